"""Times and poses, as spreadsheets, ROS, SLAM and motion capture systems save them."""

import math
import unicodedata
from collections.abc import Iterator
from itertools import islice

from mirrorfix.errors import MirrorfixError
from mirrorfix.files import table
from mirrorfix.files.margins import is_summary
from mirrorfix.files.table import Lines, Row
from mirrorfix.files.times import unix_seconds
from mirrorfix.inputs.reading import Reading
from mirrorfix.inputs.trajectory_layout import QUATERNION, Layout, find_layout

# The times; for each a row of x and y, then any z, then any yaw or quaternion (x, y, z, w); and
# the tag's name. Before an orientation, a z that the source lacks is NaN.
Points = tuple[list[float], list[list[float]], str | None]

_FURTHEST = 1e9  # No coordinate is larger than this, in any unit of length.
# A yaw with no unit is in radians, unless it passes a whole turn and so may be in degrees.
_LARGEST_YAW = math.tau + 0.01


def is_trajectory(lines: Lines, reading: Reading | None = None) -> bool:
    """Whether it holds places by time. A table of tags that stand still may have times, too."""
    layout = find_layout(lines, reading or Reading())
    if layout is None or "tag" not in layout.columns:
        return layout is not None
    places: dict[str, tuple[str, str]] = {}
    for _, cells in _rows(lines.peek(), layout):
        place = cells.get("x", ""), cells.get("y", "")
        if places.setdefault(cells.get("tag", ""), place) != place:
            return True
    return False


def read_points(lines: Lines, tag: str | None, reading: Reading | None = None) -> Points:
    """The points of one tag, and its name if the table gives one."""
    reading = reading or Reading()
    if (layout := find_layout(lines, reading)) is None:
        raise MirrorfixError(
            f"{lines.name}: it is no trajectory; start it with time,x,y, give a TUM file, "
            f"or name its columns, as in {reading.flag}-columns time=1,x=2,y=3"
        )
    found: dict[str | None, tuple[list[float], list[list[float]]]] = {}
    for row, cells in _rows(iter(lines), layout):
        try:
            if len(row.cells) > len(layout.header.cells):
                raise ValueError("it has more cells than the header; write decimals with a point")
            times, poses = found.setdefault(_composed(cells.get("tag")), ([], []))
            times.append(_time(cells, layout))
            poses.append(_pose(cells, layout))
        except ValueError as error:
            raise MirrorfixError(f"{lines.name}: line {row.line}: {error}") from None
    if not found:
        raise MirrorfixError(f"{lines.name}: it has a header and no rows; save it again")
    name = next(iter(found)) if len(found) == 1 else _composed(tag)
    if name not in found or (name is None and len(found) > 1):
        names = ", ".join(repr(name) for name in islice(found, 5) if name)
        raise MirrorfixError(f"{lines.name}: it has several tags; choose with --tag among {names}")
    times, poses = found[name]
    yaw = layout.columns.get("yaw")
    if yaw and yaw.scale is None and any(abs(pose[-1]) > _LARGEST_YAW for pose in poses):
        poses = [pose[:3] for pose in poses]
    return times, poses, name


def _rows(lines: Iterator[tuple[int, str]], layout: Layout) -> Iterator[tuple[Row, dict[str, str]]]:
    header = layout.header
    clock = layout.columns.get("time") or layout.columns["frame"]
    for row in table.rows(lines, layout.delimiter):
        is_title = not header.text and all(table.number(cell) is None for cell in row.cells[:2])
        is_remark = row.text.lstrip().startswith("#") or row.text == header.text
        is_total = is_summary(row.cells[0]) and (clock.number == 0 or not row.cell(clock.number))
        if row.line <= header.line or is_remark or is_title or is_total:
            continue
        cells = {role: cell for role, at in layout.columns.items() if (cell := row.cell(at.number))}
        if cells:  # In an export of several topics, the rows of the others are blank here.
            yield row, cells


def _time(cells: dict[str, str], layout: Layout) -> float:
    if frame := layout.columns.get("frame"):
        return (_number(cells.get("frame", ""), "the frame") - 1) * (frame.scale or 1.0)
    whole = unix_seconds(cells.get("time", ""), layout.columns["time"].scale)
    return whole + 1e-9 * _number(cells.get("nanoseconds", "0"), "the count of nanoseconds")


def _number(cell: str, what: str) -> float:
    value = table.number(cell)
    if value is None or not math.isfinite(value):
        raise ValueError(f"{what} is no number")
    return value


def _pose(cells: dict[str, str], layout: Layout) -> list[float]:
    columns = layout.columns
    place = [_length(cells.get(a), a) * (columns[a].scale or 1.0) for a in "xyz" if a in columns]
    if "yaw" in columns:
        turn = [_angle(cells.get("yaw")) * (columns["yaw"].scale or 1.0)]
    elif columns.keys() >= set(QUATERNION):
        turn = [_angle(cells.get(part)) for part in QUATERNION]
    else:
        return place
    return [*place, math.nan][:3] + turn


def _length(cell: str | None, axis: str) -> float:
    """A motion capture system leaves the cell empty, or writes NaN, while it has lost the tag."""
    value = math.nan if cell is None else table.number(cell)
    if value is None or abs(value) > _FURTHEST:
        raise ValueError(f"{axis} is no number; give metres")
    return value


def _angle(cell: str | None) -> float:
    """A truth needs no orientation, so one that cannot be read is merely unknown."""
    value = table.number(cell or "")
    return value if value is not None and abs(value) <= _FURTHEST else math.nan


def _composed(name: str | None) -> str | None:
    return name and unicodedata.normalize("NFC", name)
