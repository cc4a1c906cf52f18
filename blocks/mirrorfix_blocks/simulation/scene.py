"""Tags that transmit in a simulated room, and the samples that one station records."""

import math
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import count, islice
from typing import Literal, NamedTuple

import numpy as np

from mirrorfix.errors import MirrorfixError
from mirrorfix.site import Site
from mirrorfix_blocks.simulation.channel import Channel, Propagation, white_noise
from mirrorfix_blocks.simulation.motion import Pose, places, walk
from mirrorfix_blocks.simulation.transmitters import Transmitter, make_transmitter
from mirrorfix_blocks.stream import Chunk, Recording

MAX_TAGS = 1000

NOISE_RMS = 2.0**-10  # of full scale: 32 steps of a 16-bit converter
_DC_OFFSET = 0.9 + 0.5j  # over the noise
# The least and most samples of noise before a transmission, and after it. The HRP detector needs
# 5 µs to be sure that a packet is over.
_LEAD, _TAIL = (2048, 4096), (5120, 6144)
_FRONT_END_TAPS = 63


class Truth(NamedTuple):
    """One transmission: who sent it, when, and from where."""

    tag: str
    time: float
    place: tuple[float, ...]


class Segment(NamedTuple):
    """The complex64 samples around one transmission, or around several that collide."""

    samples: np.ndarray
    time: float
    truths: list[Truth]


@dataclass(frozen=True)
class Scene:
    """What to simulate. The same `seed` gives every station the same room, walks and packets."""

    site: Site
    kind: Literal["pulse", "hrp"] = "pulse"
    station: str | None = None
    bandwidth_hz: float | None = None  # of a bare pulse; None is 3 GHz
    rate_hz: float | None = None  # None is twice the bandwidth
    codes: tuple[int, ...] = ()  # HRP preamble codes, which the tags take in turn
    front_end_hz: float | None = None  # the receiver's own bandwidth, where that is narrower
    snr_db: float | None = None  # a whole transmission's energy from 1 m, over the noise density
    tags: int = 1
    bursts: int | None = None  # transmissions of all tags together; None is endless
    interval_s: float = 0.1  # between one tag's transmissions
    speed: float | None = 1.0  # of the walks, in m/s; None gives unrelated places
    collisions: float = 0.0  # the share of transmissions that the next tag's overlaps
    start_time: float = 0.0
    seed: int = 0
    propagation: Propagation = field(default_factory=Propagation)
    custom: Transmitter | None = None  # any other waveform, in place of `kind`

    def __post_init__(self) -> None:
        self.site.station(self.station)
        if not 1 <= self.tags <= MAX_TAGS:
            raise MirrorfixError(f"there are {self.tags} tags; simulate 1 to {MAX_TAGS}")
        if self.tags > 1 and self.kind == "pulse" and self.custom is None:
            raise MirrorfixError("bare pulses carry no address; for several tags use --signal hrp")
        if not 0 < self.interval_s < math.inf:
            raise MirrorfixError("the interval between transmissions must be above 0 seconds")
        if self.speed is not None and not 0 <= self.speed * self.interval_s <= 100:
            raise MirrorfixError("a tag must move 0 to 100 m between transmissions; mend the speed")
        if self.front_end_hz is not None and not self.front_end_hz > 0:
            raise MirrorfixError("the receiver's bandwidth must be above 0 Hz")
        if self.snr_db is not None and not abs(self.snr_db) <= 200:
            raise MirrorfixError("the signal-to-noise ratio must be between -200 and 200 dB")
        if self.seed < 0:
            raise MirrorfixError("the seed must be 0 or more")

    def transmitter(self) -> Transmitter:
        """What the tags send. Its `rate_hz` is the recording's."""
        return self.custom or make_transmitter(
            self.kind, self.rate_hz, self.bandwidth_hz, self.codes, self.site.speed, self.seed
        )

    def recording(self, on_truth: Callable[[Truth], None] | None = None) -> Recording:
        """A dated chunk for each segment. `on_truth` hears of each transmission first."""

        def chunks() -> Iterator[Chunk]:
            for segment in self.segments():
                for truth in segment.truths if on_truth else ():
                    on_truth(truth)  # type: ignore[misc]
                yield Chunk(segment.samples, segment.time)

        return Recording("fc32", self.transmitter().rate_hz, chunks())

    def segments(self) -> Iterator[Segment]:
        """What the station records. The silence between transmissions is left out."""
        sender = self.transmitter()
        channel = Channel(self.site, self.propagation, self.station, self.seed)
        name = self.site.station(self.station).name
        rng = np.random.default_rng([self.seed, zlib.crc32(name.encode()), 2])
        energy = 10 ** ((sender.snr_db if self.snr_db is None else self.snr_db) / 10)
        for turns in self._turns():
            arrivals, truths = [], []
            time = self.start_time + turns[0][0] * self.interval_s / self.tags
            for turn, pose in turns:
                number, tag = divmod(turn, self.tags)
                sent = sender.waveform(tag, number)
                scale = math.sqrt(energy / np.vdot(sent, sent).real)
                response = channel.response(pose.place, sender.rate_hz, pose.heading)
                arrivals.append(
                    _convolve(sent, response * scale * np.exp(2j * np.pi * rng.random()))
                )
                truths.append(Truth(sender.name(tag), time, pose.place))
            yield Segment(self._receive(arrivals, sender.rate_hz, rng), time, truths)

    def _turns(self) -> Iterator[list[tuple[int, Pose]]]:
        """Each transmission's number and pose, in groups of those that are on the air together."""
        motions = []
        for tag in range(self.tags):
            rng = np.random.default_rng([self.seed, tag, 3])
            step = None if self.speed is None else self.speed * self.interval_s
            motions.append(places(self.site, rng) if step is None else walk(self.site, rng, step))
        turns = islice(((n, next(motions[n % self.tags])) for n in count()), self.bursts)
        rng = np.random.default_rng([self.seed, 4])
        for turn in turns:
            collides = self.tags > 1 and rng.random() < self.collisions
            yield [turn, *islice(turns, int(collides))]

    def _receive(
        self, arrivals: list[np.ndarray], rate_hz: float, rng: np.random.Generator
    ) -> np.ndarray:
        lead, tail = rng.integers(*_LEAD), rng.integers(*_TAIL)
        starts = [lead, *(lead + rng.integers(0, len(arrivals[0]), len(arrivals) - 1))]
        samples = white_noise(
            max(s + len(a) for s, a in zip(starts, arrivals, strict=True)) + tail, rng
        )
        for start, arrival in zip(starts, arrivals, strict=True):
            samples[start : start + len(arrival)] += arrival
        if self.front_end_hz is not None and self.front_end_hz < rate_hz:
            share, half = self.front_end_hz / rate_hz, _FRONT_END_TAPS // 2
            taps = share * np.sinc(share * np.arange(-half, half + 1)) * np.kaiser(2 * half + 1, 6)
            samples = _convolve(samples, taps)[half:-half]
        return ((samples + _DC_OFFSET) * NOISE_RMS).astype(np.complex64)


def _convolve(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    from scipy.signal import oaconvolve  # slow to import, and `Channel` does without it

    return oaconvolve(a, b)
