"""Tells the symbols of doors from walls by their shape, where a drawing has them on one layer."""

import math
from collections.abc import Iterator

import numpy as np
import shapely
from scipy.spatial import KDTree

from mirrorfix.plans.floor import lengths_of, segments_of, sides_of
from mirrorfix.plans.gaps import GRID, MAX_THICKNESS, cross

LEAF = (0.4, 1.35)  # A door's leaf is between so many metres wide.
# A leaf is this many metres thick, and a symbol's parts may miss each other by as much.
LEAF_THICKNESS = 0.06
_FRAME = 0.15  # A hinge may be this many metres from the face of its wall.
_AJAR = math.radians(10), math.radians(125)  # A leaf is drawn open by an angle between these.
_SMOOTH = math.cos(math.radians(35))  # Chords that turn by less than this angle are one curve.
PARALLEL = math.sin(math.radians(4))


def split_doors(lines: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The segments of the walls, and those of the door symbols, among a drawing's lines."""
    sketch = _Sketch(lines)
    is_door = np.zeros(len(sketch.segments), bool)
    for parts in (*_panels(sketch), *_arcs(sketch), *_chords(sketch), *_bare_leaves(sketch)):
        is_door[parts] = True
    return sketch.segments[~is_door], sketch.segments[is_door]


class _Sketch:
    """Strokes, their segments, and the questions that the rules ask of them."""

    def __init__(self, lines: np.ndarray) -> None:
        is_single = shapely.get_num_points(lines) == 2
        singles = shapely.set_precision(
            shapely.multilinestrings(lines[is_single]), GRID, "pointwise"
        )
        merged = shapely.get_parts(shapely.line_merge(singles)) if is_single.any() else lines[:0]
        self.strokes = np.concatenate([lines[~is_single], merged])
        self.segments = segments_of(self.strokes)
        self.lengths = lengths_of(self.segments)
        self.directions = np.diff(self.segments, axis=1)[:, 0] / self.lengths[:, None]
        self.is_leaf_sized = (LEAF[0] <= self.lengths) & (self.lengths <= LEAF[1])
        self.ends = self.segments.reshape(-1, 2)  # end i is of segment i // 2; its other is i ^ 1
        self._ends = KDTree(self.ends)
        self._tree = shapely.STRtree(shapely.linestrings(self.segments))

    def near(self, point: np.ndarray, reach: float) -> np.ndarray:
        return self._tree.query(shapely.Point(point), "dwithin", reach)

    def between(self, jamb: np.ndarray, other: np.ndarray) -> np.ndarray:
        doorway = shapely.LineString(np.linspace(jamb, other, 9)[[2, -3]])
        return self._tree.query(doorway, "dwithin", LEAF_THICKNESS)

    def ends_near(self, point: np.ndarray, reach: float) -> np.ndarray:
        return np.array(self._ends.query_ball_point(point, reach), int)

    def leaf_ends(self) -> np.ndarray:
        return np.flatnonzero(self.is_leaf_sized.repeat(2))

    def along(self, line: shapely.Geometry, reach: float = LEAF_THICKNESS) -> np.ndarray:
        """The segments that keep to a line; by default, as a leaf drawn with its thickness does."""
        return self._tree.query(line.buffer(reach + GRID, cap_style="square"), "covers")

    def wall_goes_on(self, jamb: np.ndarray, across: np.ndarray) -> bool:
        """Whether a wall leads away from one side of a doorway, in line with its other side."""
        outward, near = (jamb - across) / math.dist(jamb, across), self.near(jamb, _FRAME)
        in_line = np.abs(self.directions[near] @ [outward[1], -outward[0]]) < PARALLEL
        return bool((((self.segments[near[in_line]] - jamb) @ outward) > LEAF_THICKNESS).any())


def _panels(sketch: _Sketch) -> Iterator[np.ndarray]:
    """A leaf that is drawn as a thin box, as those of sliding doors are."""
    for ring in sketch.strokes[shapely.is_closed(sketch.strokes)]:
        if 2 * LEAF[0] <= ring.length <= 2 * (LEAF[1] + LEAF_THICKNESS):
            sides = sides_of(ring)
            if sides.min() <= LEAF_THICKNESS and sides.max() >= LEAF[0]:
                yield sketch.along(ring, 0)


def _arcs(sketch: _Sketch) -> Iterator[np.ndarray]:
    """An arc about a hinge. A rounded wall has neither a leaf to its centre nor a loose end."""
    follows = (sketch.segments[1:, 0] == sketch.segments[:-1, 1]).all(axis=1)
    follows &= (sketch.directions[1:] * sketch.directions[:-1]).sum(axis=1) > _SMOOTH
    for run in np.split(np.arange(len(sketch.segments)), np.flatnonzero(~follows) + 1):
        if len(run) < 3 or sketch.lengths[run].sum() > 1.05 * math.pi * LEAF[1]:
            continue
        points = np.vstack([sketch.segments[run, 0], sketch.segments[run[-1], 1]])
        hinge = _centre(points)
        radii = np.linalg.norm(points - hinge, axis=1)
        is_round = np.ptp(radii) < LEAF_THICKNESS / 2 and LEAF[0] <= radii[0] <= LEAF[1]
        if not is_round or sketch.lengths[run].sum() > 1.05 * math.pi * radii[0]:
            continue
        far_ends = sketch.ends[sketch.ends_near(hinge, 2 * LEAF_THICKNESS) ^ 1]
        tips = [
            tip
            for tip in points[[0, -1]]
            if (np.linalg.norm(far_ends - tip, axis=1) <= 2 * LEAF_THICKNESS).any()
        ]
        is_loose = any(np.isin(sketch.near(p, LEAF_THICKNESS), run).all() for p in points[[0, -1]])
        if tips or (is_loose and len(sketch.near(hinge, _FRAME))):
            yield run
            yield from (sketch.along(shapely.LineString([hinge, tip])) for tip in tips)


def _chords(sketch: _Sketch) -> Iterator[np.ndarray]:
    """A leaf, and a straight line from its tip to where that would be if the door were shut."""
    for end in sketch.leaf_ends():
        tip, hinge = sketch.ends[[end, end ^ 1]]
        for chord in sketch.ends_near(tip, LEAF_THICKNESS):
            latch = sketch.ends[chord ^ 1]
            if _shuts(tip - hinge, latch - hinge) and (
                sketch.wall_goes_on(hinge, latch) or sketch.wall_goes_on(latch, hinge)
            ):
                yield np.append(sketch.along(shapely.LineString([hinge, tip])), chord // 2)


def _bare_leaves(sketch: _Sketch) -> Iterator[np.ndarray]:
    """A line that stands out from one side of a gap in a wall, and would shut it, or half of it."""
    for end in sketch.leaf_ends():
        tip, hinge = sketch.ends[[end, end ^ 1]]
        ending = sketch.directions[sketch.ends_near(tip, MAX_THICKNESS) // 2]
        faces = np.abs(ending @ sketch.directions[end // 2]) > 0.99  # two, if it is of a thick wall
        if faces.sum() > 1 or len(sketch.near(tip, LEAF_THICKNESS)) > 1:
            continue
        for jamb in sketch.ends[sketch.ends_near(hinge, 2 * (LEAF[1] + LEAF_THICKNESS))]:
            if (
                any(_shuts(tip - hinge, (jamb - hinge) / leaves) for leaves in (1, 2))
                and set(sketch.between(hinge, jamb)) <= {end // 2}
                and sketch.wall_goes_on(hinge, jamb)
                and sketch.wall_goes_on(jamb, hinge)
            ):
                yield np.array([end // 2])


def _shuts(leaf: np.ndarray, doorway: np.ndarray) -> bool:
    """Whether the one vector, turned about the hinge, comes to lie on the other."""
    if abs(math.hypot(*leaf) - math.hypot(*doorway)) > LEAF_THICKNESS:
        return False
    return _AJAR[0] < math.atan2(abs(cross(leaf, doorway)), leaf @ doorway) < _AJAR[1]


def _centre(points: np.ndarray) -> np.ndarray:
    """Of the circle that fits best (Kåsa, 1976)."""
    offsets = points - points.mean(axis=0)
    squares = (offsets**2).sum(axis=1)
    return points.mean(axis=0) + np.linalg.lstsq(2 * offsets, squares - squares.mean(), 1e-9)[0]
