"""Symmetric 3 x 3 matrices, written out: LAPACK takes longer to call than these take to run."""

import math

import numpy as np
from numpy.typing import ArrayLike

from mirrorfix.numerics.kernels import inner, kernel

Triple = tuple[float, float, float]


@inner
def invert(m: np.ndarray, out: np.ndarray) -> float:
    """Write the inverse to `out`, which may be `m` itself, and give the determinant of `m`."""
    a, b, c, d, e, f = m[0, 0], m[0, 1], m[0, 2], m[1, 1], m[1, 2], m[2, 2]
    determinant = a * (d * f - e * e) + b * (c * e - b * f) + c * (b * e - c * d)
    out[0, 0] = (d * f - e * e) / determinant
    out[1, 1] = (a * f - c * c) / determinant
    out[2, 2] = (a * d - b * b) / determinant
    out[0, 1] = out[1, 0] = (c * e - b * f) / determinant
    out[0, 2] = out[2, 0] = (b * e - c * d) / determinant
    out[1, 2] = out[2, 1] = (b * c - a * e) / determinant
    return determinant


@inner
def difference(a: np.ndarray, b: np.ndarray) -> Triple:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inner
def norm(v: Triple) -> float:
    return math.sqrt(v[0] * v[0] + v[1] * v[1] + v[2] * v[2])


@inner
def times(m: np.ndarray, v: Triple) -> Triple:
    return (
        m[0, 0] * v[0] + m[0, 1] * v[1] + m[0, 2] * v[2],
        m[1, 0] * v[0] + m[1, 1] * v[1] + m[1, 2] * v[2],
        m[2, 0] * v[0] + m[2, 1] * v[1] + m[2, 2] * v[2],
    )


@inner
def chi_square(precision: np.ndarray, v: Triple) -> float:
    w = times(precision, v)
    return v[0] * w[0] + v[1] * w[1] + v[2] * w[2]


@inner
def colour(covariance: np.ndarray, white: np.ndarray) -> Triple:
    """Turn a standard normal draw into one with this covariance, by its Cholesky factor."""
    a = math.sqrt(covariance[0, 0])
    b, c = covariance[1, 0] / a, covariance[2, 0] / a
    d = math.sqrt(max(covariance[1, 1] - b * b, 1e-18))
    e = (covariance[2, 1] - b * c) / d
    f = math.sqrt(max(covariance[2, 2] - c * c - e * e, 0.0))
    return a * white[0], b * white[0] + d * white[1], c * white[0] + e * white[1] + f * white[2]


@inner
def log_add(a: float, b: float) -> float:
    """log(exp(a) + exp(b))"""
    high, low = max(a, b), min(a, b)
    return high if low == -math.inf else high + math.log1p(math.exp(low - high))


@kernel
def ranking(values: np.ndarray) -> np.ndarray:
    """Indices from the greatest value to the least. Shell's sort, which compiles in no time."""
    order = np.arange(len(values))
    for gap in (301, 57, 10, 4, 1):
        for i in range(gap, len(order)):
            moving, slot = order[i], i
            while slot >= gap and values[order[slot - gap]] < values[moving]:
                order[slot] = order[slot - gap]
                slot -= gap
            order[slot] = moving
    return order


def distances(these: ArrayLike, those: ArrayLike) -> np.ndarray:
    """Between each pair of points. SciPy's `cdist` takes longer to import than a fix takes."""
    return np.linalg.norm(np.asarray(these)[:, None] - np.asarray(those), axis=2)


def _normal_points(count: int) -> np.ndarray:
    """Evenly spread standard normal points in opposite pairs, with an exact mean and covariance."""
    # Roberts' additive recurrence in four dimensions, through the Box-Muller transform.
    uniform = (
        0.5 + np.outer(np.arange(1, count // 2 + 1), 1.1673039782614187 ** -np.arange(1, 5))
    ) % 1
    radii, angles = np.sqrt(-2 * np.log(uniform[:, :2])), np.pi * uniform[:, 2:]
    half = np.column_stack([np.cos(angles[:, 0]), np.sin(angles[:, 0]), np.cos(2 * angles[:, 1])])
    half *= radii[:, [0, 0, 1]]
    points = np.stack([half, -half], axis=1).reshape(-1, 3)
    return np.ascontiguousarray(
        points @ np.linalg.inv(np.linalg.cholesky(points.T @ points / count)).T
    )


NORMAL_POINTS = _normal_points(48)


@inner
def zero() -> int:
    """To start a counter with. From a literal 0, numba compiles what it is passed to twice."""
    return int(np.int64(0))
