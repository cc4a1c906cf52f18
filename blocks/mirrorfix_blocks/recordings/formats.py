"""Tells a recording's format, by its name or else its content, and hands it to its reader."""

import io
import os
import re
import sys
import weakref
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TypeVar

from mirrorfix.errors import RecordingError
from mirrorfix.files.table import Lines
from mirrorfix.files.text import looks_like_text, read_lines
from mirrorfix_blocks.boards.recognition import read_board, stock_firmware
from mirrorfix_blocks.boards.stock.reader import read_stock
from mirrorfix_blocks.boards.stock.rounds import Firmware
from mirrorfix_blocks.recordings import (
    arrays,
    collection,
    gnuradio_meta,
    matlab,
    raw,
    scope,
    sigmf,
    touchstone,
    wav,
)
from mirrorfix_blocks.recordings.foreign import refuse_foreign
from mirrorfix_blocks.recordings.responses import segment_bursts
from mirrorfix_blocks.recordings.wanted import Wanted
from mirrorfix_blocks.stream import Burst, Recording

STANDARD_INPUT = "-"
# A format is recognised by this many first bytes. On a pipe, fewer than this many may be junk.
_HEAD_BYTES, _JUNK_BYTES = 4096, 512
_ARCHIVE_MAGIC = (b"PK\3\4", b"\x1f\x8b\x08", b"\xfd7zXZ", b"BZh9")
Item = TypeVar("Item")


def open_recording(
    path: str | os.PathLike[str],
    rate_hz: float | None = None,
    channel: str | None = None,
    *,
    stations: Sequence[str] = (),
    responses: bool = False,
    sample_type: str | None = None,
) -> Recording | Iterator[Burst]:
    """A stream in which bursts are yet to be found, or the bursts of a file of responses.

    `path` may be `-`, for standard input. `rate_hz` overrides the file's own sample rate.
    `channel` names one trace of several, as the file does: `0`, `CH2`, `S21`; or `iq`.
    With `stations`, a channel is read for each. With `responses`, each capture segment, or row of
    an array, is a ready burst. `sample_type`, such as `sc16`, is that of raw samples.
    """
    return InputFile(path, sample_type).recording(
        rate_hz, channel, stations=stations, responses=responses
    )


