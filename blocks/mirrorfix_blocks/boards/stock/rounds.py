"""What every stock firmware reports: the links that it measured in one round of ranging."""

import re
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from mirrorfix_blocks.boards.lines import Line

GARBLED = "a line is garbled"
FAILED = "a range failed"


class Link(NamedTuple):
    """One pair of boards. Its names and its position mean what they do in a `Burst`."""

    range_m: float | None
    station: str | None = None
    tag: str | None = None
    peer: str | None = None
    position: tuple[float, ...] | None = None
    taps: np.ndarray | None = None


class Round(NamedTuple):
    """Links that share a time, which is that of `line`. `faults` says why any others are absent."""

    line: Line
    links: tuple[Link, ...] = ()
    faults: tuple[str, ...] = ()
    number: int | None = None  # where the firmware counts its rounds
    interval_s: float | None = None  # between two rounds, where the firmware prints it
    is_continued: bool = False  # whether it is more of the round before


class Firmware(NamedTuple):
    name: str
    sign: re.Pattern[str]  # which its reports have, and no other text does
    rounds: Callable[[Iterable[Line]], Iterator[Round]]
    interval_s: float  # that is assumed between the rounds of a log that holds no times
    has_responses: bool = False


def garbled(line: Line, traces: re.Pattern[str]) -> list[Round]:
    """For a line that is no report: its fault if it has junk or traces of one, or else nothing."""
    is_junk = "\ufffd" in line.text or not line.text.replace("\t", " ").isprintable()
    return [Round(line, faults=(GARBLED,))] if is_junk or traces.search(line.text) else []


def address(digits: str) -> str:
    """`0x0A11` and `0a:11` are both `0a11`."""
    return digits.lower().removeprefix("0x").replace(":", "")
