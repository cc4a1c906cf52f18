"""Odometry, the smoother and self-teaching, in the lived-in rooms with plans measured by tape.

`python -m benchmarks.robots [PART...] [ROOM...]`. The parts are those of `main`, and the rooms are
the office and the workshop unless others are named. The station is `a`.
"""

import math
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace as amend

from benchmarks.corpus import mapped
from benchmarks.rooms import DATA, Case
from benchmarks.tables import FIGURES, centimetres, figures, header, row, tracked
from benchmarks.traced import (
    FRESH,
    LIVED_IN,
    lived_in,
    on_own_clocks,
    only,
    room_file,
    step_of,
    with_ranges,
)
from mirrorfix import Fix, Site, Solver, Tracker
from mirrorfix.calibration import calibrate
from mirrorfix.calibration.teaching import place_drive, settle
from mirrorfix.messages.odometry import Odometry
from mirrorfix.scoring import Score, score
from mirrorfix.tracking.drive import Drive
from mirrorfix.tracking.smoother import smooth

_ODOMETRY = "import sys, extras; print(extras.odometry(*sys.argv[1:]))"  # beside the data's tools
_HEADING_AFTER_M = 5.0


class Run(NamedTuple):
    """One robot's bursts with their true places, and its odometry."""

    site: Site
    cases: list[Case]
    poses: np.ndarray  # rows of time, x, y and yaw
    late_s: float = 0.0  # by which each pose reaches the tracker

    @property
    def tag(self) -> str:
        return self.cases[0][0][0].tag

    @property
    def drive(self) -> Drive:
        return Drive.of(self.poses[:, 0], self.poses[:, 1:])

    def live(self) -> list[Fix]:
        tracker, fixes, sent = Tracker(Solver(self.site)), [], 0
        for burst, _ in self.cases:
            due = np.searchsorted(self.poses[:, 0], burst[0].time - self.late_s, side="right")
            for when, *pose in self.poses[sent:due].tolist():
                tracker.add_odometry(Odometry(tag=self.tag, time=when, pose=tuple(pose)))
            fixes.append(tracker.update(burst))
            sent = int(due)
        return fixes

    def smoothed(self) -> list[Fix]:
        drives = {self.tag: self.drive} if len(self.poses) else None
        return smooth(Solver(self.site), [burst for burst, _ in self.cases], drives)

    def score(self, fixes: Sequence[Fix]) -> Score:
        return score(fixes, [place[:2] for _, place in self.cases])

    def blind(self) -> "Run":
        """With no odometry."""
        return self._replace(poses=self.poses[:0])


def poses_of(tum: Sequence[str]) -> np.ndarray:
    rows = np.loadtxt(tum)
    return np.column_stack([rows[:, :3], np.unwrap(2 * np.arctan2(rows[:, 6], rows[:, 7]))])


