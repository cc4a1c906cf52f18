"""Divides a wedge of rays by the walls that they strike."""

import math

import numpy as np

from mirrorfix.numerics.kernels import inner, kernel

# A hit within this many metres is ignored, or a beam would strike the wall that it has just left.
_EPSILON = 1e-7
_SLIVER = 1e-9  # A wedge of fewer radians than this is a rounding error.

Vector = tuple[float, float]


@inner
def _clip(low: float, high: float, at_start: float, at_end: float) -> tuple[float, float]:
    """Narrow a stretch of a segment to where a linear function along it is positive."""
    if at_start <= 0 and at_end <= 0:
        return 1.0, 0.0
    if at_start < 0:
        low = max(low, at_start / (at_start - at_end))
    elif at_end < 0:
        high = min(high, at_start / (at_start - at_end))
    return low, high


@kernel
def split_wedge(
    pieces: np.ndarray,
    owners: np.ndarray,
    apex: Vector,
    first: Vector,
    last: Vector,
    near: tuple[float, float, float],
) -> np.ndarray:
    """Divide a wedge by the wall that its rays strike first. Rows: first, last, that surface."""
    # In a frame at the apex whose x axis is `first`: each piece's angles, and its line.
    spans = np.empty((len(pieces), 6))
    angles = np.empty(2 * len(pieces))
    last_x, last_y = (
        last[0] * first[0] + last[1] * first[1],
        first[0] * last[1] - first[1] * last[0],
    )
    count = 0
    for i in range(len(pieces)):
        px, py, qx, qy = pieces[i, 0], pieces[i, 1], pieces[i, 2], pieces[i, 3]
        shift = near[2] - _EPSILON
        low, high = _clip(
            0.0, 1.0, near[0] * px + near[1] * py + shift, near[0] * qx + near[1] * qy + shift
        )
        px, py, qx, qy = px - apex[0], py - apex[1], qx - apex[0], qy - apex[1]
        px, py = px * first[0] + py * first[1], py * first[0] - px * first[1]
        qx, qy = qx * first[0] + qy * first[1], qy * first[0] - qx * first[1]
        low, high = _clip(low, high, py, qy)
        low, high = _clip(low, high, px * last_y - py * last_x, qx * last_y - qy * last_x)
        dx, dy = qx - px, qy - py
        moment = px * dy - py * dx
        if low >= high or abs(moment) <= _EPSILON * math.hypot(dx, dy):  # outside, or edge on
            continue
        one = math.atan2(abs(py + low * dy), px + low * dx)
        other = math.atan2(abs(py + high * dy), px + high * dx)
        angles[2 * count], angles[2 * count + 1] = one, other
        spans[count, 0], spans[count, 1] = min(one, other), max(one, other)
        spans[count, 2], spans[count, 3] = dy / moment, -dx / moment
        spans[count, 4] = owners[i]
        count += 1

    angles = np.sort(angles[: 2 * count])
    rows = np.empty((2 * count, 5))
    made, previous = 0, -1.0
    for i in range(2 * count - 1):
        start, end = angles[i], angles[i + 1]
        if end - start < _SLIVER:
            continue
        surface = _first_struck(spans[:count], (start + end) / 2)
        if surface >= 0:
            if surface != previous:
                rows[made, 0], rows[made, 1] = _turn(first, start)
                rows[made, 4] = surface
                made += 1
            rows[made - 1, 2], rows[made - 1, 3] = _turn(first, end)
        previous = surface
    return rows[:made]


@inner
def _first_struck(spans: np.ndarray, angle: float) -> float:
    """Of two walls in one place the later wins: a window drawn over a wall is what echoes."""
    x, y = math.cos(angle), math.sin(angle)
    nearest, surface = math.inf, -1.0
    for i in range(len(spans)):
        if spans[i, 0] < angle < spans[i, 1]:
            distance = 1 / (spans[i, 2] * x + spans[i, 3] * y)
            if distance < nearest + _EPSILON:
                nearest, surface = distance, spans[i, 4]
    return surface


@inner
def _turn(v: Vector, angle: float) -> Vector:
    c, s = math.cos(angle), math.sin(angle)
    return v[0] * c - v[1] * s, v[0] * s + v[1] * c
