"""Tables of true positions, and manifests, which also name the recordings."""

import logging
import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from mirrorfix.errors import MirrorfixError
from mirrorfix.files import table
from mirrorfix.files.margins import is_summary, units_under
from mirrorfix.files.table import Lines, Row
from mirrorfix.messages import Point

log = logging.getLogger(__name__)

_KEYS = ("file", "station", "tag", "burst", "x", "y", "z")
METRES = {
    word: size
    for letter, prefix, size in (("", "", 1.0), ("c", "centi", 0.01), ("m", "milli", 0.001))
    for word in (f"{letter}m", *(f"{prefix}met{end}" for end in ("er", "re", "ers", "res")))
}
TITLE_ROWS = 20


@dataclass(frozen=True)
class Entry:
    """One row. `place` names it in a message."""

    place: str
    cells: dict[str, str]
    scale: dict[str, float]

    def path(self, manifest: Path) -> Path:
        typed = self.cells.get("file", "")
        for name in (typed, typed.replace("\\", "/")):
            if typed and "\0" not in name and _exists(path := manifest.parent / name):
                return path
        raise MirrorfixError(
            f"{self.place}: there is no file {typed[:200]!r}; paths start at the manifest's folder"
        )

    def position(self, dimensions: int, tag_height: float | None) -> Point:
        """Read only when asked for, so that `locate` never depends on it."""
        values = []
        for key in "xyz"[:dimensions]:
            value = table.number(self.cells.get(key, ""))
            if key == "z" and key not in self.cells and tag_height is not None:
                values.append(tag_height)
            elif value is None or not math.isfinite(value):
                raise MirrorfixError(f"{self.place}: {key} is missing or no number; give metres")
            else:
                values.append(value * self.scale[key])
        return tuple(values)


def _exists(path: Path) -> bool:
    try:
        return path.is_file() or Path(f"{path}.sigmf-meta").is_file()
    except OSError:
        return False


def header_keys(lines: Lines) -> set[str]:
    """Which of file, station, tag, burst, x, y and z the table has; none if it is another kind."""
    header = _header(lines)
    return set(header[1]) if header else set()


def entries(lines: Lines) -> Iterator[Entry]:
    if (found := _header(lines)) is None:
        raise MirrorfixError(
            f"{lines.name}: it has no header of positions; start it with time,x,y or tag,x,y or "
            "burst,x,y or file,station,tag,x,y (and z in 3-D), or name a trajectory's columns, "
            "as in --truth-columns time=1,x=2,y=3"
        )
    header, columns = found
    units = units_under(header, lines) if "x" in columns else None
    # Not the row of a station called `s`, whose place is left blank.
    last = units if units and METRES.keys() & table.words(units.cell(columns["x"])) else header
    words = {key: table.words(f"{header.cell(i)} {last.cell(i)}") for key, i in columns.items()}
    scale = {key: next((METRES[w] for w in words[key] if w in METRES), 1.0) for key in words}
    for row in table.rows(lines, table.delimiter_of(header.text)):
        is_remark = row.text.startswith("#") and len(row.cells) < len(columns)
        if row.line <= last.line or is_remark or row.cells in (header.cells, last.cells):
            continue
        place = f"{lines.name}: line {row.line}"
        if is_summary(next(filter(None, row.cells))):
            log.warning("%s sums up the others, so it is left out", place)
            continue
        if len(row.cells) > len(header.cells):
            raise MirrorfixError(
                f"{place}: it has more cells than the header; write decimals with a point"
            )
        cells = {key: row.cell(i) for key, i in columns.items() if row.cell(i)}
        yield Entry(place, cells, scale)


def _header(lines: Lines) -> tuple[Row, dict[str, int]] | None:
    for row in islice(table.rows(lines.peek()), TITLE_ROWS):
        if row.is_numeric and len(row.cells) > 1:
            break
        columns = {
            words[0]: index
            for index, words in enumerate(map(table.words, row.cells))
            if words and words[0] in _KEYS and set(words[1:]) <= {"name", "path", *METRES}
        }
        keys = columns.keys()
        is_truth = keys >= {"x", "y"} and keys & {"tag", "burst", "file"}
        if is_truth or ("file" in keys and keys & {"tag", "station"}):
            return row, columns
    return None
