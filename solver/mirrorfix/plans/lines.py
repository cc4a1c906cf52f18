"""Fits straight walls to the staircase that a grid makes of them. Lengths are in cells."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely

from mirrorfix.plans.floor import from_a_corner, segments_of

# A wall's cells stray this far from its line: half a cell by rounding, and about one by noise.
_STRAY = 1.4
_SCATTER = 0.6  # The points of one wall scatter by at most this many cells, as a root mean square.
_SMALL = 32  # A ring of fewer steps than this has too few on each side to fit a line to.
_BOXY = 0.87  # A rectangle fills at least this share of its bounding box, and a disc fills 0.79.
_CONVEX = 0.85  # The cells of a round pillar fill at least this share of their convex hull.
_CORNER = 3.0  # A grid and a laser round a corner off by up to this many cells.


class _Line(NamedTuple):
    points: np.ndarray
    centre: np.ndarray
    direction: np.ndarray
    is_straight: bool

    def foot(self, point: np.ndarray) -> np.ndarray:
        return self.centre + self.direction * ((point - self.centre) @ self.direction)


def fit_ring(ring: shapely.LinearRing) -> shapely.Geometry:
    """Split the ring where it turns, merge what is one wall, and cross the neighbours' lines."""
    traced = shapely.Polygon(ring)
    steps = segments_of(shapely.LineString(from_a_corner(np.array(ring.coords))).segmentize(1))
    points = np.vstack([steps.mean(axis=1), steps[:1].mean(axis=1)])
    if len(points) < 2 * _SMALL:
        hull = shapely.MultiPoint(points).convex_hull
        box = hull.minimum_rotated_rectangle
        is_box = hull.area > _BOXY * box.area
        is_round = not is_box and traced.area > _CONVEX * hull.area
        if is_round or len(points) < _SMALL:
            return box if is_box else hull.simplify(_SCATTER / 2)
    numbered = shapely.LineString(np.column_stack([points, np.arange(len(points))]))
    turns = [int(z) for *_, z in numbered.simplify(_STRAY, preserve_topology=False).coords]
    lines = _without_chamfers(_merged([_fit(points[a : b + 1]) for a, b in pairwise(turns)]))
    corners = [c for pair in pairwise([*lines, *lines[:1]]) for c in _corners(*pair)]
    if len(lines) < 3:
        return traced.minimum_rotated_rectangle
    fitted = shapely.Polygon(corners).buffer(0)
    # The two faces of a thin wall may cross when they are fitted, and then part of it is lost.
    if fitted.is_empty or shapely.hausdorff_distance(fitted.boundary, ring) > 2 * _CORNER:
        return traced.simplify(_STRAY / 2)
    return fitted


def _fit(points: np.ndarray) -> _Line:
    """Total least squares, less the ends, which may be round a corner."""
    trim = min(int(_CORNER), len(points) // 5)
    core = points[trim : len(points) - trim]
    centre = core.mean(axis=0)
    normal, direction = np.linalg.eigh((core - centre).T @ (core - centre))[1].T
    errors = (core - centre) @ normal
    ends = np.abs((points[[0, -1]] - centre) @ normal).max()
    advances = abs((points[-1] - points[0]) @ direction) > 0.8 * np.ptp(points @ direction)
    is_close = errors.std() < _SCATTER and max(np.abs(errors).max(), ends) < 1.5 * _STRAY
    return _Line(points, centre, direction, bool(is_close and advances))


def _merged(lines: list[_Line]) -> list[_Line]:
    """Join each line to as many of the next few as it stays straight with, round the ring."""
    for _ in range(3):
        done: list[_Line] = []
        for line in lines:
            done.append(line)
            for count in (4, 3, 2):
                if len(done) >= count:
                    whole = _fit(np.vstack([part.points for part in done[-count:]]))
                    if whole.is_straight:
                        done[-count:] = [whole]
                        break
        lines = done[-1:] + done[:-1]
    return lines


def _without_chamfers(lines: list[_Line]) -> list[_Line]:
    kept = list(lines)
    for index in reversed(range(len(lines))):
        before, line, after = kept[index - 1], kept[index], kept[(index + 1) % len(kept)]
        if len(kept) > 4 and np.linalg.norm(line.points[-1] - line.points[0]) < 1.5 * _CORNER:
            corner = _crossing(before, after)
            if corner is not None and np.linalg.norm(corner - line.centre) < _CORNER:
                del kept[index]
    return kept


def _crossing(one: _Line, other: _Line) -> np.ndarray | None:
    directions = np.column_stack([one.direction, -other.direction])
    if abs(np.linalg.det(directions)) < 0.05:
        return None
    return one.centre + one.direction * np.linalg.solve(directions, other.centre - one.centre)[0]


def _corners(before: _Line, after: _Line) -> list[np.ndarray]:
    """Where two walls meet; or a step between them, if their lines cross far from where they do."""
    corner, joint = _crossing(before, after), (before.points[-1] + after.points[0]) / 2
    if corner is not None and np.linalg.norm(corner - joint) < 2 * _CORNER:
        return [corner]
    return [before.foot(before.points[-1]), after.foot(after.points[0])]
