"""The one way in which the library's hot loops are compiled."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.runtime import rtsys
from numba.extending import register_jitable

from mirrorfix.numerics.sources import fingerprint

Function = TypeVar("Function", bound=Callable[..., Any])

Record = Any  # an item of an array of `record`s, whose fields a kernel reads as attributes

# Sums may be reordered and fused, but infinities and NaNs keep their meaning.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}
_OPTIONS: dict[str, Any] = {
    "fastmath": _FAST_MATH,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}
# The wrapper for Python takes longer to compile than most functions do.
_WITHIN = {"no_cpython_wrapper": True}


def _compiled(function: Function, **options: Any) -> Function:
    return cast(Function, numba.njit(**_OPTIONS, **options)(function))


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. Other threads run meanwhile."""
    return _cached(function, nogil=True)


def brief(function: Function) -> Function:
    """Compile a `kernel` that keeps the GIL: it ends sooner than another thread could wake."""
    return _cached(function, nogil=False)


def _cached(function: Function, nogil: bool) -> Function:
    compiled: Any = _compiled(function, cache=True, nogil=nogil)
    # numba stamps cached code with the time of the kernel's own file, and so misses an edit to a
    # function or a constant that the kernel takes from another. It has no public hook for this.
    cache = compiled._cache._cache_file
    cache._source_stamp = fingerprint(function.__module__)
    cache._load_index = partial(_index_or_empty, cache._load_index)
    compiled._cache.load_overload = partial(_load, compiled._cache)
    return cast(Function, compiled)


def _load(cache: Any, signature: Any, context: Any) -> Any:
    """numba would first set its whole compiler up, though cached code needs only the runtime."""
    rtsys.initialize(context)
    with cache._guard_against_spurious_io_errors():
        return cache._load_overload(signature, context)


def _index_or_empty(load: Callable[[], dict[Any, str]]) -> dict[Any, str]:
    """numba unpickles a stale index before it reads the stamp, and a type in it may have gone."""
    try:
        return load()
    except (AttributeError, ImportError):
        return {}


def helper(function: Function) -> Function:
    """Compile a function that only kernels call. It needs no wrapper for Python, and no cache."""
    return _compiled(function, **_WITHIN)


def inner(function: Function) -> Function:
    """Compile a `helper` that makes no arrays.

    It then need not count references to its arguments, which in an inner loop costs more than the
    arithmetic.
    """
    return _compiled(function, **_WITHIN, _nrt=False)


def inlined(function: Function) -> Function:
    """Compile an `inner` function into its callers: passing many arrays costs more than it does."""
    return _compiled(function, **_WITHIN, _nrt=False, forceinline=True)


def shared(function: Function) -> Function:
    """Let kernels call a small function, which stays plain Python for Python."""
    return register_jitable(_nrt=False, forceinline=True)(function)


def record(**fields: Any) -> np.dtype:
    """The type of an array whose items a kernel reads and writes by field name."""
    return np.dtype(list(fields.items()), align=True)
