"""Learns the pulse's shape from the bursts themselves.

A burst's spectrum gives a rough band. Echoes ripple that spectrum, so the band is then adjusted
until the fewest pulses explain the most energy around the strongest one. The shape in use is the
median of what recent bursts gave.
"""

import math
import statistics
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mirrorfix_blocks.pulse import pursuit
from mirrorfix_blocks.pulse.fitting import (
    CUT_SHAPE,
    FALSE_PULSE_CHANCE,
    KNOWN_SHAPE,
    LEARNT_SHAPE,
    ROUGH_SHAPE,
    Trust,
)
from mirrorfix_blocks.pulse.floor import median_power
from mirrorfix_blocks.pulse.matched import Band, MatchedFilter, fast_size, transform
from mirrorfix_blocks.pulse.noise import measure_noise, output_power, threshold
from mirrorfix_blocks.pulse.refine import Response
from mirrorfix_blocks.pulse.shapes import GAUSSIAN, Shape, Template, spread

# Every burst is studied until a few agree or the memory is full, and after that one in so many.
_FEWEST, _REMEMBERED, _STUDY_EVERY = 4, 15, 64
_SNIPPET_CELLS = 16  # on each side of the strongest pulse
_MOST_PULSES = 12
_ALONE_CELLS = 1.5
# Misfit counts against the noise, or against this share of the strongest amplitude if that is more.
_LEAST_MISFIT = 0.02
# In units of that misfit: the price of a pulse, and of a departure from the plain shape.
_PULSE_PRICE = 10.0
_FEATURE_PRICE = 8.0
_STEEPEST = 48.0
_STEEP = 6.0  # the order from which steeper skirts are sought
_NOMINAL = 0.06  # bandwidths within this share of each other agree
# A burst whose band is this many times wider or narrower than usual may not be the usual signal.
_STRANGE = 1.6
_OTHER = 1.3  # and it is not, if its studied shape differs by this much and fits far better


class Lesson(NamedTuple):
    """What one burst showed."""

    shape: Shape
    rough_bandwidth: float
    fits: bool  # whether single pulses of that shape matched the burst's


class ShapeLearner:
    """One signal's shape. What is known of it, a bandwidth or a template, is kept."""

    def __init__(self, bandwidth: float | None, template: Template | None) -> None:
        self._bandwidth = bandwidth
        self._template = template
        self._lessons: deque[Lesson] = deque(maxlen=_REMEMBERED)
        self._usual: Lesson | None = None
        self._skipped = 0

    def shape(self, samples: np.ndarray) -> tuple[Shape, Trust]:
        """The shape to fit this burst with, and how far to rely on it."""
        lesson = self._learn(samples)
        if self._template is not None:
            uncut = lesson.shape.bandwidth == math.inf
            return lesson.shape, KNOWN_SHAPE if uncut else CUT_SHAPE
        stated = self._bandwidth is not None and np.iscomplexobj(samples)
        return lesson.shape, LEARNT_SHAPE if lesson.fits or stated else ROUGH_SHAPE

    def _learn(self, samples: np.ndarray) -> Lesson:
        self._skipped += 1
        usual = self._usual
        due = self._skipped >= _STUDY_EVERY or not _settled(self._lessons)
        if usual and not due and (self._bandwidth or self._template or _looks_like(usual, samples)):
            return usual
        rough = rough_band(samples)
        strange = not usual or _differ(rough.bandwidth, usual.rough_bandwidth, _STRANGE)
        if usual and not (due or strange):
            return usual
        snippet = _Snippet(samples, rough)
        if not snippet.holds_pulse:
            plain = self._plain(snippet, self._bandwidth or rough.bandwidth, rough.centre)
            return usual or Lesson(plain, rough.bandwidth, False)
        shape = self._study(snippet, rough, self._bandwidth)
        own = Lesson(shape, rough.bandwidth, snippet.fits(shape))
        self._skipped = 0
        self._lessons.append(own)
        self._usual = usual = _consensus(self._lessons)
        # Interference or clipping must not spoil the bursts that follow it.
        other = self._template is None and _differ(shape.bandwidth, usual.shape.bandwidth, _OTHER)
        better = other and snippet.cost(shape) + 3 * _PULSE_PRICE < snippet.cost(usual.shape)
        return own if better else usual

    def _plain(self, snippet: "_Snippet", bandwidth: float, centre: float) -> Shape:
        if self._template is not None:
            return Shape(template=self._template)
        return Shape(bandwidth, centre if snippet.real else 0.0)

    def _study(self, snippet: "_Snippet", rough: Shape, stated: float | None) -> Shape:
        """The shape of least cost, each departure from the plain one having its price."""
        plain = self._plain(snippet, stated or rough.bandwidth, rough.centre)
        free = ({"centre"} if snippet.real else set()) | (set() if stated else {"bandwidth"})
        if self._template is None:
            plain = _descend(snippet.cost, plain, free)
        steep = _with_order(Shape(rough.bandwidth, plain.centre, GAUSSIAN, self._template), _STEEP)
        steep = replace(steep, bandwidth=stated or steep.bandwidth)
        prices = {plain: 0}
        prices.setdefault(_descend(snippet.cost, steep, free | {"order"}), 1)
        if abs(rough.centre - plain.centre) > rough.bandwidth / 8:
            moved = replace(steep, centre=rough.centre)
            prices.setdefault(_descend(snippet.cost, moved, free | {"order", "centre"}), 3)
        if stated and snippet.pulses(plain) > 2:
            # People state a nominal bandwidth, which is seldom the one at -10 dB.
            mended = self._study(snippet, rough, None)
            if snippet.fits(mended) and abs(math.log(mended.bandwidth / stated)) > _NOMINAL:
                prices.setdefault(mended, 3)
        return min(prices, key=lambda shape: snippet.cost(shape) + _FEATURE_PRICE * prices[shape])


