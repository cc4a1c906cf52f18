"""`folding.fold` for four channels at once, straight from the stream's own numbers.

The channels share a clock and a carrier, so a sample of each falls on the same place of the grid
with the same weight. They fill the lanes of one vector, and are cleaned block by block just as a
`Reader` would clean them. The grid and the block hold the four channels of each place in turn.
"""

import math
from collections.abc import Sequence

import numpy as np

from mirrorfix.numerics.kernels import helper, inner, kernel
from mirrorfix_blocks.hrp.folding import Clock, Family, take_lines
from mirrorfix_blocks.hrp.samples import BLOCK, Reader, pick, stacked_tones
from mirrorfix_blocks.numerics.fourier import fft, phasors
from mirrorfix_blocks.numerics.lanes import PAIRS, WIDTH, load, pairs, product, store, swapped

_NO_TONES = np.zeros((0, BLOCK, PAIRS), np.complex64)


def fold_channels(
    readers: Sequence[Reader], family: Family, clock: Clock, phases: np.ndarray, parts: np.ndarray
) -> list[np.ndarray]:
    """What `fold` would give for each reader. They differ only in their channels and tones."""
    reader, lines = readers[0], list[np.ndarray]()
    _, _, low, high = reader.blocks(math.floor(clock.start), math.ceil(clock.at(len(parts))) + 1)
    for first in range(0, len(readers), PAIRS):
        group = [readers[min(first + lane, len(readers) - 1)] for lane in range(PAIRS)]
        raws, steps = zip(
            *(own.tapes.channel(own.channel, own.origin + low, own.origin + high) for own in group),
            strict=True,
        )
        tones = _NO_TONES
        if any(len(own.tones) for own in group):
            tones = stacked_tones([own.tones for own in group]).transpose(1, 2, 0).copy()
        lines += list(
            _fold(raws, steps[0], low, high, tones, reader.cfo, family, clock, phases, parts)
        )
    return lines[: len(readers)]


@kernel
def _fold(
    raws: tuple[np.ndarray, ...],
    step: int,
    low: int,
    high: int,
    tones: np.ndarray,
    cfo: float,
    family: Family,
    clock: Clock,
    phases: np.ndarray,
    parts: np.ndarray,
) -> np.ndarray:
    """`raws` hold samples `low` to `high`, `step` numbers apart. The rest are silent."""
    size, count = family.grid, 0
    for part in parts:
        count = max(count, part + 1)
    lines = np.empty((PAIRS, count, family.taps), np.complex64)
    block, ramp = np.empty(PAIRS * BLOCK, np.complex64), phasors(-cfo, BLOCK)
    start = stop = low  # of the samples in the block
    for part in range(count):
        grid = np.zeros(PAIRS * (size + 2), np.complex64)
        for symbol in range(len(parts)):
            begin = clock.start + symbol * clock.period
            at, end = max(math.ceil(begin), low), min(math.ceil(begin + clock.period), high)
            while parts[symbol] == part and at < end:
                if not start <= at < stop:
                    edge = at // BLOCK * BLOCK
                    start, stop = max(edge, low), min(edge + BLOCK, high)
                    _load(raws, step * (start - low), step, block[: PAIRS * (stop - start)])
                    _clean(block[: PAIRS * (stop - start)], tones, ramp)
                carrier = cfo * start
                run = block[PAIRS * (at - start) : PAIRS * (min(end, stop) - start)]
                first, last = phases[symbol] + carrier, phases[symbol + 1] + carrier
                _spread(run, (at - begin) / clock.period, 1 / clock.period, first, last, grid)
                at = min(end, stop)
        for i in range(2 * PAIRS):
            grid[i] += grid[PAIRS * size + i]
        own = np.empty(size, np.complex64)
        for lane in range(PAIRS):
            for i in range(size):
                own[np.uint64(i)] = grid[np.uint64(PAIRS * i + lane)]
            take_lines(family, fft(own, size), lines[lane, part])
    return lines


@helper
def _load(raws: tuple[np.ndarray, ...], skip: int, step: int, block: np.ndarray) -> None:
    """A 16-bit file of four channels has them in the lanes' order already."""
    first, count = raws[0], len(block) // PAIRS
    apart = np.int64(raws[PAIRS - 1].ctypes.data) - np.int64(first.ctypes.data)
    if first.itemsize == 2 and step == WIDTH and apart == 4 * (PAIRS - 1):
        for i in range(count):
            store(block, PAIRS * i, load(first, skip + WIDTH * i))
    else:
        for lane in range(PAIRS):
            pick(raws[lane][skip:], step, block.view(np.float32)[2 * lane :], WIDTH, 1, count)


@inner
def _clean(block: np.ndarray, tones: np.ndarray, ramp: np.ndarray) -> None:
    """Take out each channel's mean and tones, then the carrier from the block's start on."""
    count = len(block) // PAIRS
    share, mean = pairs(1 / count, 1 / count), pairs(0.0, 0.0)
    for i in range(0, len(block), PAIRS):
        mean += load(block, i)
    mean *= share
    for row in range(len(tones)):
        tone, size = tones[row], pairs(0.0, 0.0)
        for i in range(0, len(block), PAIRS):
            size += product(load(block, i) - mean, load(tone, i) * pairs(1.0, -1.0))
        for i in range(0, len(block), PAIRS):
            store(block, i, load(block, i) - product(load(tone, i), size * share))
    for i in range(count):
        turn = ramp[np.uint64(i)]
        store(block, PAIRS * i, product(load(block, PAIRS * i) - mean, pairs(turn.real, turn.imag)))


@inner
def _spread(
    run: np.ndarray, into: float, hop: float, phase: float, last: float, grid: np.ndarray
) -> None:
    """Add samples to the grid that start `into` a symbol and lie `hop` apart, as shares of it.

    The carrier that is taken out turns from `phase` to `last` over the whole symbol.
    """
    size = len(grid) // PAIRS - 2
    change = np.exp(-1j * last) - np.exp(-1j * phase)
    weight, change = np.exp(-1j * phase) + into * change, hop * change
    re, im = pairs(weight.real, weight.real), pairs(-weight.imag, weight.imag)
    re_step, im_step = pairs(change.real, change.real), pairs(-change.imag, change.imag)
    place, advance = int(into * size * 2**32), int(hop * size * 2**32)  # in fixed point
    for i in range(0, len(run), PAIRS):
        value, below = load(run, i), PAIRS * (place >> 32)
        turned = value * re + swapped(value) * im
        share = np.float32(place & 0xFFFFFFFF) * np.float32(2.0**-32)
        upper = turned * pairs(share, share)
        store(grid, below, load(grid, below) + (turned - upper))
        store(grid, below + PAIRS, load(grid, below + PAIRS) + upper)
        re, im, place = re + re_step, im + im_step, place + advance
