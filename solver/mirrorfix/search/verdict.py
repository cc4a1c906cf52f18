"""From the likeliest places to a fix: its status, its rivals and its reason."""

from collections.abc import Sequence

import numpy as np
from msgspec.structs import astuple, replace

from mirrorfix.messages import Alternative, DelayVector, Fix, Match, Point
from mirrorfix.site import Site
from mirrorfix.timing import Timing

OK = 0.95
HOPELESS = 0.999  # the chance that no place fits, at which none is even offered
FEW = 5  # pulses, which cannot show that no place fits
LEAST_RIVAL = 0.005  # of the fix's probability
NO_PLACE = "no place in the plan explains these pulses"
CROSSED = "the antennas seem to be crossed; check their cables, and the order of --stations"
_DIGITS = 5


def no_fix(vectors: Sequence[DelayVector], reason: str) -> Fix:
    return Fix(tag=vectors[0].tag, time=vectors[0].time, status="no_fix", reason=reason)


def judge(
    site: Site,
    vectors: Sequence[DelayVector],
    places: np.ndarray,
    unexplained: float,
    paths: tuple[Match, ...],
    velocity: Sequence[float] | None = None,
) -> Fix:
    """`places` are PLACE records, best first; `unexplained` is the chance that none fits."""
    size = site.dimensions
    means, chances = places["mean"].tolist(), places["probability"].tolist()
    probability = round(min(chances[0], 1.0), _DIGITS)
    rivals = sorted(zip(chances[1:], means[1:], strict=True), reverse=True)
    least = LEAST_RIVAL * chances[0]
    # Its last bits depend on the order in which kernels were compiled, and a log must replay.
    covariance = places["covariance"][0, :size, :size].round(2 * _DIGITS)
    alternatives = tuple(
        Alternative(_point(mean[:size]), round(chance, _DIGITS))
        for chance, mean in rivals
        if chance >= least
    )
    return Fix(
        tag=vectors[0].tag,
        time=vectors[0].time,
        status="ok" if probability >= OK else "ambiguous",
        position=_point(means[0][:size]),
        covariance=tuple(map(tuple, covariance.tolist())),
        velocity=_point(velocity[:size]) if velocity else None,
        probability=probability,
        alternatives=alternatives,
        paths=paths,
        reason=None if probability >= OK else _reason(site, vectors, places, unexplained),
    )


def doubted(fix: Fix, doubt: float, reason: str | None) -> Fix:
    """The fix, if there is this chance that it is wrong for a reason that its rivals share."""
    probability = round(fix.probability * (1 - doubt), _DIGITS)
    if probability == fix.probability:
        return fix
    rivals = tuple(
        Alternative(place, round(chance * (1 - doubt), _DIGITS))
        for place, chance in map(astuple, fix.alternatives)
    )
    fix = replace(fix, probability=probability, alternatives=rivals)
    if probability >= OK:
        return fix
    return replace(fix, status="ambiguous", reason=fix.reason or reason)


def overruled(fix: Fix, reason: str) -> Fix:
    """The fix, as likely wrong as right for a reason that matters more than its own."""
    return replace(doubted(fix, 0.5, reason), reason=reason)


def unless_crossed(fix: Fix, timings: Sequence[Timing]) -> Fix:
    return overruled(fix, CROSSED) if any(timing.is_crossed for timing in timings) else fix


def loosely(radius: float) -> str:
    return f"the pulses do not pin the place down to within {radius:g} m"


def too_few(vectors: Sequence[DelayVector]) -> bool:
    return sum(len(vector.delays_ns) for vector in vectors) <= FEW


def _point(values: Sequence[float]) -> Point:
    return tuple([round(value, _DIGITS) for value in values])


def _reason(
    site: Site, vectors: Sequence[DelayVector], places: np.ndarray, unexplained: float
) -> str:
    """The largest share of what keeps a fix from being `ok`."""
    rivals = float(places["probability"][1:].sum())
    rest = 1 - float(places["probability"][0]) - rivals - unexplained
    if too_few(vectors):
        return "too few pulses were heard to be sure of the place"
    if unexplained >= max(rivals, rest):
        return "the pulses fit the plan little better than chance"
    if rivals >= rest or np.trace(places["covariance"][0]) < (site.radius / 3) ** 2:
        return "other places explain the pulses too"
    return loosely(site.radius)
