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

from mirrorfix_blocks.pulse import fitting
from mirrorfix_blocks.pulse.shapes import GAUSSIAN, Shape, Template, spectrum_of, spread
from mirrorfix_blocks.pulse.snippet import (
    PULSE_PRICE,
    SNIPPET_CELLS,
    Snippet,
    rough_band,
    strongest,
)

# Every burst is studied until a few agree or the memory is full, and after that one in so many.
_FEWEST, _REMEMBERED, _STUDY_EVERY = 4, 15, 64
# With a template it is one in this many, since packets come too fast to be studied more often.
_STUDY_TEMPLATE_EVERY = 256
# Each departure from the plain shape adds this to its cost.
_FEATURE_PRICE = 0.8 * PULSE_PRICE
# A pulse that reaches the Nyquist frequency may be aliased, by this share of its spectrum there.
_ALIAS_LEAK, _MOST_LEAK = 0.6, 0.1
_NYQUIST = np.array([-0.5, 0.5])
# No band has a higher order than this, which is all but a brick wall.
_STEEPEST = 48.0
# Steeper skirts are sought from this order on.
_STEEP = 6.0
# The search for a skew starts here, at about that of a fourth-order Butterworth filter.
_SKEW = 1.0
# This share of the bursts must show a good fit or a skew, which overlapping echoes can hide.
_SHOWN = 0.2
# Bandwidths agree if they are within this share of each other.
_NOMINAL = 0.06
# A burst may be of another signal if its rough band, or its studied one, is off by these factors.
_STRANGE, _OTHER = 1.6, 1.3


class Estimate(NamedTuple):
    """What one burst showed."""

    shape: Shape
    rough_bandwidth: float
    fits: bool  # whether single pulses of that shape matched the burst's


class ShapeLearner:
    """One signal's shape. What is known of it, a bandwidth or a template, is kept."""

    def __init__(self, bandwidth: float | None, template: Template | None) -> None:
        self._bandwidth = bandwidth
        self._template = template
        self._estimates: deque[Estimate] = deque(maxlen=_REMEMBERED)
        self._usual: Estimate | None = None
        self._skipped = 0
        self._is_settled = False

    def shape(self, samples: np.ndarray, noise: float = 0.0) -> tuple[Shape, fitting.Tolerance]:
        """The shape to fit this burst with, and how far to rely on it.

        `noise` is the power of a sample's noise, or 0 to measure it on the burst.
        """
        estimate = self._learn(samples, noise)
        if self._template is None:
            fits = estimate.fits or (self._bandwidth is not None and np.iscomplexobj(samples))
            tolerance = fitting.LEARNT_SHAPE if fits else fitting.ROUGH_SHAPE
            aliases = _ALIAS_LEAK * spectrum_of(estimate.shape.form, _NYQUIST).real.max()
            return estimate.shape, tolerance._replace(
                leak=max(tolerance.leak, min(aliases, _MOST_LEAK))
            )
        tolerance = (
            fitting.KNOWN_SHAPE if estimate.shape.bandwidth == math.inf else fitting.CUT_SHAPE
        )
        if estimate.shape.skew:
            tolerance = fitting.LEARNT_SHAPE
        if not estimate.fits:  # a real tag's pulse is only near the standard's
            tolerance = fitting.ROUGH_SHAPE._replace(leak=tolerance.leak)
        return estimate.shape, tolerance

    def _learn(self, samples: np.ndarray, noise: float) -> Estimate:
        self._skipped += 1
        usual = self._usual
        every = _STUDY_EVERY if self._template is None else _STUDY_TEMPLATE_EVERY
        due = self._skipped >= every or not self._is_settled
        if usual and not due and (self._bandwidth or self._template or _looks_like(usual, samples)):
            return usual
        rough = rough_band(samples, noise)
        strange = not usual or _differ(rough.bandwidth, usual.rough_bandwidth, _STRANGE)
        if usual and not (due or strange):
            return usual
        snippet = Snippet(samples, rough, fitting.LEARNT_SHAPE, noise)
        if not snippet.holds_pulse:
            plain = self._plain(snippet, self._bandwidth or rough.bandwidth, rough.centre)
            return usual or Estimate(plain, rough.bandwidth, False)
        shape = self._study(snippet, rough, self._bandwidth)
        fits = snippet.trial(shape).fits
        if not (fits or self._template or self._bandwidth or (usual and usual.fits)):
            # That shape is a part to build pulses from. Seek the one nearest to a whole pulse.
            shape = self._study(Snippet(samples, rough, fitting.ROUGH_SHAPE, noise), rough, None)
        if self._template and not (fits or any(estimate.fits for estimate in self._estimates)):
            shape = _causal(snippet, rough, shape)
            fits = snippet.trial(shape).fits
        own = Estimate(shape, rough.bandwidth, fits)
        self._skipped = 0
        self._estimates.append(own)
        self._is_settled = _settled(self._estimates)
        self._usual = usual = _consensus(self._estimates)
        # Interference or clipping must not spoil the bursts that follow it.
        other = strange or _differ(shape.bandwidth, usual.shape.bandwidth, _OTHER)
        margin = 0 if strange else 3 * PULSE_PRICE
        better = snippet.cost(shape) + margin < snippet.cost(usual.shape)
        return own if other and better and self._template is None else usual

    def _plain(self, snippet: Snippet, bandwidth: float, centre: float) -> Shape:
        if self._template is not None:
            return Shape(template=self._template)
        return Shape(bandwidth, centre if snippet.real else 0.0)

    def _study(self, snippet: Snippet, rough: Shape, stated: float | None) -> Shape:
        """The shape of least cost, each departure from the plain one having its price."""
        plain = self._plain(snippet, stated or rough.bandwidth, rough.centre)
        free = ({"centre"} if snippet.real else set()) | (set() if stated else {"bandwidth"})
        if self._template is None:
            plain = _descend(snippet.cost, plain, free)
        steep = _with_order(Shape(rough.bandwidth, plain.centre, GAUSSIAN, self._template), _STEEP)
        steep = replace(steep, bandwidth=stated or steep.bandwidth)
        prices = {plain: 0}
        prices.setdefault(_descend(snippet.cost, steep, free | {"order"}), 1)
        for shape, price in list(prices.items()) if self._template else ():
            # A real tag's pulse comes from a causal filter: it rises fast, and rings.
            if (
                snippet.cost(leaning := replace(shape, skew=_SKEW))
                < snippet.cost(shape) + PULSE_PRICE
            ):
                fields = {"skew"} | (free | {"order"} if price else set())
                prices.setdefault(_descend(snippet.cost, leaning, fields), price + 2)
        if abs(rough.centre - plain.centre) > rough.bandwidth / 8:
            moved = replace(steep, centre=rough.centre)
            prices.setdefault(_descend(snippet.cost, moved, free | {"order", "centre"}), 3)
        if stated and (count := snippet.trial(plain).pulses) > 1:
            # People state a nominal bandwidth, which is seldom the one at -10 dB.
            mended = self._study(snippet, rough, None)
            trial = snippet.trial(mended)
            merges_pair = (count, trial.pulses) == (2, 1)  # which the stated width tells apart
            if trial.fits and not merges_pair and _differ(mended.bandwidth, stated, 1 + _NOMINAL):
                prices.setdefault(mended, 1)
        return min(prices, key=lambda shape: snippet.cost(shape) + _FEATURE_PRICE * prices[shape])


