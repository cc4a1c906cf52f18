"""Reads a SigMF collection: recordings that were made together, as the channels of one."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import IO

import msgspec
import numpy as np

from mirrorfix.errors import RecordingError
from mirrorfix.files.text import decode_text
from mirrorfix_blocks.recordings import sigmf
from mirrorfix_blocks.recordings.wanted import Wanted
from mirrorfix_blocks.stream import Chunk, Recording

SUFFIX = ".sigmf-collection"


class _Stream(msgspec.Struct):
    name: str


class _Collection(msgspec.Struct, rename="core:{}".format):
    streams: list[_Stream | list[str]]  # the list is the older form: a name, and a hash


class _File(msgspec.Struct):
    collection: _Collection


def read_collection(path: Path, stream: IO[bytes], wanted: Wanted) -> Recording:
    """Its recordings must lie beside it, and agree in their rate, their type and their times."""
    names = _names(str(path), stream)
    each = Wanted(wanted.rate_hz, responses=wanted.responses)
    parts = [
        sigmf.read_pair(path.parent / f"{names[index]}{sigmf.META}", each)
        for index in wanted.pick(str(path), names)
    ]
    if len(parts) == 1:
        return parts[0]
    differ = RecordingError(
        f"{path}: its recordings differ in rate, type, length or times, so they are not the "
        "channels of one radio; give each with its own --station"
    )
    if len({(part.sample_type, part.rate_hz, part.length) for part in parts}) > 1:
        raise differ

    def chunks() -> Iterator[Chunk]:
        for together in zip(*(part.chunks for part in parts), strict=True):
            if len({(chunk.time, chunk.clock_ns, len(chunk.samples)) for chunk in together}) > 1:
                raise differ
            yield replace(together[0], samples=np.stack([chunk.samples for chunk in together]))

    return replace(parts[0], chunks=chunks(), channels=len(parts))


def _names(name: str, stream: IO[bytes]) -> list[str]:
    text = decode_text(stream.read(sigmf.MAX_META_BYTES), name)
    try:
        streams = msgspec.json.decode(text, type=_File).collection.streams
    except (msgspec.DecodeError, RecursionError) as error:
        raise RecordingError(f"{name}: {error}; mend the SigMF collection") from None
    names = [each.name if isinstance(each, _Stream) else "".join(each[:1]) for each in streams]
    if not names:
        raise RecordingError(f"{name}: it lists no recordings; name them in core:streams")
    return [Path(each.replace("\0", "")).name.removesuffix(sigmf.META) for each in names]
