"""Accuracy and honesty from the plan alone: `python -m benchmarks.furnished [fitted] [fresh] ...`.

The parts are `fitted` and `fresh` rooms, `abuses` of the fitted ones, those of a `narrow` band, and
the measured `hall`.
"""

import math
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import pairwise, permutations

import numpy as np
from msgspec.structs import replace as amend

from benchmarks.rooms import Case
from benchmarks.tdoa import FirstPathTdoa
from benchmarks.traced import (
    FITTED,
    FRESH,
    FULL_RATE,
    hall,
    heard_by,
    misdrawn,
    on_own_clocks,
    room_file,
    traced,
    with_stations,
)
from mirrorfix import Fix, Site, Solver, Tracker
from mirrorfix.scoring import Score, score

Walk = tuple[Site, list[Case]]
Setup = tuple[str, Site, list[Case]]
_BODY_LOSS, _BODY_ANGLE, _BODY_DEPTH_NS = 0.18, math.pi / 4, 3.0  # -15 dB, in a right angle behind


def run(locate: Callable[..., Fix], cases: Sequence[Case]) -> Score:
    fixes = [locate(burst) if burst else None for burst, _ in cases]
    return score(fixes, [place[:2] for _, place in cases])


def tracked(site: Site, cases: Sequence[Case]) -> Score:
    return run(Tracker(Solver(site)).update, cases)


def single(site: Site, cases: Sequence[Case]) -> Score:
    return run(Solver(site).locate, cases)


def cell(result: Score) -> str:
    """The median and the 90th percentile in cm, and the share `ok`."""
    ends = (100 * result.median, 100 * result.p90)
    shown = (f"{end:.{int(end < 9.95)}f}" if end < math.inf else "no fix" for end in ends)
    return f"{', '.join(shown)}, {result.ok:.0%}"


def honesty(results: Iterable[Score]) -> str:
    """Pooled: how many `ok` fixes are wrong, and the share whose ellipse holds the truth."""
    rows = [(r.ok * r.count, r.wrong_of_ok, r.in_ellipse) for r in results if r.ok]
    if not rows:
        return "none `ok`"
    counts, wrong, held = np.array(rows).T
    return f"{counts @ wrong:.0f} of {counts.sum():.0f}, {counts @ held / counts.sum():.0%}"


def header(*titles: str) -> str:
    return f"\n| {' | '.join(titles)} |\n{'|---' * len(titles)}|"


def only(site: Site, cases: list[Case], names: Iterable[str]) -> tuple[Site, list[Case]]:
    return with_stations(site, names), heard_by(cases, names)


def layouts(site: Site, cases: list[Case]) -> Iterator[Setup]:
    yield "Four antennas on one clock", site, cases
    yield "Two antennas on one clock", *only(site, cases, "ab")
    yield "Four stations on their own clocks", on_own_clocks(site), cases
    yield "One antenna", *only(site, cases, "a")


def setups(room: str) -> Iterator[Setup]:
    four, *fewer = layouts(*traced(room, rate=FULL_RATE))
    yield four
    for rate in (500e6, 250e6):
        yield f"The same at {rate / 1e6:.0f} MS/s", *traced(room, rate=rate)
    yield from fewer


def worn(site: Site, cases: list[Case]) -> list[Case]:
    """As if worn on the chest: a station behind the walker hears the first 3 ns 15 dB weaker."""
    places = np.array([complex(*place[:2]) for _, place in cases])
    shaded = []
    for (burst, place), here, heading in zip(cases, places, np.gradient(places), strict=True):
        vectors = []
        for vector in burst:
            away = here - complex(*site.station(vector.station).position[:2])
            is_behind = abs(np.angle(away * heading.conjugate())) < _BODY_ANGLE
            is_early = np.array(vector.delays_ns) - vector.delays_ns[0] < _BODY_DEPTH_NS
            sizes = np.where(is_behind & is_early, _BODY_LOSS, 1.0) * np.array(vector.amplitudes)
            vectors.append(amend(vector, amplitudes=tuple(sizes.tolist())))
        shaded.append((vectors, place))
    return shaded


