"""Text as people save it: any usual encoding, byte-order mark and line end."""

import codecs
import io
import logging
import os
import re
from collections.abc import Iterator
from pathlib import Path

from mirrorfix.errors import MirrorfixError

log = logging.getLogger(__name__)

MAX_LINE_LENGTH = 1 << 20
_BLOCK_BYTES = 1 << 18
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it starts with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# The code pages that charset-normalizer chooses among. Of two that fit as well, the first wins.
_CODE_PAGES = ["cp1252", "cp1251", "cp1253", "cp1256", "cp932", "euc_kr", "gb2312"]
# A few names give the library little to go by. Bytes seldom form double-byte characters by chance,
# so their share counts for a code page with this weight. It was chosen on the names in the tests.
_DOUBLE_BYTE_WEIGHT = 1.5


def read_text(path: str | os.PathLike[str], max_bytes: int) -> str:
    """A whole file, with `\\n` for its line ends."""
    try:
        with Path(path).open("rb") as stream:
            data = stream.read(max_bytes + 1)
    except OSError as error:
        raise MirrorfixError(f"{path}: {error.strerror}; check the path") from None
    if len(data) > max_bytes:
        raise MirrorfixError(
            f"{path}: it is larger than the limit of {max_bytes:,} bytes; is it the right file?"
        )
    return decode_text(data, str(path))


def decode_text(data: bytes, name: str) -> str:
    return _tidy(_Decoder(name, data).decode(data)).rstrip("\x1a")


def read_lines(stream: io.BufferedIOBase, name: str) -> Iterator[str]:
    """Lines without their ends, each as soon as it has arrived, in bounded memory."""
    data = stream.read1(_BLOCK_BYTES)
    while 0 < len(data) < 4 and b"\n" not in data and (more := stream.read1(_BLOCK_BYTES)):
        data += more
    decoder = _Decoder(name, data)
    unfinished, after_return = "", False
    while True:
        text = decoder.decode(data, final=not data)
        if text:
            ends_in_return = text.endswith("\r")
            text = text.removeprefix("\n") if after_return else text
            after_return = ends_in_return
        *lines, unfinished = (unfinished + _tidy(text)).split("\n")
        yield from lines
        if len(unfinished) + len(decoder.held) > MAX_LINE_LENGTH:
            raise MirrorfixError(
                f"{name}: a line is longer than the limit of {MAX_LINE_LENGTH:,} characters; "
                "is it the right file?"
            )
        if not data:
            break
        data = stream.read1(_BLOCK_BYTES)
    if unfinished := unfinished.rstrip("\x1a"):
        yield unfinished


def looks_like_text(head: bytes) -> bool:
    """Whether a file that starts with these bytes is text. A stray control byte is forgiven."""
    text = head.decode(_wide_encoding(head) or "latin-1", errors="replace")
    return len(re.findall(r"[\0-\x08\x0e-\x19\x1c-\x1f]", text)) <= len(text) // 50


def _tidy(text: str) -> str:
    """Files joined by `cat` have byte-order marks in the middle, too."""
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n")


class _Decoder:
    """Decodes a file piece by piece. Its first bytes that are not UTF-8 settle its code page."""

    def __init__(self, name: str, head: bytes) -> None:
        self._name = name
        self._code_page: str | None = None
        wide = _wide_encoding(head)
        self._wide = codecs.getincrementaldecoder(wide)("replace") if wide else None
        self.held = b""  # an unfinished line, which may end inside a character

    def decode(self, data: bytes, final: bool = True) -> str:
        if self._wide:
            return self._wide.decode(data, final)
        data = self.held + data
        end = len(data) if final else max(data.rfind(b"\n"), data.rfind(b"\r")) + 1
        data, self.held = data[:end], data[end:]
        if self._code_page is None:
            try:
                return data.decode()
            except UnicodeDecodeError:
                data = data.removeprefix(codecs.BOM_UTF8)
                self._code_page = _guess_code_page(data)
                log.warning(
                    "%s: not UTF-8, so read as %s; if names look wrong, save it as UTF-8",
                    self._name,
                    self._code_page,
                )
        return data.decode(self._code_page, errors="replace")


def _wide_encoding(head: bytes) -> str | None:
    """UTF-16 or UTF-32, by its mark, or by the zero half of each Latin character."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[0:1024:2], head[1:1024:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 2 and low.count(0) <= len(low) / 20:
            return encoding
    return None


def _guess_code_page(data: bytes) -> str:
    """By charset-normalizer's scores, for the lines that are not ASCII."""
    import charset_normalizer

    sample = b"\n".join([line for line in data.splitlines() if not line.isascii()][:200])
    scores = [
        (fit.chaos - _DOUBLE_BYTE_WEIGHT * fit.multi_byte_usage, _CODE_PAGES.index(fit.encoding))
        for fit in charset_normalizer.from_bytes(
            sample, cp_isolation=_CODE_PAGES, preemptive_behaviour=False
        )
    ]
    return _CODE_PAGES[min(scores, default=(0, 0))[1]]
