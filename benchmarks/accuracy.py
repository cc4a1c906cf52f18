"""Accuracy and honesty, tracked: `python -m benchmarks.accuracy [PART...]`.

A part is a lived-in room (`office`, `workshop`, or the fresh `library` and `garage`), the `floor`,
the `empty` rooms, the `measured` data, or `wrong` sites. Surveys go through the whole `calibrate`.
"""

import json
import logging
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import permutations
from pathlib import Path

import numpy as np
import shapely
from msgspec.structs import replace as amend
from PIL import Image

from benchmarks import kalman
from benchmarks.recorded import pulses
from benchmarks.rooms import Case
from benchmarks.surveyed import learnt
from benchmarks.tables import FIGURES, baseline, figures, header, row, run, single
from benchmarks.traced import (
    EMPTY,
    FRESH,
    LIVED_IN,
    NARROW,
    hall,
    heard_by,
    lived_in,
    measured,
    on_own_clocks,
    only,
    traced,
    with_ranges,
)
from mirrorfix import Site, Solver, Tracker
from mirrorfix.plans import open_plan
from mirrorfix.plans.drafting import draft_site
from mirrorfix.scoring import Score
from mirrorfix.site import Station
from mirrorfix_app.resources import EXAMPLES

Row = tuple[str, str, list[str]]  # the set-up, the walk, and its cells


def _tracked(site: Site, cases: Sequence[Case]) -> list[str]:
    """The figures, and the subjects of any problems that were reported on the way."""
    tracker, told = Tracker(Solver(site)), set[str]()

    def update(burst: list) -> object:
        fix = tracker.update(burst)
        told.update(tracker.problems)
        return fix

    return [*figures(run(update, cases)), ", ".join(sorted(told))]  # type: ignore[arg-type]


def _unsure(result: Score) -> list[str]:
    """Of a baseline, which gives no confidence."""
    return [*figures(result)[:2], "", "", "", ""]


@cache
def _surveyed(room: str, names: str) -> Site:
    site, survey = only(*lived_in(room, "survey"), names)
    return learnt(on_own_clocks(site), survey)


def _room(room: str) -> Iterator[Row]:
    walks = ("cart", "carried", "still", "later")[: 4 if room == "office" else 3]
    for walk in walks:
        site, cases = lived_in(room, walk)
        ranged, one = with_ranges(room, walk, cases), _surveyed(room, "a")
        yield "Four antennas", walk, _tracked(site, cases)
        if walk in ("cart", "carried"):
            yield "Baseline on four antennas", walk, _unsure(baseline(site, cases))
        if walk != "later":
            yield "Four at 250 MS/s", walk, _tracked(*lived_in(room, walk, NARROW))
        yield "Two antennas", walk, _tracked(*only(site, cases, "ab"))
        yield "One antenna, surveyed", walk, _tracked(one, heard_by(cases, "a"))
        yield "One board with ranges, surveyed", walk, _tracked(one, heard_by(ranged, "a"))
        bare = with_ranges(room, walk, cases, bare=True)
        yield "Four boards, ranges alone", walk, _tracked(on_own_clocks(site), bare)


def _from_a_map(site: Site, cell: float = 0.05, thickness: float = 0.1) -> Site:
    """With the walls that `import-plan` finds in an occupancy grid of the site."""
    lines = shapely.MultiLineString([(wall.start, wall.end) for wall in site.walls])
    free = site.floor_area - lines.buffer(thickness / 2, cap_style="flat")
    west, south, east, north = free.buffer(10.3 * cell).bounds  # No wall is on a line of the grid.
    y, x = np.mgrid[north:south:-cell, west:east:cell]
    grey = np.where(shapely.contains_xy(free, x, y), 254, 205).astype(np.uint8)
    grey[shapely.contains_xy(free.buffer(thickness, join_style="mitre") - free, x, y)] = 0
    origin = [west - cell / 2, float(y.min()) - cell / 2, 0.0]
    with tempfile.TemporaryDirectory() as folder:
        Image.fromarray(grey).save(Path(folder, "map.pgm"))
        keys = {"image": "map.pgm", "resolution": cell, "origin": origin}
        (path := Path(folder, "map.yaml")).write_text(json.dumps(keys))
        inside = site.stations[0].position[:2]
        floor = open_plan(path, [], None, None).floor(shapely.Point(inside))
    found = draft_site(floor, [Station("a", inside)], None)
    return replace(site, room=found.room, walls=found.walls, obstacles=found.obstacles)


