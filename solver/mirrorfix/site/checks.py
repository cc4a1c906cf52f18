"""What makes a site wrong, and what to tell the person who wrote it."""

import math
import re
from collections import Counter

import shapely

from mirrorfix.errors import SiteError
from mirrorfix.messages import MAX_NAME_LENGTH
from mirrorfix.site.description import Corner, Description, Outline

MAX_ORDER = 4
MAX_WALLS = 10_000
MAX_OVERLAPS = 200_000  # pairs of walls whose bounding boxes meet; tracing slows with them
MAX_CROSSINGS = 10_000
MAX_STATIONS = 256
MAX_RINGS = 8
MAX_THICKNESS = 2.0  # metres; a thicker wall is most likely in centimetres
MAX_FRONT_TO_BACK_DB = 40.0
MAX_EXTENT = 1000.0  # metres across; a larger plan is most likely in millimetres
MIN_EXTENT = 0.1
ON_WALL = 1e-3  # a station this near a wall stands on it: plans are typed to the millimetre


def check(site: Description) -> None:
    """Raise a SiteError that names the first key at fault."""
    _check_numbers(site)
    outlines = {"room": site.room} | {f"obstacles[{i}]": o for i, o in enumerate(site.obstacles)}
    count = len(site.walls) + sum(len(outline.corners) for outline in outlines.values())
    _require(count <= MAX_WALLS, "walls", f"{count} in all; simplify the plan to {MAX_WALLS}")
    for key, outline in outlines.items():
        _check_outline(key, outline)
    _check_crowding(site)
    _check_layout(site)
    _check_stations(site)
    _check_clocks(site)
    _check_references(site)
    _check_names("zones", [zone.name for zone in site.zones])
    for i, zone in enumerate(site.zones):
        _check_corners(f"zones[{i}].corners", zone.corners)
    _check_names("frames", list(site.frames))
    for name, frame in site.frames.items():
        _require(len(frame.origin) in (2, 3), f"frames.{name}.origin", "give [x, y] or [x, y, z]")
    _check_calibration(site)


def _require(holds: bool, key: str, remedy: str) -> None:
    if not holds:
        raise SiteError(f"{key}: {remedy}")


def _check_numbers(site: Description) -> None:
    _require(site.version == 1, "version", f"this release reads 1, not {site.version}; upgrade it")
    _require(0 <= site.max_order <= MAX_ORDER, "max_order", f"give 0 to {MAX_ORDER} reflections")
    _require(0 <= site.tolerance <= 10, "tolerance", "give 0 to 10 metres")
    _require(0 < site.radius <= MAX_EXTENT, "radius", "give a positive number of metres")
    _require(1 <= site.speed <= 1e9, "speed", "give metres a second: 299792458, or 343 for sound")
    if site.height is None:
        for key in ("tag_height", "floor", "ceiling"):
            _require(getattr(site, key) is None, key, "it needs the room's `height`; add that")
        return
    _require(MIN_EXTENT <= site.height <= 100, "height", f"give {MIN_EXTENT} to 100 metres")
    low, high = site.tag_heights
    _require(low <= high, "tag_height", "give the lowest height first, and then the highest")
    within = low >= 0 and high <= site.height
    _require(within, "tag_height", f"give 0 to {site.height:g} metres, the room's height")


def _check_corners(key: str, corners: tuple[Corner, ...]) -> None:
    _require(len(set(corners)) >= 3, key, "give at least three different corners")
    polygon = shapely.Polygon(corners)
    if not polygon.is_valid:
        place = re.findall(r"\[(\S+) (\S+)\]", shapely.is_valid_reason(polygon))
        near = f" near ({float(place[0][0]):g}, {float(place[0][1]):g})" if place else ""
        raise SiteError(f"{key}: the outline crosses itself{near}; list the corners in order")


def _check_outline(key: str, outline: Outline) -> None:
    _check_corners(f"{key}.corners", outline.corners)
    edges = len(outline.corners) - (outline.corners[0] == outline.corners[-1])
    for part, values in (("names", outline.names), ("materials", outline.materials)):
        if values is not None:
            fits = len(values) in (edges, len(outline.corners))
            _require(fits, f"{key}.{part}", f"{len(values)} for {edges} edges; give one for each")
    one = outline.material is None or outline.materials is None
    _require(one, key, "give `material` or `materials`, not both")


def _check_crowding(site: Description) -> None:
    """Counted a few walls at a time, since a hatched area has millions of crossings."""
    if math.comb(len(site.surfaces), 2) <= MAX_CROSSINGS:
        return
    lines = shapely.linestrings([(wall.start, wall.end) for wall in site.surfaces])
    tree, overlaps, crossings = shapely.STRtree(lines), 0, 0
    for first in range(0, len(lines), 16):
        one, other = tree.query(lines[first : first + 16])
        one, other = (one + first)[one + first < other], other[one + first < other]
        overlaps += len(one)
        crossings += shapely.crosses(lines[one], lines[other]).sum()
        _require(
            overlaps <= MAX_OVERLAPS and crossings <= MAX_CROSSINGS,
            "walls",
            f"over {MAX_CROSSINGS} pairs cross, or over {MAX_OVERLAPS} lie across the same ground; "
            "remove hatching and furniture",
        )


