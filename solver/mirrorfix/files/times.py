"""Times in a table: Unix time in any unit, or dates."""

import math
import re
from datetime import datetime

from mirrorfix.files import table

_DATE = re.compile(
    r"(\d{4})[-/](\d\d?)[-/](\d\d?)[T _/-]+(\d\d?):(\d\d):(\d\d)([.,]\d+)?"
    r" ?(Z|UTC|[-+]\d\d:?\d\d|[-+]\d\d)?",
    re.IGNORECASE | re.ASCII,
)
_LATEST_S = 1e11  # A larger Unix time is in milliseconds, microseconds or nanoseconds.


def unix_seconds(cell: str, scale: float | None) -> float:
    """`scale` is the column's unit in seconds, if it names one. Raises ValueError."""
    value = table.number(cell)
    if value is not None and math.isfinite(value):
        while scale is None and abs(value) > _LATEST_S:
            value /= 1000
        return value * (scale or 1.0)
    if not (date := _DATE.fullmatch(cell)):
        raise ValueError(
            f"the time {cell[:40]!r} is not understood; "
            "give Unix seconds, or a date such as 2026-01-31T14:05:09.25Z"
        )
    *fields, fraction, zone = date.groups()
    if zone:  # Without one it is local time, as ISO 8601 has it.
        digits = zone.replace(":", "").ljust(5, "0") if zone[0] in "+-" else "+0000"
        zone = f"{digits[:3]}:{digits[3:]}"
    text = "{}-{:0>2}-{:0>2}T{:0>2}:{}:{}".format(*fields) + (zone or "")
    try:
        return datetime.fromisoformat(text).timestamp() + (table.number(fraction or "0") or 0.0)
    except (ValueError, OverflowError):
        raise ValueError(f"there is no such date as {cell!r}; write year-month-day") from None