def _causal(snippet: Snippet, rough: Shape, plain: Shape) -> Shape:
    """A softer, leaning form of a template that has matched no burst's rise, if that one does.

    A DW1000's pulse is such a one. Built from the standard's, it would start 1 ns early.
    """
    start = Shape(rough.bandwidth, template=plain.template, skew=_SKEW / 2)
    shape = _descend(snippet.cost, start, {"bandwidth", "skew"})
    is_better = snippet.cost(shape) + PULSE_PRICE < snippet.cost(plain)
    return shape if is_better and snippet.trial(shape).fits else plain


def _differ(a: float, b: float, factor: float) -> bool:
    return a > factor * b or b > factor * a


def _settled(estimates: Sequence[Estimate]) -> bool:
    widths = [estimate.shape.bandwidth for estimate in estimates]
    agreed = len(widths) >= _FEWEST and not _differ(min(widths), max(widths), 1 + _NOMINAL)
    return (agreed and any(estimate.fits for estimate in estimates)) or len(widths) == _REMEMBERED


def _looks_like(usual: Estimate, samples: np.ndarray) -> bool:
    """A quick look at the band, near the strongest sample only."""
    peak, half = strongest(samples), round(4 * SNIPPET_CELLS / usual.rough_bandwidth)
    rough = rough_band(samples[max(0, peak - half) : peak + half])
    return not _differ(rough.bandwidth, usual.rough_bandwidth, _STRANGE)


def _consensus(estimates: Sequence[Estimate]) -> Estimate:
    """Medians. Of two middle values it takes the wider band and the gentler skirts."""
    fitted = [estimate.shape for estimate in estimates if estimate.fits]
    fits = len(fitted) >= _SHOWN * len(estimates)
    shapes = [estimate.shape for estimate in estimates]
    if fits and shapes[0].template:  # a cluster of echoes can pass for a cut or a leaning pulse
        shapes = fitted
    leaning = [shape for shape in shapes if shape.skew]
    # One hidden antenna's cluster must not outvote the bursts that the plain pulse fits.
    if len(leaning) >= max(_SHOWN * len(estimates), sum(not shape.skew for shape in fitted)):
        shapes = leaning
    shape = Shape(
        statistics.median_high(shape.bandwidth for shape in shapes),
        statistics.median(shape.centre for shape in shapes),
        statistics.median_low(shape.order for shape in shapes),
        shapes[0].template,
        statistics.median_low(shape.skew for shape in shapes),
    )
    width = statistics.median(estimate.rough_bandwidth for estimate in estimates)
    return Estimate(shape, width, fits)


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
        if "skew" in free:
            found.append(replace(shape, skew=shape.skew + 2 * move))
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
