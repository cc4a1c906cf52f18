"""Which rows of a table of delay vectors are measurements."""

import logging
import math
import re
from collections.abc import Iterator
from itertools import zip_longest

from mirrorfix.errors import MessageError
from mirrorfix.files import table
from mirrorfix.files.margins import are_units, is_summary
from mirrorfix.files.table import Lines, Row
from mirrorfix.inputs import vector_ranges
from mirrorfix.inputs.vector_cells import share_of_values, value_of
from mirrorfix.inputs.vector_columns import Columns, columns_of

log = logging.getLogger(__name__)

_FAILED = re.compile(r"^(?!no.?err).*(fail|err|time.?out|lost|bad|invalid|^nok$|^not?[ _])", re.I)
_NOT_VALID = re.compile(r"0|false|no?", re.IGNORECASE)
# A spreadsheet's summary row may start so, but a tag may well have such a name.
_EXTREME = re.compile(r"(min(imum)?|max(imum)?|count):?", re.I)
_MAX_NOTES = 5


def measurements(lines: Lines, columns: Columns) -> Iterator[Row]:
    """All but the failed receptions and the totals, which get a note."""
    totals, kept, dropped = _Totals(), 0, 0
    for row in _body(lines, columns):
        cells = columns.cells(row)
        items = [item for _, item in columns.items(row, columns.delays)]
        delays = [value[0] for value in map(value_of, items) if value]
        if "range_m" in cells and not any(map(str.isdigit, cells["range_m"])) and _is_a_header(row):
            raise _changed(lines, row)
        if totals.take(row, cells.get("tag", ""), delays):
            what = "sums up the others"
        elif not _has_failed(cells, delays, bool(columns.delays)):
            kept += 1
            yield row
            continue
        elif kept and _is_a_header(row):
            raise _changed(lines, row)
        else:
            what = "holds no measurement"
        if (dropped := dropped + 1) <= _MAX_NOTES:
            log.warning("%s: line %d %s, so it is left out", lines.name, row.line, what)
    if dropped and not kept:
        raise MessageError(
            f"{lines.name}: none of its rows holds delays such as 0,4.1,7.4, or a range"
        )
    if dropped > _MAX_NOTES:
        log.warning("%s: %d rows in all were left out", lines.name, dropped)


def _changed(lines: Lines, row: Row) -> MessageError:
    return MessageError(
        f"{lines.name}: line {row.line}: the columns or their units change here; "
        "save each table as a file of its own"
    )


def _has_failed(cells: dict[str, str], delays: list[float], needs_delays: bool) -> bool:
    """By its status; or it has no number, or the same in every column, as `-1,-1,-1` has."""
    if _FAILED.match(cells.get("status", "")[:200]) or _NOT_VALID.fullmatch(cells.get("valid", "")):
        return True
    if not delays and not vector_ranges.has_failed(cells.get("range_m", "")):
        return False
    if not needs_delays:
        return value_of(cells.get("arrival_ns", "")) is None
    return not delays or (len(delays) > 1 and len(set(delays)) == 1)


def _is_a_header(row: Row) -> bool:
    columns = columns_of(row, None, has_unit=False)
    return are_units(row) or bool(columns and (columns.range_unit or any(columns.units.values())))


def _body(lines: Lines, columns: Columns) -> Iterator[Row]:
    """The rows under the header, which comes again where files were joined."""
    started, headers = bool(columns.rows), {row.text.strip() for row in columns.rows}
    for row in table.rows(lines, columns.delimiter):
        is_above = bool(columns.rows) and row.line <= columns.rows[-1].line
        is_remark = row.text.lstrip().startswith("#") and not columns.fields
        if not (is_above or is_remark or row.text.strip() in headers):
            started = started or share_of_values(row) > 0.5
            if started:
                yield row


class _Totals:
    """Knows a total by its label, or by adding up the rows above it."""

    def __init__(self) -> None:
        self._sums: list[float] = []
        self._count = 0
        self._tag = ""  # of the last row that was added
        self._after_total = False

    def take(self, row: Row, tag: str, delays: list[float]) -> bool:
        """Whether this next row is one."""
        label = next(filter(None, row.cells))
        is_extreme = _EXTREME.fullmatch(label) and (self._after_total or label != tag)
        pairs = list(zip_longest(delays, self._sums, fillvalue=0.0))

        def are_sums_over(divisor: int) -> bool:
            return all(math.isclose(a * divisor, b, rel_tol=1e-4) for a, b in pairs)

        # One echo may add up by chance, and a tag at rest repeats its mean.
        lacks_tag = bool(self._tag and not tag)
        is_sum = (lacks_tag or sum(map(bool, delays)) > 1) and are_sums_over(1)
        adds_up = (is_sum and (not tag or tag != self._tag)) or (
            lacks_tag and are_sums_over(self._count)
        )
        self._after_total = bool(is_extreme) or is_summary(label) or is_summary(tag)
        self._after_total |= self._count > 1 and adds_up
        if delays and not self._after_total:
            self._sums, self._count, self._tag = [a + b for a, b in pairs], self._count + 1, tag
        return self._after_total
