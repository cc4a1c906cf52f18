"""Where simulated tags are: smooth walks and unrelated places, both clear of the walls."""

import math
from collections import deque
from collections.abc import Iterator
from itertools import count, islice, repeat
from typing import NamedTuple

import numpy as np
import shapely

from mirrorfix.site import Site

# A tag keeps this far from any wall, or less in a small room.
_CLEARANCE = 0.4
# It keeps this far from any furniture.
_BRUSH_PAST = 0.25
# It is at this height where a 3-D site leaves the tag's height open.
_CARRIED_HEIGHT = 1.1
# A straight leg of a walk reaches at most this far along each axis.
_LONGEST_LEG = 6.0
# This many legs are drawn at each turn of a walk, and the best is taken.
_CANDIDATES = 24
# The points of a route are this far apart.
_STRIDE = 0.02
# A turn is this many clearances long, and so cuts its corner by less than a third of one.
_TURN_LENGTH = 2
# A tag keeps between these shares of the room's height, if none is stated.
_OPEN_HEIGHTS = (0.2, 0.8)
# A flight's height is the sum of two waves: their lengths along the route in metres, and their
# shares of the range. Over a range of 1 m it then climbs at most 40 cm in each metre.
_FLIGHT_WAVES, _FLIGHT_SHARES = np.array([11.0, 4.3]), np.array([0.75, 0.25])


class Pose(NamedTuple):
    """A tag's place, and the way that its wearer faces, in radians from the x axis."""

    place: tuple[float, ...]
    heading: float = 0.0


def places(
    site: Site, rng: np.random.Generator, avoid: shapely.Geometry | None = None
) -> Iterator[Pose]:
    """Endless unrelated places, spread evenly over the floor, less an area to `avoid`."""
    area = _clear_area(site, avoid)
    while True:
        x, y = _inside(area, rng)
        height = (rng.uniform(*_height_range(site)),)[: site.dimensions - 2]
        yield Pose((float(x), float(y), *height), rng.uniform(-math.pi, math.pi))


def walk(
    site: Site,
    rng: np.random.Generator,
    step: float = 0.1,
    avoid: shapely.Geometry | None = None,
    flying: bool = False,
) -> Iterator[Pose]:
    """An endless walk, `step` metres at a time, that makes for where it has not lately been."""
    area = max(shapely.get_parts(_clear_area(site, avoid)), key=lambda part: part.area)
    route = _route(area, rng)
    heights = _flight(site, rng, step) if flying else repeat(_steady_height(site, rng))
    # The mean of a stretch of the route rounds its corners.
    length = max(2, round(_TURN_LENGTH * _clearance(site) / _STRIDE))
    stretch = deque(islice(route, length + 1), maxlen=length + 1)
    ahead = 0.0  # strides beyond the start of the stretch
    for height in heights:
        stretch.extend(islice(route, int(ahead)))
        ahead %= 1
        points = np.array(stretch)
        stride = (points[-1] - points[0]) / length
        x, y = points[:-1].mean(axis=0) + ahead * stride
        yield Pose((float(x), float(y), *height), math.atan2(stride[1], stride[0]))
        ahead += step / _STRIDE


def _height_range(site: Site) -> tuple[float, float]:
    low, high = site.tag_heights
    is_open = site.tag_height is None
    return (_OPEN_HEIGHTS[0] * high, _OPEN_HEIGHTS[1] * high) if is_open else (low, high)


def _steady_height(site: Site, rng: np.random.Generator) -> tuple[float, ...]:
    if site.height is None:
        return ()
    if site.tag_height is None:
        return (min(_CARRIED_HEIGHT, site.height / 2),)
    low, high = site.tag_heights
    return (rng.uniform(low, high) if high > low else low,)


def _flight(site: Site, rng: np.random.Generator, step: float) -> Iterator[tuple[float, ...]]:
    (low, high), phases = _height_range(site), rng.random(len(_FLIGHT_WAVES))
    for steps in count():
        wave = _FLIGHT_SHARES @ np.sin(2 * math.pi * (steps * step / _FLIGHT_WAVES + phases))
        yield (float(low + (high - low) * (1 + wave) / 2),)


def _clearance(site: Site) -> float:
    # Area over perimeter is a quarter of a square's side, and half of a corridor's width.
    return min(_CLEARANCE, 0.6 * site.floor_area.area / site.floor_area.length)


def _clear_area(site: Site, avoid: shapely.Geometry | None) -> shapely.Geometry:
    walls = shapely.MultiLineString([(s.start, s.end) for s in site.surfaces])
    area = site.floor_area.difference(walls.buffer(_clearance(site)))
    if avoid is not None:
        area = area.difference(avoid.buffer(_BRUSH_PAST))
    return site.floor_area if area.is_empty else area


def _inside(area: shapely.Geometry, rng: np.random.Generator) -> np.ndarray:
    shapely.prepare(area)
    while True:
        point = rng.uniform(area.bounds[:2], area.bounds[2:])
        if shapely.contains_xy(area, *point):
            return point


def _route(area: shapely.Geometry, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Points a stride apart, along straight legs that stay inside the area."""
    here = _inside(area, rng)
    visited = deque([here], maxlen=16)
    direction = np.zeros(2)
    reach = min(_LONGEST_LEG, math.dist(area.bounds[:2], area.bounds[2:]))
    while True:
        legs = rng.uniform(-reach, reach, (_CANDIDATES, 2)) * rng.uniform(0.1, 1, (_CANDIDATES, 1))
        ends = here + legs
        lines = shapely.linestrings(np.stack([np.broadcast_to(here, ends.shape), ends], axis=1))
        legs = legs[shapely.contains(area, lines)]
        if not len(legs):
            continue
        lengths = np.linalg.norm(legs, axis=1)
        from_visited = np.linalg.norm((here + legs)[:, None] - np.array(visited), axis=2).min(
            axis=1
        )
        best = np.argmax(from_visited * (1.5 + legs @ direction / lengths))  # seldom an about-turn
        direction = legs[best] / lengths[best]
        for _ in range(max(1, int(lengths[best] / _STRIDE))):
            here = here + min(_STRIDE, lengths[best]) * direction
            yield here
        visited.append(here)
