"""A fast Fourier transform that kernels can call, as they cannot SciPy's.

It is Stockham's, in 32 bits, for any multiple of 8. What is left of the length once the twos are
taken out is transformed directly, so that should be small: 127 costs as much as all the rest.
`benchmarks/hrp_fourier.py` times it against the libraries.
"""

import numpy as np

from mirrorfix.numerics.kernels import brief, helper, inner
from mirrorfix_blocks.numerics.lanes import (
    PAIRS,
    Lanes,
    item,
    load,
    pairs,
    product,
    store,
    times_j,
    transposed,
)

# This many phasors are rotated together, which fills several vectors.
_RUN = 32


@helper
def phasors(frequency: float, count: int) -> np.ndarray:
    """exp(j frequency n) for n from 0, as complex64. The frequency is in radians a sample."""
    out, run = np.empty(count + _RUN, np.complex64), np.empty(_RUN, np.complex64)
    turn, step = 1 + 0j, np.exp(1j * frequency)
    for i in range(_RUN):
        run[i] = turn
        turn *= step
    turn, step = 1 + 0j, turn
    for start in range(0, count, _RUN):
        for i in range(0, _RUN, PAIRS):
            store(out, start + i, product(load(run, i), pairs(turn.real, turn.imag)))
        turn *= step
    return out[:count]


@brief
def fft(values: np.ndarray, size: int) -> np.ndarray:
    """Of complex64 values, padded with zeros to `size`."""
    if size % 8 or size < len(values):
        raise ValueError("a transform's size must be a multiple of 8 that holds its values")
    roots = phasors(-2 * np.pi / size, size)
    room = size + PAIRS * PAIRS  # The first stage works in whole vectors, and may overshoot.
    source, target = np.zeros(room, np.complex64), np.empty(room, np.complex64)
    for i in range(len(values)):
        source[i] = values[i]
    _first_stage(source[:size], roots, target)
    return _later_stages(target[:size], roots, source[:size])


@helper
def fft_of_lanes(values: np.ndarray) -> np.ndarray:
    """Of four interleaved sequences, whose length is a multiple of 8. It overwrites them."""
    size = len(values) // PAIRS
    return _later_stages(values, phasors(-2 * np.pi / size, size), np.empty_like(values))


