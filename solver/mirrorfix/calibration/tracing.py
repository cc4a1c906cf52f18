"""The paths from a known place, and how their lengths change as the plan is corrected."""

import math
from dataclasses import replace
from itertools import count
from typing import NamedTuple

import numpy as np

from mirrorfix.calibration.plan import Plan, indoors
from mirrorfix.geometry import Path, PathFinder
from mirrorfix.messages import Point
from mirrorfix.site import Calibration, Outline, Site, Wall

LEAST_ORDER = 2  # echoes that the fit left out would be taken for those that it has
MOST_PATHS = 48  # of one link; the rest are too faint to tell from diffuse echoes
_TYPICAL_GAIN = 0.5  # only to rank paths


class Paths(NamedTuple):
    """The paths of one link, shortest first."""

    lengths: np.ndarray
    bounces: np.ndarray  # by path and surface: the site's walls, then floor and ceiling
    slopes: np.ndarray  # of the lengths, by path and correction

    @property
    def orders(self) -> np.ndarray:
        return self.bounces.sum(axis=1)


class Tracer:
    """Traces a corrected plan in which every surface echoes, so that none goes untested."""

    def __init__(self, plan: Plan, amounts: np.ndarray) -> None:
        self._plan, self._floor = plan, plan.floor(amounts)
        self._site = site = _all_metal(plan.moved(amounts))
        self._finder = PathFinder(site, max(site.max_order, LEAST_ORDER))
        names = [*(surface.name for surface in site.surfaces), "floor", "ceiling"]
        self._index = {name: number for number, name in enumerate(names)}

    def paths(self, place: Point, station: int) -> Paths:
        site = self._site
        tag = (place[0], place[1], place[2] - self._floor if site.height else 0.0)
        # A known place may lie beyond a wall that is drawn wrongly.
        near = indoors(site.floor_area, tag[:2], 0.0)
        near += (min(max(tag[2], 0.0), site.height),) if site.height else ()
        found = self._finder.paths(near, site.stations[station].name)
        found.sort(key=lambda path: (path.length + 0.1) / _TYPICAL_GAIN ** len(path.walls))
        found = sorted(found[:MOST_PATHS], key=lambda path: path.length)
        paths = Paths(
            np.zeros(len(found)),
            np.zeros((len(found), len(self._index)), np.int8),
            np.zeros((len(found), len(self._plan.corrections))),
        )
        for row, path in enumerate(found):
            arrival = np.subtract(tag, (*path.image, 0.0)[:3])
            paths.lengths[row] = length = max(math.hypot(*arrival), 1e-9)
            paths.slopes[row] = self._slope(path, station, *(arrival / length).tolist())
            for name in path.walls:
                paths.bounces[row, self._index[name]] += 1
        return paths

    def _slope(self, path: Path, station: int, x: float, y: float, z: float) -> np.ndarray:
        """Follow the ray back from the tag, where its direction is (x, y, z).

        By Fermat's principle a bounce may be held still on its wall, so moving the wall there
        lengthens the path by that move along the change in the ray's direction.
        """
        plan, walls = self._plan, self._site.surfaces
        slope = np.zeros(len(plan.corrections))
        for name, point in zip(path.walls[::-1], path.points[-2:0:-1], strict=True):
            if (number := self._index[name]) >= len(walls):
                slope -= 2 * z * plan.level_motion[number - len(walls)]
                z = -z
                continue
            start, end = walls[number].start, walls[number].end
            length = math.dist(start, end)
            nx, ny = (start[1] - end[1]) / length, (end[0] - start[0]) / length
            share, turn = math.dist(start, point[:2]) / length, -2 * (x * nx + y * ny)
            at_start, at_end = (turn * nx, turn * ny) @ plan.wall_motion[number]
            slope += at_start + share * (at_end - at_start)
            x, y = x + turn * nx, y + turn * ny
        return slope - (x, y, z) @ plan.station_motion[station]


def _all_metal(site: Site) -> Site:
    """The same walls, each with a name of its own."""
    names = map(str, count())

    def outline(old: Outline) -> Outline:
        return Outline(old.corners, tuple(next(names) for _ in old.corners), "metal")

    level = None if site.height is None else "metal"
    return replace(
        site,
        room=outline(site.room),
        obstacles=tuple(map(outline, site.obstacles)),
        walls=tuple(Wall(wall.start, wall.end, next(names), "metal") for wall in site.walls),
        floor=level,  # type: ignore[arg-type]
        ceiling=level,  # type: ignore[arg-type]
        calibration=Calibration(),
    )
