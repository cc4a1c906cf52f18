"""The rows at a table's margins that are no data: units under the names, totals at the foot."""

import re

from mirrorfix.files import table
from mirrorfix.files.table import Lines, Row

_UNIT = re.compile(
    r"(in |unix )?((milli|micro|nano|pico|[munp])?s(ec|econds?)?|[cm]?m|(centi|milli)?met(er|re)s?)"
)
_NO_UNIT = re.compile(r"[\[(]?[-%\u2013\u2014]*[\])]?")  # A blank, a dash or a percent sign.
_SUMMARY = re.compile(
    r"(((grand|sub).?)?totals?|sum|mean|average|avg|median|std?(.?dev)?"
    r"|summe|gesamt|mittelwert|somme|moyenne|合計|平均)\s*(\(.*\))?:?"
)


def are_units(row: Row) -> bool:
    """Such as `,s,ns,ns,dBm` or `name,[cm],[cm]`: no number, and a unit of time or length.

    A row of dashes counts too, since it says that the columns have none.
    """
    if any(table.number(cell) is not None for cell in row.cells):
        return False
    if all(map(_NO_UNIT.fullmatch, row.cells)):
        return True
    return any(_UNIT.fullmatch(" ".join(table.words(cell))) for cell in row.cells)


def units_under(header: Row, lines: Lines) -> Row | None:
    """The row of units under a header, with its cells in the header's columns."""
    delimiter = table.delimiter_of(header.text)
    rows = table.rows(lines.peek(), delimiter)
    row = next((row for row in rows if row.line > header.line), None)
    if row is None or not are_units(row):
        return None
    if delimiter != " ":
        return row
    # Parted by spaces, the units keep no place for the leading columns, which have none.
    cells = table.split(row.text.lstrip("#% "), delimiter)
    return row._replace(cells=[""] * (len(header.cells) - len(cells)) + cells)


def is_summary(label: str) -> bool:
    """Whether a row that starts so sums up the others."""
    return bool(_SUMMARY.fullmatch(label.casefold()))
