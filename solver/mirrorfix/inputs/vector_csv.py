"""Delay vectors as people type them: a row of delays, a range or both for each."""

import logging
import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

from mirrorfix.errors import MessageError
from mirrorfix.files import table
from mirrorfix.files.table import Lines, Row
from mirrorfix.files.times import unix_seconds
from mirrorfix.inputs import vector_ranges
from mirrorfix.inputs.vector_cells import value_of
from mirrorfix.inputs.vector_columns import TITLE_ROWS, Columns, find_header
from mirrorfix.inputs.vector_rows import measurements
from mirrorfix.messages import DelayVector

log = logging.getLogger(__name__)

_MAX_ARRIVAL_NS = 1e13  # Beyond this, a float no longer holds picoseconds.
_NO_UNIT = (
    "the delays have no unit; give --unit ns (or ps, us, ms, s), or a header such as delays_ns, "
    "or type one vector as --ns 0,4.1,7.4"
)


def is_vector_table(lines: Lines) -> bool:
    """Whether it has a header of delays, or rows that rise as delays do and samples do not."""
    if find_header(lines, has_unit=False):
        return True
    rising = 0
    for row in islice(table.rows(lines.peek()), TITLE_ROWS):
        values = [value_of(cell) for cell in row.cells if cell]
        if None not in values and len(values) > 1:
            numbers = [value[0] for value in values if value]
            if numbers != sorted(numbers) or (rising > 8 and numbers[0] != 0):
                return False
            if len(values) > 2 and all(value[1] for value in values[1:] if value):
                return True
            rising += 1
    return rising > 0


def read_table(lines: Lines, unit: str | None) -> Iterator[tuple[int, DelayVector]]:
    """Each vector, and its line. `unit` is that of the delays that name none."""
    columns = find_header(lines, has_unit=unit is not None) or Columns()
    if columns.passed_over:
        names = ", ".join(map(repr, columns.passed_over[:8]))
        log.warning("%s: not taken for delays: %s; name those d1_ns, d2_ns, ...", lines.name, names)
    if name := columns.unitless_range:
        log.warning("%s: %r has no unit, so it is not used; head it range_m", lines.name, name)
    for row in measurements(lines, columns):
        try:
            yield row.line, _vector(row, columns, unit)
        except MessageError as error:
            raise MessageError(f"{lines.name}: line {row.line}: {error}") from None


def typed_vector(text: str) -> DelayVector:
    """The vector of `--ns 0,4.1,7.4`."""
    try:
        row = Row(0, text, table.split(text, table.delimiter_of(text)))
        return _vector(row, Columns(), "ns")
    except MessageError as error:
        raise MessageError(f"--ns: {error}") from None


def _vector(row: Row, columns: Columns, unit: str | None) -> DelayVector:
    if len(row.cells) > columns.width and columns.delays[-1:] != [columns.width - 1]:
        raise MessageError("it has more cells than the header; put the delays last, or quote them")
    cells = columns.cells(row)
    fields: dict[str, Any] = {key: cells[key] for key in ("tag", "station") if key in cells}
    unit = next(filter(None, map(columns.units.get, columns.delays)), unit)

    def nanoseconds(wanted: list[int]) -> tuple[float, ...]:
        typed = columns.items(row, wanted)
        return tuple(_nanoseconds(item, row, columns.units.get(i) or unit) for i, item in typed)

    if "time" in cells:
        scale = table.SECONDS.get(columns.units[columns.fields["time"]] or "")
        try:
            fields["time"] = unix_seconds(cells["time"], scale)
        except ValueError as error:
            raise MessageError(str(error)) from None
    if "arrival_ns" in cells:
        own = columns.units[columns.fields["arrival_ns"]] or unit
        fields["arrival_ns"] = _nanoseconds(cells["arrival_ns"], row, own)
        if abs(fields["arrival_ns"]) > _MAX_ARRIVAL_NS:
            raise MessageError("its arrival has too many digits to keep; leave out whole seconds")
    if not vector_ranges.has_failed(cells.get("range_m", "")):
        fields["range_m"] = vector_ranges.metres(cells["range_m"], columns.range_unit)
    is_alone = "range_m" in fields or not columns.delays  # so that it needs no delays
    delays = nanoseconds(columns.delays) or (0.0,) * is_alone
    sigmas = nanoseconds(columns.sigmas)
    if len(sigmas) == 1:
        sigmas *= len(delays)
    return DelayVector(delays_ns=delays, sigmas_ns=sigmas or None, **fields)


def _nanoseconds(item: str, row: Row, unit: str | None) -> float:
    if (value := value_of(item)) is None:
        raise MessageError(f"{item[:40]!r} is not a number; give delays such as 0,4.1,7.4")
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", item) and table.delimiter_of(row.text) == ",":
        raise MessageError(f"{item!r} may hold a thousands mark; write it without a comma")
    own = value[1] or unit or ("ns" if value[0] == 0 else None)
    if own is None:
        raise MessageError(_NO_UNIT)
    return value[0] * (table.SECONDS[own] / table.SECONDS["ns"])
