"""A fast Fourier transform that kernels can call, as they cannot SciPy's.

It is Stockham's, in 32 bits, for any multiple of 8. What is left of the length once the twos are
taken out is transformed directly, so that should be small: 127 costs as much as all the rest.
`benchmarks/hrp_fourier.py` times it against the libraries.
"""

import numpy as np

from mirrorfix.numerics.kernels import brief, helper, inner
from mirrorfix_blocks.numerics.lanes import PAIRS, Lanes, load, pairs, product, store, times_j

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
    source, target = np.zeros(size, np.complex64), np.empty(size, np.complex64)
    for i in range(len(values)):
        source[i] = values[i]
    _first_stage(source, roots, target)
    stride = 4
    while size // stride % 2 == 0:
        source, target = target, source
        _halve(source, roots, stride, target)
        stride *= 2
    if stride == size:
        return target
    _odd_stage(target, roots, stride, source)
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
def _first_stage(source: np.ndarray, roots: np.ndarray, target: np.ndarray) -> None:
    """Into four sequences, which then fill the lanes."""
    quarter, two, three = np.uint64(len(source) // 4), np.uint64(2), np.uint64(3)
    for p in range(quarter):  # unsigned, so that no index is tested for counting from the end
        a, b = source[p], source[p + quarter]
        c, d = source[p + two * quarter], source[p + three * quarter]
        turned, at = np.complex64(complex((d - b).imag, (b - d).real)), two * two * p
        target[at] = a + c + b + d
        target[at + three - two] = (a - c - turned) * roots[p]
        target[at + two] = (a + c - b - d) * roots[two * p]
        target[at + three] = (a - c + turned) * roots[three * p]


@inner
def _halve(source: np.ndarray, roots: np.ndarray, stride: int, target: np.ndarray) -> None:
    """From `stride` interleaved sequences to twice as many."""
    half = len(source) // 2
    for start in range(0, half, stride):
        root = roots[np.uint64(start)]
        turn = pairs(root.real, root.imag)
        for at in range(start, start + stride, PAIRS):
            a, b = load(source, at), load(source, at + half)
            store(target, at + start, a + b)
            store(target, at + start + stride, product(a - b, turn))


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
    for result in range(0, size // 2 + 1, stride):
        for at in range(0, stride, 2 * PAIRS):  # two at once, so that no sum waits for itself
            even, next_even = load(source, at), load(source, at + PAIRS)
            odd, next_odd, angle = pairs(0.0, 0.0), pairs(0.0, 0.0), 0
            for term in range(stride, size // 2 + 1, stride):
                angle += result - size * (angle + result >= size)
                root = roots[np.uint64(angle)]
                cos, sin = pairs(root.real, root.real), pairs(root.imag, root.imag)
                even += load(source, at + term) * cos
                next_even += load(source, at + term + PAIRS) * cos
                odd += load(source, at + size - term) * sin
                next_odd += load(source, at + size - term + PAIRS) * sin
            _put(target, result, at, even, odd)
            _put(target, result, at + PAIRS, next_even, next_odd)


@inner
def _put(target: np.ndarray, result: int, at: int, even: Lanes, odd: Lanes) -> None:
    store(target, result + at, even + odd)
    if result:
        store(target, len(target) - result + at, even - odd)
