"""The noise at the matched filter's output, and where a burst rises out of it."""

import math
from typing import NamedTuple

import numpy as np

from mirrorfix.numerics.kernels import brief, helper
from mirrorfix.numerics.selection import highest, median

# A point with this many times the median power is surely a pulse.
_ONSET = 25.0
# The first pulse reaches this far before the onset.
_SKIRT_CELLS = 4
# The noise is measured before the burst if there are at least this many cells there.
_SHORTEST_LEAD_CELLS = 24
# A lead as short as this still beats the rest of a burst that is so many times louder throughout.
_FEWEST_LEAD_CELLS, _FILLED = 3, 10.0
# This many zeros in a row mean that samples are missing.
_GAP = 64
# Points with more than this many times the noise power are left out, which lowers the mean by 0.6%.
_TRIM = 7.0
# The noise is taken to be at least this share of the peak's power, which is -60 dB.
_DYNAMIC_RANGE = 1e-6


class Noise(NamedTuple):
    power: float
    cells: float  # how many it was measured on
    onset: int  # the first point that is surely part of the burst


@brief
def power_of(values: np.ndarray) -> np.ndarray:
    """The squared magnitudes, in 64 bits."""
    out = np.empty(len(values))
    for i in range(len(values)):
        out[i] = np.float64(values[i].real) ** 2 + np.float64(values[i].imag) ** 2
    return out


@helper
def output_power(output: np.ndarray, samples: np.ndarray, step: float) -> np.ndarray:
    """The output's power, but 0 where samples are missing, so that a gap is not taken for quiet."""
    power, masked = power_of(output), power_of(output)
    last, stretch, longest = -1, 1, 0  # the last sample that is there, and how many since a gap
    for n in range(len(samples) + 1):
        if n == len(samples) or samples[n] != 0:
            if n - last > _GAP:
                masked[math.ceil((last + 1) / step) : int(n / step)] = 0
                stretch = 0
            last, stretch = n, stretch + 1
            longest = max(longest, stretch)
    # Zeros between short stretches are no gaps: they are the silence of a burst that has no noise.
    return masked if longest > 4 * _GAP else power


@brief
def measure_noise(power: np.ndarray, cell: float, stated: float) -> Noise:
    """Measure before the burst where there is room, since its tail can fill all that follows.

    `power` is the output's, with 0 where there were no samples. `stated` is what the source's
    own figure would give if its noise were white, or 0 if it has none.
    """
    peak = highest(power)
    stride = max(1, int(cell / 2))
    everywhere = _level(power, stride)
    onset, heard = 0, 0
    while power[onset] < min(_ONSET * (stated or everywhere), peak / 4):
        onset += 1
    lead = power[: max(0, onset - round(_SKIRT_CELLS * cell))]
    for n in range(0, len(lead), stride):
        heard += lead[n] > 0
    cells = heard * stride / cell
    if cells >= _SHORTEST_LEAD_CELLS:
        level = _level(lead, stride)
        if stated and level < stated * (1 + 3 / math.sqrt(cells)):
            level, cells = stated, math.inf
    elif stated:
        level, cells = stated, math.inf
    else:
        last = _level(power[-max(1, len(power) // 4) :], stride)
        level = last if 0 < last < everywhere / 2 else everywhere
        if cells >= _FEWEST_LEAD_CELLS and _level(lead, stride) < level / _FILLED:
            level = _level(lead, stride)
        else:
            cells = max(len(power) / cell / 2, float(_SHORTEST_LEAD_CELLS))
    return Noise(max(level, _DYNAMIC_RANGE * peak), cells, onset)


@brief
def threshold(noise: Noise, cells: float, chance: float) -> float:
    """The power that noise passes somewhere in so many cells, with that chance."""
    # Rice's formula: a Gaussian pulse's output crosses t upwards 0.83 sqrt(t) exp(-t) times a cell.
    t = math.log(max(cells, 1) / chance)
    t += math.log(0.83 * math.sqrt(t))
    # The noise power is itself an estimate, which makes the tail that of an F distribution.
    return noise.power * (
        t if noise.cells == math.inf else noise.cells * math.expm1(t / noise.cells)
    )


@helper
def _level(power: np.ndarray, stride: int) -> float:
    """The mean of exponentially distributed powers, among which some are pulses."""
    live, count = np.empty(len(power) // stride + 1), 0
    for n in range(0, len(power), stride):
        live[count] = power[n]
        count += power[n] > 0
    if not count:
        return 0.0
    limit, total, kept = _TRIM * median(live[:count]) / math.log(2), 0.0, 0
    for n in range(count):
        total += live[n] if live[n] <= limit else 0.0
        kept += live[n] <= limit
    return total / kept
