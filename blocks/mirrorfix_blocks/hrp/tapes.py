"""The recent past of channels that were sampled together, kept where the chunks lie."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mirrorfix_blocks.hrp.pieces import Stream
from mirrorfix_blocks.pulse.tape import copied, packed


class _Piece(NamedTuple):
    """A chunk, or the end of one."""

    start: int
    rows: Sequence[np.ndarray]
    entry: list[int]  # its row of `Stream.pieces`

    @property
    def stop(self) -> int:
        return self.start + len(self.rows[0])


class Snapshot(NamedTuple):
    """The tapes at one moment, for any thread to read. It keeps their samples in memory."""

    stream: Stream
    pieces: tuple[_Piece, ...]


class Tapes:
    """Holds the samples up to `end`. The newest chunk is only borrowed, until `keep_from`."""

    def __init__(self, channels: int) -> None:
        self.channels = channels
        self.end = 0
        self.ended = False  # whether their end is also the stream's
        self._pieces: tuple[_Piece, ...] = ()
        self._table: np.ndarray | None = None  # of those pieces, once it is needed

    def borrow(self, rows: Sequence[np.ndarray]) -> None:
        if len(rows) != self.channels or len({row.shape for row in rows}) > 1:
            raise ValueError("a chunk must have equally many samples of each channel")
        self._hold((*self._pieces, _piece(self.end, rows)))
        self.end = self._pieces[-1].stop

    def keep_from(self, start: int, is_lasting: bool) -> None:
        """Forget what lies before `start`. The rest is copied, unless the chunk `is_lasting`."""
        kept = [piece for piece in self._pieces if piece.stop > start]
        if kept and not is_lasting:
            skip = max(start - kept[-1].start, 0)
            rows = [copied(row[skip:]) for row in kept[-1].rows]
            kept[-1] = _piece(kept[-1].start + skip, rows)
        self._hold(tuple(kept))

    def snapshot(self) -> Snapshot:
        if self._table is None:
            self._table = np.array([piece.entry for piece in self._pieces], np.int64, ndmin=2)
        stream = Stream(self._table, self.channels, self.end, self.ended, np.zeros(1, np.int64))
        return Snapshot(stream, self._pieces)

    def _hold(self, pieces: tuple[_Piece, ...]) -> None:
        self._pieces, self._table = pieces, None


def _piece(start: int, rows: Sequence[np.ndarray]) -> _Piece:
    """A file's own frames are left as they are. Any other channels are each made contiguous."""
    is_whole = rows[0].dtype == np.int16 and rows[0].shape[1:] == (2,)
    dtype = np.dtype(np.int16 if is_whole else np.complex64)
    step = 2 * len(rows) if _are_frames(rows, dtype) else 2
    if step == 2:
        rows = [packed(row, dtype) for row in rows]
    addresses = [row.ctypes.data for row in rows]
    return _Piece(start, rows, [start, start + len(rows[0]), step, is_whole, *addresses])


def _are_frames(rows: Sequence[np.ndarray], dtype: np.dtype) -> bool:
    """Whether each sample's channels lie side by side."""
    size = 4 if dtype == np.int16 else 8
    strides = (len(rows) * size, 2) if dtype == np.int16 else (len(rows) * size,)
    if any((row.dtype, row.strides) != (dtype, strides) for row in rows):
        return False
    return len({row.ctypes.data - n * size for n, row in enumerate(rows)}) == 1
