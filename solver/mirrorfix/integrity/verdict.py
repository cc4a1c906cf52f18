"""From the likeliest places to a fix: its probability, its status, its rivals and its reason."""

from collections.abc import Sequence

import numpy as np

from mirrorfix.inference.estimate import Estimate
from mirrorfix.inference.search import Posterior
from mirrorfix.integrity import rule
from mirrorfix.integrity.observation import Observation, observe
from mirrorfix.integrity.statistics import Statistics, TrackScore
from mirrorfix.measurements.model import carries_response, same_bandwidth
from mirrorfix.measurements.records import has_delays
from mirrorfix.messages import Alternative, DelayVector, Fix, Point
from mirrorfix.site import Site
from mirrorfix.timing import Timing

OK = 0.95
_HOPELESS = 0.999  # If no place fits with this probability, a single burst is offered none.
_FEW = 5  # This many pulses cannot show that no place fits.
_LEAST_RIVAL = 0.005  # A rival is listed if it has this share of the fix's probability.
_DIGITS = 5

NO_PLACE = "no place in the plan explains these pulses"
NO_DELAY = "a single pulse has no delay to measure"
TOO_FEW = "too few pulses were heard to be sure of the place"
RIVALS = "other places explain the pulses too"
LOOSE = "the pulses do not pin the place down to within the site's radius"
YOUNG = "the track has not yet covered enough ground to be sure"
FAINT = "few of the expected echoes are heard here; a body or furniture may be in the way"
FURNITURE = "furniture may mislead so few antennas here; survey the room, or add antennas"
UNSURVEYED = "the survey did not come near this place"
PART_SURVEYED = "the tag may be in a part of the site that the survey left out"
FORECAST = "this burst does not fit the track; the place is a forecast"
ANOTHER_ROOM = "the echoes fit this site little better than another room's would"
UNCHECKED = "the arrivals fit these stations little better than chance; check their positions"
CHANGED = "the room no longer sounds as it was learnt"
BANDWIDTH = "the survey was made at another bandwidth; receive as it did, or survey again"
CROSSED = "the antennas seem to be crossed; check their cables, and the order of --stations"
JUMPED = "the tag cannot have come here so quickly"
SHARED = "the fixes jump to and fro; several devices may be sending as this tag"

# What it means when a statistic of the place falls short.
_SHORT = {
    "recent_lead": RIVALS,
    "unbroken": YOUNG,
    "motion": YOUNG,
    "precision": LOOSE,
    "recent_evidence": FAINT,
    "recent_echoes": FAINT,
    "recent_clear": FAINT,
    "recent_on_time": FAINT,
    "agreement": FAINT,
    "coverage": UNSURVEYED,
    "gaps": PART_SURVEYED,
    "checks": FURNITURE,
    "bareness": FURNITURE,
    "measured": FORECAST,
}


def no_fix(vectors: Sequence[DelayVector], reason: str) -> Fix:
    return Fix(tag=vectors[0].tag, time=vectors[0].time, status="no_fix", reason=reason)


def probability_of(row: rule.Row, seen: Observation, statistics: Statistics) -> tuple[float, str]:
    """The chance that a fix is right, which is never more than its posterior's; and why no more."""
    place = min(row.place.chance(statistics.place), seen.mass)
    site = row.site.chance(statistics.site)
    if seen.basis == "arrivals and echoes":  # Only here can a burst show that no place fits it.
        site = min(site, 1 - seen.unexplained)
    if site < place:
        cause = ANOTHER_ROOM if seen.basis != "arrivals" else UNCHECKED
    elif place < seen.mass and (shortest := row.place.shortest(statistics.place)) in _SHORT:
        cause = _SHORT[shortest]
    else:
        cause = RIVALS if 2 * seen.rivals >= 1 - seen.mass else LOOSE
    return site * place, cause


