"""Tells a recording's format, by its name or else its content, and hands it to its reader."""

import os
from collections.abc import Iterator
from pathlib import Path

from mirrorfix.errors import RecordingError
from mirrorfix_blocks.recordings import raw, sigmf, wav
from mirrorfix_blocks.stream import Burst, Recording


def open_recording(
    path: str | os.PathLike[str], rate_hz: float | None = None, channel: str | None = None
) -> Recording | Iterator[Burst]:
    """A stream in which bursts are yet to be found, or the bursts of a file of responses."""
    path, name = Path(path), str(path)
    channel = None if channel is None else str(channel)
    suffix = path.suffix.lower()
    if not path.exists() and Path(f"{path}{sigmf.META}").exists():
        return sigmf.read_pair(Path(f"{path}{sigmf.META}"), rate_hz, channel)
    stream = path.open("rb")
    if suffix in (sigmf.META, sigmf.DATA):
        return sigmf.read_pair(path, rate_hz, channel)
    if suffix in raw.LAYOUTS:
        return raw.read_raw(name, stream, raw.LAYOUTS[suffix], rate_hz)
    head = stream.peek(512)
    if head.startswith(wav.MAGIC):
        return wav.read_wav(name, stream, rate_hz, channel)
    if head.startswith(raw.NPY_MAGIC):
        return raw.read_npy(name, stream, rate_hz, channel)
    if ".sigmf" in path.suffixes:
        return sigmf.read_archive(path, rate_hz, channel)
    raise RecordingError(f"{name}: its format is not one that can be read")
