"""The image method among panels: the runs of reflections from a station to a place."""

import math

import numpy as np

from mirrorfix.numerics.kernels import inner, kernel, record
from mirrorfix.site import Site
from mirrorfix_blocks.simulation.materials import SLABS
from mirrorfix_blocks.simulation.panels import (
    Panels,
    column,
    covers,
    crossing,
    incidence,
    transmission,
)
from mirrorfix_blocks.simulation.propagation import Point

# The station is the first image. Each other is that of its parent, in a panel.
_IMAGE = record(x=float, y=float, order=int, parent=int, panel=int)
# This is an image of the station above or below it, with its bounces on the floor and the ceiling.
_LEVEL = record(z=float, floors=int, ceilings=int)
# The rise is from the station's image. The excess is what passing through walls adds to the length.
_PATH = record(length=float, gain=complex, rise=float, excess=float)
# Images are tried against panels at most this many times, so a busier room gets fewer reflections.
_MOST_TRIALS = 2_000_000
# At most this many paths are kept for one place.
_MOST_PATHS = 4096
# A path is left out if it has less than this share of what the same length of free space leaves.
_FAINTEST = 1e-3
# A geometric test must pass by this margin, which is more than rounding can give.
_TINY = 1e-9


class Mirrors:
    def __init__(self, site: Site, panels: Panels, station: Point, max_order: int) -> None:
        self._panels, self._max_order = panels, max_order
        self._images = _images(panels, station, max_order)
        z, top = station[2], panels.ceiling
        levels = [(z, 0, 0), (-z, 1, 0), (2 * top - z, 0, 1), (z - 2 * top, 1, 1)]
        self._levels = np.array(
            [*levels, (z + 2 * top, 1, 1)] if site.height else levels[:1], _LEVEL
        )
        slabs = SLABS[site.floor], SLABS[site.ceiling]
        self._slabs = np.array([slab.coefficients(horizontal=True)[0] for slab in slabs])

    def paths(self, tag: Point) -> tuple[np.ndarray, np.ndarray]:
        """Records of each path, whose gain is that of the surfaces alone, and their routes."""
        paths = np.empty(_MOST_PATHS, _PATH)
        routes = np.empty((_MOST_PATHS, self._max_order + 2, 3))
        room = self._panels, self._images, self._levels, self._slabs
        count = _trace(*room, self._max_order, tag, paths, routes)
        return paths[:count], routes[:count]


def _images(panels: Panels, station: Point, max_order: int) -> np.ndarray:
    """By order. An image is mirrored only in the panels that its own panel lights."""
    images = np.array([(*station[:2], 0, 0, 0)], _IMAGE)
    starts, ends = panels.starts, panels.starts + panels.spans
    normals = panels.spans[:, ::-1] * (-1, 1) / np.linalg.norm(panels.spans, axis=1)[:, None]
    corners = [np.vstack([at.T, np.ones(len(at))]) for at in (starts, ends)]
    points, wedges = np.array([station[:2]]), np.empty((0, 1, 3))
    for order in range(1, max_order + 1):
        if order > 1 and len(points) * len(starts) > _MOST_TRIALS:
            break
        is_lit = np.all(np.maximum(wedges @ corners[0], wedges @ corners[1]) > _TINY, axis=0)
        parent, panel = np.nonzero(is_lit)
        parents = parent + len(images) - len(points)
        distance = np.sum((points[parent] - starts[panel]) * normals[panel], axis=1, keepdims=True)
        points = points[parent] - 2 * distance * normals[panel]
        wedges = _wedges(points, starts[panel], ends[panel])
        fields = [*points.T, np.full(len(points), order), parents, panel]
        images = np.append(images, np.rec.fromarrays(fields, _IMAGE)).astype(_IMAGE)
    return images


def _wedges(apexes: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """What lies beyond each panel, seen from its apex: three half planes, a·x + b·y + c > 0."""
    origins = np.stack([apexes, ends, starts])
    sides = np.stack([starts - apexes, apexes - ends, starts - ends])
    sides *= np.sign(_cross(starts - apexes, ends - apexes))[:, None]
    return np.dstack([-sides[..., 1], sides[..., 0], _cross(origins, sides)])


def _cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


@kernel
def _trace(
    panels: Panels,
    images: np.ndarray,
    levels: np.ndarray,
    slabs: np.ndarray,
    max_order: int,
    tag: Point,
    paths: np.ndarray,
    routes: np.ndarray,
) -> int:
    count = 0
    for i in range(len(images)):
        image = images[i]
        for level in levels:
            if image.order + level.floors + level.ceilings > max_order or count == len(paths):
                break
            route = routes[count]
            if not _find_route(panels, images, i, level.z, tag, route):
                continue
            path = paths[count]
            path.rise = tag[2] - level.z
            path.length = math.sqrt(
                (tag[0] - image.x) ** 2 + (tag[1] - image.y) ** 2 + path.rise**2
            )
            steepness = column(abs(path.rise) / max(path.length, _TINY))
            path.gain, path.excess = _along(panels, images, i, route)
            path.gain *= slabs[0, steepness] if level.floors else 1
            path.gain *= slabs[1, steepness] if level.ceilings else 1
            count += abs(path.gain) > _FAINTEST or count == 0
    return count


@inner
def _find_route(
    panels: Panels, images: np.ndarray, i: int, z: float, end: Point, route: np.ndarray
) -> bool:
    """Fills in the corners from the tag to the station, unless a reflection falls off its panel."""
    for corner in range(len(route)):
        route[corner, 0], route[corner, 1], route[corner, 2] = end
        image = images[i]
        start = image.x, image.y, z
        if image.order == 0:
            end = start
            continue
        share = crossing(panels, image.panel, start, end)
        x, y = image.x + share * (end[0] - image.x), image.y + share * (end[1] - image.y)
        i, end = image.parent, (x, y, z + share * (end[2] - z))
        if not (share and covers(panels, image.panel, end[2])):
            return False
    return True


@inner
def _along(panels: Panels, images: np.ndarray, i: int, route: np.ndarray) -> tuple[complex, float]:
    """The gain of a route's reflections and of what stands in its way, and the latter's delay."""
    gain, excess = 1 + 0j, 0.0
    for leg in range(images[i].order + 1):
        image = images[i]
        end = route[leg, 0], route[leg, 1], route[leg, 2]
        start = route[leg + 1, 0], route[leg + 1, 1], route[leg + 1, 2]
        if image.order:
            gain *= panels.reflected[image.panel, incidence(panels, image.panel, start, end)]
        passed, delay = transmission(panels, start, end)
        gain, excess, i = gain * passed, excess + delay, image.parent
    return gain, excess
