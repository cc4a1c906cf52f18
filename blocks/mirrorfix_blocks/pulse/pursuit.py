"""Detect, refine, subtract: Newtonised orthogonal matching pursuit.

After Mamandipoor, Ramasamy and Madhow (IEEE Trans. Signal Processing 64(19), 2016), with each new
pulse refined jointly with those that it overlaps, and a last pass that drops what is not needed.
"""

import math
from typing import NamedTuple

import numpy as np

from mirrorfix.numerics.algebra import zero
from mirrorfix.numerics.kernels import Record, helper, inner
from mirrorfix_blocks.numerics.stages import stage
from mirrorfix_blocks.pulse.refine import (
    MOST_TOGETHER,
    FitState,
    add_pulse,
    divide,
    gauss_newton,
    interpolate,
)

# A pulse is refined together with up to this many on each side.
_NEIGHBOURS = MOST_TOGETHER // 2
# Those must lie within this many cells of it, beyond which main lobes do not overlap.
_OVERLAP_CELLS = 3.0
# What a wrong shape leaves beside a pulse is half its power this far off, and falls as a sinc does.
_LEAK_CELLS = 3.0
# A pulse's far skirts, which are not subtracted, are allowed for with this margin.
_SKIRT_MARGIN = 2.5
# Side lobes beyond the overlap put a fit off by less than this share of its pulse.
_STALE_SHARE = 0.1


class Pulses(NamedTuple):
    """Room for the most pulses that may be found. The first `used[0]` are in use, in order."""

    delays: np.ndarray
    amplitudes: np.ndarray
    used: np.ndarray


@helper
def no_pulses(most: int) -> Pulses:
    return Pulses(np.zeros(most), np.zeros(most, np.complex128), np.zeros(1, np.int64))


@inner
def _group(state: FitState, pulses: Pulses, index: int) -> tuple[int, int]:
    """The range of the pulses that are refined with this one."""
    delays, reach = pulses.delays, _OVERLAP_CELLS * state.cell
    start, stop = index, index + 1
    while start > max(0, index - _NEIGHBOURS) and delays[index] - delays[start - 1] < reach:
        start -= 1
    while (
        stop < min(pulses.used[0], index + 1 + _NEIGHBOURS) and delays[stop] - delays[index] < reach
    ):
        stop += 1
    return start, stop


@inner
def _add(state: FitState, pulses: Pulses, start: int, stop: int, sign: float) -> None:
    """Put a range of pulses back into the residual, or with a `sign` of -1 take them out."""
    for i in range(start, stop):
        if pulses.amplitudes[i] != 0:
            add_pulse(state, pulses.delays[i], sign * pulses.amplitudes[i])


@inner
def _fit_range(
    state: FitState, pulses: Pulses, start: int, stop: int, without: int, enough: float
) -> int:
    """Fit a range of pulses that the residual holds, between their neighbours. Gives the slot.

    The one numbered `without` is left out, if that is not -1. Such a fit has room of its own.
    """
    slot = 2 * (without >= 0)
    fit = state.solutions[slot]
    fit.count = 0
    for i in range(start, stop):
        if i != without:
            fit.delays[fit.count] = pulses.delays[i]
            fit.count += 1
    low = pulses.delays[start - 1] + state.gap if start else 0.0
    is_last = stop == pulses.used[0]
    high = len(state.residual) - 1.0 if is_last else pulses.delays[stop] - state.gap
    return gauss_newton(state, slot, low, high, enough)


@inner
def _adopt(pulses: Pulses, start: int, fit: Record) -> None:
    for i in range(fit.count):
        pulses.delays[start + i], pulses.amplitudes[start + i] = fit.delays[i], fit.amplitudes[i]


@inner
def _refit(state: FitState, pulses: Pulses, index: int, enough: float) -> None:
    start, stop = _group(state, pulses, index)
    _add(state, pulses, start, stop, 1.0)
    slot = _fit_range(state, pulses, start, stop, zero() - 1, enough)
    _adopt(pulses, start, state.solutions[slot])
    _add(state, pulses, start, stop, -1.0)


@inner
def _insert(pulses: Pulses, index: int, delay: float) -> None:
    for i in range(pulses.used[0], index, -1):
        pulses.delays[i], pulses.amplitudes[i] = pulses.delays[i - 1], pulses.amplitudes[i - 1]
    pulses.delays[index], pulses.amplitudes[index] = delay, 0
    pulses.used[0] += 1


@inner
def _has_room(pulses: Pulses, index: int, at: int, gap: float) -> bool:
    after_last = index == 0 or at - pulses.delays[index - 1] >= gap
    return after_last and (index == pulses.used[0] or pulses.delays[index] - at >= gap)


@inner
def _delete(pulses: Pulses, index: int) -> None:
    pulses.used[0] -= 1
    for i in range(index, pulses.used[0]):
        pulses.delays[i], pulses.amplitudes[i] = pulses.delays[i + 1], pulses.amplitudes[i + 1]


@inner
def _strongest(residual: np.ndarray, thresholds: np.ndarray, priority: np.ndarray) -> int:
    """Where the power that passes the threshold is greatest, by priority; or -1.

    Positive floats order as their bits do. With its place in the low bits of each, one maximum
    of integers finds both, and that is vectorised.
    """
    best = 0
    for n in range(len(residual)):
        power = residual[n].real ** 2 + residual[n].imag ** 2
        bits = np.float64(power * priority[n] * (power > thresholds[n])).view(np.int64)
        best = max(best, int(bits >> 32 << 32) + n)
    return best & 0xFFFFFFFF if best >> 32 else -1


