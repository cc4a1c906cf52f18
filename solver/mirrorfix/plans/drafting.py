"""Writes a room's floor down as a site."""

import logging
import math
from typing import Any

import numpy as np
import shapely

from mirrorfix.errors import SiteError
from mirrorfix.files import table
from mirrorfix.plans.floor import (
    Floor,
    from_a_corner,
    lengths_of,
    open_floor,
    places_of,
    segments_of,
)
from mirrorfix.site import Site, Station
from mirrorfix.site.checks import ON_WALL
from mirrorfix.site.description import Wall

log = logging.getLogger(__name__)

# An edge that needs a material gets this one, which echoes as an unnamed one does.
_ORDINARY = "concrete"
_DIGITS = 3  # Coordinates are written to the millimetre.
_MIN_OPENING = 0.05  # An edge of fewer metres than this, beside an opening, is its jamb.
# Straightening may move a wall by this many metres, or by three tolerances if that is more.
_SLACK = 0.05
# A station that is typed within this many metres of the floor is meant to be on the wall.
_MAX_MOVE = 0.15


def typed_point(flag: str, text: str, sizes: tuple[int, ...]) -> tuple[float, ...]:
    cells = table.split(text.strip("()[] "), table.delimiter_of(text))
    values = [value for value in map(table.number, cells) if value is not None]
    if len(values) != len(cells) or len(values) not in sizes or not math.hypot(*values) < 1e9:
        raise SiteError(f"{flag} {text!r}: give metres as X,Y, such as 2.1,1.3")
    return tuple(values)


def typed_stations(texts: list[str]) -> list[Station]:
    """From `X,Y[,Z]` or `NAME=X,Y[,Z]`."""
    stations = []
    for number, text in enumerate(texts, 1):
        name, _, place = text.replace(":", "=").rpartition("=")
        default = "bs" if len(texts) == 1 else f"bs{number}"
        stations.append(Station(name.strip() or default, typed_point("--station", place, (2, 3))))
    return stations


def draft_site(
    floor: Floor, stations: list[Station], height: float | None, material: str | None = None
) -> Site:
    """Openings become absorbers: a path that leaves by one does not come back.

    `material` is that of the walls that have floor on both sides.
    """
    area = shapely.set_precision(floor.area, 10**-_DIGITS)
    area = max(shapely.get_parts(area), key=lambda part: part.area)
    obstacles = sorted(area.interiors, key=lambda ring: ring.bounds)
    walls = [_wall(wall, material) for wall in floor.walls]
    walls = sorted((w for w in walls if w["from"] != w["to"]), key=lambda w: (w["from"], w["to"]))
    free = open_floor(area, floor.walls)
    site = Site.from_dict(
        {
            "room": _outline(area.exterior, floor.openings),
            "obstacles": [_outline(ring, floor.openings) for ring in obstacles],
            "walls": walls,
            "height": height,
            "tolerance": floor.tolerance,
            "stations": [{"name": s.name, "position": _on_floor(s, free)} for s in stations],
        }
    )
    _compare(site, floor)
    return site


def _compare(site: Site, floor: Floor) -> None:
    """Say where the site is not the room that the plan offered."""
    slack = max(_SLACK, 3 * (floor.tolerance or 0))
    parts = shapely.get_parts(site.floor_area.symmetric_difference(floor.listed))
    if len(wide := parts[~shapely.is_empty(shapely.buffer(parts, -slack))]):
        log.warning(
            "the site has %.1f m² of floor and the plan's room %.1f m²; they differ around %s. "
            "Correct the site file there",
            *(site.floor_area.area, floor.listed.area, places_of(wide)),
        )


def _wall(wall: Wall, material: str | None) -> dict[str, Any]:
    start, end = sorted(np.round([wall.start, wall.end], _DIGITS).tolist())
    thickness = round(wall.thickness or 0, _DIGITS) or None
    return {"from": start, "to": end, "material": material, "thickness": thickness}


def _outline(ring: shapely.LinearRing, openings: shapely.Geometry) -> dict[str, Any]:
    """Anticlockwise from the south-west."""
    corners = from_a_corner(np.array(ring.coords)[:: 1 if ring.is_ccw else -1]).round(_DIGITS)
    edges = segments_of(shapely.LineString(corners))
    is_open = shapely.covers(openings, shapely.linestrings(edges))
    is_open &= lengths_of(edges) > _MIN_OPENING
    materials = ["absorber" if gap else _ORDINARY for gap in is_open] if is_open.any() else None
    return {"corners": edges[:, 0].tolist(), "materials": materials}


def _on_floor(station: Station, area: shapely.Geometry) -> tuple[float, ...]:
    point = shapely.Point(station.position[:2])
    if not ON_WALL / 2 < (distance := area.distance(point)) <= _MAX_MOVE:
        return station.position
    log.warning("station %r was %.3f m inside a wall; moved it out", station.name, distance)
    nearest = shapely.shortest_line(area, point).coords[0]
    return (*np.round(nearest, _DIGITS + 1).tolist(), *station.position[2:])
