"""What every kind of plan gives: its rooms, and the floor of those that are chosen."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import numpy as np
import shapely

from mirrorfix.errors import SiteError
from mirrorfix.site.description import Corner, Wall

MIN_ROOM_AREA = 1.0  # Anything of fewer square metres is a duct, a pillar or the inside of a wall.
MIN_OPENING = 0.3  # A gap of fewer metres is a broken line, and echoes like the rest of its wall.
_LATTICE = 17  # This many places are tried across a room, along each axis.
_ON = 1e-3  # A point within this many metres of a wall is on it.
_NEAR_ROOM = 0.15  # A point on a wall may fall this many metres outside the room as it is drawn.


@dataclass(frozen=True)
class Floor:
    """The chosen rooms as one area, in metres. It runs on under the walls between them."""

    listed: shapely.Geometry  # as the plan offers it, before its walls are straightened
    area: shapely.Polygon  # its holes are obstacles
    walls: list[Wall]  # that have floor on both sides
    openings: shapely.Geometry  # the stretches of its outline at which there is no wall
    doubts: list[shapely.Geometry]  # what was judged by its shape alone, for the user to check
    tolerance: float | None = None  # how far off its walls may be, where that is known


class FloorPlan(Protocol):
    @property
    def sources(self) -> Sequence[Path]:
        """The files that it was read from, the one to name in messages first."""

    def linework(self) -> np.ndarray:
        """Segments that show all of it, for the preview. A segment is a row of two points."""

    def rooms(self) -> list[shapely.Polygon]:
        """Those that a user may choose from."""

    def floor(self, *inside: shapely.Point) -> Floor:
        """Of the rooms that are around some points."""


def rooms_at(
    rooms: Sequence[shapely.Polygon],
    points: Sequence[shapely.Point],
    name: Path,
    no_room: Callable[[shapely.Point], str],
) -> list[int]:
    """Which rooms the points are in. One on the wall of a room already chosen adds none."""
    chosen: list[int] = []
    for point in points:
        if not any(rooms[index].distance(point) <= _ON for index in chosen):
            if (index := _room_at(rooms, point, name)) is None:
                raise SiteError(f"{name}: {no_room(point)}")
            chosen += [index] * (index not in chosen)
    return chosen


def as_one(area: shapely.Geometry, name: Path) -> shapely.Polygon:
    """The chosen rooms, once the walls between them are floor too."""
    parts = [part for part in shapely.get_parts(area) if part.area >= MIN_ROOM_AREA / 2]
    if len(parts) > 1:
        raise SiteError(
            f"{name}: the rooms around {places_of(parts)} share no wall; give --room X,Y for "
            "each room of the site, also for those between, or import them apart"
        )
    return parts[0]


def _room_at(rooms: Sequence[shapely.Polygon], point: shapely.Point, name: Path) -> int | None:
    """Which room a point is in, or on the wall of."""
    distances = shapely.distance(np.array(rooms, dtype=object), point)
    if not len(rooms) or distances.min() > _NEAR_ROOM:
        return None
    if (distances <= distances.min() + _ON).sum() > 1:
        raise SiteError(
            f"{name}: ({point.x:g}, {point.y:g}) is on the wall between two rooms; "
            "give --room X,Y, a point inside the one you mean"
        )
    return int(distances.argmin())


def open_places(plan: FloorPlan) -> list[tuple[shapely.Polygon, Corner]]:
    """Each room, the largest first, with a point in it: in whole centimetres, far from walls."""
    walls, found = shapely.STRtree(shapely.linestrings(plan.linework())), []
    for room in sorted(plan.rooms(), key=lambda room: -room.area):
        steps = np.linspace(room.bounds[:2], room.bounds[2:], _LATTICE).T
        lattice = np.stack(np.meshgrid(*steps), axis=-1).reshape(-1, 2).round(1)
        inner = np.round(room.representative_point().coords, 2)
        points = shapely.points(np.vstack([inner, lattice[shapely.contains_xy(room, *lattice.T)]]))
        clearance = shapely.distance(room.boundary, points)
        index, distances = walls.query_nearest(points, return_distance=True, all_matches=False)
        clearance[index[0]] = np.minimum(clearance[index[0]], distances)
        best = points[clearance.argmax()]
        found.append((room, (best.x, best.y)))
    return found


def places_of(shapes: Sequence[shapely.Geometry]) -> str:
    """Where the first few are, for a message."""
    centres = [f"({each.centroid.x:.1f}, {each.centroid.y:.1f})" for each in shapes[:6]]
    return ", ".join(centres) + f" and {len(shapes) - 6} more" * (len(shapes) > 6)


def segments_of(geometry: shapely.Geometry | np.ndarray) -> np.ndarray:
    """The straight pieces of some lines, of shape (n, 2, 2)."""
    points, line = shapely.get_coordinates(shapely.get_parts(geometry), return_index=True)
    pieces = np.stack([points[:-1], points[1:]], axis=1)[line[:-1] == line[1:]]
    return pieces[lengths_of(pieces) > 0]


def wall_between(ends: np.ndarray, thickness: float | None = None) -> Wall:
    start, end = map(tuple, ends.tolist())
    return Wall(start, end, thickness=thickness)


def footprint(wall: Wall) -> shapely.Polygon:
    """The ground that a wall stands on. It is empty if the wall has no thickness."""
    line = shapely.LineString([wall.start, wall.end])
    return line.buffer((wall.thickness or 0) / 2, cap_style="flat")


def open_floor(area: shapely.Geometry, walls: Sequence[Wall]) -> shapely.Geometry:
    """The area less the ground that the walls stand on."""
    return area - shapely.union_all([shapely.Polygon(), *map(footprint, walls)])


def lengths_of(segments: np.ndarray) -> np.ndarray:
    return np.linalg.norm(segments[:, 1] - segments[:, 0], axis=1)


def sides_of(shape: shapely.Geometry) -> np.ndarray:
    """The lengths of the sides of the smallest rectangle around it."""
    corners = shapely.get_coordinates(shape.minimum_rotated_rectangle)
    return np.linalg.norm(np.diff(corners, axis=0), axis=1)


def from_a_corner(ring: np.ndarray) -> np.ndarray:
    """A closed ring, started at its south-western corner, since simplifying keeps the start."""
    points = np.roll(ring[:-1], -np.argmin(ring[:-1] @ [1.0, 1.3]), axis=0)
    return np.vstack([points, points[:1]])
