"""The matched filter: from samples at any rate, real or complex, to a response at baseband.

Lengths of time are counted in cells. A cell is the resolution: one over the bandwidth of the
Gaussian pulse that can be timed as well as this one.
"""

import math
from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from mirrorfix.numerics.kernels import brief, helper
from mirrorfix.numerics.selection import highest
from mirrorfix_blocks.numerics.fourier import fft
from mirrorfix_blocks.numerics.lanes import PAIRS
from mirrorfix_blocks.pulse.noise import output_power, power_of
from mirrorfix_blocks.pulse.shapes import GAUSSIAN, Form, spectrum_of, spread

# With this many points a cell, six-point interpolation errs by under -60 dB.
_POINTS_PER_CELL = 4
# A pulse is taken to reach this far on each side.
_SKIRT_CELLS = 20
# A sharp edge to the band would give each pulse endless skirts. So the filter rolls off over this
# many cycles a sample below the Nyquist frequency, where aliases fall too.
_NYQUIST_ROLL_OFF = 0.05
# For real samples it also rolls off over this share of the bandwidth above 0 Hz.
_DC_ROLL_OFF = 0.25
_GAUSSIAN_SPREAD = spread(GAUSSIAN)


@register_jitable
def fast_size(count: float) -> int:
    """The next size that is 4, 5, 6 or 7 times a power of two, and at least 64."""
    step = 1 << max(4, math.ceil(math.log2(max(count, 1.0))) - 3)
    return max(64, step * math.ceil(count / step))


def transform(samples: np.ndarray, size: int) -> np.ndarray:
    """The spectrum of complex samples, or that of real samples' analytic signal."""
    return _spectrum(samples.astype(np.complex64), size, samples.dtype.kind != "c")


@brief
def _spectrum(samples: np.ndarray, size: int, real: bool) -> np.ndarray:
    spectrum = fft(samples, size)[: size // 2 + 1 if real else size]
    for n in range(len(spectrum) if real else 0):
        spectrum[n] *= 2
    return spectrum


class Band(NamedTuple):
    """The frequencies of a `transform`, and how far each is trusted."""

    size: int
    real: bool
    frequencies: np.ndarray
    weights: np.ndarray


def make_band(size: int, real: bool, bandwidth: float) -> Band:
    frequencies = np.fft.rfftfreq(size, 1) if real else np.fft.fftfreq(size, 1)
    weights = _roll_off((0.5 - np.abs(frequencies)) / _NYQUIST_ROLL_OFF)
    if real:
        weights *= _roll_off(frequencies / (_DC_ROLL_OFF * min(bandwidth, 0.5)))
    return Band(size, real, frequencies, weights)


class MatchedFilter(NamedTuple):
    """Correlates with one shape. A pulse of peak `a` comes out as `a` times `shape`."""

    step: float  # samples from one point of a response to the next
    cell: float  # in points
    energy: float  # of a pulse of peak 1
    noise_gain: float  # the power that white noise of power 1 leaves
    shape: np.ndarray  # the pulse's autocorrelation, with lag 0 in the middle
    table: np.ndarray  # a row for each lag: that, its two derivatives, and 0 to fill a vector
    taps: np.ndarray  # a weight for each line of a `transform`,
    bins: np.ndarray  # and where that line goes at baseband
    points: int  # of the response
    length: int  # of the transform
    real: bool


def width_of(form: Form, band: Band) -> float:
    """The pulse's bandwidth at -10 dB."""
    size = np.abs(spectrum_of(form, band.frequencies))
    return float(np.ptp(band.frequencies[size >= size.max() / math.sqrt(10)]) + 1 / band.size)


@brief
def matched_output(matched: MatchedFilter, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The response to complex64 samples, for as long as they last; and its power."""
    spectrum = _spectrum(samples, matched.length, matched.real)
    whole = filtered(spectrum, matched.taps, matched.bins, matched.points)
    output = whole[: math.ceil(len(samples) / matched.step)]
    return output, output_power(output, samples, matched.step)


@brief
def make_filter(form: Form, band: Band) -> MatchedFilter:
    length, real, frequencies, weights = band
    pulse = spectrum_of(form, frequencies)
    power, total, centre, variance = power_of(pulse), 0.0, 0.0, 0.0
    for n in range(len(power)):
        power[n] = power[n] * weights[n] + 1e-30
        total, centre = total + power[n], centre + power[n] * frequencies[n]
    centre /= total
    for n in range(len(power)):
        power[n] /= total
        variance += power[n] * (frequencies[n] - centre) ** 2
    width = max(math.sqrt(variance) / _GAUSSIAN_SPREAD, 1 / length)
    if not real and abs(centre - form.centre) < width / 8:
        centre = form.centre
    size = fast_size(length * width * _POINTS_PER_CELL)
    step, cell = length / size, size / (width * length)

    # Where each line goes at baseband. One that has no room there is given no weight.
    bins, taps, peak = np.zeros(len(power), np.int64), np.zeros(len(power), np.complex64), 0.0
    for n in range(len(power)):
        at = round(frequencies[n] * length) - round(centre * length)
        if abs(at) < size / 2:
            bins[n], taps[n] = at, 1
        else:
            power[n] = 0
        peak += abs(pulse[n].real)
    if len(form.lines):
        peak = math.sqrt(highest(power_of(filtered(pulse.astype(np.complex64), taps, bins, size))))
    peak, gain = max(peak, 1e-15) / length, 0.0
    for n in range(len(power)):
        tap = pulse[n].conjugate() * (weights[n] * peak / total)
        taps[n] *= tap
        gain += length * (tap.real**2 + tap.imag**2) * (4 if real else 1)
    table = _autocorrelation(power, bins, size, min(round(_SKIRT_CELLS * cell), size // 2 - 1))
    energy = total / (length * peak**2)
    return MatchedFilter(
        step, cell, energy, gain, table[:, 0].copy(), table, taps, bins, size, length, real
    )


@helper
def _autocorrelation(power: np.ndarray, bins: np.ndarray, size: int, half: int) -> np.ndarray:
    table, spectrum = np.zeros((2 * half + 1, PAIRS), np.complex64), np.zeros(size, np.complex64)
    for n in range(len(bins)):
        spectrum[bins[n]] += power[n]
    for order in range(3):
        backwards = fft(spectrum, size)
        for lag in range(-half, half + 1):
            table[half + lag, order] = backwards[-lag]
        for n in range(-size // 2, size // 2):
            spectrum[n] *= 2j * math.pi / size * n
    return table


@helper
def filtered(spectrum: np.ndarray, taps: np.ndarray, bins: np.ndarray, size: int) -> np.ndarray:
    """The lines are put in backwards, which inverts the transform."""
    shifted = np.zeros(size, np.complex64)
    for n in range(len(bins)):
        shifted[-bins[n]] += spectrum[n] * taps[n]
    return fft(shifted, size)


def _roll_off(x: np.ndarray) -> np.ndarray:
    return np.sin(math.pi / 2 * np.clip(x, 0, 1)) ** 2
