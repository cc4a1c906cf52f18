"""What spoils a survey, and what one costs: `python -m benchmarks.surveyed [flaws] [cost]`."""

import resource
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from msgspec.structs import replace as amend

from benchmarks.rooms import Case, box
from benchmarks.tables import FIGURES, figures, header, row, tracked
from benchmarks.traced import LIVED_IN, heard_by, lived_in, only, traced, with_stations
from mirrorfix import Site, Solver, Tracker
from mirrorfix.calibration import calibrate
from mirrorfix.site import Outline


def learnt(site: Site, survey: Sequence[Case]) -> Site:
    height = (site.usual_height or 0.0,) * (site.dimensions - 2)
    return calibrate(site, [((*place[:2], *height), burst) for burst, place in survey]).site


def roughly(survey: Sequence[Case], metres: float) -> list[Case]:
    """With places that are known only once a second, and then that far off in the mean square."""
    places, steps = np.array([place[:2] for _, place in survey]), np.arange(len(survey))
    known = places[::10] + np.random.default_rng(0).normal(0, metres / 2**0.5, places[::10].shape)
    x, y = (np.interp(steps, steps[::10], axis).tolist() for axis in known.T)
    return [(burst, place) for (burst, _), *place in zip(survey, x, y, strict=True)]  # type: ignore[misc]


def with_pauses(survey: Sequence[Case], every: int = 30, steps: int = 20) -> list[Case]:
    """With the walker standing for so many steps, once in so many."""
    order = [i for i in range(len(survey)) for _ in range(1 + steps * (i % every == 0))]
    start = survey[0][0][0].time
    return [
        ([amend(v, time=start + n / 10) for v in survey[i][0]], survey[i][1])
        for n, i in enumerate(order)
    ]


def flaws(room: str) -> Iterator[tuple[str, Site]]:
    site, whole = lived_in(room, "survey")
    one, survey = only(site, whole, "a")
    middle = np.median([place[0] for _, place in survey])
    yield "An exact survey", learnt(one, survey)
    yield "Standing for 2 s in every 5", learnt(one, with_pauses(survey))
    yield "Places known once a second, 15 cm off", learnt(one, roughly(survey, 0.15))
    yield "Half the room", learnt(one, [case for case in survey if case[1][0] < middle])
    taught = calibrate(site, [(None, burst) for burst, _ in whole]).site
    yield "Self-taught by four antennas", with_stations(taught, "a")


def show_flaws() -> None:
    print(header("One antenna, a cart", "Room", *FIGURES))
    for room in LIVED_IN:
        cases = heard_by(lived_in(room, "cart")[1], "a")
        for name, site in flaws(room):
            print(row(name, room, *figures(tracked(site, cases))), flush=True)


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
    parts = {"flaws": show_flaws, "cost": show_cost}
    for part in sys.argv[1:] or parts:
        parts[part]()
