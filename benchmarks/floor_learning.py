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

from benchmarks.floor_scale import building, in_copy
from benchmarks.rooms import Case
from benchmarks.surveyed import learnt
from benchmarks.tables import header, row
from benchmarks.traced import lived_in, on_own_clocks, only
from mirrorfix import Site

GROWTH = 10


def _tiled(site: Site, survey: Sequence[Case], copies: int) -> tuple[Site, list[Case]]:
    """Each copy is walked after the last, and metal walls keep each to its own stations."""
    period_s = math.ceil(survey[-1][0][0].time - survey[0][0][0].time) + 10
    walks = [
        in_copy(site, copies, n, case, time=case[0][0].time + n * period_s)
        for n in range(copies)
        for case in survey
    ]
    return building(site, copies, "metal"), walks


def main(is_floor: bool) -> None:
    room, names = ("floor", "abcde") if is_floor else ("office", "a")
    site, survey = only(*lived_in(room, "survey"), names)
    site, survey = on_own_clocks(site), [case for case in survey if case[0]]
    learnt(*only(site, survey[:200], "a"))  # This loads the kernels.
    print(header("Rooms", "Bursts", "CPU seconds", "Times the first", "Peak MB"))
    fewest, seconds = 1 if is_floor else 2, []
    for copies in (fewest, GROWTH * fewest):
        plan, walk = _tiled(site, survey, copies)
        started = time.process_time()
        assert learnt(plan, walk).learnt
        seconds.append(time.process_time() - started)
        peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1000
        cost = f"{seconds[-1]:.0f}", f"{seconds[-1] / seconds[0]:.1f}"
        print(row(len(plan.stations), f"{len(walk):,}", *cost, peak_mb), flush=True)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    main(is_floor="floor" in sys.argv[1:])