@stage
def add_pulses(
    state: FitState, pulses: Pulses, thresholds: np.ndarray, priority: np.ndarray, leak: float
) -> None:
    """Add pulses while the residual's power passes `thresholds` anywhere, and there is room.

    `leak` is how far the shape may be wrong, as a share of a pulse's amplitude. The thresholds rise
    by that much around each pulse, so that its side lobes are not taken for echoes.
    """
    delays, gap = pulses.delays, state.gap
    ranks = priority.copy()
    while pulses.used[0] < len(delays):
        at = _strongest(state.residual, thresholds, ranks)
        if at < 0:
            return
        ranks[at] = 0
        count = pulses.used[0]
        index = 0
        while index < count and delays[index] < at:
            index += 1
        if not _has_room(pulses, index, at, gap):
            continue
        size = abs(state.residual[at])
        # A strong pulse was fitted among the side lobes of those found since. Its error is no echo.
        for beside in range(max(index - 1, 0), min(index + 1, count)):
            near = abs(delays[beside] - at) < _OVERLAP_CELLS * state.cell
            if near and size < _STALE_SHARE * abs(pulses.amplitudes[beside]):
                _refit(state, pulses, beside, thresholds[at])
        size = abs(state.residual[at])
        if size**2 <= thresholds[at] or not _has_room(pulses, index, at, gap):
            continue
        _insert(pulses, index, float(at))
        # A rough fit will do while there are stronger things left in the residual than its error.
        _refit(state, pulses, index, max(thresholds[at], (leak * size) ** 2))
        _raise_thresholds(state, thresholds, at, size, leak)


@inner
def _raise_thresholds(
    state: FitState, thresholds: np.ndarray, at: int, size: float, leak: float
) -> None:
    """Allow for a wrong shape, and for the skirts beyond the table, which are not subtracted."""
    skirt = 0.0
    for n in range(int(2 * state.cell)):
        skirt = max(skirt, state.shape[n].real ** 2 + state.shape[n].imag ** 2)
    near, far = np.float32((leak * size) ** 2), np.float32(skirt * (_SKIRT_MARGIN * size) ** 2)
    near_reach, one = np.float32((_LEAK_CELLS * state.cell) ** -2), np.float32(1)
    far_reach = np.float32((len(state.shape) / 2) ** -2)
    for n in range(len(thresholds)):
        square = np.float32(np.int32(n - at)) ** 2
        thresholds[n] = max(
            thresholds[n], near / (one + square * near_reach), far / (one + square * far_reach)
        )


@inner
def drop(state: FitState, pulses: Pulses, index: int, worth: float) -> bool:
    """Drop a pulse if its neighbours, refitted, explain all but `worth` of its energy."""
    start, stop = _group(state, pulses, index)
    _add(state, pulses, start, stop, 1.0)
    kept = state.solutions[_fit_range(state, pulses, start, stop, zero() - 1, state.noise)]
    others = state.solutions[_fit_range(state, pulses, start, stop, index, state.noise)]
    needless = bool(kept.energy - others.energy < worth)
    if needless:
        _delete(pulses, index)
    _adopt(pulses, start, others if needless else kept)
    _add(state, pulses, start, stop - needless, -1.0)
    return needless


@stage
def polish(state: FitState, pulses: Pulses, clutter: np.ndarray) -> np.ndarray:
    """Refine every pulse once more. Gives the standard error of each delay.

    It is the Cramér-Rao bound of the pulse among its neighbours, in noise of the power that
    `clutter` has for it, and never much over a cell, which a pulse cannot stray beyond.
    """
    sigmas, unit = np.empty(pulses.used[0]), np.zeros(MOST_TOGETHER)
    fit, low, high = state.solutions[0], zero(), zero()  # The residual holds `low` to `high`.
    for index in range(len(sigmas)):
        start, stop = _group(state, pulses, index)
        if start != low or stop != high:  # Neighbouring groups share most of their pulses.
            _add(state, pulses, low, min(high, start), -1.0)
            _add(state, pulses, max(low, stop), high, -1.0)
            _add(state, pulses, start, min(stop, low), 1.0)
            _add(state, pulses, max(start, high), stop, 1.0)
            slot = _fit_range(state, pulses, start, stop, zero() - 1, state.noise)
            fit, low, high = state.solutions[slot], start, stop
            _adopt(pulses, start, fit)
        unit[index - start] = half = clutter[index] / 2
        divide(fit, unit, 0.0, half / state.cell**2)
        sigmas[index], unit[index - start] = math.sqrt(abs(fit.quotient[index - start])), 0
    _add(state, pulses, low, high, -1.0)
    return sigmas


@inner
def explained(state: FitState, output: np.ndarray, pulses: Pulses) -> float:
    """How much of the energy of the matched filter's `output` the pulses take away."""
    energy = 0.0
    for i in range(pulses.used[0]):
        before = interpolate(output, pulses.delays[i])[0]
        after = interpolate(state.residual, pulses.delays[i])[0]
        energy += (np.conj(pulses.amplitudes[i]) * (before + after)).real
    return energy
