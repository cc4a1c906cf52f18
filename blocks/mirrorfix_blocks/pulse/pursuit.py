"""Detect, refine, subtract: Newtonised orthogonal matching pursuit.

After Mamandipoor, Ramasamy and Madhow (IEEE Trans. Signal Processing 64(19), 2016), with each new
pulse refined jointly with those that it overlaps, and a last pass that drops what is not needed.
"""

import math
from typing import NamedTuple

import numpy as np

from mirrorfix.numerics.kernels import helper, inner
from mirrorfix_blocks.pulse.refine import (
    Response,
    Solution,
    add_pulse,
    climb,
    divide,
    interpolate,
)

# Pulses are refined together with up to this many on each side, within this many cells.
_NEIGHBOURS = 2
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
def _group(response: Response, pulses: Pulses, index: int) -> tuple[int, int]:
    """The range of the pulses that are refined with this one."""
    delays, reach = pulses.delays, _OVERLAP_CELLS * response.cell
    start, stop = index, index + 1
    while start > max(0, index - _NEIGHBOURS) and delays[index] - delays[start - 1] < reach:
        start -= 1
    while (
        stop < min(pulses.used[0], index + 1 + _NEIGHBOURS) and delays[stop] - delays[index] < reach
    ):
        stop += 1
    return start, stop


@inner
def _lift(response: Response, pulses: Pulses, start: int, stop: int) -> tuple[float, float]:
    """Put a range of pulses back into the residual. Gives the span in which they may move."""
    for i in range(start, stop):
        if pulses.amplitudes[i] != 0:
            add_pulse(response, pulses.delays[i], pulses.amplitudes[i])
    low = pulses.delays[start - 1] + response.gap if start else 0.0
    high = (
        pulses.delays[stop] - response.gap
        if stop < pulses.used[0]
        else len(response.residual) - 1.0
    )
    return low, high


@inner
def _settle(response: Response, pulses: Pulses, start: int, solution: Solution) -> None:
    for i in range(len(solution.delays)):
        pulses.delays[start + i] = solution.delays[i]
        pulses.amplitudes[start + i] = solution.amplitudes[i]
        add_pulse(response, solution.delays[i], -solution.amplitudes[i])


@helper
def _refit(response: Response, pulses: Pulses, index: int, enough: float) -> Solution:
    start, stop = _group(response, pulses, index)
    low, high = _lift(response, pulses, start, stop)
    solution = climb(response, pulses.delays[start:stop].copy(), low, high, enough)
    _settle(response, pulses, start, solution)
    return solution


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
def _strongest(residual: np.ndarray, bar: np.ndarray, priority: np.ndarray) -> int:
    best, where = 0.0, -1
    for n in range(len(residual)):
        power = residual[n].real ** 2 + residual[n].imag ** 2
        if power > bar[n] and power * priority[n] > best:
            best, where = power * priority[n], n
    return where


@helper
def grow(
    response: Response, pulses: Pulses, bar: np.ndarray, priority: np.ndarray, leak: float
) -> None:
    """Add pulses while the residual's power passes `bar` anywhere, and there is room.

    `leak` is how far the shape may be wrong, as a share of a pulse's amplitude. The bar rises by
    that much around each pulse, so that its side lobes are not taken for echoes.
    """
    delays, gap = pulses.delays, response.gap
    ranks = priority.copy()
    while pulses.used[0] < len(delays):
        at = _strongest(response.residual, bar, ranks)
        if at < 0:
            return
        ranks[at] = 0
        count = pulses.used[0]
        index = 0
        while index < count and delays[index] < at:
            index += 1
        if not _has_room(pulses, index, at, gap):
            continue
        size = abs(response.residual[at])
        # A strong pulse was fitted among the side lobes of those found since. Its error is no echo.
        for beside in range(max(index - 1, 0), min(index + 1, count)):
            near = abs(delays[beside] - at) < _OVERLAP_CELLS * response.cell
            if near and size < _STALE_SHARE * abs(pulses.amplitudes[beside]):
                _refit(response, pulses, beside, bar[at])
        size = abs(response.residual[at])
        if size**2 <= bar[at] or not _has_room(pulses, index, at, gap):
            continue
        _insert(pulses, index, float(at))
        # A rough fit will do while there are stronger things left in the residual than its error.
        _refit(response, pulses, index, max(bar[at], (leak * size) ** 2))
        _raise_bar(response, bar, at, size, leak)


@inner
def _raise_bar(response: Response, bar: np.ndarray, at: int, size: float, leak: float) -> None:
    """Allow for a wrong shape, and for the skirts beyond the table, which are not subtracted."""
    skirt = 0.0
    for n in range(int(2 * response.cell)):
        skirt = max(skirt, response.table[0, n].real ** 2 + response.table[0, n].imag ** 2)
    near, far = np.float32((leak * size) ** 2), np.float32(skirt * (_SKIRT_MARGIN * size) ** 2)
    near_reach, one = np.float32((_LEAK_CELLS * response.cell) ** -2), np.float32(1)
    far_reach = np.float32((response.table.shape[1] / 2) ** -2)
    for n in range(len(bar)):
        square = np.float32(np.int32(n - at)) ** 2
        bar[n] = max(bar[n], near / (one + square * near_reach), far / (one + square * far_reach))


@helper
def drop(response: Response, pulses: Pulses, index: int, worth: float) -> bool:
    """Drop a pulse if its neighbours, refitted, explain all but `worth` of its energy."""
    start, stop = _group(response, pulses, index)
    low, high = _lift(response, pulses, start, stop)
    delays = pulses.delays[start:stop].copy()
    kept = climb(response, delays, low, high, response.noise)
    rest = np.empty(len(delays) - 1)
    for i in range(len(rest)):
        rest[i] = delays[i + (start + i >= index)]
    others = climb(response, rest, low, high, response.noise)
    needless = kept.energy - others.energy < worth
    if needless:
        _delete(pulses, index)
    _settle(response, pulses, start, others if needless else kept)
    return needless


@helper
def polish(response: Response, pulses: Pulses, clutter: np.ndarray) -> np.ndarray:
    """Refine every pulse once more. Gives the standard error of each delay.

    It is the Cramér-Rao bound of the pulse among its neighbours, in noise of the power that
    `clutter` has for it, and never much over a cell, which a pulse cannot stray beyond.
    """
    sigmas = np.empty(pulses.used[0])
    for index in range(len(sigmas)):
        own = index - _group(response, pulses, index)[0]
        curvature = _refit(response, pulses, index, response.noise).curvature
        unit = np.zeros(len(curvature))
        unit[own] = half = clutter[index] / 2
        sigmas[index] = math.sqrt(abs(divide(curvature, unit, 0.0, half / response.cell**2)[own]))
    return sigmas


@inner
def explained(response: Response, output: np.ndarray, pulses: Pulses) -> float:
    """How much of the energy of the matched filter's `output` the pulses take away."""
    energy = 0.0
    for i in range(pulses.used[0]):
        before = interpolate(output, pulses.delays[i])
        after = interpolate(response.residual, pulses.delays[i])
        energy += (np.conj(pulses.amplitudes[i]) * (before + after)).real
    return energy
