"""Reads SigMF: a metadata file beside its data, or both in an archive."""

import io
import logging
import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass
from datetime import datetime
from fractions import Fraction
from itertools import islice
from pathlib import Path
from typing import IO, Annotated, cast

import msgspec
import numpy as np

from mirrorfix.errors import RecordingError
from mirrorfix.files.text import decode_text
from mirrorfix_blocks.recordings import responses, samples
from mirrorfix_blocks.recordings.wanted import Wanted
from mirrorfix_blocks.stream import Chunk, Recording

log = logging.getLogger(__name__)

META, DATA = ".sigmf-meta", ".sigmf-data"
# The metadata may be this large, which is about half a million dated capture segments.
MAX_META_BYTES = 64 << 20
# At most this many members of an archive are searched for the recording.
MAX_ARCHIVE_MEMBERS = 1000

_DATATYPE = re.compile(r"([cr])(f64|f32|f16|[iu]32|[iu]16|[iu]8)(?:_([lb])e)?")
_DATETIME = re.compile(
    r"(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d:\d\d)(?:[.,](\d+))?(?:Z|([+-]\d\d):?(\d\d))?"
)
_DAMAGE = (
    tarfile.TarError,
    zipfile.BadZipFile,
    lzma.LZMAError,
    zlib.error,
    EOFError,
    OSError,
    ValueError,
    RuntimeError,
)
Count = Annotated[int, msgspec.Meta(ge=0, le=2**63 - 1)]


class _Global(msgspec.Struct, rename="core:{}".format):
    datatype: str
    sample_rate: float | None = None
    num_channels: int = 1
    offset: Count = 0
    trailing_bytes: Count = 0
    dataset: str | None = None


class _Capture(msgspec.Struct, rename="core:{}".format):
    sample_start: Count = 0
    global_index: Count | None = None
    header_bytes: Count = 0
    datetime: str | None = None


class _Meta(msgspec.Struct):
    header: _Global = msgspec.field(name="global")
    captures: list[_Capture] = []


@dataclass(frozen=True)
class _Segment:
    offset: int  # bytes into the data
    count: int
    time: Fraction | None  # exact, since a float holds a Unix time to only a quarter microsecond


def read_pair(path: Path, wanted: Wanted) -> Recording:
    """The recording that `path`, its metadata file or its data file, belongs to."""
    meta_path = path.with_suffix(META) if path.suffix.lower() == DATA else path
    meta_path = _in_any_case(meta_path)
    if not meta_path.exists():
        raise RecordingError(f"{path}: {meta_path.name} is missing; keep the two files together")
    with meta_path.open("rb") as stream:
        meta = _parse(str(meta_path), stream)
    data_path = _in_any_case(meta_path.with_suffix(DATA))
    if meta.header.dataset:
        data_path = meta_path.parent / Path(meta.header.dataset.replace("\0", "")).name
    if not data_path.is_file():
        raise RecordingError(f"{path}: {data_path.name!r} is missing; keep the two files together")
    size = data_path.stat().st_size
    return _recording(str(path), meta, lambda: data_path.open("rb"), 0, size, wanted)


def _in_any_case(path: Path) -> Path:
    shouted = path.with_suffix(path.suffix.upper())
    return shouted if shouted.exists() and not path.exists() else path


def read_archive(path: Path, wanted: Wanted) -> Recording:
    """The one recording in a tar (plain or compressed) or zip archive. Nothing is unpacked."""
    name = str(path)
    with _Archive(path) as archive:
        metas = [m for m in archive.sizes if m.endswith(META) and "/._" not in f"/{m}"]
        if len(metas) != 1:
            raise RecordingError(
                f"{name}: the archive holds {len(metas)} SigMF recordings; "
                "unpack it and name the file to read"
            )
        meta = _parse(name, archive.open(metas[0]))
        member = metas[0].removesuffix(META) + DATA
        if member not in archive.sizes:
            raise RecordingError(f"{name}: the archive lacks {member!r}; pack it again")
        size, start = archive.sizes[member], archive.plain_offset(member)
    if start is not None:
        return _recording(name, meta, lambda: path.open("rb"), start, size, wanted)

    @contextmanager
    def unpacking() -> Iterator[IO[bytes]]:
        with _Archive(path) as archive:
            yield archive.open(member)

    return _recording(name, meta, unpacking, 0, size, wanted)


