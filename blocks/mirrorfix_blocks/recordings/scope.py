"""Reads an oscilloscope's CSV: a time column, or a stated interval, or bare values."""

import logging
import warnings
from collections.abc import Iterator
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from mirrorfix.errors import RecordingError
from mirrorfix.files import table
from mirrorfix.files.table import Lines
from mirrorfix_blocks.iq_text import iq_columns, refuse_thousands_marks
from mirrorfix_blocks.recordings.scope_header import MIN_ROWS, Header, read_header
from mirrorfix_blocks.recordings.wanted import Wanted
from mirrorfix_blocks.stream import Chunk, Recording

log = logging.getLogger(__name__)

# A table is parsed this many cells at a time, which bounds the memory.
_BLOCK_CELLS = 1 << 18
_TIME_NAMES = {"time", "t", "x", "zeit", "temps", "tiempo", "tempo", "時間"}
# Rounding moves a time by less than this share of a step, and a missing row by a whole step.
_UNEVEN = 0.9
# A jump in the times of more than this many steps is a new trigger, and not missing rows.
_SEGMENT_GAP = 1000


class _Block(NamedTuple):
    lines: list[int]
    values: np.ndarray


def read_scope(lines: Lines, wanted: Wanted) -> Recording:
    header = read_header(lines)
    blocks = _blocks(lines, header)
    first = next(blocks, None)
    if first is None or len(first.lines) < MIN_ROWS - 1:
        raise RecordingError(f"{lines.name}: it has too few samples; is it the right file?")
    has_axis, unit = _axis(lines.name, header, first)
    columns, is_complex = _trace_columns(lines.name, header, has_axis, wanted)
    clock = _Clock(lines.name, header, first, unit, wanted)
    channels = 1 if is_complex else len(columns)

    def chunks() -> Iterator[Chunk]:
        for block in chain([first], blocks):
            with np.errstate(over="ignore"):
                trace: np.ndarray = np.ascontiguousarray(block.values[:, columns], np.float32)
            if not (finite := np.isfinite(trace).all(axis=1)).all():
                raise RecordingError(
                    f"{lines.name}: line {block.lines[finite.argmin()]}: the sample is missing or "
                    "out of range; save the trace again, with all of it on the screen"
                )
            refuse_thousands_marks(lines.name, trace)
            trace = trace.view(np.complex64 if is_complex else np.float32).T
            starts = {0: None, **clock.segment_starts(block)}
            for (start, time), end in zip(starts.items(), [*list(starts)[1:], None], strict=True):
                yield Chunk(trace[:, start:end] if channels > 1 else trace[0, start:end], time)

    return Recording("fc32" if is_complex else "f32", clock.rate_hz, chunks(), None, channels)


