"""Accuracy after a survey, and its cost: `python -m benchmarks.surveyed [fitted] [fresh] ...`.

Each room is learnt on its survey and tried on its walk, for which the chairs have moved. The parts
are `fitted` and `fresh` rooms, `abuses`, ten still `points`, the measured `hall`, and `cost`.
"""

import resource
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from msgspec.structs import replace as amend
from scipy.spatial import KDTree

from benchmarks.furnished import Setup, cell, header, honesty, only, single, tracked
from benchmarks.rooms import Case, box
from benchmarks.traced import FITTED, FRESH, hall, heard_by, room_file, traced, with_stations
from mirrorfix import Site, Solver, Tracker
from mirrorfix.calibration import calibrate
from mirrorfix.errors import CalibrationError
from mirrorfix.site import Outline


def learnt(site: Site, survey: Sequence[Case]) -> Site:
    height = (site.tag_height or 0.0,) * (site.dimensions - 2)
    return calibrate(site, [((*place[:2], *height), burst) for burst, place in survey]).site


def roughly(survey: Sequence[Case], metres: float) -> list[Case]:
    """With places that are known only once a second, and then that far off in the mean square."""
    places, steps = np.array([place[:2] for _, place in survey]), np.arange(len(survey))
    known = places[::10] + np.random.default_rng(0).normal(0, metres / 2**0.5, places[::10].shape)
    x, y = (np.interp(steps, steps[::10], axis).tolist() for axis in known.T)
    return [(burst, place) for (burst, _), *place in zip(survey, x, y, strict=True)]  # type: ignore[misc]


def setups(room: str, rates: Sequence[float]) -> Iterator[Setup]:
    (site, survey), walk = traced(room, "survey"), traced(room)[1]
    (one, by_one), alone = only(site, survey, "a"), heard_by(walk, "a")
    yield "One antenna", learnt(one, by_one), alone
    for rate in rates:
        slower = learnt(*only(*traced(room, "survey", rate), "a"))
        yield (
            f"The same at {rate / 1e6:.0f} MS/s",
            slower,
            heard_by(traced(room, rate=rate)[1], "a"),
        )
    yield "One antenna, places 15 cm off", learnt(one, roughly(by_one, 0.15)), alone
    taught = calibrate(site, [(None, burst) for burst, _ in survey]).site
    yield "One antenna, self-taught by four", with_stations(taught, "a"), alone
    yield "Two antennas, self-taught by four", *only(taught, walk, "ab")
    yield "Four antennas, self-taught", taught, walk


def show_rooms(rooms: Sequence[str], rates: Sequence[float]) -> None:
    print(header("Set-up", *rooms, "Wrong, tracked", "Single"))
    for alike in zip(*(setups(room, rates) for room in rooms), strict=True):
        tracks = [tracked(site, cases) for _, site, cases in alike]
        singles = [single(site, cases[::3]) for _, site, cases in alike]
        cells = alike[0][0], *map(cell, tracks), honesty(tracks), honesty(singles)
        print(f"| {' | '.join(cells)} |", flush=True)


def abuses() -> Iterator[Setup]:
    """Of one antenna. The office's variants are described in `tracing.py`."""
    for room in FITTED:
        site, survey = only(*traced(room, "survey"), "a")
        middle = np.median([place[0] for _, place in survey])
        half = learnt(site, [case for case in survey if case[1][0] < middle])
        yield f"Half the {room} unsurveyed", half, heard_by(traced(room)[1], "a")
    office = learnt(*only(*traced("office", "survey"), "a"))
    for name, room in (
        ("A third of the office's large furniture moved", "office-moved"),
        ("Its antenna moved by 50 cm", "office-shifted"),
        ("The flat's walk in the office's site", "flat"),
    ):
        if room_file(room):
            yield name, office, heard_by(traced(room)[1], "a")


def show_abuses() -> None:
    print(header("One antenna", "Tracked", "Wrong, tracked", "Single", "`status` says so"))
    for name, site, cases in abuses():
        tracker, warned = Tracker(Solver(site)), 0
        for burst, _ in cases:
            warned += (
                bool(burst) and tracker.update(burst) is not None and "room" in tracker.problems
            )
        track = tracked(site, cases)
        cells = cell(track), honesty([track]), honesty([single(site, cases)])
        print(
            f"| {name} | {' | '.join(cells)} | {warned / len(cases):.0%} of the time |", flush=True
        )


