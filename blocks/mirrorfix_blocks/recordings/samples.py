"""Binary samples: how they are laid out, and how to stream them in constant memory."""

import io
import logging
import os
import stat
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO

import numpy as np

from mirrorfix.errors import RecordingError
from mirrorfix_blocks.recordings.mapped import map_bytes
from mirrorfix_blocks.stream import Chunk, SampleType

log = logging.getLogger(__name__)

# Chunks are this large, so that the cost of a call is lost beside that of the samples.
CHUNK_BYTES = 8 << 20
# Where nothing is copied they are this large, so that fewer packets straddle two of them.
MAPPED_CHUNK_BYTES = 32 << 20
# Reading is cheaper than mapping for fewer bytes than this.
MIN_MAPPED_BYTES = 1 << 20
# This stands for WAV's little-endian integer of 24 bits, which NumPy lacks.
INT24 = np.dtype("V3")


@dataclass(frozen=True)
class Layout:
    """Interleaved samples of one or more channels, and those that are wanted."""

    number: np.dtype  # of a real sample, or of one part of a complex one
    is_complex: bool
    channels: int = 1
    picked: tuple[int, ...] = (0,)

    @property
    def frame_bytes(self) -> int:
        return self.number.itemsize * (1 + self.is_complex) * self.channels

    @property
    def sample_type(self) -> SampleType:
        if not self.is_complex:
            return "f32"
        return "sc16" if (self.number.kind, self.number.itemsize) == ("i", 2) else "fc32"

    @property
    def is_whole(self) -> bool:
        return self.picked == tuple(range(self.channels))

    @property
    def is_native(self) -> bool:
        """Whether the frames are complex samples just as the detectors take them."""
        return self.is_complex and self.is_whole and self.number in (np.int16, np.float32)

    def decode(self, data: bytes | memoryview) -> np.ndarray:
        """Whole frames as `sample_type`. Native samples are not copied, even to part channels."""
        parts = np.frombuffer(data, self.number).reshape(-1, self.channels, 1 + self.is_complex)
        wanted = parts if self.is_whole else parts[:, list(self.picked)]
        if self.sample_type == "sc16":
            frames: np.ndarray = np.ascontiguousarray(wanted, np.int16)
        else:
            frames = _floats(wanted).view(np.complex64 if self.is_complex else np.float32)[..., 0]
        return frames.swapaxes(0, 1) if len(self.picked) > 1 else frames[:, 0]


def _floats(numbers: np.ndarray) -> np.ndarray:
    """As contiguous float32, with an integer's full scale at 1."""
    if numbers.dtype == INT24:
        widened = np.zeros((*numbers.shape, 4), np.uint8)
        widened[..., 1:] = np.ascontiguousarray(numbers)[..., None].view(np.uint8)
        numbers = widened.view("<i4")[..., 0]
    if numbers.dtype.kind == "f":
        with np.errstate(over="ignore", invalid="ignore"):
            return np.ascontiguousarray(numbers, np.float32)
    scaled = numbers / 2.0 ** (8 * numbers.itemsize - 1) - (numbers.dtype.kind == "u")
    return scaled.astype(np.float32)


def stream_chunks(
    stream: IO[bytes],
    layout: Layout,
    count: int | None,
    time: float | None,
    clock_ns: float | None = None,
) -> Iterator[Chunk]:
    """The next `count` frames of `stream`, or all that come. The first chunk carries `time`."""
    in_place = layout.is_native and bytes_left(stream) is not None
    step = max((MAPPED_CHUNK_BYTES if in_place else CHUNK_BYTES) // layout.frame_bytes, 1)
    while count is None or count > 0:
        data = take(stream, layout.frame_bytes * (step if count is None else min(step, count)))
        frames, leftover = divmod(len(data), layout.frame_bytes)
        if frames:
            yield Chunk(layout.decode(data[: len(data) - leftover]), time, clock_ns)
        if leftover:
            _warn_cut_off(str(getattr(stream, "name", "the recording")), leftover)
        if leftover or not frames:
            return
        time, clock_ns, count = None, None, None if count is None else count - frames


def take(stream: IO[bytes], size: int) -> memoryview:
    """Map a file's next bytes, so that they are never copied and leave memory with their chunk."""
    if size >= MIN_MAPPED_BYTES and (left := bytes_left(stream)) is not None and left >= size:
        start = stream.tell()
        try:
            window = map_bytes(stream.fileno(), start, size)
        except OSError:  # some file systems cannot map
            return memoryview(stream.read(size))
        stream.seek(start + size)
        return window
    return memoryview(stream.read(size))


def bytes_left(stream: IO[bytes]) -> int | None:
    """How much of a plain file is still to be read; None for a pipe or an archive's member."""
    if not isinstance(getattr(stream, "raw", None), io.FileIO):
        return None
    status = os.fstat(stream.fileno())
    return max(status.st_size - stream.tell(), 0) if stat.S_ISREG(status.st_mode) else None


def count_frames(name: str, layout: Layout, size: int, claimed: int | None = None) -> int:
    """The whole frames in `size` bytes, of which a header may claim more."""
    frames, leftover = divmod(size, layout.frame_bytes)
    if claimed is not None and claimed <= frames:
        frames, leftover = claimed, 0
    if frames == 0:
        raise RecordingError(f"{name}: it holds no samples; record it again")
    if claimed is not None and claimed > frames:
        log.warning("%s: cut off after %d of the %d samples it claims", name, frames, claimed)
    elif leftover:
        _warn_cut_off(name, leftover)
    return frames


def _warn_cut_off(name: str, leftover: int) -> None:
    log.warning("%s: cut off in the middle of a sample; left out the last %d bytes", name, leftover)
