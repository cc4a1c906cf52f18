"""A board on a serial port, which may be unplugged and come back."""

import contextlib
import errno
import itertools
import logging
import queue
import re
import termios
import threading
import time
from collections import Counter
from collections.abc import Iterator, Sequence

import serial

from mirrorfix.errors import RecordingError
from mirrorfix.files.text import MAX_LINE_LENGTH
from mirrorfix_blocks.boards import chip, rows, shell
from mirrorfix_blocks.boards.lines import IDLE, Line
from mirrorfix_blocks.boards.reader import BoardReader
from mirrorfix_blocks.boards.stock.reader import StockReader, firmware_of
from mirrorfix_blocks.boards.stock.rounds import Firmware
from mirrorfix_blocks.stream import Burst

log = logging.getLogger(__name__)

# A read or a write on the port gives up after this long, so that a stop is noticed soon.
_POLL_S = 0.2
# The user is told if no measurement has come for this long.
_PATIENCE_S = 10.0
# This much may wait unread, which is three minutes at 921,600 baud.
_MAX_WAITING_BYTES = 16 << 20
_LINE_END = re.compile(rb"\r\n|\n|\r")
# pyserial lets termios.error out of `open`, and that is no OSError.
_PORT_ERRORS = (OSError, ValueError, OverflowError, termios.error)
_REMEDIES = {
    errno.ENOENT: "plug the board in, and find its name with `python -m serial.tools.list_ports`",
    errno.EACCES: "join the group that owns it, usually dialout, and log in again",
    errno.EAGAIN: "another program is reading it; close that",
    errno.EBUSY: "another program is reading it; close that",
}