def _edited(run: Run, edit: Callable[[np.ndarray, np.ndarray], None]) -> Run:
    """`edit` alters the odometry's steps and its frame's turns, from a third of the way on."""
    places = run.poses[:, 1] + 1j * run.poses[:, 2]
    steps, turns = np.diff(places, prepend=0), np.zeros(len(places))
    edit(steps[len(steps) // 3 :], turns[len(steps) // 3 :])
    places = np.cumsum(steps * np.exp(1j * turns.cumsum()))
    poses = [run.poses[:, 0], places.real, places.imag, run.poses[:, 3] + turns.cumsum()]
    return run._replace(poses=np.column_stack(poses))


def slipping(run: Run) -> Run:
    """For 20 poses the wheels turn twice as far as the robot goes, and the yaw goes 20° wrong."""

    def edit(steps: np.ndarray, turns: np.ndarray) -> None:
        steps[:20] *= 2
        turns[:20] = math.radians(1)

    return _edited(run, edit)


def carried_off(run: Run) -> Run:
    """For 40 poses the wheels stand while the robot moves, and it is put down turned by 90°."""

    def edit(steps: np.ndarray, turns: np.ndarray) -> None:
        steps[:40], turns[:40] = 0, math.pi / 80

    return _edited(run, edit)


def reset(run: Run) -> Run:
    """The odometry starts again from 0."""
    poses, first = run.poses.copy(), len(run.poses) // 3
    _, x, y, yaw = poses[first]
    places = (poses[first:, 1] - x + 1j * (poses[first:, 2] - y)) * np.exp(-1j * yaw)
    poses[first:, 1:] = np.column_stack([places.real, places.imag, poses[first:, 3] - yaw])
    return run._replace(poses=poses)


def with_gap(run: Run) -> Run:
    return run._replace(poses=np.delete(run.poses, len(run.poses) // 3 + np.arange(50), axis=0))


def resampled(run: Run, rate_hz: float) -> Run:
    known = run.poses[:, 0]
    times = known[0] + np.arange(0.0, known[-1] - known[0], 1 / rate_hz)
    return run._replace(poses=np.column_stack([np.interp(times, known, c) for c in run.poses.T]))


FAULTS: dict[str, Callable[[Run], Run]] = {
    "Slipping for 2 s": slipping,
    "Carried for 4 s": carried_off,
    "Reset": reset,
    "A gap of 5 s": with_gap,
    "0.5 s late": lambda run: run._replace(late_s=0.5),
    "At 1 kHz": lambda run: resampled(run, 1000),
    "At 2 Hz": lambda run: resampled(run, 2),
}


@cache
def _poses(room: str, walk: str) -> np.ndarray:
    command = [sys.executable, "-B", "-c", _ODOMETRY, str(room_file(room, lived_in=True)), walk]
    return poses_of(
        subprocess.check_output(command, cwd=DATA.parent / "tools", text=True).split("\n")
    )


def _run(site: Site, cases: list[Case], poses: np.ndarray, station: str = "a") -> Run:
    site, cases = only(site, cases, station)
    return Run(site, [case for case in cases if case[0]], poses)


@cache
def surveyed(room: str, walk: str = "cart") -> Run:
    site = mapped(*only(*lived_in(room, "survey"), "a"))
    return _run(site, lived_in(room, walk)[1], _poses(room, walk))


@cache
def board(room: str, walk: str = "survey", station: str = "a") -> Run:
    """One ranging board, and the plan alone."""
    site, cases = lived_in(room, walk)
    return _run(on_own_clocks(site), with_ranges(room, walk, cases), _poses(room, walk), station)


def _headings(room: str, walk: str, run: Run, fixes: Sequence[Fix]) -> list[str]:
    """The median error and the 90th percentile, in degrees. A fix with none is 180° off."""
    true = np.load(str(room_file(room, lived_in=True)))[f"{walk}_headings"]
    places = np.array([place[:2] for _, place in run.cases])
    first = int(np.searchsorted(np.hypot(*np.diff(places, axis=0).T).cumsum(), _HEADING_AFTER_M))
    errors = [
        math.pi
        if fix.heading is None
        else math.remainder(fix.heading - true[step_of(b[0])], math.tau)
        for fix, (b, _) in zip(fixes[first:], run.cases[first:], strict=True)
    ]
    return [f"{each:.1f}" for each in np.quantile(np.degrees(np.abs(errors)), [0.5, 0.9])]


def show_accuracy(rooms: Sequence[str]) -> None:
    print(header("Set-up", "Room", *FIGURES, "Heading, median °", "Heading, 90th percentile °"))
    for name, walk, make in (("Surveyed antenna", "cart", surveyed), ("Board", "survey", board)):
        for way, is_driven, locate in (
            ("", False, Run.live),
            (", smoothed", False, Run.smoothed),
            (", odometry", True, Run.live),
            (", odometry, smoothed", True, Run.smoothed),
        )[2 * (make is board) :]:
            for room in rooms:
                run = make(room) if is_driven else make(room).blind()
                fixes = locate(run)
                headings = _headings(room, walk, run, fixes) if is_driven else ["", ""]
                print(row(name + way, room, *figures(run.score(fixes)), *headings), flush=True)


def show_faults(rooms: Sequence[str]) -> None:
    print(header("Odometry", "Room", *FIGURES))
    for name, fault in FAULTS.items():
        for room in rooms:
            run = fault(surveyed(room))
            print(row(name, room, *figures(run.score(run.live()))), flush=True)


def show_teaching(rooms: Sequence[str]) -> None:
    titles = "Settled", "Rounds", "Stated error, cm", "True error, cm"
    print(header("Room", *titles, *FIGURES))
    for room in rooms:
        run = board(room)
        bursts = [burst for burst, _ in run.cases]
        placed = place_drive(run.site, bursts, run.tag, run.drive)
        pairs = zip(placed.places, run.cases, strict=True)
        error = math.sqrt(np.mean([math.dist(a[:2], b[:2]) ** 2 for a, (_, b) in pairs if a]))
        taught = calibrate(run.site, zip(placed.places, bursts, strict=True)).site
        cells = f"{placed.settled:.0%}", placed.rounds, *map(centimetres, (placed.deviation, error))
        print(row(room, *cells, *figures(tracked(taught, board(room, "cart").cases))), flush=True)


def _doubtful(room: str) -> Iterator[tuple[str, Run]]:
    run, other = board(room), next(each for each in LIVED_IN if each != room)
    yield "Another station", board(room, station="c")
    yield "Another room's plan", run._replace(site=board(other).site)
    yield (
        "Another station's position",
        run._replace(
            site=board(room, station="c").site,
            cases=[([amend(v, station="c") for v in burst], at) for burst, at in run.cases],
        ),
    )
    yield "Another drive's odometry", run._replace(poses=_poses(other, "survey"))
    yield "Odometry 1 s out of step", run._replace(poses=run.poses + np.array([1, 0, 0, 0]))
    yield "Mirrored odometry", run._replace(poses=run.poses * (1, 1, -1, -1))
    yield "No ranges", _run(*lived_in(room, "survey"), run.poses)


def show_refusals(rooms: Sequence[str]) -> None:
    print(header("The first 45 s of the drive", "Room", "Settled", "Of that, over 50 cm off"))
    for room in rooms:
        for name, whole in _doubtful(room):
            run = whole._replace(cases=whole.cases[:450])
            placed = settle(run.site, run.smoothed(), run.drive)
            pairs = zip(placed.places, run.cases, strict=True)
            wrong = [math.dist(a[:2], b[:2]) > 0.5 for a, (_, b) in pairs if a]
            share = f"{np.mean(wrong):.0%}" if wrong else ""
            print(row(name, room, f"{placed.settled:.0%}", share), flush=True)


def show_cost(rooms: Sequence[str]) -> None:
    """The baseline is live tracking with no odometry."""

    def seconds(work: Callable[[], object]) -> float:
        started = time.process_time()
        work()
        return time.process_time() - started

    run = surveyed(rooms[0])
    run.live()  # loads the kernels
    baseline = seconds(run.blind().live)
    print(header("Surveyed antenna", "CPU time, over that of live tracking"))
    works = {"Odometry": run.live, "Smoothed": run.blind().smoothed, "Both": run.smoothed}
    for name, work in works.items():
        print(row(name, f"{seconds(work) / baseline:.1f}"))

    print(header("Bursts smoothed", "Peak memory, MB"))
    solver, bursts = Solver(run.site), [burst for burst, _ in run.cases]
    solver.warm_up()
    for laps in (1, 3):
        longer = [[amend(v, time=v.time + 40 * i) for v in b] for i in range(laps) for b in bursts]
        tracemalloc.start()
        smooth(solver, longer)
        print(row(len(longer), f"{tracemalloc.get_traced_memory()[1] / 1e6:.1f}"))
        tracemalloc.stop()


def main(words: Sequence[str]) -> None:
    parts = {
        "accuracy": show_accuracy,
        "faults": show_faults,
        "teaching": show_teaching,
        "refusals": show_refusals,
        "cost": show_cost,
    }
    rooms = [word for word in words if word in LIVED_IN + FRESH]
    for part in [word for word in words if word not in rooms] or parts:
        parts[part](rooms or LIVED_IN)


if __name__ == "__main__":
    main(sys.argv[1:])
