"""The planner's median error beside the solver's, for single bursts from the same places.

python -m benchmarks.plan_agreement [fit | ROOM...]

A room is a lived-in one, the `floor`, a fresh one, or `bare` for the simulator's rooms.
"""

import sys
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from benchmarks.corpus import mapped
from benchmarks.recorded import pulses
from benchmarks.rooms import ROOMS, Case
from benchmarks.tables import centimetres, header, row, single
from benchmarks.traced import (
    EMPTY,
    FRESH,
    LIVED_IN,
    heard_by,
    lived_in,
    on_own_clocks,
    only,
    traced,
    with_ranges,
)
from mirrorfix import Site
from mirrorfix.calibration.survey import evenly
from mirrorfix.channel import typical
from mirrorfix.planning.forecast import forecast
from mirrorfix.planning.signature import Setup

HRP = Setup(500e6)  # This is what `mirrorfix plan` assumes, given no flags.
FITTED = (*LIVED_IN, "floor")  # The planner is fitted on these, and the fresh rooms check it.
BURSTS = 75  # This many of each walk give the solver's median to about 15%.


class Compared(NamedTuple):
    """One set-up on one walk, and the solver's median error there."""

    names: tuple[str, str, str]  # of the room, the walk and the set-up
    site: Site
    setup: Setup
    places: np.ndarray
    solved: float

    @property
    def planned(self) -> float:
        return forecast(self.site, self.setup, self.places).quantile(0.5)


def _solve(
    names: tuple[str, str, str], site: Site, cases: Sequence[Case], setup: Setup
) -> Compared:
    heard = evenly([case for case in cases if case[0]], BURSTS)
    places = np.array([(*place, site.usual_height or 0.0)[:3] for _, place in heard])
    return Compared(names, site, setup, places, single(site, heard).median)


def _room(room: str) -> Iterator[Compared]:
    one = mapped(*only(*lived_in(room, "survey"), "a"))
    for walk in ("no people", "cart", "carried")[room not in EMPTY :]:
        is_empty = walk == "no people"
        site, cases = traced(room) if is_empty else lived_in(room, walk)
        learnt = mapped(*only(*traced(room, "survey"), "a")) if is_empty else one
        setup = replace(HRP, people=walk == "cart", carried=walk == "carried")
        surveyed, boards = (
            replace(setup, surveyed=True),
            replace(setup, ranges=True, responses=False),
        )
        yield _solve((room, walk, "Four antennas"), site, cases, setup)
        yield _solve((room, walk, "Two antennas"), *only(site, cases, "ab"), setup)
        yield _solve((room, walk, "One, surveyed"), learnt, heard_by(cases, "a"), surveyed)
        if not is_empty:
            bare = with_ranges(room, walk, cases, bare=True)
            yield _solve(
                (room, walk, "Four boards, ranges alone"), on_own_clocks(site), bare, boards
            )


def _floor() -> Iterator[Compared]:
    (site, cases), setup = lived_in("floor", "cart"), replace(HRP, people=True)
    learnt = on_own_clocks(mapped(*lived_in("floor", "survey")))
    yield _solve(("floor", "cart", "Five antennas"), site, cases, setup)
    for names in ("abcde", "ad", "e"):
        titles = "floor", "cart", f"Surveyed, {names}"
        yield _solve(titles, *only(learnt, cases, names), replace(setup, surveyed=True))


def _bare() -> Iterator[Compared]:
    for name, site in ROOMS.items():
        for width in (500e6, 3e9):
            titles, cases = (name, "bare", f"{width / 1e6:.0f} MHz"), pulses(site, width, BURSTS)
            yield _solve(titles, site, cases, Setup(width, furnished=False))


def compared(rooms: Sequence[str]) -> Iterator[Compared]:
    for room in rooms:
        yield from _floor() if room == "floor" else _bare() if room == "bare" else _room(room)


def show(cases: Iterable[Compared]) -> None:
    print(header("Room", "Walk", "Set-up", "The planner's median, cm", "The solver's, cm"))
    ratios = []
    for each in cases:
        planned = each.planned
        ratios.append(planned / each.solved)
        print(row(*each.names, centimetres(planned), centimetres(each.solved)), flush=True)
    near = sum(0.5 <= ratio <= 2 for ratio in ratios)
    print(f"\n{near} of {len(ratios)} are within a factor of two.", end=" ")
    print(f"The median ratio is {np.median(ratios):.2f}.")


def fit(cases: Iterable[Compared]) -> None:
    """How far the surveyed set-ups are off under each `typical.LEARNT_GAIN`. Take the least."""
    surveyed = [each for each in cases if each.setup.surveyed]
    print(header("LEARNT_GAIN", "Root mean square of the log ratios"))
    for typical.LEARNT_GAIN in (6.0, 9.0, 12.0, 16.0, 24.0):
        typical.learnt_ripples.cache_clear()
        logs = np.log([each.planned / each.solved for each in surveyed])
        print(row(typical.LEARNT_GAIN, f"{np.sqrt(np.mean(logs**2)):.2f}"), flush=True)


if __name__ == "__main__":
    if sys.argv[1:] == ["fit"]:
        fit(compared(FITTED))
    else:
        show(compared(sys.argv[1:] or (*FITTED, *FRESH, "bare")))
