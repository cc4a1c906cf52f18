"""The matched filter: from samples at any rate, real or complex, to a response at baseband.

Lengths of time are counted in cells. A cell is the resolution: one over the bandwidth of the
Gaussian pulse that can be timed as well as this one.
"""

import math
from functools import cached_property

import numpy as np
from numba.extending import register_jitable

from mirrorfix.numerics.fourier import fft
from mirrorfix.numerics.kernels import brief, helper
from mirrorfix.numerics.selection import highest
from mirrorfix_blocks.pulse.noise import power_of
from mirrorfix_blocks.pulse.shapes import GAUSSIAN, Shape, spread

_POINTS_PER_CELL = 4  # six-point interpolation then errs by under -60 dB
_SKIRT_CELLS = 20  # how far a pulse is taken to reach on each side
# A sharp edge to the band would give each pulse endless skirts. So the filter rolls off over this
# much below the Nyquist frequency, where aliases fall too, and for real samples over this share
# of the bandwidth above 0 Hz.
_NYQUIST_ROLL_OFF = 0.05
_DC_ROLL_OFF = 0.25
_GAUSSIAN_SPREAD = spread(GAUSSIAN)


@register_jitable
def fast_size(count: float) -> int:
    """The next size that is 4, 5, 6 or 7 times a power of two, and at least 64."""
    step = 1 << max(4, math.ceil(math.log2(max(count, 1.0))) - 3)
    return max(64, step * math.ceil(count / step))


def transform(samples: np.ndarray, size: int) -> np.ndarray:
    """The spectrum of complex samples, or that of real samples' analytic signal."""
    spectrum = fft(samples.astype(np.complex64), size)
    return spectrum if samples.dtype.kind == "c" else 2 * spectrum[: size // 2 + 1]


class Band:
    """The frequencies of a `transform`, and how far each is trusted."""

    def __init__(self, size: int, real: bool, bandwidth: float) -> None:
        self.size = size
        self.real = real
        self.frequencies = np.fft.rfftfreq(size, 1) if real else np.fft.fftfreq(size, 1)
        self.weights = _roll_off((0.5 - np.abs(self.frequencies)) / _NYQUIST_ROLL_OFF)
        if real:
            self.weights *= _roll_off(self.frequencies / (_DC_ROLL_OFF * min(bandwidth, 0.5)))


class MatchedFilter:
    """Correlates with one shape. A pulse of peak `a` comes out as `a` times `table[0]`."""

    def __init__(self, shape: Shape, band: Band) -> None:
        self._band, self._pulse = band, shape.spectrum(band.frequencies).astype(complex)
        design = _design(
            self._pulse,
            band.frequencies,
            band.weights,
            band.size,
            shape.centre,
            band.real,
            shape.template is None,
        )
        # Samples from one point of a response to the next, and points in a cell.
        self.step, self.cell = design[:2]
        # The energy of a pulse of peak 1, and the power that white noise of power 1 leaves.
        self.energy, self.noise_gain = design[2:4]
        # The pulse's autocorrelation and its first two derivatives, with lag 0 in the middle.
        self.table, self._taps, self._bins, self._size = design[4:]

    @cached_property
    def bandwidth(self) -> float:
        """The pulse's width at -10 dB."""
        size = np.abs(self._pulse)
        return (
            np.ptp(self._band.frequencies[size >= size.max() / math.sqrt(10)]) + 1 / self._band.size
        )

    def apply(self, spectrum: np.ndarray) -> np.ndarray:
        """The response to a `transform`, at a point for every `step` samples."""
        return _filtered(spectrum, self._taps, self._bins, self._size)


@brief
def _design(
    pulse: np.ndarray,
    frequencies: np.ndarray,
    weights: np.ndarray,
    length: int,
    nominal: float,
    real: bool,
    is_plain: bool,
) -> tuple[float, float, float, float, np.ndarray, np.ndarray, np.ndarray, int]:
    """`nominal` is the shape's centre, and `length` that of the transform."""
    power, total, centre, variance = power_of(pulse), 0.0, 0.0, 0.0
    for n in range(len(power)):
        power[n] = power[n] * weights[n] + 1e-30
        total, centre = total + power[n], centre + power[n] * frequencies[n]
    centre /= total
    for n in range(len(power)):
        power[n] /= total
        variance += power[n] * (frequencies[n] - centre) ** 2
    width = max(math.sqrt(variance) / _GAUSSIAN_SPREAD, 1 / length)
    if not real and abs(centre - nominal) < width / 8:
        centre = nominal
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
    if not is_plain:
        peak = math.sqrt(highest(power_of(_filtered(pulse.astype(np.complex64), taps, bins, size))))
    peak, gain = max(peak, 1e-15) / length, 0.0
    for n in range(len(power)):
        tap = pulse[n].conjugate() * (weights[n] * peak / total)
        taps[n] *= tap
        gain += length * (tap.real**2 + tap.imag**2) * (4 if real else 1)
    table = _autocorrelation(power, bins, size, min(round(_SKIRT_CELLS * cell), size // 2 - 1))
    return step, cell, total / (length * peak**2), gain, table, taps, bins, size


@helper
def _autocorrelation(power: np.ndarray, bins: np.ndarray, size: int, half: int) -> np.ndarray:
    table, spectrum = np.empty((3, 2 * half + 1), np.complex64), np.zeros(size, np.complex64)
    for n in range(len(bins)):
        spectrum[bins[n]] += power[n]
    for row in range(3):
        backwards = fft(spectrum, size)
        for lag in range(-half, half + 1):
            table[row, half + lag] = backwards[-lag]
        for n in range(-size // 2, size // 2):
            spectrum[n] *= 2j * math.pi / size * n
    return table


@brief
def _filtered(spectrum: np.ndarray, taps: np.ndarray, bins: np.ndarray, size: int) -> np.ndarray:
    """The lines are put in backwards, which inverts the transform."""
    shifted = np.zeros(size, np.complex64)
    for n in range(len(bins)):
        shifted[-bins[n]] += spectrum[n] * taps[n]
    return fft(shifted, size)


def _roll_off(x: np.ndarray) -> np.ndarray:
    return np.sin(math.pi / 2 * np.clip(x, 0, 1)) ** 2
