"""Where a robot's laser saw a wall, and where the map just ends. Lengths are in cells."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import shapely
from numpy.typing import ArrayLike
from scipy import ndimage

from mirrorfix.plans.floor import lengths_of, segments_of

_REACH = 2  # A fitted wall may lie this many cells from those that mark it.
# An unknown stretch of at most this many metres is a wall that fell between a laser's rays.
_SKIPPED = 0.3
# A laser marks only a wall's face, so a wall that is this many cells thick was drawn by hand.
_DRAWN_THICKNESS = 5


@dataclass(frozen=True)
class Sightings:
    occupied: np.ndarray
    cell: float  # m

    def along(self, line: ArrayLike) -> np.ndarray:
        """Whether the map has a wall, at even steps along a line."""
        return self.at(shapely.get_coordinates(shapely.LineString(line).segmentize(1)))

    def at(self, points: np.ndarray) -> np.ndarray:
        """Whether the map has a wall at each point."""
        return self._around(points, _REACH).any(axis=0)

    def depth(self, free: shapely.Polygon) -> float:
        """How far behind free space its walls are. On average a return is mid-way in a cell."""
        behind = free.buffer(_DRAWN_THICKNESS / 2, join_style="mitre").exterior.segmentize(1)
        solid = self._around(shapely.get_coordinates(behind), _DRAWN_THICKNESS // 2).mean(axis=0)
        return 0.0 if np.median(solid) > 0.7 else 0.5

    def parted(
        self, area: shapely.Polygon, depth: float
    ) -> tuple[shapely.Geometry, shapely.MultiLineString]:
        """The area with its unseen edges drawn back out of the unknown by `depth`; and those."""
        rings, unseen = [], []
        for ring in shapely.get_rings(shapely.geometry.polygon.orient(area)):
            edges, is_seen = self._stretches(ring)
            corners = _set_in(edges, np.where(is_seen, 0.0, depth))
            rings.append(corners)
            unseen += list(np.stack([corners, np.roll(corners, -1, axis=0)], axis=1)[~is_seen])
        known = shapely.Polygon(rings[0], rings[1:])
        return known if known.is_valid else known.buffer(0), shapely.MultiLineString(unseen)

    def _stretches(self, ring: shapely.LinearRing) -> tuple[np.ndarray, np.ndarray]:
        """Its edges, cut where a wall gives way to the unknown, and whether each was seen."""
        window = 2 * max(round(_SKIPPED / self.cell), _REACH + 1) + 1
        edges, is_seen = [], []
        for edge in segments_of(ring):
            seen = self.along(edge)
            seen = ndimage.median_filter(seen, window, mode="constant", cval=seen.mean() >= 0.5)
            seen = ndimage.binary_erosion(seen, iterations=_REACH, border_value=1)
            cuts = [0, *(np.flatnonzero(np.diff(seen[:-1])) + 1), len(seen) - 1]
            points = np.linspace(edge[0], edge[1], len(seen))
            edges += [points[[start, end]] for start, end in pairwise(cuts)]
            is_seen += list(seen[cuts[:-1]])
        return np.array(edges), np.array(is_seen)

    def _around(self, points: np.ndarray, reach: int) -> np.ndarray:
        """Whether each cell in the square around each point is occupied."""
        steps = range(-reach, reach + 1)
        square = np.array([(x, y) for x in steps for y in steps])[:, None]
        cells = np.clip(points + square, 0, np.subtract(self.occupied.shape[::-1], 1)).astype(int)
        return self.occupied[cells[..., 1], cells[..., 0]]


def _set_in(edges: np.ndarray, distances: np.ndarray) -> np.ndarray:
    """The corners of a ring whose edges have each moved to their left."""
    along = (edges[:, 1] - edges[:, 0]) / lengths_of(edges)[:, None]
    left = along[:, ::-1] * [-1, 1]
    normals = np.stack([np.roll(left, 1, axis=0), left], axis=1)
    moves = np.column_stack([np.roll(distances, 1), distances])
    shifts = normals.mean(axis=1) * moves.min(axis=1, keepdims=True)  # where they run on in line
    turns = np.abs(np.linalg.det(normals)) > 0.5
    shifts[turns] = np.linalg.solve(normals[turns], moves[turns, :, None])[..., 0]
    return edges[:, 0] + shifts