class _Archive:
    """A tar or zip file. While it is open, signs of damage become a RecordingError."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._files = ExitStack()

    def __enter__(self) -> "_Archive":
        try:
            self._list()
        except BaseException as error:
            self.__exit__(type(error), error)
            raise
        return self

    def __exit__(self, kind: object, error: BaseException | None, *_: object) -> None:
        self._files.close()
        if isinstance(error, _DAMAGE):
            raise RecordingError(
                f"{self._path}: it is not a whole SigMF archive ({str(error).splitlines()[:1]}); "
                "copy it again, or unpack it and name the file to read"
            ) from None

    def _list(self) -> None:
        self._archive: tarfile.TarFile | zipfile.ZipFile
        with self._path.open("rb") as stream:
            is_zip = stream.read(4) == b"PK\3\4"
        if is_zip:
            self._archive = self._files.enter_context(zipfile.ZipFile(self._path))
            self.sizes = {m.filename: m.file_size for m in self._archive.infolist()}
        else:
            self._archive = self._files.enter_context(tarfile.open(self._path))  # noqa: SIM115
            members = islice(self._archive, MAX_ARCHIVE_MEMBERS)
            self._members = {m.name: m for m in members if m.isfile()}
            self.sizes = {name: m.size for name, m in self._members.items()}

    def open(self, member: str) -> IO[bytes]:
        if isinstance(self._archive, zipfile.ZipFile):
            return self._files.enter_context(self._archive.open(member))
        return cast(IO[bytes], self._archive.extractfile(self._members[member]))

    def plain_offset(self, member: str) -> int | None:
        """Where the member's bytes lie in the file, if they lie there as they are."""
        if isinstance(self._archive, zipfile.ZipFile) or self._members[member].issparse():
            return None
        is_plain = isinstance(self._archive.fileobj, io.BufferedReader)
        return self._members[member].offset_data if is_plain else None


def _parse(name: str, stream: IO[bytes]) -> _Meta:
    data = stream.read(MAX_META_BYTES + 1)
    if len(data) > MAX_META_BYTES:
        raise RecordingError(
            f"{name}: its metadata passes the limit of {MAX_META_BYTES >> 20} MiB; split it"
        )
    try:
        return msgspec.json.decode(decode_text(data, name), type=_Meta, strict=False)
    except (msgspec.DecodeError, RecursionError) as error:
        raise RecordingError(f"{name}: {error}; mend the SigMF metadata") from None


def _recording(
    name: str,
    meta: _Meta,
    open_data: Callable[[], AbstractContextManager[IO[bytes]]],
    start: int,
    size: int,
    wanted: Wanted,
) -> Recording:
    layout = _layout(name, meta.header, wanted)
    rate_hz = wanted.rate(name, meta.header.sample_rate)
    segments = _segments(name, meta, layout, size, rate_hz, wanted.responses)

    def chunks() -> Iterator[Chunk]:
        with open_data() as stream:
            for segment in segments:
                stream.seek(start + segment.offset)
                time = segment.time
                stamps = (None, None) if time is None else (float(time), float(time % 1 * 10**9))
                yield from samples.stream_chunks(stream, layout, segment.count, *stamps)

    length = sum(segment.count for segment in segments)
    return Recording(layout.sample_type, rate_hz, chunks(), length, len(layout.picked))


def _layout(name: str, header: _Global, wanted: Wanted) -> samples.Layout:
    match = _DATATYPE.fullmatch(header.datatype.strip().lower())
    if not match or not (match[3] or match[2].endswith("8")):
        raise RecordingError(
            f"{name}: core:datatype {header.datatype[:40]!r} is not a SigMF sample type; "
            "write the type and the byte order, such as cf32_le or ci16_be"
        )
    domain, number, order = match.groups()
    dtype = np.dtype(f"{'>' if order == 'b' else '<'}{number[0]}{int(number[1:]) // 8}")
    picked = wanted.pick_numbered(name, header.num_channels)
    return samples.Layout(dtype, domain == "c", header.num_channels, picked)


