"""Trying shapes on the samples around a burst's strongest pulse."""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from mirrorfix.numerics.kernels import inner, kernel
from mirrorfix.numerics.selection import where_highest
from mirrorfix_blocks.pulse import pursuit
from mirrorfix_blocks.pulse.fitting import FALSE_PULSE_CHANCE, Tolerance
from mirrorfix_blocks.pulse.floor import median_power
from mirrorfix_blocks.pulse.matched import (
    Band,
    fast_size,
    filtered,
    make_band,
    make_filter,
    matched_output,
    transform,
)
from mirrorfix_blocks.pulse.noise import measure_noise, power_of, threshold
from mirrorfix_blocks.pulse.refine import RIDGE, make_state
from mirrorfix_blocks.pulse.shapes import Form, Shape

# A snippet reaches this far on each side of the strongest pulse.
SNIPPET_CELLS = 16
# Misfit counts against the noise, or against this share of what a shape may leak if that is more.
_LEAST_MISFIT = 0.4
# Each pulse of a fit costs this many units of that misfit.
PULSE_PRICE = 10.0

# A snippet is fitted with at most this many pulses.
_MOST_PULSES = 12
# Pulses that are closer than this may be parts of one that the shape does not match.
_CLOSE_CELLS = 1.5
# A pulse is strong if it has this share of the strongest amplitude.
_STRONG = 0.25


class Trial(NamedTuple):
    cost: float  # the price of the pulses, less the energy that they explain
    pulses: int
    fits: bool  # whether one pulse of the shape matches one of the burst's


@kernel
def strongest(samples: np.ndarray) -> int:
    """The place of the sample of greatest magnitude."""
    best, size = 0, 0.0
    for n in range(len(samples)):
        # The sum is a bound that spares most samples the root, and no square can overflow.
        if abs(samples[n].real) + abs(samples[n].imag) > size and abs(samples[n]) > size:
            best, size = n, abs(samples[n])
    return best


