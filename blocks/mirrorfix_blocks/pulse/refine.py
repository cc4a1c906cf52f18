"""Least squares for a few overlapping pulses, on the matched filter's output.

With z the output and R the pulse's autocorrelation, amplitudes a at delays t solve
R(ti - tj) a = z(ti), and explain the energy z*a. The delays climb that energy by Gauss-Newton
steps with the amplitudes projected out (Kaufman, BIT 15, 1975). Delays are in points of z.
"""

import math
from typing import NamedTuple

import numpy as np

from mirrorfix.numerics.kernels import Record, helper, inlined, inner, record
from mirrorfix_blocks.numerics.lanes import PAIRS, Lanes, lane, load, pairs, product, store
from mirrorfix_blocks.pulse.matched import MatchedFilter

# A fit takes at most this many Gauss-Newton steps.
_MOST_STEPS = 12
# A step moves a delay by at most this many cells, within which the linear model holds.
_LONGEST_STEP = 0.3
# A step that gains less than this share of the noise power is the last.
_SETTLED = 0.05

# Amplitudes are charged this share of their energy, or a chain of close pulses would fit the noise
# with large amplitudes of opposite sign.
RIDGE = 2e-3
# At most this many pulses are refined together.
MOST_TOGETHER = 5

# This is a fit of `count` pulses. `energy` is what they explain, `gradient` is half that of the
# energy by delay, and `curvature` is the delays' Fisher information times half the noise power.
_SOLUTION = record(
    count="i8",
    delays=("f8", MOST_TOGETHER),
    amplitudes=("c16", MOST_TOGETHER),
    energy="f8",
    gradient=("f8", MOST_TOGETHER),
    curvature=("f8", (MOST_TOGETHER, MOST_TOGETHER)),
    quotient=("f8", MOST_TOGETHER),
    system=("c16", (2 * MOST_TOGETHER, 2 * MOST_TOGETHER + 1)),  # room for `solve`
    steps=("f8", (MOST_TOGETHER, MOST_TOGETHER + 1)),  # room for `divide`
)


class FitState(NamedTuple):
    """What is being fitted, and room to work in."""

    residual: np.ndarray  # the matched filter's output, less the pulses so far
    shape: np.ndarray  # R, with lag 0 in the middle
    table: np.ndarray  # for each of those lags, a vector of R, R', R'' and 0
    cell: float  # in points
    gap: float  # the least that pulses may be apart, in points
    noise: float  # the output's noise power
    ridge: float
    solutions: np.ndarray  # room for two fits at once, which take two each


@helper
def make_state(
    residual: np.ndarray, matched: MatchedFilter, gap_cells: float, noise: float, ridge: float
) -> FitState:
    cell, room = matched.cell, np.empty(4, _SOLUTION)
    return FitState(
        residual, matched.shape, matched.table, cell, gap_cells * cell, noise, ridge, room
    )


@inlined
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


@inlined
def _slopes(x: float) -> tuple[float, float, float, float, float, float]:
    """The derivatives of those weights."""
    a, b, c, d, e, f = x + 2, x + 1, x, x - 1, x - 2, x - 3
    ab, cd, ef = a * b, c * d, e * f
    abcd, abef, cdef = ab * cd, ab * ef, cd * ef
    rise_abcd, rise_abef = (a + b) * cd + ab * (c + d), (a + b) * ef + ab * (e + f)
    rise_cdef = (c + d) * ef + cd * (e + f)
    return (
        (cdef + b * rise_cdef) / -120,
        (cdef + a * rise_cdef) / 24,
        (abef + d * rise_abef) / -12,
        (abef + c * rise_abef) / 12,
        (abcd + f * rise_abcd) / -24,
        (abcd + e * rise_abcd) / 120,
    )


@inlined
def interpolate(values: np.ndarray, at: float) -> tuple[complex, complex]:
    """The value between points, and its slope. Beyond the ends there are zeros."""
    below = math.floor(at)
    weights, slopes, value, slope = _weights(at - below), _slopes(at - below), 0j, 0j
    for n in range(6):
        point = np.uint64(below - 2 + n)  # One below zero wraps to a huge number.
        if point < np.uint64(len(values)):
            value += _scaled(values[point], weights[n])
            slope += _scaled(values[point], slopes[n])
    return value, slope


@inlined
def _correlations(table: np.ndarray, lag: float) -> tuple[complex, complex, complex]:
    at, summed = lag + (len(table) >> 1), pairs(0.0, 0.0)
    if 2 <= at < len(table) - 3:
        w = _weights(at - int(at))
        for n in range(6):
            summed += load(table, PAIRS * (int(at) - 2 + n)) * pairs(w[n], w[n])
    return _number(summed, 0), _number(summed, 1), _number(summed, 2)


