"""Finds a room in an occupancy grid. Lengths are in cells, unless they are said to be metres."""

import math
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import shapely
from scipy import ndimage

from mirrorfix.errors import SiteError
from mirrorfix.plans.doubts import likely_furniture
from mirrorfix.plans.floor import (
    MIN_ROOM_AREA,
    Floor,
    as_one,
    rooms_at,
    segments_of,
    sides_of,
    wall_between,
)
from mirrorfix.plans.lines import fit_ring
from mirrorfix.plans.partitions import Partition, find_partitions, meeting
from mirrorfix.plans.sightings import Sightings
from mirrorfix.site.checks import MAX_WALLS

# A map may have this many runs of like cells along its rows; more would take minutes to outline.
MAX_RUNS = 200_000
_SPECK = 3  # An island of at most this many cells is noise.
_LEG = 0.15  # An island that is at most this many metres wide is the leg of a table or of a person.
# A streak of unknown cells is taken for floor if it is at most twice this many cells wide.
_STREAK = 1.1
# A wall's face strays from its line by up to this many cells, or by a laser's noise in metres.
_RAGGED, _LASER_NOISE = 1.4, 0.05
# A wall's face may lie anywhere in its cell, so the plan's tolerance is this many cells.
_TOLERANCE = 0.6


@dataclass(frozen=True)
class Grid:
    """Row 0 is the southernmost, before the grid is turned by `yaw` about its corner `origin`."""

    sources: list[Path]
    free: np.ndarray
    occupied: np.ndarray
    cell: float  # m
    origin: tuple[float, float]
    yaw: float
    furniture: float  # m: islands up to this wide are left out, if the laser saw them

    def linework(self) -> np.ndarray:
        return segments_of(self._in_metres(self._marks.boundary))

    def rooms(self) -> list[shapely.Polygon]:
        return self._rooms

    def floor(self, *inside: shapely.Point) -> Floor:
        chosen = rooms_at(self._rooms, inside, self.sources[0], _no_room)
        free = shapely.union_all([self._regions[index] for index in chosen])
        if (count := len(shapely.get_rings(shapely.get_parts(free))) - 1) > MAX_WALLS // 4:
            raise SiteError(f"{self.sources[0]}: it has {count} obstacles; clean the map")
        slack, free = max(_RAGGED * self.cell, _LASER_NOISE), self._in_metres(free)
        inner, ground = find_partitions(free, self._is_marked, slack, "round")
        whole = as_one(_grown(free | ground, self.cell / 100), self.sources[0])

        traced = shapely.transform(whole, self._to_cells)
        solid = shapely.union_all([fit_ring(hole) for hole in traced.interiors])
        fitted, depth = fit_ring(traced.exterior) - solid, self._sightings.depth(traced)
        area = _largest(_grown(_grown(fitted, _STREAK), depth - _STREAK)).simplify(0.3)
        known, unseen = self._sightings.parted(area, depth)
        floor, openings = self._in_metres(_largest(known)), self._in_metres(unseen.buffer(0.1))

        inner = meeting([_shaved(wall, depth * self.cell) for wall in inner], floor, slack)
        lines = np.reshape([wall.ends for wall in inner], (-1, 2, 2))
        return Floor(
            shapely.union_all([ground, *(self._rooms[index] for index in chosen)]),
            floor,
            # A wall of one cell may be of any thickness up to that.
            [wall_between(ends, size if size > self.cell / 2 else None) for ends, size in inner],
            openings,
            likely_furniture(floor, lines, openings, self.sources[0]),
            round(max(_TOLERANCE * self.cell, 0.02), 3),
        )

    @property
    def _sightings(self) -> Sightings:
        return Sightings(self.occupied, self.cell)

    @cached_property
    def _marks(self) -> shapely.Geometry:
        return self._outline(self.occupied)

    @cached_property
    def _rooms(self) -> list[shapely.Polygon]:
        """Each region, and the part of the marked cells that lies before its walls."""
        rims = [_grown(each, self._sightings.depth(each)) & self._marks for each in self._regions]
        pairs = zip(self._regions, rims, strict=True)
        return [self._in_metres(_largest(_grown(each, 0.02) | rim)) for each, rim in pairs]

    @cached_property
    def _regions(self) -> list[shapely.Polygon]:
        """Free space, with specks and furniture filled in, less the rays that stray out of it."""
        labels, _ = ndimage.label(~self.free, np.ones((3, 3)))
        free = self.free | (np.bincount(labels.ravel()) <= _SPECK)[labels]
        parts = shapely.get_parts(self._outline(ndimage.binary_opening(free, np.ones((3, 3)))))
        large = parts[shapely.area(parts) * self.cell**2 >= MIN_ROOM_AREA]
        # Shrinking joins the islands that touch each other, or a wall, at a corner.
        regions = [_largest(_grown(part, -0.01)) for part in large]
        return [
            shapely.Polygon(each.exterior, [r for r in each.interiors if self._is_obstacle(r)])
            for each in regions
        ]

    def _outline(self, cells: np.ndarray) -> shapely.Geometry:
        changes = np.diff(cells, axis=1, prepend=False, append=False)
        if np.count_nonzero(changes) > 2 * MAX_RUNS:
            raise SiteError(
                f"{self.sources[0]}: the map is too speckled to have walls (the limit is "
                f"{MAX_RUNS:,} runs of cells); crop or clean it"
            )
        rows, columns = np.nonzero(changes)
        boxes = shapely.box(columns[::2], rows[::2], columns[1::2], rows[::2] + 1)
        return shapely.union_all(boxes) if len(boxes) else shapely.Polygon()

    def _is_marked(self, points: np.ndarray) -> np.ndarray:
        """Whether the laser met a wall at each point, which is in metres."""
        return self._sightings.at(self._to_cells(points))

    def _is_obstacle(self, island: shapely.LinearRing) -> bool:
        width = sides_of(island).max() * self.cell
        if width > max(self.furniture, _LEG) + self.cell / 2:
            return True
        return width > _LEG + self.cell / 2 and self._sightings.along(island.coords).mean() < 0.5

    @property
    def _axes(self) -> np.ndarray:
        """A cell's two sides in metres, as rows."""
        cosine, sine = math.cos(self.yaw), math.sin(self.yaw)
        return self.cell * np.array([[cosine, sine], [-sine, cosine]])

    def _in_metres(self, geometry: shapely.Geometry) -> shapely.Geometry:
        return shapely.transform(geometry, lambda points: points @ self._axes + self.origin)

    def _to_cells(self, points: np.ndarray) -> np.ndarray:
        return (points - self.origin) @ np.linalg.inv(self._axes)


def _no_room(point: shapely.Point) -> str:
    return (
        f"({point.x:g}, {point.y:g}) is not in the map's free space; "
        "give a point in a room, in metres in the map's frame"
    )


def _grown(area: shapely.Geometry, distance: float) -> shapely.Geometry:
    return area.buffer(distance, join_style="mitre")


def _largest(areas: shapely.Geometry) -> shapely.Polygon:
    return max(shapely.get_parts(areas), key=lambda part: part.area)


def _shaved(wall: Partition, depth: float) -> Partition:
    """Less the part of the marked cells that lies before its faces and its ends."""
    ends = wall.ends + np.outer([depth, -depth], wall.direction)
    return Partition(ends, wall.thickness - 2 * depth)
