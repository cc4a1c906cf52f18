"""The planner's median error beside the solver's, for single bursts from the same places.

python -m benchmarks.plan_agreement [ROOM...] [bare]
"""

import sys
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from benchmarks.recorded import pulses
from benchmarks.rooms import ROOMS, Case, Score
from benchmarks.traced import FITTED, FRESH, heard_by, on_own_clocks, traced, with_stations
from mirrorfix import Site, Solver
from mirrorfix.calibration.echoes import Responses
from mirrorfix.calibration.survey import Known
from mirrorfix.planning.forecast import forecast
from mirrorfix.planning.signature import Setup
from mirrorfix.site.learnt import Confidence

HRP = Setup(500e6)  # as `mirrorfix plan` takes it, given no flags


def _cell(site: Site, cases: Sequence[Case], setup: Setup) -> str:
    solver, heard = Solver(site), [case for case in cases if case[0]]
    score = Score.of((solver.locate(burst) for burst, _ in heard), (place for _, place in heard))
    places = np.array([(*place, site.tag_height or 0.0)[:3] for _, place in heard])
    expected = forecast(site, setup, places).quantile(0.5)
    return f"{100 * expected:.1f} / {100 * score.median:.1f} ({score.ok.mean():.0%})"


def _traced(room: str) -> Iterator[str]:
    site, walk = traced(room)
    for names in ("a", "ab", "abcd"):
        yield _cell(with_stations(site, names), heard_by(walk, names), HRP)
    yield _cell(on_own_clocks(site), walk, HRP)
    one, survey = with_stations(site, "a"), heard_by(traced(room, "survey")[1], "a")
    known = [Known((*place, site.tag_height or 0.0), burst) for burst, place in survey]
    one = replace(one, learnt=Responses(one, known).learnt(np.ones(len(known), bool), Confidence()))
    yield _cell(one, heard_by(walk, "a"), replace(HRP, surveyed=True))


def _bare(site: Site) -> Iterator[str]:
    for bandwidth_hz in (500e6, 3e9):
        yield _cell(site, pulses(site, bandwidth_hz, 60), Setup(bandwidth_hz, furnished=False))


if __name__ == "__main__":
    wanted = sys.argv[1:] or [*FITTED, *FRESH, "bare"]
    print("The planner's median / the solver's, in cm (and the share ok)\n")
    print("| Room | One antenna | Two | Four | Four, on own clocks | One, surveyed |")
    for name in (name for name in wanted if name != "bare"):
        print("", name, *_traced(name), "", sep=" | ", flush=True)
    if "bare" in wanted:
        print("\n| Bare room | 500 MHz | 3 GHz |")
        for name, room in ROOMS.items():
            print("", name, *_bare(room), "", sep=" | ", flush=True)
