"""Decawave's PANS on a DWM1001 tag, after the shell's `les` or `lec`. Lengths are in metres.

    1151[5.00,8.00,2.25]=6.48 0CA8[0.00,8.00,2.25]=6.51 le_us=2576 est[2.57,1.98,1.68,100]
    DIST,2,AN0,1151,5.00,8.00,2.25,6.48,AN1,0CA8,0.00,8.00,2.25,6.51,POS,2.57,1.98,1.68,100

Each anchor has its address, its position and its range. The tag's own estimate is not used.
"""

import re
from collections.abc import Iterable, Iterator

from mirrorfix_blocks.boards.lines import Line
from mirrorfix_blocks.boards.stock.rounds import Firmware, Link, Round, address, garbled

# It always prints two decimals, so most lost characters show.
_METRES = r"-?(?:0|[1-9]\d{0,6})\.\d\d"
_PLACE = rf"({_METRES}),({_METRES}),({_METRES})"
_ESTIMATE = rf"(?:(?:{_METRES}|-?nan),){{3}}\d{{1,3}}"
_LES_ANCHOR = re.compile(rf"([0-9A-F]{{4}})\[{_PLACE}\]=({_METRES})", re.I)
_LEC_ANCHOR = re.compile(rf",AN\d\d?,([0-9A-F]{{4}}),{_PLACE},({_METRES})", re.I)
_LES = re.compile(
    rf"(?:{_LES_ANCHOR.pattern}(?: +|$))+(?:le_us=\d+ *)?(?:est\[{_ESTIMATE}\])?", re.I
)
_LEC = re.compile(rf"DIST,(?P<count>\d\d?)(?:{_LEC_ANCHOR.pattern})*(?:,POS,{_ESTIMATE})?", re.I)
_TRACES = re.compile(r"\]=|DIST,|,AN\d|\d\.\d\d,|le_us=|\w\[-?\d", re.I)


def _rounds(lines: Iterable[Line]) -> Iterator[Round]:
    for line in lines:
        text = line.text.strip().removeprefix("dwm>").lstrip()
        if _LES.fullmatch(text):
            anchors = _LES_ANCHOR.findall(text)
        elif (lec := _LEC.fullmatch(text)) and int(lec["count"]) == text.upper().count(",AN"):
            anchors = _LEC_ANCHOR.findall(text)
        else:
            if not text.startswith("POS,"):  # which `lep` prints
                yield from garbled(line, _TRACES)
            continue
        links = (
            Link(float(metres), address(name), position=tuple(map(float, place)))
            for name, *place, metres in anchors
        )
        yield Round(line, tuple(links))


# A moving tag's default rate is 10 Hz.
PANS = Firmware("PANS", re.compile(rf"{_LES_ANCHOR.pattern}|DIST,\d,AN0,", re.I), _rounds, 0.1)
