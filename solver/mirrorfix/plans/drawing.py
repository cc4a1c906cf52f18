"""Finds a room among the lines of a drawing."""

import logging
from functools import cached_property
from itertools import groupby
from pathlib import Path

import numpy as np
import shapely
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from mirrorfix.errors import SiteError
from mirrorfix.plans import gaps
from mirrorfix.plans.doors import split_doors
from mirrorfix.plans.doubts import likely_doors
from mirrorfix.plans.floor import (
    MIN_OPENING,
    MIN_ROOM_AREA,
    Floor,
    as_one,
    from_a_corner,
    lengths_of,
    places_of,
    rooms_at,
    segments_of,
    wall_between,
)
from mirrorfix.plans.openings import openings
from mirrorfix.plans.partitions import find_partitions, meeting
from mirrorfix.site.checks import MAX_EXTENT

log = logging.getLogger(__name__)

MAX_CROWDING = 500_000
_MAX_OPENING = 5.2  # The widest opening is a double garage door, of this many metres.
_STRAIGHT = 0.02  # A line that strays from straight by fewer metres than this is one wall.
_SILL = 0.3  # The deepest recess of a door or a window is twice this many metres deep.
_ON = 3 * gaps.GRID


class Drawing:
    """Doorways up to `close` wide bound a room, which goes on through the wider ones.

    `doors` are the lines that are known to be doors. More are looked for, unless it is None.
    """

    def __init__(
        self, path: Path, lines: np.ndarray, doors: np.ndarray | None, close: float
    ) -> None:
        self.sources = [path]
        self._close, self._seeks_doors = close, doors is not None
        segments = segments_of(lines)
        size = np.ptp(segments, axis=(0, 1)).max() if len(segments) else 0
        if not 10 * gaps.GRID < size < 100 * MAX_EXTENT:
            raise SiteError(f"{path}: its lines are {size:.3g} m across; give the right --units")
        if gaps.crowding(segments) > MAX_CROWDING:
            raise SiteError(
                f"{path}: its lines are too crowded to be walls (the limit is {MAX_CROWDING:,} "
                "pairs that touch); choose the walls with --layer, and check --units"
            )
        self._symbols = segments[:0]
        if doors is not None:
            segments, found = split_doors(lines)
            self._symbols = np.concatenate([segments_of(doors), found])
        if not len(segments):
            raise SiteError(f"{path}: it has only doors; choose the walls with --layer")
        self._segments = gaps.joined(segments)

    def linework(self) -> np.ndarray:
        return self._segments

    def rooms(self) -> list[shapely.Polygon]:
        return self._enclosed[0]

    def floor(self, *inside: shapely.Point) -> Floor:
        rooms, doors = self._enclosed
        chosen = rooms_at(rooms, inside, self.sources[0], self._no_room)
        area = shapely.union_all([rooms[index] for index in chosen])
        wide = shapely.get_parts(doors)[shapely.length(shapely.get_parts(doors)) >= MIN_OPENING]
        open_zone = shapely.union_all(shapely.buffer(wide, _ON))
        shapely.prepare(open_zone)
        lines, doubts = self._lines_in(area), self._doors_of(area)
        if self._seeks_doors:
            doubts += likely_doors(_tidied(area, open_zone), lines, self.sources[0])
        thick, ground = find_partitions(
            area, lambda points: ~shapely.contains_xy(open_zone, *points.T), _STRAIGHT, "mitre"
        )
        whole = shapely.union(area, ground, grid_size=gaps.GRID)
        tidy = as_one(_tidied(whole, open_zone), self.sources[0])
        walls = [wall_between(*wall) for wall in meeting(thick, tidy, _STRAIGHT)]
        walls += map(wall_between, lines)
        return Floor(whole, tidy, walls, open_zone.buffer(_STRAIGHT), doubts)

    def _no_room(self, point: shapely.Point) -> str:
        low, high = self._segments.min(axis=(0, 1)), self._segments.max(axis=(0, 1))
        return (
            f"no walls enclose ({point.x:g}, {point.y:g}); the plan spans "
            f"x {low[0]:.2f} to {high[0]:.2f} and y {low[1]:.2f} to {high[1]:.2f} m. "
            "Give a point in a room, in metres, and check --units and --layer"
        )

    @cached_property
    def _enclosed(self) -> tuple[list[shapely.Polygon], shapely.Geometry]:
        """The areas that the walls enclose once their gaps are closed, and those gaps."""
        closings = openings(self._segments, max(self._close, _MAX_OPENING))
        faces = shapely.get_parts(shapely.polygonize([gaps.noded(self._segments, closings)]))
        doors = shapely.MultiLineString(list(closings))
        passable = closings[lengths_of(closings) > self._close + _ON]
        areas = _connected(faces, shapely.MultiLineString(list(passable)))
        return [a for a in areas if a.area >= MIN_ROOM_AREA and not _is_thin(a)], doors

    def _lines_in(self, area: shapely.Geometry) -> np.ndarray:
        """The walls that are drawn as one line."""
        lines = shapely.linestrings(self._segments)
        middles = self._segments.mean(axis=1).T
        free = lines[shapely.contains_xy(area.buffer(-_ON), *middles)]
        runs = shapely.get_parts(shapely.line_merge(shapely.MultiLineString(list(free))))
        walls = segments_of(
            shapely.simplify(runs[shapely.length(runs) > gaps.MAX_BREAK], _STRAIGHT)
        )
        return walls[lengths_of(walls) > _STRAIGHT]

    def _doors_of(self, area: shapely.Geometry) -> list[shapely.Geometry]:
        lines = shapely.linestrings(self._symbols)
        zones = shapely.get_parts(shapely.union_all(shapely.buffer(lines, gaps.MAX_BREAK)))
        tree, near = shapely.STRtree(lines), zones[shapely.dwithin(zones, area, _SILL)]
        doors = [shapely.multilinestrings(lines[tree.query(zone, "covers")]) for zone in near]
        if doors:
            log.warning(
                "%s: left out what looks like a door at %s; --keep-doors takes it for wall",
                *(self.sources[0], places_of(doors)),
            )
        return doors


