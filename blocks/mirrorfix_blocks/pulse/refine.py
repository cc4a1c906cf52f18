"""Least squares for a few overlapping pulses, on the matched filter's output.

With z the output and R the pulse's autocorrelation, amplitudes a at delays t solve
R(ti - tj) a = z(ti), and explain the energy z*a. The delays climb that energy by Gauss-Newton
steps with the amplitudes projected out (Kaufman, BIT 15, 1975). Delays are in points of z.
"""

import math
from typing import NamedTuple

import numba
import numpy as np

# Amplitudes are charged this share of their energy, or chains of close pulses would fit noise
# with large amplitudes of opposite sign.
_RIDGE = 2e-3
_MOST_STEPS = 12
_LONGEST_STEP = 0.3  # cells
_SETTLED = 0.05  # a step that gains less than this share of the noise power is the last

kernel = numba.njit(cache=True, nogil=True, fastmath=True, error_model="numpy")

# Row p holds the coefficient of x**p in the Lagrange weight of each of the points -2 to 3.
_LAGRANGE = np.linalg.inv(np.vander(np.arange(-2.0, 4.0), increasing=True))


class Response(NamedTuple):
    """What is being fitted."""

    residual: np.ndarray  # the matched filter's output, less the pulses so far
    table: np.ndarray  # R, R' and R'', with lag 0 in the middle
    cell: float  # in points
    gap: float  # the least that pulses may be apart, in points
    noise: float  # the output's noise power


class Solution(NamedTuple):
    delays: np.ndarray
    amplitudes: np.ndarray
    energy: float  # that these pulses explain
    gradient: np.ndarray  # half that of the energy, by delay
    curvature: np.ndarray  # the delays' Fisher information, times half the noise power


@kernel
def _weight(n: int, x: float) -> float:
    c = _LAGRANGE
    return c[0, n] + x * (c[1, n] + x * (c[2, n] + x * (c[3, n] + x * (c[4, n] + x * c[5, n]))))


@kernel
def value_and_slope(values: np.ndarray, at: float) -> tuple[complex, complex]:
    first, x, c = int(at) - 2, at - int(at), _LAGRANGE
    value = slope = 0j
    for n in range(max(0, -first), min(6, len(values) - first)):
        value += values[first + n] * _weight(n, x)
        slope += values[first + n] * (
            c[1, n] + x * (2 * c[2, n] + x * (3 * c[3, n] + x * (4 * c[4, n] + x * 5 * c[5, n])))
        )
    return value, slope


@kernel
def _correlations(table: np.ndarray, lag: float) -> tuple[complex, complex, complex]:
    at = lag + table.shape[1] // 2
    value = slope = bend = 0j
    if 2 <= at < table.shape[1] - 3:
        for n in range(6):
            weight, point = _weight(n, at - int(at)), int(at) - 2 + n
            value += weight * table[0, point]
            slope += weight * table[1, point]
            bend += weight * table[2, point]
    return value, slope, bend


@kernel
def add_pulse(response: Response, delay: float, amplitude: complex) -> None:
    """Add one pulse to the residual; a negative amplitude takes it away."""
    shape = response.table[0]
    start = math.ceil(delay) - len(shape) // 2 + 2  # the point that shape[2 + x] falls on
    x = math.ceil(delay) - delay
    w0, w1, w2 = _weight(0, x), _weight(1, x), _weight(2, x)
    w3, w4, w5 = _weight(3, x), _weight(4, x), _weight(5, x)
    skip = max(0, -start)
    out = response.residual[start + skip : start + len(shape) - 5]
    s = shape[skip:].view(np.float64)  # as real numbers, so that the loop vectorises
    for n in range(len(out)):
        i = 2 * n
        re = (
            w0 * s[i]
            + w1 * s[i + 2]
            + w2 * s[i + 4]
            + w3 * s[i + 6]
            + w4 * s[i + 8]
            + w5 * s[i + 10]
        )
        im = (
            w0 * s[i + 1]
            + w1 * s[i + 3]
            + w2 * s[i + 5]
            + w3 * s[i + 7]
            + w4 * s[i + 9]
            + w5 * s[i + 11]
        )
        out[n] += amplitude * complex(re, im)


