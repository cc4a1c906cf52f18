"""What firmware says about a response, in the text before its taps."""

import re
from dataclasses import dataclass

from mirrorfix.files import table
from mirrorfix_blocks.boards import chip

# Only this much of a remark is searched, which bounds the cost of a garbled line.
_MAX_CHARACTERS = 4096
# Seconds need this many digits, with their point, to tell one tick from the next.
_FULL_DIGITS = 13
_IS = r"\"?\s*[:=(, ]\s*\"?"
_NUMBER = r"(\d{1,20}(?:\.\d{1,20})?(?:e[-+]?\d\d?)?)"


def _field(names: str, value: str) -> re.Pattern[str]:
    """`RX_TS=5`, `rxTs: 5`, `"rx ts": 5` and `RX TS(5)` are alike."""
    return re.compile(rf"(?<![a-z])(?:{names.replace(' ', ' ?')}){_IS}{value}(?![\w.])")


_NOT_A_SENDERS = "".join(
    rf"(?<!{word}\s)" for word in ("dest", "dst", "destination", "own", "my", "device", "short")
)
# Hex with no digit in it could be a word, unless a colon or an equals sign comes before it.
_NOT_A_WORD = r"(?:(?<=[:=\"])|(?<=[:=] )|(?=[a-f:]*\d))"
_ADDRESS = _NOT_A_WORD + r"(?:0x)?([0-9a-f]{1,16}|[0-9a-f]{2}(?::[0-9a-f]{2}){1,7})(?!:)"
_SENDER = _field(r"(?:src|source|sender|from|tag)(?: addr| address| id)?", _ADDRESS)
_BARE_SENDER = _field(_NOT_A_SENDERS + r"addr(?:ess)?", _ADDRESS)
_STAMP = _field(
    r"rx (?:time stamp|stamp|ts|time)|(?<!tx\s)(?:time stamp|ts|toa)", r"(0x)?([0-9a-f]{1,13})"
)
# DecaRanging logs its timestamps in this form, in seconds.
_LOGGED_STAMP = re.compile(r"rx time = (\d[.,]\d+e[-+]0+\d)\b")
_TIME = r"(?:time|time stamp|uptime|ts|t)"
# These are the firmware's own clocks, each with the length of its unit in seconds.
_CLOCKS = {
    1.0: _field(rf"{_TIME} s|(?<!x\s)time(?=\W+\d+\.)", _NUMBER),
    1e-3: _field(rf"{_TIME} ms|millis", _NUMBER),
    1e-6: _field(rf"{_TIME} us|micros", _NUMBER),
}
_RANGE = _field(r"range (m|cm|mm)", r"(\d{1,7}(?:\.\d{1,20})?)")
_PER_METRE = {"m": 1, "cm": 100, "mm": 1000}
_FIRST_PATH = _field(r"hlp|(?:ipatov )?(?:fp|first path)(?: index| idx)?", _NUMBER)
_START = _field(r"start(?: index| idx)?|(?:cir|acc|sample|tap) offset", r"(\d{1,4})")
_WINDOW = re.compile(r"cir ?\[(\d{1,4}):(\d{1,4})\]")
_LENGTH = _field(r"accum len|cir len(?:gth)?|taps", r"(\d{1,20})")
_FRAME = _field(r"rx data|(?:frame|payload)(?=\W+\w{10})", r"((?:[0-9a-f]{2})+)")
_STATUS = re.compile(r"\brx (ok)?.{0,4} wind\(")
_CHECK = _field(r"(?:crc|fcs)(?: ok)?|rx ok|status", r"(ok|good|true|bad|false|fail\w*|err\w*)")
_RECEIVED = re.compile(r"(?<!no )(?:frame|packet) received")
_CHANNEL = _field(r"chan(?:nel)?", r"(\d)")
_KIND = re.compile(r"(?<![a-z])(?:(sts) ?\d? (?:cir|acc)|cir (sts)|(sts)\d?\W*$|ipatov|preamble)")
_SIGNS = re.compile(r"(?<![a-z])(?:cir|acc(?:um\w*)?|decaranging|dwm?[13]\d\d\d)(?![a-z])")
_END = re.compile(r"(?<![a-z])(?:end|done)(?![a-z])")


