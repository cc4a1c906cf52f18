"""Whether the channels of one radio are the antennas that they are named for.

With two cables crossed, the first arrivals can fit a mirrored place as well as they did the true
one. The echoes tell the antennas apart whatever the delays are, so other orders of the names are
tried against the stated one, each until it is refuted. It takes a plan that is no mirror image of
itself, to within the echoes' resolution.
"""

import math
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from itertools import combinations, islice, permutations
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from mirrorfix.inference.search import Search
from mirrorfix.learning.neighbourhoods import MOST_STATIONS
from mirrorfix.learning.sightings import has_moved
from mirrorfix.learning.support import LAPSE_S
from mirrorfix.messages import DelayVector
from mirrorfix.numerics.algebra import distances
from mirrorfix.site import Site
from mirrorfix.timing import Arrivals, Timing, raw_arrivals

Order = dict[int, int]  # for a station's vectors, the other station that they are really of
Evidence = Callable[[Order], float]  # one burst's log likelihood ratio for the site, or 0 if more

_MOST_ANTENNAS = 8  # On a radio with more antennas than this, only neighbours are swapped.
_LIKEST = 23  # So many orders are tried, which for four antennas is all of them.
FEWEST_SPOTS, _MOST_SPOTS = 6, 64  # A verdict rests on between so many spots.
_RECENT_SPOTS = 12  # A spot does not count again while it is among so many latest ones.
_MARGIN = 1.5  # A wrong order can gain this many nats a burst from a plan that is 10 cm off.
# These are in standard deviations. The first is for one trial, whose tails are heavy.
_REFUTED, _CLEAR, _PROVEN = -3.0, 2.0, 3.0
_LEAST_VARIANCE = 2.0  # Without it, a burst that fits no order would refute them all.
# In service a burst gets so many trials, so often; and so often a refuted order is tried anew.
_TRIALS, _SPACING_S, _RETRY_S = 2, 0.08, 5.0
_ROUGH = 0.15  # From a known place, a first arrival misses by about this many metres.


class _Trial(NamedTuple):
    tag: str
    time: float
    pseudoranges: np.ndarray
    gain: float  # in the log evidence for the site, over the stated order
    variance: float  # That of a log likelihood ratio is about twice its mean.


class _Rival:
    def __init__(self, order: Order) -> None:
        self.order, self.trials = order, deque[_Trial](maxlen=_MOST_SPOTS)
        self.gain, self.sigma = 0.0, math.inf  # a burst's, in the mean

    @property
    def lead(self) -> float:
        """Over the stated order, in standard deviations."""
        return (self.gain - _MARGIN) / self.sigma

    def learns_from(self, tag: str, pseudoranges: np.ndarray) -> bool:
        recent = (t for t in islice(reversed(self.trials), _RECENT_SPOTS) if t.tag == tag)
        return (
            self.lead * math.sqrt(len(self.trials)) > _REFUTED
            and bool(np.isfinite(pseudoranges[list(self.order)]).any())
            and all(has_moved(pseudoranges, old.pseudoranges) for old in recent)
        )

    def add(self, trial: _Trial) -> None:
        self.trials.append(trial)
        self.gain = sum(each.gain for each in self.trials) / len(self.trials)
        self.sigma = math.sqrt(sum(each.variance for each in self.trials)) / len(self.trials)


