"""Made-up rooms, and delay vectors drawn for them. The tests use these too."""

import csv
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mirrorfix import DelayVector, Site
from mirrorfix.clocks.fusion import group
from mirrorfix.geometry import PathFinder
from mirrorfix.messages import Point, decode
from mirrorfix.site import Station

DATA = Path(os.environ.get("MIRRORFIX_DATA", Path(__file__).parents[2] / "shared" / "data"))

SIGMA, MERGED = 0.03, 0.10  # metres: the error of a pulse, and the gap below which two are one
HEARD = (0.9, 0.85, 0.7)  # in a dirty vector, by the number of reflections
FALSE_PULSES = 2.0

Case = tuple[list[DelayVector], Point]


def room(corners: Sequence[Sequence[float]], *stations: Sequence[float], **keys: Any) -> Site:
    """A site whose plan is exact."""
    named = [{"name": f"s{i}", "position": place} for i, place in enumerate(stations)]
    return Site.from_dict({"room": {"corners": corners}, "stations": named, "tolerance": 0} | keys)


def with_ceiling(site: Site) -> Site:
    """The same plan, 2.8 m high, with the stations at 2 m and the tags at 1.1 m."""
    stations = tuple(Station(each.name, (*each.position, 2.0)) for each in site.stations)
    return replace(site, height=2.8, tag_height=1.1, stations=stations)


def box(x: float, y: float, width: float, depth: float) -> list[tuple[float, float]]:
    return [(x, y), (x + width, y), (x + width, y + depth), (x, y + depth)]


def hall(width: float, depth: float, walls: int, seed: int = 0, **keys: Any) -> Site:
    """A hall with about that many walls: shelves on a jittered grid."""
    rng = np.random.default_rng(seed)
    shelves = (walls - 4) // 4
    columns = max(round((shelves * width / depth) ** 0.5), 1)
    pitch = np.array([width / columns, depth / -(-shelves // columns)])
    obstacles = []
    for number in range(shelves):
        corner = pitch * (np.array(divmod(number, columns)[::-1]) + rng.uniform(0.3, 0.5, 2))
        obstacles.append({"corners": box(*corner, *(pitch * rng.uniform(0.1, 0.35, 2)))})
    station = pitch * (columns // 2 + 0.1, 0.17)
    return room(box(0, 0, width, depth), station.tolist(), obstacles=obstacles, **keys)


OFFICE: list[list[float]] = [[0, 0], [7.2, 0], [7.2, 2.6], [9, 2.6], [9, 5.6], [0.4, 6.1]]
L_ROOM = room([[0, 0], [8.3, 0], [8.3, 3.2], [4.4, 3.5], [4.1, 6.2], [0, 6.4]], [1.2, 0.8])
ROOMS = {
    "office": room(OFFICE, [1.6, 0.9]),
    "pentagon": room([[0, 0], [6, -0.5], [8, 3.5], [4, 7], [-1, 4]], [1.4, 1.5]),
    "shop, two stations": room(
        box(0, 0, 14, 9),
        [1.2, 2.1],
        [12.1, 8.2],
        obstacles=[{"corners": box(4, 3, 1, 3.5)}, {"corners": box(8.5, 2, 2.5, 1)}],
    ),
    "studio, 3-D": room(box(0, 0, 6.2, 4.4), [4.9, 0.9, 2.2], height=3.0),
}


def random_places(site: Site, count: int, rng: np.random.Generator) -> list[Point]:
    """Uniform over the floor, 20 cm or more from its edge."""
    inner = site.floor_area.buffer(-0.2)
    west, south, east, north = inner.bounds
    places: list[Point] = []
    while len(places) < count:
        place = (rng.uniform(west, east), rng.uniform(south, north))
        if site.contains(
            np.add(place, 0.2 * np.array([[1, 0], [-1, 0], [0, 1], [0, -1], [0, 0]]))
        ).all():
            height = site.height and (site.usual_height or rng.uniform(0.3, site.height - 0.5))
            places.append((*place, height) if height else place)
    return places


def draw(
    finder: PathFinder, place: Point, rng: np.random.Generator, dirty: bool, **fields: Any
) -> list[DelayVector]:
    """A vector for each station that hears three pulses or more."""
    vectors, to_ns = [], 1e9 / finder.site.speed
    for station in finder.site.stations:
        paths = finder.paths(place, station.name)
        heard = [p.length for p in paths if not dirty or rng.random() < HEARD[min(len(p.walls), 2)]]
        if len(heard) < 3:
            continue
        lengths = rng.normal(heard, SIGMA)
        false = rng.uniform(heard[0], heard[-1] + 2, rng.poisson(FALSE_PULSES * dirty))
        lengths = np.sort(np.append(lengths, false))
        clusters = np.split(lengths, np.flatnonzero(np.diff(lengths) > MERGED) + 1)
        pulses = np.array([cluster.mean() for cluster in clusters])
        delays, sigmas = (
            tuple(((pulses - pulses[0]) * to_ns).tolist()),
            (SIGMA * to_ns,) * len(pulses),
        )
        vectors.append(
            DelayVector(station=station.name, delays_ns=delays, sigmas_ns=sigmas, **fields)
        )
    return vectors


def drawn_cases(site: Site, count: int, dirty: bool, seed: int = 0) -> list[Case]:
    rng, finder = np.random.default_rng(seed), PathFinder(site)
    cases = [(draw(finder, place, rng, dirty), place) for place in random_places(site, count, rng)]
    return [case for case in cases if case[0]]


def read_truth(path: Path) -> dict[str, Point]:
    with path.open(newline="") as file:
        return {row[0]: tuple(map(float, row[1:])) for row in list(csv.reader(file))[1:]}


def stored_cases(path: Path) -> list[Case]:
    """The vectors of a .jsonl file, with the truth that lies beside it."""
    truth = read_truth(path.with_suffix(".truth.csv"))
    vectors = (decode(line, DelayVector) for line in path.read_text().splitlines())
    return [(burst, truth[burst[0].tag]) for burst in group(vectors, 0.02)]