def _segments(
    name: str, meta: _Meta, layout: samples.Layout, size: int, rate_hz: float, are_responses: bool
) -> list[_Segment]:
    """The runs of samples that the data holds, each timed unless it continues the last."""
    captures = meta.captures or [_Capture()]
    # Indices should count from core:offset, but some writers count them from the file's start.
    origin = meta.header.offset if captures[0].sample_start >= meta.header.offset else 0
    starts = [capture.sample_start - origin for capture in captures]
    if starts != sorted(starts):
        raise RecordingError(f"{name}: its captures are out of order; sort them by sample_start")
    times = _response_times(name, captures) if are_responses else _times(name, captures, rate_hz)
    if starts[0] > 0 and not are_responses:  # samples that no capture describes
        captures, times = (
            [_Capture(), *captures],
            [(times[0] or 0) - starts[0] / Fraction(rate_hz), *times],
        )
        if meta.captures[0].datetime is None and not any(times[2:]):
            times[:2] = Fraction(0), None
        starts = [0, *starts]
    padding = sum(capture.header_bytes for capture in captures) + meta.header.trailing_bytes
    total = samples.count_frames(name, layout, max(size - padding, 0))
    if starts[-1] > total:
        log.warning("%s: cut off at sample %d, before its last capture segment", name, total)
    segments, skipped, carried = [], 0, None
    for capture, first, end, time in zip(
        captures, starts, [*starts[1:], total], times, strict=True
    ):
        skipped += capture.header_bytes
        time = carried if time is None else time
        count = min(end, total) - first
        if count > 0:
            segments.append(_Segment(skipped + first * layout.frame_bytes, count, time))
        carried = None if count > 0 else time
    return segments


def _times(name: str, captures: list[_Capture], rate_hz: float) -> list[Fraction | None]:
    """When each capture starts, by its date or its global index; None where it just goes on."""
    times: list[Fraction | None] = []
    anchor_ns, anchor_index, lost = Fraction(0), 0, 0
    sample_ns = 10**9 / Fraction(rate_hz)
    for number, capture in enumerate(captures):
        was_lost = lost
        if capture.global_index is not None:
            lost = capture.global_index - capture.sample_start
        index = capture.sample_start + lost
        time_ns = anchor_ns + (index - anchor_index) * sample_ns if number else Fraction(0)
        goes_on = number > 0 and lost == was_lost
        if capture.datetime is not None:
            dated_ns = _unix_ns(name, number, capture.datetime)
            # Where they agree, the count of samples is finer than the date.
            if not (number and abs(dated_ns - time_ns) <= 1.5):
                goes_on, time_ns = False, Fraction(dated_ns)
        if not goes_on:
            anchor_ns, anchor_index = time_ns, index
        times.append(None if goes_on else time_ns / 10**9)
    return times


def _response_times(name: str, captures: list[_Capture]) -> list[Fraction | None]:
    """Every capture stands by itself, even one that has no date."""
    times: list[Fraction | None] = []
    time = Fraction(-responses.UNDATED_STEP_S)
    for number, capture in enumerate(captures):
        time += responses.UNDATED_STEP_S
        if capture.datetime is not None:
            time = Fraction(_unix_ns(name, number, capture.datetime), 10**9)
        times.append(time)
    return times


def _unix_ns(name: str, number: int, text: str) -> int:
    try:
        if not (match := _DATETIME.fullmatch(text.strip().upper())):
            raise ValueError
        day, clock, fraction, hours, minutes = match.groups()
        moment = datetime.fromisoformat(f"{day}T{clock}{hours or '+00'}:{minutes or '00'}")
    except ValueError:
        raise RecordingError(
            f"{name}: core:datetime {text[:40]!r} of capture {number} is not a date; "
            "write it as 2026-01-31T12:00:00.5Z"
        ) from None
    return round(moment.timestamp()) * 10**9 + int((fraction or "")[:9].ljust(9, "0"))
