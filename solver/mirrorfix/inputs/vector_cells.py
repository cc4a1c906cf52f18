"""The cells of a table of delays: numbers, with or without a unit, and lists of them."""

import re

from mirrorfix.files import table
from mirrorfix.files.table import Row

MISSING = re.compile(r"nan|#?n/?a|none|null|[-\u2013\u2014]+", re.IGNORECASE)
WITH_UNIT = re.compile(r"(.*[\d.])\s*([^\W\d]+)")


def value_of(cell: str) -> tuple[float, str | None] | None:
    """A number, and the unit typed after it."""
    if (value := table.number(cell)) is not None:
        return value, None
    match = WITH_UNIT.fullmatch(cell[:64])
    if match and (value := table.number(match[1])) is not None and table.time_unit(match[2]):
        return value, table.time_unit(match[2])
    return None


def items_of(cell: str) -> list[str]:
    """A cell may hold a whole list, as `[0, 4.1, 7.4]` or `0 4.1 7.4`."""
    cell = cell.strip("[]() ")
    if not cell or value_of(cell):
        return [cell] if cell else []
    return [item for item in table.split(cell, table.delimiter_of(cell)) if item]


def share_of_values(row: Row) -> float:
    """A title may hold a number or two, and a row of delays a slip."""
    items = [item for cell in row.cells for item in items_of(cell)]
    return sum(value_of(item) is not None for item in items) / max(len(items), 1)