def _differ(a: float, b: float, factor: float) -> bool:
    return a > factor * b or b > factor * a


def _settled(lessons: Sequence[Lesson]) -> bool:
    widths = [lesson.shape.bandwidth for lesson in lessons]
    agreed = len(widths) >= _FEWEST and not _differ(min(widths), max(widths), 1 + _NOMINAL)
    return agreed or len(widths) == _REMEMBERED


def _looks_like(usual: Lesson, samples: np.ndarray) -> bool:
    """A quick look at the band, near the strongest sample only."""
    peak, half = int(np.abs(samples).argmax()), round(4 * _SNIPPET_CELLS / usual.rough_bandwidth)
    rough = rough_band(samples[max(0, peak - half) : peak + half])
    return not _differ(rough.bandwidth, usual.rough_bandwidth, _STRANGE)


def _consensus(lessons: Sequence[Lesson]) -> Lesson:
    """Medians. Of two middle values it takes the wider band and the gentler skirts."""
    shapes = [lesson.shape for lesson in lessons]
    shape = Shape(
        statistics.median_high(shape.bandwidth for shape in shapes),
        statistics.median(shape.centre for shape in shapes),
        statistics.median_low(shape.order for shape in shapes),
        shapes[0].template,
    )
    width = statistics.median(lesson.rough_bandwidth for lesson in lessons)
    # Overlapping echoes can hide a good fit, but nothing fakes one.
    return Lesson(shape, width, statistics.fmean(lesson.fits for lesson in lessons) >= 0.2)


