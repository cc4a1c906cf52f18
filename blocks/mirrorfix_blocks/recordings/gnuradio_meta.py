"""Reads what GNU Radio's File Meta Sink writes, without GNU Radio.

Each segment has a header, a serialised PMT dictionary. The headers stand before their samples, or
else all together in a file of the same name with `.hdr` added.
"""

import io
import math
import re
import struct
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from mirrorfix.errors import RecordingError
from mirrorfix_blocks.recordings import samples
from mirrorfix_blocks.recordings.wanted import Wanted
from mirrorfix_blocks.stream import Chunk, Recording

MAGIC = re.compile(rb"[\x07\x09]\x07\x02\x00[\x04-\x07](?:strt|version)")
DETACHED = ".hdr"
# GNU Radio's header has this many bytes before the user's own dictionary, which is skipped.
_HEADER_BYTES = 149
# At most this much of a file of headers is read, which bounds the memory.
_MAX_HEADERS_BYTES = 64 << 20
_TYPES = {0: "i1", 1: "<i2", 2: "<i4", 3: "<i4", 4: "<i8", 5: "<f4", 6: "<f8"}
# Each key has a value of this form. The byte before each number is the code of its PMT type.
_FIELDS = {
    "strt": ">xQ",
    "bytes": ">xQ",
    "cplx": "B",
    "type": ">xi",
    "size": ">xi",
    "rx_rate": ">xd",
    "rx_time": ">5xxQxd",
}


class _Segment(NamedTuple):
    layout: samples.Layout
    rate_hz: float
    seconds: int
    fraction: float
    size: int  # 0 if the flowgraph never closed it


def detached_headers(path: Path) -> Path | None:
    """The file of headers that goes with these samples, if there is one."""
    headers = Path(f"{path}{DETACHED}")
    try:
        with headers.open("rb") as file:
            return headers if MAGIC.match(file.read(16)) else None
    except OSError:
        return None


def read_meta_sink(
    name: str, stream: IO[bytes], wanted: Wanted, detached: Path | None = None
) -> Recording:
    headers = stream
    if detached is not None:
        with detached.open("rb") as file:
            headers = io.BytesIO(file.read(_MAX_HEADERS_BYTES))
    if (first := _segment(name, headers)) is None:
        raise RecordingError(f"{name}: its GNU Radio header is cut off; record it again")
    # The sink writes a rate of 1 unless it is told the true one.
    rate_hz = wanted.rate(name, None if first.rate_hz == 1 else first.rate_hz)
    if samples.bytes_left(stream) == 0:
        raise RecordingError(f"{name}: it holds no samples; record it again")
    layout = replace(first.layout, picked=wanted.pick_numbered(name, first.layout.channels))

    def chunks() -> Iterator[Chunk]:
        segment: _Segment | None = first
        due_s = math.inf  # after the first header's whole second, by the headers' own rate
        while segment is not None:
            if (segment.layout, segment.rate_hz) != (first.layout, first.rate_hz):
                raise RecordingError(f"{name}: its rate or sample type changes; record it in parts")
            start_s = segment.seconds - first.seconds + segment.fraction
            goes_on = abs(start_s - due_s) * first.rate_hz < 0.5
            count = segment.size // first.layout.frame_bytes
            time = None if goes_on else segment.seconds + segment.fraction
            clock_ns = None if goes_on else segment.fraction % 1 * 1e9
            # An empty segment is followed by a header. An unfinished one is followed by samples.
            if count or not _is_at_header(headers):
                yield from samples.stream_chunks(stream, layout, count or None, time, clock_ns)
                due_s = start_s + count / first.rate_hz
            segment = _segment(name, headers)

    return Recording(layout.sample_type, rate_hz, chunks(), channels=len(layout.picked))


def _is_at_header(headers: IO[bytes]) -> bool:
    if isinstance(headers, io.BytesIO):
        return headers.tell() < len(headers.getvalue())
    return isinstance(headers, io.BufferedReader) and bool(MAGIC.match(headers.peek(16)))


def _segment(name: str, headers: IO[bytes]) -> _Segment | None:
    data = headers.read(_HEADER_BYTES)
    if len(data) < _HEADER_BYTES:
        return None
    try:
        fields: dict[str, Any] = {}
        for key, form in _FIELDS.items():
            symbol = struct.pack(">BH", 2, len(key)) + key.encode()
            fields[key] = struct.unpack_from(form, data, data.index(symbol) + len(symbol))
        layout = samples.Layout(np.dtype(_TYPES[fields["type"][0]]), fields["cplx"] == (0,))
        # An item that is a vector holds a sample of each channel.
        layout = replace(layout, channels=max(fields["size"][0] // layout.frame_bytes, 1))
        extra, (seconds, fraction) = fields["strt"][0] - _HEADER_BYTES, fields["rx_time"]
        if not (0 <= extra <= _MAX_HEADERS_BYTES and abs(fraction) < 1e12):
            raise ValueError
    except (ValueError, KeyError, struct.error):
        raise RecordingError(f"{name}: a GNU Radio header is damaged; record it again") from None
    headers.read(extra)
    return _Segment(layout, fields["rx_rate"][0], seconds, fraction, fields["bytes"][0])
