"""Takes each segment of a recording for a ready channel response: nothing is detected."""

from collections.abc import Iterator

import numpy as np

from mirrorfix.errors import RecordingError
from mirrorfix_blocks.clock import clock_ns_of
from mirrorfix_blocks.stream import Burst, Recording

# A response may have this many samples. That is 22 s at 48 kHz and 5 µs at 200 GS/s, which is
# longer than any room rings.
MAX_SAMPLES = 1 << 20
# Captures that have no date are put this far apart, so that no two are taken for one fix.
UNDATED_STEP_S = 1


def segment_bursts(name: str, recording: Recording) -> Iterator[Burst]:
    """A burst for each channel of each run of samples."""
    parts: list[np.ndarray] = []
    time, clock_ns, length = 0.0, None, 0
    for chunk in recording.chunks:
        if chunk.time is not None:
            if parts:
                yield from capture_bursts(np.hstack(parts), recording.rate_hz, time, clock_ns)
            parts, time, clock_ns, length = [], chunk.time, chunk.clock_ns, 0
        samples = chunk.samples if recording.channels > 1 else chunk.samples[None]
        if (length := length + samples.shape[1]) > MAX_SAMPLES:
            raise RecordingError(
                f"{name}: it has more than {MAX_SAMPLES} samples on end, too many for one "
                "response; leave out --signal response, and its bursts will be detected"
            )
        if recording.sample_type == "sc16":
            samples = (samples.astype(np.float32, order="C") / 2**15).view(np.complex64)[..., 0]
        parts.append(samples)
    if parts:
        yield from capture_bursts(np.hstack(parts), recording.rate_hz, time, clock_ns)


def capture_bursts(
    capture: np.ndarray, rate_hz: float, time: float, clock_ns: float | None = None
) -> Iterator[Burst]:
    """The rows of `capture` were sampled together, so they share a time and a clock."""
    clock_ns = clock_ns_of(time) if clock_ns is None else clock_ns
    for channel, row in enumerate(capture):
        yield Burst(np.ascontiguousarray(row), rate_hz, time, channel=channel, clock_ns=clock_ns)
