"""Finds the walls that have floor on both sides, and gives each as a centre line and a thickness.

Left in the floor's outline, such a wall would be a slot that no pulse crosses. Short chords are
cast from its faces through it, and a straight line is fitted to their middles. That needs no
straight faces, so it serves a ragged map as well as a drawing. `slack` is how ragged they may be.
"""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree

from mirrorfix.plans.floor import MIN_OPENING, from_a_corner, lengths_of, segments_of
from mirrorfix.plans.gaps import GRID, MAX_THICKNESS, PARALLEL, cross

# Chords are this many metres apart, or more in a plan so large that there would be too many.
_STEP, _MOST_CHORDS = 0.05, 200_000
# Two directions are alike if their cosine is above this. It allows 25 degrees, for ragged faces.
_ALIKE = 0.9
# A wall is at least this many times as long as it is thick. Anything stouter is a pillar.
_SLENDER = 2.5
# What stands out of a wall by less than this many metres, as a door's frame does, is part of it.
_LEDGE = 0.2
# A wall's line is refitted at most this often, and may triple in length each time.
_ROUNDS = 12


class Partition(NamedTuple):
    ends: np.ndarray  # of its centre line, as rows
    thickness: float

    @property
    def direction(self) -> np.ndarray:
        return _unit(self.ends[1] - self.ends[0])

    @property
    def length(self) -> float:
        return float(np.linalg.norm(self.ends[1] - self.ends[0]))

    def band(self, margin: float = 0.0) -> shapely.Polygon:
        """The ground that it stands on, and a margin all round."""
        line = shapely.LineString(self.ends + np.outer([-margin, margin], self.direction))
        return line.buffer(self.thickness / 2 + margin, cap_style="flat")


class _Chords(NamedTuple):
    middles: np.ndarray
    normals: np.ndarray
    widths: np.ndarray
    spans: np.ndarray  # the length of face that each stands for


def find_partitions(
    floor: shapely.Geometry,
    is_wall: Callable[[np.ndarray], np.ndarray],
    slack: float,
    corners: Literal["mitre", "round"],
) -> tuple[list[Partition], shapely.Geometry]:
    """The walls, and what to add to the floor for it to run on under them and their junctions.

    `is_wall` says of points on the outline whether a wall is there, and not an opening.
    `corners` says how the plan's are shaped. A mitre would draw a map's round ones out to spikes.
    """
    shapely.prepare(floor)
    if not (walls := list(_fit_all(_cast(floor, is_wall, slack), floor, slack))):
        return [], shapely.Polygon()
    reach = MAX_THICKNESS / 2 + slack
    closed = floor.buffer(reach, join_style=corners).buffer(-reach, join_style=corners)
    slots = closed - floor.buffer(GRID / 10, join_style="mitre")
    walls = [_led_on(wall, slots) for wall in walls]
    walls = [wall for wall in walls if wall.length >= _SLENDER * wall.thickness]
    bands = shapely.union_all([shapely.Polygon(), *(wall.band(slack) for wall in walls)])
    rest = shapely.get_parts(slots - bands)
    is_ledge = shapely.is_empty(shapely.buffer(rest, -_LEDGE / 2))
    is_ledge &= shapely.covers(bands.buffer(2 * MAX_THICKNESS), rest)
    ledges = rest[is_ledge & shapely.dwithin(rest, bands, GRID)]
    ground = shapely.union_all([bands, *shapely.buffer(ledges, GRID, join_style="mitre")])
    return walls, closed & ground


def meeting(walls: list[Partition], floor: shapely.Polygon, slack: float) -> list[Partition]:
    """With each end moved onto the wall or outline that it meets. A doorway stays open."""
    others = [*walls, *(Partition(edge, 0.0) for edge in segments_of(floor.boundary))]
    tree = shapely.STRtree([shapely.LineString(other.ends) for other in others])

    def met(end: np.ndarray, outward: np.ndarray) -> np.ndarray:
        moves = []
        for index in tree.query(shapely.Point(end), "dwithin", MAX_THICKNESS):
            other = others[index]
            if abs(sine := cross(outward, other.direction)) > PARALLEL:
                move = cross(other.ends[0] - end, other.direction) / sine
                overshoot = (other.thickness / 2 + 2 * slack) / abs(sine)
                beyond = tree.geometries[index].distance(shapely.Point(end + move * outward))
                # At a corner the other wall is short too, and is led on in its turn.
                shortfall = MIN_OPENING if index < len(walls) else GRID
                if -overshoot <= move <= MIN_OPENING and beyond <= shortfall:
                    moves.append(move)
        return end + min(moves, key=abs, default=0.0) * outward

    found = []
    for wall in walls:
        ends = np.array([met(wall.ends[0], -wall.direction), met(wall.ends[1], wall.direction)])
        if (ends[1] - ends[0]) @ wall.direction > slack:  # Else it was a bump on another wall.
            found.append(wall._replace(ends=ends))
    return found


