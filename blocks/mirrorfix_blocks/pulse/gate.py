"""The energy gate: which blocks of a stream hold more than noise.

One branch-free pass takes each block's mean and variance. Those give the noise floor of the frame
around them. Only the few blocks that stand out are read again, through sliding windows of several
lengths, so that a pulse is found whether it spans one sample or a hundred.

Kernels take samples as a flat array with `width` numbers to a sample: 2 for I and Q, 1 for real.
"""

import math
from typing import NamedTuple

import numpy as np

from mirrorfix.kernels import inner, kernel

BLOCK = 64
FRAME = 1024 * BLOCK  # samples that share one noise floor
WINDOWS = (2, 8, 32, 128)
_REACH = WINDOWS[-1]  # samples before a block that its windows cover

# Blocks above this multiple of the floor are left out of it. Below 2, the floor of strongly
# coloured noise would shrink without end.
_TRIM = 3.0
_OUTLIER = 5.0  # deviations above the floor
# A block is read again if it is this many deviations above the floor: 1 in 200 of noise.
_SUSPECT = 2.8
# Next to dead blocks, a live stretch must be this long to pass for noise and not for a burst.
_SHORTEST_NOISE = 32
# With no noise at all, what lies 60 dB under the strongest block counts as silence.
_DYNAMIC_RANGE = 1e-6


class Floor(NamedTuple):
    """The noise of a stretch of samples."""

    dc: complex
    power: float  # of one sample
    freedom: (
        float  # independent complex samples in a block: BLOCK for white noise, less if coloured
    )
    blocks: int  # how many it was measured on


class Gate(NamedTuple):
    """What stays the same along a stream."""

    width: int
    rarity: float  # -ln of the chance that noise trips one window at one sample
    least_power: float  # the floor is never below this: quantisation noise


