"""Reads the channel responses of DW1000 and DW3000 chips: DecaRanging logs, and CSV."""

import logging
import math
import re
from collections.abc import Iterator
from itertools import islice

import numpy as np

from mirrorfix import table
from mirrorfix.errors import RecordingError
from mirrorfix.table import Lines, Row
from mirrorfix_blocks.recordings.scope import iq_columns
from mirrorfix_blocks.stream import Burst

log = logging.getLogger(__name__)

RATE_HZ = 998.4e6
BANDWIDTH_HZ, WIDE_BANDWIDTH_HZ = 600e6, 900e6  # at -10 dB; the DW1000's channels 4 and 7 are wide
TAPS = (1016, 992, 512)  # at a PRF of 64 MHz, at 16 MHz, and of the DW3000's STS
MIN_TAPS, MAX_TAPS = 32, 4096
_CLOCK_PERIOD = 2**40 / (128 * 499.2e6)  # s: the chip's 40-bit counter wraps
_USUAL_PEAK = range(700, 850)  # the chip puts the first path near tap 750
_TAP_NAMES = {"tap", "index", "idx", "sample", "n", "bin"}
_LOG_SIGNS = re.compile(r"decaranging|accum len|rx ok wind", re.IGNORECASE)


def read_responses(lines: Lines, rate_hz: float | None) -> Iterator[Burst] | None:
    """The responses, each as soon as it has arrived; or None if this text is something else."""
    lead = table.lead(lines)
    if any(_LOG_SIGNS.search(row.text) for row in lead):
        return _TapReader(lines.name, rate_hz).read(lines)
    if not lead or (rate_hz and not math.isclose(rate_hz, RATE_HZ, rel_tol=1e-3)):
        return None
    if any(len(row.cells) >= 2 * MIN_TAPS or _is_complex(row) for row in lead[:8] + lead[-1:]):
        return _response_rows(lines)
    return _tap_rows(lines, lead)


def _tap_rows(lines: Lines, lead: list[Row]) -> Iterator[Burst] | None:
    """A tap on each row. No mark tells these from other samples but their number and their peak."""
    first, names = lead[-1], lead[-2].cells if len(lead) > 1 else []
    width = len(first.cells)
    named = iq_columns(names) if len(names) == width else None
    if not first.is_numeric or not (named or width in (2, 3)):
        return None
    index = 0 if width == 3 else None
    if named:
        words = [set(table.words(name)) for name in names]
        index = next((i for i in reversed(range(width)) if words[i] & _TAP_NAMES), None)
        if index is None and any(table.time_unit(n) or "time" in n.lower() for n in names):
            return None
    reader = _TapReader(lines.name, None, width, named or [width - 2, width - 1], index)
    probe = table.rows(line for line in lines.peek() if line[0] >= first.line)
    numbers = [reader.numbers(row) for row in islice(probe, min(TAPS))]
    columns = np.array([values for values in numbers if values]).T
    if not columns.size or not np.isfinite(columns).all():
        return None
    are_counts = (columns == np.round(columns)).all() and (columns[reader.pair] < 0).any(1).all()
    if index is not None and np.median(np.diff(columns[index], prepend=0)) != 1:
        return None
    if not (named or are_counts) or (len(names) == width and not named):
        return None
    return reader.read(lines, checked=False)


