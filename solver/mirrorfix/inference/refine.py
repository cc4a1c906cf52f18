"""The fine stage: halve the likeliest cells again and again, until they resolve the posterior.

A cell is scored with every path blurred to its size, so that a narrow peak still draws its cell.
What is left is a quadrature of the likelihood, which follows ridges and stops at walls.
"""

import math
from typing import NamedTuple

import numpy as np

from mirrorfix.channel.paths import Channel
from mirrorfix.geometry.space import Space, free_axes, on_floor
from mirrorfix.inference.cells import CELL, Cells, Prior, log_density
from mirrorfix.inference.grid import Grid
from mirrorfix.inference.scan import scan
from mirrorfix.measurements import survey_map
from mirrorfix.measurements.joint import EARLIEST, OFFSET, Problem, evaluate
from mirrorfix.measurements.records import Measurements, is_checked, make_work
from mirrorfix.numerics.algebra import Triple, difference, norm, ranking, zero
from mirrorfix.numerics.kernels import helper, inlined, inner, kernel

BLUR = 12**-0.5  # Across a cell, a path's length has a deviation of this many cells.
_LEVELS = 9
_LAG = 10.0  # A cell more than this many nats behind the best stays whole.
# A peak is resolved once its best cell has under this share of its neighbourhood, in 2-D and 3-D.
_RESOLVED = (0.3, 0.2)
_FEWEST = 8  # At least this many cells may be halved at any level.
# Where first arrivals check one another, less will do. The scan ranks so well that the seeds are
# given up once so many in a row, or this share of them, have lagged.
_PATIENCE, _PATIENT_SHARE = 5, 0.06
_PATIENCE_ON_TRACK = 2  # Near a track, the seeds are neighbours and their ranks fall steadily.
_CHECKED = 0.6  # This share of the lag is then enough.
_FILLED, _FILLINGS = 3, 3  # So many best cells get their missing neighbours, so many times.

# How many seeds to start from; how many to halve at first, and ever fewer after that; and the size
# under which a cell inherits its paths and its score of the echoes, which takes responses alone.
Effort = tuple[int, int, float]


class _Found(NamedTuple):
    """Room for the cells, and for what those that are scored in full pass on."""

    cells: np.ndarray
    offsets: np.ndarray
    earliest: np.ndarray  # by cell and link
    ancestors: np.ndarray  # by cell: the one that it inherits from, or itself
    heirs_size: float


@kernel
def explore(
    grid: Grid,
    region: np.ndarray,
    channel: Channel,
    space: Space,
    burst: Measurements,
    prior: Prior,
    effort: Effort,
) -> Cells:
    """Cells that do not overlap, refined from the seeds that `scan` finds in the region's tiles."""
    wanted, width, heirs_size = effort
    seeds = scan(grid, region, burst, prior, wanted, channel.parameters)
    problem, free = Problem(channel, burst, make_work(burst)), free_axes(space)
    filled = 2 * free * _FILLED * _FILLINGS
    room = len(seeds.cells) + (4 * width + _LEVELS * _FEWEST) * 2**free + _LEVELS * filled
    found = _Found(
        np.empty(room, CELL),
        np.empty((room, burst.clocks), OFFSET),
        np.empty((room, len(burst.links) * (heirs_size > 0)), EARLIEST),
        np.empty(room, np.int64),
        heirs_size,
    )
    first, end = zero(), _score_seeds(problem, prior, seeds, found)
    for level in range(_LEVELS if end else 0):
        order, count = _by_rank(found, first, end), end
        for _ in range(_FILLINGS):
            for i in order[:_FILLED]:
                if found.cells[i].rank > found.cells[order[0]].rank - _LAG / 3:
                    end = _fill(space, found, i, first, end)
            if end == count:
                break
            _score(problem, prior, found, count, end)
            order, count = _by_rank(found, first, end), end
        if level == _LEVELS - 1 or _share(found, order[0], first, end) < _RESOLVED[free - 2]:
            break
        lag = _LAG * (_CHECKED if burst.redundancy > 0 else 1.0)
        # Once cells inherit their echoes, no peak can hide in them any more.
        lag /= 1 + (found.cells[order[0]].size / 2 < found.heirs_size)
        first, least = end, found.cells[order[0]].rank - lag
        for i in order[: max(int(width * 0.7**level), _FEWEST)]:
            if found.cells[i].rank > least:
                end = _halve(space, found, i, end)
        if end == first:
            break
        _score(problem, prior, found, first, end)
    kept = np.flatnonzero(found.cells[:end]["fit"] > -math.inf)
    return Cells(found.cells[kept], found.offsets[kept])