@kernel
def _eliminate(matrix: np.ndarray, pivots: int) -> None:
    """Gauss-Jordan on a positive definite corner, in place.

    [[A, B], [C, D]] is left with A^-1 B in place of B, and D - C A^-1 B in place of D.
    """
    for p in range(pivots):
        scale = 1 / max(matrix[p, p].real, 1e-300)
        for j in range(p + 1, matrix.shape[1]):
            matrix[p, j] *= scale
        for i in range(matrix.shape[0]):
            if i != p:
                factor = matrix[i, p]
                for j in range(p + 1, matrix.shape[1]):
                    matrix[i, j] -= factor * matrix[p, j]


@kernel
def solve(response: Response, delays: np.ndarray) -> Solution:
    """The best amplitudes for these delays. The residual must still hold these pulses."""
    k = len(delays)
    # The normal equations of the pulses, then of their derivatives, beside the right-hand side.
    system = np.empty((2 * k, 2 * k + 1), np.complex128)
    for i in range(k):
        system[i, 2 * k], system[k + i, 2 * k] = value_and_slope(response.residual, delays[i])
        for j in range(i + 1):
            value, slope, bend = _correlations(response.table, delays[i] - delays[j])
            system[i, j], system[j, i] = value, np.conj(value)
            system[k + i, j], system[j, k + i] = slope, np.conj(slope)
            system[i, k + j], system[k + j, i] = -slope, -np.conj(slope)
            system[k + i, k + j], system[k + j, k + i] = -bend, -np.conj(bend)
        system[i, i] += _RIDGE
    heard = system[:k, 2 * k].copy()
    _eliminate(system, k)
    amplitudes = system[:k, 2 * k].copy()
    energy, gradient, curvature = 0.0, np.empty(k), np.empty((k, k))
    for i in range(k):
        own = np.conj(amplitudes[i])
        energy += (own * heard[i]).real
        gradient[i] = (own * system[k + i, 2 * k]).real
        for j in range(k):
            curvature[i, j] = (own * system[k + i, k + j] * amplitudes[j]).real
    return Solution(delays, amplitudes, energy, gradient, curvature)


@kernel
def divide(curvature: np.ndarray, vector: np.ndarray, damping: float, prior: float) -> np.ndarray:
    """Solve a curvature whose diagonal has been raised by a share, and by a constant."""
    k = len(vector)
    system = np.empty((k, k + 1))
    for i in range(k):
        for j in range(k):
            system[i, j] = curvature[i, j]
        system[i, i] += damping * curvature[i, i] + prior
        system[i, k] = vector[i]
    _eliminate(system, k)
    return system[:, k].copy()


@kernel
def _space_out(delays: np.ndarray, gap: float, low: float, high: float) -> None:
    """Keep the delays in order, `gap` apart, and from `low` to `high`."""
    for i in range(1, len(delays)):
        overlap = max(0.0, gap - (delays[i] - delays[i - 1]))
        delays[i - 1] -= overlap / 2
        delays[i] += overlap / 2
    for i in range(len(delays)):
        delays[i] = max(delays[i], delays[i - 1] + gap if i else low)
    for i in range(len(delays) - 1, -1, -1):
        delays[i] = min(delays[i], delays[i + 1] - gap if i + 1 < len(delays) else high)


@kernel
def climb(
    response: Response, delays: np.ndarray, low: float, high: float, enough: float
) -> Solution:
    """Move the delays between `low` and `high`, until a step gains little beside `enough`."""
    best = solve(response, delays)
    longest, damping = _LONGEST_STEP * response.cell, 1e-3
    for _ in range(_MOST_STEPS):
        step = divide(best.curvature, best.gradient, damping, response.noise / response.cell**2)
        moved, promise = best.delays.copy(), 0.0
        for i in range(len(step)):
            moved[i] += min(max(step[i], -longest), longest)
            promise += step[i] * best.gradient[i]
        if promise < _SETTLED * enough:
            break
        _space_out(moved, response.gap, low, high)
        trial = solve(response, moved)
        gain = trial.energy - best.energy
        if gain > 0:
            best, damping = trial, damping / 4
        if 0 < gain < _SETTLED * enough or damping > 3:
            break
        if gain <= 0:
            damping = max(10 * damping, 0.3)
    return best
