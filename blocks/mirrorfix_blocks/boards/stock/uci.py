"""What Qorvo's `run_fira_twr` prints for a board with the UCI firmware.

Each round has a `# Ranging Data:` section with a range for each peer. With diagnostics, a section
with the same sequence number follows, which has the responses. Both are lines of `name: value`.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from mirrorfix_blocks.boards.lines import IDLE, Line
from mirrorfix_blocks.boards.stock import uci_frames
from mirrorfix_blocks.boards.stock.rounds import FAILED, GARBLED, Firmware, Link, Round, address
from mirrorfix_blocks.boards.stock.uci_frames import Field, Frame, Window

_SECTION = re.compile(r"# Ranging (Diagnostic )?Data:")
_ADDRESS = re.compile(r"([0-9a-f]{2}(?::[0-9a-f]{2}|(?::[0-9a-f]{2}){7}))(?: hex)?", re.I)
_AFTER_ADDRESS = ("is nlos meas", "distance")
_DISTANCE = re.compile(r"(\d{1,5}\.\d) cm")
_INTERVAL = re.compile(r"([1-9]\d{0,6}) ms")
_TAP = re.compile(r"\((-?\d{1,10}), (-?\d{1,10})\)")
_TAPS = re.compile(rf"\[(?:{_TAP.pattern}(?:, )?)*\]")


@dataclass
class _Section:
    """Its own values, and those of its measurements or its frames."""

    line: Line
    has_ranges: bool
    values: dict[str, str] = field(default_factory=dict)
    measurements: list[dict[str, str]] = field(default_factory=list)
    frames: list[Frame] = field(default_factory=list)

    @property
    def number(self) -> int | None:
        return _whole(self.values.get("sequence n", ""))

    def add(self, text: str) -> None:
        name, _, value = (part.strip() for part in text.partition(":"))
        name = name.lower()
        if self.has_ranges and name.startswith("# measurement"):
            self.measurements.append({})
        elif name.startswith("# ranging diag. report"):
            self.frames.append(Frame(fields=[Field()]))
        elif self.frames:
            _add_to_frame(self.frames[-1], name, value, text)
        else:
            values = self.measurements[-1] if self.measurements else self.values
            if "mac address" in values and "distance" not in values and name not in _AFTER_ADDRESS:
                values["distance"] = ""  # The next one may be another peer's.
            # A name comes twice where a heading was lost, and then neither value can be trusted.
            values[name] = "" if name in values else value


def _add_to_frame(frame: Frame, name: str, value: str, text: str) -> None:
    windows = frame.fields[0].cir
    if name == "message id":
        frame.msg_id = value
    elif name == "action":
        frame.action = value
    elif re.fullmatch(r"# cir \d+", name):
        windows.append(Window(segment_type=""))
    elif not windows:
        return
    elif name == "segment type" and not windows[-1].samples:
        windows[-1].segment_type = value
    elif name == "n_samples":
        windows[-1].n_samples = _whole(value) or -1
    elif _TAPS.fullmatch(taps := value if name.startswith("window") else text):  # over four lines
        windows[-1].samples += [(int(i), int(q)) for i, q in _TAP.findall(taps)]


def _whole(text: str) -> int | None:
    return int(text) if re.fullmatch(r"[0-9]{1,10}", text) else None


def _sections(lines: Iterable[Line]) -> Iterator[_Section | None]:
    """None stands for a pause, after which no more of the round will come."""
    section = None
    for line in lines:
        heading = _SECTION.search(line.text)
        if section and (heading or line is IDLE):
            yield section
            section = None
        elif section and section.number is not None and "sequence n:" in line.text.lower():
            yield section  # The next one has lost its heading.
            section = _Section(line, has_ranges=True)
        if heading:
            section = _Section(line, has_ranges=not heading[1])
        elif line is IDLE:
            yield None
        elif section and (text := line.text.strip()):
            section.add(text)
    yield section


def _rounds(lines: Iterable[Line]) -> Iterator[Round]:
    held = None  # a section that waits for the other of its round, which may be either
    for section in _sections(lines):
        is_pair = held and section and held.has_ranges != section.has_ranges
        if held and section and is_pair and held.number == section.number is not None:
            ranges, diagnostics = (held, section) if held.has_ranges else (section, held)
            yield _round(ranges, diagnostics.frames)
            section = None
        elif held and held.has_ranges:
            yield _round(held, [])
        held = section
    if held and held.has_ranges:
        yield _round(held, [])


def _round(ranges: _Section, frames: list[Frame]) -> Round:
    count = str(len(ranges.measurements))
    if ranges.values.get("n of measurement", count) != count:
        return Round(ranges.line, faults=(GARBLED,))
    heard, links, faults = uci_frames.peers_frames(frames), [], []
    is_paired = len(heard) == len(ranges.measurements)
    for slot, values in enumerate(ranges.measurements):
        peer = _ADDRESS.fullmatch(values.get("mac address", ""))
        distance = _DISTANCE.fullmatch(values.get("distance", ""))
        if not (peer and distance and values.get("status")):
            faults.append(GARBLED)
        elif not values["status"].startswith("Ok"):
            faults.append(FAILED)
        else:
            taps, fault = uci_frames.response(heard[slot]) if is_paired else (None, None)
            faults += [fault] if fault else []
            links.append(Link(float(distance[1]) / 100, peer=address(peer[1]), taps=taps))
    interval = _INTERVAL.fullmatch(ranges.values.get("ranging interval", ""))
    interval_s = int(interval[1]) / 1000 if interval else None
    return Round(ranges.line, tuple(links), tuple(faults), ranges.number, interval_s)


# The tool's default --ranging-span is 200 ms.
UCI = Firmware("Qorvo's UCI tool", _SECTION, _rounds, 0.2, has_responses=True)
