"""Where a tag can be, as the kernels see it."""

from typing import NamedTuple

import numpy as np
import shapely

from mirrorfix.numerics.kernels import inner
from mirrorfix.site import Site


class Space(NamedTuple):
    """A tag's heights are one where that is known, and 0 in a 2-D site."""

    lowest: float
    highest: float
    volume: float  # an area, unless the height is unknown
    outline: np.ndarray  # the edges of the open floor, [x0, y0, x1, y1]
    walls: np.ndarray  # likewise; no tag walks through them


def space_of(site: Site) -> Space:
    lowest, highest = site.tag_heights
    if site.free_axes == 2:
        lowest = highest = (lowest + highest) / 2
    rings = map(shapely.get_coordinates, shapely.get_rings(shapely.get_parts(site.floor_area)))
    return Space(
        lowest,
        highest,
        float(site.floor_area.area) * (highest - lowest or 1.0),
        np.vstack([np.hstack([ring[:-1], ring[1:]]) for ring in rings]),
        np.array([(*wall.start, *wall.end) for wall in site.surfaces], dtype=float),
    )


@inner
def free_axes(space: Space) -> int:
    """How many coordinates a fix solves for."""
    return 3 if space.highest > space.lowest else 2


@inner
def on_floor(space: Space, x: float, y: float) -> bool:
    """By the number of edges that lie to the east."""
    inside, edges = False, space.outline
    for i in range(len(edges)):
        x0, y0, x1, y1 = edges[i, 0], edges[i, 1], edges[i, 2], edges[i, 3]
        if (y0 > y) != (y1 > y) and x < x0 + (y - y0) * (x1 - x0) / (y1 - y0):
            inside = not inside
    return inside


@inner
def crosses(space: Space, one: np.ndarray, two: np.ndarray) -> bool:
    """Whether the straight line between two places meets a wall."""
    dx, dy, walls = two[0] - one[0], two[1] - one[1], space.walls
    for i in range(len(walls)):
        px, py = walls[i, 0] - one[0], walls[i, 1] - one[1]
        qx, qy = walls[i, 2] - one[0], walls[i, 3] - one[1]
        astride = (dx * py - dy * px) * (dx * qy - dy * qx) <= 0
        if astride and (px * qy - py * qx) * ((px - dx) * (qy - dy) - (py - dy) * (qx - dx)) < 0:
            return True
    return False
