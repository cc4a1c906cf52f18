"""Two things that kernels need and numba lacks."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numba import types
from numba.core import imputils
from numba.extending import intrinsic
from numba.np import arrayobj

Value = TypeVar("Value")


def _present(_: Any, value: Any = None) -> Any:
    kind = value.type if isinstance(value, types.Optional) else value

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return imputils.impl_ret_borrowed(context, builder, kind, args[0])

    return kind(kind), generate


def _array_at(_: Any, address: Any = None, count: Any = None, dtype: Any = None) -> Any:
    kind = types.Array(dtype.dtype, 1, "C")

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array, item = context.make_array(kind)(context, builder), context.get_data_type(kind.dtype)
        size = context.get_constant(types.intp, context.get_abi_sizeof(item))
        data = builder.inttoptr(args[0], item.as_pointer())
        arrayobj.populate_array(array, data, [args[1]], [size], size, meminfo=None)
        return array._getvalue()

    return kind(types.int64, types.intp, dtype), generate


# This gives a value that was tested for None its plain type, which numba does not do by itself.
present = cast(Callable[[Value | None], Value], intrinsic(_present))
# This is `numba.carray` for an address, which `inner` functions can use too.
array_at = cast(Callable[[int, int, Any], np.ndarray], intrinsic(_array_at))
