"""`folding.fold` for four channels at once, on the tag's clock, from the stream's own numbers.

The channels share a clock and a carrier, so a sample of each falls on the same place of the grid
with the same weight. They fill the lanes of one vector, and are cleaned block by block just as a
`Reader` would clean them. Every array here holds the four channels of each place in turn.
"""

import math

import numpy as np

from mirrorfix.numerics.kernels import helper, inner
from mirrorfix_blocks.hrp.folding import Clock, Family, line_gain, place_of_line, time_of
from mirrorfix_blocks.hrp.pieces import IS_WHOLE, STEP, STOP, copy_samples, numbers, piece_at
from mirrorfix_blocks.hrp.samples import BLOCK, Reader, blocks_about, clean
from mirrorfix_blocks.numerics.fourier import fft_of_lanes, phasors
from mirrorfix_blocks.numerics.lanes import (
    PAIRS,
    WIDTH,
    Lanes,
    item,
    load,
    pairs,
    product,
    store,
    transposed,
)
from mirrorfix_blocks.numerics.stages import stage


@stage
def fold_group(
    reader: Reader,
    channels: tuple[int, int],
    tones: np.ndarray,
    family: Family,
    clock: Clock,
    phases: np.ndarray,
    parts: np.ndarray,
) -> np.ndarray:
    """The lines of the symbols from `clock.start` on, as the code sent them: a row a part.

    `channels` are the first and the end of up to four, and `tones` has the rows of each.
    `phases` holds the carrier's at the start of each symbol, and at the end of the last.
    `parts` holds the row that each symbol is summed in, or -1 to leave it out.

    The carrier turns alike within every symbol. So each symbol is added at its starting phase, and
    that turn is taken out of the grid, which has far fewer places than there are samples.
    """
    size, count, period = family.grid, 0, clock.period
    for part in parts:
        count = max(count, part + 1)
    turn = (phases[len(parts)] - phases[0]) / len(parts)
    ramp = phasors(-(reader.cfo * period + turn) / size, size + 2)
    lines = np.empty((count, PAIRS * family.taps), np.complex64)
    low, high = blocks_about(reader, math.ceil(clock.start), math.ceil(time_of(clock, len(parts))))
    rows, block = np.zeros((PAIRS, BLOCK), np.complex64), np.empty(WIDTH * BLOCK, np.float32)
    pieces, frames, mean = reader.stream.pieces, np.empty(0, np.int16), pairs(0.0, 0.0)
    start = stop = low  # of the samples in the block
    for part in range(count):
        grid = np.zeros(PAIRS * (size + 2), np.complex64)
        for symbol in range(len(parts)):
            if parts[symbol] != part:
                continue
            begin = clock.start + symbol * period
            at, end = max(math.ceil(begin), low), min(math.ceil(begin + period), high)
            phase = reader.cfo * begin + (phases[symbol] + phases[symbol + 1] - turn) / 2
            weight = pairs(math.cos(phase), -math.sin(phase))
            while at < end:
                if not start <= at < stop:
                    edge = at // BLOCK * BLOCK
                    start, stop = max(edge, low), min(edge + BLOCK, high)
                    first, length = reader.origin + start, stop - start
                    frames = _frames(pieces, channels, first, 0 if tones.shape[1] else length)
                    if len(frames):
                        mean = _mean(frames)
                    else:
                        mean = _gather(pieces, channels, first, length, tones, rows, block)
                run = slice(WIDTH * (at - start), WIDTH * (min(end, stop) - start))
                if len(frames):
                    _spread(frames[run], mean, weight, (at - begin) / period, 1 / period, grid)
                else:
                    _spread(block[run], mean, weight, (at - begin) / period, 1 / period, grid)
                at = min(end, stop)
        _take_lines(grid, ramp, family, lines[part])
    return lines


@stage
def _take_lines(grid: np.ndarray, ramp: np.ndarray, family: Family, lines: np.ndarray) -> None:
    size = family.grid
    for i in range(size + 2):
        store(grid, PAIRS * i, product(load(grid, PAIRS * i), item(ramp, i)))
    for i in range(2 * PAIRS):
        grid[i] += grid[PAIRS * size + i]
    spectrum = fft_of_lanes(grid[: PAIRS * size])
    for i in range(family.taps):
        line, gain = (
            load(spectrum, PAIRS * place_of_line(i, family.taps, size)),
            line_gain(family, i),
        )
        store(lines, PAIRS * i, line * pairs(gain, gain))


@helper
def _frames(pieces: np.ndarray, channels: tuple[int, int], start: int, count: int) -> np.ndarray:
    """The samples where they lie, if they are 16-bit frames of these four channels; or none."""
    piece = pieces[piece_at(pieces, start)]
    are_lanes = piece[IS_WHOLE] and piece[STEP] == WIDTH and channels == (0, PAIRS)
    count *= are_lanes and start + count <= piece[STOP]
    return numbers(piece, channels[0], start, np.int16)[: WIDTH * count]


@stage
def _gather(
    pieces: np.ndarray,
    channels: tuple[int, int],
    start: int,
    count: int,
    tones: np.ndarray,
    rows: np.ndarray,
    block: np.ndarray,
) -> Lanes:
    """Fill the block with frames that have no tones, by way of `rows`. Gives their mean."""
    for lane in range(channels[1] - channels[0]):
        copy_samples(pieces, channels[0] + lane, start, rows[lane, :count])
        if tones.shape[1]:
            clean(rows[lane, :count], tones[lane])
    for i in range(0, count, PAIRS):
        a, b = load(rows, i), load(rows, BLOCK + i)
        a, b, c, d = transposed(a, b, load(rows, 2 * BLOCK + i), load(rows, 3 * BLOCK + i))
        store(block, WIDTH * i, a)
        store(block, WIDTH * (i + 1), b)
        store(block, WIDTH * (i + 2), c)
        store(block, WIDTH * (i + 3), d)
    return pairs(0.0, 0.0) if tones.shape[1] else _mean(block[: WIDTH * count])


@inner
def _mean(frames: np.ndarray) -> Lanes:
    summed, whole = pairs(0.0, 0.0), len(frames) - len(frames) % (4 * WIDTH)
    for i in range(0, whole, 4 * WIDTH):  # four at once, so that the sum seldom waits
        early = load(frames, i) + load(frames, i + WIDTH)
        summed += early + (load(frames, i + 2 * WIDTH) + load(frames, i + 3 * WIDTH))
    for i in range(whole, len(frames), WIDTH):
        summed += load(frames, i)
    return summed * pairs(WIDTH / len(frames), WIDTH / len(frames))


@inner
def _spread(
    run: np.ndarray, mean: Lanes, weight: Lanes, into: float, hop: float, grid: np.ndarray
) -> None:
    """Add samples to the grid that start `into` a symbol and lie `hop` apart, as shares of it."""
    size = len(grid) // PAIRS - 2
    place, advance = int(into * size * 2**32), int(hop * size * 2**32)  # in fixed point
    for i in range(0, len(run), WIDTH):
        value, below = product(load(run, i) - mean, weight), PAIRS * (place >> 32)
        share = np.float32(place & 0xFFFFFFFF) * np.float32(2.0**-32)
        upper = value * pairs(share, share)
        store(grid, below, load(grid, below) + (value - upper))
        store(grid, below + PAIRS, load(grid, below + PAIRS) + upper)
        place += advance
