"""The estimator run over a whole recording: the delays of cables, and the offsets of ranges."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from mirrorfix.errors import CalibrationError
from mirrorfix.inference.search import Search, search_for
from mirrorfix.learning.estimator import Estimator
from mirrorfix.learning.neighbourhoods import nearest, neighbourhoods
from mirrorfix.learning.order import FEWEST_SPOTS, OrderTest, by_known_places, crossed
from mirrorfix.learning.ranges import RecentRanges, flights
from mirrorfix.learning.sightings import SPOT, Place, has_moved, known_place
from mirrorfix.learning.state import BIAS_SIGMAS, Cases, State
from mirrorfix.messages import DelayVector
from mirrorfix.site import Site
from mirrorfix.timing import Arrivals, raw_arrivals, shared_clocks

Burst = tuple[Sequence[float] | None, Sequence[DelayVector]]

_STARTS = 10
_MOST_SEARCHED, _MOST_KNOWN = 120, 400  # More bursts than these only cost time.
_TIES = 8  # This many stations tie a neighbourhood to those before it.
_MOST_SCATTER = 0.35  # Arrivals that scatter by more metres than this are not of one clock.
# Other biases that lie this many metres away and score within this many nats leave the choice open.
_RIVAL_DISTANCE, _RIVAL_NATS = 0.5, 5.0
_WRONG = 3 * BIAS_SIGMAS[-1]  # A stated delay further off than this is no real radio's own error.


class _Row(NamedTuple):
    heard: dict[int, DelayVector]
    arrivals: Arrivals
    known: Place | None


def find_delays(site: Site, bursts: Iterable[Burst]) -> dict[str, float]:
    """The `delay_ns` of the stations that share a clock, less those that the bursts leave open.

    A burst is its place, or None, and its vectors. A reference tag's place is known from the site.
    Other places come from the echoes. With no echoes either, it takes a walk that four antennas
    hear, or five if the tag's height is free.

    The result is on the scale of the stated delays that hold, or else each clock's first is 0.
    Raises CalibrationError if a clock's antennas are crossed.
    """
    bursts = list(bursts)
    found: dict[str, float] = {}
    for members in shared_clocks(site):
        search = search_for(site)
        if rows := _rows(search, members, bursts, is_absolute=False):
            _check_order(search, members, rows)
            biases = _joined_biases(search, members, bursts)
            delays = {name: 1e9 * bias / site.speed for name, bias in biases.items()}
            origin = _origin(site, delays) if delays else 0.0
            found |= {name: round(delay - origin, 3) for name, delay in delays.items()}
    return found


def find_range_offsets(site: Site, bursts: Iterable[Burst]) -> dict[str, float]:
    """The `range_offset_m` of the stations whose ranges the bursts settle."""
    recent = RecentRanges()
    ranged = [
        (at, recent.completed(v)) for at, v in bursts if any(x.range_m is not None for x in v)
    ]
    if not ranged:
        return {}
    search = search_for(site)
    biases: dict[str, float] = {}
    for members in neighbourhoods(site, range(len(site.stations))):
        biases |= _biases(search, members, _rows(search, members, ranged, True), is_absolute=True)
    return {n: round(bias + (site.station(n).range_offset_m or 0), 3) for n, bias in biases.items()}


def contradicted_delays(site: Site, found: Mapping[str, float]) -> dict[str, float]:
    """Of what `find_delays` found, the delays for which the site states a wrong one."""
    return {
        name: delay
        for name, delay in found.items()
        if (stated := site.station(name).delay_ns) is not None
        and abs(delay - stated) * site.speed * 1e-9 > _WRONG
    }


def _rows(
    search: Search, members: Sequence[int], bursts: Sequence[Burst], is_absolute: bool
) -> list[_Row]:
    """Some of the bursts that these stations heard. A pause at no known place counts once."""
    site, rows = search.site, []
    references = {reference.tag: reference.position for reference in site.references}
    last: dict[str, np.ndarray] = {}
    for place, vectors in bursts:
        heard = {site.number(v.station): v for v in vectors}
        arrivals = flights(site, heard, members) if is_absolute else raw_arrivals(members, heard)
        if len(arrivals) < 2 - is_absolute:
            continue
        tag = vectors[0].tag
        place = references.get(tag) if place is None else place
        if place is not None and (len(place) > 2 or site.height is None or site.tag_height):
            rows.append(_Row(heard, arrivals, known_place(search, place)))
            continue
        row = np.array([arrivals.get(i, (math.nan,))[0] for i in members]) * site.speed * 1e-9
        if has_moved(row, last.get(tag), is_absolute):
            last[tag] = row
            rows.append(_Row(heard, arrivals, None))
    # They are chosen at random, since a stride may fall in step with tags that take turns.
    rows = [rows[i] for i in np.random.default_rng(0).permutation(len(rows))]
    known, others = ([row for row in rows if bool(row.known) == side] for side in (True, False))
    return known[:_MOST_KNOWN] + others[:_MOST_SEARCHED]


def _check_order(search: Search, members: Sequence[int], rows: Sequence[_Row]) -> None:
    """Delays that were fitted to crossed antennas would hide the fault."""
    test = OrderTest(search, members)
    known = [(row.arrivals, row.known.mean) for row in rows if row.known]
    by_places = len({tuple(np.floor(place / SPOT)) for _, place in known}) >= FEWEST_SPOTS
    if by_places:
        for row, evidence in zip(rows, by_known_places(search.site, members, known), strict=False):
            test.add(row.heard, evidence=evidence)
    else:
        for row in rows[-_MOST_SEARCHED:]:
            test.add(row.heard)
    if test.is_crossed:
        hint = "; or are the places mirrored?" * by_places
        raise CalibrationError(crossed(search.site, members, test.likely) + hint)


def _joined_biases(
    search: Search, members: Sequence[int], bursts: Sequence[Burst]
) -> dict[str, float]:
    """One clock's. Each neighbourhood takes in some stations that are settled, to share their 0."""
    site = search.site
    found: dict[str, float] = {}
    for own in neighbourhoods(site, members):
        settled = [i for i in members if site.stations[i].name in found]
        ties = nearest(site, settled, [site.stations[i].position for i in own], _TIES)
        group = sorted(own + ties)
        biases = _biases(search, group, _rows(search, group, bursts, False), is_absolute=False)
        shifts = [found[name] - bias for name, bias in biases.items() if name in found]
        if shifts or not found:
            shift = float(np.median(shifts or 0.0))
            found |= {name: bias + shift for name, bias in biases.items() if name not in found}
    return found


