"""The rooms of a floor: what its inner walls enclose once the doors are shut."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import shapely

from mirrorfix.site import Site

_WIDEST_DOOR = 1.8  # A gap of up to this many metres is a door, as a double one is.
_SLACK = 0.1  # Walls that are meant to meet or to be in line may miss by this many metres.
_LEAST_AREA = 1.0  # A space of fewer square metres than this is a shaft or a cupboard.


class Room(NamedTuple):
    name: str
    area: shapely.Polygon

    @property
    def middle(self) -> tuple[float, float]:
        """A point that is in it, whatever its shape."""
        point = self.area.representative_point()
        return point.x, point.y


def find_rooms(site: Site) -> list[Room]:
    """From north to south, and then from west to east. There is always at least one.

    A room is named after a zone that covers most of it, or else by its number.
    """
    walls = [shapely.LineString((wall.start, wall.end)) for wall in site.walls]
    shut = shapely.union_all([*walls, *_doors(site)]).buffer(_SLACK / 10)
    parts = shapely.get_parts(site.floor_area.difference(shut))
    areas = [part for part in parts if part.area >= _LEAST_AREA] or [max(parts, key=shapely.area)]
    areas.sort(key=lambda area: (-round(area.bounds[3]), area.bounds[0]))
    zones = {zone.name: shapely.make_valid(shapely.Polygon(zone.corners)) for zone in site.zones}
    rooms = []
    for number, area in enumerate(areas, start=1):
        name = next((n for n, zone in zones.items() if (zone & area).area > area.area / 2), "")
        zones.pop(name, None)
        rooms.append(Room(name or f"room {number}", area))
    return rooms


def room_numbers(rooms: Sequence[Room], places: np.ndarray) -> np.ndarray:
    """The index of the room that each place is in. One on a wall gets the nearest."""
    return shapely.STRtree([room.area for room in rooms]).nearest(shapely.points(places[:, :2]))


def _doors(site: Site) -> Iterator[shapely.Geometry]:
    """From each free end of an inner wall, a line to any wall that stands just ahead of it."""
    lines = shapely.linestrings([(surface.start, surface.end) for surface in site.surfaces])
    tree, first = shapely.STRtree(lines), len(lines) - len(site.walls)
    for number, wall in enumerate(site.walls, first):
        ends = np.array([wall.start, wall.end])
        for end, other in (ends, ends[::-1]):
            way = (end - other) / np.linalg.norm(end - other)
            ahead = shapely.LineString([end, end + _WIDEST_DOOR * way]).buffer(_SLACK)
            met = [lines[i] & ahead for i in tree.query(ahead, "intersects") if i != number]
            if met:
                yield shapely.shortest_line(shapely.Point(end), shapely.union_all(met))