@inner
def _score_seeds(problem: Problem, prior: Prior, seeds: Cells, found: _Found) -> int:
    """Score the seeds, best first. Gives how many."""
    count, best, lagged = len(seeds.cells), -math.inf, 0
    patience = max(_PATIENCE, _PATIENT_SHARE * count) if problem.burst.redundancy > 0 else count
    lag = _LAG
    if is_checked(problem.burst) and prior.floor == -math.inf:
        patience, lag = _PATIENCE_ON_TRACK, _CHECKED * _LAG
    for i in range(count):
        found.cells[i], found.ancestors[i] = seeds.cells[i], i
        for clock in range(problem.burst.clocks):
            found.offsets[i, clock] = seeds.offsets[i, clock]
        _score(problem, prior, found, i, i + 1)
        best = max(best, found.cells[i].rank)
        lagged = lagged + 1 if found.cells[i].rank < best - lag else 0
        if lagged >= patience:
            return i + 1
    return count


@helper
def _by_rank(found: _Found, first: int, end: int) -> np.ndarray:
    ranks = np.empty(end - first)
    for i in range(len(ranks)):
        ranks[i] = found.cells[first + i].rank
    return ranking(ranks) + first


@inner
def _score(problem: Problem, prior: Prior, found: _Found, first: int, end: int) -> None:
    cells, burst = found.cells, problem.burst
    for i in range(first, end):
        cell, ancestor = cells[i], found.ancestors[i]
        blur, earliest, is_own = BLUR * cell.size, found.earliest[ancestor], ancestor == i
        fit, own = evaluate(problem, cell.place, found.offsets[i], blur, earliest, is_own)
        cell.echoes = own if is_own else cells[ancestor].echoes
        cell.fit = fit + cell.echoes + survey_map.read(burst.raster, cell.place, cell.size)
        cell.rank = cell.fit + log_density(prior, cell.place)


@inlined
def _add(space: Space, found: _Found, source: int, by: Triple, size: float, end: int) -> int:
    """Lay a cell so far from another, if a tag can be there. Gives the new number of cells."""
    old, new = found.cells[source], found.cells[end]
    new.size, new.at_edge = size, old.at_edge
    for axis in range(3):
        new.place[axis] = old.place[axis] + by[axis]
    if not space.lowest <= new.place[2] <= space.highest:
        return end
    if new.at_edge and not on_floor(space, new.place[0], new.place[1]):
        return end
    for clock in range(found.offsets.shape[1]):
        offset = found.offsets[source, clock]
        followed = offset.jacobian[0] * by[0] + offset.jacobian[1] * by[1]
        found.offsets[end, clock].value = offset.value + followed + offset.jacobian[2] * by[2]
    found.ancestors[end] = found.ancestors[source] if size < found.heirs_size else end
    return end + 1


@inner
def _halve(space: Space, found: _Found, i: int, end: int) -> int:
    """Put a cell's parts in its place."""
    size, free, before = found.cells[i].size / 2, free_axes(space), end
    for part in range(2**free):
        rise = size * (part // 4 - 0.5) * (free == 3)
        by = (size * (part % 2 - 0.5), size * (part // 2 % 2 - 0.5), rise)
        end = _add(space, found, i, by, size, end)
    if end > before:
        found.cells[i].fit = -math.inf
    return end


@inner
def _fill(space: Space, found: _Found, i: int, first: int, end: int) -> int:
    """Add the neighbours that a cell lacks on its level, since its peak may lie beyond it."""
    size, present = found.cells[i].size, 0
    for j in range(first, end):
        away = difference(found.cells[j].place, found.cells[i].place)
        if 0 < norm(away) < 1.2 * size:
            for axis in range(3):
                if abs(away[axis]) > 0.6 * size:
                    present |= 1 << (2 * axis + (away[axis] > 0))
    for side in range(2 * free_axes(space)):
        if not present >> side & 1:
            step, axis = size * (2 * (side % 2) - 1), side // 2
            by = (step * (axis == 0), step * (axis == 1), step * (axis == 2))
            end = _add(space, found, i, by, size, end)
    return end


@inner
def _share(found: _Found, i: int, first: int, end: int) -> float:
    """Of a cell in the posterior of those that touch it."""
    own, total = found.cells[i], 0.0
    for j in range(first, end):
        if norm(difference(found.cells[j].place, own.place)) < 1.8 * own.size:
            total += math.exp(found.cells[j].rank - own.rank)
    return 1 / total
