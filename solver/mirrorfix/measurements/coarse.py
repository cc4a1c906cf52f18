"""A rough likelihood for whole grids of places, which takes each place's paths one by one.

Each kind of measurement sketches a path's score against delay, blurred to a cell's size. A cell's
score is then a sum of look-ups, tried for a few guesses of which early path is which early pulse.
"""

import math
from typing import NamedTuple

import numpy as np

from mirrorfix.channel.paths import ARRIVAL, Channel, predict
from mirrorfix.geometry.scene import MAX_PATHS, RAY
from mirrorfix.measurements import delay_list, first_arrival, response, two_way
from mirrorfix.measurements.records import DELAY_LIST, RANGE, RESPONSE, Measurements
from mirrorfix.numerics.algebra import zero
from mirrorfix.numerics.kernels import Record, helper, inlined, inner, kernel, record

BINS_PER_STEP = 6
SCANNED_PATHS = 63  # This many of a cell's shortest paths are kept.
CLASSES = 13  # A path's share of the energy falls in one of so many classes, 3 dB apart.

# A path's delay after the cell's shortest, in bins, and the class of its share in the energy.
ENTRY = record(bin="u2", rank="u1", unlisted="?")

# (path, pulse), likeliest first. The later ones serve when a body hides a whole cluster of paths.
GUESSES = np.array(
    [(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (1, 2), (0, 2), (3, 0), (2, 1), (2, 2), (3, 2), (4, 0)]
)
_LEADERS = 4  # The guesses of this many of a clock's earliest links are tried.
_BLUR = 0.45  # Across a cell, a path's delay after the first changes by this many steps.
_LEAD = 12 * BINS_PER_STEP  # A sketch starts this many bins before the first pulse.


class Sketch(NamedTuple):
    """By link and class of path."""

    echoes: np.ndarray  # and by bin: the log likelihood ratio of a path there
    firsts: np.ndarray  # the two numbers of `first_arrival.weigh_path`


class PathTable(NamedTuple):
    """The paths of each cell of a grid, worked out in advance.

    The cells come in tiles, and a station has a slot for each cell of the tiles that it reaches.
    All its other tiles share the empty slots at the table's start.
    """

    tile_of: np.ndarray  # by cell
    reached: np.ndarray  # by station and tile: whether any cell has a path
    bases: np.ndarray  # by station and tile: a cell's slot, less the cell's own number
    starts: np.ndarray  # by slot: where its entries start
    entries: np.ndarray
    shortest: np.ndarray  # by slot: the length of the shortest path
    step: float  # the size of a cell
    longest: int  # the last bin of any cell


def tabulate(channel: Channel, places: np.ndarray, tile_of: np.ndarray, step: float) -> PathTable:
    """`tile_of` numbers the places' tiles from 0, in rising order."""
    sizes = np.bincount(tile_of)
    used = int(sizes.max())
    counts, shortest = [np.zeros(used + 1, np.int64)], [np.zeros(used, np.float32)]
    entries, reached, bases = [], [], []
    for station in range(len(channel.scene.levels)):
        count, own, lengths = _tabulate(channel, station, places, step / BINS_PER_STEP)
        tiles = np.bincount(tile_of, count) > 0
        bases.append((used + np.cumsum(sizes * tiles) - sizes) * tiles - sizes.cumsum() + sizes)
        counts.append(count[tiles[tile_of]])
        shortest.append(lengths[tiles[tile_of]])
        entries.append(own)
        reached.append(tiles)
        used += len(counts[-1])
    whole = np.concatenate(entries).astype(ENTRY)
    return PathTable(
        tile_of,
        np.array(reached),
        np.array(bases),
        np.concatenate(counts).cumsum(),
        whole,
        np.concatenate(shortest),
        step,
        int(whole["bin"].max(initial=0)),
    )


@kernel
def _tabulate(
    channel: Channel, station: int, places: np.ndarray, width: float
) -> tuple[np.ndarray, ...]:
    """How many entries each place has, all the entries, and each place's shortest length."""
    counts, shortest = np.zeros(len(places), np.int64), np.zeros(len(places), np.float32)
    entries = np.empty(len(places) * SCANNED_PATHS, ENTRY)  # Untouched pages cost nothing.
    rays, arrivals, used = np.empty(MAX_PATHS, RAY), np.empty(MAX_PATHS, ARRIVAL), 0
    for cell in range(len(places)):
        count = predict(channel, station, places[cell], rays, arrivals)
        if count == 0:
            continue
        counts[cell], shortest[cell] = min(count, SCANNED_PATHS), arrivals[0].length
        energy = first_arrival.expected_energy(arrivals, count, channel.parameters[0])
        for k in range(counts[cell]):
            entry, excess = entries[used], arrivals[k].length - arrivals[0].length
            entry.bin, entry.unlisted = int(min(excess / width + 0.5, 65535)), arrivals[k].unlisted
            entry.rank = int(min(0.5 - math.log2(arrivals[k].power / energy), CLASSES - 1))
            used += 1
    return counts, entries[:used].copy(), shortest


@inlined
def _paths_of(grid: PathTable, link: Record, cell: int) -> tuple[int, int, float]:
    """Where a cell's entries for the link's station start and end, and their shortest length."""
    slot = grid.bases[link.station, grid.tile_of[cell]] + cell
    return grid.starts[slot], grid.starts[slot + 1], grid.shortest[slot]


@helper
def sketch_of(grid: PathTable, burst: Measurements, with_echoes: bool, p: Record) -> Sketch:
    """Without `with_echoes`, a response counts by its first arrival alone."""
    width, blur, last = grid.step / BINS_PER_STEP, _BLUR * grid.step, 0.0
    for number in range(len(burst.links)):
        last = max(last, burst.pulses[number, burst.links[number].count - 1].delay)
    bins = int(min(last / width, 2.0 * grid.longest)) + 2 * _LEAD if with_echoes else 1
    sketch = Sketch(
        np.zeros((len(burst.links), CLASSES if burst.taps.size else 1, bins), np.float32),
        np.empty((len(burst.links), CLASSES, 2)),
    )
    for number in range(len(burst.links)):
        link, echoes = burst.links[number], sketch.echoes[number]
        if link.kind == RESPONSE and with_echoes:
            response.sketch(burst, number, -_LEAD * width, width, blur, p, echoes)
        elif link.kind == DELAY_LIST:
            delay_list.sketch(burst, number, -_LEAD * width, width, blur, p, echoes)
        for rank in range(CLASSES):
            chance, weight = first_arrival.weigh_path(link, min(0.5**rank, 0.8), p)
            sketch.firsts[number, rank, 0], sketch.firsts[number, rank, 1] = chance, weight
    return sketch


@inner
def score_cell(
    grid: PathTable,
    burst: Measurements,
    sketch: Sketch,
    cell: int,
    guesses: int,
    p: Record,
    offsets: np.ndarray,
) -> float:
    """A cell's score, with each clock at the best of the offsets guessed. Fills those in."""
    links, total, end = burst.links, 0.0, zero()
    floor = math.log(p.stray)  # for each link, unless it is the only one
    floor -= 10 * (len(links) == 1)
    for clock in range(burst.clocks):
        first, best = end, -math.inf
        while end < len(links) and links[end].clock == clock:
            end += 1
        offsets[clock] = 0.0
        if links[first].kind == RANGE:
            for number in range(first, end):
                total += _score(grid, burst, sketch, number, cell, 0.0, p)
            continue
        if end - first == 1 and links[first].kind == DELAY_LIST and math.isnan(links[first].range):
            best, offsets[clock] = _align_list(
                grid, links[first], sketch.echoes[first, 0], cell, guesses
            )
            total += best if best > floor else floor
            continue
        for guess in range(max(guesses // (end - first) ** 2, 1) + (end - first == 2)):
            path, pulse = GUESSES[guess, 0], GUESSES[guess, 1]
            for leader in range(first, min(end, first + _LEADERS)):
                link = links[leader]
                start, stop, shortest = _paths_of(grid, link, cell)
                repeated = (
                    pulse
                    and abs(link.early_pulses[pulse] - link.early_pulses[0]) < link.resolution / 2
                )
                if start + path >= stop or repeated:
                    continue
                offset = shortest - link.early_pulses[pulse] - link.lag
                offset += grid.entries[start + path].bin * grid.step / BINS_PER_STEP
                if guess == 1 and not math.isnan(link.range):
                    offset = link.range - link.first - link.lag
                score, blur = 0.0, _BLUR * grid.step
                for number in range(first, end):
                    score += _score(grid, burst, sketch, number, cell, offset, p)
                    score += two_way.score(links[number], offset + links[number].lag, blur, p)[0]
                if score > best:
                    best, offsets[clock] = score, offset
        total += max(best, (end - first) * floor)
    return total


@inner
def _align_list(
    grid: PathTable, link: Record, table: np.ndarray, cell: int, guesses: int
) -> tuple[float, float]:
    """The best score of a list on a clock of its own, and its offset. It is the commonest case."""
    first, end, shortest = _paths_of(grid, link, cell)
    entries, width, last = grid.entries, grid.step / BINS_PER_STEP, np.uint64(len(table) - 1)
    best, delay = np.float32(-np.inf), 0.0
    for guess in range(guesses):
        path, pulse = GUESSES[guess, 0], GUESSES[guess, 1]
        if first + path < end:
            tried = link.early_pulses[pulse] / width - entries[first + path].bin
            shift, score = _bin(tried), np.float32(0.0)
            for k in range(np.uint64(first), np.uint64(end)):
                if not entries[k].unlisted:
                    score += table[min(np.uint64(max(shift + int(entries[k].bin), 0)), last)]
            if score > best:
                best, delay = score, tried * width
    return float(best), shortest - delay - link.lag


@inlined
def _score(
    grid: PathTable,
    burst: Measurements,
    sketch: Sketch,
    number: int,
    cell: int,
    offset: float,
    p: Record,
) -> float:
    link, table = burst.links[number], sketch.echoes[number]
    first, end, shortest = _paths_of(grid, link, cell)
    if first == end:
        return math.log(p.stray)
    width = grid.step / BINS_PER_STEP
    delay = shortest - offset - link.lag  # of the shortest path
    shift, total = _bin(delay / width), np.float32(0.0)
    last_bin, last_row = table.shape[1] - 1, table.shape[0] - 1
    is_list = link.kind == DELAY_LIST
    # An unsigned index needs no test for wrapping around.
    for k in range(np.uint64(first), np.uint64(end if last_bin else first)):
        entry = grid.entries[k]
        index = min(max(shift + int(entry.bin), 0), last_bin)
        if not (is_list and entry.unlisted):
            total += table[np.uint64(min(int(entry.rank), last_row)), np.uint64(index)]
    if is_list:
        return float(total)

    late, unheard = link.first - delay, 1.0
    variance = link.first_variance + link.lag_variance + (_BLUR * grid.step) ** 2
    density = first_arrival.unplanned(link, late, 0.5 ** int(grid.entries[first].rank), p)
    for k in range(first, min(end, first + first_arrival.CANDIDATES)):
        entry = grid.entries[k]
        weight = sketch.firsts[number, entry.rank, 1]
        density += unheard * weight * first_arrival.student(late - entry.bin * width, variance)
        unheard *= 1 - sketch.firsts[number, entry.rank, 0]
    return total * link.weight * link.exponent * p.cluttered_temper + math.log(density)


@inlined
def _bin(delay: float) -> int:
    """In a sketch, of a delay that is so many bins after the first pulse."""
    return math.floor(min(max(delay + _LEAD + 0.5, -1e6), 1e6))
