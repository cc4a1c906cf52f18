"""A site as the page draws it."""

from typing import Any

import numpy as np
import shapely
from shapely.ops import polylabel

from mirrorfix.site import Site

_BESIDE = 0.01  # metres from a wall at which to look for the floor


def outline(site: Site, name: str) -> dict[str, Any]:
    return {
        "name": name,
        "room": site.room.corners,
        "obstacles": [obstacle.corners for obstacle in site.obstacles],
        "walls": [
            {"name": wall.name, "material": wall.material}
            | _ends(wall.start, wall.end, site.floor_area)
            for wall in site.surfaces
        ],
        "zones": [
            {"name": zone.name, "corners": zone.corners, "middle": _middle(zone.corners)}
            for zone in site.zones
        ],
        "stations": [{"name": each.name, "position": each.position} for each in site.stations],
    }


def _ends(start: Any, end: Any, floor: shapely.Geometry) -> dict[str, Any]:
    """A wall's ends, in the order that has the floor on the left: its name goes on the right."""
    (x, y), (dx, dy) = np.add(start, end) / 2, np.subtract(end, start)
    step = _BESIDE / np.hypot(dx, dy)
    if shapely.contains_xy(floor, x + dy * step, y - dx * step):
        start, end = end, start
    return {"start": start, "end": end}


def _middle(corners: Any) -> tuple[float, float]:
    """Where a zone's name goes: its centroid, unless the zone curls around that."""
    zone = shapely.Polygon(corners)
    point = zone.centroid if zone.contains(zone.centroid) else polylabel(zone, tolerance=0.05)
    return point.x, point.y
