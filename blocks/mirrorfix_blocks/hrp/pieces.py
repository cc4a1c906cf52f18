"""How kernels reach a stream's samples: through a table of the pieces in which they lie.

The table holds addresses, so one compiled kernel serves any number of pieces and channels, and
both types of sample. Whoever makes a table must keep its pieces alive.
"""

from typing import Any, NamedTuple

import numba
import numpy as np

from mirrorfix.numerics.kernels import inlined, inner
from mirrorfix_blocks.numerics.intrinsics import array_at
from mirrorfix_blocks.numerics.lanes import PAIRS, gathered, load, store
from mirrorfix_blocks.prefetch import prefetch_item

# These are the table's columns: a piece's first sample and its end; how many numbers lie from one
# sample's I to the next one's; whether they are 16-bit integers or floats; and from there on, the
# address of each channel's first I. With a step above 2, the channels lie in frames.
START, STOP, STEP, IS_WHOLE, ADDRESSES = range(5)

# A larger number counts as silence, since its squares could not be summed in 32 bits.
_LARGEST = 1e15
# A copy asks for the numbers that lie this far ahead, so that they have come when it needs them.
_AHEAD = 1024


class Stream(NamedTuple):
    """The samples that have come, of all channels."""

    pieces: np.ndarray  # a row for each, in order
    channels: int
    end: int
    ended: bool  # whether no more will come
    awaited: np.ndarray  # one number, which is 0 until a kernel has to `wait_for` a sample


@inlined
def wait_for(stream: Stream, sample: int) -> None:
    """Note that the work in hand is void, and is to be done again when this sample has come."""
    if not stream.awaited[0]:
        stream.awaited[0] = sample


@inlined
def piece_at(pieces: np.ndarray, sample: int) -> int:
    """The number of the piece that holds a sample."""
    number = len(pieces) - 1
    while number > 0 and pieces[number, START] > sample:
        number -= 1
    return number


@numba.njit(inline="always")  # An `inner` function cannot give an array.
def numbers(piece: np.ndarray, channel: int, start: int, dtype: Any) -> np.ndarray:
    """The rest of a piece, from a channel's I of sample `start` on."""
    count = piece[STEP] * (piece[STOP] - piece[START])
    whole = array_at(piece[ADDRESSES + channel], count, dtype)
    return whole[piece[STEP] * (start - piece[START]) :]


@inlined
def prefetch_sample(piece: np.ndarray, channel: int, sample: int) -> None:
    """Ask for a sample, which may lie past the piece's end."""
    size = piece[STEP] * (2 if piece[IS_WHOLE] else 4)
    prefetch_item(array_at(piece[ADDRESSES + channel], 0, np.uint8), size * (sample - piece[START]))


@inner
def copy_samples(pieces: np.ndarray, channel: int, start: int, out: np.ndarray) -> None:
    """Fill a complex64 array from sample `start` on. What is not finite becomes 0."""
    stop = start + len(out)
    for number in range(piece_at(pieces, start), piece_at(pieces, stop - 1) + 1):
        piece = pieces[number]
        first = max(start, piece[START])
        part = out[first - start : min(stop, piece[STOP]) - start]
        if piece[IS_WHOLE]:
            _copy_integers(numbers(piece, channel, first, np.int16), piece[STEP], part)
        else:
            _copy_floats(numbers(piece, channel, first, np.float32), piece[STEP], part)


@inner
def _copy_integers(raw: np.ndarray, step: int, out: np.ndarray) -> None:
    whole = len(out) - len(out) % PAIRS
    for i in range(0, whole, PAIRS):
        prefetch_item(raw, step * i + _AHEAD)
        store(out, i, load(raw, 2 * i) if step == 2 else gathered(raw, step * i, step))
    for i in range(whole, len(out)):
        out[i] = complex(raw[step * i], raw[step * i + 1])


@inner
def _copy_floats(raw: np.ndarray, step: int, out: np.ndarray) -> None:
    for i in range(len(out)):
        # Only a step that is known when it is compiled is vectorised.
        at = np.uint64(2 * i if step == 2 else step * i)
        out[i] = complex(_finite(raw[at]), _finite(raw[at + np.uint64(1)]))


@inlined
def _finite(number: np.float32) -> np.float32:
    return number if abs(number) < np.float32(_LARGEST) else np.float32(0)
