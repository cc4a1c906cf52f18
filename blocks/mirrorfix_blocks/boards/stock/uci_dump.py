"""What `run_fira_twr --diag_dump` saves: a JSON array of each round's diagnostics.

It holds the responses, but neither the ranges nor the peers' addresses.
"""

import re
from collections.abc import Iterable, Iterator

import msgspec

from mirrorfix_blocks.boards.lines import Line
from mirrorfix_blocks.boards.stock import uci_frames
from mirrorfix_blocks.boards.stock.rounds import GARBLED, Firmware, Link, Round

_SEVERAL_PEERS = "a round has several peers, which only the tool's printout names"
_NO_RESPONSE = "a round has no response (give the tool --diag-fields 'metrics|cir')"
# One round's text may have this many pieces. Eight peers with 255 taps take a twentieth of them.
_MAX_PIECES = 1 << 20


class _Diagnostics(msgspec.Struct):
    sequence_n: int
    reports: list[uci_frames.Frame]


def _objects(lines: Iterable[Line]) -> Iterator[Line]:
    """Each element of the array on one line, so that a long dump is read in little memory."""
    pieces: list[str] = []
    depth, first = 0, None
    for line in lines:
        for piece in re.split(r"([{}])", line.text.strip()):
            depth += piece == "{"
            if depth and len(pieces) < _MAX_PIECES:
                first = first or line
                pieces.append(piece)
            if depth and piece == "}" and not (depth := depth - 1) and first:
                yield first._replace(text="".join(pieces))
                pieces, first = [], None
    if first:
        yield first._replace(text="")


def _rounds(lines: Iterable[Line]) -> Iterator[Round]:
    for line in _objects(lines):
        try:
            found = msgspec.json.decode(line.text, type=_Diagnostics)
        except (msgspec.DecodeError, RecursionError):
            yield Round(line, faults=(GARBLED,))
            continue
        frames = uci_frames.peers_frames(found.reports)
        taps, fault = uci_frames.response(frames[0]) if frames else (None, None)
        if len(frames) > 1:
            yield Round(line, faults=(_SEVERAL_PEERS,), number=found.sequence_n)
        elif taps is None:
            yield Round(line, faults=(fault or _NO_RESPONSE,), number=found.sequence_n)
        else:
            yield Round(line, (Link(None, taps=taps),), number=found.sequence_n)


# The tool's default --ranging-span is 200 ms.
UCI_DUMP = Firmware(
    "a dump of Qorvo's UCI tool", re.compile(r'"session_handle":'), _rounds, 0.2, has_responses=True
)
