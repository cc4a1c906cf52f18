"""The pulse detector: cuts whole bursts out of a stream, by their energy."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from mirrorfix.errors import MirrorfixError
from mirrorfix.numerics.kernels import kernel
from mirrorfix_blocks.clock import SampleClock
from mirrorfix_blocks.pulse import gate
from mirrorfix_blocks.pulse.floor import BLOCK, Floor, Format, block_levels, sample_floor, survey
from mirrorfix_blocks.pulse.gate import FRAME
from mirrorfix_blocks.pulse.spans import quiet_samples
from mirrorfix_blocks.pulse.tape import Tape, packed
from mirrorfix_blocks.stream import Burst, Chunk, SampleType

# This is the chance of a false alarm for each sample, which gives one in 17 minutes at 1 GS/s.
FALSE_ALARM_RATE = 1e-12

# A burst lasts at most this many quiet times, which bounds the memory whatever the input.
_LONGEST_BURST = 16
# Fewer blocks than this cannot tell noise from a burst, so the floor comes from single samples.
_FEWEST_BLOCKS = 16
# A burst whose surroundings are this much louder than its frame is judged against them.
_LOUDER = 1.5
# Noise of another colour may still have this share of the frame's degrees of freedom.
_STEADY = 0.25


class _Run(NamedTuple):
    """One channel's part in a burst: its first and last trips, and the floor that it rose from."""

    first: int
    last: int
    floor: Floor


