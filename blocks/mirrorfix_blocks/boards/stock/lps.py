"""Bitcraze's Loco Positioning node in tag mode. It prints one anchor's range on each line.

distance 0:  3710mm
"""

import re
from collections.abc import Iterable, Iterator

from mirrorfix_blocks.boards.lines import Line
from mirrorfix_blocks.boards.stock.rounds import Firmware, Link, Round, garbled

_REPORT = re.compile(r"distance (\d{1,3}): ( *-?\d{1,10})mm", re.I)
_TRACES = re.compile(r"dist|ance \d|\dmm", re.I)
_WIDTH = 5  # The firmware pads the millimetres to so many characters.


def _rounds(lines: Iterable[Line]) -> Iterator[Round]:
    heard: set[str] = set()  # in this round
    is_padded = False  # A log that was pasted from somewhere may have lost its padding.
    for line in lines:
        report = _REPORT.fullmatch(line.text.strip())
        if report is None or (is_padded and len(report[2]) != _WIDTH):
            yield from garbled(line, _TRACES)
            continue
        anchor, millimetres = report.groups()
        is_padded |= len(millimetres) == _WIDTH and millimetres.startswith(" ")
        is_continued = bool(heard) and anchor not in heard
        heard = {anchor, *(heard if is_continued else ())}
        yield Round(line, (Link(int(millimetres) / 1000, anchor),), is_continued=is_continued)


# Its rate depends on the number of anchors, so 10 Hz is only typical.
LPS = Firmware("Bitcraze's LPS", re.compile(rf"^\s*{_REPORT.pattern}", re.I), _rounds, 0.1)
