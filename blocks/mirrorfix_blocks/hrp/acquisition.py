"""From a look that opened the gate to a code, a carrier offset and a waveform to follow."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from mirrorfix_blocks.hrp.filters import Bank
from mirrorfix_blocks.hrp.folding import TAPS_PER_CHIP, Clock, Family, floor_power
from mirrorfix_blocks.hrp.gate import LOOK_SYMBOLS
from mirrorfix_blocks.hrp.samples import dot, phasors
from mirrorfix_blocks.hrp.standard import Code

_SEARCH_TAPS = 1024  # a quick size of transform, of about two taps a chip
_MIN_PEAK = 16.0  # of the strongest path, over the floor; noise gets there once in 600 looks
# The taps about the strongest path that are followed. They are few, so that another tag on the same
# code seldom falls among them.
_FOLLOWED = np.arange(-16 * TAPS_PER_CHIP, 32 * TAPS_PER_CHIP)
_MIN_TAP = 3.0  # a tap weaker than this over the floor adds more noise than signal
GAUGE_CHIPS = 0.25  # how early and late the waveform is also tried, to time it


class Lock(NamedTuple):
    """A first estimate of a preamble. Symbol 0 is the first that starts in the look."""

    code: Code
    code_lines: np.ndarray
    spin: float  # the carrier offset, in radians a sample
    clock: Clock
    symbol: Bank  # one symbol as it is received
    gauge: float  # samples of lateness for each unit of (late - early) / on time


def acquire(look: np.ndarray, family: Family) -> Lock | None:
    """Lock on to the code that gathers the look's energy into the fewest paths, if any does."""
    spin = _carrier_offset(look, family.period)
    steady = look * phasors(-spin, len(look))
    phases, parts = np.zeros(LOOK_SYMBOLS + 1), np.zeros(LOOK_SYMBOLS, int)
    lines = family.fold(steady, Clock(0.0, family.period), phases, parts)[0] * family.pulse

    trials = np.zeros((len(family.codes), _SEARCH_TAPS), np.complex64)
    trials[:, family.orders] = lines * family.code_lines.conj()
    magnitudes = np.abs(fft.ifft(trials, overwrite_x=True))
    if not (highest := magnitudes.max()) > 0:
        return None
    powers = (magnitudes / highest) ** 2
    best = int(np.einsum("ij,ij->i", powers, powers).argmax())
    if powers[best].max() < _MIN_PEAK * floor_power(powers[best]):
        return None

    chips = int(powers[best].argmax()) * family.chips / _SEARCH_TAPS
    code_lines = family.code_lines[best]
    response = fft.ifft(family.delay(lines / code_lines, -chips))
    response /= np.abs(response[0])
    power = np.abs(response) ** 2
    followed = np.zeros_like(response)
    followed[_FOLLOWED] = (response * (power > _MIN_TAP * floor_power(power)))[_FOLLOWED]
    symbol = fft.fft(followed) * family.passband * code_lines

    spins = 2 * np.pi * family.orders / family.chips
    slope = 2 * np.average(spins * np.sin(spins * GAUGE_CHIPS), weights=np.abs(symbol) ** 2)
    clock = Clock(chips * family.samples_per_chip, family.period)
    bank = family.bank(symbol, 0, family.chips)
    return Lock(family.codes[best], code_lines, spin, clock, bank, family.samples_per_chip / slope)


def _carrier_offset(look: np.ndarray, period: float) -> float:
    """How far the phase turns in a symbol. Half a turn is 490 kHz: 49 ppm on the highest channel."""
    below, part = int(period), period % 1
    turn = (1 - part) * dot(look[below:], look) + part * dot(look[below + 1 :], look)
    return float(np.angle(turn)) / period