@kernel
def block_moments(flat: np.ndarray, width: int) -> np.ndarray:
    """Rows of mean I, mean Q and variance. A dead block (constant, or not finite) has variance 0."""
    moments = np.empty((3, len(flat) // (width * BLOCK)), np.float32)
    scale = np.float32(1 / BLOCK)
    for b in range(moments.shape[1]):
        block = flat[b * width * BLOCK : (b + 1) * width * BLOCK]
        # Measuring from the first sample keeps a large DC offset from swamping float32 sums.
        i0, q0 = np.float32(block[0]), np.float32(block[1] if width == 2 else 0)
        sum_i = sum_q = squares = np.float32(0)
        if width == 2:
            for n in range(len(block) // 2):
                i, q = np.float32(block[2 * n]) - i0, np.float32(block[2 * n + 1]) - q0
                sum_i += i
                sum_q += q
                squares += i * i + q * q
        else:
            for n in range(len(block)):
                i = np.float32(block[n]) - i0
                sum_i += i
                squares += i * i
        variance = (squares - (sum_i * sum_i + sum_q * sum_q) * scale) * scale
        finite = variance < np.inf
        moments[0, b] = i0 + sum_i * scale if finite else 0
        moments[1, b] = q0 + sum_q * scale if finite else 0
        moments[2, b] = variance if finite else 0
    return moments


@kernel
def block_levels(moments: np.ndarray, dc: complex) -> np.ndarray:
    """Each block's mean power about `dc`, and 0 for a dead block."""
    levels = np.empty(moments.shape[1], np.float32)
    dc_i, dc_q = np.float32(dc.real), np.float32(dc.imag)
    for b in range(len(levels)):
        i, q, variance = moments[0, b] - dc_i, moments[1, b] - dc_q, moments[2, b]
        levels[b] = variance + i * i + q * q if variance > 0 else np.float32(0)
    return levels


@inner
def _mean_where(values: np.ndarray, levels: np.ndarray, limit: float) -> tuple[float, int]:
    """The mean and the number of the values whose level is above 0 and within the limit."""
    total, count, top = np.float32(0), np.float32(0), np.float32(limit)
    for b in range(len(values)):
        weight = np.float32((levels[b] > 0) & (levels[b] <= top))
        total += weight * values[b]
        count += weight
    return total / max(count, 1.0), int(count)


@inner
def _relative_variance(levels: np.ndarray, mean: float, limit: float) -> float:
    total, count, top, scale = np.float32(0), np.float32(0), np.float32(limit), np.float32(1 / mean)
    for b in range(len(levels)):
        inside = (levels[b] > 0) & (levels[b] <= top)
        off = levels[b] * scale - np.float32(1) if inside else np.float32(0)
        total += off * off
        count += np.float32(inside)
    return total / max(count, 1.0)


@inner
def _quiet_level(levels: np.ndarray) -> tuple[float, int]:
    """The mean of the levels that are within `_TRIM` times that same mean, and their number."""
    level, count = _mean_where(levels, levels, np.inf)
    while True:
        level, kept = _mean_where(levels, levels, _TRIM * level)
        if kept >= count:
            return level, kept
        count = kept


@kernel
def _without_short_runs(moments: np.ndarray) -> np.ndarray:
    kept = moments.copy()
    start = 0
    for b in range(moments.shape[1] + 1):
        if b == moments.shape[1] or moments[2, b] <= 0:
            if b - start < _SHORTEST_NOISE:
                kept[2, start:b] = 0
            start = b + 1
    return kept


@inner
def _silence(moments: np.ndarray, gate: Gate) -> Floor:
    """The floor where there is no noise. The DC is that of a dead block, if there is one."""
    dc, strongest = 0j, 0.0
    for b in range(moments.shape[1]):
        strongest = max(strongest, moments[2, b])
        if moments[2, b] <= 0:
            dc = complex(moments[0, b], moments[1, b])
    power = max(_DYNAMIC_RANGE * strongest, gate.least_power)
    return Floor(dc, power, BLOCK * gate.width / 2, moments.shape[1])


@kernel
def measure_floor(moments: np.ndarray, gate: Gate) -> Floor:
    """The noise under these blocks, whatever bursts and dead stretches are among them."""
    white = BLOCK * gate.width / 2
    live = _mean_where(moments[2], moments[2], np.inf)[1]
    noise = moments if live > 0.9 * moments.shape[1] else _without_short_runs(moments)
    spread, count = _quiet_level(noise[2])
    if count == 0:
        return _silence(moments, gate)
    limit = _TRIM * spread
    dc = complex(
        _mean_where(noise[0], noise[2], limit)[0], _mean_where(noise[1], noise[2], limit)[0]
    )
    levels = block_levels(noise, dc)
    power, count = _quiet_level(levels)
    # A weak pulse must not count as a wider spread of the noise, nor coloured noise lose its tail.
    limit = _TRIM * power
    for _ in range(2):
        limit = power * (1 + _OUTLIER * math.sqrt(_relative_variance(levels, power, limit)))
        power, count = _mean_where(levels, levels, limit * 1.001)
    freedom = 1 / max(_relative_variance(levels, power, limit), 1 / white)
    return Floor(dc, max(power, gate.least_power), freedom, max(count, 1))


@inner
def _gamma_quantile(shape: float, rarity: float) -> float:
    """The multiple of its mean that a gamma variable passes with a chance of exp(-rarity)."""
    t = 1 + math.sqrt(2 * rarity / shape) + rarity / shape
    for _ in range(4):  # Newton's method on the saddle-point form of the tail
        tail = shape * (t - 1 - math.log(t)) + math.log(math.sqrt(2 * math.pi * shape) * (t - 1))
        t -= (tail - rarity) / (shape * (1 - 1 / t) + 1 / (t - 1))
    return t


@kernel
def _thresholds(floor: Floor, gate: Gate) -> np.ndarray:
    """The energy that trips each window. The floor is an estimate, so both its parts get a margin."""
    freedom = floor.freedom / (1 + 2 * math.sqrt(2 / floor.blocks))
    power = floor.power * (1 + 2 / math.sqrt(freedom * floor.blocks))
    thresholds = np.empty(len(WINDOWS))
    for w, window in enumerate(WINDOWS):
        shape = max(gate.width / 2, freedom * window / BLOCK)
        thresholds[w] = window * power * _gamma_quantile(shape, gate.rarity)
    return thresholds


@kernel
def _first_trip(
    flat: np.ndarray, start: int, dc: complex, thresholds: np.ndarray, width: int
) -> int:
    """The first sample of the block at `start` that ends a window over its threshold, or -1."""
    energy = np.zeros(_REACH + BLOCK + 1)
    for n in range(max(0, _REACH - start), _REACH + BLOCK):
        at = (start - _REACH + n) * width
        power = (flat[at] - dc.real) ** 2 + ((flat[at + 1] - dc.imag) ** 2 if width == 2 else 0.0)
        energy[n + 1] = energy[n] + (power if power < np.inf else 0.0)
    for n in range(_REACH + 1, _REACH + BLOCK + 1):
        for w in range(len(WINDOWS)):
            if energy[n] - energy[n - WINDOWS[w]] > thresholds[w]:
                return start + n - _REACH - 1
    return -1


@kernel
def find_trips(flat: np.ndarray, moments: np.ndarray, floor: Floor, gate: Gate) -> np.ndarray:
    """The index of one tripping sample for each block that has any."""
    levels = block_levels(moments, floor.dc)
    thresholds = _thresholds(floor, gate)
    suspect = np.float32(floor.power * (1 + _SUSPECT / math.sqrt(floor.freedom)))
    trips = np.empty(len(levels), np.int64)
    count = 0
    for b in range(len(levels)):
        if levels[b] > suspect or (b > 0 and levels[b - 1] > suspect and levels[b] > 0):
            trips[count] = _first_trip(flat, b * BLOCK, floor.dc, thresholds, gate.width)
            count += trips[count] >= 0
    return trips[:count]


@kernel
def scan(flat: np.ndarray, gate: Gate) -> tuple[int, np.ndarray, Floor]:
    """Gate whole frames up to the first that trips. Gives the samples read, its trips and floor."""
    start = 0
    while True:
        frame = flat[start * gate.width : (start + FRAME) * gate.width]
        moments = block_moments(frame, gate.width)
        floor = measure_floor(moments, gate)
        trips = start + find_trips(frame, moments, floor, gate)
        start += FRAME
        if len(trips) or start * gate.width >= len(flat):
            return start, trips, floor


def sample_floor(values: np.ndarray, gate: Gate) -> Floor:
    """The floor of a trace that is too short for `measure_floor`, from its median sample."""
    values = np.nan_to_num(values, posinf=0, neginf=0).astype(complex)
    dc = complex(np.median(values.real), np.median(values.imag))
    powers = np.abs(values - dc) ** 2
    median_over_mean = math.log(2) if gate.width == 2 else 0.455  # of chi-squared
    power = max(np.median(powers) / median_over_mean, _DYNAMIC_RANGE * powers.max())
    blocks = math.ceil(len(values) / BLOCK)
    return Floor(dc, max(float(power), gate.least_power), BLOCK * gate.width / 2, blocks)