def show_points() -> None:
    print(header("Ten still points", "Antennas", "As drawn", "Calibrated"))
    for room in FITTED:
        for names in ("a", "abcd"):
            site, survey = only(*traced(room, "survey"), names)
            walk = heard_by(traced(room)[1], names)
            try:
                after = cell(tracked(learnt(site, survey[45::90]), walk))
            except CalibrationError:
                after = "refused"
            print(f"| {room} | {len(names)} | {cell(tracked(site, walk))} | {after} |", flush=True)


def show_hall() -> None:
    (site, survey), walk = hall("survey"), hall()[1]
    gaps = KDTree([place for _, place in survey]).query([place for _, place in walk])[0]
    far = f"Of the {(gaps > 0.1).sum()} places over 10 cm from a surveyed one"
    print(header("The measured hall", "Single bursts", "Within 50 cm", far, "Wrong"))
    for names in (["rx1"], ["rx2"], ["rx3"], ["rx1", "rx2"], ["rx1", "rx3"], ["rx2", "rx3"]):
        found = single(learnt(*only(site, survey, names)), heard_by(walk, names))
        apart = (found.errors[gaps > 0.1] <= 0.5).sum()
        cells = ", ".join(names), cell(found), f"{found.within:.0%}", str(apart), honesty([found])
        print(f"| {' | '.join(cells)} |", flush=True)


def tenfold(site: Site, survey: list[Case]) -> tuple[Site, list[Case]]:
    """The same walk in ten rooms side by side. Only its cost means anything."""
    west, south, east, north = site.floor_area.bounds
    width, depth = east - west, north - south
    shifts = [(width * (i % 5), depth * (i // 5)) for i in range(10)]
    walks: list[Case] = [
        ([amend(v, time=v.time + 100 * i) for v in burst], (place[0] + x, place[1] + y))
        for i, (x, y) in enumerate(shifts)
        for burst, place in survey
    ]
    return replace(site, room=Outline(tuple(box(west, south, 5 * width, 2 * depth)))), walks


def show_cost() -> None:
    """In CPU time. The baseline is tracking the same bursts from the plan alone."""
    (site, survey), walk = traced("office", "survey"), traced("office")[1]

    def seconds(work: Callable[[], object]) -> float:
        started = time.process_time()
        work()
        return time.process_time() - started

    sites = [learnt(*only(site, survey[:300], "a"))]  # loads the kernels
    baseline = seconds(lambda: tracked(site, survey)) / len(survey)
    print(
        header(
            "Four antennas", "Seconds", "Times tracking them", "Peak MB", "File, MB", "Loading, s"
        )
    )
    for plan, steps in ((site, survey), tenfold(site, survey)):
        took = seconds(lambda plan=plan, steps=steps: sites.append(learnt(plan, steps)))  # type: ignore[misc]
        peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
        with tempfile.TemporaryDirectory() as folder:
            sites[-1].save(path := Path(folder, "site.yaml"))
            size_mb = sum(file.stat().st_size for file in path.parent.iterdir()) / 1e6
            loading = seconds(lambda path=path: Solver(Site.load(path)).warm_up())  # type: ignore[misc]
        name = f"{len(steps):,} steps in {plan.floor_area.area:.0f} m²"
        ratio = took / len(steps) / baseline
        print(
            f"| {name} | {took:.0f} | {ratio:.1f} | {peak_mb:.0f} | {size_mb:.1f} | {loading:.1f} |"
        )

    def rate(chosen: Site, names: str) -> float:
        chosen, cases = only(chosen, walk, names)
        (tracker := Tracker(Solver(chosen))).warm_up()
        return len(cases) / seconds(lambda: [tracker.update(burst) for burst, _ in cases])

    print(header("Tracked fixes a second", "From the plan", "Learnt", "Ratio"))
    for names in ("a", "abcd"):
        plain, taught = rate(site, names), rate(sites[1], names)
        print(f"| {len(names)} | {plain:.0f} | {taught:.0f} | {taught / plain:.2f} |")


if __name__ == "__main__":
    parts: dict[str, Callable[[], None]] = {
        "fitted": lambda: show_rooms(FITTED, [500e6]),
        "fresh": lambda: show_rooms(FRESH, []),
        "abuses": show_abuses,
        "points": show_points,
        "hall": show_hall,
        "cost": show_cost,
    }
    for part in sys.argv[1:] or parts:
        parts[part]()
