"""Filters that can be read at any instant between two samples."""

import math
from typing import NamedTuple

import numpy as np

from mirrorfix.numerics.kernels import inner
from mirrorfix_blocks.numerics.lanes import PAIRS, correlate, load, pairs, swapped, total

# A position in fixed point has this many bits of fraction, which this mask selects.
_POINT, _FRACTION = np.uint64(32), np.uint64(2**32 - 1)


class Bank(NamedTuple):
    """A waveform, sampled at each of several evenly spaced fractions of a sample."""

    taps: np.ndarray  # row q is the waveform when it is late by q / len(taps) of a sample
    first: int  # the first tap's sample, from the waveform's own time 0


@inner
def sample_cycle(cycle: np.ndarray, period: float, first: int, taps: np.ndarray) -> None:
    """Fill a bank's taps from one finely sampled cycle, whose length is a power of 2."""
    scale, mask = len(cycle) / period, np.uint64(len(cycle) - 1)
    for row in range(taps.shape[0]):
        start = (first - row / taps.shape[0]) % period * scale
        for tap in range(taps.shape[1]):
            place = start + tap * scale
            below, share = np.uint64(int(place)), np.float32(place - int(place))
            low = cycle[below & mask]
            rise = cycle[(below + np.uint64(1)) & mask] - low
            taps[row, tap] = complex(low.real + rise.real * share, low.imag + rise.imag * share)


@inner
def match(samples: np.ndarray, bank: Bank, position: float) -> complex:
    """The correlation with the waveform placed at `position`; 0 if that runs off the samples."""
    rows, length = bank.taps.shape
    whole = math.floor(position + 0.5 / rows)
    row, start = min(int((position - whole) * rows + 0.5), rows - 1), whole + bank.first
    if not 0 <= start <= len(samples) - length:
        return 0j
    return correlate(samples, start, bank.taps[row], 0, length)


@inner
def match_group(
    samples: np.ndarray, bank: Bank, signs: np.ndarray, position: float, step: float
) -> complex:
    """The sum of the `match`es at even steps, each with its sign. The lanes are summed once."""
    rows, length = bank.taps.shape
    first = position + 0.5 / rows + bank.first
    if length % PAIRS or not 0 <= first <= first + len(signs) * step < len(samples) - length:
        slow = 0j
        for n in range(len(signs)):
            slow += signs[n] * match(samples, bank, position + n * step)
        return slow
    straight = crossed = pairs(0.0, 0.0)
    for n in range(len(signs)):
        start = int(first + n * step)
        row = length * min(int((first + n * step - start) * rows), rows - 1)
        like = unlike = pairs(0.0, 0.0)
        for i in range(0, length, PAIRS):
            own, tap = load(samples, start + i), load(bank.taps, row + i)
            like, unlike = like + own * tap, unlike + swapped(own) * tap
        sign = pairs(signs[n], signs[n])
        straight, crossed = straight + like * sign, crossed + unlike * sign
    real, imag = total(straight), total(crossed)
    return complex(real.real + real.imag, imag.real - imag.imag)


@inner
def interpolate(
    samples: np.ndarray, bank: Bank, position: float, step: float, out: np.ndarray
) -> None:
    """`match` at even steps for a real waveform, whose every tap stands in both I and Q."""
    (rows, length), taps = bank.taps.shape, bank.taps
    start, stop = position + 0.5 / rows + bank.first, position + len(out) * step + bank.first
    if not 0 <= start <= stop < len(samples) - length:
        out[:] = 0
        return
    # In 2⁻³² of a sample, and unsigned, so that no index is rounded or tested for its sign.
    at, hop = np.uint64(start * 2**32), np.uint64(step * 2**32)
    for n in range(len(out)):
        first, row = np.int64(at >> _POINT), np.int64((at & _FRACTION) * np.uint64(rows) >> _POINT)
        row *= length
        even = odd = pairs(0.0, 0.0)
        for i in range(0, length, 2 * PAIRS):
            even += load(samples, first + i) * load(taps, row + i)
            odd += load(samples, first + i + PAIRS) * load(taps, row + i + PAIRS)
        out[n] = total(even + odd)
        at += hop
