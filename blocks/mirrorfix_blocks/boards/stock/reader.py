"""Tells which stock firmware printed a line, and turns its rounds into dated bursts."""

import logging
from collections.abc import Iterable, Iterator

import numpy as np

from mirrorfix.errors import RecordingError
from mirrorfix.files.table import Lines
from mirrorfix_blocks.boards import chip
from mirrorfix_blocks.boards.faults import Faults
from mirrorfix_blocks.boards.lines import IDLE, Line, dated, undecorated
from mirrorfix_blocks.boards.noise import LeadNoise
from mirrorfix_blocks.boards.stock import lps, mauwb, pans, qorvo_cli, uci, uci_dump
from mirrorfix_blocks.boards.stock.rounds import FAILED, GARBLED, Firmware, Link, Round
from mirrorfix_blocks.stream import Burst

log = logging.getLogger(__name__)

FIRMWARES = (pans.PANS, qorvo_cli.QORVO_CLI, mauwb.MAUWB, lps.LPS, uci.UCI, uci_dump.UCI_DUMP)
# A counter that skips more rounds than this has restarted, or has lost a digit.
_MAX_SKIPPED_ROUNDS = 1000


def firmware_of(text: str) -> Firmware | None:
    """The firmware whose report this line is, or is a part of."""
    start = undecorated(Line(0, text[:400])).text
    return next((each for each in FIRMWARES if each.sign.search(start)), None)


def read_stock(firmware: Firmware, lines: Lines, is_live: bool) -> Iterator[Burst]:
    """The bursts of a file or a pipe. At its end, what was left out is reported."""
    faults, is_empty = Faults(lines.name), True
    for burst in StockReader(firmware, faults).bursts(dated(lines, is_live)):
        is_empty = False
        yield burst
    if is_empty:
        cause = faults.commonest() or "it has no ranges"
        raise RecordingError(f"{lines.name}: {cause}; nothing in it can be used, so log it again")
    faults.report()


class StockReader:
    """Reads one file, pipe or connection. A round's links share its time, and so make a fix."""

    def __init__(self, firmware: Firmware, faults: Faults) -> None:
        self._firmware, self._faults = firmware, faults
        self._noise = LeadNoise()
        self._last: Round | None = None
        self._time = 0.0
        self._has_assumed = False

    def bursts(self, lines: Iterable[Line]) -> Iterator[Burst]:
        log.info("%s: read as the text of %s", self._faults.name, self._firmware.name)
        plain = (line if line is IDLE else undecorated(line) for line in lines)
        for found in self._firmware.rounds(plain):
            names = {(link.station, link.peer) for link in found.links}
            if len(names) < len(found.links):  # two lines have run together
                found = Round(found.line, faults=(GARBLED,))
            time, faults = self._date(found), list(found.faults)
            for link in found.links:
                if link.range_m is None or chip.is_range(link.range_m):
                    yield self._burst(link, time)
                else:
                    faults.append(FAILED)
            for fault in faults:
                self._faults.add(fault, found.line.number, is_live=found.line.arrived is not None)

    def _burst(self, link: Link, time: float) -> Burst:
        taps = np.empty(0) if link.taps is None else link.taps
        return Burst(
            taps.astype(np.complex64),
            chip.RATE_HZ,
            time,
            noise_power=self._noise.power(taps, link.peer) if len(taps) else None,
            bandwidth_hz=chip.BANDWIDTH_HZ,
            tag=link.tag,
            range_m=link.range_m,
            station=link.station,
            station_position=link.position,
            peer=link.peer,
        )

    def _date(self, found: Round) -> float:
        """By the time that a terminal put before it, by its arrival, or else by counting rounds."""
        known = found.line.arrived if found.line.logged is None else found.line.logged
        if known is not None:
            self._time = known
        elif self._last is not None and not found.is_continued:
            self._time = round(self._time + self._rounds_since(found) * self._interval_s(found), 6)
        self._last = found
        return self._time

    def _rounds_since(self, found: Round) -> int:
        if found.number is None or self._last is None or self._last.number is None:
            return 1
        step = found.number - self._last.number
        return step if 0 < step <= _MAX_SKIPPED_ROUNDS else 1

    def _interval_s(self, found: Round) -> float:
        if found.interval_s is None and not self._has_assumed:
            self._has_assumed = True
            name, interval_s = self._faults.name, self._firmware.interval_s
            log.info("%s: it holds no times, so its rounds are put %g s apart", name, interval_s)
        return found.interval_s or self._firmware.interval_s
