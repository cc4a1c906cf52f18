"""The blocks that cut bursts out of a stream of samples."""

import logging
import math
import time
from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pmt

from mirrorfix.errors import MirrorfixError
from mirrorfix_blocks.gr.block import Block
from mirrorfix_blocks.gr.pdu import burst_to_pdu
from mirrorfix_blocks.gr.sources import RX_RATE, RX_REAL, RX_TIME, SEGMENT
from mirrorfix_blocks.pulse import detector as pulse
from mirrorfix_blocks.receiver import Signal, make_detector
from mirrorfix_blocks.stream import Burst, Chunk, Detector, SampleType

log = logging.getLogger(__name__)

_WARNING_INTERVAL_S = 10.0


class _DetectorBlock(Block):
    """Feeds a detector, and breaks the stream at each `rx_time` tag so that no burst spans it."""

    def __init__(
        self,
        make: Callable[[SampleType, float], Detector],
        sample_type: SampleType,
        rate_hz: float | None,
    ) -> None:
        # Made at once where it can be, so that a wrong setting is refused before the start.
        self._detector = make(sample_type, rate_hz) if rate_hz else None
        super().__init__(in_type=sample_type)
        self.add_output("bursts")
        self.counts.update(samples=0, bursts=0, overflows=0, samples_lost=0)
        self._make = make
        self._sample_type = sample_type
        self._rate_hz = rate_hz or 0.0
        self._is_padded = False
        # Whole and fractional seconds stay apart: one float cannot tell a sample from the next.
        self._clock: tuple[int, float] | None = None
        self._since_clock = 0
        self._warned_at = -math.inf

    def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        samples = inputs[0]
        times = self._read_tags(len(samples))
        if self._detector is None:
            if not self._rate_hz:
                raise MirrorfixError(
                    "the stream has no rx_rate tag; set the detector's sample rate"
                )
            kind = "f32" if self._is_padded else self._sample_type
            self._detector = self._make(kind, self._rate_hz)
        if self._is_padded:
            samples = np.ascontiguousarray(samples.real)
        for start, end in pairwise(sorted({0, *times, len(samples)})):
            moment = self._set_clock(times.get(start))
            self._since_clock += end - start
            self._send(self._detector.feed(Chunk(samples[start:end], moment)))
        self.counts["samples"] += len(samples)
        self.consume(0, len(samples))
        return 0

    def flush(self) -> None:
        if self._detector is not None:
            self._send(self._detector.flush())

    def _send(self, bursts: list[Burst]) -> None:
        for burst in bursts:
            self.counts["bursts"] += 1
            self.send("bursts", burst_to_pdu(burst))

    def _read_tags(self, count: int) -> dict[int, Any]:
        """Take note of what the stream is, and give its `rx_time` tags by their place."""
        first, times = self.nitems_read(0), {}
        for tag in self.get_tags_in_range(0, first, first + count):
            if pmt.eq(tag.key, RX_TIME):
                times[tag.offset - first] = tag
            elif pmt.eq(tag.key, RX_RATE):
                self._check_rate(pmt.to_double(tag.value))
            elif pmt.eq(tag.key, RX_REAL) and not self._is_padded:
                self._is_padded, self._detector = True, None
        return times

    def _check_rate(self, rate_hz: float) -> None:
        self._rate_hz = self._rate_hz or rate_hz
        if not math.isclose(rate_hz, self._rate_hz, rel_tol=1e-6):
            raise MirrorfixError(
                f"the samples come at {rate_hz:.10g} Hz, and the detector is set to "
                f"{self._rate_hz:.10g} Hz, so every delay would be wrong; mend its sample rate"
            )

    def _set_clock(self, tag: Any) -> float | None:
        """The time of the next sample, or None where that sample only continues the stream."""
        if tag is None:
            if self._clock is not None:
                return None
            self._clock = (0, 0.0)
            return 0.0
        whole, fraction = pmt.to_python(tag.value)
        if self._clock is not None and not pmt.eq(tag.srcid, SEGMENT):
            elapsed = whole - self._clock[0] + (fraction - self._clock[1])
            if missing := round(elapsed * self._rate_hz) - self._since_clock:
                self._count_gap(max(missing, 0))
        self._clock, self._since_clock = (whole, fraction), 0
        return float(whole + fraction)

    def _count_gap(self, missing: int) -> None:
        self.counts.update(overflows=1, samples_lost=missing)
        if time.monotonic() > self._warned_at + _WARNING_INTERVAL_S:
            self._warned_at = time.monotonic()
            log.warning(
                "the radio dropped samples (%d in all; gaps: %d); mirrorfix doctor looks for why",
                self.counts["samples_lost"],
                self.counts["overflows"],
            )


class PulseDetector(_DetectorBlock):
    """Cuts out each burst of bare pulses. With no `rate_hz`, the `rx_rate` tag gives the rate."""

    def __init__(
        self,
        sample_type: SampleType = "fc32",
        rate_hz: float | None = None,
        false_alarm_rate: float = pulse.FALSE_ALARM_RATE,
    ) -> None:
        make = partial(pulse.PulseDetector, false_alarm_rate=false_alarm_rate)
        super().__init__(make, sample_type, rate_hz)


class HrpDetector(_DetectorBlock):
    """Finds IEEE 802.15.4 HRP packets, and gives each one's channel response, frame and tag."""

    def __init__(
        self,
        sample_type: SampleType = "fc32",
        rate_hz: float | None = None,
        codes: Sequence[int] = (),
    ) -> None:
        make = partial(make_detector, Signal(kind="hrp", codes=tuple(codes)))
        super().__init__(make, sample_type, rate_hz)

    def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        produced = super().general_work(inputs, outputs)
        self.counts["collisions"] = getattr(self._detector, "collisions", 0)
        return produced
