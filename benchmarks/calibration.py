"""How much of a wrong plan's error `mirrorfix calibrate` takes away.

python -m benchmarks.calibration [simulated] [furnished] [measured]
"""

import math
import sys
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product

import msgspec
import numpy as np

from benchmarks import traced
from benchmarks.recorded import dechorate, pulses
from benchmarks.rooms import DATA, ROOMS, Case, drawn_cases, random_places
from benchmarks.tables import header_within, row_within
from mirrorfix import DelayVector, Site, Solver
from mirrorfix.calibration import calibrate
from mirrorfix.calibration.survey import Known, find_spots
from mirrorfix.calibration.walls import fit_walls
from mirrorfix.errors import CalibrationError
from mirrorfix.geometry import PathFinder
from mirrorfix.scoring import score
from mirrorfix.site import Calibration, Outline

OFF = 0.1  # metres
KNOWN, DRAWS = 10, 3
SIGNALS = {"3 GHz": 3e9, "500 MHz": 500e6, "Delays only": None}
_ARRAY = 5  # microphones


def with_dead_wall(site: Site, number: int) -> Site:
    return replace(site, calibration=Calibration({site.surfaces[number].name: 0.0}))


def misdrawn(site: Site, rng: np.random.Generator, off: float = OFF) -> Site:
    """Each wall is `off` to one side or the other at each of its ends, so half of them turn.

    The stations are as far off, and nothing is known of the walls' gains.
    """

    def outline(true: Outline) -> Outline:
        corners = np.array(true.corners)
        along = np.roll(corners, -1, axis=0) - corners
        lengths = np.linalg.norm(along, axis=1, keepdims=True)
        normals = along[:, ::-1] * (1, -1) / lengths
        starts, ends = off * rng.choice([-1, 1], (2, len(corners)))
        ends = np.where(lengths[:, 0] > 2, ends, starts)  # nobody draws a short wall 10° off
        moves = [
            np.linalg.solve(normals[[i - 1, i]], (ends[i - 1], starts[i]))
            for i in range(len(corners))
        ]
        return msgspec.structs.replace(true, corners=tuple(map(tuple, (corners + moves).tolist())))

    stations = []
    for station in site.stations:
        step = rng.normal(size=site.dimensions)
        position = station.position + off * step / np.linalg.norm(step)
        stations.append(msgspec.structs.replace(station, position=tuple(position.tolist())))
    return replace(
        site,
        room=outline(site.room),
        obstacles=tuple(map(outline, site.obstacles)),
        stations=tuple(stations),
        tolerance=Site.tolerance,
        calibration=Calibration(),
    )


def heard(true: Site, bandwidth_hz: float | None, count: int, seed: int) -> list[Case]:
    if bandwidth_hz is None:
        return drawn_cases(true, count, dirty=True, seed=seed)
    return pulses(true, bandwidth_hz, count, seed)


def fitted(site: Site, cases: Sequence[Case]) -> Site:
    spots = find_spots(site, [Known(place, vectors) for vectors, place in cases])
    return fit_walls(site, spots).site


def path_error(true: Site, site: Site) -> float:
    """The root-mean-square error of the single echoes' delays after the direct path, in metres."""
    errors, finders = [], (PathFinder(true, 1), PathFinder(site, 1))
    places = random_places(true, 12, np.random.default_rng(5))
    for place, station in product(places, true.stations):
        wanted, got = ({p.walls: p.length for p in f.paths(place, station.name)} for f in finders)
        misses = {walls: got[walls] - wanted[walls] for walls in wanted.keys() & got.keys()}
        if (direct := misses.pop((), None)) is not None:
            errors += [miss - direct for miss in misses.values()]
    return math.sqrt(np.mean(np.square(errors)))


def _errors(true: Site, drawn: Site, exact: Site, known: Sequence[Case]) -> list[float]:
    sites = drawn, fitted(drawn, known), fitted(exact, known)
    return [100 * path_error(true, site) for site in sites]


def simulated() -> Iterator[str]:
    yield "| Room | Signal | As drawn, cm | Fitted, cm | A true plan, fitted |\n|" + "---|" * 5
    for (signal, bandwidth_hz), (name, room) in product(SIGNALS.items(), ROOMS.items()):
        draws = []
        for seed in range(DRAWS):
            true = with_dead_wall(room, seed)
            drawn = misdrawn(true, np.random.default_rng(seed))
            draws.append(_errors(true, drawn, room, heard(true, bandwidth_hz, KNOWN, seed)))
        cells = (", ".join(f"{error:.1f}" for error in each) for each in zip(*draws, strict=True))
        yield f"| {name} | {signal} | {' | '.join(cells)} |"


def furnished() -> Iterator[str]:
    yield "| Room | Antennas | As drawn, cm | Fitted, cm | A true plan, fitted |\n|" + "---|" * 5
    for name, stations in product(traced.EMPTY, ("abcd", "a")):
        site, survey = traced.traced(name, "survey")
        true, cases = traced.with_stations(site, stations), traced.heard_by(survey, stations)
        known = [(vectors, (*place, site.usual_height or 0.0)) for vectors, place in cases]
        errors = _errors(true, traced.misdrawn(true, OFF), true, known)
        yield f"| {name} | {len(stations)} | {' | '.join(f'{error:.1f}' for error in errors)} |"


def measured() -> Iterator[str]:
    """Each array of microphones is located in a site that was calibrated on the other five."""
    if not DATA.is_dir():
        yield f"No measured data in {DATA}; set MIRRORFIX_DATA"
        return
    site, cases = dechorate()
    calibrated = {}
    for array in sorted({_array(vectors) for vectors, _ in cases}):
        known = [(place, vectors) for vectors, place in cases if _array(vectors) != array]
        try:
            calibrated[array] = Solver(calibrate(site, known).site)
        except CalibrationError as error:
            yield f"Without array {array} it refused, so the drawn site stands: {error}"
    drawn = Solver(site)
    other = Solver(replace(site, room=Outline(((0, 0), (5, 0), (5, 7.3), (0, 7.3))), height=2.9))
    fused = [(vectors, place) for vectors, place in cases if len(vectors) > 1]
    alone = [([vector], place) for vectors, place in cases for vector in vectors]
    yield header_within([0.35, 0.5])
    for name, tested in (("two or more stations", fused), ("one station", alone)):
        for plan, solvers, otherwise in (
            ("As drawn", {}, drawn),
            ("Calibrated", calibrated, drawn),
            ("Another room's plan", {}, other),
        ):
            fixes = [solvers.get(_array(v), otherwise).locate(v) for v, _ in tested]
            result = score(fixes, [place[:2] for _, place in tested])
            yield row_within(f"{plan}, {name} ({len(tested)})", result, [0.35, 0.5])


def _array(vectors: Sequence[DelayVector]) -> int:
    return int(vectors[0].tag[1:]) // _ARRAY


if __name__ == "__main__":
    for table in (simulated, furnished, measured):
        if table.__name__ in sys.argv[1:] or not sys.argv[1:]:
            for line in table():
                print(line, flush=True)
            print()
