"""Finds the header of a table of delay vectors, and what each of its columns is."""

import re
from dataclasses import dataclass, field
from itertools import accumulate, islice

from mirrorfix.errors import MessageError
from mirrorfix.files import table
from mirrorfix.files.margins import units_under
from mirrorfix.files.table import Lines, Row
from mirrorfix.inputs.vector_cells import MISSING, items_of, share_of_values
from mirrorfix.inputs.vector_headings import Heading, are_plainly_delays, delays_among, in_order
from mirrorfix.inputs.vector_ranges import RangeHeading, range_headings

TITLE_ROWS = 20
_ANCHOR = re.compile(r"anchor( id| name| address)?")  # Boards call a station an anchor.


@dataclass
class Columns:
    """What each column is. Delays and sigmas are in the order of their pulses."""

    rows: list[Row] = field(default_factory=list)  # of names, and of units
    delimiter: str | None = None
    width: int = 1
    fields: dict[str, int] = field(default_factory=dict)
    delays: list[int] = field(default_factory=lambda: [0])
    sigmas: list[int] = field(default_factory=list)
    units: dict[int, str | None] = field(default_factory=dict)
    passed_over: list[str] = field(default_factory=list)  # the names of times that are not used
    range_unit: str | None = None
    unitless_range: str | None = None  # the name of one that stands beside delays, and is not used

    @property
    def has_names(self) -> bool:
        return "tag" in self.fields or "station" in self.fields

    def cells(self, row: Row) -> dict[str, str]:
        """A row's fields, less the empty ones. A tag may be called `NA`; a time may not."""
        cells = {key: row.cell(i) for key, i in self.fields.items()}
        return {
            key: cell
            for key, cell in cells.items()
            if cell and (key in ("tag", "station") or not MISSING.fullmatch(cell))
        }

    def items(self, row: Row, columns: list[int]) -> list[tuple[int, str]]:
        """What some columns hold, each with its column. The last takes in the cells beyond it."""
        return [
            (column, item)
            for column in columns
            for cell in row.cells[column : None if column == self.width - 1 else column + 1]
            for item in items_of(cell)
            if not MISSING.fullmatch(item)
        ]


def find_header(lines: Lines, has_unit: bool) -> Columns | None:
    """The last row that names delays above the first of numbers, with the units under it."""
    found: Columns | None = None
    for row in islice(table.rows(lines.peek()), TITLE_ROWS):
        share, has_fields = share_of_values(row), bool(found and found.fields)
        if share > 0.5 or (has_fields and share > 0):
            break
        if found and row.line <= found.rows[-1].line:
            continue
        units = units_under(row, lines)
        units = units if units and _go_together(row, units) else None
        try:
            columns = columns_of(row, units, has_unit)
        except MessageError as error:
            raise MessageError(f"{lines.name}: line {row.line}: {error}") from None
        if columns and (columns.fields or not has_fields):
            found = columns
    if found and len(found.rows) > 1:
        _check_units(lines.name, *found.rows)
    return found


def _go_together(header: Row, units: Row) -> bool:
    """Not a title above `ns,ns,ns`, nor an oscilloscope's `Horizontal Units,s,s`."""
    are_bare = all(len(table.words(cell)) <= 1 for cell in units.cells)
    names_a_field = any(Heading.parse(0, cell).key for cell in header.cells)
    return names_a_field or (are_bare and len(units.cells) <= len(header.cells))


def _check_units(name: str, header: Row, units: Row) -> None:
    for above, below in zip(header.cells, units.cells, strict=False):
        if len({Heading.parse(0, above).unit, Heading.parse(0, below).unit} - {None}) > 1:
            raise MessageError(
                f"{name}: line {units.line}: {below[:40]!r} stands under {above[:40]!r}; "
                "give the column one unit"
            )


def columns_of(header: Row, units: Row | None, has_unit: bool) -> Columns | None:
    """None, unless the row names delays or ranges."""
    delimiter, names = table.delimiter_of(header.text), header.cells
    if delimiter == " " and not all(
        "_" in n or Heading.parse(0, n).key or n[-1].isdigit() or range_headings([n], [])
        for n in names
    ):
        names = [header.text]  # a phrase, such as "Delays in ns"
    names = [*accumulate(names, _as_merged)]
    headings = [Heading.parse(*each) for each in enumerate(names)]
    if units:
        below = [Heading.parse(0, units.cell(each.column)).unit for each in headings]
        headings = [each._replace(unit=each.unit or below[each.column]) for each in headings]

    fields = {heading.key: heading.column for heading in reversed(headings) if heading.key}
    sigmas = [each for each in headings if each.names_a_sigma]
    ranges = range_headings(names, units.cells if units else [])
    rest = [each for each in headings if each.name and not each.key and not each.is_something_else]
    rest = [each for each in rest if each.column not in {ranged.column for ranged in ranges}]
    rows = [header, units] if units else [header]
    columns = Columns(rows, delimiter if len(names) > 1 else None, len(names), fields, [])
    columns.units = {heading.column: heading.unit for heading in headings}
    may_be_delays = any(e.names_a_delay or e.number is not None or has_unit for e in rest)
    if not may_be_delays and _take_lone_range(columns, names, ranges):
        return columns
    if not rest and (rest := [e for e in headings if e.key == "time" and e.unit in ("ns", "ps")]):
        del fields["time"]  # with no other column for them, `time_ns` holds the delays
    delays = delays_among(rest)
    if any(each.names_a_delay for each in delays):
        if not (columns.has_names or has_unit or are_plainly_delays(names, delays, rest)):
            return None
    elif columns.has_names and "arrival_ns" in fields:
        delays = [each for each in delays if each.number is not None]
    else:
        all_timed = len(rest) > 1 and all(each.unit for each in rest)
        if not (delays and len(names) > 1 and (columns.has_names or has_unit or all_timed)):
            return None
    columns.delays, columns.sigmas = in_order(delays), in_order(sigmas)
    unused = [each for each in rest if each.unit and each.column not in columns.delays]
    columns.passed_over = [each.name for each in unused]
    _take_range_of_delays(columns, ranges)
    return columns


def _take_lone_range(columns: Columns, names: list[str], ranges: list[RangeHeading]) -> bool:
    """Whether it is a table of ranges. An instrument's settings, too, may speak of a `Range`."""
    plain = [each for each in ranges if each.is_plain]
    if any(table.number(name) is not None for name in names):
        return False
    if len(plain) != 1:
        if sum(each.unit is not None for each in ranges) > 1:
            raise MessageError(
                "several columns hold ranges; give each range a row, as time,station,range_m"
            )
        return False
    for column, name in enumerate(names):
        if _ANCHOR.fullmatch(" ".join(table.words(name[:200]))):
            columns.fields.setdefault("station", column)
    [found] = plain
    if "station" not in columns.fields and not (found.says_range and found.unit):
        return False
    columns.fields["range_m"], columns.range_unit = found.column, found.unit
    return True


def _take_range_of_delays(columns: Columns, ranges: list[RangeHeading]) -> None:
    found = next((each for each in ranges if each.is_plain and each.says_range), None)
    if found and found.unit:
        columns.fields["range_m"], columns.range_unit = found.column, found.unit
    elif found:
        columns.unitless_range = found.name


def _as_merged(left: str, name: str) -> str:
    """A spreadsheet saves the heading of merged cells in the first of them."""
    return name or left
