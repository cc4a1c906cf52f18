"""The likelihood of a whole burst at one place. Here the links meet, and share their offsets."""

import math
from typing import NamedTuple

import numpy as np

from mirrorfix.channel.paths import Channel, predict
from mirrorfix.measurements import delay_list, first_arrival, response, two_way
from mirrorfix.measurements.records import DELAY_LIST, RANGE, RESPONSE, Measurements, Work
from mirrorfix.numerics.algebra import difference, log_add, norm, zero
from mirrorfix.numerics.kernels import Record, inlined, inner, record

# A clock's offset at one place, and the Jacobian by which its best value follows the place.
OFFSET = record(value="f8", jacobian=("f8", 3))
# The paths that can be a link's first arrival from a place, each by the image that it comes from.
_CANDIDATE = record(image=("f8", 3), variance="f8", lead="f8")
EARLIEST = record(count="i8", share="f8", paths=(_CANDIDATE, first_arrival.CANDIDATES))
_FAR = 1e-3  # A later path with less than this share of the first's information is not kept.
_MOST_GAIN = 2.0  # A step to the best offset is believed to gain at most this many nats.


class Problem(NamedTuple):
    """All that is fixed while one burst is searched."""

    channel: Channel
    burst: Measurements
    work: Work


@inlined
def score_link(
    problem: Problem, number: int, place: np.ndarray, offset: float, blur: float
) -> tuple[float, int]:
    """One link's log likelihood ratio per metre of its offset, and the number of its paths.

    Leaves those in the work space, with their terms. `score_echoes` gives the rest of the ratio.
    """
    work, link = problem.work, problem.burst.links[number]
    count = predict(problem.channel, link.station, place, work.rays, work.arrivals)
    for k in range(min(count, first_arrival.CANDIDATES)):
        path = work.arrivals[k]
        path.length += link.walls * path.guessed
        for axis in range(3 * (path.order == 0)):  # An echo's plan is less sure than the shift.
            path.length -= link.shift[axis] * path.slope[axis]
    return score_arrivals(problem, number, count, offset, blur)


@inlined
def _score_moved(
    problem: Problem, number: int, seen: Record, place: np.ndarray, offset: float, blur: float
) -> tuple[float, int]:
    """As `score_link` for a response, with the paths that were `seen` from a place nearby."""
    work, link, p = problem.work, problem.burst.links[number], problem.channel.parameters[0]
    if seen.count == 0:
        return _pathless(link, p), 0
    for k in range(seen.count):
        old, path = seen.paths[k], work.arrivals[k]
        x, y, z = difference(place, old.image)
        path.length = length = max(norm((x, y, z)), 1e-9)
        path.slope[0], path.slope[1], path.slope[2] = x / length, y / length, z / length
        path.variance, work.terms[k].lead = old.variance, old.lead
    density = first_arrival.score(link, seen.count, seen.share, offset, blur, p, work)
    return math.log(density), seen.count


@inlined
def _note_paths(problem: Problem, count: int, place: np.ndarray, seen: Record) -> None:
    """Keep the earliest paths of the work space, which has just scored a response."""
    arrivals, terms, p = problem.work.arrivals, problem.work.terms, problem.channel.parameters[0]
    seen.count = min(count, len(seen.paths))
    while seen.count > 1 and terms[seen.count - 1].information < _FAR * terms[0].information:
        seen.count -= 1
    if count:
        seen.share = arrivals[0].power / first_arrival.expected_energy(arrivals, count, p)
    for k in range(seen.count):
        path, kept = arrivals[k], seen.paths[k]
        kept.variance, kept.lead = path.variance, terms[k].lead
        for axis in range(3):
            kept.image[axis] = place[axis] - path.length * path.slope[axis]


