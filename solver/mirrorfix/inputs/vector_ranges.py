"""Two-way ranges in a table of vectors: which heading names them, and what a cell holds."""

import math
import re
from typing import NamedTuple

from mirrorfix.errors import MessageError
from mirrorfix.files import table
from mirrorfix.inputs.vector_cells import WITH_UNIT

_PER_METRE = {
    f"{prefix}{word}": count
    for count, letter, name in ((1, "", ""), (100, "c", "centi"), (1000, "m", "milli"))
    for prefix in (letter, name)
    for word in ("m", "metre", "metres", "meter", "meters")
}
_RANGE_WORDS, _DISTANCE_WORDS = {"range", "ranges", "twr"}, {"distance", "dist"}
_FILLERS = {"in", "two", "way", "measured", "uwb"}


class RangeHeading(NamedTuple):
    column: int
    name: str
    unit: str | None
    says_range: bool  # Beside delays, a mere `distance` is more likely the true one.
    is_plain: bool  # `range_m` is, and `true_range_m` and `range_2_m` are not.


def range_headings(names: list[str], units: list[str]) -> list[RangeHeading]:
    """The columns that speak of a range or a distance. `units` are the cells under the names."""
    found = []
    for column, name in enumerate(names):
        words = table.words(name[:200])
        if (_RANGE_WORDS | _DISTANCE_WORDS).intersection(words):
            below = table.words("".join(units[column : column + 1]))
            unit = next((word for word in (*words[::-1], *below) if word in _PER_METRE), None)
            others = set(words) - _RANGE_WORDS - _DISTANCE_WORDS - _FILLERS - _PER_METRE.keys()
            says_range = bool(_RANGE_WORDS.intersection(words))
            found.append(RangeHeading(column, name, unit, says_range, not others))
    return found


def has_failed(cell: str) -> bool:
    """Boards and loggers mark a failed range by nothing, by 0, or by a negative number."""
    value = _value_of(cell)
    return not cell or (value is not None and not 0 < value[0] < math.inf)


def metres(cell: str, unit: str | None) -> float:
    """`unit` is the column's, and the cell may have its own."""
    if (value := _value_of(cell)) is None:
        raise MessageError(f"{cell[:40]!r} is not a range; give one such as 3.71")
    if (unit := value[1] or unit) is None:
        raise MessageError("the range has no unit; head its column range_m, range_cm or range_mm")
    if unit.startswith(("mm", "milli")) and re.fullmatch(r"[1-9]\d?[,.]\d{3}", cell):
        raise MessageError(f"{cell!r} may hold a thousands mark; write whole millimetres")
    return value[0] / _PER_METRE[unit]


def _value_of(cell: str) -> tuple[float, str | None] | None:
    if (value := table.number(cell)) is not None:
        return value, None
    match = WITH_UNIT.fullmatch(cell[:64])
    if match and match[2].lower() in _PER_METRE and (value := table.number(match[1])) is not None:
        return value, match[2].lower()
    return None
