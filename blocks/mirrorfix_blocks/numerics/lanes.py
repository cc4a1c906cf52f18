"""Eight 32-bit floats at once, which are also four complex numbers, for use in kernels.

LLVM vectorises a long loop by itself, but leaves one of a few dozen complex numbers almost scalar.
These are its own portable vectors, with `+`, `-` and `*` lane by lane. No index is checked.
"""

import operator
import sys
from collections.abc import Callable, Sequence
from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from mirrorfix.numerics.kernels import inner

Lanes = Any
# A vector of 256 bits holds this many pairs of I and Q.
PAIRS = 4
# It holds this many floats.
WIDTH = 2 * PAIRS

_INDEX, _VECTOR = ir.IntType(32), ir.VectorType(ir.FloatType(), WIDTH)
_INTEGERS, _WORDS = ir.VectorType(ir.IntType(16), WIDTH), ir.VectorType(_INDEX, WIDTH)
_LANES = type("LanesType", (types.Type,), {})("lanes")
register_model(type(_LANES))(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _intrinsic(function: Callable[..., Any]) -> Callable[..., Any]:
    return cast(Callable[..., Any], intrinsic(function))


def _define(name: str, *operators: Callable[..., Any]) -> None:
    def generate(_: Any, builder: Any, signature: Any, args: Any) -> Any:
        return getattr(builder, name)(*args, flags=("contract",))

    for each in operators:
        type_callable(each)(lambda _: lambda a, b: _LANES if a == b == _LANES else None)
        lower_builtin(each, _LANES, _LANES)(generate)


_define("fadd", operator.add, operator.iadd)
_define("fsub", operator.sub, operator.isub)
_define("fmul", operator.mul, operator.imul)


def _shuffled(builder: Any, sources: Sequence[Any], order: Sequence[int]) -> Any:
    """Lanes of one vector, or of two that are numbered as one."""
    mask = ir.Constant(ir.VectorType(_INDEX, WIDTH), list(order))
    return builder.shuffle_vector(sources[0], sources[-1], mask)


def _address(context: Any, builder: Any, signature: Any, args: Any, vector: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.bitcast(builder.gep(data, [args[1]]), vector.as_pointer())


@_intrinsic
def load(_: Any, array: Any = None, at: Any = None) -> Any:
    """From item `at` of a contiguous array of complex64, float32 or int16, counted as if flat."""
    if array.layout != "C" or array.dtype not in (types.complex64, types.float32, types.int16):
        return None

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if array.dtype != types.int16:
            return builder.load(_address(context, builder, signature, args, _VECTOR), align=4)
        address = _address(context, builder, signature, args, _INTEGERS)
        return builder.sitofp(builder.load(address, align=2), _VECTOR)

    return _LANES(array, types.intp), generate


@_intrinsic
def gathered(_: Any, array: Any = None, at: Any = None, step: Any = None) -> Any:
    """Four pairs of int16 that lie `step` items apart, from item `at` on."""
    if array.layout != "C" or array.dtype != types.int16:
        return None

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        words, at = ir.Constant(ir.VectorType(_INDEX, PAIRS), None), args[1]
        for pair in range(PAIRS):
            word = builder.load(
                _address(context, builder, signature, (args[0], at), _INDEX), align=2
            )
            words, at = builder.insert_element(words, word, _INDEX(pair)), builder.add(at, args[2])
        return builder.sitofp(builder.bitcast(words, _INTEGERS), _VECTOR)

    return _LANES(array, types.intp, types.intp), generate


@_intrinsic
def planes(_: Any, array: Any = None, at: Any = None) -> Any:
    """The Is and the Qs of eight pairs of float32 or int16, from item `at` on.

    Integers come out 65,536 times as large, which spares half the shifts.
    """
    if array.layout != "C" or array.dtype not in (types.float32, types.int16):
        return None

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if array.dtype == types.int16:
            words = builder.load(_address(context, builder, signature, args, _WORDS), align=2)
            low = builder.shl(words, ir.Constant(_WORDS, [16] * WIDTH))
            high = builder.and_(words, ir.Constant(_WORDS, [-1 << 16] * WIDTH))
            halves = (low, high) if sys.byteorder == "little" else (high, low)
            parts = [builder.sitofp(half, _VECTOR) for half in halves]
        else:
            address = _address(context, builder, signature, args, _VECTOR)
            both = [builder.load(builder.gep(address, [_INDEX(n)]), align=4) for n in (0, 1)]
            parts = [_shuffled(builder, both, range(n, 2 * WIDTH, 2)) for n in (0, 1)]
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(_LANES, 2)(array, types.intp), generate


@_intrinsic
def store(_: Any, array: Any = None, at: Any = None, lanes: Any = None) -> Any:
    if array.layout != "C" or array.dtype not in (types.complex64, types.float32):
        return None

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, signature, args, _VECTOR), align=4)

    return types.void(array, types.intp, _LANES), generate


