"""From weighted Gaussians to places: those within the site's radius of one another are one."""

import math

import numpy as np

from mirrorfix.numerics.algebra import NORMAL_POINTS, chi_square, colour, difference, invert, norm
from mirrorfix.numerics.kernels import Record, inner, kernel, record

MAX_PLACES = 6  # A fix and its rivals are at most this many.
_SHOULDER = 9.0  # Within this chi-square a neighbour is part of the same peak.
_NOTHING = 1e-12  # A smaller weight counts as none.

# `leader` is the Gaussian that weighs most in the place.
PLACE = record(mean=("f8", 3), covariance=("f8", (3, 3)), probability="f8", leader="i8")


@kernel
def gather(
    means: np.ndarray, spreads: np.ndarray, weights: np.ndarray, radius: float
) -> np.ndarray:
    """The likeliest places, in order. No Gaussian counts towards two of them."""
    left, places = weights.copy(), np.zeros(MAX_PLACES, PLACE)
    joint = np.empty((3, 3))
    for made in range(MAX_PLACES):
        place = places[made]
        place.leader = _leader(means, spreads, left, radius)
        if place.leader < 0:
            return places[:made]
        _centre(means, spreads, left, place, joint)
        total = 0.0
        for i in range(len(left)):
            away = difference(means[i], place.mean)
            share = share_within(away, spreads[i], radius) if left[i] > 0 else 0.0
            place.probability += left[i] * share
            if i == place.leader or norm(away) < radius or share > 0.25:
                for a in range(3):
                    for b in range(3):
                        place.covariance[a, b] += left[i] * (spreads[i, a, b] + away[a] * away[b])
                total, left[i] = total + left[i], 0.0
            left[i] *= 1 - share
        for a in range(3):
            for b in range(3):
                place.covariance[a, b] /= total
    return places


@inner
def _leader(means: np.ndarray, spreads: np.ndarray, weights: np.ndarray, radius: float) -> int:
    """The Gaussian at whose mean the mixture is densest, once smoothed over half the radius."""
    leader, most = -1, 0.0
    for i in range(len(weights)):
        nearby = 0.0
        for j in range(len(weights) if weights[i] > _NOTHING else 0):
            width = radius * radius / 4 + spreads[j, 0, 0] + spreads[j, 1, 1] + spreads[j, 2, 2]
            distance = norm(difference(means[i], means[j]))
            nearby += weights[j] * math.exp(-0.5 * distance * distance / width) / width
        if nearby > most:
            leader, most = i, nearby
    return leader


@inner
def _centre(
    means: np.ndarray,
    spreads: np.ndarray,
    weights: np.ndarray,
    place: Record,
    joint: np.ndarray,
) -> None:
    """The mean of the leader and its shoulders. Between two distinct peaks the tag is not."""
    for a in range(3):
        for b in range(3):
            joint[a, b] = 2 * spreads[place.leader, a, b] + 1e-12 * (a == b)
    invert(joint, joint)
    total = 0.0
    for i in range(len(weights)):
        if chi_square(joint, difference(means[i], means[place.leader])) <= _SHOULDER:
            total += weights[i]
            for a in range(3):
                place.mean[a] += weights[i] * means[i, a]
    for a in range(3):
        place.mean[a] /= total


@inner
def share_within(away: tuple[float, float, float], spread: np.ndarray, radius: float) -> float:
    """How much of a Gaussian, centred `away` from a point, lies within `radius` of that point."""
    margin = radius - norm(away)
    if abs(margin) > 4 * math.sqrt(spread[0, 0] + spread[1, 1] + spread[2, 2]):
        return 1.0 if margin > 0 else 0.0
    # Along each sample's direction, the chance of stopping short of the sphere is known in closed
    # form, which resolves the few per cent that decide between `ok` and `ambiguous`.
    flat, inside = spread[2, 2] < 1e-12, 0.0
    for i in range(len(NORMAL_POINTS)):
        white = NORMAL_POINTS[i]
        size = norm((white[0], white[1], 0.0 if flat else white[2]))
        x, y, z = colour(spread, white)
        square = (x * x + y * y + z * z) / size**2
        along = (x * away[0] + y * away[1] + z * away[2]) / size
        root = math.sqrt(max(along * along + square * (radius**2 - norm(away) ** 2), 0.0))
        inside += _beyond((-along - root) / square, flat) - _beyond((root - along) / square, flat)
    return inside / len(NORMAL_POINTS)


@inner
def _beyond(deviations: float, flat: bool) -> float:
    """The tail of the chi distribution, in two dimensions or three."""
    r = max(deviations, 0.0)
    tail = math.exp(-0.5 * r * r)
    return tail if flat else math.erfc(r / math.sqrt(2)) + math.sqrt(2 / math.pi) * r * tail
