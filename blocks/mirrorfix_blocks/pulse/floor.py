"""The noise floor of a stretch of samples, from the energies of its blocks.

Kernels take samples as a flat array with `width` numbers to a sample: 2 for I and Q, 1 for real.
A block is dead if it is stuck at one value or is not finite, and its level is then 0.
"""

import math
from typing import NamedTuple

import numpy as np

from mirrorfix.numerics.kernels import inner, kernel
from mirrorfix.numerics.selection import median
from mirrorfix_blocks.prefetch import prefetch

# Power is summed over blocks of this many samples.
BLOCK = 64

# Blocks above this multiple of the floor are left out of it. Below 2, the floor of strongly
# coloured noise would shrink without end.
_TRIM = 3.0
# A block is an outlier if it lies this many standard deviations above the floor.
_OUTLIER = 5.0
# The DC offset is measured on about this many blocks.
_DC_BLOCKS = 16
# Among dead blocks, a live stretch must be this long to pass for noise and not for a burst.
_SHORTEST_NOISE = 32
# With no noise at all, what lies 60 dB under the strongest block counts as silence.
_DYNAMIC_RANGE = 1e-6
# This many blocks are fetched ahead, which is a page of 16-bit samples.
_BLOCKS_AHEAD = 16


class Format(NamedTuple):
    width: int
    least_power: float  # the floor is never below this: quantisation noise


class Floor(NamedTuple):
    dc: complex
    power: float  # of one sample
    freedom: float  # independent complex samples in a block: BLOCK if white, fewer if coloured
    blocks: int  # how many it was measured on


@inner
def sample(flat: np.ndarray, index: int, width: int) -> complex:
    return complex(flat[index * width], flat[index * width + 1] if width == 2 else 0.0)


@inner
def _is_stuck(flat: np.ndarray, block: int, width: int) -> bool:
    start = block * BLOCK * width
    for n in range(start + width, start + BLOCK * width):  # noqa: SIM110 (numba has no `all`)
        if flat[n] != flat[n - width]:
            return False
    return True


