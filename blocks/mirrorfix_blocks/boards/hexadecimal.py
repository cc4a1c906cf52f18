"""The accumulator's bytes in hex: on one line, or dumped over many."""

import re
from collections.abc import Iterable, Iterator

import numpy as np

from mirrorfix_blocks.boards import chip
from mirrorfix_blocks.boards.lines import Line

# The shortest response has this many hex digits, at eight to a tap.
MIN_DIGITS = 8 * chip.MIN_TAPS
# A word has one of these numbers of digits: those of a byte, or of a part or a tap of either chip.
_WIDTHS = (2, 4, 6, 8, 12)
# In judging a reading by how compactly it codes, a number costs this many bits beside its size.
_SIGN_AND_STOP_BITS = 2
# One dump may have this many lines, which is the longest response at a byte to a line.
_MAX_LINES = 4 * chip.MAX_TAPS
_ADDRESS = re.compile(r"\s*(?:\[\s*\w+\]:?|(?:0x)?[0-9a-f]+:\s)", re.IGNORECASE)
_DUMP = re.compile(r"[0-9a-fx\s,;]+", re.IGNORECASE)


def taps(data: bytes) -> np.ndarray | None:
    """Of the ways to cut bytes into numbers, the right one takes the fewest bits."""
    readings = []
    for width in (2, 3, 4):  # bytes of a DW1000's number, a DW3000's, and that as an int32
        # The chip sends a dummy byte first. Firmware may drop it, print it too, or print it and
        # so stop one byte short of the last tap.
        for dummy in {0: (0, 1), 1: (1,)}.get(len(data) % (2 * width), ()):
            size = (len(data) - dummy) // (2 * width) * 2 * width
            octets = np.frombuffer(data, np.uint8, size, offset=dummy).reshape(-1, width)
            weights, half = 256 ** np.arange(width), 256**width // 2
            for unsigned in (octets @ weights, octets @ weights[::-1]):
                values = chip.signed((unsigned + half) % (2 * half) - half)
                # A reading that leaves bytes out pays for them in full.
                readings.append((_bits(values) + 8 * (len(data) - size), values))
    if not readings:
        return None
    _, values = min(readings, key=lambda reading: reading[0])
    return values[::2] + 1j * values[1::2]


def _bits(values: np.ndarray) -> float:
    """About what it takes to write them all."""
    return float((np.log2(1 + np.abs(values)) + _SIGN_AND_STOP_BITS).sum())


def unwrapped(lines: Iterable[Line]) -> Iterator[Line]:
    """Each dump as one line. Only its letters tell it from columns of decimal numbers."""
    held: list[tuple[Line, list[str]]] = []
    for line in lines:
        words = _words(line.text)
        if held and not (words and _goes_on(held, words)):
            yield from _joined(held)
        if words:
            held.append((line, words))
        else:
            yield line
    yield from _joined(held)


def _words(text: str) -> list[str]:
    """Those of a line that is too short for a response, and has only hex of one width."""
    if address := _ADDRESS.match(text):
        text = text[address.end() :]
    if len(text) >= 5 * MIN_DIGITS or not _DUMP.fullmatch(text):
        return []
    words = re.split(r"[\s,;]+", text.lower().replace("0x", "").strip(" \t,;"))
    width, digits = len(words[0]), "".join(words)
    is_even = all(len(word) == width for word in words) and "x" not in digits
    is_usual = width in _WIDTHS if len(words) > 1 else width % 4 == 0
    return words if is_even and is_usual and 8 <= len(digits) < MIN_DIGITS else []


def _goes_on(held: list[tuple[Line, list[str]]], words: list[str]) -> bool:
    """Only the last line of a dump may be shorter."""
    first, last, this = (sum(map(len, each)) for each in (held[0][1], held[-1][1], words))
    return this <= last == first and len(held) < _MAX_LINES


def _joined(held: list[tuple[Line, list[str]]]) -> list[Line]:
    digits = "".join(word for _, words in held for word in words)
    lines = [line for line, _ in held]
    held.clear()
    if len(digits) < MIN_DIGITS or digits.isdigit():
        return lines
    return [lines[0]._replace(text=digits)]
