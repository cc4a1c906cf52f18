"""The first stage of the search: rank the cells of the grid by a rough score."""

import math

import numpy as np

from mirrorfix.inference.cells import CELL, Cells, Prior, log_density
from mirrorfix.inference.grid import Grid
from mirrorfix.measurements import coarse, survey_map
from mirrorfix.measurements.joint import OFFSET
from mirrorfix.measurements.records import Measurements, is_checked
from mirrorfix.numerics.algebra import ranking
from mirrorfix.numerics.kernels import Record, helper, inner


@helper
def scan(
    grid: Grid,
    region: np.ndarray,
    burst: Measurements,
    prior: Prior,
    wanted: int,
    parameters: np.ndarray,
) -> Cells:
    """The best of the cells that the prior allows, each with a first guess at its offsets.

    The prior's floor holds in the tiles that `region` marks.
    """
    p, is_whole = parameters[0], prior.floor > -math.inf
    guesses = len(coarse.GUESSES) // (2 if is_whole and not burst.taps.size else 1)
    is_visited, room = region & is_whole, 0
    for tile in range(len(grid.tiles)):
        is_visited[tile] |= _touches(grid.tiles[tile], prior.gates)
        room += is_visited[tile] * (grid.tiles[tile].end - grid.tiles[tile].first)

    # Near a track, first arrivals that check one another rank the few cells well enough alone.
    sketch = coarse.sketch_of(grid.paths, burst, is_whole or not is_checked(burst), p)
    numbers, scores = np.empty(room, np.int64), np.empty(room)
    offsets, count, top = np.empty((room, burst.clocks)), 0, -math.inf
    for tile in np.flatnonzero(is_visited):
        for cell in range(grid.tiles[tile].first, grid.tiles[tile].end):
            score = log_density(prior, grid.places[cell])
            if score > -math.inf:
                own = offsets[count]
                score += coarse.score_cell(grid.paths, burst, sketch, cell, guesses, p, own)
                score += survey_map.read(burst.raster, grid.places[cell], grid.paths.step)
            if score > top + 3 * math.log(p.stray) - 20:
                numbers[count], scores[count], top = cell, score, max(top, score)
                count += 1

    best = _highest(scores[:count], top, wanted)
    seeds = Cells(np.empty(len(best), CELL), np.empty((len(best), burst.clocks), OFFSET))
    for i in range(len(best)):
        seed, cell = seeds.cells[i], numbers[best[i]]
        seed.size, seed.at_edge = grid.paths.step, grid.at_edge[cell]
        for axis in range(3):
            seed.place[axis] = grid.places[cell, axis]
        for clock in range(burst.clocks):
            seeds.offsets[i, clock].value = offsets[best[i], clock]
    return seeds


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
def _touches(tile: Record, gates: np.ndarray) -> bool:
    for i in range(len(gates)):
        mean, reach, is_near = gates[i].mean, gates[i].reach, True
        for axis in range(2):
            is_near &= tile.low[axis] - reach[axis] < mean[axis] < tile.high[axis] + reach[axis]
        if is_near:
            return True
    return False
