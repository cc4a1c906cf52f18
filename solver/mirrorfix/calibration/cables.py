"""The delays of the cables between a radio and its antennas, from recorded bursts."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from mirrorfix.calibration.order import check_order
from mirrorfix.clocks.adjustment import USABLE, Adjustment, Bursts, has_moved
from mirrorfix.clocks.bias import Bias
from mirrorfix.clocks.crossing import raw_arrivals
from mirrorfix.clocks.first_paths import LEAST_SIGMA, FirstPaths
from mirrorfix.clocks.residuals import residual
from mirrorfix.clocks.witness import Testimony, Witness
from mirrorfix.messages import DelayVector
from mirrorfix.site import Site
from mirrorfix.timing import shared_clocks, wrapped

Burst = tuple[Sequence[float] | None, Sequence[DelayVector]]

_STARTS = 12
_SIGHTED, _SEARCHED, _PLACED, _REFINED = 150, 200, 300, 3000  # bursts, at most
_RIVAL_SCORE = 0.95  # Other delays that score this near the best leave the choice open.
_RIVAL_DISTANCE = 0.5  # metres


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
    shared = shared_clocks(site)
    if not shared:
        return {}
    witness = Witness(site)
    paths, metres_per_ns = FirstPaths(site), site.speed * 1e-9
    for members in shared:
        pseudoranges, known, heard = _tabulate(paths, members, bursts)
        if not len(known):
            continue
        sigma = np.median([paths.sigma(vector) for _, vectors in bursts for vector in vectors])
        check_order(site, witness, members, pseudoranges, paths.ranges(known), heard)
        rows = np.random.default_rng(0).permutation(np.flatnonzero(np.isnan(known[:, 0])))
        testimony = Testimony(_SIGHTED)
        for row in rows[:_SIGHTED]:
            testimony.add(pseudoranges[row], witness.sight(heard[row]))
        told, straight = testimony.verdict(), _straightened(paths, witness, pseudoranges, known)
        fit = _search(paths, straight, float(sigma), known, told)
        if len(rows) == len(known) and fit.usable.any():
            placed = [heard[row] for row in rows[:_PLACED]]
            fit = _refined(paths, witness, members, placed, fit, told, float(sigma))
        names = [s.name for s, usable in zip(site.stations, fit.usable, strict=True) if usable]
        delays = dict(zip(names, (fit.delays[fit.usable] / metres_per_ns).tolist(), strict=True))
        if len(delays) > 1:
            origin = _origin(site, delays)
            found |= {name: round(delay - origin, 3) for name, delay in delays.items()}
    return found


def contradicted_delays(site: Site, found: Mapping[str, float]) -> dict[str, float]:
    """Of what `find_delays` found, the delays for which the site states a wrong one."""
    wrong = set()
    for members in shared_clocks(site):
        delays = {name: found[name] for i in members if (name := site.stations[i].name) in found}
        names, errors = _stated_errors(site, delays)
        if len(names) > 1:
            _, outliers = errors.outliers()
            wrong |= {name for name, is_wrong in zip(names, outliers, strict=True) if is_wrong}
    return {name: delay for name, delay in found.items() if name in wrong}


def _tabulate(
    paths: FirstPaths, members: list[int], bursts: list[Burst]
) -> tuple[np.ndarray, np.ndarray, list[dict[int, DelayVector]]]:
    """One clock's pseudoranges, their places, and their vectors by station.

    A tag that pauses at no known place is cut.
    """
    site, rows, places, kept = paths.site, [], [], []
    references = {reference.tag: reference.position for reference in site.references}
    last: dict[str, np.ndarray] = {}
    for place, vectors in bursts:
        numbered = {site.stations.index(site.station(v.station)): v for v in vectors}
        heard = {
            i: vector.arrival_ns + paths.edge(vector).after_ns
            for i, vector in numbered.items()
            if i in members and vector.arrival_ns is not None
        }
        if len(heard) < 2:
            continue
        first, tag = next(iter(heard.values())), vectors[0].tag
        row = np.array([wrapped(heard.get(i, np.nan) - first) for i in range(len(site.stations))])
        row *= site.speed * 1e-9
        place = references.get(tag) if place is None else place
        if place is None:
            if not has_moved(row, last.get(tag)):
                continue
            last[tag] = row
        rows.append(row)
        kept.append(numbered)
        # With no height, a place is found along with the delays.
        is_whole = place is not None and len(place) >= paths.axes
        places.append(
            paths.finder.in_space(place) if place is not None and is_whole else [np.nan] * 3
        )
    return np.array(rows), np.array(places), kept


def _straightened(
    paths: FirstPaths, witness: Witness, pseudoranges: np.ndarray, known: np.ndarray
) -> np.ndarray:
    """From known places, less the delay of light walls; and NaN for a path round a corner."""
    straight, rows = pseudoranges.copy(), np.isfinite(known[:, 0])
    straight[rows] -= witness.straight_ways(known[rows]) - paths.ranges(known[rows])
    return straight


def _refined(
    paths: FirstPaths,
    witness: Witness,
    members: list[int],
    bursts: list[dict[int, DelayVector]],
    rough: Adjustment,
    told: Adjustment | None,
    sigma: float,
) -> Adjustment:
    """By what the solver's own places leave over."""
    bias = Bias(len(bursts))
    for heard in bursts:
        if row := residual(paths, witness, heard, raw_arrivals(members, heard), rough):
            bias.add(row)
    unknown = np.full(len(rough.delays), np.inf)
    return bias.fit(rough, unknown, told, USABLE * sigma) if bias else rough


