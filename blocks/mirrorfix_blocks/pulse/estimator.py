"""The delay estimator: from a burst to its delay vector."""

import cmath
import functools
import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from mirrorfix.errors import RecordingError
from mirrorfix.messages import ARRIVAL_PERIOD_NS, DelayVector
from mirrorfix.numerics.kernels import brief, inner, kernel
from mirrorfix_blocks import workers
from mirrorfix_blocks.clock import clock_ns_of
from mirrorfix_blocks.numerics.intrinsics import present
from mirrorfix_blocks.pulse import fitting
from mirrorfix_blocks.pulse.learning import ShapeLearner
from mirrorfix_blocks.pulse.matched import (
    MatchedFilter,
    fast_size,
    make_band,
    make_filter,
    width_of,
)
from mirrorfix_blocks.pulse.shapes import Shape, Template
from mirrorfix_blocks.pulse.snippet import strongest
from mirrorfix_blocks.pulse.spans import early_samples, quiet_samples
from mirrorfix_blocks.settings import Signal
from mirrorfix_blocks.stream import Burst

# A shorter burst cannot hold a pulse and its skirts.
_FEWEST_SAMPLES = 8
# A board's window may start within its first pulse, whose side lobes the fit then cannot place. So
# zeros are put before it, until so many samples precede the first with this share of the peak.
_LEAST_LEAD, _ONSET = 5, 0.25
# A burst is cut to this many quiet times on each side of its strongest sample.
_LONGEST = 4
# A pulse's bandwidth must lie between these multiples of the sample rate.
_NARROWEST, _WIDEST = 1e-4, 2.0
# A kernel fits this many bursts, since after each call its thread may have to wait for the GIL.
_TOGETHER = 4

# These are the arguments of `fit_pulses`, a sample's length in ns, and what it was divided by.
_Arguments = tuple[np.ndarray, MatchedFilter, float, fitting.Tolerance, float, bool, float, float]


class Measurement(NamedTuple):
    burst: Burst
    vector: DelayVector
    first_sample: float  # where in the burst the first pulse peaks


class _Problem(NamedTuple):
    """A burst that is ready to be fitted."""

    arguments: _Arguments
    start: int  # the burst's sample that the fit counts from
    bandwidth: float


# This is a vector's four rows of numbers, the sample at which its first pulse peaks, and its noise.
_Fit = tuple[list[list[float]], float, float]


