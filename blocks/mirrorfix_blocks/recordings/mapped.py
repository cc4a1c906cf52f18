"""A part of a file that costs nothing until it is read, and the quick way to copy it."""

import ctypes
import mmap
import os
import signal
import threading
import weakref
from contextlib import suppress
from typing import Any

import numpy as np

from mirrorfix.errors import RecordingError

_SHRANK = "the recording grew shorter while it was read"
_dying = threading.Lock()


class _Window(mmap.mmap):
    descriptor: int
    offset: int


def map_bytes(descriptor: int, start: int, size: int) -> memoryview:
    """These bytes of an open file. They outlive its closing, and leave memory with the view."""
    skip = start % mmap.ALLOCATIONGRANULARITY
    window = _Window(descriptor, skip + size, access=mmap.ACCESS_READ, offset=start - skip)
    # Linux then reads the file into huge pages, which take a tenth of the time to map.
    with suppress(AttributeError, OSError):  # Other systems lack them.
        window.madvise(mmap.MADV_HUGEPAGE)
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
        raise RecordingError(f"{_SHRANK}; play it again")


def exit_if_a_file_shrinks() -> None:
    """For a program: end with a message and status 2, where SIGBUS would kill it without a word."""
    ctypes.CDLL(None).signal(signal.SIGBUS, _on_lost_page)


# Python's own handlers run only after the faulting instruction, which here can never finish.
@ctypes.CFUNCTYPE(None, ctypes.c_int)
def _on_lost_page(_: int) -> None:
    with _dying:  # Several threads may fault at once.
        os.write(2, f"error: {_SHRANK}, or its disk failed; play it again\n".encode())
        os._exit(2)
