"""The likelihood of the time and the strength of a link's first arrival.

It is the earliest path that is not blocked; or that path, faint behind a body or a cabinet; or an
echo that the plan lacks, which comes late; or, seldom, no path at all. How much of the energy the
first pulse holds tells these apart.
"""

import math

import numpy as np

from mirrorfix.measurements.records import Work
from mirrorfix.numerics.kernels import Record, inlined, inner

CANDIDATES = 4  # The first arrival is one of this many earliest paths.
# Over all places, the first pulse's dominance has a logistic law with this mean and scale.
_TYPICAL_DOMINANCE, _DOMINANCE_SCALE = -0.5, 1.5


@inner
def weigh(link: Record, arrivals: np.ndarray, count: int, p: Record, terms: np.ndarray) -> float:
    """Note each candidate's `lead` in the terms. Gives the earliest one's share of the energy."""
    energy, unheard = expected_energy(arrivals, count, p), 1.0
    for k in range(min(count, CANDIDATES)):
        chance, weight = weigh_path(link, arrivals[k].power / energy, p)
        terms[k].lead, unheard = unheard * weight, unheard * (1 - chance)
    return arrivals[0].power / energy


@inlined
def score(
    link: Record, count: int, share: float, offset: float, blur: float, p: Record, work: Work
) -> float:
    """A probability density, per metre of offset, of paths that `weigh` has seen. Sets terms."""
    arrivals, terms = work.arrivals, work.terms
    total = unplanned(link, link.first + offset - arrivals[0].length, share, p)
    for k in range(min(count, CANDIDATES)):
        miss, variance = _miss(link, arrivals[k], offset, blur)
        density = terms[k].lead * student(miss, variance)
        terms[k].information = density * _information(miss, variance)
        terms[k].gradient = terms[k].information * miss
        total += density
    for k in range(min(count, CANDIDATES)):
        terms[k].information /= total
        terms[k].gradient /= total
    return total


@inner
def _miss(link: Record, arrival: Record, offset: float, blur: float) -> tuple[float, float]:
    """How late the first arrival is on this path, and the variance of that."""
    variance = link.first_variance + link.lag_variance + arrival.variance + blur * blur
    return link.first + offset - arrival.length, variance


@inner
def _information(miss: float, variance: float) -> float:
    """The weight that Student's law gives a miss."""
    return 5 / (4 * variance + miss * miss)


@inner
def expected_energy(arrivals: np.ndarray, count: int, p: Record) -> float:
    """Of a response with these paths, and with the echoes that the plan lacks."""
    energy = 0.0
    for k in range(count):
        # The echoes of the plan are only a share of all the echoes, so each stands for more.
        energy += arrivals[k].power * (1 / p.specular_share if arrivals[k].order else 1.0)
    # With no echo in the plan, the room still has some.
    return energy + p.blocked_loss / (arrivals[0].length ** 2 + 1)


@inner
def weigh_path(link: Record, share: float, p: Record) -> tuple[float, float]:
    """The chance that a path with this share of the energy is heard in full; and the chance that
    it is heard at all, times the likelihood ratio of the first pulse's strength."""
    clear = (1 - p.blocked) * share / (share + p.first_threshold)
    faint = p.blocked / 2 * share / (share + p.first_threshold / p.blocked_loss)
    if math.isnan(link.dominance):
        return clear + faint, clear + faint
    miss = link.dominance - math.log(share / (1 - share))
    weight = clear * _logistic(miss, p.share_scale)
    weight += faint * _logistic(miss - math.log(p.blocked_loss), 2 * p.share_scale)
    return clear + faint, weight / link.typical


@inner
def unplanned(link: Record, late: float, share: float, p: Record) -> float:
    """The density of a first arrival that is no path, so long after one with this share is due."""
    scale = p.late_scale + link.resolution
    density = p.stray / (2 * scale * (1 + abs(late) / scale) ** 2)
    if late > 0:
        hidden = link.late + (1 - link.late) * p.blocked_loss / (p.blocked_loss + share) / 2
        scale = link.detour + link.resolution
        density += hidden / (scale * (1 + late / scale) ** 2) * link.faintness
    return density


@inner
def set_dominance(link: Record, dominance: float, p: Record) -> None:
    """Note the log of the first pulse's energy over the rest's, or NaN, and what follows."""
    link.dominance, link.typical, link.faintness = dominance, 1.0, 1.0
    if not math.isnan(dominance):
        link.typical = _logistic(dominance - _TYPICAL_DOMINANCE, _DOMINANCE_SCALE)
        stray = _logistic(dominance - math.log(p.blocked_loss), 2 * p.share_scale)
        link.faintness = stray / link.typical


@inner
def _logistic(x: float, scale: float) -> float:
    tail = math.exp(-abs(x) / scale)
    return tail / (scale * (1 + tail) ** 2)


@inner
def student(miss: float, variance: float) -> float:
    """With four degrees of freedom."""
    spread = 1 + miss * miss / (4 * variance)
    return 0.375 / (spread * spread * math.sqrt(spread * variance))