class Port:
    """Use it in a `with`. A thread empties the port and dates what comes, however busy we are.

    `commands` are typed into the board's shell, whenever it is plugged in and does not report.
    """

    def __init__(self, name: str, baud: int, commands: Sequence[str] = ()) -> None:
        self._name, self._baud, self._commands = name, baud, commands
        self._firmware: Firmware | None = None
        self._failure: Exception | None = None  # of the thread
        self._counts: Counter[str] = Counter()
        self._reader = BoardReader(name, is_port=True)
        self._pieces: queue.SimpleQueue[tuple[bytes, float]] = queue.SimpleQueue()
        self._bytes_in = self._bytes_out = 0
        self._closing = threading.Event()
        try:
            self._device = self._open()
        except _PORT_ERRORS as error:
            remedy = _REMEDIES.get(
                getattr(error, "errno", None) or 0,
                "check --baud, and that it is a serial port; a file or a pipe goes with --file",
            )
            cause = str(error).rpartition("] ")[2].partition(": '")[0]
            raise RecordingError(f"{name}: {cause}; {remedy}") from None
        self._thread = threading.Thread(target=self._drain, daemon=True)

    def __enter__(self) -> "Port":
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._thread.join()

    def counts(self) -> dict[str, int]:
        left_out = self._counts["left_out"] + sum(self._reader.faults.counts.copy().values())
        return {"left_out": left_out, "reopened": self._counts["reopened"]}

    def bursts(self) -> Iterator[Burst]:
        """They never end. A board that comes back has restarted, so all is learnt afresh."""
        while True:
            for burst in self._read(self._lines()):
                self._counts["bursts"] += 1
                yield burst
            if self._failure is not None:
                raise RecordingError(
                    f"{self._name}: reading it failed ({self._failure!r}); start `receive` again"
                )
            self._counts["left_out"] += self._reader.faults.counts.total()
            self._reader, self._firmware = BoardReader(self._name, is_port=True), None

    def _read(self, lines: Iterator[Line]) -> Iterator[Burst]:
        """As responses until a stock firmware's report comes, and again if responses come too."""
        turn: list[Line] = []  # the line at which one reader hands over to the other

        def until_report() -> Iterator[Line]:
            for line in lines:
                if not self._reader.has_taps and (firmware := firmware_of(line.text)):
                    self._firmware = firmware
                    turn.append(line)
                    return
                yield line

        def until_taps(firmware: Firmware) -> Iterator[Line]:
            yield turn.pop()
            for line in lines:
                row = None if firmware.has_responses else rows.read_row(line.text, [])
                if row and not row.fault and chip.has_peak(row.taps):
                    turn.append(line)
                    return
                yield line

        yield from self._reader.bursts(until_report())
        if self._firmware:
            stock = StockReader(self._firmware, self._reader.faults)
            yield from stock.bursts(until_taps(self._firmware))
        if turn:
            yield from self._reader.bursts(itertools.chain(turn, lines))

    def _open(self) -> serial.Serial:
        return serial.Serial(
            self._name, self._baud, timeout=_POLL_S, write_timeout=_POLL_S, exclusive=True
        )

    def _lines(self) -> Iterator[Line]:
        """Until the next gap in the bytes. A long line is dated by its first byte."""
        numbers, unfinished, began, after_return = itertools.count(1), b"", 0.0, False
        for data, arrived in self._until_gap():
            if not data:
                yield IDLE
                continue
            began = began if unfinished else arrived
            fresh = data.removeprefix(b"\n") if after_return else data
            after_return = data.endswith(b"\r")
            *ended, rest = _LINE_END.split(fresh)
            for text in ended:
                yield Line(next(numbers), (unfinished + text).decode("ascii", "replace"), began)
                unfinished, began = b"", arrived
            unfinished = (unfinished + rest)[-MAX_LINE_LENGTH:]

    def _until_gap(self) -> Iterator[tuple[bytes, float]]:
        """What has come, and when. In a pause, nothing comes every so often."""
        due: float | None = time.monotonic() + _PATIENCE_S
        bursts, size = self._counts["bursts"], self._bytes_out
        send_at = time.monotonic() + shell.LISTEN_S
        while True:
            try:
                data, arrived = self._pieces.get(timeout=_POLL_S)
            except queue.Empty:
                yield b"", 0.0
            else:
                if not data:
                    return
                self._bytes_out += len(data)
                yield data, arrived
            is_silent = self._counts["bursts"] == bursts and self._firmware is None
            if self._commands and is_silent and time.monotonic() > send_at and self._pieces.empty():
                log.info("%s: sending %s", self._name, ", ".join(self._commands))
                with contextlib.suppress(
                    *_PORT_ERRORS
                ):  # The thread tells of a board that is gone.
                    shell.send(self._device.write, self._commands)
                send_at = time.monotonic() + shell.RETRY_S
            if due and time.monotonic() > due and self._pieces.empty():
                due = None
                if self._counts["bursts"] == bursts:
                    self._complain(self._bytes_out - size)

    def _complain(self, size: int) -> None:
        faults = self._reader.faults.counts
        if faults[rows.ONE_PART]:
            cause = f"{rows.ONE_PART}; print both, as docs/boards.md shows"
        elif faults[chip.ALL_ZERO]:
            cause = chip.ALL_ZERO
        elif self._firmware:
            cause = f"{self._firmware.name} reports no range; are the other boards on, and near?"
        elif size:
            cause = (
                f"{size} bytes have come, and no range or response; is --baud {self._baud} right, "
                "and does the board's shell need --send?"
            )
        else:
            cause = "nothing has come; is a tag on, and does the board's shell need --send?"
        log.warning("%s: %s", self._name, cause)

    def _drain(self) -> None:
        try:
            while True:
                with contextlib.suppress(*_PORT_ERRORS), self._device:
                    self._copy(self._device)
                self._pieces.put((b"", 0.0))
                if not self._reopen():
                    return
        except Exception as error:  # It must end `bursts`, which would wait for ever.
            self._failure = error
            self._pieces.put((b"", 0.0))

    def _copy(self, device: serial.Serial) -> None:
        is_dropping = False
        while not self._closing.is_set():
            if not (data := device.read(device.in_waiting or 1)):
                continue
            was_dropping = is_dropping
            room = _MAX_WAITING_BYTES // 2 if was_dropping else _MAX_WAITING_BYTES
            if not (is_dropping := self._bytes_in - self._bytes_out > room):
                self._bytes_in += len(data)
                self._pieces.put((data, time.time()))
            elif not was_dropping:
                log.warning("%s: it prints faster than we can measure; dropping some", self._name)
                self._pieces.put((b"", 0.0))

    def _reopen(self) -> bool:
        """False if we are closing instead."""
        if not self._closing.is_set():
            log.warning("%s: the board is gone; waiting for it to come back", self._name)
        while not self._closing.wait(_POLL_S):
            with contextlib.suppress(*_PORT_ERRORS):
                self._device = self._open()
                self._counts["reopened"] += 1
                log.info("%s: the board is back", self._name)
                return True
        return False
