"""What passes between the stages of a receiver: source -> chunks -> detector -> bursts."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np

# In arrays: complex64 of shape (n,); int16 of shape (n, 2), I then Q; float32 of shape (n,).
# Several channels add a first axis, or come as a sequence of such arrays, all equally long.
SampleType = Literal["fc32", "sc16", "f32"]

# Bursts this close are of one transmission. It is more than cables put between channels, and less
# than a packet lasts.
_TOGETHER_S = 3e-6


@dataclass(frozen=True)
class Chunk:
    """Consecutive samples. `time` (Unix seconds) is set where they do not continue the last."""

    samples: np.ndarray
    time: float | None = None
    # Beside a time: the first sample's by the sample clock, modulo a second, if that is known
    # better than `time` tells it.
    clock_ns: float | None = None
    # Whether these samples stay valid and the next chunk is ready. A detector may then go on with
    # them in other threads, and give their bursts with a later chunk's.
    has_next: bool = False

    def by_channel(self, channels: int) -> Sequence[np.ndarray]:
        return list(self.samples) if channels > 1 else [self.samples]


@dataclass(frozen=True)
class Recording:
    """A stream of samples in which bursts are yet to be found. Its first chunk has a time."""

    sample_type: SampleType
    rate_hz: float
    chunks: Iterator[Chunk]
    length: int | None = None  # samples of one channel in all, where that is known
    channels: int = 1  # that were sampled together


@dataclass(frozen=True)
class Burst:
    """One transmission's channel response, complex or real: a pulse for each path, in noise.

    A source that gives `bandwidth_hz` or `template` has recognised a transmission, so its burst
    gives a delay vector even if no pulse stands above the noise. So does a burst with a range,
    which needs no samples.
    """

    samples: np.ndarray
    rate_hz: float
    time: float
    noise_power: float | None = None  # of one sample; None leaves the estimator to measure it
    bandwidth_hz: float | None = None  # at -10 dB, where the source knows it
    template: np.ndarray | None = None  # the pulse at `rate_hz`, where the source knows it
    tag: str | None = None
    frame: bytes | None = None
    frame_ok: bool | None = None
    channel: int = 0  # of the source. The bursts of one transmission come together, in this order
    clock_ns: float | None = None  # of sample 0 by the source's sample clock, modulo a second
    range_m: float | None = None  # where a board has measured it by two-way ranging
    station: str | None = None  # where the source names it, as a tag's board does
    station_position: tuple[float, ...] | None = None  # where the source states it, in metres
    # The other end of the link, where the source does not say which end it is itself. It is the
    # station, unless the user names the station.
    peer: str | None = None


def transmissions(bursts: Iterable[Burst], channels: int | None = None) -> Iterator[list[Burst]]:
    """The bursts of each transmission. Knowing the `channels` spares a wait for the next one."""
    together: list[Burst] = []
    for burst in bursts:
        if together:
            last = together[-1]
            is_same = burst.tag == last.tag and abs(burst.time - last.time) < _TOGETHER_S
            if not (is_same and burst.channel > last.channel):
                yield together
                together = []
        together.append(burst)
        if burst.channel + 1 == channels:
            yield together
            together = []
    if together:
        yield together


class Detector(Protocol):
    """Finds bursts in a stream. What it finds does not depend on where the chunks are cut."""

    def feed(self, chunk: Chunk) -> list[Burst]:
        """Take the next samples, which are valid only during the call; give the finished bursts."""

    def flush(self) -> list[Burst]:
        """Give the burst in progress, at the end of the stream."""
