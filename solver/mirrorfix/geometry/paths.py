"""The paths between a place and the stations, with their walls and turning points."""

import math
from collections.abc import Sequence
from functools import lru_cache
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from mirrorfix.errors import MirrorfixError
from mirrorfix.geometry.scene import build_scene, cast_many
from mirrorfix.messages import Point
from mirrorfix.site import Site

_NAME, _SHARE = itemgetter(1), itemgetter(0)
# An image's x, y and z; the walls that it sees; and its floors and ceilings, by height over it.
_Unfolded = tuple[float, float, float, list[tuple[float, float, str]], list[tuple[float, str]]]


class Path(NamedTuple):
    """One way from a station to a tag."""

    station: str
    walls: tuple[str, ...]  # from the station to the tag; none when direct
    image: Point  # where the station seems to be
    length: float
    gain: float  # the product of the surfaces' nominal gains, and the calibrated antenna's
    points: tuple[Point, ...]  # the station, each bounce, the tag


class PathFinder:
    """The images of a site's stations, traced once and then looked up from any place.

    With `hidden`, paths also pass through walls, and the shortest may bend round a corner.
    """

    def __init__(self, site: Site, max_order: int | None = None, hidden: bool = False) -> None:
        self.site = site
        order = site.max_order if max_order is None else max_order
        self.listed = order  # of the paths in a list of delays
        if hidden and not site.is_radio:  # a sound's response holds too much else to go by fewer
            order = max(order, 2)
        self.scene, self.beams_by_station = build_scene(site, order, hidden)
        self.beams = [beam for beams in self.beams_by_station for beam in beams]
        self._names = [tuple(site.surfaces[i].name for i in beam.walls) for beam in self.beams]
        self._levels = self.scene.levels[["z", "order"]].tolist()
        self._unfolded = lru_cache(maxsize=4096)(self._unfolded_surfaces)
        self._vertical = [
            [_vertical_names(z, n, site.height) for z, n in row] for row in self._levels
        ]

    def paths(self, place: Sequence[float], station: str | None = None) -> list[Path]:
        """The paths from `place` to one station or to all, shortest first."""
        site = self.site
        tag = self.in_space(place)
        stations = site.stations if station is None else (site.station(station),)
        found = []
        for each in stations:
            number = site.number(each.name)
            _, rays = cast_many(self.scene, number, np.array([tag]))
            columns = (rays[key].tolist() for key in ("length", "beam", "level"))
            for length, beam, level in zip(*columns, strict=True):
                bounces = self._bounces(number, beam, level, tag)
                walls = tuple(name for _, name in bounces)
                turns = self._turns(number, beam, level, tag, [share for share, _ in bounces])
                image = self._image(number, beam, level)[: site.dimensions]
                points = (each.position, *(p[: site.dimensions] for p in (*turns, tag)))
                gain = self._gain(each.name, beam, walls, tag, length)
                found.append(Path(each.name, walls, image, length, gain, points))
        return sorted(found, key=lambda path: path.length)

    def in_space(self, place: Sequence[float]) -> Point:
        """A place as [x, y, z]; z is 0 in a 2-D site, and may be left to `tag_height`."""
        site = self.site
        point = tuple(map(float, place))
        if len(point) == 2 and (site.height is None or site.tag_height is not None):
            return (*point, site.usual_height or 0.0)
        if len(point) != site.dimensions:
            form = "X,Y" if site.height is None else "X,Y,Z"
            raise MirrorfixError(f"the site is {site.dimensions}-D; give the place as {form}")
        return point

    def walls(self, station: int, beam: int, level: int, tag: Point) -> tuple[str, ...]:
        """The names of a ray's surfaces, from the station to the tag."""
        if level == 0:
            return self._names[beam]
        if not self._names[beam] and (names := self._vertical[station][level]):
            return names
        return tuple(map(_NAME, self._bounces(station, beam, level, tag)))

    def _gain(
        self, station: str, beam: int, walls: tuple[str, ...], tag: Point, length: float
    ) -> float:
        site, traced = self.site, self.beams[beam]
        gain = math.prod(site.surfaces[wall].gain for wall in traced.walls)
        for name, material in (("floor", site.floor), ("ceiling", site.ceiling)):
            gain *= site.gain(name, material) ** (walls.count(name) - self._names[beam].count(name))
        if antenna := site.calibration.antennas.get(station):
            along = np.dot(self.mirrored(beam, antenna.aim), np.subtract(tag[:2], traced.apex))
            gain *= math.exp(along / length - math.hypot(*antenna.aim))
        return gain

    def mirrored(self, beam: int, direction: tuple[float, float]) -> tuple[float, float]:
        """A direction at the station, as it is at a beam's image."""
        mirrored = complex(*direction)
        for wall in self.beams[beam].walls:
            _, start, end, _, _ = self.site.surfaces[wall]
            mirrored = _mirror(mirrored, complex(*end) - complex(*start))
        return mirrored.real, mirrored.imag

    def _image(self, station: int, beam: int, level: int) -> Point:
        return (*self.beams[beam].apex, self._levels[station][level][0])

    def _unfold(self, beam: int, tag: Point) -> list[tuple[float, float, float]]:
        """The path in the plan: (share of its length, x, y) at the station, bounces and tag."""
        (ax, ay), x, y, share = self.beams[beam].apex, tag[0], tag[1], 1.0
        points = [(share, x, y)]
        if any(lead := self.beams[beam].lead):
            before = math.hypot(*lead)
            corner = (before / (before + math.hypot(x - ax, y - ay)), ax, ay)
            return [(0.0, ax - lead[0], ay - lead[1]), corner, *points]
        for wall in reversed(self.beams[beam].walls):
            _, (x0, y0), (x1, y1), _, _ = self.site.surfaces[wall]
            nx, ny = y0 - y1, x1 - x0
            behind, ahead = nx * (x0 - ax) + ny * (y0 - ay), nx * (x - ax) + ny * (y - ay)
            part = behind / ahead if ahead else 1.0
            x, y, share = ax + part * (x - ax), ay + part * (y - ay), share * part
            points.append((share, x, y))
            twice = 2 * behind / (nx * nx + ny * ny)
            ax, ay = ax + twice * nx, ay + twice * ny
        return [(0.0, ax, ay), *reversed(points)]

    def _bounces(self, station: int, beam: int, level: int, tag: Point) -> list[tuple[float, str]]:
        """Each reflection in turn: the share of the path that lies before it, and its surface."""
        ax, ay, z, walls, storeys = self._unfolded(station, beam, level, tag[2] > 0)
        x, y, rise = tag[0] - ax, tag[1] - ay, (tag[2] - z) or 1.0
        bounces = []
        for nx, ny, name in walls:
            bounces.append((1 / ((nx * x + ny * y) or 1.0), name))
        for height, name in storeys:
            bounces.append((height / rise, name))
        bounces.sort(key=_SHARE)
        return bounces

    def _unfolded_surfaces(self, station: int, beam: int, level: int, is_aloft: bool) -> _Unfolded:
        """The room is stacked on itself, with floors at even multiples of its height."""
        (z, order), height = self._levels[station][level], self.site.height or 0.0
        numbers = (-step if z < 0 or (z == 0 and is_aloft) else step + 1 for step in range(order))
        storeys = [(n * height - z, "ceiling" if n % 2 else "floor") for n in numbers]
        return *self.beams[beam].apex, z, self._unfolded_walls(beam), storeys

    def _unfolded_walls(self, beam: int) -> list[tuple[float, float, str]]:
        """Each wall as the image sees it: the normal whose product with a way from there is 1."""
        apex, names = complex(*self.beams[beam].apex), self._names[beam]
        lines: list[tuple[complex, complex]] = []
        for wall in self.beams[beam].walls:
            _, start, end, _, _ = self.site.surfaces[wall]
            a, along = complex(*start), complex(*end) - complex(*start)
            lines = [(_mirror(p - a, along) + a, _mirror(way, along)) for p, way in lines]
            lines.append((a, along))
        normals = []
        for point, way in lines:
            normals.append(1j * way / (((point - apex) * way.conjugate()).imag or 1e-30))
        return [(n.real, n.imag, name) for n, name in zip(normals, names, strict=True)]

    def _turns(
        self, station: int, beam: int, level: int, tag: Point, shares: list[float]
    ) -> list[Point]:
        along, xs, ys = zip(*self._unfold(beam, tag), strict=True)
        if any(self.beams[beam].lead):
            shares = [along[1]]
        z, period = self._image(station, beam, level)[2], 2 * (self.site.height or 1.0)
        heights = [abs(math.remainder(z + share * (tag[2] - z), period)) for share in shares]
        plan = np.interp(shares, along, xs).tolist(), np.interp(shares, along, ys).tolist()
        return list(zip(*plan, heights, strict=True))


def _mirror(way: complex, along: complex) -> complex:
    return (way / along).conjugate() * along


def _vertical_names(z: float, order: int, height: float | None) -> tuple[str, ...]:
    """The surfaces of an image at this height. There are none to name if it lies in the room."""
    if 0 <= z <= (height or 0.0):
        return ()
    last, other = ("floor", "ceiling") if z < 0 else ("ceiling", "floor")
    return tuple(other if step % 2 else last for step in reversed(range(order)))
