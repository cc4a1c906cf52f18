"""A response over many lines: a run of lines that differ only in their numbers."""

import re
from dataclasses import dataclass, field

import numpy as np

from mirrorfix.files import table
from mirrorfix_blocks.boards import chip, rows
from mirrorfix_blocks.boards.lines import NUMBER
from mirrorfix_blocks.iq_text import iq_columns

# A column is the taps' index if it counts up in ones over this many lines.
_PROBED_LINES = 8
# A line with at least this many signed numbers holds several taps.
_MIN_WRAPPED = 4
_TIME_WORDS = {"time", "t", "timestamp"}


def parse(text: str) -> tuple[str, list[float]]:
    """A line's form, which is what it has besides numbers, and its numbers."""
    form = re.sub(r"[\s\"]", "", NUMBER.sub("#", text)).rstrip(",;")
    return form, [min(max(float(cell), -1e30), 1e30) for cell in NUMBER.findall(text)]


def is_torn(text: str, form: str) -> bool:
    """Whether a line may be what is left of one of this form."""
    own, numbers = parse(text)
    return bool(numbers) and (form.endswith(own[1:]) or own.endswith(form))


@dataclass
class Run:
    form: str
    line: int
    arrived: float | None
    names: list[str]  # of the columns, where a heading gives them
    is_opened: bool  # by a marker, so that it has its start
    texts: list[str] = field(default_factory=list)
    numbers: list[list[float]] = field(default_factory=list)
    index: int | None = None  # the column that counts taps
    per_line: int = 1  # taps
    has_dropped: bool = False

    def __len__(self) -> int:
        """In taps."""
        if self.per_line == 1 or not self.numbers:
            return len(self.numbers)
        return (len(self.numbers) - 1) * self.per_line + len(self.numbers[-1]) // 2

    def takes(self, form: str, numbers: list[float]) -> bool:
        if self.per_line > 1:  # the last line may be short
            is_open = len(self.numbers[-1]) == 2 * self.per_line and len(numbers) % 2 == 0
            return is_open and bool(numbers) and self.form.startswith(form)
        if form != self.form:
            return False
        return self.index is None or numbers[self.index] == self.numbers[-1][self.index] + 1

    def add(self, text: str, numbers: list[float]) -> None:
        self.texts.append(text)
        self.numbers.append(numbers)
        if self.index is not None or self.per_line > 1:
            return
        width, count = len(numbers), len(self.numbers)
        if count % _PROBED_LINES == 0:
            self._study()
        elif count < _PROBED_LINES and count * width >= 2 * chip.MIN_TAPS and not self.names:
            # Lines so long that a window may end before it can be studied.
            signs = np.sign(self.numbers)
            if width % 2 == 0 and abs(signs.mean()) < 0.8 * np.abs(signs).mean():
                self.per_line = width // 2

    def _study(self) -> None:
        """By its latest lines, since its first may be garbled, or of another response."""
        latest = np.array(self.numbers[-_PROBED_LINES:])
        if len(counters := np.flatnonzero((np.diff(latest, axis=0) == 1).all(axis=0))):
            self.index = int(counters[-1])
            counts = [numbers[self.index] for numbers in self.numbers]
            if len(breaks := np.flatnonzero(np.diff(counts) != 1)):
                self.drop(breaks[-1] + 1)
        elif len(self.numbers) == _PROBED_LINES and not self.names:
            width = latest.shape[1]
            if width % 2 == 0 and len(_signed(latest)) >= max(_MIN_WRAPPED, width - 2):
                self.per_line = width // 2

    def drop(self, count: int) -> None:
        del self.texts[:count], self.numbers[:count]
        self.has_dropped, self.is_opened = True, False

    def taps(self) -> np.ndarray | None:
        """None if it has no two columns that could be I and Q."""
        if self.per_line > 1:
            flat = np.concatenate(self.numbers)
            return flat[::2] + 1j * flat[1::2] if chip.are_counts(flat) else None
        values = np.array(self.numbers)
        if (pair := self._named_pair()) is not None:
            values = self._cells(pair)
        else:
            values = np.column_stack([chip.signed(column) for column in values.T])
            # Levels in dB never change sign, and a phase is not a whole number.
            pair = [n for n in _signed(values) if chip.are_counts(values[:, n])]
            if len(pair) != 2 or self.names:
                return None
            words = self.form.split("#")
            values = values[:, pair[::-1] if rows.part(words[pair[0]]) == 1 else pair]
        return values[:, 0] + 1j * values[:, 1]

    def label(self) -> str:
        """What its first line says besides its tap."""
        cells = table.split(self.texts[0], table.delimiter_of(self.texts[0]))
        label = rows.pairs(self.names, cells) if self.names else re.sub(r"[-+#\d]", "", self.form)
        if self.index is None:
            return label
        return f"start={self.numbers[0][self.index]:.0f}, {label}"

    def _named_pair(self) -> list[int] | None:
        """I and Q against time, with nothing that counts taps, are an oscilloscope's."""
        is_timed = any(table.time_unit(n) or _TIME_WORDS & {*table.words(n)} for n in self.names)
        return None if is_timed and self.index is None else iq_columns(self.names)

    def _cells(self, pair: list[int]) -> np.ndarray:
        """By cell, since another column may hold a date or a name with digits in it."""
        delimiter = table.delimiter_of(self.texts[0])
        lines = ([*table.split(text, delimiter), *[""] * len(self.names)] for text in self.texts)
        values = np.array([[table.number(cells[n]) for n in pair] for cells in lines], float)
        return np.where(np.abs(values) < 1e30, values, np.nan)


def _signed(values: np.ndarray) -> list[int]:
    return np.flatnonzero((values < 0).any(axis=0) & (values >= 0).any(axis=0)).tolist()
