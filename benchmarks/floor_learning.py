"""How the cost of `calibrate` grows with the rooms: `python -m benchmarks.floor_learning [floor]`.

Copies of a surveyed room, with a station in each, stand side by side behind metal walls. With
`floor`, the copies are of the five-room floor, whose stations hear one another's rooms. That takes
several minutes. The copies all sound alike, so only the cost means anything.
"""

import logging
import math
import resource
import sys
import time
from collections.abc import Sequence
from dataclasses import replace

from msgspec.structs import replace as amend

from benchmarks.rooms import Case, box
from benchmarks.surveyed import learnt
from benchmarks.tables import header, row
from benchmarks.traced import lived_in, on_own_clocks, only
from mirrorfix import Site
from mirrorfix.site import Outline, Station, Wall

GROWTH = 10


def tiled(site: Site, survey: Sequence[Case], columns: int, rows: int) -> tuple[Site, list[Case]]:
    """So many copies of a site's bounding box, each walked after the last."""
    west, south, east, north = site.floor_area.bounds
    width, depth = east - west, north - south
    right, top = west + columns * width, south + rows * depth
    xs = [west + i * width for i in range(1, columns)]
    ys = [south + i * depth for i in range(1, rows)]
    walls = [Wall((x, south), (x, top), material="metal") for x in xs]
    walls += [Wall((west, y), (right, y), material="metal") for y in ys]
    stations: list[Station] = []
    walks: list[Case] = []
    period_s = math.ceil(survey[-1][0][0].time - survey[0][0][0].time) + 10

    def moved(point: Sequence[float], copy: int) -> tuple:
        return point[0] + width * (copy % columns), point[1] + depth * (copy // columns), *point[2:]

    for n in range(columns * rows):
        walls += [amend(w, start=moved(w.start, n), end=moved(w.end, n)) for w in site.walls]
        stations += [
            amend(s, name=f"{s.name}{n}", position=moved(s.position, n)) for s in site.stations
        ]
        for burst, place in survey:
            own = [amend(v, station=f"{v.station}{n}", time=v.time + n * period_s) for v in burst]
            walks.append((own, moved(place, n)))
    outline = Outline(tuple(box(west, south, right - west, top - south)), material="concrete")
    return replace(site, room=outline, walls=tuple(walls), stations=tuple(stations)), walks


def main(is_floor: bool) -> None:
    room, names = ("floor", "abcde") if is_floor else ("office", "a")
    site, survey = only(*lived_in(room, "survey"), names)
    site, survey = on_own_clocks(site), [case for case in survey if case[0]]
    learnt(*only(site, survey[:200], "a"))  # This loads the kernels.
    print(header("Rooms", "Bursts", "CPU seconds", "Times the first", "Peak MB"))
    rows, seconds = 1 if is_floor else 2, []
    for shape in ((1, rows), (GROWTH // 2, 2 * rows)):
        plan, walk = tiled(site, survey, *shape)
        started = time.process_time()
        assert learnt(plan, walk).learnt
        seconds.append(time.process_time() - started)
        peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1000
        cost = f"{seconds[-1]:.0f}", f"{seconds[-1] / seconds[0]:.1f}"
        print(row(len(plan.stations), f"{len(walk):,}", *cost, peak_mb), flush=True)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    main(is_floor="floor" in sys.argv[1:])
