"""Reads NumPy's `.npy`: a stream of one or more channels, or a response in each row."""

import math
import tokenize
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import IO

import numpy as np

from mirrorfix.errors import RecordingError
from mirrorfix_blocks.recordings import raw, responses, samples
from mirrorfix_blocks.recordings.wanted import Wanted
from mirrorfix_blocks.stream import Burst, Chunk, Recording

NPY_MAGIC = b"\x93NUMPY"
# A side of an array that is shorter than this counts channels, and not samples.
_MIN_RESPONSE_SAMPLES = 16


def read_npy(name: str, stream: IO[bytes], wanted: Wanted) -> Recording | Iterator[Burst]:
    """A vector of samples, or a table whose shorter side is the channels, or else I and Q."""
    shape, is_fortran, dtype = _header(name, stream)
    sides = [side for side in shape if side != 1] or [1]
    if dtype.kind not in "iufc" or len(sides) > 2 + wanted.responses or min(sides) < 0:
        raise RecordingError(
            f"{name}: it holds {dtype.name} of shape {shape}; save the samples as numbers, of "
            "shape (samples,) or (samples, channels), or for --signal response "
            "(captures, samples) or (captures, channels, samples)"
        )
    if wanted.responses and len(sides) > 1 and not _may_be_iq(sides, dtype, wanted):
        array = _whole(name, stream, math.prod(sides), dtype)
        return _rows(name, array.reshape(sides, order="F" if is_fortran else "C"), wanted)
    count, channels = max(sides), math.prod(sides) // max(*sides, 1) or 1
    interleaved = channels == 1 or (sides[0] == count) != is_fortran
    if _may_be_iq(sides, dtype, wanted):
        if not interleaved or (wanted.channel is None and dtype.kind == "f"):
            raise RecordingError(
                f"{name}: its two real columns could be I and Q, two channels, or times and "
                "values; give --channel 0 or 1, or --stations A,B"
                + (", or --channel iq" if interleaved else ", or save it as complex numbers")
            )
        return raw.read_raw(name, stream, samples.Layout(dtype, True), wanted, count)
    picked = wanted.pick_numbered(name, channels)
    if interleaved:
        layout = replace(_layout(dtype), channels=channels, picked=picked)
        return raw.read_raw(name, stream, layout, wanted, min(count, math.prod(sides)))
    return _channel_after_channel(name, stream, _layout(dtype), count, picked, wanted)


def _may_be_iq(sides: list[int], dtype: np.dtype, wanted: Wanted) -> bool:
    if len(sides) != 2 or min(sides) != 2 or dtype.kind == "c" or wanted.stations > 1:
        return False
    are_rows = wanted.responses and sides[0] == 2
    return wanted.channel == "iq" or (wanted.channel is None and not are_rows)


def _layout(dtype: np.dtype) -> samples.Layout:
    if dtype.kind == "c":
        return samples.Layout(np.dtype(f"{dtype.byteorder}f{dtype.itemsize // 2}"), True)
    return samples.Layout(dtype, False)


def _channel_after_channel(
    name: str,
    stream: IO[bytes],
    layout: samples.Layout,
    count: int,
    picked: tuple[int, ...],
    wanted: Wanted,
) -> Recording:
    if (size := samples.bytes_left(stream)) is None:
        raise RecordingError(f"{name}: its channels come one after another; read it from a file")
    frame, origin = layout.frame_bytes, stream.tell()
    held = samples.count_frames(name, layout, max(size - max(picked) * count * frame, 0), count)
    step = max(samples.CHUNK_BYTES // frame // len(picked), 1)

    def part(channel: int, first: int) -> np.ndarray:
        stream.seek(origin + (channel * count + first) * frame)
        return layout.decode(samples.take(stream, min(step, held - first) * frame))

    def chunks() -> Iterator[Chunk]:
        for first in range(0, held, step):
            parts = [part(channel, first) for channel in picked]
            yield Chunk(np.stack(parts) if len(parts) > 1 else parts[0], None if first else 0.0)

    return Recording(layout.sample_type, wanted.rate(name, None), chunks(), held, len(picked))


def _whole(name: str, stream: IO[bytes], count: int, dtype: np.dtype) -> np.ndarray:
    size, left = count * dtype.itemsize, samples.bytes_left(stream)
    data = memoryview(stream.read()) if left is None else samples.take(stream, min(size, left))
    if not 0 < size <= len(data):
        raise RecordingError(f"{name}: its array is empty or cut off; save it again")
    return np.frombuffer(data, dtype, count)


def _rows(name: str, array: np.ndarray, wanted: Wanted) -> Iterator[Burst]:
    """The responses of an array, whose axes are some of: captures, channels and samples."""
    rate_hz = wanted.rate(name, None)
    are_channels = wanted.stations > 1 or wanted.channel is not None
    has_channels = array.ndim == 3 or are_channels
    if array.shape[-1] < (array.shape[-2] if has_channels else _MIN_RESPONSE_SAMPLES):
        array = array.swapaxes(-1, -2)
    if not _MIN_RESPONSE_SAMPLES <= array.shape[-1] <= responses.MAX_SAMPLES:
        raise RecordingError(
            f"{name}: its rows have {array.shape[-1]} samples, and a response has "
            f"{_MIN_RESPONSE_SAMPLES} to {responses.MAX_SAMPLES}; save one response in each row"
        )
    if array.ndim == 2:
        array = array[None] if has_channels else array[:, None]
    picked, layout = list(wanted.pick_numbered(name, array.shape[1])), _layout(array.dtype)
    return (
        burst
        for number, capture in enumerate(array)
        for burst in responses.capture_bursts(
            layout.decode(capture[picked].tobytes()).reshape(len(picked), -1),
            rate_hz,
            float(number * responses.UNDATED_STEP_S),
        )
    )


def _header(name: str, stream: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    npy = np.lib.format
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            if npy.read_magic(stream) == (1, 0):
                return npy.read_array_header_1_0(stream)
            return npy.read_array_header_2_0(stream)
    except (ValueError, TypeError, SyntaxError, MemoryError, RecursionError, tokenize.TokenError):
        raise RecordingError(f"{name}: its .npy header is damaged; save it again") from None
