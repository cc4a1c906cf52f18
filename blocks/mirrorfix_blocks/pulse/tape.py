"""The recent past of a stream, by sample number, with as little copying as can be."""

from collections import deque

import numpy as np
from numpy.typing import DTypeLike


def packed(samples: np.ndarray, dtype: DTypeLike = None) -> np.ndarray:
    """`ascontiguousarray`, which is far faster on whole pairs of I and Q than on their parts."""
    if samples.ndim == 2 and samples.strides[1] == samples.itemsize == 2:
        samples = np.ascontiguousarray(samples.view(np.int32)).view(samples.dtype)
    return np.ascontiguousarray(samples, dtype)


def copied(samples: np.ndarray) -> np.ndarray:
    """`packed`, and never the samples themselves."""
    return samples.copy() if samples.flags.c_contiguous else packed(samples)


class Tape:
    """Holds samples `start` to `end`. The newest piece is only borrowed, until `keep_from`."""

    def __init__(self) -> None:
        self.start = self.end = 0
        self._pieces: deque[np.ndarray] = deque()

    def borrow(self, samples: np.ndarray) -> None:
        self._pieces.append(samples)
        self.end += len(samples)

    def keep_from(self, start: int) -> None:
        """Forget what lies before `start`. Copy the rest of the borrowed piece."""
        while len(self._pieces) > 1 and self.start + len(self._pieces[0]) <= start:
            self.start += len(self._pieces.popleft())
        if start > self.start:
            self._pieces[0] = self._pieces[0][start - self.start :]
            self.start = start
        self._pieces[-1] = copied(self._pieces[-1])

    @property
    def newest_start(self) -> int:
        """Reading from here on copies nothing."""
        return self.end - len(self._pieces[-1])

    def read(self, start: int, stop: int) -> np.ndarray:
        """Those of the samples `start` to `stop` that it holds. May be a view of a piece."""
        parts = []
        end = self.end
        for piece in reversed(self._pieces):
            begin = end - len(piece)
            if begin < stop:
                parts.append(piece[max(start - begin, 0) : stop - begin])
            if begin <= start:
                break
            end = begin
        return parts[0] if len(parts) == 1 else np.concatenate([*map(packed, parts[::-1])])
