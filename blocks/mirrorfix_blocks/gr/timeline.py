"""What the tags of a detector's inputs say: their rate, their time, and where samples were lost."""

import logging
import math
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np
import pmt

from mirrorfix.errors import MirrorfixError
from mirrorfix_blocks.clock import SampleClock
from mirrorfix_blocks.stream import Chunk

log = logging.getLogger(__name__)

# These are gr-uhd's stream tags.
RX_TIME = pmt.intern("rx_time")
RX_RATE = pmt.intern("rx_rate")
# This tag marks a complex stream whose imaginary part is only padding.
RX_REAL = pmt.intern("rx_real")
# This tag stands beside an `rx_time`, and replaces its fraction of a second as the sample clock.
CLOCK_NS = pmt.intern("clock_ns")
# An `rx_time` from this source starts a segment on purpose, so the gap before it is no loss.
SEGMENT = pmt.intern("segment")

# A warning of lost samples is given at most this often.
_WARNING_INTERVAL_S = 10.0
# Inputs that are this far apart are not on one clock, since no overflow lasts so long.
_MOST_APART_S = 10.0


@dataclass(frozen=True)
class Stamp:
    """An `rx_time` tag. Its two parts stay apart: one float cannot tell a sample from the next."""

    offset: int
    whole: int = 0
    fraction: float = 0.0
    clock_ns: float = 0.0
    is_segment: bool = False

    def lead_over(self, other: "Stamp", rate_hz: float) -> int:
        """By how many samples this gives an item of a stream a later time than `other` does."""
        seconds = self.whole - other.whole + (self.fraction - other.fraction)
        return round(seconds * rate_hz) - (self.offset - other.offset)


def read_stamps(tags: Sequence[Any]) -> dict[int, Stamp]:
    """The `rx_time` tags among these, by their offsets."""
    clocks = {tag.offset: pmt.to_double(tag.value) for tag in tags if pmt.eq(tag.key, CLOCK_NS)}
    stamps = {}
    for tag in tags:
        if pmt.eq(tag.key, RX_TIME):
            whole, fraction = pmt.to_python(tag.value)
            clock_ns = clocks.get(tag.offset, fraction * 1e9)
            is_segment = pmt.eq(tag.srcid, SEGMENT)
            stamps[tag.offset] = Stamp(tag.offset, whole, fraction, clock_ns, is_segment)
    return stamps


class Timeline:
    """Cuts the inputs into chunks at each `rx_time` tag, and keeps them on the same instant.

    Where one input has lost samples, the others' are dropped too. An untagged one just follows.
    """

    def __init__(self, ports: int, counts: Counter[str]) -> None:
        self.taken = [0] * ports  # of each input, since the start
        self._stamps: dict[int, Stamp] = {}  # each input's last
        self._given = 0  # samples in all chunks
        self._last: Stamp | None = None  # of the last dated chunk, with `_given` as its offset
        self._is_broken = True
        self._counts = counts
        self._warned_at = -math.inf

    def chunks(
        self, inputs: Sequence[np.ndarray], stamps: Sequence[dict[int, Stamp]], rate_hz: float
    ) -> Iterator[Chunk]:
        """Take what all the inputs have. Each begins at its item number `taken`."""
        firsts, taken = list(self.taken), self.taken
        ends = [first + len(samples) for first, samples in zip(firsts, inputs, strict=True)]
        while True:
            room = []
            for port, own in enumerate(stamps):
                if stamp := own.get(taken[port]):
                    self._stamps[port], self._is_broken = stamp, True
                room.append(
                    min([ends[port], *(at for at in own if at > taken[port])]) - taken[port]
                )
            if not min(room):
                return
            if self._is_broken and self._catch_up(room, rate_hz):
                continue
            count = min(room)
            rows = [row[taken[port] - firsts[port] :][:count] for port, row in enumerate(inputs)]
            dates = self._date(rate_hz) if self._is_broken else ()
            taken[:] = [at + count for at in taken]
            self._given += count
            yield Chunk(cast(np.ndarray, rows) if len(rows) > 1 else rows[0], *dates)

    def _now(self, port: int) -> Stamp:
        """An input's stamp, with offsets counted from its next item."""
        stamp = self._stamps[port]
        return replace(stamp, offset=stamp.offset - self.taken[port])

    def _catch_up(self, room: list[int], rate_hz: float) -> bool:
        """Drop samples from the inputs that are behind. False if none is."""
        nows = {port: self._now(port) for port in self._stamps}
        behind = {
            port: max(other.lead_over(now, rate_hz) for other in nows.values())
            for port, now in nows.items()
        }
        if (most := max(behind.values(), default=0)) > _MOST_APART_S * rate_hz:
            raise MirrorfixError(
                f"the detector's inputs are {most / rate_hz:.3g} s apart by their rx_time tags; "
                "feed it channels that are sampled on one clock, and give others their own"
            )
        for port, count in behind.items():
            self.taken[port] += min(count, room[port])
        return most > 0

    def _date(self, rate_hz: float) -> tuple[float, float]:
        """The time and the clock of the next sample. What is missing before it is counted."""
        now = max(map(self._now, self._stamps), key=lambda now: now.offset, default=Stamp(0))
        last, self._last = self._last, Stamp(now.offset + self._given, now.whole, now.fraction)
        if last and not now.is_segment and (missing := self._last.lead_over(last, rate_hz)):
            self._count_gap(max(missing, 0))
        self._is_broken = False
        clock = SampleClock(rate_hz, now.whole + now.fraction, now.clock_ns).at(-now.offset)
        return clock.time, clock.clock_ns

    def _count_gap(self, missing: int) -> None:
        self._counts.update(overflows=1, samples_lost=missing)
        if time.monotonic() > self._warned_at + _WARNING_INTERVAL_S:
            self._warned_at = time.monotonic()
            log.warning(
                "the radio dropped samples (%d in all; gaps: %d); mirrorfix doctor looks for why",
                self._counts["samples_lost"],
                self._counts["overflows"],
            )
