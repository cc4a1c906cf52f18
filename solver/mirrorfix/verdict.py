"""From the likeliest places to a fix: its status, its rivals and its reason."""

from collections.abc import Sequence

import numpy as np

from mirrorfix.messages import Alternative, DelayVector, Fix, Match, Point
from mirrorfix.site import Site

OK = 0.95
NONE_FITS = 0.1  # the prior chance that a burst comes from outside the plan, or is no tag's
HOPELESS = 0.9  # the posterior chance of that at which no place is even offered
LEAST_RIVAL = 0.005
_DIGITS = 5


def no_fix(vectors: Sequence[DelayVector], reason: str) -> Fix:
    return Fix(tag=vectors[0].tag, time=vectors[0].time, status="no_fix", reason=reason)


def judge(
    site: Site,
    vectors: Sequence[DelayVector],
    places: np.ndarray,
    unexplained: float,
    paths: tuple[Match, ...],
    velocity: Point | None = None,
) -> Fix:
    """`places` are PLACE records, best first; `unexplained` is the chance that none fits."""
    size = site.dimensions
    means, chances = places["mean"].tolist(), places["probability"].tolist()
    probability = round(min(chances[0], 1.0), _DIGITS)
    rivals = sorted(zip(chances[1:], means[1:], strict=True), reverse=True)
    least = LEAST_RIVAL * min(probability, 1.0)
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
        covariance=tuple(tuple(row[:size]) for row in places["covariance"][0].tolist()[:size]),
        velocity=velocity and _point(velocity[:size]),
        probability=probability,
        alternatives=alternatives,
        paths=paths,
        reason=None if probability >= OK else _doubt(site, places, unexplained, len(paths)),
    )


def _point(values: Sequence[float]) -> Point:
    return tuple([round(value, _DIGITS) for value in values])


def _doubt(site: Site, places: np.ndarray, unexplained: float, matched: int) -> str:
    """The largest share of what keeps a fix from being `ok`."""
    rivals = float(places["probability"][1:].sum())
    rest = 1 - float(places["probability"][0]) - rivals - unexplained
    if unexplained >= max(rivals, rest):
        return f"the pulses fit the plan little better than chance ({matched} match a path)"
    if rivals >= rest or np.trace(places["covariance"][0]) < (site.radius / 3) ** 2:
        return "other places explain the pulses too"
    return f"the pulses do not pin the place down to within {site.radius:g} m"