class _TapReader:
    """Gathers rows of taps into responses, and the log's remarks into their details."""

    def __init__(
        self,
        name: str,
        rate_hz: float | None,
        width: int = 2,
        pair: list[int] | None = None,
        index: int | None = None,
    ) -> None:
        self._name, self._width, self._index = name, width, index
        self.pair = pair or [0, 1]
        self._rate_hz, self._bandwidth_hz = rate_hz or RATE_HZ, BANDWIDTH_HZ
        self._length: int | None = None
        self._taps: list[complex] = []
        self._time = 0.0
        self._clock: float | None = None
        self._frame: bytes | None = None
        self._frame_ok: bool | None = None

    def numbers(self, row: Row) -> list[float] | None:
        values = [value for value in map(table.number, row.cells) if value is not None]
        return values if len(values) == len(row.cells) == self._width else None

    def read(self, lines: Lines, checked: bool = True) -> Iterator[Burst]:
        for line in self._ends(lines):
            taps, self._taps = np.array(self._taps), []
            is_whole = len(taps) in ([self._length] if self._length else TAPS)
            is_whole |= self._index is not None and len(taps) >= MIN_TAPS
            if not checked and not is_whole:
                raise RecordingError(
                    f"{self._name}: it does not state its sample rate, and {len(taps)} rows are "
                    "not a DW1000 or DW3000 response; give --rate HZ"
                )
            if not checked:
                log.info("%s: read as DW1000 or DW3000 responses, at 998.4 MS/s", self._name)
            checked = True
            if is_whole and (np.abs(taps) < 1e30).all():
                yield Burst(
                    taps.astype(np.complex64),
                    self._rate_hz,
                    self._time,
                    bandwidth_hz=self._bandwidth_hz,
                    frame=self._frame,
                    frame_ok=self._frame_ok if self._frame else None,
                )
            else:
                log.warning("%s: line %d: left out a response that is not whole", self._name, line)
            self._frame = None

    def _ends(self, lines: Lines) -> Iterator[int]:
        """Take in lines, and give the number of each one at which a response ends."""
        line, last_index = 0, -math.inf
        for line, text in lines:
            row = next(table.rows([(line, text)]), None)
            values = self.numbers(row) if row else None
            if values is None:
                if self._taps and (row or len(self._taps) == TAPS[1]):
                    yield line
                self._note(text)
                continue
            if self._index is not None:
                if self._taps and values[self._index] != last_index + 1:
                    yield line
                last_index = values[self._index]
            self._taps.append(complex(values[self.pair[0]], values[self.pair[1]]))
            if len(self._taps) == (self._length or max(TAPS)):
                yield line
        if self._taps:
            yield line

    def _note(self, remark: str) -> None:
        remark = remark[:4096].lower()
        if found := re.search(r"accum len\W*(\d+)", remark):
            if not MIN_TAPS <= float(found[1]) <= MAX_TAPS:
                raise RecordingError(
                    f"{self._name}: a response claims {found[1][:20]} taps; "
                    f"{MIN_TAPS} to {MAX_TAPS} can be read"
                )
            self._length = int(found[1])
        elif found := re.search(r"rx time = (\d[.,]\d+e[-+]0+[0-9])\b", remark):
            clock = table.number(found[1]) or 0.0
            self._time += 0 if self._clock is None else (clock - self._clock) % _CLOCK_PERIOD
            self._clock = clock
        elif found := re.search(r"rx data: ((?:[0-9a-f]{2})+)\b", remark):
            self._frame = bytes.fromhex(found[1])
        elif " wind(" in remark:
            self._frame_ok = "rx ok" in remark
        elif found := re.search(r"\bchan (\d+)", remark):
            self._bandwidth_hz = WIDE_BANDWIDTH_HZ if found[1] in ("4", "7") else BANDWIDTH_HZ


def _is_complex(row: Row) -> bool:
    return len(row.cells) >= MIN_TAPS and _complex(row.cells[-1]) is not None


def _complex(cell: str) -> complex | None:
    try:
        return complex(cell.replace(" ", "").replace("i", "j").strip("[]"))
    except ValueError:
        return table.number(cell)


def _response_rows(lines: Lines) -> Iterator[Burst]:
    """A response on each row: complex numbers, or I and Q in turn, or as the names say."""
    columns: list[list[int]] | None = None
    width = None
    for row in table.rows(lines):
        if width is None and not _is_complex(row):
            columns = _named_parts(row.cells) or columns
            continue
        width = width or len(row.cells)
        if len(row.cells) != width:
            log.warning("%s: line %d: left out a response that is not whole", lines.name, row.line)
            continue
        values = np.array([np.nan if (z := _complex(c)) is None else z for c in row.cells], complex)
        if columns and max(map(max, columns)) < width:
            values = values[columns[0]] + 1j * values[columns[1]]
        elif not values.imag.any():
            values = _in_turn(f"{lines.name}: line {row.line}", values.real)
        if not (np.abs(values) < 1e30).all():
            raise RecordingError(f"{lines.name}: line {row.line}: a tap is not a number; mend it")
        yield Burst(values.astype(np.complex64), RATE_HZ, 0.0, bandwidth_hz=BANDWIDTH_HZ)


def _named_parts(names: list[str]) -> list[list[int]] | None:
    parts = [
        [i for i, name in enumerate(names) if iq_columns([name, other]) and name[-1:].isalnum()]
        for other in ("q", "i")
    ]
    return parts if len(parts[0]) == len(parts[1]) >= MIN_TAPS else None


def _in_turn(place: str, values: np.ndarray) -> np.ndarray:
    if len(values) / 2 in TAPS[:2] and (values < 0).any():
        return values[::2] + 1j * values[1::2]
    raise RecordingError(
        f"{place}: a row of {len(values)} values is not a response of 1016 or 992 taps with their "
        "I and Q (magnitudes alone will not do); name the columns I0, Q0, I1, Q1 and so on, or "
        "save an oscilloscope's trace as a column and give --rate HZ"
    )
