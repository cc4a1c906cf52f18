"""A site whose walls and stations can move, by a vector of corrections in metres.

Walls in one line form a face, which shifts and turns as a whole. Every corner and station follows
the faces that pass through it, so walls that meet go on meeting, and a station stays on its wall.
"""

import math
from collections.abc import Iterable
from dataclasses import replace

import msgspec
import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from mirrorfix.calibration.walls.priors import CABLE, LEVEL, SHIFT, STATION, TURN
from mirrorfix.messages import Point
from mirrorfix.site import Frame, Outline, Site
from mirrorfix.site.checks import ON_WALL

_STEEPEST_TURN = 0.1  # A short face turns by about this share of its length, so it cannot flip.
_PARALLEL = math.cos(math.radians(3))  # Walls within this angle were drawn to be parallel.
# Parallel walls within this many metres are the two sides of a partition. They move together, or
# they would cross.
_THICKEST = 0.3
_GLANCING = 0.15  # Faces that meet at under twice this many radians fix a corner one way only.
_CLEARANCE = 0.005  # A point is put this many metres inside a wall that has passed it.
_DIGITS = 4  # A moved coordinate keeps this many decimals, which is a tenth of a millimetre.


class Plan:
    """Only the `heard` walls, by their place in `site.surfaces`, are free to move."""

    def __init__(self, site: Site, heard: Iterable[int]) -> None:
        self.site = site
        self.spreads: list[float] = []  # of each correction, before any data
        self._ends = np.array([(s.start, s.end) for s in site.surfaces], dtype=float)
        self._tree = shapely.STRtree(shapely.linestrings(self._ends))
        self._face = self._find_faces()
        self._frames = {face: self._frame(face) for face in set(self._face.tolist())}
        # For each face that may move, and for floor and ceiling: its columns among the corrections.
        self.faces = {
            face: [
                self._add(SHIFT),
                self._add(min(TURN, 2 * _STEEPEST_TURN * self._frames[face][2])),
            ]
            for face in sorted({int(self._face[wall]) for wall in heard})
        }
        self.levels = [self._add(LEVEL) for _ in range(2 * (site.height is not None))]
        own = [self._free_station(station.position) for station in site.stations]
        cables = [-1 if s.delay_ns is None else self._add(CABLE) for s in site.stations]

        corners = {corner for surface in site.surfaces for corner in (surface.start, surface.end)}
        self._corners = {corner: self._follow(corner) for corner in corners}
        # How each wall's two ends, floor and ceiling, and each cable and station follow them.
        self.wall_motion = np.array(
            [(self._corners[s.start], self._corners[s.end]) for s in site.surfaces]
        )
        self.level_motion = np.eye(len(self.spreads))[self.levels]
        self.cable_motion = np.equal.outer(cables, range(len(self.spreads))).astype(float)
        self.station_motion = np.zeros((len(site.stations), 3, len(self.spreads)))
        for motion, station, columns in zip(self.station_motion, site.stations, own, strict=True):
            motion[:2] = self._follow(station.position)
            for column, direction in columns.items():
                motion[:, column] = direction
            if (level := self._level_at(station.position)) is not None:
                motion[2] = self.level_motion[level]

    def moved(self, amounts: np.ndarray) -> Site:
        """The corrected site. Its heights count from the corrected floor. May raise SiteError."""
        site = self.site
        corners = {
            corner: _rounded(corner, motion @ amounts) for corner, motion in self._corners.items()
        }
        ends = [(corners[s.start], corners[s.end]) for s in site.surfaces]
        corners = {old: self._kept_on_wall(old, new, ends) for old, new in corners.items()}
        ends = [(corners[s.start], corners[s.end]) for s in site.surfaces]

        def outline(old: Outline) -> Outline:
            return msgspec.structs.replace(old, corners=tuple(corners[c] for c in old.corners))

        room, obstacles = outline(site.room), tuple(map(outline, site.obstacles))
        area = shapely.make_valid(shapely.Polygon(room.corners))
        for obstacle in obstacles:
            area -= shapely.make_valid(shapely.Polygon(obstacle.corners))
        floor, height, tag_height = self.floor(amounts), site.height, site.tag_height
        if height is not None:
            (height,) = _rounded([height], [amounts[self.levels[1]] - floor])
            if tag_height is not None:
                low, high = np.clip(_rounded(site.tag_heights, [-floor] * 2), 0.0, height).tolist()
                tag_height = (low, high) if high > low else low

        stations = []
        steps, lags_ns = (
            self.station_motion @ amounts,
            self.cable_motion @ amounts / site.speed * 1e9,
        )
        for station, step, lag_ns in zip(site.stations, steps, lags_ns, strict=True):
            old = station.position
            place = corners.get((old[0], old[1]))
            place = place or self._kept_on_wall(old, _rounded(old[:2], step[:2]), ends)
            place = indoors(area, place, ON_WALL / 2)
            if height is not None:
                level = self._level_at(old)
                z = _rounded(old[2:], [step[2] - floor])[0] if level is None else level * height
                place = (*place, min(max(z, 0.0), height))
            delay_ns = (
                None if station.delay_ns is None else _rounded([station.delay_ns], [lag_ns])[0]
            )
            stations.append(msgspec.structs.replace(station, position=place, delay_ns=delay_ns))
        return replace(
            site,
            room=room,
            obstacles=obstacles,
            walls=tuple(
                msgspec.structs.replace(wall, start=corners[wall.start], end=corners[wall.end])
                for wall in site.walls
            ),
            height=height,
            tag_height=tag_height,
            frames={name: _raised(frame, floor) for name, frame in site.frames.items()},
            stations=tuple(stations),
        )

    def floor(self, amounts: np.ndarray) -> float:
        """The height of the corrected floor over the drawn one."""
        return float(amounts[self.levels[0]]) if self.levels else 0.0

    def _add(self, spread: float) -> int:
        """The site's `tolerance` only widens it, since few people know theirs."""
        self.spreads.append(spread * max(1.0, self.site.tolerance / STATION))
        return len(self.spreads) - 1

    def _find_faces(self) -> np.ndarray:
        """A label for each wall, shared by those that run on, overlap, or stand back to back."""
        lines, along = self._tree.geometries, self._ends[:, 1] - self._ends[:, 0]
        along /= np.linalg.norm(along, axis=1, keepdims=True)
        one, other = self._tree.query(lines, "dwithin", _THICKEST)
        cosine = (along[one] * along[other]).sum(axis=1)
        touching = shapely.distance(lines[one], lines[other]) <= ON_WALL
        joined = (cosine < -_PARALLEL) | (touching & (cosine > _PARALLEL))
        graph = coo_array((joined[joined], (one[joined], other[joined])), (len(lines),) * 2)
        return connected_components(graph, directed=False)[1]

    def _frame(self, face: int) -> tuple[np.ndarray, float, float]:
        """A face's direction, and its middle and half its length along that."""
        ends = self._ends[self._face == face]
        along = (ends[0, 1] - ends[0, 0]) / math.dist(*ends[0])
        reach = ends @ along
        return along, (reach.max() + reach.min()) / 2, (reach.max() - reach.min()) / 2

    def _walls_at(self, point: Point) -> np.ndarray:
        return np.sort(self._tree.query(shapely.Point(point[:2]), "dwithin", ON_WALL))

    def _normals_at(self, point: Point) -> tuple[list[int], np.ndarray]:
        faces = sorted(set(self._face[self._walls_at(point)].tolist()))
        along = np.array([self._frames[face][0] for face in faces]).reshape(-1, 2)
        return faces, along[:, ::-1] * (-1, 1)

    def _level_at(self, position: Point) -> int | None:
        """0 for a station on the floor, and 1 for one on the ceiling."""
        if self.site.height is None or ON_WALL < position[2] < self.site.height - ON_WALL:
            return None
        return int(position[2] > ON_WALL)

    def _follow(self, point: Point) -> np.ndarray:
        """How a point must move to stay on the faces that pass through it."""
        faces, normals = self._normals_at(point)
        offsets = np.zeros((len(faces), len(self.spreads)))
        for row, face in zip(offsets, faces, strict=True):
            along, middle, half = self._frames[face]
            if face in self.faces:
                row[self.faces[face]] = 1.0, (along @ point[:2] - middle) / half
        return np.linalg.pinv(normals, _GLANCING) @ offsets

    def _free_station(self, position: Point) -> dict[int, Point]:
        """A correction for each direction in which a station can go without leaving its wall."""
        faces, _ = self._normals_at(position)
        ways: list[Point] = [] if faces else [(1.0, 0.0, 0.0), (0.0, 1.0, 0.0)]
        if len(faces) == 1:
            ways.append((*self._frames[faces[0]][0], 0.0))
        if self.site.height is not None and self._level_at(position) is None:
            ways.append((0.0, 0.0, 1.0))
        return {self._add(STATION): way for way in ways}

    def _kept_on_wall(self, old: Point, new: Point, ends: list[tuple[Point, Point]]) -> Point:
        """Rounding must not put a window behind its wall, or leave a gap where two walls met."""
        for wall in self._walls_at(old):
            surface = self.site.surfaces[wall]
            drawn = surface.start, surface.end
            if old[:2] not in drawn and (ends[wall] != drawn or new != old[:2]):
                return shapely.shortest_line(
                    shapely.LineString(ends[wall]), shapely.Point(new)
                ).coords[0]
        return new


def indoors(area: shapely.Geometry, point: Point, slack: float) -> Point:
    """The point, or if it is more than `slack` outside the area, the nearest one just inside."""
    spot = shapely.Point(point)
    if area.distance(spot) <= slack or (inner := area.buffer(-_CLEARANCE)).is_empty:
        return point
    return _rounded((0.0, 0.0), shapely.shortest_line(inner, spot).coords[0])


def _raised(frame: Frame, floor: float) -> Frame:
    """Heights now count from a floor that is so far above the drawn one."""
    x, y, z = (*frame.origin, 0.0)[:3]
    return Frame((x, y, round(z + floor, 3)), frame.yaw_deg) if floor else frame


def _rounded(point: Iterable[float], step: Iterable[float]) -> Point:
    """A coordinate that does not move keeps every digit that the user gave it."""
    return tuple(
        round(float(x + dx), _DIGITS) if abs(dx) > 0.5 * 10**-_DIGITS else x
        for x, dx in zip(point, step, strict=True)
    )