class OrderTest:
    """A sequential test of the stations with these numbers, which share a clock."""

    def __init__(self, search: Search, members: Sequence[int]) -> None:
        self.search, self.members = search, members
        self._rivals = [_Rival(order) for order in other_orders(search.site, members)]
        self._tried_at = self._retried_at = math.inf
        self._retries = 0
        self.is_crossed = False

    @property
    def likely(self) -> Order:
        """The true order, if the cables are crossed and one stands clear of all the others."""
        best = max(self._rivals, key=lambda rival: rival.gain)
        rest = (rival for rival in self._rivals if rival is not best)
        is_clear = all(best.gain - r.gain > _CLEAR * math.hypot(best.sigma, r.sigma) for r in rest)
        return best.order if self.is_crossed and is_clear else {}

    def is_crossed_for(self, tag: str) -> bool:
        """One tag's word counts for that tag alone."""
        if not self.is_crossed:
            return False
        gains: dict[str, float] = {}
        for trial in max(self._rivals, key=lambda rival: rival.lead).trials:
            gains[trial.tag] = gains.get(trial.tag, 0.0) + trial.gain - _MARGIN
        return gains.get(tag, 0.0) > 0 or sum(gain > 0 for gain in gains.values()) > 1

    def watch(self, time: float, heard: Mapping[int, DelayVector]) -> None:
        """`add` a burst in service, where it must not hold the fixes up; nor the first at all."""
        self._tried_at = time if self._tried_at == math.inf else self._tried_at
        if abs(time - self._tried_at) < _SPACING_S * self.search.cost:
            return
        self._tried_at = time
        if abs(time - self._retried_at) > _RETRY_S * self.search.cost:
            self._retried_at, self._retries = time, self._retries + 1
            for turn, rival in enumerate(self._rivals):
                has_lapsed = rival.lead > 0 and abs(time - rival.trials[-1].time) > LAPSE_S
                is_due = turn == self._retries % len(self._rivals) and not self.is_crossed
                if has_lapsed or (is_due and rival.lead <= 0):
                    self._rivals[turn] = _Rival(rival.order)
        self.add(heard, _TRIALS)

    def add(
        self,
        heard: Mapping[int, DelayVector],
        most: int | None = None,
        evidence: Evidence | None = None,
    ) -> None:
        """Try the orders that are still open on a burst, those that are least tried first.

        The `evidence` is that of its echoes, unless other is given.
        """
        echoing = {i: vector for i, vector in heard.items() if len(vector.delays_ns) > 1}
        if evidence is None and len(echoing) < 2:
            return
        weigh = evidence or (lambda order: self._by_echoes(echoing, order))
        site, first = self.search.site, next(iter(heard.values()))
        timed, pseudoranges = raw_arrivals(self.members, heard), np.full(len(site.stations), np.nan)
        for i, (at, _) in timed.items() if len(timed) > 1 else ():
            pseudoranges[i] = at * site.speed * 1e-9
        rivals = sorted(self._rivals, key=lambda rival: len(rival.trials))
        due = list(islice((r for r in rivals if r.learns_from(first.tag, pseudoranges)), most))
        stated = weigh({}) if due else 0.0
        for rival in due:
            other = weigh(rival.order)
            variance = other + stated + _LEAST_VARIANCE
            rival.add(_Trial(first.tag, first.time, pseudoranges, other - stated, variance))
        leads = (rival.lead for rival in rivals if len(rival.trials) >= FEWEST_SPOTS)
        self.is_crossed = max(leads, default=0.0) > (0.0 if self.is_crossed else _PROVEN)

    def _by_echoes(self, heard: Mapping[int, DelayVector], order: Order) -> float:
        search, stations = self.search, self.search.site.stations
        vectors = [
            replace(vector, station=stations[order.get(i, i)].name, range_m=None)
            for i, vector in heard.items()
        ]
        burst = search.model.measure(vectors, [Timing()] * len(vectors))
        return max(search.locate(burst).evidence, 0.0)


def by_known_places(
    site: Site, members: Sequence[int], bursts: Sequence[tuple[Arrivals, np.ndarray]]
) -> Iterator[Evidence]:
    """For each burst's arrivals and place. In the right order, each arrival follows its range."""
    timed = np.ma.masked_invalid([[a.get(i, (np.nan,))[0] for i in members] for a, _ in bursts])
    antennas = [(*station.position, 0.0)[:3] for station in site.stations]
    fits: dict[str, np.ndarray] = {}

    def fits_of(order: Order) -> np.ndarray:
        ranges = distances(
            [place for _, place in bursts], [antennas[order.get(i, i)] for i in members]
        )
        misses = timed * site.speed * 1e-9 - ranges
        for axis in (1, 0, 1, 0, 1):  # Medians take out the offsets and the cables' delays.
            misses = misses - np.ma.median(misses, axis=axis, keepdims=True)
        ratios = site.diagonal / (math.pi * _ROUGH * (1 + (misses / _ROUGH) ** 2))
        return np.log(ratios).sum(axis=1).filled(0.0).clip(0)

    def evidence(number: int, order: Order) -> float:
        if str(order) not in fits:
            fits[str(order)] = fits_of(order)
        return float(fits[str(order)][number])

    return (partial(evidence, number) for number in range(len(bursts)))


def other_orders(site: Site, members: Sequence[int]) -> Iterator[Order]:
    """Those that leave the antennas' layout most alike, and then the other swaps of neighbours.

    Two antennas that are far apart hear other rooms, so a swap of them explains no burst at all.
    """
    places = [site.stations[i].position[:2] for i in members]
    count, spacings = len(members), distances(places, places)
    rows = np.array(list(permutations(range(count)) if count <= _MOST_ANTENNAS else [range(count)]))
    changes = ((spacings[rows[1:, :, None], rows[1:, None]] - spacings) ** 2).sum(axis=(1, 2))
    orders = [
        {members[i]: members[j] for i, j in enumerate(row) if i != j}
        for row in rows[1 + changes.argsort(kind="stable")[:_LIKEST]].tolist()
    ]
    yield from orders
    neighbours = spacings.argsort(axis=1, kind="stable")[:, : MOST_STATIONS // 2].tolist()
    for i, j in combinations(range(count), 2):
        swap = {members[i]: members[j], members[j]: members[i]}
        if (j in neighbours[i] or i in neighbours[j]) and swap not in orders:
            yield swap


def crossed(site: Site, members: Sequence[int], order: Order) -> str:
    """In words. The order is empty if it is not known yet."""
    names, clock = [station.name for station in site.stations], site.stations[members[0]].clock
    cases = ", ".join(f"{names[i]!r} is really {names[j]!r}" for i, j in order.items())
    return (
        f"the antennas of clock {clock!r} seem to be crossed{f' ({cases})' * bool(order)}: "
        "check their cables, the order of --stations, and their positions"
    )
