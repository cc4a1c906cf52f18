"""Which columns of a table hold the time and the pose, and in what units."""

import math
import re
import statistics
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice, pairwise, takewhile
from typing import NamedTuple

from mirrorfix.errors import MirrorfixError
from mirrorfix.files import table
from mirrorfix.files.margins import units_under
from mirrorfix.files.table import Lines, Row
from mirrorfix.inputs import trajectory_labels as naming
from mirrorfix.inputs.reading import Reading
from mirrorfix.inputs.trajectory_labels import ANGLES, LENGTHS, Label, Vector
from mirrorfix.inputs.truth import TITLE_ROWS

QUATERNION = ("qx", "qy", "qz", "qw")
_TUM = ["timestamp", "tx", "ty", "tz", *QUATERNION]
_UNITS = {"time": table.SECONDS, "yaw": ANGLES} | dict.fromkeys("xyz", LENGTHS)
_ROLES = (*_UNITS, *QUATERNION, "tag")
_PEEKED_ROWS = 50  # These show whether a column of times is in use.
_COMMENT_MARK = re.compile(r"^\s*[#%]+\s*")


class Column(NamedTuple):
    number: int  # from 0
    scale: float | None = None  # Its unit in seconds, metres or radians, if that is known.


@dataclass(frozen=True)
class Layout:
    """Besides the roles that a user may name, `columns` may have `nanoseconds` or `frame`."""

    header: Row  # Its line is the last before the data. Its text is empty if there are no names.
    delimiter: str
    columns: dict[str, Column]


class _Heading(NamedTuple):
    row: Row
    delimiter: str
    labels: list[Label]
    titles: list[Row]


def find_layout(lines: Lines, reading: Reading) -> Layout | None:
    """None if it is no trajectory. Raises if its columns can be read in several ways."""
    wishes = _wishes(reading)
    if (heading := _heading(lines, wishes)) is None:
        return None
    if not wishes and {"burst", "file"} & {label.role for label in heading.labels}:
        return None
    place = f"{lines.name}: {reading.flag}-columns"
    chosen = {role: _wished(heading.labels, role, *wishes[role], place) for role in wishes}
    if (position := _position(heading.labels, chosen, lines.name, reading)) is None:
        return None
    rows = (r for r in table.rows(lines.peek(), heading.delimiter) if r.line > heading.row.line)
    found = _time(heading.labels, position, list(islice(rows, _PEEKED_ROWS)))
    found = {} if "time" in chosen else found
    found |= position.axes | ({} if "yaw" in chosen else _orientation(heading.labels, position))
    if tag := next((label for label in heading.labels if label.role == "tag"), None):
        found["tag"] = tag
    defaults = _stated_units(heading)
    if unit := position.axes["x"].unit or position.axes["y"].unit:
        defaults |= dict.fromkeys("xyz", unit)
    columns = {
        role: Column(label.index, _UNITS.get(role, {}).get(label.unit or defaults.get(role, "")))
        for role, label in (found | chosen).items()
    }
    if "time" not in columns:
        frames = [label.index for label in heading.labels if label.role == "frame"]
        if not (frames and (rate_hz := _frame_rate(heading.titles))):
            return None
        columns["frame"] = Column(frames[0], 1 / rate_hz)
    return Layout(heading.row, heading.delimiter, columns)


def _heading(lines: Lines, wishes: dict[str, tuple[str, str | None]]) -> _Heading | None:
    """The last row of names before the numbers, or else the first row of numbers."""
    numbers = [int(name) for name, _ in wishes.values() if name.isdecimal() and len(name) < 9]
    is_numbered = {"x", "y"} <= wishes.keys() and len(numbers) == len(wishes)
    titles: list[Row] = []
    found = None
    for row in islice(table.rows(lines.peek()), TITLE_ROWS):
        is_data = sum(table.number(cell) is not None for cell in row.cells) > 1
        if is_data and (found or row.is_numeric or is_numbered):
            return found or _without_names(row, titles, lines, bool(wishes))
        heading = _with_names(row, titles, lines)
        texts = {label.text.casefold() for label in heading.labels}
        is_wished = any(name.casefold() in texts for name, _ in wishes.values())
        is_wished |= is_numbered and len(heading.labels) >= max(numbers)
        is_remark = found and row.text.lstrip().startswith("#")
        if (is_wished or naming.vectors(heading.labels)) and not is_remark:
            found = heading
        titles = [*titles, row]
    return found


