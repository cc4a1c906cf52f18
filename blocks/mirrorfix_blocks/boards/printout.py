"""Parts a board's text into what may be responses, each with what was said about it."""

import re
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from mirrorfix.files import table
from mirrorfix_blocks.boards import chip, columns, details, hexadecimal, rows
from mirrorfix_blocks.boards.columns import Run
from mirrorfix_blocks.boards.details import Details
from mirrorfix_blocks.boards.lines import IDLE, Line, tidy
from mirrorfix_blocks.iq_text import iq_columns

_HEADING = re.compile(r"[#\s]*\"?[A-Za-z][\w.]*\"?(?: ?[,;\t] ?\"?[A-Za-z][\w.]*\"?)+[,;]?")
# A marker is words or a rule, and neither junk nor the end of a line of hex. The word is sought in
# a lookahead, which is never tried again, so that the time is linear in the line's length.
_MARKER = re.compile(
    r"(?![a-f\s,]+$)(?:[^\d\0-\x08\x0e-\x1f\ufffd]*|(?=.*[a-z]{3})[ -~\t]*)", re.IGNORECASE
)


@dataclass(frozen=True, eq=False)
class Printed:
    line: int
    arrived: float | None
    taps: np.ndarray
    fault: str | None  # why it has none
    size: int  # as printed, which is the same for every whole response
    details: Details
    is_marked: bool  # at its start and at its end
    is_sure: bool  # that no other instrument wrote it
    is_table: bool = False  # whose columns have names


