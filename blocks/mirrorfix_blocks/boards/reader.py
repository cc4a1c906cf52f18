"""Turns a board's text into bursts, leaving out whatever is not a whole measurement."""

import binascii
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from mirrorfix.errors import RecordingError
from mirrorfix_blocks.boards import chip
from mirrorfix_blocks.boards.clock import Clock
from mirrorfix_blocks.boards.faults import Faults
from mirrorfix_blocks.boards.lines import Line
from mirrorfix_blocks.boards.noise import LeadNoise
from mirrorfix_blocks.boards.printout import Printed, Printout
from mirrorfix_blocks.boards.rows import TORN
from mirrorfix_blocks.boards.sizes import Sizes
from mirrorfix_blocks.iq_text import refuse_thousands_marks
from mirrorfix_blocks.settings import Signal
from mirrorfix_blocks.stream import Burst

if TYPE_CHECKING:
    from mirrorfix_blocks.pulse.estimator import DelayEstimator

_FAILED = "a reception failed"
_NO_PEAK = "a response is not whole, or holds only noise"
_BAD_CRC = "a line fails its checksum"
_LINE_CRC = re.compile(r" line_crc=([0-9a-f]{4})\s*$")
_REMEDY = (
    "have the board print the I and Q of every tap, as docs/boards.md shows, "
    "or save an oscilloscope's trace as a column"
)


class BoardReader:
    """Reads one file, pipe or connection. `faults` counts the responses that were left out."""

    def __init__(self, name: str, rate_hz: float | None = None, is_port: bool = False) -> None:
        self.faults = Faults(name)
        self.has_taps = False  # whether any have come yet, even if they are held
        self._name, self._rate_hz, self._is_port = name, rate_hz or chip.RATE_HZ, is_port
        self._clock = Clock(name, is_port)
        self._noise = LeadNoise()
        self._sizes = Sizes(lambda printed: self._leave_out(printed.line, printed.arrived, TORN))

    def bursts(self, lines: Iterable[Line], length: int | None = None) -> Iterator[Burst]:
        """Each response as soon as it is known to be whole."""
        for printed in Printout(length).read(self._checked(lines)):
            self.has_taps |= not printed.fault
            if self._is_sts(printed):
                continue
            if fault := _fault(printed):
                self._leave_out(printed.line, printed.arrived, fault)
            else:
                yield from map(self._burst, self._sizes.whole(printed))
        rest = self._sizes.rest()
        if not self._is_port:
            yield from map(self._burst, rest)
            self._report()

    def _checked(self, lines: Iterable[Line]) -> Iterator[Line]:
        """Once one line has had a checksum, only lines with a good one are read."""
        is_checked = False
        for line in lines:
            crc = _LINE_CRC.search(line.text[-32:])
            is_checked |= crc is not None
            if not is_checked:
                yield line
                continue
            body = line.text[max(line.text.rfind("CIR "), 0) :].rpartition(" line_crc=")[0]
            if crc and binascii.crc_hqx(body.encode(errors="replace"), 0) == int(crc[1], 16):
                yield line._replace(text=body)
            elif crc or len(line.text) >= 2 * chip.MIN_TAPS:
                self._leave_out(line.number, line.arrived, _BAD_CRC)

    def _is_sts(self, printed: Printed) -> bool:
        count, usual = len(printed.taps), self._sizes.usual
        if usual is not None and len(usual.taps) in chip.WHOLE and count == chip.STS_TAPS:
            return True
        return printed.details.is_sts and count <= chip.STS_TAPS

    def _burst(self, printed: Printed) -> Burst:
        from mirrorfix_blocks.hrp.frames import source_address

        taps, said = printed.taps, printed.details
        refuse_thousands_marks(self._name, np.append(taps.real, taps.imag))
        moment = self._clock.date(said, printed.arrived)
        burst = Burst(
            taps.astype(np.complex64),
            self._rate_hz,
            moment.time,
            noise_power=self._noise.power(taps, said.sender),
            bandwidth_hz=said.bandwidth_hz,
            tag=said.sender or (source_address(said.frame) if said.frame else None),
            frame=said.frame,
            frame_ok=said.is_received if said.frame else None,
            range_m=said.range_m,
        )
        if moment.stamp_ns is None or (tap := self._stamped_tap(printed, burst)) is None:
            return burst
        return replace(burst, clock_ns=(moment.stamp_ns - tap / self._rate_hz * 1e9) % 1e9)

    def _stamped_tap(self, printed: Printed, burst: Burst) -> float | None:
        """The chip stamps its first path. If it does not say where that lies, ours stands in."""
        said = printed.details
        start = 0 if len(printed.taps) in chip.WHOLE else said.start
        tap = None if said.first_path is None or start is None else said.first_path - start
        if tap is not None and 0 <= tap < len(printed.taps):
            return tap
        measurement = self._estimator.measure(burst)
        return measurement.first_sample if measurement and measurement.vector.amplitudes else None

    @cached_property
    def _estimator(self) -> "DelayEstimator":
        from mirrorfix_blocks.pulse.estimator import DelayEstimator

        return DelayEstimator(Signal())

    def _leave_out(self, line: int, arrived: float | None, fault: str) -> None:
        is_joining = self._sizes.usual is None and not self.faults.counts
        self.faults.add(fault, line, is_live=arrived is not None and not is_joining)

    def _report(self) -> None:
        if self._sizes.usual is None:
            cause = self.faults.commonest() or "it has no taps"
            if cause.endswith(_FAILED):
                raise RecordingError(f"{self._name}: every reception in it failed; log it again")
            remedy = "see docs/firmware.md" if cause.endswith(chip.ALL_ZERO) else _REMEDY
            raise RecordingError(f"{self._name}: {cause}; {remedy}")
        self.faults.report()


def _fault(printed: Printed) -> str | None:
    taps, said = printed.taps, printed.details
    if said.is_received is False:
        return _FAILED
    if printed.fault:
        return printed.fault
    if not taps.any():
        return chip.ALL_ZERO
    if said.lengths and not chip.MIN_TAPS <= said.lengths[0] <= chip.MAX_TAPS:
        return f"a response claims a length beyond {chip.MIN_TAPS} to {chip.MAX_TAPS} taps"
    is_stated = len(taps) in said.lengths
    if (said.lengths and not is_stated) or not (np.abs(taps) < 1e30).all():
        return TORN
    if not chip.MIN_TAPS <= len(taps) <= chip.MAX_TAPS:
        return TORN
    if not (is_stated or len(taps) in chip.WHOLE or chip.has_peak(taps)):
        return _NO_PEAK
    return None