def _with_names(row: Row, titles: list[Row], lines: Lines) -> _Heading:
    delimiter = table.delimiter_of(row.text)
    # A TUM file's header is a comment, and its mark may stand apart from the first name.
    names = table.split(_COMMENT_MARK.sub("", row.text), delimiter)
    stacked = list(takewhile(lambda title: not title.cells[0], reversed(titles)))[::-1]
    width = max(len(each) for each in (names, *(title.cells for title in stacked)))
    names += [""] * (width - len(names))
    above = [""] * width
    for title in stacked:
        spanning = ""  # A heading stands over the columns to its right, as far as the next one.
        for index in range(width):
            spanning = title.cell(index) or spanning
            above[index] = f"{above[index]} {spanning}".strip()
    units = units_under(row._replace(cells=names), lines)
    under = [units.cell(index) if units else "" for index in range(width)]
    if row.text.lstrip().startswith("#"):
        delimiter = ""  # Comments are typed freely, so each row shows its own.
    header = Row((units or row).line, row.text, names)
    return _Heading(header, delimiter, naming.read_labels(names, above, under), titles)


def _without_names(
    first: Row, titles: list[Row], lines: Lines, is_explained: bool
) -> _Heading | None:
    """A TUM row ends in a quaternion: of length 1, or all zeros where the heading is unknown."""
    rows = (row for row in table.rows(lines.peek()) if row.line >= first.line)
    lengths = (math.hypot(*(table.number(cell) or 0.0 for cell in row.cells[4:])) for row in rows)
    length = next((length for length in lengths if not math.isnan(length)), 0.0)
    is_tum = len(first.cells) == len(_TUM) and (length == 0 or abs(length - 1) < 0.05)
    if not (is_tum or is_explained):
        return None
    blanks = [""] * len(first.cells)
    names = _TUM if is_tum else blanks
    labels = naming.read_labels(names, blanks, blanks)
    return _Heading(Row(first.line - 1, "", names), table.delimiter_of(first.text), labels, titles)


def _wishes(reading: Reading) -> dict[str, tuple[str, str | None]]:
    """By role, the name or the number of the column that the user wants, and any unit."""
    wishes: dict[str, tuple[str, str | None]] = {}
    for part in reading.columns.split(",") if reading.columns is not None else ():
        role, _, name = (text.strip() for text in part.partition("="))
        if role not in _ROLES or role in wishes or not name:
            raise MirrorfixError(
                f"{reading.flag}-columns: {part!r} is not understood; write such as "
                f"time=2:ms,x=east,y=north, with each of {', '.join(_ROLES)} at most once"
            )
        bare, _, unit = name.rpartition(":")
        wishes[role] = (bare, unit) if bare and unit in _UNITS.get(role, ()) else (name, None)
    return wishes


def _wished(labels: Sequence[Label], role: str, name: str, unit: str | None, place: str) -> Label:
    named = [label for label in labels if label.text.casefold() == name.casefold()]
    named = named or [label for label in labels if str(label.index + 1) == name]
    if len(named) != 1:
        offered = ", ".join(f"{each.index + 1} {each.text[:40]!r}" for each in labels[:20])
        raise MirrorfixError(
            f"{place}: {len(named) or 'no'} columns are called {name!r}; "
            f"for {role}, give a name or a number among {offered}"
        )
    return replace(named[0], unit=unit or named[0].unit)