def _is_thin(area: shapely.Polygon) -> bool:
    return bool(area.buffer(-_SILL).is_empty)


def _connected(faces: np.ndarray, doors: shapely.Geometry) -> list[shapely.Polygon]:
    """Join the faces that only a doorway parts, less the recesses of outer doors and windows."""
    if not len(faces) or doors.is_empty:
        return list(faces)
    edges = segments_of(shapely.boundary(faces))
    middles = shapely.points(edges.mean(axis=1))
    at_doors = shapely.STRtree(shapely.get_parts(doors)).query(middles, "dwithin", gaps.GRID)[0]
    middles = middles[np.intersect1d(at_doors, np.flatnonzero(lengths_of(edges) > 2 * _ON))]
    door, face = shapely.STRtree(faces).query(middles, "dwithin", gaps.GRID / 10)
    outer = face[np.bincount(door)[door] == 1]
    kept = ~np.isin(face, [index for index in outer if _is_thin(faces[index])])
    meets = coo_matrix((np.ones(kept.sum()), (door[kept], face[kept])), (len(middles), len(faces)))
    count, labels = connected_components(meets.T @ meets)
    areas = [shapely.union_all(faces[labels == label]) for label in range(count)]
    return list(shapely.get_parts(areas))


def _tidied(area: shapely.Geometry, open_zone: shapely.Geometry) -> shapely.MultiPolygon:
    parts = []
    for part in shapely.get_parts(area)[shapely.area(shapely.get_parts(area)) > 0]:
        part = shapely.geometry.polygon.orient(part)
        outer, *inner = (_straightened(ring, open_zone) for ring in shapely.get_rings(part))
        tidy = shapely.Polygon(outer, inner)
        parts.append(tidy if tidy.is_valid else part)
    return shapely.MultiPolygon(parts)


def _straightened(ring: shapely.LinearRing, open_zone: shapely.Geometry) -> np.ndarray:
    """With a corner only where the ring turns, or where a wall gives way to an opening."""
    edges = segments_of(shapely.LineString(from_a_corner(np.array(ring.coords))))
    is_open = shapely.covers(open_zone, shapely.linestrings(edges)) & (lengths_of(edges) > 2 * _ON)
    corners = []
    for _, indices in groupby(range(len(edges)), is_open.__getitem__):
        run = edges[list(indices)]
        line = shapely.LineString([*run[:, 0], run[-1, 1]])
        corners += line.simplify(_STRAIGHT).coords[:-1]
    return np.array(corners if len(corners) > 2 else ring.coords)