@kernel
def block_levels(flat: np.ndarray, dc: complex, width: int) -> np.ndarray:
    """Each block's mean power about `dc`. This is the one pass that reads every sample."""
    levels = np.empty(len(flat) // (width * BLOCK), np.float32)
    offsets = np.empty(2 * BLOCK, np.float32)
    for n in range(len(offsets)):
        offsets[n] = dc.imag if n % width else dc.real
    for b in range(len(levels)):
        # Loops of a fixed length over unsigned indices become straight vector code.
        start, total = np.uint64(b * width * BLOCK), np.float32(0)
        if width == 2:
            prefetch(flat, (b + _BLOCKS_AHEAD) * 2 * BLOCK, 2 * BLOCK)
            for n in range(2 * BLOCK):
                total += (np.float32(flat[start + np.uint64(n)]) - offsets[n]) ** 2
        else:
            for n in range(BLOCK):
                total += (np.float32(flat[start + np.uint64(n)]) - offsets[n]) ** 2
        levels[b] = total * np.float32(1 / BLOCK) if total < np.inf else 0
        if flat[start] == flat[start + np.uint64(width)] and _is_stuck(flat, b, width):
            levels[b] = 0
    return levels


@inner
def _live_mean(levels: np.ndarray, limit: float) -> tuple[float, int]:
    """The mean and the number of the live levels within the limit."""
    total, count, top = np.float32(0), np.float32(0), np.float32(limit)
    for b in range(len(levels)):
        weight = np.float32((levels[b] > 0) & (levels[b] <= top))
        total += weight * levels[b]
        count += weight
    return float(total) / max(float(count), 1.0), int(count)


@inner
def _relative_variance(levels: np.ndarray, mean: float, limit: float) -> float:
    total, count, top, scale = np.float32(0), np.float32(0), np.float32(limit), np.float32(1 / mean)
    for b in range(len(levels)):
        inside = (levels[b] > 0) & (levels[b] <= top)
        off = levels[b] * scale - np.float32(1) if inside else np.float32(0)
        total += off * off
        count += np.float32(inside)
    return float(total) / max(float(count), 1.0)


@inner
def _quiet_level(levels: np.ndarray) -> float:
    """The lowest level that is the mean of the live levels within `_TRIM` times itself."""
    level, count = _live_mean(levels, np.inf)
    # Starting from the quietest stretch finds the floor under a burst that fills most of them.
    stretch = max(len(levels) // 16, 4)
    for start in range(0, len(levels) - stretch + 1, stretch):
        mean, live = _live_mean(levels[start : start + stretch], np.inf)
        if live == stretch:
            level = min(level, mean)
    for _ in range(50):
        level, kept = _live_mean(levels, _TRIM * level)
        if kept == count:
            break
        count = kept
    return level


@kernel
def _dc_offset(flat: np.ndarray, width: int) -> complex:
    """The mean of some blocks that are neither dead nor loud."""
    blocks = len(flat) // (width * BLOCK)
    stride = max(1, blocks // _DC_BLOCKS)
    means = np.empty(blocks // stride, np.complex128)
    variances = np.empty(len(means), np.float32)
    for b in range(len(means)):
        prefetch(flat, b * stride * BLOCK * width, BLOCK * width)
    for b in range(len(means)):
        block = flat[b * stride * BLOCK * width :][: BLOCK * width]
        first = sample(block, 0, width)
        total, squares = 0j, 0.0
        for n in range(BLOCK):
            value = sample(block, n, width) - first
            total += value
            squares += value.real**2 + value.imag**2
        mean = total * (1 / BLOCK)
        variance = np.float32(squares / BLOCK - mean.real**2 - mean.imag**2)
        means[b], variances[b] = first + mean, variance if variance < np.inf else 0
    limit, total, count = _TRIM * _quiet_level(variances), 0j, 0
    for b in range(len(means)):
        if 0 < variances[b] <= limit:
            total, count = total + means[b], count + 1
    return total * (1 / max(count, 1))


@inner
def _kill_short_runs(levels: np.ndarray) -> None:
    start = 0
    for b in range(len(levels) + 1):
        if b == len(levels) or levels[b] == 0:
            for short in range(start, b if b - start < _SHORTEST_NOISE else start):
                levels[short] = 0
            start = b + 1


@kernel
def survey(flat: np.ndarray, form: Format) -> tuple[Floor, np.ndarray]:
    """The noise, whatever bursts and dead stretches lie in it; and the blocks' levels."""
    white = BLOCK * form.width / 2
    dc = _dc_offset(flat, form.width)
    levels = block_levels(flat, dc, form.width)
    noise = levels.copy()
    if _live_mean(levels, np.inf)[1] < 0.9 * len(levels):
        _kill_short_runs(noise)
    power = _quiet_level(noise)
    if power == 0:
        strongest, dc = 0.0, 0j
        for b in range(len(levels)):
            strongest = max(strongest, levels[b])
            if abs(sample(flat, b * BLOCK, form.width)) < np.inf and _is_stuck(flat, b, form.width):
                dc = sample(flat, b * BLOCK, form.width)
        power = max(_DYNAMIC_RANGE * strongest, form.least_power)
        return Floor(dc, power, white, len(levels)), block_levels(flat, dc, form.width)
    # A weak pulse must not count as a wider spread of the noise, nor coloured noise lose its tail.
    limit, count = _TRIM * power, 0
    for _ in range(2):
        limit = power * (1.001 + _OUTLIER * math.sqrt(_relative_variance(noise, power, limit)))
        power, count = _live_mean(noise, limit)
    freedom = 1 / max(_relative_variance(noise, power, limit), 1 / white)
    return Floor(dc, max(power, form.least_power), freedom, max(count, 1)), levels


def sample_floor(values: np.ndarray, form: Format) -> Floor:
    """The floor of a trace that is too short for `survey`, from its median sample."""
    values = np.nan_to_num(values, posinf=0, neginf=0).astype(complex)
    dc = complex(np.median(values.real), np.median(values.imag))
    powers = np.abs(values - dc) ** 2
    power = max(
        median_power(powers, form.width == 1), _DYNAMIC_RANGE * powers.max(), form.least_power
    )
    return Floor(dc, float(power), BLOCK * form.width / 2, math.ceil(len(values) / BLOCK))


@kernel
def median_power(powers: np.ndarray, real: bool) -> float:
    """The mean power of the Gaussian noise whose samples have this median power."""
    return median(powers.astype(np.float64)) / (0.455 if real else math.log(2))