def rough_band(samples: np.ndarray, stated_noise: float = 0.0) -> Shape:
    """The Gaussian band whose middle holds as much energy as the burst's does."""
    power = power_of(samples)
    real = not np.iscomplexobj(samples)
    noise = stated_noise or median_power(power, real)
    start, length = _loudest_stretch(power, noise)
    piece, window = _cut(samples, start + length // 2, max(3 * length, 8))
    size = fast_size(4 * len(piece))
    spectrum = power_of(fft.fft(piece, size)) - noise * (window @ window)
    first = 0 if real else -size // 2  # the lowest bin
    low, middle, high = _middle_of_band(spectrum, first)
    if high < 0:
        return Shape(0.5, 0.25 if real else 0.0)
    # 70% of a Gaussian band's energy lies in 0.483 of its width at -10 dB.
    return Shape(max(high - low, 4) / size / 0.483, (first + middle + 0.5) / size)


@kernel
def _loudest_stretch(power: np.ndarray, noise: float) -> tuple[int, int]:
    """The start and length of what stands highest above the noise, among lengths 1, 2, 4..."""
    excess = np.zeros(len(power) + 1)
    for n in range(len(power)):
        excess[n + 1] = excess[n] + (power[n] - noise)
    best, stretch, length = -math.inf, (0, 1), 1
    while length <= len(power):
        scale = 1 / math.sqrt(length)
        for start in range(len(excess) - length):
            height = (excess[start + length] - excess[start]) * scale
            if height > best:
                best, stretch = height, (start, length)
        length *= 2
    return stretch


@kernel
def _middle_of_band(spectrum: np.ndarray, first: int) -> tuple[int, int, int]:
    """The bins, counted from `first`, below which lie 15%, 50% and 85% of the energy; or -1."""
    energy, total = np.empty(len(spectrum) // 2 - first), 0.0
    for n in range(len(energy)):
        total += spectrum[first + n]
        energy[n] = total
    if not total > 0:
        return -1, -1, -1
    # Walking out from the median keeps noise far outside the band from counting.
    middle = 0
    while middle < len(energy) - 1 and energy[middle] < total / 2:
        middle += 1
    low = high = middle
    while high < len(energy) - 1 and energy[high] < 0.85 * total:
        high += 1
    while low >= 0 and energy[low] > 0.15 * total:
        low -= 1
    return low, middle, high


class Snippet:
    """The samples around a burst's strongest pulse, on which shapes are tried."""

    def __init__(
        self, samples: np.ndarray, rough: Shape, tolerance: Tolerance, stated_noise: float
    ) -> None:
        self._gap = tolerance.gap
        self.real = not np.iscomplexobj(samples)
        size = fast_size(len(samples))
        matched = make_filter(rough.form, make_band(size, self.real, rough.bandwidth))
        _, power = matched_output(matched, samples.astype(np.complex64))
        noise = measure_noise(power, matched.cell, stated_noise * matched.noise_gain)
        self.holds_pulse = power.max() > threshold(
            noise, len(power) / matched.cell, FALSE_PULSE_CHANCE
        )
        self._misfit = matched.energy * (
            noise.power + (_LEAST_MISFIT * tolerance.leak) ** 2 * power.max()
        )
        half = math.ceil(SNIPPET_CELLS * matched.cell * matched.step)
        piece, _ = _cut(samples, round(power.argmax() * matched.step), half)
        self._band = make_band(fast_size(1.25 * len(piece)), self.real, rough.bandwidth)
        self._spectrum = transform(piece, self._band.size)
        self._trials: dict[Shape, Trial] = {}

    def cost(self, shape: Shape) -> float:
        return self.trial(shape).cost

    def trial(self, shape: Shape) -> Trial:
        if shape not in self._trials:
            own = _try(shape.form, self._band, self._spectrum, self._gap, self._misfit)
            self._trials[shape] = own
        return self._trials[shape]


@kernel
def _try(form: Form, band: Band, spectrum: np.ndarray, gap: float, misfit: float) -> Trial:
    matched, is_template, real = make_filter(form, band), len(form.lines) > 0, band.real
    output = filtered(spectrum, matched.taps, matched.bins, matched.points)
    state = make_state(output.copy(), matched, gap, misfit / matched.energy, RIDGE)
    pulses, unit = pursuit.no_pulses(_MOST_PULSES), state.noise
    thresholds = np.full(len(output), PULSE_PRICE * unit)
    pursuit.add_pulses(state, pulses, thresholds, np.ones(len(output)), 0.0)
    count = pulses.used[0]
    cost = PULSE_PRICE * count - pursuit.explained(state, output, pulses) / unit
    delays, powers = pulses.delays[:count], power_of(pulses.amplitudes[:count])
    close = _CLOSE_CELLS * state.cell
    return Trial(cost, count, count > 0 and _fits(delays, powers, close, is_template, real))


@inner
def _fits(
    delays: np.ndarray, powers: np.ndarray, close: float, is_template: bool, real: bool
) -> bool:
    """A wrong shape takes two or more close pulses to make up each true one."""
    top, count = where_highest(powers), len(delays)
    if is_template:  # ringing may follow, but the rise must match
        return top == 0 or delays[top] - delays[top - 1] > close
    fits = count == 2 and not real
    for i in range(count):
        # Among many, some are alone by chance.
        counts = i == top if count > _MOST_PULSES // 2 else powers[i] > _STRONG**2 * powers[top]
        is_clear = i == 0 or delays[i] - delays[i - 1] > close
        fits |= counts and is_clear and (i == count - 1 or delays[i + 1] - delays[i] > close)
    return fits


@kernel
def _cut(samples: np.ndarray, middle: int, half: int) -> tuple[np.ndarray, np.ndarray]:
    """The samples within `half` of `middle`, faded over the outer halves; and the window."""
    start = max(0, middle - half)
    piece = samples[start : middle + half + 1].copy()
    window = np.empty(len(piece))
    for n in range(len(piece)):
        inside = min(2 - 2 * abs(start + n - middle) / (half + 1), 1.0)
        window[n] = math.sin(math.pi / 2 * inside) ** 2
        piece[n] *= window[n]
    return piece, window
