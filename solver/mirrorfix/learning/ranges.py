"""Two-way ranges as the learning and the tracker take them."""

from collections import OrderedDict
from collections.abc import Container, Mapping, Sequence

from mirrorfix.measurements.model import range_of
from mirrorfix.messages import DelayVector
from mirrorfix.site import Site
from mirrorfix.timing import Arrivals

RECENT_S = 0.25  # A tag that ranges with its stations in turn gets round them within this long.
_MOST_TAGS = 10_000


def flights(site: Site, heard: Mapping[int, DelayVector], members: Container[int]) -> Arrivals:
    """The times of flight at those of these stations whose vectors have a range."""
    ranged = ((i, v) for i, v in heard.items() if v.range_m is not None and i in members)
    return {i: (1e9 * range_of(site, vector) / site.speed, 0.0) for i, vector in ranged}


class RecentRanges:
    """Ranges may come one station at a time, and one alone places nothing."""

    def __init__(self) -> None:
        self._by_tag: OrderedDict[str, dict[str | None, DelayVector]] = OrderedDict()

    def completed(self, vectors: Sequence[DelayVector]) -> list[DelayVector]:
        """The burst, and after it the tag's recent bare ranges from the stations that it lacks."""
        bare = {v.station: v for v in vectors if v.range_m is not None and len(v.delays_ns) == 1}
        tag, time, own = vectors[0].tag, vectors[0].time, {vector.station for vector in vectors}
        if not (bare and time):
            return list(vectors)
        earlier = self._by_tag.pop(tag, {}).items()
        recent = {s: v for s, v in earlier if s not in own and abs(time - v.time) < RECENT_S}
        self._by_tag[tag] = recent | bare
        if len(self._by_tag) > _MOST_TAGS:
            self._by_tag.popitem(last=False)
        return [*vectors, *recent.values()]
