"""The coarse cells that the scan visits, with the paths of each worked out in advance."""

import math
from typing import NamedTuple

import numpy as np
import shapely

from mirrorfix.channel.paths import Channel
from mirrorfix.geometry.space import Space
from mirrorfix.measurements.coarse import PathTable, tabulate
from mirrorfix.site import Site

# Much above 25 cm, a cell's blur leaves too little of the pulses' pattern to rank cells by.
LARGEST_STEP, LEAST_STEP = 0.22, 0.02
WANTED_CELLS = {2: 1000, 3: 16_000}  # A small room gets this many, in 2-D and in 3-D.
MAX_CELLS = 1_500_000  # This is for all stations together; a larger site gets larger cells.


class Grid(NamedTuple):
    """Cells in rising order of y, so that a band of the plan is one run of them."""

    places: np.ndarray
    at_edge: np.ndarray  # whether the floor ends near the cell
    paths: PathTable


def build_grid(site: Site, channel: Channel, space: Space) -> Grid:
    free, volume = 3 if space.highest > space.lowest else 2, space.volume
    step = min(max((volume / WANTED_CELLS[free]) ** (1 / free), LEAST_STEP), LARGEST_STEP)
    step = max(step, (volume * len(site.stations) / MAX_CELLS) ** (1 / free))

    west, south, east, north = site.floor_area.bounds
    y, x = np.meshgrid(_centres(south, north, step), _centres(west, east, step), indexing="ij")
    plan = _onto_floor(site, np.column_stack([x.ravel(), y.ravel()]), step)
    inland = site.floor_area.buffer(-2 * step, join_style="mitre")
    heights = _centres(space.lowest, space.highest, step)
    at_edge = ~shapely.contains_xy(inland, *plan.T).repeat(len(heights))
    places = np.column_stack([plan.repeat(len(heights), axis=0), np.tile(heights, len(plan))])
    return Grid(places, at_edge, tabulate(channel, places, step))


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
    kept = centres[on_floor]
    return kept[np.argsort(kept[:, 1], kind="stable")]
