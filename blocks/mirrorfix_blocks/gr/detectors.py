"""The blocks that cut bursts out of a stream of samples."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pmt

from mirrorfix.errors import MirrorfixError
from mirrorfix_blocks.gr.block import Block, check_channels
from mirrorfix_blocks.gr.pdu import burst_to_pdu
from mirrorfix_blocks.gr.timeline import RX_RATE, RX_REAL, Timeline, read_stamps
from mirrorfix_blocks.pulse import detector as pulse
from mirrorfix_blocks.receiver import Signal, make_detector
from mirrorfix_blocks.stream import Burst, Detector, SampleType, transmissions


class _DetectorBlock(Block):
    """Feeds a detector, and breaks the stream at each `rx_time` tag so that no burst spans it."""

    def __init__(
        self,
        make: Callable[[SampleType, float], Detector],
        sample_type: SampleType,
        rate_hz: float | None,
        channels: int,
    ) -> None:
        check_channels(channels)
        # Made at once where it can be, so that a wrong setting is refused before the start.
        self._detector = make(sample_type, rate_hz) if rate_hz else None
        super().__init__(in_type=sample_type, channels=channels)
        self.add_output("bursts")
        self.counts.update(samples=0, bursts=0, overflows=0, samples_lost=0)
        self._make = make
        self._sample_type = sample_type
        self._rate_hz = rate_hz or 0.0
        self._is_padded = False
        self._timeline = Timeline(channels, self.counts)

    def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        stamps = [read_stamps(self._read_tags(port, len(row))) for port, row in enumerate(inputs)]
        if self._detector is None:
            if not self._rate_hz:
                raise MirrorfixError(
                    "the stream has no rx_rate tag; set the detector's sample rate"
                )
            kind = "f32" if self._is_padded else self._sample_type
            self._detector = self._make(kind, self._rate_hz)
        if self._is_padded:
            inputs = [np.ascontiguousarray(row.real) for row in inputs]
        before = list(self._timeline.taken)
        for chunk in self._timeline.chunks(inputs, stamps, self._rate_hz):
            self._send(self._detector.feed(chunk))
            self.counts["samples"] += len(chunk.by_channel(len(inputs))[0])
        for port, taken in enumerate(self._timeline.taken):
            self.consume(port, taken - before[port])
        return 0

    def flush(self) -> None:
        if self._detector is not None:
            self._send(self._detector.flush())

    def _send(self, bursts: list[Burst]) -> None:
        if bursts:
            self.counts["bursts"] += len(bursts)
            self.send_together("bursts", transmissions(bursts), burst_to_pdu)

    def _read_tags(self, port: int, count: int) -> list[Any]:
        """Take note of what the stream is. Offsets count from where the timeline started."""
        first = self.nitems_read(port)
        tags = list(self.get_tags_in_range(port, first, first + count))
        for tag in tags:
            tag.offset += self._timeline.taken[port] - first
            if pmt.eq(tag.key, RX_RATE):
                self._check_rate(pmt.to_double(tag.value))
            elif pmt.eq(tag.key, RX_REAL) and not self._is_padded:
                self._is_padded, self._detector = True, None
        return tags

    def _check_rate(self, rate_hz: float) -> None:
        self._rate_hz = self._rate_hz or rate_hz
        if not math.isclose(rate_hz, self._rate_hz, rel_tol=1e-6):
            raise MirrorfixError(
                f"the samples come at {rate_hz:.10g} Hz, and the detector is set to "
                f"{self._rate_hz:.10g} Hz, so every delay would be wrong; mend its sample rate"
            )


class PulseDetector(_DetectorBlock):
    """Cuts out each burst of bare pulses. With no `rate_hz`, the `rx_rate` tag gives the rate."""

    def __init__(
        self,
        sample_type: SampleType = "fc32",
        rate_hz: float | None = None,
        false_alarm_rate: float = pulse.FALSE_ALARM_RATE,
        channels: int = 1,
    ) -> None:
        make = partial(pulse.PulseDetector, false_alarm_rate=false_alarm_rate, channels=channels)
        super().__init__(make, sample_type, rate_hz, channels)


class HrpDetector(_DetectorBlock):
    """Finds IEEE 802.15.4 HRP packets, and gives each one's channel response, frame and tag."""

    def __init__(
        self,
        sample_type: SampleType = "fc32",
        rate_hz: float | None = None,
        codes: Sequence[int] = (),
        channels: int = 1,
    ) -> None:
        make = partial(make_detector, Signal(kind="hrp", codes=tuple(codes)), channels=channels)
        super().__init__(make, sample_type, rate_hz, channels)

    def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        produced = super().general_work(inputs, outputs)
        self.counts["collisions"] = getattr(self._detector, "collisions", 0)
        return produced