@inlined
def score_arrivals(
    problem: Problem, number: int, count: int, offset: float, blur: float
) -> tuple[float, int]:
    """As `score_link`, of the paths that are in the work space already."""
    burst, work, p = problem.burst, problem.work, problem.channel.parameters[0]
    link, listed = burst.links[number], -math.inf
    if count == 0:
        return _pathless(link, p), 0
    if link.kind == DELAY_LIST:
        _clear(work.terms, count)
        listed = delay_list.score(burst, number, count, offset, blur, p, work)
        # Among other links, its later pulses may be another burst's, or of no path in the plan.
        if len(burst.links) == 1 or listed > math.log(p.stray) + 2:
            return listed, count
    _clear(work.terms, count)
    share = first_arrival.weigh(link, work.arrivals, count, p, work.terms)
    first = first_arrival.score(link, count, share, offset, blur, p, work)
    return log_add(listed, math.log(first * (p.stray if link.kind == DELAY_LIST else 1.0))), count


@inner
def _pathless(link: Record, p: Record) -> float:
    """The score of a link that was heard all the same, by some way that the plan lacks."""
    return math.log(p.stray / (p.late_scale + link.resolution))


@inner
def _clear(terms: np.ndarray, count: int) -> None:
    for k in range(count):
        terms[k].gradient, terms[k].information, terms[k].pulse = 0.0, 0.0, -1


@inlined
def score_echoes(problem: Problem, number: int, count: int, offset: float, blur: float) -> float:
    """The part of a response's ratio that follows its first arrival."""
    link, p = problem.burst.links[number], problem.channel.parameters[0]
    if link.kind != RESPONSE or count == 0:
        return 0.0
    echoes = response.score(problem.burst, number, count, offset, blur, p, problem.work)
    return link.weight * log_add(link.exponent * echoes, math.log(p.stray))


@inlined
def evaluate(
    problem: Problem,
    place: np.ndarray,
    offsets: np.ndarray,
    blur: float,
    earliest: np.ndarray,
    with_echoes: bool,
) -> tuple[float, float]:
    """The log likelihood ratio of the burst over "no place fits", in two parts to be added.

    The second is that of the responses' echoes, if it is wanted. `blur` widens every path.
    Each clock's offset is integrated out by Laplace's method, and is left at its best value.

    `earliest` has an EARLIEST record for each link, or none. With the echoes, they are filled in.
    Without, they must be those of a place nearby, and stand in for this place's own paths.
    """
    links, arrivals, terms = problem.burst.links, problem.work.arrivals, problem.work.terms
    total, echoes, number, seen = 0.0, 0.0, zero(), False
    for clock in range(len(offsets)):
        offset, own, gradient, information = offsets[clock], 0.0, 0.0, 0.0
        offset.jacobian[:] = 0.0
        while number < len(links) and links[number].clock == clock:
            link = links[number]
            at = offset.value + link.lag
            if with_echoes:
                fit, count = score_link(problem, number, place, at, blur)
                echoes += score_echoes(problem, number, count, at, blur)
                if len(earliest):
                    _note_paths(problem, count, place, earliest[number])
            else:
                fit, count = _score_moved(problem, number, earliest[number], place, at, blur)
            ranged, miss, pinned = two_way.score(link, at, blur, problem.channel.parameters[0])
            own, number, seen = own + fit + ranged, number + 1, seen or count > 0
            # Where the first arrival is no path, the echoes still hold the offset to a tap or so.
            loose = 1 / (link.resolution**2 + link.first_variance + 4 * blur * blur)
            gradient, information = gradient + pinned * miss, information + pinned + loose
            for k in range(_informed(link, count)):
                gradient += terms[k].gradient
                information += terms[k].information
                weight = terms[k].information + loose * (k == 0)
                for axis in range(3):
                    offset.jacobian[axis] += weight * arrivals[k].slope[axis]
        link = links[number - 1]
        is_free = link.kind != RANGE
        for axis in range(3):
            offset.jacobian[axis] *= is_free / information
        if is_free:
            offset.value -= gradient / information
            own += min(0.5 * gradient * gradient / information, _MOST_GAIN)
            own += 0.5 * math.log(2 * math.pi / information)
        total += own * (link.weight if link.kind == DELAY_LIST else 1.0)
    if not (seen and math.isfinite(total + echoes)):
        return -math.inf, 0.0
    return total + problem.burst.null_volume, echoes


@inner
def _informed(link: Record, count: int) -> int:
    """How many of a link's paths can have a term."""
    return count if link.kind == DELAY_LIST else min(count, first_arrival.CANDIDATES)