def _blocks(lines: Lines, header: Header) -> Iterator[_Block]:
    width = len(header.names)
    filled = (
        (line, text) for line, text in lines if line >= header.first_line and text.strip(' \t,;"')
    )
    size = max(_BLOCK_CELLS // width, MIN_ROWS)
    batch = list(islice(filled, size))
    while batch:
        following = list(islice(filled, MIN_ROWS))
        if len(following) < MIN_ROWS:  # the end is judged beside the rows before it
            yield _last_block(lines.name, header, batch + following)
            return
        yield _parse(lines.name, header, batch)
        batch = following + list(islice(filled, size))


def _last_block(name: str, header: Header, batch: list[tuple[int, str]]) -> _Block:
    """Leave out a footer, and a last row that was cut short: 4.1e-0 is not 4.1e-04."""
    width, kept = header.margin + len(header.names), len(batch)
    for _, text in reversed(batch[-MIN_ROWS:][1:]):
        cells = table.split(text, header.delimiter)
        if len(cells) >= width and table.number(cells[width - 1]) is not None:
            break
        kept -= 1
    block = _parse(name, header, batch[:kept])
    if kept > 1 and len(batch[kept - 1][1]) < max(len(text) for _, text in batch[:kept][-8:]):
        earlier, last = block.values[:-1, -1], block.values[-1, -1]
        if not earlier.min() <= last <= earlier.max():
            kept -= 1
    if kept < len(batch):
        log.warning("%s: line %d is cut off or is no sample; read up to it", name, batch[kept][0])
    return _Block(block.lines[:kept], block.values[:kept])


def _parse(name: str, header: Header, batch: list[tuple[int, str]]) -> _Block:
    numbers, texts = map(list, zip(*batch, strict=True))
    columns = range(header.margin, header.margin + len(header.names))
    plain = texts if header.delimiter == "," else [text.replace(",", ".") for text in texts]
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            values = np.loadtxt(
                plain,
                delimiter=header.delimiter.strip(" ") or None,
                usecols=columns,
                comments=None,
                ndmin=2,
            )
        if len(values) == len(batch):
            return _Block(numbers, values)
    except ValueError:
        pass
    # Slowly, then: this takes quoted and empty cells, and finds the line that is wrong.
    values = np.full((len(batch), len(columns)), np.nan)
    for index, (line, text) in enumerate(batch):
        for column, cell in enumerate(
            table.split(text, header.delimiter)[columns[0] : columns.stop]
        ):
            if cell and (value := table.number(cell)) is None:
                raise RecordingError(
                    f"{name}: line {line}: {cell[:40]!r} is not a number; mend or remove the line"
                )
            values[index, column] = value if cell else np.nan
    return _Block(numbers, values)


def _axis(name: str, header: Header, first: _Block) -> tuple[bool, float | None]:
    """Whether the first column counts time or samples; and if time, its unit in seconds."""
    if len(header.names) == 1:
        return False, None
    label = f"{header.names[0]} {header.units[0]}"
    words, unit = set(table.words(label)), table.time_unit(label)
    if words & {"hz", "khz", "mhz", "ghz", "freq", "frequency"}:
        raise RecordingError(
            f"{name}: its first column is frequency, not time; save a sweep as Touchstone (.s2p)"
        )
    with np.errstate(all="ignore"):
        steps = np.diff(first.values[:, 0])
    if unit in (None, "s") and (np.median(steps) == 1 or "sequence" in words) and steps.min() != 0:
        return True, None
    rises = (steps < 0).mean() < 0.01 and (steps > 0).any() and not iq_columns(header.names[:2])
    if unit or words & _TIME_NAMES or rises:
        return True, table.SECONDS[unit or "s"]
    return False, None


def _trace_columns(
    name: str, header: Header, has_axis: bool, wanted: Wanted
) -> tuple[list[int], bool]:
    """The columns to read, and whether they are the I and Q of one channel."""
    names = header.names[has_axis:]
    pair = iq_columns(names)
    if len(names) == 2 and wanted.channel == "iq":
        pair = pair or [0, 1]
    if pair and wanted.channel in (None, "iq"):
        return [has_axis + index for index in pair], True
    # Columns that have no heading, or share one, go by their numbers.
    folded = [label.casefold() for label in names]
    labels = [
        label if label and folded.count(label.casefold()) == 1 else str(number)
        for number, label in enumerate(names, 1)
    ]
    return [has_axis + index for index in wanted.pick(name, labels)], False


class _Clock:
    """Takes the rate from the time column, and holds every later row to it."""

    def __init__(
        self, name: str, header: Header, first: _Block, unit: float | None, wanted: Wanted
    ) -> None:
        self._name, self._unit = name, unit
        self._segment_times = iter(header.segment_times[1:])
        self._origin = self._last = float(first.values[0, 0]) * (unit or 0)
        self._count = 0
        stated_hz, self._is_even = header.rate_hz, False
        if unit:
            try:
                stated_hz, self._is_even = 1 / self._fit_step(first), wanted.rate_hz is None
            except RecordingError:
                if not (wanted.rate_hz or stated_hz):
                    raise
        self.rate_hz = wanted.rate(name, stated_hz)

    def _times(self, block: _Block) -> np.ndarray:
        times = block.values[:, 0] * (self._unit or 0)
        if not (sane := np.abs(times) < 1e12).all():
            raise self._uneven(block.lines[sane.argmin()], "holds no time")
        return times

    def _fit_step(self, block: _Block) -> float:
        times = self._times(block)
        steps = np.diff(times)
        if (steps == 0).any():
            line = block.lines[(steps == 0).argmax() + 1]
            raise self._uneven(line, "is rounded into duplicates")
        breaks = np.flatnonzero((steps < 0) | (steps > _SEGMENT_GAP * np.median(steps)))
        times = times[: breaks[0] + 1] if len(breaks) else times
        if len(times) < MIN_ROWS - 1:
            raise self._uneven(block.lines[len(times) % len(block.lines)], "does not rise evenly")
        index = np.arange(len(times)) - (len(times) - 1) / 2
        step = float(index @ (times - times[0]) / (index @ index))
        jumps = np.abs(np.diff(times, prepend=times[0] - step) - step)
        drift = np.abs(times - times.mean() - step * index)
        for errors in (jumps, drift):
            if not errors.max() < _UNEVEN * step:
                raise self._uneven(block.lines[errors.argmax()], "does not rise evenly")
        return step

    def _uneven(self, line: int, cause: str) -> RecordingError:
        return RecordingError(
            f"{self._name}: line {line}: the time column {cause}, so the sample rate is in doubt; "
            "if no rows are missing, give --rate HZ"
        )

    def segment_starts(self, block: _Block) -> dict[int, float]:
        """The rows at which a new trigger's samples begin, and their times."""
        starts = {} if self._count else {0: 0.0}
        if self._unit and self._is_even:
            times = self._times(block)
            steps = np.diff(times, prepend=self._last) * self.rate_hz
            steps[0] = steps[0] if self._count else 1
            for row in map(int, np.flatnonzero(np.abs(steps - 1) >= _UNEVEN)):
                if steps[row] < -MIN_ROWS:
                    starts[row] = next(self._segment_times, (self._count + row) / self.rate_hz)
                elif steps[row] > _SEGMENT_GAP:
                    starts[row] = float(times[row]) - self._origin
                else:
                    cause = "does not rise evenly" if steps[row] else "is rounded into duplicates"
                    raise self._uneven(block.lines[row], cause)
            self._last = times[-1]
        self._count += len(block.lines)
        return starts