def _floor() -> Iterator[Row]:
    site, cases = lived_in("floor", "cart")
    unstated = replace(site, walls=tuple(amend(wall, material=None) for wall in site.walls))
    bare = with_ranges("floor", "cart", cases, bare=True)
    yield "Five antennas on one clock", "cart", _tracked(site, cases)
    yield "The same, with no inner wall's material", "cart", _tracked(unstated, cases)
    yield "The same, imported from a ROS map", "cart", _tracked(_from_a_map(site), cases)
    yield "Baseline on five antennas", "cart", _unsure(baseline(site, cases))
    yield "Five boards, ranges alone", "cart", _tracked(on_own_clocks(site), bare)
    yield "Baseline on five boards", "cart", _unsure(baseline(on_own_clocks(site), bare))
    yield "A surveyed station in each room", "cart", _tracked(_surveyed("floor", "abcde"), cases)
    yield (
        "The corridor's, surveyed",
        "cart",
        _tracked(_surveyed("floor", "e"), heard_by(cases, "e")),
    )


def _empty() -> Iterator[Row]:
    for room in EMPTY:
        site, cases = traced(room)
        yield "Four antennas", room, _tracked(site, cases)
        one = learnt(*only(*traced(room, "survey"), "a"))
        yield "One antenna, surveyed", room, _tracked(one, heard_by(cases, "a"))
    metal = Site.load(EXAMPLES / "metal-room.yaml")
    walks = [case for seed in range(3) for case in pulses(metal, 3e9, 100, seed, walking=True)]
    yield "One antenna, 3 GHz", "the paper's metal room", _tracked(metal, walks)


def _measured() -> Iterator[Row]:
    for name in ("inrol-tdoa", "ghent-tdoa", "inrol-ranges", "ghent-ranges"):
        site, cases = measured(name)
        yield "mirrorfix", name, _tracked(site, cases)
        if name == "inrol-ranges":
            yield (
                "A robust Kalman filter",
                name,
                _unsure(run(kalman.RangeFilter(site).update, cases)),
            )
            for title, update in (
                ("mirrorfix", Tracker(Solver(site)).update),
                ("The filter", kalman.RangeFilter(site).update),
            ):
                rises = [abs((update(b).position or (np.inf,))[-1] - at[2]) for b, at in cases]
                ends = [f"{100 * each:.1f}" for each in np.quantile(rises, (0.5, 0.9))]
                yield f"{title}, in height", name, [*ends, "", "", "", ""]
        else:
            yield "Robust least squares", name, _unsure(baseline(site, cases))
    (site, survey), cases = hall("survey"), hall()[1]
    yield "Three antennas, from the plan", "hall", _tracked(site, cases)
    yield "Robust least squares", "hall", _unsure(baseline(site, cases))
    for name in ("rx1", "rx2", "rx3"):
        one = learnt(*only(site, survey, [name]))
        yield f"{name}, surveyed", "hall", [*figures(single(one, heard_by(cases, [name]))), ""]


def _wrong(rooms: Sequence[str]) -> Iterator[Row]:
    for room, other in permutations(rooms, 2):
        site, cases, walk = (
            lived_in(other, "cart")[0],
            lived_in(room, "cart")[1],
            f"{room} as {other}",
        )
        yield "Four antennas", walk, _tracked(site, cases)
        yield "Four at 250 MS/s", walk, _tracked(site, lived_in(room, "cart", NARROW)[1])
        yield "Two antennas", walk, _tracked(*only(site, cases, "ab"))
        yield "One antenna, surveyed", walk, _tracked(_surveyed(other, "a"), heard_by(cases, "a"))


PARTS: dict[str, Callable[[], Iterator[Row]]] = {
    **{room: partial(_room, room) for room in LIVED_IN + FRESH},
    "floor": _floor,
    "empty": _empty,
    "measured": _measured,
    "wrong": partial(_wrong, LIVED_IN),
    "wrong-fresh": partial(_wrong, (*FRESH, "office")),
}

if __name__ == "__main__":
    logging.disable(logging.WARNING)
    for part in sys.argv[1:] or PARTS:
        print(header(part, "Walk", *FIGURES, "Problems"))
        for name, walk, cells in PARTS[part]():
            print(row(name, walk, *cells), flush=True)
