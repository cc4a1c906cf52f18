"""Qorvo's CLI on a DWM3001CDK, after `initf` or `respf`. Older SDKs print JSON, newer ones text.

    {"Block":0, "results":[{"Addr":"0x0001","Status":"Ok","D_cm":371,"CFO_100ppm":-31}]}

    SESSION_INFO_NTF: {session_handle=1, sequence_number=0, block_index=0, n_measurements=2
     [mac_address=0x0001, status="SUCCESS", distance[cm]=371];
     [mac_address=0x0002, status="RX_TIMEOUT"]}

Either end of a link prints the other's address, and nothing says which of the two is the tag.
"""

import re
from collections.abc import Iterable, Iterator

from mirrorfix_blocks.boards.lines import IDLE, Line
from mirrorfix_blocks.boards.stock.rounds import (
    FAILED,
    GARBLED,
    Firmware,
    Link,
    Round,
    address,
    garbled,
)

# A notification may be this long. Eight responders with their angles take a quarter of it.
_MAX_CHARACTERS = 8192
_ADDRESS = r"0x[0-9a-fA-F]{4}"
_HEAD = re.compile(
    r"SESSION_INFO_NTF: \{session_handle=\d+, sequence_number=\d+, "
    r"block_index=(?P<block>\d{1,10}), n_measurements=(?P<count>\d\d?)"
)
_MEASUREMENT = re.compile(
    rf'\s*\[mac_address=({_ADDRESS}), status="(\w+)"(?:, distance\[cm\]=(-?\d{{1,6}}))?'
    r"(?:, (?!distance)\w+(?:\[\w+\])?=[-\w.]+)*\];?"
)
_BODY = re.compile(rf"(?:{_MEASUREMENT.pattern})*\s*\}}")
_RESULT = re.compile(
    rf'\{{"Addr":"({_ADDRESS})","Status":"(\w+)"(?:,"D_cm":(-?\d{{1,6}}))?'
    r'(?:,"(?!D_cm)\w+":"?-?[\d.]+"?)*\}'
)
_BLOCK = re.compile(
    rf'"Block":(?P<block>\d{{1,10}}),"results":\[(?P<results>(?:{_RESULT.pattern},?)*)\][,}}]'
)
_TRACES = re.compile(r'"Block"|"results"|"Addr"|"D_cm"|INFO_NTF|mac_address=|\[cm\]')


def _rounds(lines: Iterable[Line]) -> Iterator[Round]:
    opened: Line | None = None  # a notification, with as much of its text as has come
    for line in lines:
        text = line.text.strip()
        if line is IDLE or not text:
            continue
        if opened and text.startswith(("[", "}")) and len(opened.text) < _MAX_CHARACTERS:
            opened = opened._replace(text=opened.text + text)
        else:
            if opened:
                yield Round(opened, faults=(GARBLED,))
            opened = line._replace(text=text) if text.startswith("SESSION_INFO_NTF") else None
            if opened is None:
                yield from _from_json(line) or garbled(line, _TRACES)
        if opened and text.endswith("}"):
            yield from _from_notification(opened) or [Round(opened, faults=(GARBLED,))]
            opened = None
    if opened:
        yield Round(opened, faults=(GARBLED,))


def _from_json(line: Line) -> list[Round]:
    """By its exact form. A JSON parser would accept two results that have run together."""
    if not (block := _BLOCK.search(line.text.replace(" ", ""))):
        return []
    return _checked(line, int(block["block"]), _RESULT.findall(block["results"]))


def _from_notification(line: Line) -> list[Round]:
    head = _HEAD.match(line.text)
    if not (head and _BODY.fullmatch(line.text, head.end())):
        return []
    results = _MEASUREMENT.findall(line.text, head.end())
    return _checked(line, int(head["block"]), results) if len(results) == int(head["count"]) else []


def _checked(line: Line, block: int, results: list[tuple[str, str, str]]) -> list[Round]:
    """The round, or nothing if a success has no range."""
    good = [(peer, cm) for peer, status, cm in results if status in ("Ok", "SUCCESS")]
    if not all(cm for _, cm in good):
        return []
    links = tuple(Link(int(cm) / 100, peer=address(peer)) for peer, cm in good)
    return [Round(line, links, (FAILED,) * (len(results) - len(links)), block)]


_SIGN = re.compile(r'"results":\s*\[\s*\{"Addr"|SESSION_INFO_NTF|\[mac_address=0x')
# A block lasts 200 ms by default.
QORVO_CLI = Firmware("Qorvo's CLI", _SIGN, _rounds, 0.2)