class InputFile:
    """A file or pipe, opened once. `lines` lets a caller look at its text without using it up."""

    def __init__(self, path: str | os.PathLike[str], sample_type: str | None = None) -> None:
        if sample_type is not None and sample_type.lower() not in raw.TYPES:
            raise RecordingError(f"--sample-type is {sample_type!r}; give {raw.TYPE_CHOICES}")
        self.path, self.name = Path(path), str(path)
        if self.name == STANDARD_INPUT:
            self.name = "standard input"
            file = io.FileIO(sys.stdin.fileno(), closefd=False)
            file.name = self.name
        else:
            file = self._open()
        self.stream = io.BufferedReader(file)
        # For a recording that is dropped unread. Not at exit, when a thread may still be reading.
        weakref.finalize(self, self.stream.close).atexit = False
        self._suffix = self.path.suffix.lower()
        self._head = self.stream.peek(_HEAD_BYTES)[:_HEAD_BYTES]
        self.is_empty = not self._head
        layout = raw.TYPES[sample_type.lower()] if sample_type else raw.LAYOUTS.get(self._suffix)
        self._layout = None if _is_plain_text(self._head) else layout
        self._is_samples = self._layout is not None or self._suffix == sigmf.DATA
        self.is_raw = self._layout is not None
        self.is_board = False  # known once it has been read as a recording
        self.lines = None
        if self._is_text():
            self.lines = Lines(self.name, read_lines(self.stream, self.name))

    @cached_property
    def firmware(self) -> Firmware | None:
        """The stock firmware that printed it, if one did."""
        is_live = not self.stream.seekable()
        return stock_firmware(self.lines, is_live) if self.lines else None

    def _open(self) -> io.FileIO:
        try:
            if not self.path.exists() and Path(f"{self.path}{sigmf.META}").exists():
                self.path = Path(f"{self.path}{sigmf.META}")
            return io.FileIO(str(self.path))
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", error)
            raise RecordingError(f"{self.name}: {cause}; check the path") from None

    def _is_text(self) -> bool:
        head = self._head
        if self._is_samples or self._suffix == sigmf.META or self._is_sigmf_meta():
            return False
        if head.startswith((arrays.NPY_MAGIC, matlab.MAGIC, *wav.MAGIC)):
            return False
        # A board that has just been plugged in sends a few bytes of junk first.
        may_be_junk = not self.stream.seekable() and len(head) < _JUNK_BYTES
        return looks_like_text(head) or (may_be_junk and not gnuradio_meta.MAGIC.match(head))

    def _is_sigmf_meta(self) -> bool:
        text = self._head.replace(b"\0", b"")
        return b"{" in text[:16] and b'"core:' in text and b'"delays_ns"' not in text

    def recording(
        self,
        rate_hz: float | None,
        channel: str | None,
        *,
        stations: Sequence[str] = (),
        responses: bool = False,
    ) -> Recording | Iterator[Burst]:
        """Read it as a recording. The file closes when that has been read to its end."""
        key = None if channel is None else str(channel).lower()
        wanted = Wanted(rate_hz, key, len(stations), responses)
        try:
            source = self._read(wanted)
            if isinstance(source, Recording):
                wanted.expect(self.name, source.channels)
                source = segment_bursts(self.name, source) if responses else source
        except BaseException:
            self.stream.close()
            raise
        if isinstance(source, Recording):
            return replace(source, chunks=self._closing(source.chunks))
        return self._closing(source)

    def _closing(self, items: Iterable[Item]) -> Iterator[Item]:
        with self.stream:
            yield from items

    def _read(self, wanted: Wanted) -> Recording | Iterable[Burst]:
        head, name = self._head, self.name
        if self.is_empty:
            raise RecordingError(f"{name}: it is empty; record or save it again")
        refuse_foreign(name, head, self._is_samples)
        if self.lines:
            return self._read_text(self.lines, wanted)
        if head.startswith(wav.MAGIC) and head[8:12] == b"WAVE":
            return wav.read_wav(name, self.stream, wanted)
        if head.startswith(arrays.NPY_MAGIC):
            return arrays.read_npy(name, self.stream, wanted)
        if head.startswith(matlab.MAGIC):
            return matlab.read_mat(name, self.stream, wanted)
        if gnuradio_meta.MAGIC.match(head):
            if self._suffix == gnuradio_meta.DETACHED:
                raise RecordingError(f"{name}: it holds only headers; name {self.path.stem!r}")
            return gnuradio_meta.read_meta_sink(name, self.stream, wanted)
        return self._read_by_name(wanted)

    def _read_by_name(self, wanted: Wanted) -> Recording:
        head, name = self._head, self.name
        if headers := gnuradio_meta.detached_headers(self.path):
            return gnuradio_meta.read_meta_sink(name, self.stream, wanted, headers)
        if self._suffix == collection.SUFFIX:
            return collection.read_collection(self.path, self.stream, wanted)
        if self._suffix in (sigmf.META, sigmf.DATA):
            return sigmf.read_pair(self.path, wanted)
        if self._layout is not None and not head.startswith(_ARCHIVE_MAGIC):
            raw.check_type(name, head, self._layout)
            return raw.read_raw(name, self.stream, self._layout, wanted)
        if not self.path.is_file():
            raise RecordingError(
                f"{name}: SigMF cannot be piped, and raw samples need their type; "
                "name the file, or give --sample-type"
            )
        if head.startswith(_ARCHIVE_MAGIC) or head[257:262] == b"ustar":
            return sigmf.read_archive(self.path, wanted)
        if self._is_sigmf_meta():
            return sigmf.read_pair(self.path, wanted)
        raise RecordingError(
            f"{name}: it is not SigMF, WAV, NumPy, MATLAB or text. An instrument's own format "
            "must be exported as one of those. Only if it is bare samples, with no header, "
            "give --rate HZ and --sample-type, such as sc16 (UHD's default) or fc32"
        )

    def _read_text(self, lines: Lines, wanted: Wanted) -> Recording | Iterable[Burst]:
        if touchstone.SUFFIX.fullmatch(self._suffix) or touchstone.is_touchstone(lines):
            wanted.expect(self.name, 1)
            return [touchstone.read_touchstone(lines, self._suffix, wanted)]
        is_live = not self.stream.seekable()
        if self.firmware:
            wanted.expect(self.name, 1)
            self.is_board = True
            return read_stock(self.firmware, lines, is_live)
        may_be_taps = wanted.channel is None and wanted.stations < 2
        found = read_board(lines, wanted.rate_hz, is_live) if may_be_taps else None
        self.is_board = found is not None
        return found or scope.read_scope(lines, wanted)


def _is_plain_text(head: bytes) -> bool:
    """Such as a manifest. Bytes about 128, as unsigned samples are, only look like text."""
    is_wide = head[:2] in (b"\xff\xfe", b"\xfe\xff")
    is_ascii = sum(byte > 126 for byte in head) <= len(head) // 4
    return looks_like_text(head) and (is_wide or is_ascii) and bool(re.search(rb"[\r\n,]", head))
