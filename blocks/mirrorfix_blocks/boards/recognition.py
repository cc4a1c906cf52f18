"""Tells a board's text from an oscilloscope's, by how its first responses read."""

import logging
import math
import re
from collections.abc import Iterator
from itertools import groupby, islice

import numpy as np

from mirrorfix.files import table
from mirrorfix.files.table import Lines
from mirrorfix_blocks.boards import chip, columns, rows
from mirrorfix_blocks.boards.lines import dated
from mirrorfix_blocks.boards.printout import Printed, Printout
from mirrorfix_blocks.boards.reader import BoardReader
from mirrorfix_blocks.boards.stock.reader import firmware_of
from mirrorfix_blocks.boards.stock.rounds import Firmware
from mirrorfix_blocks.stream import Burst

log = logging.getLogger(__name__)

# A file is recognised from at most this many of its first lines, and this many responses.
_PROBED_LINES, _PROBED_RESPONSES = 20_000, 4
_BANNER_LINES = 500  # A shell's banner, its help and a session's settings take fewer lines.
_MIXED_LINES = 2500  # So many lines hold two whole accumulators, printed a tap to a line.
_VECTOR_SIGNS = re.compile(r'"(?:delays_ns|range_m)"', re.IGNORECASE)
_LOG_SIGNS = re.compile(r"decaranging|accum len|rx ok wind", re.IGNORECASE)


def read_board(lines: Lines, rate_hz: float | None, is_live: bool) -> Iterator[Burst] | None:
    """The responses, each as soon as it has arrived; or None if this text is something else."""
    first = next(_probe(lines, None), None)
    head = islice(lines.peek(), first.line if first else chip.MIN_TAPS)
    length = None
    if not any(_LOG_SIGNS.search(text) for _, text in head):
        if first is None or (rate_hz and not math.isclose(rate_hz, chip.RATE_HZ, rel_tol=1e-3)):
            return None
        if first.fault and first.is_table:
            return None
        length = None if is_live or first.is_marked else _bare_length(lines, first.line)
        if not _is_board(_probe(lines, length)):
            return None
        log.info("%s: read as DW1000 or DW3000 responses, at 998.4 MS/s", lines.name)
    return BoardReader(lines.name, rate_hz).bursts(dated(lines, is_live), length)


def stock_firmware(lines: Lines, is_live: bool) -> Firmware | None:
    """The firmware whose reports the text starts with, after its banner.

    Firmware that was changed to print responses as well is read for its responses.
    """
    for number, text in islice(lines.peek(), _BANNER_LINES):
        if firmware := firmware_of(text):
            break
        if is_live and _is_other_data(text, may_be_torn=number == 1):
            return None
    else:
        return None
    if is_live or firmware.has_responses:
        return firmware
    others = (line for line in islice(lines.peek(), _MIXED_LINES) if not firmware_of(line[1]))
    printed = islice(Printout().read(dated(others, is_live=False)), _PROBED_RESPONSES)
    return None if _is_board(each for each in printed if not each.fault) else firmware


def _is_other_data(text: str, may_be_torn: bool) -> bool:
    """A pipe of vectors, samples or responses must not be kept waiting for a report."""
    if _VECTOR_SIGNS.search(text) or rows.read_row(text, []):
        return True
    cells = re.split(r"[,;\t]|(?<=\d) +(?=[-\d])", text)
    return not may_be_torn and sum(table.number(cell) is not None for cell in cells) > 1


def starts_with_response(lines: Lines) -> bool:
    """Whether the first line holds a response, though it may be JSON, as delay vectors are."""
    _, text = next(lines.peek(), (0, ""))
    row = None if "delays" in text.lower() else rows.read_row(text, [])
    return row is not None and not row.fault and chip.starts_in_noise(row.taps)


def _probe(lines: Lines, length: int | None) -> Iterator[Printed]:
    found = Printout(length).read(dated(islice(lines.peek(), _PROBED_LINES), is_live=False))
    return islice(found, _PROBED_RESPONSES)


def _is_board(found: Iterator[Printed]) -> bool:
    """One response must show it, or else two running must each have a peak."""
    last_size = None
    for printed in found:
        has_peak = not printed.fault and chip.has_peak(printed.taps)
        if printed.is_sure or (has_peak and printed.size == last_size):
            return True
        last_size = printed.size if has_peak else None
    return False


def _bare_length(lines: Lines, first_line: int) -> int | None:
    """The taps in a response, if a file is one run of pairs, which nothing parts."""
    probed = islice(lines.peek(), first_line - 1, first_line + _PROBED_LINES)
    parsed = (pair for _, text in probed if (pair := columns.parse(text))[0])
    runs = [
        [numbers for _, numbers in run] for _, run in islice(groupby(parsed, lambda p: p[0]), 2)
    ]
    if len(runs) != 1 or len(runs[0][0]) != 2 or len(runs[0]) < min(chip.WHOLE):
        return None
    sizes = np.hypot(*np.array(runs[0]).T)
    if whole := [length for length in chip.WHOLE if len(sizes) % length == 0]:
        return whole[0]
    count = len(sizes) // max(chip.WHOLE)
    if count < 2 or not chip.peaks_as_usual(sizes[: min(chip.WHOLE)]):
        return None
    # Cut at the wrong length, the peak would drift from each response to the next.
    return min(chip.WHOLE, key=lambda n: sizes[: count * n].reshape(count, n).argmax(axis=1).std())
