"""The first stage of the search: rank the cells of the grid by a rough score."""

import math

import numpy as np

from mirrorfix.inference.cells import CELL, Cells, Prior, log_density
from mirrorfix.inference.grid import Grid
from mirrorfix.measurements import coarse, survey_map
from mirrorfix.measurements.joint import OFFSET
from mirrorfix.measurements.records import Measurements
from mirrorfix.numerics.algebra import ranking
from mirrorfix.numerics.kernels import helper, inner, kernel


@kernel
def scan(
    grid: Grid, burst: Measurements, prior: Prior, wanted: int, parameters: np.ndarray
) -> Cells:
    """The best of the cells that the prior allows, each with a first guess at its offsets."""
    p, low, high = parameters[0], math.inf, -math.inf
    for i in range(len(prior.gates)):
        gate = prior.gates[i]
        low, high = min(low, gate.mean[1] - gate.reach), max(high, gate.mean[1] + gate.reach)
    first = _first_above(grid.places, low)
    end = max(_first_above(grid.places, high), first)
    guesses = len(coarse.GUESSES)
    if prior.floor > -math.inf:
        first, end = 0, len(grid.places)
        guesses = guesses if burst.taps.size else guesses // 2

    sketch = coarse.sketch_of(grid.paths, burst, p)
    numbers, scores = np.empty(end - first, np.int64), np.empty(end - first)
    offsets, count, top = np.empty((end - first, burst.clocks)), 0, -math.inf
    for cell in range(first, end):
        score = log_density(prior, grid.places[cell])
        if score > -math.inf:
            score += coarse.score_cell(grid.paths, burst, sketch, cell, guesses, p, offsets[count])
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
def _first_above(places: np.ndarray, y: float) -> int:
    low, high = 0, len(places)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if places[middle, 1] < y else (low, middle)
    return low
