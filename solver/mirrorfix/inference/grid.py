"""The coarse cells that the scan visits, with the paths of each worked out in advance."""

import math
from typing import NamedTuple

import numpy as np
import shapely

from mirrorfix.channel.paths import Channel
from mirrorfix.geometry.scene import Geometry
from mirrorfix.geometry.space import Space
from mirrorfix.measurements.coarse import PathTable, tabulate
from mirrorfix.numerics.kernels import record
from mirrorfix.site import Site

# Much above 25 cm, a cell's blur leaves too little of the pulses' pattern to rank cells by.
LARGEST_STEP, LEAST_STEP = 0.22, 0.02
WANTED_CELLS = {2: 1000, 3: 16_000}  # A small room gets this many, in 2-D and in 3-D.
MAX_CELLS = 1_500_000  # All stations together reach this many; a larger site gets larger cells.
_TILE = 8  # A tile has this many cells along each side of the plan, and all the heights.

# The numbers of a tile's cells, and the least and the greatest [x, y] of their centres.
TILE = record(first="i8", end="i8", low=("f8", 2), high=("f8", 2))


class Grid(NamedTuple):
    """The cells come tile by tile, so that a search can pass over most of a large site."""

    places: np.ndarray
    at_edge: np.ndarray  # whether the floor ends near the cell
    tiles: np.ndarray
    paths: PathTable


def build_grid(site: Site, channel: Channel, space: Space) -> Grid:
    step = _step(site, channel.scene, space)
    west, south, east, north = site.floor_area.bounds
    y, x = np.meshgrid(_centres(south, north, step), _centres(west, east, step), indexing="ij")
    plan = _onto_floor(site, np.column_stack([x.ravel(), y.ravel()]), step)
    squares = ((plan - (west, south)) // (_TILE * step)).astype(int)
    tile_of = np.unique(squares[:, 1] * x.size + squares[:, 0], return_inverse=True)[1]
    order, heights = np.argsort(tile_of, kind="stable"), _centres(space.lowest, space.highest, step)
    plan, tile_of = plan[order].repeat(len(heights), axis=0), tile_of[order].repeat(len(heights))

    tiles = np.zeros(tile_of[-1] + 1, TILE)
    tiles["end"] = np.bincount(tile_of).cumsum()
    tiles["first"][1:] = tiles["end"][:-1]
    tiles["low"] = np.minimum.reduceat(plan, tiles["first"])
    tiles["high"] = np.maximum.reduceat(plan, tiles["first"])
    inland = site.floor_area.buffer(-2 * step, join_style="mitre")
    places = np.column_stack([plan, np.tile(heights, len(order))])
    at_edge = ~shapely.contains_xy(inland, *plan.T)
    return Grid(places, at_edge, tiles, tabulate(channel, places, tile_of, step))


def _step(site: Site, scene: Geometry, space: Space) -> float:
    free = site.free_axes
    step = min(max((space.volume / WANTED_CELLS[free]) ** (1 / free), LEAST_STEP), LARGEST_STEP)
    reached = np.count_nonzero(np.diff(scene.starts), axis=1) * scene.step**2
    floors = float(np.minimum(reached / site.floor_area.area, 1.0).sum())
    return float(max(step, (space.volume * floors / MAX_CELLS) ** (1 / free)))


def _centres(low: float, high: float, step: float) -> np.ndarray:
    """Symmetric about the middle, so that mirror places in a symmetric room are found alike."""
    count = max(math.ceil((high - low) / step), 1)
    return low + (np.arange(count) + 0.5) * (high - low) / count


def _onto_floor(site: Site, centres: np.ndarray, step: float) -> np.ndarray:
    """Keep the cells that hold some floor; where a centre is off it, take a point that is on it."""
    on_floor = site.contains(centres)
    for nudge in np.array([(1, 1), (-1, -1), (1, -1), (-1, 1)]) * step / 3:
        moved = ~on_floor & site.contains(centres + nudge)
        centres[moved] += nudge
        on_floor |= moved
    if not on_floor.any():
        return np.array(site.floor_area.representative_point().coords)
    return centres[on_floor]
