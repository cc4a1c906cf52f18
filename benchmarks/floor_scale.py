"""What a fix costs on the traced floor, and on a building of many such floors side by side.

Each copy has stations of its own, and ten tags walk in turn through all the copies. The cost is all
of `Tracker.update`: the clocks, the learning, and each new track's search.
"""

import argparse
import logging
import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import psutil
from msgspec.structs import replace as amend

from benchmarks.rooms import Case
from benchmarks.tables import FIGURES, figures, header, row, run
from benchmarks.traced import lived_in, on_own_clocks, with_ranges
from mirrorfix import Site, Solver, Tracker
from mirrorfix.site.description import Wall
from mirrorfix.site.materials import Material

_TAGS, _STEPS = 10, 300
_APART = 29  # Each tag starts this many steps further into the walk.


def shifts(site: Site, copies: int) -> list[tuple[float, float]]:
    """Of each copy of a rectangular floor, in rows that make the building nearly square."""
    west, south, east, north = site.floor_area.bounds
    columns = max(n for n in range(1, math.isqrt(copies) + 1) if copies % n == 0)
    return [
        ((east - west) * (n % columns), (north - south) * (n // columns)) for n in range(copies)
    ]


def moved(point: Sequence[float], by: Sequence[float]) -> tuple:
    return (point[0] + by[0], point[1] + by[1], *point[2:])


def building(site: Site, copies: int, between: Material | None = None) -> Site:
    """Station `a` of copy 3 is `a3`. The walls `between` copies are as the outer ones were."""
    offsets, (west, south, east, north) = shifts(site, copies), site.floor_area.bounds
    far_x, far_y = moved((east, north), offsets[-1])
    along, across = (between or surface.material for surface in site.surfaces[:2])
    walls = [
        amend(wall, start=moved(wall.start, by), end=moved(wall.end, by))
        for by in offsets
        for wall in site.walls
    ]
    for x in sorted({west + by[0] for by in offsets})[1:]:
        walls.append(Wall(start=(x, south), end=(x, far_y), material=across))
    for y in sorted({south + by[1] for by in offsets})[1:]:
        walls.append(Wall(start=(west, y), end=(far_x, y), material=along))
    stations = [
        amend(station, name=f"{station.name}{n}", position=moved(station.position, by))
        for n, by in enumerate(offsets)
        for station in site.stations
    ]
    corners = (west, south), (far_x, south), (far_x, far_y), (west, far_y)
    room = amend(site.room, corners=corners)
    return replace(site, room=room, walls=tuple(walls), stations=tuple(stations))


def in_copy(site: Site, copies: int, number: int, case: Case, **fields: object) -> Case:
    """The same burst in another copy, with these fields changed."""
    burst, place = case
    heard = [amend(v, station=f"{v.station}{number}", **fields) for v in burst]
    return heard, moved(place, shifts(site, copies)[number])


def _walks(site: Site, cases: Sequence[Case], copies: int) -> Iterator[Case]:
    there_and_back = [*cases, *cases[::-1]]
    for step in range(_STEPS):
        for tag in range(_TAGS):
            case = there_and_back[(step + _APART * tag) % len(there_and_back)]
            at = 1 + (step + tag / _TAGS) / 10
            yield in_copy(site, copies, tag * copies // _TAGS, case, tag=f"t{tag}", time=at)


def _cost(site: Site, cases: Sequence[Case], copies: int) -> tuple[float, list[str]]:
    began, whole = time.process_time(), building(site, copies)
    tracker = Tracker(Solver(whole))
    tracker.warm_up()
    ready, walks = time.process_time(), list(_walks(site, cases, copies))
    started = time.process_time()
    result = run(tracker.update, walks)
    cost = (time.process_time() - started) / len(walks)
    megabytes = psutil.Process().memory_info().rss / 1e6
    cells = [f"{len(whole.stations)}", f"{ready - began:.1f}", f"{megabytes:.0f}"]
    return cost, [*cells, *figures(result)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--copies", type=int, nargs="+", default=[10])
    args = parser.parse_args()
    logging.disable(logging.WARNING)
    site, cases = lived_in("floor", "cart")
    boards = on_own_clocks(site), with_ranges("floor", "cart", cases, bare=True)
    Tracker(Solver(site)).warm_up()
    columns = "ms a fix", "Times one floor", "Stations", "Start, s", "MB", *FIGURES
    print(header("Set-up", "Floors", *columns))
    for name, (plan, walk) in {"Antennas on one clock": (site, cases), "Boards": boards}.items():
        costs = []
        for copies in (1, *args.copies):
            cost, cells = _cost(plan, walk, copies)
            costs.append(cost)
            ratio = np.divide(cost, costs[0])
            print(row(name, copies, f"{1000 * cost:.2f}", f"{ratio:.2f}", *cells), flush=True)


if __name__ == "__main__":
    main()
