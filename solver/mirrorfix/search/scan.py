"""The coarse stage: rank the grid's cells by a rough score that takes their paths one by one.

Each likelihood sketches a path's score against delay, blurred to a cell's size. A cell's score is
then a sum of look-ups, tried for a few guesses of which early path is which early pulse.
"""

import math
from typing import NamedTuple

import numpy as np

from mirrorfix.likelihood import delay_list, first_arrival, response, surveyed
from mirrorfix.likelihood.joint import OFFSET
from mirrorfix.likelihood.records import DELAY_LIST, RESPONSE, Heard
from mirrorfix.numerics.algebra import ranking, zero
from mirrorfix.numerics.kernels import Record, helper, inlined, inner, kernel
from mirrorfix.search.cells import CELL, Cells, Guide, log_density
from mirrorfix.search.grid import BINS_PER_STEP, CLASSES, Grid

# (path, pulse), likeliest first. The later ones serve when a body hides a whole cluster of paths.
GUESSES = np.array(
    [(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (1, 2), (0, 2), (3, 0), (2, 1), (2, 2), (3, 2), (4, 0)]
)
_LEADERS = 4  # the earliest links of a clock, whose guesses are tried
_BLUR = 0.45  # of a path's delay after the first across a cell, in steps
_LEAD = 12 * BINS_PER_STEP  # bins before the first pulse


class Sketch(NamedTuple):
    """By link and class of path."""

    echoes: np.ndarray  # and by bin: the log likelihood ratio of a path there
    firsts: np.ndarray  # the two numbers of `first_arrival.weigh_path`


@kernel
def scan(grid: Grid, heard: Heard, guide: Guide, wanted: int, parameters: np.ndarray) -> Cells:
    """The best of the cells that the guide allows, each with a first guess at its offsets."""
    p, low, high = parameters[0], math.inf, -math.inf
    for i in range(len(guide.gates)):
        gate = guide.gates[i]
        low, high = min(low, gate.mean[1] - gate.reach), max(high, gate.mean[1] + gate.reach)
    first = _first_above(grid.places, low)
    end = max(_first_above(grid.places, high), first)
    guesses = len(GUESSES)
    if guide.floor > -math.inf:
        first, end = 0, len(grid.places)
        guesses = guesses if heard.taps.size else guesses // 2

    sketch = _sketch(grid, heard, p)
    numbers, scores = np.empty(end - first, np.int64), np.empty(end - first)
    offsets, count, top = np.empty((end - first, heard.clocks)), 0, -math.inf
    for cell in range(first, end):
        score = log_density(guide, grid.places[cell])
        if score > -math.inf:
            score += _align(grid, heard, sketch, cell, guesses, p, offsets[count])
            score += surveyed.read(heard.raster, grid.places[cell], grid.step)
        if score > top + 3 * math.log(p.stray) - 20:
            numbers[count], scores[count], top = cell, score, max(top, score)
            count += 1

    best = _highest(scores[:count], top, wanted)
    seeds = Cells(np.empty(len(best), CELL), np.empty((len(best), heard.clocks), OFFSET))
    for i in range(len(best)):
        seed, cell = seeds.cells[i], numbers[best[i]]
        seed.size, seed.at_edge = grid.step, grid.at_edge[cell]
        for axis in range(3):
            seed.place[axis] = grid.places[cell, axis]
        for clock in range(heard.clocks):
            seeds.offsets[i, clock].value = offsets[best[i], clock]
    return seeds


@helper
def _sketch(grid: Grid, heard: Heard, p: Record) -> Sketch:
    width, blur, last = grid.step / BINS_PER_STEP, _BLUR * grid.step, 0.0
    for number in range(len(heard.links)):
        last = max(last, heard.pulses[number, heard.links[number].count - 1].delay)
    bins = int(min(last / width, 2.0 * grid.longest)) + 2 * _LEAD
    sketch = Sketch(
        np.zeros((len(heard.links), CLASSES if heard.taps.size else 1, bins), np.float32),
        np.empty((len(heard.links), CLASSES, 2)),
    )
    for number in range(len(heard.links)):
        link, echoes = heard.links[number], sketch.echoes[number]
        if link.kind == RESPONSE:
            response.sketch(heard, number, -_LEAD * width, width, blur, p, echoes)
        elif link.kind == DELAY_LIST:
            delay_list.sketch(heard, number, -_LEAD * width, width, blur, p, echoes)
        for rank in range(CLASSES):
            chance, weight = first_arrival.weigh_path(link, min(0.5**rank, 0.8), p)
            sketch.firsts[number, rank, 0], sketch.firsts[number, rank, 1] = chance, weight
    return sketch


@inner
def _align(
    grid: Grid,
    heard: Heard,
    sketch: Sketch,
    cell: int,
    guesses: int,
    p: Record,
    offsets: np.ndarray,
) -> float:
    """A cell's score, with each clock at the best of the offsets guessed. Fills those in."""
    links, total, end = heard.links, 0.0, zero()
    floor = math.log(p.stray)  # for each link, unless it is the only one
    floor -= 10 * (len(links) == 1)
    for clock in range(heard.clocks):
        first, best = end, -math.inf
        while end < len(links) and links[end].clock == clock:
            end += 1
        offsets[clock] = 0.0
        if end - first == 1 and links[first].kind == DELAY_LIST:
            best, offsets[clock] = _align_list(
                grid, links[first], sketch.echoes[first, 0], cell, guesses
            )
            total += best if best > floor else floor
            continue
        for guess in range(max(guesses // (end - first) ** 2, 1) + (end - first == 2)):
            path, pulse = GUESSES[guess, 0], GUESSES[guess, 1]
            for leader in range(first, min(end, first + _LEADERS)):
                link = links[leader]
                entry = grid.starts[link.station, cell] + path
                repeated = (
                    pulse and abs(link.anchors[pulse] - link.anchors[0]) < link.resolution / 2
                )
                if entry >= grid.starts[link.station, cell + 1] or repeated:
                    continue
                offset = grid.shortest[link.station, cell] - link.anchors[pulse] - link.lag
                offset += grid.entries[entry].bin * grid.step / BINS_PER_STEP
                score = 0.0
                for number in range(first, end):
                    score += _score(grid, heard, sketch, number, cell, offset, p)
                if score > best:
                    best, offsets[clock] = score, offset
        total += max(best, (end - first) * floor)
    return total


@inner
def _align_list(
    grid: Grid, link: Record, table: np.ndarray, cell: int, guesses: int
) -> tuple[float, float]:
    """The best score of a list on a clock of its own, and its offset. It is the commonest case."""
    first, end = grid.starts[link.station, cell], grid.starts[link.station, cell + 1]
    entries, width, last = grid.entries, grid.step / BINS_PER_STEP, np.uint64(len(table) - 1)
    best, delay = np.float32(-np.inf), 0.0
    for guess in range(guesses):
        path, pulse = GUESSES[guess, 0], GUESSES[guess, 1]
        if first + path < end:
            tried = link.anchors[pulse] / width - entries[first + path].bin
            shift, score = _bin(tried), np.float32(0.0)
            for k in range(np.uint64(first), np.uint64(end)):
                if not entries[k].unlisted:
                    score += table[min(np.uint64(max(shift + int(entries[k].bin), 0)), last)]
            if score > best:
                best, delay = score, tried * width
    return float(best), grid.shortest[link.station, cell] - delay - link.lag


@inlined
def _score(
    grid: Grid, heard: Heard, sketch: Sketch, number: int, cell: int, offset: float, p: Record
) -> float:
    link, table = heard.links[number], sketch.echoes[number]
    first, end = grid.starts[link.station, cell], grid.starts[link.station, cell + 1]
    if first == end:
        return math.log(p.stray)
    width = grid.step / BINS_PER_STEP
    delay = grid.shortest[link.station, cell] - offset - link.lag  # of the shortest path
    shift, total = _bin(delay / width), np.float32(0.0)
    last_bin, last_row = table.shape[1] - 1, table.shape[0] - 1
    is_list = link.kind == DELAY_LIST
    for k in range(np.uint64(first), np.uint64(end)):  # unsigned: no test for wrapping around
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
    return total * link.trust * p.cluttered_temper + math.log(density)


@inlined
def _bin(delay: float) -> int:
    """In a sketch, of a delay that is so many bins after the first pulse."""
    return math.floor(min(max(delay + _LEAD + 0.5, -1e6), 1e6))


@helper
def _highest(scores: np.ndarray, top: float, wanted: int) -> np.ndarray:
    """The indices of so many. Bisection leaves few enough to sort."""
    low, high = top - 64.0, top
    for _ in range(10):
        middle, reached = (low + high) / 2, 0
        for i in range(len(scores)):
            reached += scores[i] >= middle
        low, high = (middle, high) if reached >= wanted else (low, middle)
    kept = np.flatnonzero(scores >= low)
    return kept[ranking(scores[kept])[:wanted]]


@inner
def _first_above(places: np.ndarray, y: float) -> int:
    low, high = 0, len(places)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if places[middle, 1] < y else (low, middle)
    return low