class DelayEstimator:
    """Times the pulses of each burst. It learns their shape as it goes, and numbers its vectors.

    The channels share that shape, so that their pulses are timed alike. Each has its own numbers.
    `known_shape` gives the pulse for a sample rate, and for real or complex samples.
    """

    def __init__(
        self, signal: Signal, known_shape: Callable[[float, bool], Shape] | None = None
    ) -> None:
        self._signal, self._known_shape = signal, known_shape
        self._learner = functools.lru_cache(maxsize=32)(_make_learner)
        self._filter = functools.lru_cache(maxsize=16)(_make_filter)
        self._sent: Counter[int] = Counter()

    def estimate(self, burst: Burst) -> DelayVector | None:
        """The burst's delay vector, or None if it has no range, and no pulse above its noise."""
        measurement = self.measure(burst)
        return measurement and measurement.vector

    def measure(self, burst: Burst) -> Measurement | None:
        """As `estimate`, and with the place of the first pulse among the burst's samples."""
        problem = self._problem(burst)
        return self._measurement(burst, problem, _fit([problem])[0])

    def measure_all(self, groups: Sequence[Sequence[Burst]]) -> Iterator[list[Measurement]]:
        """What `measure` gives for each group's bursts in turn, with the fits on all the cores."""
        bursts, started = list(chain(*groups)), []
        for first in range(0, len(bursts), _TOGETHER):
            problems = [self._problem(burst) for burst in bursts[first : first + _TOGETHER]]
            started.append((problems, workers.submit(_fit, problems)))
        fits = chain.from_iterable(zip(own, fit.result(), strict=True) for own, fit in started)
        for group in groups:
            yield list(filter(None, [self._measurement(burst, *next(fits)) for burst in group]))

    def _measurement(
        self, burst: Burst, problem: _Problem | None, fit: _Fit | None
    ) -> Measurement | None:
        station, tag = self._names(burst)
        if problem and fit:
            return self._with_pulses(burst, problem, fit, station, tag)
        if burst.range_m is None:
            return None
        seq = self._next_seq(burst)
        vector = DelayVector(
            station=station, tag=tag, seq=seq, time=burst.time, range_m=burst.range_m
        )
        return Measurement(burst, vector, 0.0)

    def _next_seq(self, burst: Burst) -> int:
        self._sent[burst.channel] += 1
        return self._sent[burst.channel] - 1

    def _problem(self, burst: Burst) -> _Problem | None:
        """The shape is learnt here, so bursts must come in their order."""
        is_shared = len(self._signal.stations) > 1
        samples, start, scale = _prepare(burst)
        if not scale or len(samples) < _FEWEST_SAMPLES:
            return None
        stated, early = (burst.noise_power or 0.0) / scale / scale, early_samples(burst.rate_hz)
        shape, tolerance = self._shape(burst, samples, stated)
        size = _transform_size(len(samples))
        matched, bandwidth = self._filter(shape, size, samples.dtype.kind == "f")
        is_sure = not (is_shared or (burst.bandwidth_hz is None and burst.template is None))
        narrow = samples.astype(np.complex64)
        arguments = narrow, matched, float(stated), tolerance, float(early), is_sure
        return _Problem((*arguments, 1e9 / float(burst.rate_hz), scale), start, bandwidth)

    def _with_pulses(
        self, burst: Burst, problem: _Problem, fit: _Fit, station: str | None, tag: str
    ) -> Measurement:
        (_, start, bandwidth), (columns, peak, noise) = problem, fit
        is_shared = len(self._signal.stations) > 1
        first = start + peak
        clock_ns = (
            clock_ns_of(burst.time) if is_shared and burst.clock_ns is None else burst.clock_ns
        )
        sample_ns = 1e9 / burst.rate_hz
        delays, sigmas, sizes, phases = columns
        vector = DelayVector(
            station=station,
            tag=tag,
            seq=self._next_seq(burst),
            time=float(burst.time + first / burst.rate_hz),
            arrival_ns=None if clock_ns is None else _arrival_ns(clock_ns + first * sample_ns),
            range_m=burst.range_m,
            delays_ns=tuple(delays),
            sigmas_ns=tuple(sigmas),
            amplitudes=tuple(sizes),
            phases=tuple(phases),
            bandwidth_hz=float(f"{bandwidth * burst.rate_hz:.4g}"),
            noise=float(f"{noise:.4g}"),
            frame=None if burst.frame is None else burst.frame.hex(),
            frame_ok=burst.frame_ok,
        )
        return Measurement(burst, vector, first)

    def _names(self, burst: Burst) -> tuple[str | None, str]:
        """Its station and its tag. What the source names comes before what the user does."""
        names = self._signal.stations or (self._signal.station,)
        if burst.channel >= len(names):
            raise RecordingError(
                f"the source has {burst.channel + 1} channels or more, and --stations names "
                f"{len(self._signal.stations)}; give one name for each channel, in order"
            )
        station = burst.station or names[burst.channel]
        station, tag = (station, burst.tag or burst.peer) if station else (burst.peer, burst.tag)
        # A packet that has no address is named for its preamble code, unless the user names it.
        is_address = tag and not tag.startswith("code")
        return station, (tag if is_address else self._signal.tag or tag) or "tag"

    def _shape(
        self, burst: Burst, samples: np.ndarray, noise_power: float
    ) -> tuple[Shape, fitting.Tolerance]:
        real = samples.dtype.kind == "f"
        if self._known_shape is not None:
            return self._known_shape(burst.rate_hz, real), fitting.KNOWN_SHAPE
        if burst.template is not None:
            template = burst.template.tobytes(), burst.template.dtype
            return self._learner(burst.rate_hz, real, None, template).shape(samples)
        bandwidth_hz = self._signal.bandwidth_hz or burst.bandwidth_hz
        if bandwidth_hz and not _NARROWEST <= bandwidth_hz / burst.rate_hz <= _WIDEST:
            raise RecordingError(
                f"a pulse of {bandwidth_hz:g} Hz does not suit {burst.rate_hz:g} samples a second; "
                "give --bandwidth and --rate in hertz, or leave --bandwidth out"
            )
        # A detector leaves room about its bursts. A board's window may hold nothing but echoes.
        stated = noise_power if burst.bandwidth_hz else 0.0
        return self._learner(burst.rate_hz, real, bandwidth_hz, None).shape(samples, stated)


@functools.lru_cache(maxsize=1024)
def _transform_size(samples: int) -> int:
    """It leaves room, so that the two ends do not meet."""
    return fast_size(samples * 9 / 8 + 32)