class PulseDetector:
    """Finds bursts of pulses over a noise floor that it follows, whatever the DC offset.

    `false_alarm_rate` is the most that the chance can be, at each sample, that Gaussian noise
    starts a burst. `quiet_s` is the silence that ends one; the default suits a room. A burst
    on any of several `channels` is cut out of them all.
    """

    _clock: SampleClock
    _tapes: list[Tape]
    _scanned: int

    def __init__(
        self,
        sample_type: SampleType,
        rate_hz: float,
        false_alarm_rate: float = FALSE_ALARM_RATE,
        quiet_s: float | None = None,
        channels: int = 1,
    ) -> None:
        if not 0 < rate_hz < math.inf:
            raise MirrorfixError(f"the sample rate is {rate_hz:g}; give hertz above 0")
        if not 0 < false_alarm_rate <= 1e-3:
            raise MirrorfixError("the false-alarm rate must be above 0, and at most 1e-3 a sample")
        if quiet_s is not None and not 0 < quiet_s < math.inf:
            raise MirrorfixError("the quiet time that ends a burst must be above 0 seconds")
        self._channels = range(channels)
        self._dtype = {"fc32": np.complex64, "sc16": np.int16, "f32": np.float32}[sample_type]
        self._form = Format(
            width=1 if sample_type == "f32" else 2,
            least_power=1 / 6 if sample_type == "sc16" else 1e-36,
        )
        self._gate = gate.Gate(
            self._form, math.log(channels * len(gate.WINDOWS) / false_alarm_rate)
        )
        self._quiet = quiet_samples(rate_hz, quiet_s, channels)
        self._begin(SampleClock(rate_hz))

    def feed(self, chunk: Chunk) -> list[Burst]:
        """Take the next samples, and give the bursts that they finish."""
        found = []
        if chunk.time is not None:
            found = self.flush()
            self._clock = self._clock.set_by(chunk)
        rows = chunk.by_channel(len(self._channels))
        if not len(rows[0]):
            return found
        for tape, samples in zip(self._tapes, rows, strict=True):
            tape.borrow(packed(samples, self._dtype))
        while frames := (tape.end - self._scanned) // FRAME:
            if self._scanned < tape.newest_start:
                frames = 1  # this frame straddles two chunks, and is the only one to be copied
            stop = self._scanned + frames * FRAME
            gated: dict[int, list[tuple[int, np.ndarray, Floor]]] = {}
            for channel in self._channels:
                for end, trips, floor in self._scan(channel, stop):
                    gated.setdefault(end, []).append((channel, trips, floor))
            for end in sorted(gated):
                found += self._advance(end, gated[end])
        oldest = self._span()[0] if self._open else self._scanned
        for tape in self._tapes:
            tape.keep_from(oldest - self._quiet)
        return found

    def flush(self) -> list[Burst]:
        """Give the bursts that are still held, at the end of the stream."""
        found, end = [], self._tapes[0].end
        if end > self._scanned:
            gated = []
            for channel, tape in enumerate(self._tapes):
                samples, floor = tape.read(self._scanned, end), self._floors.get(channel)
                if floor is None or len(samples) >= FRAME // 16:
                    floor = self._measure(samples)
                gated.append((channel, self._scanned + self._trips(samples, floor), floor))
            found = self._advance(end, gated)
        found += self._close()
        self._begin(self._clock.at(end))
        return found

    def _begin(self, clock: SampleClock) -> None:
        self._clock = clock
        self._tapes = [Tape() for _ in self._channels]
        self._scanned = 0
        self._floors: dict[int, Floor] = {}  # of each channel's last frame
        self._open: dict[int, _Run] = {}  # the burst in progress, on the channels that it tripped

    def _scan(self, channel: int, stop: int) -> Iterator[tuple[int, np.ndarray, Floor]]:
        """The end, the trips and the floor of each frame that trips, and of the last."""
        at = self._scanned
        while at < stop:
            samples = self._tapes[channel].read(at, stop)
            start, trips, self._floors[channel] = gate.scan(self._flat(samples), self._gate)
            yield at + start + FRAME, at + start + trips, self._floors[channel]
            at += start + FRAME

    def _span(self) -> tuple[int, int]:
        runs = self._open.values()
        return min(run.first for run in runs), max(run.last for run in runs)

    def _advance(self, end: int, gated: list[tuple[int, np.ndarray, Floor]]) -> list[Burst]:
        """Account for the samples up to `end`, by their channels' trips and floors."""
        found, self._scanned = [], end
        runs = [
            (first, last, channel, floor)
            for channel, trips, floor in gated
            for first, last in self._groups(trips)
        ]
        for first, last, channel, floor in sorted(runs):
            if self._open and first - self._span()[1] > self._quiet:
                found += self._close()
            run = self._open.get(channel, _Run(first, last, floor))
            self._open[channel] = run._replace(last=last)
        if self._open:
            first, last = self._span()
            if end - last > self._quiet or end - first > max(_LONGEST_BURST * self._quiet, FRAME):
                found += self._close()
        return found

    def _close(self) -> list[Burst]:
        """Cut out the burst in progress. If it was a rise in the noise, give the bursts within."""
        if not self._open:
            return []
        (first, last), runs, self._open = self._span(), self._open, {}
        start, stop = max(first - self._quiet, 0), min(last + self._quiet, self._scanned)
        rows = [tape.read(start, stop) for tape in self._tapes]
        spans, floors = [], {}
        for channel, (first, last, floor) in runs.items():
            local = self._local_floor(rows[channel], first - start, last - start, floor)
            if local and local.power > _LOUDER * floor.power:
                floor = local
                spans += self._groups(self._trips(rows[channel], local))
            else:
                spans.append((first - start, last - start))
            floors[channel] = floor
        bursts = []
        for first, last in _join(sorted(spans), self._quiet):
            begin = max(first - self._quiet, 0)
            rate_hz, time, clock_ns = self._clock.at(start + begin)
            for channel, samples in enumerate(rows):
                dc = (floors.get(channel) or self._measure(samples)).dc
                values = self._values(samples[begin : last + self._quiet])
                response = _clean(
                    values, values.dtype.type(dc if self._form.width == 2 else dc.real)
                )
                if response.any():
                    bursts.append(
                        Burst(response, rate_hz, time, channel=channel, clock_ns=clock_ns)
                    )
        return bursts

    def _groups(self, trips: np.ndarray) -> list[tuple[int, int]]:
        return _join(((trip, trip) for trip in trips.tolist()), self._quiet)

    def _local_floor(
        self, samples: np.ndarray, first: int, last: int, floor: Floor
    ) -> Floor | None:
        """The loudest floor before the trips, after them, or among them if that is steady."""
        third = (last - first) // 3
        parts = [samples[:first], samples[last + self._quiet // 4 :]]
        floors = [self._block_floor(part) for part in parts if len(part) >= 2 * BLOCK]
        if third >= max(2 * BLOCK, self._quiet // 4):
            early = self._block_floor(samples[first : first + third])
            late = self._block_floor(samples[last - third : last])
            among = self._block_floor(samples[first:last])
            if early.power < _LOUDER * late.power and among.freedom > _STEADY * floor.freedom:
                floors.append(among)
        return max(floors, key=lambda part: part.power, default=None)

    def _measure(self, samples: np.ndarray) -> Floor:
        if len(samples) >= _FEWEST_BLOCKS * BLOCK:
            return self._block_floor(samples)
        return sample_floor(self._values(samples), self._form)

    def _block_floor(self, samples: np.ndarray) -> Floor:
        return survey(self._flat(samples), self._form)[0]

    def _trips(self, samples: np.ndarray, floor: Floor) -> np.ndarray:
        """Gate any number of samples, filling their last block with silence."""
        silence = np.resize([floor.dc.real, floor.dc.imag][: self._form.width], BLOCK * 2)
        flat = self._flat(samples)
        fill = silence[: -len(samples) % BLOCK * self._form.width].astype(flat.dtype)
        flat = self._flat(np.concatenate([flat, fill]))
        levels = block_levels(flat, floor.dc, self._form.width)
        return np.minimum(gate.find_trips(flat, levels, floor, self._gate), len(samples) - 1)

    @staticmethod
    def _flat(samples: np.ndarray) -> np.ndarray:
        flat = samples.view(samples.real.dtype).reshape(-1)
        flat.flags.writeable = False  # or numba compiles each kernel a second time
        return flat

    def _values(self, samples: np.ndarray) -> np.ndarray:
        """A copy as complex64 or float32."""
        values = self._flat(samples).astype(np.float32)
        return values.view(np.complex64) if self._form.width == 2 else values


def _join(spans: Iterable[tuple[int, int]], quiet: int) -> list[tuple[int, int]]:
    """Make one of each run of spans that no quiet time parts. They come sorted."""
    joined: list[tuple[int, int]] = []
    for first, last in spans:
        if joined and first - joined[-1][1] <= quiet:
            first, last = joined[-1][0], max(joined.pop()[1], last)
        joined.append((first, last))
    return joined


@kernel
def _clean(values: np.ndarray, dc: complex) -> np.ndarray:
    """Take the DC off, and silence what is not finite, or is stuck at one value."""
    start = 0
    for stop in range(1, len(values) + 1):
        if stop == len(values) or values[stop] != values[start]:
            is_live = stop - start < BLOCK and np.isfinite(values[start])
            for n in range(start, stop):
                values[n] = values[n] - dc if is_live else 0
            start = stop
    return values