def assess(
    vectors: Sequence[DelayVector],
    timings: Sequence[Timing],
    posterior: Posterior,
    estimate: Estimate | None,
    score: TrackScore,
    is_driven: bool = False,
) -> Fix:
    """The fix of a burst. Adds to its track's `score`. Odometry moves a driven track."""
    site, time = posterior.search.site, vectors[0].time
    is_single = estimate is None or estimate.velocity is None
    is_crossed = any(timing.is_crossed for timing in timings)
    is_few = sum(len(v.delays_ns) for v in vectors) <= _FEW and posterior.burst.redundancy <= 0
    if is_single and not has_delays(posterior.burst):
        return no_fix(vectors, NO_DELAY)
    if estimate is None or (is_single and estimate.unexplained > _HOPELESS and not is_few):
        return no_fix(vectors, CROSSED if is_crossed else NO_PLACE)

    seen, size = observe(posterior, estimate), site.dimensions
    position = _point(estimate.places["mean"][0, :size].tolist())
    usual = site.learnt.confidence.agreement if site.learnt else 1.0
    statistics = score.add(seen, time, position, usual)
    row = rule.fitted()[statistics.basis]
    probability, reason = probability_of(row, seen, statistics)
    if score.changed():
        reason = CHANGED
    has_jumped = probability >= OK and score.has_jumped(time, position, site.radius)
    is_alone = statistics.basis == "echoes" and seen.links <= 1 and not seen.checks
    unhelped = UNSURVEYED if seen.basis == "survey" else FURNITURE
    # With any of these faults a fix is as likely wrong as right, whatever its statistics.
    faults = {
        CROSSED: is_crossed,
        SHARED: score.is_shared(time),
        JUMPED: has_jumped,
        FORECAST: seen.is_forecast or not has_delays(posterior.burst),
        unhelped: is_alone and not seen.is_sharp,
    }
    if fault := next((words for words, holds in faults.items() if holds), None):
        probability, reason = min(probability, 0.5), fault
    if fault in (None, unhelped) and (is_few or _is_unlike_survey(site, vectors)):
        reason = TOO_FEW if is_few else BANDWIDTH

    probability = round(probability, _DIGITS)
    # A walker's covariance has taken on the size of the search's cells, and a robot's has not.
    widening = 1.0 if is_driven else row.widening[not is_single]
    return Fix(
        tag=vectors[0].tag,
        time=time,
        status="ok" if probability >= OK else "ambiguous",
        position=position,
        covariance=_covariance(site, posterior, seen, widening),
        velocity=_point(estimate.velocity[:size]) if estimate.velocity else None,
        probability=probability,
        alternatives=_rivals(estimate.places, size, probability / max(seen.mass, 1e-9)),
        paths=estimate.explanation.matches if estimate.explanation else (),
        reason=None if probability >= OK else reason,
    )


def _covariance(
    site: Site, posterior: Posterior, seen: Observation, widening: float
) -> tuple[Point, ...]:
    """With the error of a survey's own places, and the spread of a tag's stated heights."""
    error = site.learnt.confidence.error if site.learnt and seen.basis == "survey" else 0.0
    scale, size = widening * seen.understatement, site.dimensions
    rows = [[scale * x, scale * y, scale * z] for x, y, z in seen.covariance.tolist()]
    for axis, more in enumerate((error**2, error**2, posterior.search.channel.height_variance)):
        rows[axis][axis] += more
    # Its last bits depend on the order in which kernels were compiled, and a log must replay.
    return tuple([_point(row[:size], 2 * _DIGITS) for row in rows[:size]])


def _rivals(places: np.ndarray, size: int, scale: float) -> tuple[Alternative, ...]:
    """Whatever doubt the rule has of the fix, it has of its rivals too."""
    if len(places) == 1:
        return ()
    means, chances = places["mean"].tolist(), places["probability"].tolist()
    return tuple(
        Alternative(_point(mean[:size]), round(chance * scale, _DIGITS))
        for chance, mean in sorted(zip(chances[1:], means[1:], strict=True), reverse=True)
        if chance >= _LEAST_RIVAL * chances[0]
    )


def _is_unlike_survey(site: Site, vectors: Sequence[DelayVector]) -> bool:
    if not site.learnt:
        return False
    responses = (vector.bandwidth_hz or 0.0 for vector in vectors if carries_response(vector))
    return not all(same_bandwidth(now, site.learnt.bandwidth_hz) for now in responses)


def _point(values: Sequence[float], digits: int = _DIGITS) -> Point:
    return tuple([round(value, digits) for value in values])