def _biases(
    search: Search, members: Sequence[int], rows: Sequence[_Row], is_absolute: bool
) -> dict[str, float]:
    """Each round's biases place the bursts better for the next."""
    if not rows:
        return {}
    estimator = Estimator(search, members, Cases(np.ones(len(members), bool), is_absolute))
    for _ in range(1 if all(row.known for row in rows) else 3):
        estimator.clear()
        for row in rows:
            estimator.add(*row)
        fits = estimator.refit(_STARTS)
    state: State | None = estimator.held
    if state is None or not fits or state.noise.scatter > _MOST_SCATTER:
        return {}
    usable = np.flatnonzero(np.isfinite(state.sigmas))
    is_placed = any(r.known or any(len(v.delays_ns) > 1 for v in r.heard.values()) for r in rows)
    if not is_placed and len(usable) <= search.site.free_axes + (not is_absolute):
        return {}  # So few stations fit any delays, with some walk or other.
    for rival in fits[1:] if len(usable) > 1 else ():
        is_other = np.ptp((rival.unknowns - fits[0].unknowns)[usable]) > _RIVAL_DISTANCE
        if is_other and rival.score > fits[0].score - _RIVAL_NATS:
            return {}
    return {search.site.stations[members[i]].name: float(state.biases[i]) for i in usable}


def _origin(site: Site, delays: Mapping[str, float]) -> float:
    """What to take from one clock's delays, so that they agree with most that the site states."""
    stated = {name: site.station(name).delay_ns for name in delays}
    errors = np.array([delays[name] - each for name, each in stated.items() if each is not None])
    if not len(errors):
        return next(iter(delays.values()))
    agree = np.abs(errors[:, None] - errors) * site.speed * 1e-9 < _WRONG
    return float(np.median(errors[agree[agree.sum(axis=1).argmax()]]))
