"""The beams of a site as arrays, and the kernel that lists the paths from one place.

Walls are vertical, and floor and ceiling level. So a path in space is a path in the plan together
with one of a few vertical images, and only the plan decides whether it is blocked.
"""

import math
from typing import NamedTuple

import numpy as np

from mirrorfix.geometry.beams import Beam, half_plane, trace
from mirrorfix.numerics.kernels import inner, kernel, record
from mirrorfix.site import Site
from mirrorfix.site.checks import ON_WALL
from mirrorfix.site.materials import LIGHT

MAX_PATHS = 2048  # One place has at most this many paths to one station.
# The index of the beams has about this many squares, or more where they would be large.
_INDEX_CELLS = 4096
# A square is at most this many metres wide, unless there would be more than the next number.
_INDEX_STEP = 1.0
_MOST_INDEX_CELLS = 65_536
# A place within this many metres of a beam is in it. Tracing leaves hairline gaps at corners, and
# places typed in round numbers do fall in them.
_EDGE = 1e-5

# `bounds` are the half-planes, ax + by + c >= 0, that enclose the beam. `lead` is the length in the
# plan from the station to (x, y), where that is a corner that the beam bends round; else 0.
BEAM = record(x="f8", y="f8", bounds=("f8", (4, 3)), lead="f8", order="i4", image="i4", is_dim="?")
# A beam `is_dim` if it has passed a heavy wall, so that the way round a corner may be the stronger.
# An image in floor and ceiling. It is `absent` if one of them absorbs, or the station is on it.
LEVEL = record(z="f8", order="i4", floors="i4", absent="?")
# A path as the kernels see it. `slope` is the gradient of its length, a unit vector.
RAY = record(length="f8", slope=("f8", 3), order="i4", beam="i4", level="i4")


class Geometry(NamedTuple):
    """Everything that the kernels know of the geometry."""

    beams: np.ndarray  # BEAM; those of one image are neighbours, and a station's bent ones last
    levels: np.ndarray  # LEVEL, by station and then by order
    starts: np.ndarray  # by station and index square: where its beams start in `members`
    members: np.ndarray
    west: float
    south: float
    step: float
    columns: int
    rows: int
    max_order: int


def build_scene(site: Site, max_order: int, hidden: bool) -> tuple[Geometry, list[list[Beam]]]:
    """Trace every station. The lists hold each one's beams, in the order of `Geometry.beams`."""
    west, south, east, north = site.floor_area.bounds
    area = (east - west) * (north - south)
    step = min(
        math.sqrt(area / _INDEX_CELLS), max(_INDEX_STEP, math.sqrt(area / _MOST_INDEX_CELLS))
    )
    columns, rows = int((east - west) / step) + 1, int((north - south) / step) + 1
    traced: list[list[Beam]] = []
    tables, starts = [], []
    members: list[np.ndarray] = []
    for station in site.stations:
        beams = sorted(trace(site, station.position, max_order, hidden), key=_image_key)
        tables.append(_tabulate(site, beams))
        start, member = _index(tables[-1], (west, south), step, (columns, rows))
        starts.append(start + sum(len(earlier) for earlier in members))
        members.append(member + np.int32(sum(map(len, traced))))
        traced.append(beams)
    levels = np.array([_levels(site, s.position, max_order) for s in site.stations], dtype=LEVEL)
    arrays = np.concatenate(tables).astype(BEAM), levels, np.array(starts), np.concatenate(members)
    return Geometry(*arrays, west, south, step, columns, rows, max_order), traced


def _image_key(beam: Beam) -> tuple[bool, int, int]:
    """Images coincide where walls meet at a right angle, or lie in one line."""
    return any(beam.lead), round(beam.apex[0] * 1e6 + 0.123), round(beam.apex[1] * 1e6 + 0.123)


def _tabulate(site: Site, beams: list[Beam]) -> np.ndarray:
    segments = np.array([(*s.start, *s.end) for s in site.surfaces], dtype=float)
    images: dict[tuple[bool, int, int], int] = {}
    rows = []
    for beam in beams:
        (x, y), (fx, fy), (lx, ly) = beam.apex, beam.first, beam.last
        near = (
            half_plane(segments[beam.met[-1].surface], beam.apex, away=True) if beam.met else None
        )
        bounds = [
            (-fy, fx, fy * x - fx * y),
            (ly, -lx, lx * y - ly * x),
            half_plane(segments[beam.far], beam.apex, away=False),
            near or (fx + lx, fy + ly, -(fx + lx) * x - (fy + ly) * y),
        ]
        image = images.setdefault(_image_key(beam), len(images))
        is_dim = any(m.passes and site.surfaces[m.surface].material not in LIGHT for m in beam.met)
        rows.append((x, y, bounds, math.hypot(*beam.lead), len(beam.walls), image, is_dim))
    return np.array(rows, dtype=BEAM)