def _fit(problems: list[_Problem | None]) -> list[_Fit | None]:
    """Of at most `_TOGETHER` bursts."""
    fits: list[_Fit | None] = [None] * len(problems)
    if own := {n: problem.arguments for n, problem in enumerate(problems) if problem}:
        # A tuple of another length would be compiled anew.
        rows, heads = _fit_together((tuple(own.values()) * _TOGETHER)[:_TOGETHER], len(own))
        for n, columns, (count, peak, noise) in zip(own, rows, heads.tolist(), strict=True):
            fits[n] = (columns[:, : int(count)].tolist(), peak, noise) if count else None
    return fits


def _make_learner(
    rate_hz: float, real: bool, bandwidth_hz: float | None, template: tuple[bytes, np.dtype] | None
) -> ShapeLearner:
    """Bursts that differ in any of these are of different signals."""
    return ShapeLearner(
        bandwidth_hz and bandwidth_hz / rate_hz,
        None if template is None else Template(np.frombuffer(*template)),
    )


def _make_filter(shape: Shape, size: int, real: bool) -> tuple[MatchedFilter, float]:
    """Also gives the pulse's bandwidth."""
    bandwidth = shape.bandwidth
    if real or shape.template is not None:
        bandwidth = width_of(shape.form, make_band(size, real, 1 / size))
    band = make_band(size, real, shape.bandwidth if shape.template is None else bandwidth)
    return make_filter(shape.form, band), bandwidth


def _prepare(burst: Burst) -> tuple[np.ndarray, int, float]:
    """The part of a burst to work on, finite and of peak 1; where it starts, and its scale."""
    samples = burst.samples.astype(complex if burst.samples.dtype.kind == "c" else float)
    if not len(samples):
        return samples, 0, 0.0
    if samples.dtype.kind == "f":
        samples -= np.median(np.nan_to_num(samples, copy=False, posinf=0, neginf=0))
    part, start, scale, onset = _about_peak(samples, _LONGEST * quiet_samples(burst.rate_hz))
    if burst.bandwidth_hz and (missing := _LEAST_LEAD - onset) > 0:
        return np.pad(part, (missing, 0)), start - missing, scale
    return part, start, scale


@brief
def _about_peak(samples: np.ndarray, reach: int) -> tuple[np.ndarray, int, float, int]:
    for n in range(len(samples)):
        if not cmath.isfinite(complex(samples[n])):
            samples[n] = 0
    peak = strongest(samples)
    scale, start = abs(samples[peak]), max(0, peak - reach)
    part = samples[start : peak + reach]
    numbers = part.view(np.float64)  # numba's complex division is slow
    for n in range(len(numbers) if scale else 0):
        numbers[n] /= scale
    onset = 0
    while onset < peak - start and part[onset].real ** 2 + part[onset].imag ** 2 <= _ONSET**2:
        onset += 1
    return part, start, scale, onset


def _arrival_ns(clock_ns: float) -> float:
    return round(float(clock_ns) % ARRIVAL_PERIOD_NS, 4) % ARRIVAL_PERIOD_NS


@kernel
def _fit_together(bursts: tuple[_Arguments, ...], count: int) -> tuple[np.ndarray, np.ndarray]:
    """`fit_pulses` for the first `count`, in a vector's units.

    Each gets its four rows of numbers, and a row of their length or 0, its first peak and noise.
    """
    rows, heads = np.empty((count, 4, fitting.MOST_PULSES)), np.zeros((count, 3))
    for n in range(count):
        samples, matched, stated, tolerance, early, is_sure, sample_ns, scale = bursts[n]
        fit = fitting.fit_pulses(samples, matched, stated, tolerance, early, is_sure)
        if fit is not None:
            _fill_rows(present(fit), sample_ns, scale, rows[n])
            heads[n, 0], heads[n, 1], heads[n, 2] = (
                len(fit.delays),
                fit.delays[0],
                fit.noise * scale,
            )
    return rows, heads


@inner
def _fill_rows(fit: fitting.Fit, sample_ns: float, scale: float, rows: np.ndarray) -> None:
    """A vector's four rows of numbers.

    Each has seven digits of its largest, which halves a message and loses nothing measured.
    """
    delays, sigmas, amplitudes, _ = fit
    for i in range(len(delays)):
        rows[0, i], rows[1, i] = (delays[i] - delays[0]) * sample_ns, sigmas[i] * sample_ns
        rows[2, i], rows[3, i] = abs(amplitudes[i]) * scale, cmath.phase(amplitudes[i])
    for number in range(len(rows)):
        row, largest = rows[number, : len(delays)], 0.0
        for value in row:
            largest = max(largest, abs(value))
        digits = 6 - math.floor(math.log10(largest)) if largest > 1e-290 else 0
        for i in range(len(row)):
            row[i] = round(row[i], digits)