@_intrinsic
def pairs(_: Any, real: Any = None, imag: Any = None) -> Any:
    """These two numbers, four times over."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        lanes = builder.insert_element(ir.Constant(_VECTOR, None), args[0], _INDEX(0))
        lanes = builder.insert_element(lanes, args[1], _INDEX(1))
        return _shuffled(builder, [lanes], [0, 1] * PAIRS)

    return _LANES(types.float32, types.float32), generate


@_intrinsic
def lane(_: Any, lanes: Any = None, number: Any = None) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.extract_element(*args)

    return types.float32(_LANES, types.intp), generate


def _shuffle(*order: int) -> Any:
    def typed(_: Any, lanes: Any = None) -> Any:
        return _LANES(_LANES), lambda c, builder, s, args: _shuffled(builder, args, order)

    return _intrinsic(typed)


def _merge(*order: int) -> Any:
    def typed(_: Any, first: Any = None, second: Any = None) -> Any:
        return _LANES(_LANES, _LANES), lambda c, builder, s, args: _shuffled(builder, args, order)

    return _intrinsic(typed)


swapped = _shuffle(1, 0, 3, 2, 5, 4, 7, 6)  # I and Q
_reals, _imags = _shuffle(0, 0, 2, 2, 4, 4, 6, 6), _shuffle(1, 1, 3, 3, 5, 5, 7, 7)
_neighbours, _halves = _shuffle(2, 3, 0, 1, 6, 7, 4, 5), _shuffle(4, 5, 6, 7, 0, 1, 2, 3)
_evens, _odds = _merge(0, 1, 8, 9, 4, 5, 12, 13), _merge(2, 3, 10, 11, 6, 7, 14, 15)
_lows, _highs = _merge(0, 1, 2, 3, 8, 9, 10, 11), _merge(4, 5, 6, 7, 12, 13, 14, 15)


@inner
def transposed(a: Lanes, b: Lanes, c: Lanes, d: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """The columns of the complex matrix that has these rows."""
    a, b, c, d = _evens(a, b), _odds(a, b), _evens(c, d), _odds(c, d)
    return _lows(a, c), _lows(b, d), _highs(a, c), _highs(b, d)


@inner
def times_j(lanes: Lanes) -> Lanes:
    return swapped(lanes) * pairs(-1.0, 1.0)


@inner
def product(a: Lanes, b: Lanes) -> Lanes:
    """Of complex numbers. It is cheapest when `b` stays the same throughout a loop."""
    return a * _reals(b) + swapped(a) * (_imags(b) * pairs(-1.0, 1.0))


@inner
def item(values: np.ndarray, at: int) -> Lanes:
    """One complex number of an array, four times over."""
    value = values[np.uint64(at)]
    return pairs(value.real, value.imag)


@inner
def pooled(lanes: Lanes, apart: int) -> Lanes:
    """Each lane becomes the sum of those that are a multiple of 1, 2, 4 or 8 from it."""
    if apart < 8:
        lanes += _halves(lanes)
    if apart < 4:
        lanes += _neighbours(lanes)
    return lanes + swapped(lanes) if apart < 2 else lanes


@inner
def total(lanes: Lanes) -> np.complex64:
    """Of the four complex numbers."""
    lanes = pooled(lanes, 2)
    return np.complex64(complex(lane(lanes, 0), lane(lanes, 1)))


@inner
def correlate(a: np.ndarray, a_at: int, b: np.ndarray, b_at: int, count: int) -> complex:
    """The sum of a stretch of `a` times the conjugate of one of `b`. Both are complex64."""
    straight = crossed = next_straight = next_crossed = pairs(0.0, 0.0)
    whole = count - count % (2 * PAIRS)
    for i in range(0, whole, 2 * PAIRS):  # two at once, so that no sum waits for itself
        own, other = load(a, a_at + i), load(b, b_at + i)
        straight, crossed = straight + own * other, crossed + swapped(own) * other
        own, other = load(a, a_at + i + PAIRS), load(b, b_at + i + PAIRS)
        next_straight, next_crossed = (
            next_straight + own * other,
            next_crossed + swapped(own) * other,
        )
    real, imag = total(straight + next_straight), total(crossed + next_crossed)
    result = complex(real.real + real.imag, imag.real - imag.imag)
    for i in range(whole, count):
        result += a[np.uint64(a_at + i)] * b[np.uint64(b_at + i)].conjugate()
    return result
