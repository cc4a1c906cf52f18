"""Reads WAV: an impulse response, a long sound recording, or a radio's I and Q."""

import struct
from collections.abc import Iterator
from dataclasses import replace
from typing import IO

import numpy as np

from mirrorfix.errors import RecordingError
from mirrorfix_blocks.pulse.spans import quiet_samples
from mirrorfix_blocks.recordings import raw, responses, samples
from mirrorfix_blocks.recordings.wanted import Wanted
from mirrorfix_blocks.stream import Burst, Recording

MAGIC = (b"RIFF", b"RIFX", b"RF64", b"BW64")
# The fastest sound cards have this rate. Two channels at a higher one are I and Q.
MAX_SOUND_RATE_HZ = 768_000
# The samples must start within this many bytes.
MAX_HEADER_BYTES = 16 << 20
# These are WAV's codes for the formats of samples.
_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_NUMBERS = {
    (_PCM, 8): "u1",
    (_PCM, 16): "i2",
    (_PCM, 24): "V3",
    (_PCM, 32): "i4",
    (_FLOAT, 32): "f4",
    (_FLOAT, 64): "f8",
}
# A recorder that never finished leaves one of these sizes, and so does RF64.
_UNKNOWN_SIZES = (0, 0xFFFFFFFF)
# A burst starts where the peaks grow by this factor. Those of noise vary by less than 2.
_ONSET_RISE = 3.0
# It must also reach this share of the file's peak, which a measured response's distortion does not.
_ONSET_SHARE = 0.05


def read_wav(name: str, stream: IO[bytes], wanted: Wanted) -> Recording | Iterator[Burst]:
    number, channels, stated_hz, size = _header(name, stream)
    is_radio = (wanted.rate_hz or stated_hz) > MAX_SOUND_RATE_HZ and wanted.stations < 2
    if channels == 2 and (wanted.channel == "iq" or (wanted.channel is None and is_radio)):
        layout = samples.Layout(number, is_complex=True)
    else:
        layout = samples.Layout(number, False, channels, wanted.pick_numbered(name, channels))
    claimed = None if size in _UNKNOWN_SIZES else size // layout.frame_bytes
    recording = raw.read_raw(name, stream, layout, wanted, claimed, stated_hz)
    if layout.is_complex or recording.length is None or recording.length > responses.MAX_SAMPLES:
        return recording
    chunks = list(recording.chunks)
    bursts = list(responses.segment_bursts(name, replace(recording, chunks=iter(chunks))))
    if not bursts or not all(np.isfinite(burst.samples).all() for burst in bursts):
        raise RecordingError(f"{name}: its samples are missing or not finite; export it again")
    if max(map(_count_onsets, bursts)) > 1:
        return replace(recording, chunks=iter(chunks))
    return iter(bursts)


def _count_onsets(burst: Burst) -> int:
    """How often the signal rises sharply. An impulse response does so once, and then decays."""
    sizes = np.abs(burst.samples - np.median(burst.samples))
    starts = np.arange(0, len(sizes), quiet_samples(burst.rate_hz) // 2)
    peaks = np.maximum.reduceat(sizes, starts)
    # A rise may straddle two blocks, so each is compared with the last but one.
    earlier = np.append([0, 0], peaks)[: len(peaks)]
    is_rising = (peaks > _ONSET_RISE * earlier) & (peaks > _ONSET_SHARE * peaks.max())
    is_rising &= peaks > _ONSET_RISE * np.quantile(peaks, 0.1)
    return int((np.diff(is_rising, prepend=False) & is_rising).sum())


def _header(name: str, stream: IO[bytes]) -> tuple[np.dtype, int, int, int]:
    """Read up to the samples; give their type, channels, rate and size in bytes."""
    order = ">" if stream.read(12).startswith(b"RIFX") else "<"
    form, room = b"", MAX_HEADER_BYTES
    try:
        while True:
            kind, size = struct.unpack(f"{order}4sI", stream.read(8))
            if kind == b"data" or (room := room - max(size, 1024)) < 0:
                break
            body = stream.read(size + size % 2)
            form = body if kind == b"fmt " else form
        coding, channels, rate_hz, _, _, bits = struct.unpack_from(f"{order}HHIIHH", form)
        if coding == _EXTENSIBLE:
            coding = struct.unpack_from(f"{order}I", form, 24)[0]
    except struct.error:
        kind = None
    if kind != b"data":
        raise RecordingError(f"{name}: its WAV header is damaged or cut off; export it again")
    if (coding, bits) not in _NUMBERS or (order, bits) == (">", 24):
        raise RecordingError(
            f"{name}: WAV coding {coding} with {bits} bits cannot be read; "
            "export it as uncompressed PCM or floating point"
        )
    return np.dtype(order + _NUMBERS[coding, bits]), channels, rate_hz, size