def _cast(
    floor: shapely.Geometry, is_wall: Callable[[np.ndarray], np.ndarray], slack: float
) -> _Chords:
    """From each piece of the outline, straight away from the floor to a piece that faces it."""
    step = max(min(_STEP, slack), floor.length / _MOST_CHORDS)
    parts = [shapely.geometry.polygon.orient(part) for part in shapely.get_parts(floor)]
    faces = [_faces(ring, step, slack) for ring in shapely.get_rings(parts)]
    pieces, normals = map(np.concatenate, zip(*faces, strict=True))
    starts = pieces.mean(axis=1)
    rays = starts[:, None] + normals[:, None] * np.array([[GRID], [MAX_THICKNESS + GRID]])
    ray, hit = shapely.STRtree(shapely.linestrings(pieces)).query(
        shapely.linestrings(rays), "intersects"
    )
    widths = ((starts[hit] - starts[ray]) * normals[ray]).sum(axis=1)
    order = np.lexsort([widths, ray])
    first = order[np.unique(ray[order], return_index=True)[1]]
    ray, hit, widths = ray[first], hit[first], widths[first]
    middles = starts[ray] + normals[ray] * widths[:, None] / 2
    kept = ((normals[ray] * normals[hit]).sum(axis=1) < -_ALIKE) & (widths > GRID)
    kept &= is_wall(starts[ray]) & is_wall(starts[hit]) & ~shapely.contains_xy(floor, *middles.T)
    return _Chords(middles[kept], normals[ray[kept]], widths[kept], lengths_of(pieces)[ray[kept]])


def _faces(ring: shapely.LinearRing, step: float, slack: float) -> tuple[np.ndarray, np.ndarray]:
    """Short pieces of a ring, and the outward normal of the straight run that each is in."""
    line = shapely.LineString(from_a_corner(np.array(ring.coords))).segmentize(step)
    pieces = segments_of(line)
    points = np.vstack([pieces[:, 0], pieces[-1, 1]])
    numbered = shapely.LineString(np.column_stack([points, np.arange(len(points))]))
    turns = np.array(numbered.simplify(1.5 * slack, preserve_topology=False).coords)
    runs = np.repeat(np.diff(turns[:, :2], axis=0), np.diff(turns[:, 2]).astype(int), axis=0)
    return pieces, _unit(runs[:, ::-1] * [1, -1])


def _fit_all(chords: _Chords, floor: shapely.Geometry, slack: float) -> Iterator[Partition]:
    """Grow a wall from one chord after another, first from those with the most like neighbours."""
    if not len(chords.middles):
        return
    tree, is_free = KDTree(chords.middles), np.ones(len(chords.middles), bool)
    support = tree.query_ball_point(chords.middles, MAX_THICKNESS, return_length=True)
    for seed in np.argsort(-support, kind="stable"):
        if is_free[seed]:
            wall, members = _grow(seed, chords, tree, is_free, floor, slack)
            is_free[[seed, *members]] = False
            # Both faces count, so this asks for chords along at least half of the wall.
            if chords.spans[members].sum() >= wall.length > max(4 * slack, wall.thickness):
                near = np.array(tree.query_ball_point(wall.ends.mean(axis=0), wall.length), int)
                is_free[near[shapely.contains_xy(wall.band(), *chords.middles[near].T)]] = False
                yield wall


def _grow(
    seed: int,
    chords: _Chords,
    tree: KDTree,
    is_free: np.ndarray,
    floor: shapely.Geometry,
    slack: float,
) -> tuple[Partition, np.ndarray]:
    """The wall that a chord is part of, and the numbers of all its chords."""
    centre, normal, width = chords.middles[seed], chords.normals[seed], chords.widths[seed]
    members, reach = np.array([seed]), MAX_THICKNESS
    for _ in range(_ROUNDS):
        near = np.array(tree.query_ball_point(centre, reach), int)
        near = near[
            is_free[near]
            & (np.abs(chords.normals[near] @ normal) > _ALIKE)
            & (np.abs((chords.middles[near] - centre) @ normal) <= slack)
            & (np.abs(chords.widths[near] - width) <= 2 * slack)
        ]
        direction = normal[::-1] * [1, -1]
        along = (chords.middles[near] - centre) @ direction
        near, along = near[along.argsort()], np.sort(along)
        runs = _unbroken(centre + np.outer(along, direction), floor, slack)
        run = max((near[each] for each in runs), key=lambda run: np.isin(run, members).sum())
        if len(run) < 2 or (reach > MAX_THICKNESS and set(run) == set(members)):
            break
        members, points = run, chords.middles[run]
        centre, width = points.mean(axis=0), chords.widths[run].mean()
        if np.ptp(points @ direction) > 4 * slack:
            normal = np.linalg.eigh(np.cov(points.T))[1][:, 0]
        reach = 1.5 * np.ptp(points @ direction) + 2 * MAX_THICKNESS
    direction = normal[::-1] * [1, -1]
    along, half = (chords.middles[members] - centre) @ direction, chords.spans[members] / 2
    ends = centre + np.outer([(along - half).min(), (along + half).max()], direction)
    return Partition(ends, float(width)), members


def _unbroken(points: np.ndarray, floor: shapely.Geometry, slack: float) -> list[slice]:
    """Parts a row of points at doorways, and at gaps that are too long to be another wall's end."""
    steps = np.stack([points[:-1], points[1:]], axis=1)
    breaks = [
        index + 1
        for index in np.flatnonzero(lengths_of(steps) >= MIN_OPENING)
        if (gap := shapely.LineString(steps[index])).length > 2 * (MAX_THICKNESS + slack)
        or (gap & floor).length >= MIN_OPENING
    ]
    return [slice(*pair) for pair in pairwise([0, *breaks, len(points)])]


def _led_on(wall: Partition, slots: shapely.Geometry) -> Partition:
    """Chords stop short of a ragged end or a junction, so lead each end on to its slot's."""
    ends = wall.ends.copy()
    for end, outward in zip(ends, [-wall.direction, wall.direction], strict=True):
        ray = shapely.LineString([end, end + (MAX_THICKNESS + MIN_OPENING) * outward])
        if len(hits := shapely.get_coordinates(ray - slots)):
            end += ((hits - end) @ outward).min() * outward
    return wall._replace(ends=ends)


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-12)