def _position(
    labels: Sequence[Label], chosen: dict[str, Label], name: str, reading: Reading
) -> Vector | None:
    """Naming x brings the y and z that go with it."""
    vectors = naming.vectors(labels)
    if x := chosen.get("x"):
        axes = next((each.axes for each in vectors if each.axes["x"].index == x.index), {})
        named = {axis: chosen[axis] for axis in "xyz" if axis in chosen}
        taken = {label.index for label in named.values()}
        axes = {a: axes[a] for a in "yz" if a in axes and axes[a].index not in taken} | named
        if "y" not in axes:
            raise MirrorfixError(f"{name}: {reading.flag}-columns names x; name y too")
        return Vector(axes)
    places = sorted((each for each in vectors if each.is_place), key=lambda each: each.doubt)
    rivals = [each.axes["x"] for each in places if each.doubt == places[0].doubt]
    if len(rivals) > 1:
        offered = " or ".join(f"x={x.index + 1} for {x.text[:60]!r}" for x in rivals[:6])
        raise MirrorfixError(
            f"{name}: it holds several places; choose with {reading.flag}-columns {offered}"
        )
    return places[0] if places else None


def _time(labels: Sequence[Label], position: Vector, rows: Sequence[Row]) -> dict[str, Label]:
    """A message's own stamp comes before the time at which it was recorded, unless it is 0."""

    def values(label: Label) -> list[float]:
        return [value for row in rows if (value := table.number(row.cell(label.index)))]

    clocks = []
    for label in labels:
        if label.role not in ("time", "nanoseconds"):
            continue
        fractions = [
            each
            for each in sorted(labels, key=lambda each: abs(each.index - label.index))
            if label.unit == "s" and (each.role, each.owner) == ("nanoseconds", label.owner)
            if statistics.median(values(each) or [0]) < 1e9
        ]
        parts = dict(zip(("time", "nanoseconds"), [label, *fractions], strict=False))
        is_stamp = bool(fractions) or {"header", "stamp"} <= label.owner
        is_unused = not any(map(values, parts.values())) and is_stamp
        shared = len(label.owner & position.owner)
        is_vague = label.role == "nanoseconds", not naming.is_plain_time(label)
        clocks.append(((is_unused, not is_stamp, *is_vague, -shared), parts))
    return min(clocks, key=lambda clock: clock[0])[1] if clocks else {}


def _orientation(labels: Sequence[Label], position: Vector) -> dict[str, Label]:
    """Of several, the one whose name has most in common with the place's, and then the nearest."""
    quaternions = [each.axes for each in naming.vectors(labels) if len(each.axes) == 4]
    found = [{f"q{axis}": label for axis, label in axes.items()} for axes in quaternions]
    found = found or [{"yaw": label} for label in labels if label.role == "yaw"]

    def remoteness(parts: dict[str, Label]) -> tuple[int, int]:
        label = next(iter(parts.values()))
        return -len(label.owner & position.owner), abs(label.index - position.axes["x"].index)

    return min(found, key=remoteness, default={})


def _stated_units(heading: _Heading) -> dict[str, str]:
    """The units that the titles state, or that go without saying in a program's exports."""
    units = {}
    cells = [cell for row in heading.titles for cell in row.cells]
    if any(label.text.startswith("field.") for label in heading.labels):  # rostopic echo -p
        units["time"] = "ns"
    if "NO_OF_FRAMES" in cells:  # Qualisys Track Manager
        units |= dict.fromkeys("xyz", "mm") | {"yaw": "deg"}
    words = [word for cell in cells for word in table.words(cell)]
    for before, word in pairwise(words):
        if before in ("unit", "units") and word in LENGTHS and word != "in":
            units |= dict.fromkeys("xyz", word)
    return units


def _frame_rate(titles: Sequence[Row]) -> float | None:
    """The first that the titles give: after `frequency` or `rate`, or alone on a line."""
    rates = [
        table.number(cell)
        for row in titles
        for key, cell in zip(["rate" * (len(row.cells) == 1), *row.cells], row.cells, strict=False)
        if {"frequency", "rate"} & set(table.words(key))
    ]
    return next((rate for rate in rates if rate and 0 < rate < math.inf), None)