def _check_layout(site: Description) -> None:
    room = shapely.Polygon(site.room.corners)
    west, south, east, north = room.bounds
    extent = max(east - west, north - south)
    _require(
        MIN_EXTENT <= extent <= MAX_EXTENT,
        "room.corners",
        f"the room is {extent:g} m across, not {MIN_EXTENT} to {MAX_EXTENT:g}; give metres",
    )
    for i, obstacle in enumerate(site.obstacles):
        inside = room.intersects(shapely.Polygon(obstacle.corners))
        _require(inside, f"obstacles[{i}]", "it lies outside the room; move or remove it")
    for i, wall in enumerate(site.walls):
        is_usual = wall.thickness is None or 0 < wall.thickness <= MAX_THICKNESS
        _require(is_usual, f"walls[{i}].thickness", f"give metres, up to {MAX_THICKNESS:g}")
        _require(wall.start != wall.end, f"walls[{i}]", "`from` and `to` are one point; move one")
        inside = room.distance(shapely.LineString([wall.start, wall.end])) <= ON_WALL
        _require(inside, f"walls[{i}]", "it lies outside the room; move or remove it")
    _require(site.floor_area.area > 0, "obstacles", "they fill the room; leave tags some floor")


def _check_names(key: str, names: list[str]) -> None:
    for name, count in Counter(names).items():
        _require(0 < len(name) <= MAX_NAME_LENGTH, key, f"give names 1 to {MAX_NAME_LENGTH} long")
        _require(count == 1, key, f"{count} are named {name!r}; give each a name of its own")


def _check_stations(site: Description) -> None:
    _require(0 < len(site.stations) <= MAX_STATIONS, "stations", f"give 1 to {MAX_STATIONS}")
    _check_names("stations", [station.name for station in site.stations])
    for i, station in enumerate(site.stations):
        key, position = f"stations[{i}].position", station.position
        if site.height is None:
            _require(len(position) == 2, key, "give [x, y], or add the room's `height` for 3-D")
        else:
            _require(len(position) == 3, key, "give [x, y, z], since the site has a `height`")
            _require(0 <= position[2] <= site.height, key, f"give a z of 0 to {site.height:g}")
        point = shapely.Point(position[:2])
        if site.floor_area.distance(point) > ON_WALL:
            in_room = shapely.Polygon(site.room.corners).covers(point)
            where = "inside an obstacle" if in_room else "outside the room"
            raise SiteError(
                f"{key}: station {station.name!r} at {list(position)} is {where}; "
                "move it onto open floor or onto a wall"
            )


def _check_clocks(site: Description) -> None:
    for i, station in enumerate(site.stations):
        if station.clock is not None:
            _check_names(f"stations[{i}].clock", [station.clock])
        elif station.delay_ns is not None:
            raise SiteError(
                f"stations[{i}].delay_ns: a delay counts between stations on one clock; "
                "add their `clock`, or remove it"
            )


def _check_references(site: Description) -> None:
    _check_names("references", [reference.tag for reference in site.references])
    for i, reference in enumerate(site.references):
        key, position = f"references[{i}].position", reference.position
        form = "[x, y]" if site.height is None else "[x, y, z], since the site has a `height`"
        _require(len(position) == site.dimensions, key, f"give {form}")
        on_floor = site.floor_area.distance(shapely.Point(position[:2])) <= ON_WALL
        inside = on_floor and (site.height is None or 0 <= position[2] <= site.height)
        _require(inside, key, f"{list(position)} is not in the room; move it onto open floor")


def _check_calibration(site: Description) -> None:
    learned = site.calibration
    known = {surface.name for surface in site.surfaces} | {"floor", "ceiling"}
    for name, gain in learned.gains.items():
        key = f"calibration.gains.{name}"
        _require(name in known, key, "no surface has that name; rename or remove it")
        _require(0 <= gain <= 2, key, "give 0 to 2")
    for name, antenna in learned.antennas.items():
        key = f"calibration.antennas.{name}"
        named = any(station.name == name for station in site.stations)
        _require(named, key, "no station has that name; rename or remove it")
        _require(
            0 <= antenna.front_to_back_db <= MAX_FRONT_TO_BACK_DB,
            f"{key}.front_to_back_db",
            f"give 0 to {MAX_FRONT_TO_BACK_DB:g}",
        )
    positive = learned.diffuse is None or 0 < learned.diffuse <= 100
    _require(positive, "calibration.diffuse", "give more than 0, up to 100")
    _require(len(learned.ringing) <= MAX_RINGS, "calibration.ringing", f"give {MAX_RINGS} at most")
    total = sum(abs(ring.amplitude) for ring in learned.ringing)
    _require(total < 1, "calibration.ringing", "the amplitudes must add up to less than 1")
