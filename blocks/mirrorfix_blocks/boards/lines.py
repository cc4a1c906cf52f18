"""A board's text, line by line."""

import re
import time
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from mirrorfix.files.times import unix_seconds

DECIMAL = r"(?:\d{1,20}(?:\.\d{0,20})?|\.\d{1,20})(?:[eE][-+]?\d{1,3})?"
NUMBER = re.compile(rf"[-+]?{DECIMAL}")
_LOOSE_SIGN = re.compile(rf"(?<=[\d.]) ?([-+]) ?([-+]?)(?={DECIMAL}[ij](?![a-z]))")
# A terminal, or the logger of Zephyr, ESP-IDF or nRF, puts such a time before every line.
_CLOCK = r"(?:\d{4}-\d\d-\d\d[ T])?\d\d:\d\d:\d\d(?:[.:]\d+(?:,\d{3}(?=\]))?)?"
# This is Unix time as `ts %.s` prints it.
_UNIX = r"[12]\d{9}\.\d{6}"
_PREFIX = re.compile(
    rf"(?:\[({_CLOCK}|{_UNIX})\] ?|({_CLOCK}) ?-?> |({_UNIX}) (?=\D|\w{{4}}\[))?"
    r"(?:(?:<(?:inf|info|dbg)>|[ID] \(\d+\)) [\w.]+: )?"
)


class Line(NamedTuple):
    number: int
    text: str
    arrived: float | None = None  # Unix seconds, if it is live
    logged: float | None = None  # seconds, by a terminal's prefix that has been taken off


# This line stands for a pause on a port.
IDLE = Line(0, "")


def dated(lines: Iterable[tuple[int, str]], is_live: bool) -> Iterator[Line]:
    return (Line(number, text, time.time() if is_live else None) for number, text in lines)


def undecorated(line: Line) -> Line:
    """Without colours, and with a terminal's or a logger's prefix turned into its time."""
    text = _bare(line.text)
    prefix = _PREFIX.match(text)
    clock = next(filter(None, prefix.groups()), None) if prefix else None
    logged = None if clock is None else _seconds(clock)
    return Line(line.number, text[prefix.end() if prefix else 0 :], line.arrived, logged)


def _bare(text: str) -> str:
    text = text.strip("\0")
    return re.sub(r"\x1b\[[\d;]*[a-zA-Z]", "", text) if "\x1b" in text else text


def _seconds(clock: str) -> float | None:
    """Unix time, or the time of day. Whole seconds are too coarse to tell the rounds apart."""
    if not (parts := re.fullmatch(r"(.*[ T])?(\d+):(\d+):(\d+)[.:](\d+),?(\d*)", clock)):
        return None if ":" in clock else float(clock)
    day, hours, minutes, seconds, *fraction = parts.groups()
    seconds += "." + "".join(fraction)
    if day is None:
        return round(3600 * int(hours) + 60 * int(minutes) + float(seconds), 6)
    try:
        return unix_seconds(f"{day}{hours}:{minutes}:{seconds}", None)
    except ValueError:
        return None


def tidy(line: Line) -> Line:
    """Without colours or a logger's prefix, with decimal points, and with `3 + -4i` as `3-4i`."""
    text = _bare(line.text)
    if prefix := _PREFIX.match(text):
        text = text[prefix.end() :]
    if not text.isascii():
        text = text.replace("\u2212", "-")
    if re.search(r"\d\"?[;\t] ?\"?[-+\d]", text) and not re.search(r",[-+ \t]|\.\d", text):
        text = re.sub(r"(?<=\d),(?=\d)", ".", text)
    if "i" in text or "j" in text:
        text = _LOOSE_SIGN.sub(lambda signs: "-" if signs[0].count("-") == 1 else "+", text)
    return line if text == line.text else line._replace(text=text)
