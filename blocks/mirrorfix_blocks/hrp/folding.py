"""Between a preamble's samples and the spectral lines of the channel's response.

A preamble repeats, so its spectrum is a comb with a line for each multiple of the symbol rate.
Adding every sample to a fine grid at its phase within the symbol, then transforming that grid,
measures those lines at any sample rate, with no resampling. Dividing by the code's own lines, which
are all equally strong, leaves the channel's.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit
from scipy import fft

from mirrorfix_blocks.hrp.filters import Bank, sample_cycle
from mirrorfix_blocks.hrp.samples import FAST
from mirrorfix_blocks.hrp.standard import CHIP_RATE_HZ, CODES, preamble_code, pulse_spectrum

TAPS_PER_CHIP = 2
RESPONSE_RATE_HZ = TAPS_PER_CHIP * CHIP_RATE_HZ

_GRID = 4096  # 8 or more places a chip: sharing a sample between two of them errs by under -45 dB
_BANK_ROWS_PER_CHIP = 16
# Where our own band edge starts and ends, as shares of the sample rate. A radio's filter is unknown
# beyond about 0.4, so ours takes over there, and the pulse in the response keeps a known shape.
_EDGE = (0.35, 0.5)
_INTERPOLATOR_TAPS = 24  # holds that edge's ringing down to -50 dB
_MASKED = 7.0  # a pulse's energy over the noise; the estimator needs more than twice that
_NOISE_BLOCK = 64  # taps
_BLOCK_CREST = 4.3  # the median of a block's highest power over its mean, in noise


class Clock(NamedTuple):
    """When a tag's preamble symbols arrive by the strongest path, in samples."""

    start: float  # of symbol 0
    period: float

    def at(self, symbol: float) -> float:
        return self.start + symbol * self.period


class Family:
    """All the codes of one length, at one sample rate. Responses are one symbol long, and cyclic."""

    def __init__(self, chips: int, rate_hz: float) -> None:
        self.chips = chips
        self.taps = TAPS_PER_CHIP * chips
        self.samples_per_chip = rate_hz / CHIP_RATE_HZ
        self.period = chips * self.samples_per_chip
        self.codes = [code for code in map(preamble_code, CODES) if len(code.symbol) == chips]
        self.orders = np.append(np.arange(chips), np.arange(-chips, 0))  # of the lines
        spectra = fft.fft([code.symbol for code in self.codes])[:, self.orders]
        self.code_lines = spectra.astype(np.complex64)
        self.code_pulses = np.count_nonzero(self.codes[0].symbol)

        frequencies = self.orders * (CHIP_RATE_HZ / chips)
        into_edge = np.interp(np.abs(frequencies) / min(rate_hz, RESPONSE_RATE_HZ), _EDGE, (0, 1))
        self.passband = (np.cos(np.pi / 2 * into_edge) ** 2).astype(np.float32)
        self.pulse = (self.passband * pulse_spectrum(frequencies)).astype(np.float32)
        # The shares of white noise that the two pass.
        self.band_power = float(np.mean(self.passband**2))
        self.pulse_power = float(np.mean(self.pulse**2))
        self.bandwidth_hz = float(np.ptp(frequencies[self.pulse**2 >= 0.1]))
        self._droop = (np.sinc(self.orders / _GRID) ** 2).astype(np.float32)
        self._fold_gain = self.taps / self.period / self._droop
        self._pulse_taps = self.pulse_power / float(self.pulse.mean()) ** 2  # energy over peak
        reach = _INTERPOLATOR_TAPS / 2 / min(self.samples_per_chip, TAPS_PER_CHIP)
        self.interpolator = self.bank(self.passband, -reach, reach, rows_per_chip=128)

    def fold(
        self, samples: np.ndarray, clock: Clock, phases: np.ndarray, parts: np.ndarray
    ) -> np.ndarray:
        """The lines of the symbols from `clock.start` on, as the code sent them: a row a part.

        `phases` holds the carrier's at the start of each symbol, and at the end of the last.
        `parts` holds the row that each symbol is summed in, or -1 to leave it out.
        """
        grids = _fold(samples, clock.start, clock.period, phases, parts)
        return fft.fft(grids, overwrite_x=True)[:, self.orders] * self._fold_gain

    def masking_noise(self, power: float) -> float:
        """The noise in which a pulse is not found, if its highest tap has this power."""
        return power * self._pulse_taps / _MASKED

    def delay(self, lines: np.ndarray, chips: float) -> np.ndarray:
        """The lines of the same response, so much later."""
        return lines * np.exp(-2j * np.pi * chips / self.chips * self.orders).astype(np.complex64)

    def bank(
        self, lines: np.ndarray, start: float, stop: float, rows_per_chip: int = _BANK_ROWS_PER_CHIP
    ) -> Bank:
        """The waveform with these lines, from chip `start` to chip `stop`.

        Its match with a signal is the sum over the response's taps, whatever the sample rate.
        """
        spectrum = np.zeros(_GRID, np.complex64)
        spectrum[self.orders] = lines * (np.float32(_GRID / self.period) / self._droop)
        first = round(start * self.samples_per_chip)
        rows = math.ceil(rows_per_chip / self.samples_per_chip)
        taps = np.empty((rows, round(stop * self.samples_per_chip) - first), np.complex64)
        sample_cycle(fft.ifft(spectrum, overwrite_x=True), self.period, first, taps)
        return Bank(taps, first)


def floor_power(power: np.ndarray) -> float:
    """The power of what fills a response where no path is.

    Another code, or clipping, leaves spikes there rather than noise. Then this is the power of
    noise whose peaks would be as high, so that the spikes do not pass for paths.
    """
    blocks = power[: len(power) // _NOISE_BLOCK * _NOISE_BLOCK].reshape(-1, _NOISE_BLOCK)
    levels = np.maximum(blocks.mean(axis=1), blocks.max(axis=1) / _BLOCK_CREST)
    return float(np.sort(levels)[2 * len(levels) // 5])


@njit(cache=True, nogil=True, fastmath=FAST)
def _fold(
    samples: np.ndarray, start: float, period: float, phases: np.ndarray, parts: np.ndarray
) -> np.ndarray:
    grids = np.zeros((parts.max() + 1, _GRID + 2), np.complex64)
    scale = _GRID / period
    for symbol in np.flatnonzero(parts >= 0):
        grid, begin = grids[parts[symbol]], start + symbol * period
        first = max(math.ceil(begin), 0)
        part = samples[first : max(math.ceil(begin + period), 0)]
        weight = np.complex64(np.exp(-1j * phases[symbol]))
        change = np.complex64((np.exp(-1j * phases[symbol + 1]) - weight) / period)
        for i in range(len(part)):
            place = (first - begin + i) * scale
            below = np.uint32(place)
            value = part[i] * (weight + change * np.float32(i))
            share = value * np.float32(place - below)
            grid[below] += value - share
            grid[below + np.uint32(1)] += share
    grids[:, :2] += grids[:, _GRID:]
    return grids[:, :_GRID]
