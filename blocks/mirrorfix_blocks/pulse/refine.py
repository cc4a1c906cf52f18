"""Least squares for a few overlapping pulses, on the matched filter's output.

With z the output and R the pulse's autocorrelation, amplitudes a at delays t solve
R(ti - tj) a = z(ti), and explain the energy z*a. The delays climb that energy by Gauss-Newton
steps with the amplitudes projected out (Kaufman, BIT 15, 1975). Delays are in points of z.
"""

import math
from typing import NamedTuple

import numpy as np

from mirrorfix.numerics.kernels import helper, inner
from mirrorfix_blocks.numerics.lanes import PAIRS, load, pairs, product, store

# A fit takes at most this many Gauss-Newton steps.
_MOST_STEPS = 12
# A step moves a delay by at most this many cells, within which the linear model holds.
_LONGEST_STEP = 0.3
# A step that gains less than this share of the noise power is the last.
_SETTLED = 0.05

# Amplitudes are charged this share of their energy, or a chain of close pulses would fit the noise
# with large amplitudes of opposite sign.
RIDGE = 2e-3
# The residual's slope is taken over this many points on each side.
_NUDGE = 1e-3


class Response(NamedTuple):
    """What is being fitted."""

    residual: np.ndarray  # the matched filter's output, less the pulses so far
    table: np.ndarray  # R, R' and R'', with lag 0 in the middle
    cell: float  # in points
    gap: float  # the least that pulses may be apart, in points
    noise: float  # the output's noise power
    ridge: float = RIDGE


class Solution(NamedTuple):
    delays: np.ndarray
    amplitudes: np.ndarray
    energy: float  # that these pulses explain
    gradient: np.ndarray  # half that of the energy, by delay
    curvature: np.ndarray  # the delays' Fisher information, times half the noise power


@inner
def _weights(x: float) -> tuple[float, float, float, float, float, float]:
    """Lagrange's weights of the points -2 to 3, for the value at x."""
    a, b, c, d, e, f = x + 2, x + 1, x, x - 1, x - 2, x - 3
    ab, cd, ef = a * b, c * d, e * f
    return (
        b * cd * ef / -120,
        a * cd * ef / 24,
        ab * d * ef / -12,
        ab * c * ef / 12,
        ab * cd * f / -24,
        ab * cd * e / 120,
    )


@inner
def interpolate(values: np.ndarray, at: float) -> complex:
    """The value between points. Beyond the ends there are zeros."""
    first, w = math.floor(at) - 2, _weights(at - math.floor(at))
    re = im = 0.0
    for n in range(max(0, -first), min(6, len(values) - first)):
        re += w[n] * values[first + n].real
        im += w[n] * values[first + n].imag
    return complex(re, im)


@inner
def _correlations(table: np.ndarray, lag: float) -> tuple[complex, complex, complex]:
    at = lag + table.shape[1] // 2
    if not 2 <= at < table.shape[1] - 3:
        return 0j, 0j, 0j
    first, w = np.uint64(int(at) - 2), _weights(at - int(at))
    value = slope = bend = 0j
    for n in range(6):
        point = first + np.uint64(n)
        value += _scaled(table[0, point], w[n])
        slope += _scaled(table[1, point], w[n])
        bend += _scaled(table[2, point], w[n])
    return value, slope, bend


@inner
def _scaled(value: complex, weight: float) -> complex:
    """numba would make the weight complex first."""
    return complex(value.real * weight, value.imag * weight)


@inner
def add_pulse(response: Response, delay: float, amplitude: complex) -> None:
    """Add one pulse to the residual; a negative amplitude takes it away."""
    shape = response.table[0]
    start = math.ceil(delay) - len(shape) // 2 + 2  # the point that shape[2 + x] falls on
    x = math.ceil(delay) - delay
    w = _weights(x)
    skip = max(0, -start)
    out = response.residual[start + skip : start + len(shape) - 5]
    near = shape[skip:]
    whole, size = len(out) - len(out) % PAIRS, pairs(amplitude.real, amplitude.imag)
    for n in range(0, whole, PAIRS):
        pulse = pairs(0.0, 0.0)
        for m in range(6):
            pulse += load(near, n + m) * pairs(w[m], w[m])
        store(out, n, load(out, n) + product(pulse, size))
    for n in range(whole, len(out)):
        re = im = 0.0
        for m in range(6):
            re += w[m] * near[n + m].real
            im += w[m] * near[n + m].imag
        out[n] += amplitude * complex(re, im)


@inner
def _eliminate(matrix: np.ndarray, pivots: int) -> None:
    """Gauss-Jordan on a positive definite corner, in place.

    [[A, B], [C, D]] is left with A^-1 B in place of B, and D - C A^-1 B in place of D.
    """
    one, rows, columns = np.uint64(1), np.uint64(matrix.shape[0]), np.uint64(matrix.shape[1])
    for p in range(np.uint64(pivots)):  # unsigned: no index is tested for counting from the end
        scale = 1 / max(matrix[p, p].real, 1e-300)
        for j in range(p + one, columns):
            matrix[p, j] *= scale
        for i in range(rows):
            if i != p:
                factor = matrix[i, p]
                for j in range(p + one, columns):
                    matrix[i, j] -= factor * matrix[p, j]


@helper
def solve(response: Response, delays: np.ndarray) -> Solution:
    """The best amplitudes for these delays. The residual must still hold these pulses."""
    k = len(delays)
    # The normal equations of the pulses, then of their derivatives, beside the right-hand side.
    system = np.empty((2 * k, 2 * k + 1), np.complex128)
    heard, amplitudes = np.empty(k, np.complex128), np.empty(k, np.complex128)
    for i in range(k):
        before = interpolate(response.residual, delays[i] - _NUDGE)
        after = interpolate(response.residual, delays[i] + _NUDGE)
        system[i, 2 * k], system[k + i, 2 * k] = (
            (before + after) * 0.5,
            (after - before) * (0.5 / _NUDGE),
        )
        heard[i] = system[i, 2 * k]
        for j in range(i + 1):
            value, slope, bend = _correlations(response.table, delays[i] - delays[j])
            system[i, j], system[j, i] = value, np.conj(value)
            system[k + i, j], system[j, k + i] = slope, np.conj(slope)
            system[i, k + j], system[k + j, i] = -slope, -np.conj(slope)
            system[k + i, k + j], system[k + j, k + i] = -bend, -np.conj(bend)
        system[i, i] += response.ridge
    _eliminate(system, k)
    energy, gradient, curvature = 0.0, np.empty(k), np.empty((k, k))
    for i in range(k):
        amplitudes[i] = system[i, 2 * k]
        own = np.conj(amplitudes[i])
        energy += (own * heard[i]).real
        gradient[i] = (own * system[k + i, 2 * k]).real
        for j in range(k):
            curvature[i, j] = (own * system[k + i, k + j] * system[j, 2 * k]).real
    return Solution(delays, amplitudes, energy, gradient, curvature)


@helper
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


@inner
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


@helper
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