def _levels(site: Site, position: tuple[float, ...], max_order: int) -> list[tuple]:
    """The station's images in floor and ceiling, as rows of LEVEL."""
    if site.height is None:
        return [(0.0, 0, 0, False)]
    planes = [(0.0, site.gain("floor", site.floor))]
    planes.append((site.height, site.gain("ceiling", site.ceiling)))
    levels = [(position[2], 0, 0, False)]
    for first in (0, 1):
        z, floors, absent = position[2], 0, abs(position[2] - planes[first][0]) <= ON_WALL
        for order in range(1, max_order + 1):
            height, gain = planes[(first + order - 1) % 2]
            z, floors, absent = 2 * height - z, floors + (height == 0), absent or gain == 0
            levels.append((z, order, floors, absent))
    return sorted(levels, key=lambda level: level[1])


@kernel
def _index(
    beams: np.ndarray, origin: tuple[float, float], step: float, shape: tuple[int, int]
) -> tuple[np.ndarray, np.ndarray]:
    """For each square of a grid, the beams that may reach into it."""
    columns, rows = shape
    starts = np.zeros(columns * rows + 1, np.int64)
    members = np.empty(0, np.int32)
    for filling in (False, True):  # count, then fill from each square's end
        for i in range(len(beams) - 1, -1, -1):
            for row in range(rows):
                low, high = _reach(beams[i].bounds, origin[1] + (row + 0.5) * step, step / 2)
                first = math.ceil(min(max((low - origin[0]) / step - 0.5, 0.0), columns))
                last = math.floor(max(min((high - origin[0]) / step - 0.5, columns - 1.0), -1.0))
                for square in range(row * columns + first, row * columns + last + 1):
                    starts[square] += -1 if filling else 1
                    if filling:
                        members[starts[square]] = i
        if not filling:
            for square in range(columns * rows):
                starts[square + 1] += starts[square]
            members = np.empty(starts[-1], np.int32)
    return starts, members


@inner
def _reach(bounds: np.ndarray, y: float, half: float) -> tuple[float, float]:
    """The range of x in which a square centred at height y touches all four half-planes."""
    low, high = -1e12, 1e12
    for i in range(4):
        a, b = bounds[i, 0], bounds[i, 1]
        rest = b * y + bounds[i, 2] + (abs(a) + abs(b)) * half + 2 * _EDGE
        if a > 1e-12:
            low = max(low, -rest / a)
        elif a < -1e-12:
            high = min(high, -rest / a)
        elif rest < 0:
            return 1e12, -1e12
    return low, high


@inner
def cast_rays(scene: Geometry, station: int, x: float, y: float, z: float, rays: np.ndarray) -> int:
    """Put the paths between a place and a station in `rays`, and count them.

    Of those that bend round a corner only the shortest counts, and only if none runs straight.
    """
    column, row = (x - scene.west) / scene.step, (y - scene.south) / scene.step
    if not (0 <= column < scene.columns and 0 <= row < scene.rows):
        return 0
    square = int(row) * scene.columns + int(column)
    count, image, straight, bent = 0, -1, False, math.inf
    for member in range(scene.starts[station, square], scene.starts[station, square + 1]):
        beam = scene.beams[scene.members[member]]
        if beam.image == image or not _holds(beam.bounds, x, y):
            continue
        image, dx, dy = beam.image, x - beam.x, y - beam.y
        if beam.lead > 0:
            beyond = max(math.sqrt(dx * dx + dy * dy), 1e-9)
            if straight or beam.lead + beyond >= bent:
                continue
            count -= bent < math.inf
            bent = beam.lead + beyond
            dx, dy = dx * bent / beyond, dy * bent / beyond
        straight |= beam.order == 0 and beam.lead == 0 and not beam.is_dim
        for number in range(1 if beam.lead > 0 else scene.levels.shape[1]):
            level = scene.levels[station, number]
            if beam.order + level.order > scene.max_order or count == len(rays):
                break
            if level.absent:
                continue
            ray, dz = rays[count], z - level.z
            ray.length = length = max(math.sqrt(dx * dx + dy * dy + dz * dz), 1e-9)
            ray.slope[0], ray.slope[1], ray.slope[2] = dx / length, dy / length, dz / length
            ray.order, ray.beam, ray.level = beam.order + level.order, scene.members[member], number
            count += 1
    return count


@inner
def _holds(bounds: np.ndarray, x: float, y: float) -> bool:
    least = math.inf
    for i in range(4):
        least = min(least, bounds[i, 0] * x + bounds[i, 1] * y + bounds[i, 2])
    return least >= -_EDGE


@kernel
def cast_many(scene: Geometry, station: int, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The paths from many places, [x, y, z]: those of place i are rays[starts[i]:starts[i + 1]]."""
    starts = np.zeros(len(places) + 1, np.int64)
    rays = np.empty(MAX_PATHS, RAY)
    for i in range(len(places)):
        count = cast_rays(scene, station, places[i, 0], places[i, 1], places[i, 2], rays)
        starts[i + 1] = starts[i] + count
    rays = np.empty(starts[-1], RAY)
    for i in range(len(places)):
        own = rays[starts[i] : starts[i + 1]]
        cast_rays(scene, station, places[i, 0], places[i, 1], places[i, 2], own)
    return starts, rays
