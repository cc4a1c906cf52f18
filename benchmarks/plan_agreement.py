"""The planner's median error beside the solver's, for single bursts from the same places.

python -m benchmarks.plan_agreement [ROOM...]
"""

import sys
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from benchmarks.corpus import mapped
from benchmarks.recorded import pulses
from benchmarks.rooms import ROOMS, Case
from benchmarks.tables import centimetres, header, row, single
from benchmarks.traced import LIVED_IN, heard_by, lived_in, on_own_clocks, only, traced, with_ranges
from mirrorfix import Site
from mirrorfix.planning.forecast import forecast
from mirrorfix.planning.signature import Setup

HRP = Setup(500e6)  # as `mirrorfix plan` takes it, given no flags


def _cells(site: Site, cases: Sequence[Case], setup: Setup) -> tuple[str, str]:
    heard = [case for case in cases if case[0]][::2]
    places = np.array([(*place, site.usual_height or 0.0)[:3] for _, place in heard])
    return centimetres(forecast(site, setup, places).quantile(0.5)), centimetres(
        single(site, heard).median
    )


def _room(room: str, walk: str) -> Iterator[tuple[str, ...]]:
    load = traced if walk == "walk" else lived_in
    (site, cases), one = load(room, walk), mapped(*only(*load(room, "survey"), "a"))
    setup = replace(HRP, people=walk == "cart", carried=walk == "carried")
    yield "Four antennas", *_cells(site, cases, setup)
    yield "Two antennas", *_cells(*only(site, cases, "ab"), setup)
    yield "One, surveyed", *_cells(one, heard_by(cases, "a"), replace(setup, surveyed=True))
    if walk != "walk":
        bare, boards = (
            with_ranges(room, walk, cases, True),
            replace(setup, ranges=True, responses=False),
        )
        yield "Four boards, ranges alone", *_cells(on_own_clocks(site), bare, boards)


if __name__ == "__main__":
    print(header("Room", "Walk", "Set-up", "The planner's median, cm", "The solver's, cm"))
    for name in sys.argv[1:] or LIVED_IN:
        for walk in ("walk", "cart", "carried")[name not in LIVED_IN :]:
            for cells in _room(name, walk):
                print(row(name, "no people" if walk == "walk" else walk, *cells), flush=True)
    for name, bare_room in () if sys.argv[1:] else ROOMS.items():
        for width in (500e6, 3e9):
            found = _cells(bare_room, pulses(bare_room, width, 120), Setup(width, furnished=False))
            print(row(name, "bare", f"{width / 1e6:.0f} MHz", *found), flush=True)
