"""From a look that opened the gate to a code, a carrier offset and a waveform to follow."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from mirrorfix.numerics.algebra import zero
from mirrorfix.numerics.fourier import fft, ifft, phasors
from mirrorfix.numerics.kernels import helper, inner, kernel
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
from mirrorfix_blocks.pulse.noise import power_of

_SEARCH_TAPS = 1024  # a quick size of transform, of about two taps a chip
_MIN_PEAK = 16.0  # of the strongest path, over the floor; noise gets there once in 600 looks
# The taps about the strongest path that are followed. They are few, so that another tag on the same
# code seldom falls among them.
_FOLLOWED = (-16 * TAPS_PER_CHIP, 32 * TAPS_PER_CHIP)
_MIN_TAP = 3.0  # a tap weaker than this over the floor adds more noise than signal
GAUGE_CHIPS = 0.25  # how early and late the waveform is also tried, to time it


class Lock(NamedTuple):
    """A first estimate of a preamble. Symbol 0 is the first that starts in the look."""

    code: int  # its number
    code_lines: np.ndarray
    spin: float  # the carrier offset, in radians a sample
    clock: Clock
    symbol: Bank  # one symbol as it is received
    gauge: float  # samples of lateness for each unit of (late - early) / on time


@kernel
def acquire(look: np.ndarray, family: Family) -> Lock | None:
    """Lock on to the code that gathers the look's energy into the fewest paths, if any does."""
    spin = _carrier_offset(look, family.period)
    steady = phasors(-spin, len(look))
    for i in range(len(look)):
        steady[i] *= look[i]
    phases, parts = np.zeros(LOOK_SYMBOLS + 1), np.zeros(LOOK_SYMBOLS, np.int64)
    lines = weighted(
        fold(family, steady, Clock(0.0, family.period), phases, parts)[0], family.pulse
    )

    best, sharpest = 0, 0.0
    for row in range(len(family.code_lines)):  # All give the same energy, in either direction.
        trial = padded(despread(lines, family.code_lines[row]), _SEARCH_TAPS)
        sharpness = _fourth_powers(fft(trial, len(trial)))
        if sharpness > sharpest:
            best, sharpest = row, sharpness
    code_lines = family.code_lines[best]
    lines = despread(lines, code_lines)
    power = power_of(ifft(padded(lines, _SEARCH_TAPS)))
    peak = where_highest(power)
    if not power[peak] > _MIN_PEAK * floor_power(power):
        return None

    chips = peak * family.chips / _SEARCH_TAPS
    followed = _followed(ifft(delayed(lines, -chips)))
    symbol = multiplied(weighted(fft(followed, family.taps), family.passband), code_lines)
    clock = Clock(chips * family.samples_per_chip, family.period)
    bank = make_bank(family, symbol, 0.0, float(family.chips), zero() + BANK_ROWS_PER_CHIP)
    gauge = family.samples_per_chip / _slope(power_of(symbol))
    return Lock(family.numbers[best], code_lines, spin, clock, bank, gauge)


@inner
def _fourth_powers(taps: np.ndarray) -> float:
    total = 0.0
    for i in range(len(taps)):
        total += float(np.float64(taps[i].real) ** 2 + np.float64(taps[i].imag) ** 2) ** 2
    return total


@helper
def _slope(power: np.ndarray) -> float:
    """Of (late - early) / on time against the lateness in chips, for a symbol with these lines."""
    half, spin = len(power) // 2, 2 * math.pi * TAPS_PER_CHIP / len(power)
    turns, slope, total = phasors(spin * GAUGE_CHIPS, half + 1), 0.0, 0.0
    for i in range(len(power)):
        order = min(i, len(power) - i)
        slope, total = slope + power[i] * 2 * spin * order * turns[order].imag, total + power[i]
    return slope / total


@helper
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
