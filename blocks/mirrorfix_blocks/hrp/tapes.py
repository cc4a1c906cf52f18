"""The recent past of channels that were sampled together, as flat numbers for the kernels."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided

from mirrorfix_blocks.pulse.tape import Tape, packed


class Frames(NamedTuple):
    """I and Q of each of some channels in turn, sample after sample."""

    numbers: np.ndarray  # always read-only, so that each kernel is compiled once for a sample type
    channels: int


class Tapes:
    """A `Tape` for each channel. The newest chunk is read where it lies, even among a file's."""

    def __init__(self, channels: int) -> None:
        self.channels = channels
        self.ended = False  # whether their end is also the stream's
        self._tapes = [Tape() for _ in range(channels)]
        self._newest: list[Frames] = []
        self.newest_start = self.end = 0

    def borrow(self, rows: Sequence[np.ndarray]) -> None:
        for tape, samples in zip(self._tapes, rows, strict=True):
            tape.borrow(samples)
        self._newest = _in_place(rows)
        self.newest_start, self.end = self.end, self.end + len(rows[0])

    def keep_from(self, start: int, is_lasting: bool) -> None:
        """Forget what lies before `start`. The rest is copied, unless the chunk `is_lasting`."""
        for tape in self._tapes:
            tape.keep_from(start, is_lasting)
        self._newest, self.newest_start = [], self.end

    def snapshot(self) -> "Tapes":
        """The tapes as they are now, for another thread to read. No sample is copied."""
        other = Tapes(0)
        vars(other).update(vars(self), _tapes=[tape.snapshot() for tape in self._tapes])
        return other

    def frames(self, start: int, stop: int) -> list[Frames]:
        """Of all the channels, in order. They may go on beyond `stop`."""
        if start < self.newest_start:
            return [Frames(_flat(tape.read(start, stop)), 1) for tape in self._tapes]
        skip = 2 * (start - self.newest_start)
        return [Frames(numbers[skip * count :], count) for numbers, count in self._newest]

    def channel(self, channel: int, start: int, stop: int) -> tuple[np.ndarray, int]:
        """Numbers that begin with its first I, and how far apart its samples lie in them."""
        if start < self.newest_start:
            return _flat(self._tapes[channel].read(start, stop)), 2
        count = self._newest[0].channels
        numbers = self._newest[channel // count].numbers
        return numbers[2 * (count * (start - self.newest_start) + channel % count) :], 2 * count


def _flat(samples: np.ndarray) -> np.ndarray:
    if samples.dtype != np.int16:
        samples = np.ascontiguousarray(samples, np.complex64).view(np.float32)
    flat = packed(samples).reshape(-1)
    flat.flags.writeable = False
    return flat


def _in_place(channels: Sequence[np.ndarray]) -> list[Frames]:
    """One for them all if they are a file's own frames, or else one for each."""
    first, count = channels[0], len(channels)
    size = first[0].nbytes
    if count > 1 and first.dtype in (np.int16, np.complex64):
        layouts = {(each.strides, each.ctypes.data - n * size) for n, each in enumerate(channels)}
        if layouts == {((count * size, size // 2)[: first.ndim], first.ctypes.data)}:
            shape, strides = (count * len(first), *first.shape[1:]), (size, *first.strides[1:])
            return [Frames(_flat(as_strided(first, shape, strides)), count)]
    return [Frames(_flat(each), 1) for each in channels]