def show_rooms(rooms: Sequence[str]) -> None:
    if missing := [room for room in rooms if not room_file(room)]:
        raise SystemExit(f"{', '.join(missing)}: not traced; see benchmarks/tracing.py")
    print(header("Set-up", *rooms, "Wrong, tracked", "Single"))
    for alike in zip(*map(setups, rooms), strict=True):
        tracks = [tracked(site, cases) for _, site, cases in alike]
        singles = [single(site, cases[::3]) for _, site, cases in alike]
        cells = alike[0][0], *map(cell, tracks), honesty(tracks), honesty(singles)
        print(f"| {' | '.join(cells)} |", flush=True)
    walks = [traced(room) for room in rooms]
    ours = [single(*walk) for walk in walks]
    plain = [run(FirstPathTdoa(site).locate, cases) for site, cases in walks]
    wrong = sum(each.ok_and_wrong * each.count for each in plain)
    print(f"| Four antennas, single bursts | {' | '.join(map(cell, ours))} | | {honesty(ours)} |")
    cells = tuple(cell(each).rpartition(",")[0] for each in plain)
    total = sum(each.ok * each.count for each in plain)
    print(f"| The same by plain TDOA | {' | '.join(cells)} | | {wrong:.0f} of {total:.0f} |")


def abuses(walks: Sequence[Walk], mixed: Iterable[Sequence[Walk]]) -> dict[str, list[Walk]]:
    return {
        "Walls drawn 10 cm off": [(misdrawn(site, 0.1), cases) for site, cases in walks],
        "A worn tag": [(site, worn(site, cases)) for site, cases in walks],
        "Another room's site file": [(site, cases) for (site, _), (_, cases) in mixed],
    }


def abused_cells(walks: Sequence[Walk]) -> str:
    tracks = [tracked(site, cases) for site, cases in walks]
    singles = [single(site, cases[::3]) for site, cases in walks]
    worst = cell(max(tracks, key=lambda each: each.median))
    return f"{worst} | {honesty(tracks)} | {honesty(singles)}"


def show_abuses() -> None:
    walks = [traced(room) for room in FITTED]
    print(header("", "Set-up", "Worst room, tracked", "Wrong, tracked", "Single"))
    for abuse, abused in abuses(walks, pairwise([walks[-1], *walks])).items():
        for alike in zip(*(layouts(*walk) for walk in abused), strict=True):
            cells = abused_cells([(site, cases) for _, site, cases in alike])
            print(f"| {abuse} | {alike[0][0]} | {cells} |", flush=True)


def show_narrow() -> None:
    """The abuses at the factory image's rate, with every pair of all the rooms that are traced."""
    walks = [traced(room, rate=250e6) for room in FITTED + FRESH if room_file(room)]
    print(header("Four antennas at 250 MS/s", "Worst room, tracked", "Wrong, tracked", "Single"))
    for abuse, abused in abuses(walks, permutations(walks, 2)).items():
        print(f"| {abuse} | {abused_cells(abused)} |", flush=True)


def show_hall() -> None:
    site, cases = hall()
    print(header("The measured hall", "Single bursts", "Within 50 cm", "Wrong"))
    for name, result in (
        ("Three antennas on one clock", single(site, cases)),
        ("The same by plain TDOA", run(FirstPathTdoa(site).locate, cases)),
    ):
        print(f"| {name} | {cell(result)} | {result.within:.0%} | {honesty([result])} |")


if __name__ == "__main__":
    parts: dict[str, Callable[[], None]] = {
        "fitted": lambda: show_rooms(FITTED),
        "fresh": lambda: show_rooms(FRESH),
        "abuses": show_abuses,
        "narrow": show_narrow,
        "hall": show_hall,
    }
    for part in sys.argv[1:] or parts:
        parts[part]()
