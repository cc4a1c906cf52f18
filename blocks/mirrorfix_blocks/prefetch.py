"""Bringing samples near before they are needed: from a file into memory, and into the cache."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from mirrorfix.numerics.kernels import inner

# A line of the cache is this long on x86 and on most ARM processors.
LINE_BYTES = 64
# Linux maps this much of a file at each page fault.
_FAULT_BYTES = 1 << 16


def page_in(samples: np.ndarray) -> None:
    """Take the page faults of mapped samples now, to spare the thread that will read them."""
    if samples.size:
        step = max(_FAULT_BYTES // max(abs(samples.strides[0]), 1), 1)
        samples[::step].copy()


@inner
def prefetch(flat: np.ndarray, start: int, count: int) -> None:
    """Ask for `count` items from `start` on. It reads nothing, so they may lie past the end.

    The processor's own prefetcher stops at the edge of each page.
    """
    for at in range(start, start + count, LINE_BYTES // flat.itemsize):
        prefetch_item(flat, at)


@inner
def prefetch_item(flat: np.ndarray, at: int) -> None:
    _prefetch_line(np.int64(flat.ctypes.data) + at * flat.itemsize)


@intrinsic
def _prefetch_line(_: Any, address: Any = None) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        pointer, flag = cgutils.voidptr_t, cgutils.int32_t
        kind = ir.FunctionType(ir.VoidType(), [pointer, flag, flag, flag])
        hint = builder.module.declare_intrinsic("llvm.prefetch", [pointer], kind)
        # Data, to be read once: it must not push the interpreter out of the shared cache.
        builder.call(hint, [builder.inttoptr(args[0], pointer), flag(0), flag(0), flag(1)])

    return types.void(types.int64), generate