@helper
def _later_stages(source: np.ndarray, roots: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Transform four interleaved sequences. The result is in one array or the other."""
    stride = PAIRS
    while stride < len(source):
        length = len(source) // stride
        if length % 4 == 0:
            _quarter(source, roots, stride, target)
            stride *= 4
        elif length % 2 == 0:
            _halve(source, roots, stride, target)
            stride *= 2
        else:
            _odd_stage(source, roots, stride, target)
            stride *= length
        source, target = target, source
    return source


@helper
def ifft(spectrum: np.ndarray) -> np.ndarray:
    """The inverse, which is the same transform backwards."""
    out = fft(spectrum, len(spectrum))
    for n in range(1, (len(out) + 1) // 2):
        out[n], out[len(out) - n] = out[len(out) - n], out[n]
    scale = np.float32(1 / len(out))
    for n in range(0, len(out), PAIRS):
        store(out, n, load(out, n) * pairs(scale, scale))
    return out


@inner
def _butterfly(source: np.ndarray, at: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """The transform of the four terms that lie a quarter of the length apart."""
    quarter = len(source) >> 2
    a, b = load(source, at), load(source, at + quarter)
    c, d = load(source, at + 2 * quarter), load(source, at + 3 * quarter)
    turned = times_j(b - d)
    return (a + c) + (b + d), (a - c) - turned, (a + c) - (b + d), (a - c) + turned


@inner
def _first_stage(source: np.ndarray, roots: np.ndarray, target: np.ndarray) -> None:
    """Into four sequences, which then fill the lanes."""
    for at in range(0, len(source) // 4, PAIRS):
        a, b, c, d = _butterfly(source, at)
        once = load(roots, at)
        twice = product(once, once)
        rows = transposed(a, product(b, once), product(c, twice), product(d, product(twice, once)))
        store(target, 4 * at, rows[0])
        store(target, 4 * at + PAIRS, rows[1])
        store(target, 4 * at + 2 * PAIRS, rows[2])
        store(target, 4 * at + 3 * PAIRS, rows[3])


@inner
def _quarter(source: np.ndarray, roots: np.ndarray, stride: int, target: np.ndarray) -> None:
    """From `stride` interleaved sequences to four times as many."""
    angle, hop = 0, stride * len(roots) // len(source)
    for start in range(0, len(source) // 4, stride):
        once, twice, thrice = item(roots, angle), item(roots, 2 * angle), item(roots, 3 * angle)
        for at in range(start, start + stride, PAIRS):
            a, b, c, d = _butterfly(source, at)
            store(target, at + 3 * start, a)
            store(target, at + 3 * start + stride, product(b, once))
            store(target, at + 3 * start + 2 * stride, product(c, twice))
            store(target, at + 3 * start + 3 * stride, product(d, thrice))
        angle += hop


@inner
def _halve(source: np.ndarray, roots: np.ndarray, stride: int, target: np.ndarray) -> None:
    """From `stride` interleaved sequences to twice as many."""
    half, angle, hop = len(source) // 2, 0, stride * len(roots) // len(source)
    for start in range(0, half, stride):
        turn = item(roots, angle)
        for at in range(start, start + stride, PAIRS):
            a, b = load(source, at), load(source, at + half)
            store(target, at + start, a + b)
            store(target, at + start + stride, product(a - b, turn))
        angle += hop


@inner
def _odd_stage(source: np.ndarray, roots: np.ndarray, stride: int, target: np.ndarray) -> None:
    """Transform each sequence. Terms n and -n share a cosine and a sine, as do the results."""
    size = len(source)
    for start in range(stride, size // 2 + 1, stride):
        for at in range(start, start + stride, PAIRS):
            mirror = at + size - 2 * start
            a, b = load(source, at), load(source, mirror)
            store(source, at, a + b)
            store(source, mirror, times_j(a - b))
    for result in range(0, size // 2 + 1, 2 * stride):
        # Two results of two vectors at once, so that each load is used twice and no sum waits.
        hop, next_hop = result * len(roots) // size, (result + stride) * len(roots) // size
        for at in range(0, stride, 2 * PAIRS):
            even0 = even2 = load(source, at)
            even1 = even3 = load(source, at + PAIRS)
            odd0 = odd1 = odd2 = odd3 = pairs(0.0, 0.0)
            angle = next_angle = np.uint64(0)
            for term in range(stride, size // 2 + 1, stride):
                a, b = load(source, at + term), load(source, at + term + PAIRS)
                c, d = load(source, at + size - term), load(source, at + size - term + PAIRS)
                angle, cos, sin = _turn(roots, angle, hop)
                even0, even1 = even0 + a * cos, even1 + b * cos
                odd0, odd1 = odd0 + c * sin, odd1 + d * sin
                next_angle, cos, sin = _turn(roots, next_angle, next_hop)
                even2, even3 = even2 + a * cos, even3 + b * cos
                odd2, odd3 = odd2 + c * sin, odd3 + d * sin
            _put(target, result, at, even0, odd0)
            _put(target, result, at + PAIRS, even1, odd1)
            _put(target, result + stride, at, even2, odd2)
            _put(target, result + stride, at + PAIRS, even3, odd3)


@inner
def _turn(roots: np.ndarray, angle: np.uint64, hop: int) -> tuple[np.uint64, Lanes, Lanes]:
    """The angle that is `hop` roots further round, with its cosine and sine."""
    angle += np.uint64(hop)
    angle = min(angle, angle - np.uint64(len(roots)))  # Below zero, it would wrap to a huge number.
    root = roots[angle]
    return angle, pairs(root.real, root.real), pairs(root.imag, root.imag)


@inner
def _put(target: np.ndarray, result: int, at: int, even: Lanes, odd: Lanes) -> None:
    store(target, result + at, even + odd)
    if result:
        store(target, len(target) - result + at, even - odd)
