"""Furniture that a plan does not show: a seed and the walls decide where it stands."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely
from shapely import affinity

from mirrorfix.site import Site

# The furniture is drawn from this seed where none is given.
USUAL_SEED = 0

# These are the material, depth and height of each kind of thing that stands along walls.
_CABINETS = (
    ("metal", 0.5, 1.9),  # a steel cabinet
    ("chipboard", 0.35, 2.0),  # a bookcase
    ("wood", 0.45, 0.85),  # a sideboard
    ("wood", 0.7, 0.74),  # a desk
)
# Cabinets' widths and the gaps between them lie in these ranges, which hide two fifths of a wall.
_WIDTHS, _GAPS = (0.8, 1.6), (0.6, 2.6)
# A cabinet stands this far from its wall.
_OFF_WALL = 0.05
# It is turned by about this many radians, since nothing stands quite square to its wall.
_ASKEW = 0.02
# This width of floor is left free before a cabinet, and round a table.
_AISLE = 1.0
# A table has this length and width, and this height, as a common office desk does.
_TABLE, _TABLE_HEIGHT = (1.4, 0.75), 0.74
# A screen of this width and depth stands on every desk and table, between these heights.
_SCREEN, _SCREEN_HEIGHTS = (0.55, 0.05), (0.85, 1.25)
# A table and a lamp are tried for each so many square metres. Most tables then find no room.
_FLOOR_FOR_TABLE, _FLOOR_FOR_LAMP = 4.0, 8.0
# A lamp has this length and width, and this height.
_LAMP, _LAMP_HEIGHT = (0.3, 0.3), 0.2
# There are at most this many pieces of each kind, which bounds the work in a vast plan.
_MOST_OF_A_KIND = 80
# This much space is kept free round an antenna.
_ELBOW_ROOM = 0.15


class Piece(NamedTuple):
    """An upright box, between two heights."""

    footprint: shapely.Polygon
    low: float
    high: float
    material: str


def furnish(site: Site, seed: int) -> list[Piece]:
    """Cabinets along the walls, tables on open floor, and lamps on the ceiling.

    Stations and reference tags change nothing, except that a piece in their place is left out.
    """
    rng = np.random.default_rng([seed, 6])
    walls = shapely.MultiLineString([(wall.start, wall.end) for wall in site.surfaces])
    free = site.floor_area.difference(walls.buffer(0.01))
    pieces: list[Piece] = []
    for piece, room_needed in _candidates(site, rng):
        if free.contains(room_needed):
            free = free.difference(piece.footprint)
            pieces.append(piece)
            if piece.high == _TABLE_HEIGHT:
                screen = _box(piece.footprint.centroid.coords[0], _SCREEN, rng.uniform(0, math.pi))
                pieces.append(Piece(screen, *_SCREEN_HEIGHTS, "metal"))
    if site.height is not None:
        for middle, turn in _strewn(site, _FLOOR_FOR_LAMP, rng):
            if site.floor_area.contains(lamp := _box(middle, _LAMP, turn)):
                pieces.append(Piece(lamp, site.height - _LAMP_HEIGHT, site.height, "metal"))
    antennas = [each.position for each in site.stations] + [tag.position for tag in site.references]
    return [piece for piece in pieces if not any(_is_in_the_way(piece, at) for at in antennas)]


def floor_taken(pieces: list[Piece]) -> shapely.Geometry:
    """Where nobody can walk."""
    return shapely.union_all([piece.footprint for piece in pieces if piece.low == 0])


def _candidates(site: Site, rng: np.random.Generator) -> Iterator[tuple[Piece, shapely.Polygon]]:
    """Pieces to try, each with the floor that it needs."""
    cabinets = [
        cabinet
        for wall in site.surfaces
        for start, end in ((wall.start, wall.end), (wall.end, wall.start))
        for cabinet in _along(np.array(start), np.array(end), rng)
        if site.floor_area.contains(cabinet[1])
    ]
    yield from (cabinets[i] for i in rng.permutation(len(cabinets))[:_MOST_OF_A_KIND])
    for middle, turn in _strewn(site, _FLOOR_FOR_TABLE, rng):
        table = _box(middle, _TABLE, turn)
        yield Piece(table, 0, _TABLE_HEIGHT, "wood"), table.buffer(_AISLE)


def _along(
    start: np.ndarray, end: np.ndarray, rng: np.random.Generator
) -> Iterator[tuple[Piece, shapely.Polygon]]:
    """Cabinets on the left of a wall."""
    length = math.dist(start, end)
    along = (end - start) / length
    left, turn = np.array([-along[1], along[0]]), math.atan2(along[1], along[0])
    at = rng.uniform(*_GAPS) / 2
    while at + (width := rng.uniform(*_WIDTHS)) < length:
        material, depth, height = _CABINETS[rng.integers(len(_CABINETS))]
        back = start + along * (at + width / 2) + left * _OFF_WALL
        footprint = _box(back + left * depth / 2, (width, depth), turn + rng.normal(0, _ASKEW))
        with_aisle = _box(back + left * (depth + _AISLE) / 2, (width, depth + _AISLE), turn)
        yield Piece(footprint, 0, height, material), with_aisle
        at += width + rng.uniform(*_GAPS)


def _strewn(
    site: Site, floor_for_each: float, rng: np.random.Generator
) -> Iterator[tuple[np.ndarray, float]]:
    """Places on the floor, and a turn for each."""
    west, south, east, north = site.floor_area.bounds
    count = min(round((east - west) * (north - south) / floor_for_each), _MOST_OF_A_KIND)
    middles = rng.uniform((west, south), (east, north), (count, 2))
    yield from zip(middles[site.contains(middles)], rng.uniform(0, math.pi, count), strict=False)


def _box(middle: np.ndarray, size: tuple[float, float], turn: float) -> shapely.Polygon:
    half = np.divide(size, 2)
    return affinity.rotate(shapely.box(*middle - half, *middle + half), turn, use_radians=True)


def _is_in_the_way(piece: Piece, position: tuple[float, ...]) -> bool:
    level = all(piece.low - _ELBOW_ROOM < z < piece.high + _ELBOW_ROOM for z in position[2:])
    return level and piece.footprint.distance(shapely.Point(position[:2])) < _ELBOW_ROOM
