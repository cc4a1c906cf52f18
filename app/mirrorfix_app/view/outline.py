"""A site as the page draws it."""

from typing import Any

import numpy as np
import shapely
from shapely.ops import polylabel

from mirrorfix.site import Site

_BESIDE = 0.01  # metres from a wall at which to look for the floor


def outline(site: Site, name: str, furnished: bool = False) -> dict[str, Any]:
    clocks = dict.fromkeys(station.clock for station in site.stations)
    return {
        "name": name,
        "room": site.room.corners,
        "area": site.floor_area.area,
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
        "stations": [
            {"name": each.name, "position": each.position, "clock": each.clock}
            for each in site.stations
        ],
        "clocks": [clock for clock in clocks if clock is not None],
        "is_surveyed": site.learnt is not None,
        "references": site.references,
        "furniture": _simulated_furniture(site) if furnished else [],
    }


def _simulated_furniture(site: Site) -> list[dict[str, Any]]:
    """What stands on the floor in `receive --simulate --furnished`."""
    from mirrorfix_blocks.simulation.furniture import USUAL_SEED, furnish

    return [
        {"corners": piece.footprint.exterior.coords[:-1], "material": piece.material}
        for piece in furnish(site, USUAL_SEED)
        if piece.low == 0
    ]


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
