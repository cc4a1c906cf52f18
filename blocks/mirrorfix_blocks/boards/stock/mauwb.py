"""Makerfabs' MaUWB, on a tag or on an anchor. Ranges are in centimetres.

    AT+RANGE=tid:3,mask:03,seq:40,range:(371,372,0,0,0,0,0,0),ancid:(0,1,-1,-1,-1,-1,-1,-1)

`mask` has a bit for each slot that holds a range, and `ancid` names the slots' anchors. Some
releases add `rssi`, and the first ones have no `ancid`: their slots are the anchors.
"""

import re
from collections.abc import Iterable, Iterator

from mirrorfix_blocks.boards.lines import Line
from mirrorfix_blocks.boards.stock.rounds import Firmware, Link, Round, garbled

_LIST = r"-?\d{1,5}(?:,-?\d{1,5})*"
_RSSI = r"(?:,rssi:\([-\d.,]*\))?"
_REPORT = re.compile(
    r"AT\+RANGE=tid:(?P<tag>\d{1,5}),mask:(?:0x)?(?P<mask>[0-9A-F]{1,2}),seq:\d{1,10},"
    rf"range:\((?P<ranges>{_LIST})\){_RSSI}(?:,ancid:\((?P<anchors>{_LIST})\))?{_RSSI}",
    re.I,
)
_TRACES = re.compile(r"RANGE=|tid:|mask:|range:|ancid:|rssi:|\d,-?\d+\)", re.I)


def _rounds(lines: Iterable[Line]) -> Iterator[Round]:
    last_tags: set[str] = set()  # an anchor prints a line for each tag of a round
    names_anchors = False
    for line in lines:
        report = _REPORT.fullmatch(line.text.replace(" ", ""))
        # A line that was cut after its ranges would pass for one of the first releases'.
        is_cut = bool(report and names_anchors and not report["anchors"])
        if report is None or is_cut or (links := _links(report)) is None:
            yield from garbled(line, _TRACES)
            continue
        names_anchors = bool(report["anchors"])
        is_continued = bool(last_tags) and report["tag"] not in last_tags
        last_tags = {report["tag"], *(last_tags if is_continued else ())}
        yield Round(line, links, is_continued=is_continued)


def _links(report: re.Match[str]) -> tuple[Link, ...] | None:
    """None if the mask, the ranges and the anchors do not agree."""
    ranges_cm, mask = [int(cm) for cm in report["ranges"].split(",")], int(report["mask"], 16)
    anchors = report["anchors"].split(",") if report["anchors"] else range(len(ranges_cm))
    slots = [slot for slot in range(8) if mask >> slot & 1]
    if len(ranges_cm) != len(anchors) or len(ranges_cm) not in (4, 8) or mask >> len(ranges_cm):
        return None
    if any(int(anchors[slot]) < 0 for slot in slots):
        return None
    return tuple(Link(ranges_cm[slot] / 100, str(anchors[slot]), report["tag"]) for slot in slots)


# Its rate depends on the number of tags that it is set up for, so 10 Hz is only typical.
MAUWB = Firmware("MaUWB", re.compile(r"AT\+RANGE=tid:", re.I), _rounds, 0.1)
