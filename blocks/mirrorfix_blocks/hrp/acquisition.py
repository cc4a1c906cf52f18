"""From a look that opened the gate to a code, a carrier offset and a waveform to follow."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from mirrorfix.numerics.algebra import zero
from mirrorfix.numerics.kernels import helper, inner
from mirrorfix.numerics.selection import where_highest
from mirrorfix_blocks.hrp.filters import Bank
from mirrorfix_blocks.hrp.folding import (
    BANK_ROWS_PER_CHIP,
    TAPS_PER_CHIP,
    Clock,
    Family,
    delayed,
    despread,
    floor_power,
    fold,
    make_bank,
    multiplied,
    padded,
    weighted,
)
from mirrorfix_blocks.hrp.gate import LOOK_SYMBOLS
from mirrorfix_blocks.hrp.samples import dot
from mirrorfix_blocks.numerics.fourier import fft, ifft, phasors
from mirrorfix_blocks.numerics.stages import stage
from mirrorfix_blocks.pulse.noise import power_of

# Codes are tried on a transform of this quick size, which has about two taps a chip.
_SEARCH_TAPS = 1024
# The strongest path must have this power over the floor. Noise reaches it once in 600 looks.
_MIN_PEAK = 16.0
# A peak of this power over the floor leaves no doubt of the code. Another code's cross-correlation
# raises the floor with its spikes, so a tag that stands this clear is also the strongest.
_CLEAR_PEAK = 100.0
# These taps about the strongest path are tracked. They are few, so that another tag on the same
# code seldom falls among them.
_FOLLOWED = (-16 * TAPS_PER_CHIP, 32 * TAPS_PER_CHIP)
# A tap with less than this power over the floor adds more noise than signal.
_MIN_TAP = 3.0
# The early-late discriminator tries the waveform this many chips to each side.
EARLY_LATE_CHIPS = 0.25


class Lock(NamedTuple):
    """A first estimate of a preamble. Symbol 0 is the first that starts in the look."""

    row: int  # of the code, in its family
    cfo: float  # the carrier frequency offset, in radians a sample
    clock: Clock
    symbol: Bank  # one symbol as it is received
    discriminator_gain: float  # samples of lateness for each unit of (late - early) / on time
    is_clear: bool  # whether the look alone shows that this is a packet of this code


@stage
def acquire(look: np.ndarray, family: Family, expected: int) -> Lock | None:
    """Lock on to the code that gathers the look's energy into the fewest paths, if any does.

    The others are not tried if the `expected` code stands clear.
    """
    cfo = _carrier_offset(look, family.period)
    steady = phasors(-cfo, len(look))
    for i in range(len(look)):
        steady[i] *= look[i]
    lines = weighted(fold(family, steady, zero() + LOOK_SYMBOLS), family.pulse)

    best, peak, height = 0, 0, 0.0
    for row in range(len(family.numbers)):
        if family.numbers[row] == expected:
            best = row
            peak, height = _peak(despread(lines, family.code_lines[row]))
    if not height > _CLEAR_PEAK:
        best = _sharpest_code(lines, family.code_lines)
        peak, height = _peak(despread(lines, family.code_lines[best]))
    if not height > _MIN_PEAK:
        return None

    code_lines = family.code_lines[best]
    lines = despread(lines, code_lines)
    chips = peak * family.chips / _SEARCH_TAPS
    followed = _followed(ifft(delayed(lines, -chips)))
    symbol = multiplied(weighted(fft(followed, family.taps), family.passband), code_lines)
    clock = Clock(chips * family.samples_per_chip, family.period)
    bank = make_bank(family, symbol, 0.0, float(family.chips), zero() + BANK_ROWS_PER_CHIP)
    discriminator_gain = family.samples_per_chip / _slope(power_of(symbol))
    return Lock(best, cfo, clock, bank, discriminator_gain, height > _CLEAR_PEAK)


@stage
def _sharpest_code(lines: np.ndarray, code_lines: np.ndarray) -> int:
    best, sharpest = 0, 0.0
    for row in range(len(code_lines)):  # All give the same energy, in either direction.
        trial = padded(despread(lines, code_lines[row]), _SEARCH_TAPS)
        sharpness = _fourth_powers(fft(trial, len(trial)))
        if sharpness > sharpest:
            best, sharpest = row, sharpness
    return best


@stage
def _peak(lines: np.ndarray) -> tuple[int, float]:
    """The strongest of the search's taps, and its power over the floor."""
    power = power_of(ifft(padded(lines, _SEARCH_TAPS)))
    peak = where_highest(power)
    return peak, power[peak] / floor_power(power)


@inner
def _fourth_powers(taps: np.ndarray) -> float:
    total = 0.0
    for i in range(len(taps)):
        total += float(np.float64(taps[i].real) ** 2 + np.float64(taps[i].imag) ** 2) ** 2
    return total


@helper
def _slope(power: np.ndarray) -> float:
    """Of (late - early) / on time against the lateness in chips, for a symbol with these lines."""
    half, spacing = len(power) // 2, 2 * math.pi * TAPS_PER_CHIP / len(power)
    turns, slope, total = phasors(spacing * EARLY_LATE_CHIPS, half + 1), 0.0, 0.0
    for i in range(len(power)):
        order = min(i, len(power) - i)
        slope, total = slope + power[i] * 2 * spacing * order * turns[order].imag, total + power[i]
    return slope / total


@stage
def _followed(response: np.ndarray) -> np.ndarray:
    """The clear taps about the strongest path, which is tap 0 and comes out with a size of 1."""
    power, out = power_of(response), np.zeros(len(response), np.complex64)
    least, scale = _MIN_TAP * floor_power(power), power[0] ** -0.5
    for tap in range(*_FOLLOWED):
        if power[tap] > least:
            out[tap] = response[tap] * scale
    return out


@inner
def _carrier_offset(look: np.ndarray, period: float) -> float:
    """How far the phase turns in a symbol. Half a turn is 490 kHz, or 49 ppm on channel 15."""
    below, part = int(period), period % 1
    turn = (1 - part) * dot(look[below:], look) + part * dot(look[below + 1 :], look)
    return cmath.phase(turn) / period
