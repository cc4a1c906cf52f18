"""Two things that kernels need and numba lacks."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import types
from numba.core import cgutils, imputils
from numba.extending import intrinsic

Value = TypeVar("Value")


def _present(_: Any, value: Any = None) -> Any:
    kind = value.type if isinstance(value, types.Optional) else value

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return imputils.impl_ret_borrowed(context, builder, kind, args[0])

    return kind(kind), generate


def _pointer(_: Any, address: Any = None) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.inttoptr(args[0], cgutils.voidptr_t)

    return types.voidptr(types.int64), generate


# This gives a value that was tested for None its plain type, which numba does not do by itself.
present = cast(Callable[[Value | None], Value], intrinsic(_present))
# This turns an address into what `numba.carray` takes.
pointer = cast(Callable[[int], Any], intrinsic(_pointer))
