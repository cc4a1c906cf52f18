"""`folding.fold` for four channels at once, on the tag's clock, from the stream's own numbers.

The channels share a clock and a carrier, so a sample of each falls on the same place of the grid
with the same weight. They fill the lanes of one vector, and are cleaned block by block just as a
`Reader` would clean them. Every array here holds the four channels of each place in turn.
"""

import math

import numpy as np

from mirrorfix.numerics.kernels import helper, inlined, inner
from mirrorfix_blocks.hrp.folding import Clock, Family, line_gain, place_of_line
from mirrorfix_blocks.hrp.samples import BLOCK, Group, pick
from mirrorfix_blocks.numerics.fourier import fft_of_lanes, phasors
from mirrorfix_blocks.numerics.lanes import PAIRS, WIDTH, Lanes, item, load, pairs, product, store


@helper
def fold_group(
    group: Group,
    tones: np.ndarray,
    family: Family,
    clock: Clock,
    phases: np.ndarray,
    parts: np.ndarray,
) -> np.ndarray:
    """The lines of the symbols from `clock.start` on, as the code sent them: a row a part.

    `phases` holds the carrier's at the start of each symbol, and at the end of the last.
    `parts` holds the row that each symbol is summed in, or -1 to leave it out.

    The carrier turns alike within every symbol. So each symbol is added at its starting phase, and
    that turn is taken out of the grid, which has far fewer places than there are samples.
    """
    size, count, period = family.grid, 0, clock.period
    for part in parts:
        count = max(count, part + 1)
    turn = (phases[len(parts)] - phases[0]) / len(parts)
    ramp = phasors(-(group.cfo * period + turn) / size, size + 2)
    lines = np.empty((count, PAIRS * family.taps), np.complex64)
    is_whole = group.raws[0].itemsize == 2 and not tones.shape[1]  # so that no floats are needed
    waves, block = _by_place(tones), np.empty(WIDTH * BLOCK * (not is_whole), np.float32)
    room = np.empty(WIDTH * BLOCK * is_whole, group.raws[0].dtype)
    frames, mean = group.raws[0], pairs(0.0, 0.0)
    start = stop = group.low  # of the samples in the block
    for part in range(count):
        grid = np.zeros(PAIRS * (size + 2), np.complex64)
        for symbol in range(len(parts)):
            if parts[symbol] != part:
                continue
            begin = clock.start + symbol * period
            at, end = max(math.ceil(begin), group.low), min(math.ceil(begin + period), group.high)
            phase = group.cfo * begin + (phases[symbol] + phases[symbol + 1] - turn) / 2
            weight = pairs(math.cos(phase), -math.sin(phase))
            while at < end:
                if not start <= at < stop:
                    edge = at // BLOCK * BLOCK
                    start, stop = max(edge, group.low), min(edge + BLOCK, group.high)
                    if is_whole:
                        frames = _frames(group, start, stop, room)
                        mean = _mean(frames)
                    else:
                        _clean(group, start, waves, block[: WIDTH * (stop - start)])
                run = slice(WIDTH * (at - start), WIDTH * (min(end, stop) - start))
                if is_whole:
                    _spread(frames[run], mean, weight, (at - begin) / period, 1 / period, grid)
                else:
                    _spread(block[run], mean, weight, (at - begin) / period, 1 / period, grid)
                at = min(end, stop)
        _take_lines(grid, ramp, family, lines[part])
    return lines


@helper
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
def _by_place(tones: np.ndarray) -> np.ndarray:
    waves = np.empty((tones.shape[1], BLOCK, PAIRS), np.complex64)
    for row in range(len(waves)):
        for i in range(BLOCK):
            for lane in range(PAIRS):
                waves[row, i, lane] = tones[lane, row, i]
    return waves


@helper
def _frames(group: Group, start: int, stop: int, room: np.ndarray) -> np.ndarray:
    """16-bit samples in the lanes' order, in which a file of four channels has them already."""
    a, b, c, d = group.raws
    skip, count, out = group.step * (start - group.low), stop - start, room.view(np.int32)
    if group.step == WIDTH and np.int64(d.ctypes.data) - np.int64(a.ctypes.data) == 4 * (PAIRS - 1):
        return a[skip : skip + WIDTH * count]
    words = (
        a[skip:].view(np.int32),
        b[skip:].view(np.int32),
        c[skip:].view(np.int32),
        d[skip:].view(np.int32),
    )
    if group.step == 2:  # Only a step that is known when it is compiled is vectorised.
        _interleave(words, 1, out, count)
    else:
        _interleave(words, group.step // 2, out, count)
    return room[: WIDTH * count]


@inlined
def _interleave(words: tuple[np.ndarray, ...], step: int, out: np.ndarray, count: int) -> None:
    a, b, c, d = words
    for i in range(count):
        at = np.uint64(step * i)
        out[np.uint64(PAIRS * i)], out[np.uint64(PAIRS * i + 1)] = a[at], b[at]
        out[np.uint64(PAIRS * i + 2)], out[np.uint64(PAIRS * i + 3)] = c[at], d[at]


@inner
def _mean(frames: np.ndarray) -> Lanes:
    summed, whole = pairs(0.0, 0.0), len(frames) - len(frames) % (4 * WIDTH)
    for i in range(0, whole, 4 * WIDTH):  # four at once, so that the sum seldom waits
        early = load(frames, i) + load(frames, i + WIDTH)
        summed += early + (load(frames, i + 2 * WIDTH) + load(frames, i + 3 * WIDTH))
    for i in range(whole, len(frames), WIDTH):
        summed += load(frames, i)
    return summed * pairs(WIDTH / len(frames), WIDTH / len(frames))


@helper
def _clean(group: Group, start: int, waves: np.ndarray, block: np.ndarray) -> None:
    """Fill the block with finite numbers, less each channel's mean and tones."""
    count, skip = len(block) // WIDTH, group.step * (start - group.low)
    for lane in range(PAIRS):
        pick(group.raws[lane][skip:], group.step, block[2 * lane :], WIDTH, 1, count)
    mean = _mean(block)
    for i in range(count):
        store(block, WIDTH * i, load(block, WIDTH * i) - mean)
    for row in range(len(waves)):
        tone, size = waves[row], pairs(0.0, 0.0)
        for i in range(count):
            size += product(load(block, WIDTH * i), load(tone, PAIRS * i) * pairs(1.0, -1.0))
        size *= pairs(1 / count, 1 / count)
        for i in range(count):
            store(block, WIDTH * i, load(block, WIDTH * i) - product(load(tone, PAIRS * i), size))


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
