"""What the top of an oscilloscope's CSV says: where the numbers start, and what they are."""

import re
from collections import Counter
from dataclasses import dataclass, field
from itertools import islice

from mirrorfix.errors import RecordingError
from mirrorfix.files import table
from mirrorfix.files.table import Lines, Row

# A trace has at least this many rows.
MIN_ROWS = 16
# The layout is found from this many first rows, which is more than any instrument's header has.
_PROBED_ROWS = 2000
# Older Tektronix scopes put their settings in this many columns beside the samples.
_TEK_MARGIN = 3

# Keysight, Tektronix, Rigol, R&S and Siglent give these names to the time between samples.
_INTERVALS = {
    "xinc",
    "xincrement",
    "increment",
    "tinc",
    "dt",
    "sampleinterval",
    "samplinginterval",
    "sampleperiod",
    "samplingperiod",
    "signalresolution",
    "resolution",
}
_RATES = {"samplerate", "samplingrate"}
_SETTING = re.compile(
    r"([a-z][a-z _]{1,20})(?:[(\[]([^)\]]{1,12})[)\]])?[\s\"]{0,20}[:=,;\t][\s\":,;]{0,20}"
    r"(?:ch\d:)?([-+]?\d+(?:[.,]\d+(?=e)|\.\d*)?(?:e[-+]?\d+)?) ?([a-zµμ/]*)",
    re.IGNORECASE,
)
_PREFIXES = {"k": 1e3, "m": 1e6, "g": 1e9}


@dataclass(frozen=True)
class Header:
    first_line: int
    delimiter: str
    margin: int  # columns to the left of the numbers
    names: list[str]  # of each column of numbers; empty where it has none
    units: list[str]
    rate_hz: float | None
    segment_times: list[float] = field(default_factory=list)  # LeCroy's sequence mode


def read_header(lines: Lines) -> Header:
    probe = list(islice(table.rows(lines.peek()), _PROBED_ROWS))
    delimiter = _delimiter(probe)
    probe = list(table.rows(((row.line, row.text) for row in probe), delimiter))
    margin = _TEK_MARGIN if any(_is_beside_margin(row) for row in probe[-2:]) else 0
    numeric = [row for row in probe if Row(0, "", row.cells[margin:]).is_numeric]
    widths = Counter(len(row.cells) for row in numeric if len(row.cells) > margin)
    if widths.total() < MIN_ROWS:
        raise RecordingError(
            f"{lines.name}: it has {widths.total()} rows of plain numbers, too few for a "
            "recording; check that it is the right file, and has no column of text"
        )
    width = widths.most_common(1)[0][0]
    first_line = next(row.line for row in numeric if len(row.cells) == width)
    above = [row for row in probe if row.line < first_line]
    names, units = _labels(above, width) if not margin else ([], [])
    settings = [row for row in probe if row.cells[0]][:100] if margin else above
    padding = [""] * width
    return Header(
        first_line,
        delimiter,
        margin,
        (names + padding)[: width - margin],
        (units + padding)[: width - margin],
        _stated_rate(settings),
        [
            table.number(row.cells[-1]) or 0.0
            for row in above
            if re.fullmatch(r"#\d+", row.cells[0])
        ],
    )


def _is_beside_margin(row: Row) -> bool:
    return len(row.cells) > _TEK_MARGIN and not any(row.cells[:_TEK_MARGIN])


def _delimiter(probe: list[Row]) -> str:
    tail = [row.text.strip() for row in probe[len(probe) // 2 :]]
    counts = Counter(map(table.delimiter_of, tail))
    delimiter = counts.most_common(1)[0][0] if tail else " "
    # One column with decimal commas would split into a whole part and a fraction with no sign.
    lone = [re.fullmatch(r"([-+]?\d+)(,\d+)?([eE][-+]?\d+)?", text) for text in tail]
    if "," in counts and all(lone):
        wholes = [match[1] for match in lone if match]
        is_index = len(set(wholes)) == len(wholes)
        return "," if is_index else ";"
    return delimiter


def _labels(above: list[Row], width: int) -> tuple[list[str], list[str]]:
    """The last row above the numbers names the columns, unless it only gives their units."""
    labels = [row.cells for row in above if not row.is_numeric][-2:]
    if not labels or len(labels[-1]) < width - 1 or _is_setting(labels[-1], width):
        return [], []
    first = labels[-1][0]
    words = table.words(first)
    only_units = words == ["sequence"] or (len(words) == 1 and table.time_unit(first))
    if only_units and len(labels) == 2 and len(labels[0]) >= width:
        return labels[0], labels[1]
    return labels[-1], []


def _is_setting(cells: list[str], width: int) -> bool:
    """Whether this is a title or a `key,value` row. Keysight names its traces `1` and `2`."""
    if len(cells) == 1:
        return width > 1
    return table.number(cells[1]) is not None and "".join(table.words(cells[0])) in (
        _INTERVALS | _RATES
    )


def _stated_rate(settings: list[Row]) -> float | None:
    intervals, rates = [], []
    for row, below in zip(settings, [*settings[1:], None], strict=False):
        text = row.text if table.delimiter_of(row.text) == "," else row.text.replace(",", ".")
        found = _SETTING.findall(text[:1000])
        if below:  # Rigol puts the value under its name
            found += [
                (key, "", value, "") for key, value in zip(row.cells, below.cells, strict=False)
            ]
        for key, bracketed, digits, suffix in found:
            name, value = "".join(table.words(key)), table.number(digits)
            unit = (suffix or bracketed).lower()
            if value and name in _INTERVALS and (not unit or table.time_unit(unit)):
                if name != "resolution" or value < 1:  # or else it is the converter's, in bits
                    intervals.append(value * table.SECONDS[table.time_unit(unit) or "s"])
            elif value and name in _RATES:
                rates.append(value * _PREFIXES.get(unit[:1], 1))
    # A stated rate may be the converter's, before interpolation; the interval is the file's own.
    return next((1 / step for step in intervals if step), rates[0] if rates else None)