def rough_band(samples: np.ndarray) -> Shape:
    """The Gaussian band whose middle holds as much energy as the burst's does."""
    power = np.abs(samples) ** 2
    real = not np.iscomplexobj(samples)
    noise = median_power(power, real)
    excess = np.concatenate([[0], np.cumsum(power - noise)])
    # The stretch that stands highest above the noise, among lengths of 1, 2, 4 and so on.
    best, start, length = -math.inf, 0, 1
    for trial in 2 ** np.arange(int(math.log2(len(power))) + 1):
        sums = excess[trial:] - excess[:-trial]
        at = sums.argmax()
        if sums[at] / math.sqrt(trial) > best:
            best, start, length = sums[at] / math.sqrt(trial), at, trial
    piece, window = _cut(samples, start + length // 2, max(3 * length, 8))
    size = fast_size(4 * len(piece))
    spectrum = np.abs(np.fft.fftshift(np.fft.fft(piece, size))) ** 2 - noise * (window @ window)
    frequencies = (np.arange(size) + 0.5) / size - 0.5
    if real:
        spectrum, frequencies = spectrum[size // 2 :], frequencies[size // 2 :]
    energy = np.cumsum(spectrum)
    if energy[-1] <= 0:
        return Shape(0.5, 0.25 if real else 0.0)
    # Walking out from the median keeps noise far outside the band from counting.
    middle = int(np.argmax(energy >= energy[-1] / 2))
    high = middle + np.argmax(energy[middle:] >= 0.85 * energy[-1])
    low = middle - np.argmax(np.append(energy[middle::-1], 0) <= 0.15 * energy[-1])
    # 70% of a Gaussian band's energy lies in 0.483 of its width at -10 dB.
    return Shape(max(high - low, 4) / size / 0.483, frequencies[middle])


class _Snippet:
    """The samples around a burst's strongest pulse, on which shapes are tried."""

    def __init__(self, samples: np.ndarray, rough: Shape) -> None:
        self.real = not np.iscomplexobj(samples)
        size = fast_size(len(samples))
        matched = MatchedFilter(rough, Band(size, self.real, rough.bandwidth))
        output = matched.apply(transform(samples, size))[: math.ceil(len(samples) / matched.step)]
        power = output_power(output, samples, matched.step)
        noise = measure_noise(power, matched.cell)
        self.holds_pulse = power.max() > threshold(
            noise, len(power) / matched.cell, FALSE_PULSE_CHANCE
        )
        self._misfit = matched.energy * (noise.power + _LEAST_MISFIT**2 * power.max())
        half = math.ceil(_SNIPPET_CELLS * matched.cell * matched.step)
        piece, _ = _cut(samples, round(power.argmax() * matched.step), half)
        self._band = Band(fast_size(1.25 * len(piece)), self.real, rough.bandwidth)
        self._spectrum = transform(piece, self._band.size)
        self._trials: dict[Shape, tuple[float, int, bool]] = {}

    def cost(self, shape: Shape) -> float:
        """The price of the pulses of this shape, less the energy that they explain."""
        return self._try(shape)[0]

    def pulses(self, shape: Shape) -> int:
        return self._try(shape)[1]

    def fits(self, shape: Shape) -> bool:
        """Whether a few pulses explain all, or else one alone explains the strongest peak."""
        _, count, alone = self._try(shape)
        return alone or count <= _MOST_PULSES // 2

    def _try(self, shape: Shape) -> tuple[float, int, bool]:
        if shape not in self._trials:
            matched = MatchedFilter(shape, self._band)
            output = matched.apply(self._spectrum)
            unit = self._misfit / matched.energy
            gap = LEARNT_SHAPE.gap * matched.cell
            response = Response(output.copy(), matched.table, matched.cell, gap, unit)
            pulses = pursuit.no_pulses(_MOST_PULSES)
            bar = np.full(len(output), _PULSE_PRICE * unit)
            pursuit.grow(response, pulses, bar, np.ones(len(output)), 0.0)
            count = pulses.count[0]
            cost = _PULSE_PRICE * count - pursuit.explained(response, output, pulses) / unit
            apart = np.abs(
                pulses.delays[:count] - pulses.delays[np.abs(pulses.amplitudes).argmax()]
            )
            alone = np.count_nonzero(apart < _ALONE_CELLS * matched.cell) == 1
            self._trials[shape] = cost, count, bool(alone)
        return self._trials[shape]


def _cut(samples: np.ndarray, middle: int, half: int) -> tuple[np.ndarray, np.ndarray]:
    """The samples within `half` of `middle`, faded over the outer halves; and the window."""
    at = np.arange(max(0, middle - half), min(len(samples), middle + half + 1))
    window = np.sin(math.pi / 2 * np.minimum(2 - 2 * np.abs(at - middle) / (half + 1), 1)) ** 2
    return samples[at] * window, window


def _descend(cost: Callable[[Shape], float], shape: Shape, free: set[str]) -> Shape:
    """Compass search over the free fields. The cost has small jumps, so it takes no gradients."""
    for step in (0.16, 0.05, 0.016):
        for _ in range(6):
            best = min([shape, *_neighbours(shape, free, step)], key=cost)
            if best is shape:
                break
            shape = best
    return shape


def _neighbours(shape: Shape, free: set[str], step: float) -> list[Shape]:
    found = []
    for move in (step, -step):
        if "bandwidth" in free:
            found.append(replace(shape, bandwidth=min(shape.bandwidth * math.exp(move), 2.0)))
        if "centre" in free:
            found.append(replace(shape, centre=shape.centre + move / 2 * shape.bandwidth))
        if "order" in free:
            order = min(max(shape.order * math.exp(4 * move), GAUSSIAN), _STEEPEST)
            steeper = _with_order(shape, order)
            found.append(steeper if "bandwidth" in free else replace(shape, order=order))
    return found


def _with_order(shape: Shape, order: float) -> Shape:
    """Change the skirts and keep the pulse's width, which is what the data pin down best."""
    return replace(
        shape, order=order, bandwidth=shape.bandwidth * spread(shape.order) / spread(order)
    )