@dataclass
class Details:
    """Of one response. Whatever was not printed is None."""

    sender: str | None = None
    stamp: tuple[str, int | None] | None = None  # its digits, and their base if that is plain
    is_rounded: bool = False  # the stamp, to more than its tick
    seconds: float | None = None
    range_m: float | None = None
    first_path: float | None = None  # in taps of the accumulator, to a 64th
    start: int | None = None  # the accumulator's tap with which the printed ones begin
    lengths: tuple[int, ...] = ()  # one of which it has
    frame: bytes | None = None
    is_received: bool | None = None
    is_sts: bool = False
    is_announced: bool = False  # by a word that only a board's text has
    bandwidth_hz: float = chip.BANDWIDTH_HZ

    def following(self) -> "Details":
        """What still holds for the next response."""
        return Details(bandwidth_hz=self.bandwidth_hz)

    def note(self, remark: str) -> None:
        text = _plain(remark)
        if found := _SENDER.search(text) or _BARE_SENDER.search(text):
            digits = found[1].replace(":", "")
            self.sender = digits.zfill(4 if len(digits) <= 4 else 16)
        if found := _FRAME.search(text):
            self.frame = bytes.fromhex(found[1])
        if found := _STATUS.search(text) or _CHECK.search(text):
            self.is_received = found[1] in ("ok", "good", "true")
        elif _RECEIVED.search(text):  # so a failure before it was another packet's
            self.is_received = None
        if found := _KIND.search(text):
            self.is_sts = any(found.groups())
        if found := _CHANNEL.search(text):
            self.bandwidth_hz = chip.WIDE_BANDWIDTH_HZ if found[1] in "47" else chip.BANDWIDTH_HZ
        if found := _RANGE.search(text):
            metres = float(found[2]) / _PER_METRE[found[1]]
            self.range_m = metres if chip.is_range(metres) else None
        self.is_announced |= bool(_SIGNS.search(text))
        self._note_times(text)
        self._note_taps(text)

    def _note_times(self, text: str) -> None:
        if found := _LOGGED_STAMP.search(text):
            ticks = round((table.number(found[1]) or 0) * chip.TICKS_PER_SECOND)
            self.stamp, self.is_rounded = (f"{ticks:010x}", 16), found[1].index("e") < _FULL_DIGITS
        elif found := _STAMP.search(text):
            self.stamp = found[2], 16 if found[1] or not found[2].isdigit() else None
        for unit_s, clock in _CLOCKS.items():
            if found := clock.search(text):
                self.seconds = float(found[1]) / round(1 / unit_s)
                break

    def _note_taps(self, text: str) -> None:
        if found := _FIRST_PATH.search(text):
            index = float(found[1])
            # The register counts 64ths of a tap. A whole number of taps has lost its fraction.
            is_raw = index > max(chip.WHOLE)
            self.first_path = index / 64 if is_raw else index if "." in found[1] else None
        if found := _WINDOW.search(text):
            self.start = int(found[1])
            self.lengths = int(found[2]), int(found[2]) - self.start  # a count, or an end
        elif found := _START.search(text):
            self.start = int(found[1])
        if found := _LENGTH.search(text):
            self.lengths = (int(found[1]),)


def is_end(remark: str) -> bool:
    """What stands between a response's taps and such a marker is not about the next."""
    return bool(_END.search(_plain(remark)))


def has_frame(remark: str) -> bool:
    return bool(_FRAME.search(_plain(remark)))


def _plain(remark: str) -> str:
    return remark[:_MAX_CHARACTERS].lower().replace("_", " ")