@inlined
def _number(lanes: Lanes, index: int) -> complex:
    return complex(np.float64(lane(lanes, 2 * index)), np.float64(lane(lanes, 2 * index + 1)))


@inlined
def _scaled(value: complex, weight: float) -> complex:
    """numba would make the weight complex first."""
    return complex(value.real * weight, value.imag * weight)


@inner
def add_pulse(state: FitState, delay: float, amplitude: complex) -> None:
    """Add one pulse to the residual; a negative amplitude takes it away."""
    shape = state.shape
    start = math.ceil(delay) - len(shape) // 2 + 2  # the point that shape[2 + x] falls on
    x = math.ceil(delay) - delay
    w = _weights(x)
    skip = max(0, -start)
    out = state.residual[start + skip : start + len(shape) - 5]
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


@inlined
def _eliminate(matrix: np.ndarray, last: np.uint64, count: np.uint64) -> None:
    """Gauss's elimination on the upper triangle of a Hermitian matrix, with a right-hand side.

    [[A, B], [B*, D]] is left with D - B* A^-1 B in place of D, and A^-1 b in place of A's
    right-hand side b. That side is column `last`, and A has `count` rows.
    """
    one = np.uint64(1)
    for p in range(count):  # unsigned: no index is tested for counting from the end
        scale = matrix[p, p] = 1 / max(matrix[p, p].real, 1e-300)
        for i in range(p + one, last):
            factor = np.conj(matrix[p, i]) * scale
            for j in range(i, last + one):
                matrix[i, j] -= factor * matrix[p, j]
    for back in range(count):
        p = count - one - back
        rest = matrix[p, last]
        for j in range(p + one, count):
            rest -= matrix[p, j] * matrix[j, last]
        matrix[p, last] = rest * matrix[p, p].real


@inner
def solve(state: FitState, fit: Record) -> None:
    """Fill in a fit from its delays. The residual must still hold these pulses."""
    k, delays, amplitudes, table = np.uint64(fit.count), fit.delays, fit.amplitudes, state.table
    # The normal equations of the pulses, then of their derivatives, beside the right-hand side.
    system, side, middle = fit.system, k + k, len(table) >> 1
    for i in range(k):
        system[i, side], system[k + i, side] = interpolate(state.residual, delays[i])
        amplitudes[i] = system[i, side]
        system[i, i], system[i, k + i] = table[middle, 0] + state.ridge, -table[middle, 1]
        system[k + i, k + i] = -table[middle, 2]
        for j in range(i):
            value, slope, bend = _correlations(table, delays[i] - delays[j])
            system[j, i], system[k + j, k + i] = np.conj(value), -np.conj(bend)
            system[j, k + i], system[i, k + j] = np.conj(slope), -slope
    _eliminate(system, side, k)
    fit.energy = 0.0
    for i in range(k):
        own = np.conj(system[i, side])
        fit.energy += (own * amplitudes[i]).real
        amplitudes[i], fit.gradient[i] = system[i, side], (own * system[k + i, side]).real
        for j in range(i, k):
            fit.curvature[i, j] = (own * system[k + i, k + j] * system[j, side]).real


@inner
def divide(fit: Record, vector: np.ndarray, damping: float, prior: float) -> None:
    """Set `quotient` to the vector over the curvature, whose diagonal is raised both ways."""
    k, system = np.uint64(fit.count), fit.steps
    for i in range(k):
        for j in range(i, k):
            system[i, j] = fit.curvature[i, j]
        system[i, i] += damping * fit.curvature[i, i] + prior
        system[i, k] = vector[i]
    _eliminate(system, k, k)
    for i in range(k):
        fit.quotient[i] = system[i, k]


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


@inner
def gauss_newton(state: FitState, slot: int, low: float, high: float, enough: float) -> int:
    """Move the delays between `low` and `high`, until a step gains little beside `enough`.

    They start as in `solutions[slot]`, which is even. Gives the result's slot: that, or the next.
    """
    best, trial = state.solutions[slot], state.solutions[slot + 1]
    count = trial.count = best.count
    solve(state, best)
    longest, damping = _LONGEST_STEP * state.cell, 1e-3
    for _ in range(_MOST_STEPS):
        divide(best, best.gradient, damping, state.noise / state.cell**2)
        step, promise = best.quotient, 0.0
        for i in range(count):
            trial.delays[i] = best.delays[i] + min(max(step[i], -longest), longest)
            promise += step[i] * best.gradient[i]
        if promise < _SETTLED * enough:
            break
        _space_out(trial.delays[:count], state.gap, low, high)
        solve(state, trial)
        gain = trial.energy - best.energy
        if gain > 0:
            best, trial, slot, damping = trial, best, slot ^ 1, damping / 4
        if 0 < gain < _SETTLED * enough or damping > 3:
            break
        if gain <= 0:
            damping = max(10 * damping, 0.3)
    return slot
