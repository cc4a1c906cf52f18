"""The one way in which the library's hot loops are compiled."""

import contextlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

Record = Any  # an item of an array of `record`s, whose fields a kernel reads as attributes

# Sums may be reordered and fused, but infinities and NaNs keep their meaning.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}
_OPTIONS: dict[str, Any] = {
    "cache": True,
    "nogil": True,
    "fastmath": _FAST_MATH,
    "error_model": "numpy",
}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, or that makes arrays."""
    return cast(Function, numba.njit(**_OPTIONS)(function))


def inner(function: Function) -> Function:
    """Compile a function that only kernels call, and that makes no arrays.

    It then need not count references to its arguments, which in an inner loop costs more than the
    arithmetic, and needs no wrapper for Python, which takes longer to compile than the function.
    """
    options: dict[str, Any] = dict(
        _OPTIONS, cache=False, _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True
    )
    return cast(Function, numba.njit(**options)(function))


def record(**fields: Any) -> np.dtype:
    """The type of an array whose items a kernel reads and writes by field name."""
    return np.dtype(list(fields.items()), align=True)


def _drop_stale_code() -> None:
    """numba notices an edit to a kernel's own file, but not to that of a function it calls."""
    edited = 0.0
    for name in ("geometry", "search", "tracking"):  # each calls into those before it
        folder = Path(__file__).parent / name
        edited = max([edited, *(source.stat().st_mtime for source in folder.glob("*.py"))])
        for index in folder.glob("__pycache__/*.nbi"):
            with contextlib.suppress(OSError):
                if index.stat().st_mtime < edited:
                    index.unlink()


_drop_stale_code()