def _search(
    paths: FirstPaths,
    pseudoranges: np.ndarray,
    sigma: float,
    known: np.ndarray,
    told: Adjustment | None,
) -> Adjustment:
    def at_most(count: int) -> Bursts:
        # At random, since a stride may fall in step with tags that take turns.
        rows = np.random.default_rng(0).permutation(len(known))[:count]
        return Bursts(paths, pseudoranges[rows], sigma, known[rows])

    if told and told.usable[np.isfinite(pseudoranges).any(axis=0)].all():
        # First paths that are half blocked come late, which only the echoes allow for.
        is_enough = np.isnan(known).all() and told.sigmas[told.usable].max() < LEAST_SIGMA
        return told if is_enough else at_most(_REFINED).adjust(told.delays, told=told, near=True)
    few = at_most(_SEARCHED)
    fits = sorted(map(few.adjust, few.starts(_STARTS)), key=lambda fit: -fit.score)
    best = at_most(_REFINED).adjust(fits[0].delays, near=True)
    for rival in fits[1:]:
        gaps = (rival.delays - fits[0].delays)[best.usable]
        is_other = len(gaps) and np.ptp(gaps) > _RIVAL_DISTANCE
        if is_other and rival.score > _RIVAL_SCORE * fits[0].score:
            return best._replace(sigmas=np.full(len(best.sigmas), np.inf))
    return best


def _stated_errors(site: Site, delays: Mapping[str, float]) -> tuple[list[str], Adjustment]:
    errors = {
        name: (delay - stated) * site.speed * 1e-9
        for name, delay in delays.items()
        if (stated := site.station(name).delay_ns) is not None
    }
    sigmas = np.full(len(errors), LEAST_SIGMA)
    return list(errors), Adjustment(np.array(list(errors.values())), sigmas, 0.0)


def _origin(site: Site, delays: Mapping[str, float]) -> float:
    """What to take from one clock's delays, so that they agree with those that the site states."""
    names, errors = _stated_errors(site, delays)
    if not names:
        return next(iter(delays.values()))
    offsets, _ = errors.outliers()
    return float(errors.delays[0] - offsets[0]) / (site.speed * 1e-9)