class Printout:
    """`length` is that of every response, in a file that is known to hold only whole ones."""

    def __init__(self, length: int | None = None) -> None:
        self._length = length
        self._details = Details()
        self._run: Run | None = None
        self._remarks: deque[str] = deque(maxlen=2)  # since the last taps
        self._names: list[str] = []
        self._real: rows.Row | None = None  # whose imaginary part may be on the next line
        self._last_size = 0
        self._is_opened = self._was_blank = self._is_spaced = False

    def read(self, lines: Iterable[Line]) -> Iterator[Printed]:
        for line in hexadecimal.unwrapped(map(tidy, lines)):
            if line is IDLE:
                if self._run is not None and len(self._run) == self._last_size:
                    yield from self._close(is_closed=True)
                continue
            if not line.text.strip(' \t,;"'):
                yield from self._blank()
                continue
            self._is_spaced, self._was_blank = self._was_blank, False
            if row := rows.read_row(line.text, self._names):
                yield from self._close(is_closed=True)
                yield from self._row(line, row)
            else:
                yield from self._short(line)
        yield from self._close(is_closed=False)

    def _blank(self) -> Iterator[Printed]:
        """It ends a response only where one could end: some firmware spaces all its lines."""
        self._was_blank, run = True, self._run
        if run is None or self._is_spaced or self._details.lengths or self._length:
            return
        if len(run) >= chip.MIN_TAPS and run.index is None and (taps := run.taps()) is not None:
            is_window = chip.starts_in_noise(taps) and not chip.peaks_as_usual(taps)
            if is_window or len(run) in chip.WHOLE:
                yield from self._close(is_closed=True)
                self._is_opened = True

    def _row(self, line: Line, row: rows.Row) -> Iterator[Printed]:
        self._details.note(row.label)
        real, self._real = self._real, None
        if not np.iscomplexobj(row.taps):
            if rows.part(row.label) == 0:
                self._real = row
                if real is None:
                    return
            if real is not None and real.size == row.size and self._real is None:
                row = real._replace(taps=real.taps + 1j * row.taps)
            else:
                row = rows.faulty(rows.ONE_PART, row.size)
        yield self._printed(line.number, line.arrived, row, self._is_opened or row.is_opened, True)

    def _short(self, line: Line) -> Iterator[Printed]:
        form, numbers = columns.parse(line.text)
        if self._run is not None and not self._run.takes(form, numbers):
            yield from self._close(is_closed=bool(_MARKER.fullmatch(line.text)))
        if not numbers or len(numbers) >= 2 * chip.MIN_TAPS or len(line.text) > 1000:
            self._remark(line.text)
            return
        if self._run is None:
            while self._remarks and columns.is_torn(self._remarks[-1], form):
                self._remarks.pop()  # it is neither a heading nor a marker
                self._is_opened = False
            self._run = Run(form, line.number, line.arrived, self._heading(line), self._is_opened)
        run = self._run
        run.add(line.text, numbers)
        stated = self._details.lengths[0] if self._details.lengths else self._length
        if stated and not chip.MIN_TAPS <= stated <= chip.MAX_TAPS:
            stated = None
        if len(run) >= (stated or max(chip.WHOLE)):
            if not (stated or run.is_opened) and (early := _early_taps(run)):
                run.drop(early)
                return
            yield from self._close(is_closed=False)

    def _heading(self, line: Line) -> list[str]:
        """The names of a run's columns: those just above it, or else the table's own."""
        delimiter = table.delimiter_of(line.text)
        cells = table.split(line.text, delimiter)
        above = [table.split(remark, delimiter) for remark in self._remarks]
        for names in (*above, self._names):
            pair = iq_columns(names) if len(names) == len(cells) else None
            if pair and all(table.number(cells[n]) is not None for n in pair):
                self._names = names
                return names
        # Other names, before any response, show another instrument.
        is_first = bool(above) and not (self._last_size or self._details.is_announced)
        return above[-1] if is_first and len(above[-1]) == len(cells) > 1 else []

    def _close(self, is_closed: bool) -> Iterator[Printed]:
        run, self._run = self._run, None
        if run is None:
            return
        taps = run.taps() if len(run) >= chip.MIN_TAPS else None
        if taps is None and (len(run) < chip.MIN_TAPS or re.search("[A-Za-z]{2}", run.form)):
            for text in run.texts[-8:]:
                self._remark(text)
            return
        self._details.note(run.label())
        is_marked = run.is_opened and is_closed
        is_sure = self._details.is_announced and not run.names
        if taps is not None:
            is_whole = len(taps) in chip.WHOLE and not run.has_dropped
            is_sure |= run.index is not None or bool(self._length)
            is_sure |= (is_whole and chip.peaks_as_usual(taps)) or (
                is_marked and chip.starts_in_noise(taps)
            )
        fault = rows.ONE_PART if any(any(each[-2:]) for each in run.numbers) else chip.ALL_ZERO
        row = rows.faulty(fault, len(run)) if taps is None else rows.Row(taps, len(run))
        is_table = bool(run.names) or not chip.are_counts(np.array(run.numbers[0]))
        yield self._printed(run.line, run.arrived, row, is_marked, is_sure, is_table)

    def _remark(self, text: str) -> None:
        if details.is_end(text) and len(self._remarks) < 2:
            self._details = self._details.following()
        else:
            self._details.note(text)
        self._is_opened = bool(_MARKER.fullmatch(text))
        self._remarks.append(text)
        names = table.split(text, table.delimiter_of(text))
        is_heading = len(names) >= chip.MIN_TAPS or _HEADING.fullmatch(text)
        if is_heading and all(name.isprintable() for name in names):
            self._names = names

    def _printed(self, line: int, arrived: float | None, row: rows.Row, *signs: bool) -> Printed:
        said, self._details = self._details, self._details.following()
        self._is_opened, self._last_size = False, row.size
        self._remarks.clear()
        return Printed(line, arrived, row.taps, row.fault, row.size, said, *signs)


def _early_taps(run: Run) -> int:
    """With no marker to go by, a response starts a fixed way before its peak."""
    taps = run.taps() if run.index is None and run.per_line == 1 else None
    if taps is None or not chip.has_peak(taps) or chip.peaks_as_usual(taps):
        return 0
    peak = int(np.abs(taps).argmax())
    return (peak - chip.FIRST_PATH_TAP) % len(taps)
