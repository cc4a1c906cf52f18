"""Reads samples that state no rate: headerless files, and NumPy's `.npy`."""

import math
import tokenize
import warnings
from typing import IO

import numpy as np

from mirrorfix.errors import RecordingError
from mirrorfix_blocks.recordings import samples
from mirrorfix_blocks.stream import Recording

_COMPLEX = {
    "<f4": ".cfile .fc32 .cf32 .complex",
    "<f8": ".fc64 .cf64",
    "<i2": ".sc16 .cs16 .ci16",
    "i1": ".sc8 .cs8 .ci8",
    "u1": ".cu8",
}
LAYOUTS = {
    suffix: samples.Layout(np.dtype(number), is_complex=True)
    for number, suffixes in _COMPLEX.items()
    for suffix in suffixes.split()
} | {".f32": samples.Layout(np.dtype("<f4"), is_complex=False)}
NPY_MAGIC = b"\x93NUMPY"


def read_raw(
    name: str,
    stream: IO[bytes],
    layout: samples.Layout,
    rate_hz: float | None,
    claimed: int | None = None,
) -> Recording:
    """The rest of `stream`, or the `claimed` samples of it."""
    rate_hz = samples.settle_rate(name, None, rate_hz)
    size = samples.bytes_left(stream)
    count = claimed if size is None else samples.count_frames(name, layout, size, claimed)
    chunks = samples.stream_chunks(stream, layout, count, 0.0)
    return Recording(layout.sample_type, rate_hz, chunks, count)


def read_npy(name: str, stream: IO[bytes], rate_hz: float | None, channel: str | None) -> Recording:
    """A vector of samples, or a table whose shorter side is the channels, or else I and Q."""
    shape, is_fortran, dtype = _npy_header(name, stream)
    sides = [side for side in shape if side != 1] or [1]
    if dtype.kind not in "iufc" or len(sides) > 2 or min(sides) < 0:
        raise RecordingError(
            f"{name}: it holds {dtype.name} of shape {shape}; "
            "save the samples as numbers, of shape (samples,) or (samples, channels)"
        )
    count, channels = max(sides), math.prod(sides) // max(*sides, 1) or 1
    is_complex = dtype.kind == "c"
    number = np.dtype(f"{dtype.byteorder}f{dtype.itemsize // 2}") if is_complex else dtype
    interleaved = channels == 1 or (sides[0] == count) != is_fortran
    if channels == 2 and not is_complex and channel in (None, "iq"):
        if not interleaved or (channel is None and dtype.kind == "f"):
            raise RecordingError(
                f"{name}: its two real columns could be I and Q, two channels, or times and "
                "values; give --channel 0 or 1"
                + (", or --channel iq" if interleaved else ", or save it as complex numbers")
            )
        return read_raw(name, stream, samples.Layout(number, True), rate_hz, count)
    index = samples.pick_channel(name, samples.numbered_channels(name, channels), channel)
    if interleaved:
        layout = samples.Layout(number, is_complex, channels, index)
    else:
        layout = samples.Layout(number, is_complex)
        if (size := samples.bytes_left(stream)) is None:
            raise RecordingError(
                f"{name}: its channels come one after another; read it from a file"
            )
        stream.seek(min(index * count * layout.frame_bytes, size), 1)
    return read_raw(name, stream, layout, rate_hz, min(count, math.prod(sides)))


def _npy_header(name: str, stream: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    npy = np.lib.format
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            if npy.read_magic(stream) == (1, 0):
                return npy.read_array_header_1_0(stream)
            return npy.read_array_header_2_0(stream)
    except (ValueError, TypeError, SyntaxError, MemoryError, RecursionError, tokenize.TokenError):
        raise RecordingError(f"{name}: its .npy header is damaged; save it again") from None
