"""A furnished room as upright rectangles, and what is left of a ray that goes through them."""

import math
import zlib
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely

from mirrorfix.numerics.kernels import inner, kernel
from mirrorfix.site import Site
from mirrorfix_blocks.simulation.furniture import furnish
from mirrorfix_blocks.simulation.materials import COSINES, SLABS, Slab, inner_wall
from mirrorfix_blocks.simulation.propagation import NO_CEILING, Point

# A panel within this share of a ray's length from its end is the one that it bounces on.
_TOUCH = 1e-6
# Points are kept this far clear of a wall's line or end, so that no test falls exactly on it.
_OFF_EDGE = 0.01


class Panels(NamedTuple):
    """The plan's walls, then the sides of the furniture. Every one reflects on both faces."""

    starts: np.ndarray
    spans: np.ndarray
    heights: np.ndarray  # of the lower and the upper edge
    reflected: np.ndarray  # amplitudes, at each of COSINES
    passed: np.ndarray
    excess: np.ndarray  # the metres that passing adds to a path
    ceiling: float


def make_panels(site: Site, seed: int, gain_spread: float) -> Panels:
    ceiling = float(site.height or NO_CEILING)
    rows: list[tuple[float, ...]]
    rows = [(*wall.start, *wall.end, 0.0, ceiling) for wall in site.surfaces]
    walls = _wall_slabs(site)
    slabs = [slab for slab, _ in walls]
    for piece in furnish(site, seed):
        for start, end in pairwise(piece.footprint.exterior.coords):
            rows.append((*start, *end, piece.low, piece.high))
            slabs.append(SLABS[piece.material])
    starts, ends, heights = map(np.ascontiguousarray, np.hsplit(np.array(rows, float), 3))
    tables = [slab.coefficients() for slab in slabs]
    reflected, passed = map(np.array, zip(*tables, strict=True))
    for wall, gains in zip(site.surfaces, reflected, strict=False):
        rng = np.random.default_rng([seed, zlib.crc32(wall.name.encode())])
        gains *= np.minimum(1 + gain_spread * rng.uniform(-1, 1), 1 / np.abs(gains))
    excess = np.zeros_like(passed)  # The boards of furniture add too little to count.
    excess[: len(walls)] = [slab.excess() * is_inner for slab, is_inner in walls]
    return Panels(starts, ends - starts, heights, reflected, passed, excess, ceiling)


def _wall_slabs(site: Site) -> list[tuple[Slab, bool]]:
    """Each wall's slab, and whether it is inner: whether it can stand between two antennas.

    Of unstated material, a free-standing wall is brick, and any other is concrete.
    """
    shell = shapely.Polygon(site.room.corners).convex_hull.exterior.buffer(_OFF_EDGE)
    slabs = []
    for wall in site.surfaces[: len(site.surfaces) - len(site.walls)]:
        if shell.contains(shapely.LineString([wall.start, wall.end])):
            slabs.append((SLABS[wall.material], False))
        else:
            slabs.append((inner_wall(wall.material or "concrete", None), True))
    return slabs + [(inner_wall(w.material or "brick", w.thickness), True) for w in site.walls]


def edges(panels: Panels) -> np.ndarray:
    """Rows of x, y, low and high, just outside each corner and each free end."""
    ends = panels.starts, panels.starts + panels.spans
    corners = np.vstack([np.hstack([end, panels.heights]) for end in ends]).round(9)
    corners, which = np.unique(corners, axis=0, return_inverse=True)
    outwards = np.zeros((len(corners), 2))
    along = panels.spans / np.linalg.norm(panels.spans, axis=1, keepdims=True)
    np.add.at(outwards, which.ravel(), np.vstack([-along, along]))
    corners[:, :2] += _OFF_EDGE * outwards
    return corners[np.linalg.norm(outwards, axis=1) > 0.1]  # and not where a wall just goes on


@kernel
def transmissions(panels: Panels, start: Point, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    left, excess = np.empty(len(ends)), np.empty(len(ends))
    for i in range(len(ends)):
        left[i], excess[i] = transmission(panels, start, (ends[i, 0], ends[i, 1], ends[i, 2]))
    return left, excess


@inner
def transmission(panels: Panels, start: Point, end: Point) -> tuple[float, float]:
    """The amplitude that is left of a ray, and the metres by which it is delayed."""
    left, excess = 1.0, 0.0
    for panel in range(len(panels.starts)):
        share = crossing(panels, panel, start, end)
        if share and covers(panels, panel, start[2] + share * (end[2] - start[2])):
            angle = incidence(panels, panel, start, end)
            left *= panels.passed[panel, angle]
            excess += panels.excess[panel, angle]
    return left, excess


@inner
def crossing(panels: Panels, panel: int, start: Point, end: Point) -> float:
    """The share of a ray that lies before a panel, in plan. It is 0 if the ray misses."""
    dx, dy = end[0] - start[0], end[1] - start[1]
    px, py = panels.starts[panel, 0] - start[0], panels.starts[panel, 1] - start[1]
    sx, sy = panels.spans[panel, 0], panels.spans[panel, 1]
    across = dx * sy - dy * sx
    share, along = (px * sy - py * sx) / across, (px * dy - py * dx) / across
    return share if 0 <= along < 1 and _TOUCH < share < 1 - _TOUCH else 0.0


@inner
def covers(panels: Panels, panel: int, height: float) -> bool:
    """A height beyond the room's is that of a ray unfolded through the floor or the ceiling."""
    folded = panels.ceiling - abs(abs(height) % (2 * panels.ceiling) - panels.ceiling)
    return panels.heights[panel, 0] <= folded <= panels.heights[panel, 1]


@inner
def incidence(panels: Panels, panel: int, start: Point, end: Point) -> int:
    """The column of a panel's tables for a ray."""
    dx, dy, dz = end[0] - start[0], end[1] - start[1], end[2] - start[2]
    sx, sy = panels.spans[panel, 0], panels.spans[panel, 1]
    return column(abs(dx * sy - dy * sx) / math.sqrt((sx**2 + sy**2) * (dx**2 + dy**2 + dz**2)))


@inner
def column(cosine: float) -> int:
    return min(int(cosine * len(COSINES)), len(COSINES) - 1)
