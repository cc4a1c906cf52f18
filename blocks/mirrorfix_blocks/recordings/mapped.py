"""A part of a file that costs nothing until it is read, and the quick way to copy it."""

import mmap
import os
import weakref
from typing import Any

import numpy as np

from mirrorfix.errors import RecordingError


class _Window(mmap.mmap):
    descriptor: int
    offset: int


def map_bytes(descriptor: int, start: int, size: int) -> memoryview:
    """These bytes of an open file. They outlive its closing, and leave memory with the view."""
    skip = start % mmap.ALLOCATIONGRANULARITY
    window = _Window(descriptor, skip + size, access=mmap.ACCESS_READ, offset=start - skip)
    window.descriptor, window.offset = os.dup(descriptor), start - skip
    weakref.finalize(window, os.close, window.descriptor)
    return memoryview(window)[skip:]


def copy(samples: np.ndarray, out: np.ndarray) -> None:
    """`out[:] = samples`. Mapped ones are read from their file, which spares the page faults."""
    owner: Any = samples
    while isinstance(owner, np.ndarray | memoryview):
        owner = owner.base if isinstance(owner, np.ndarray) else owner.obj
    is_plain = samples.dtype == out.dtype and samples.flags.c_contiguous and out.flags.c_contiguous
    if not (is_plain and isinstance(owner, _Window)):
        out[:] = samples
        return
    start = owner.offset + samples.ctypes.data - np.frombuffer(owner, np.uint8).ctypes.data
    if os.preadv(owner.descriptor, [out.data], start) < samples.nbytes:
        raise RecordingError("the recording grew shorter while it was read; play it again")
