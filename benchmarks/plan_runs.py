"""Rooms for the planner's benchmarks, and simulated runs of the real receiver and solver."""

import dataclasses
import math

import numpy as np

from mirrorfix.site import Site
from mirrorfix.solver import Solver
from mirrorfix_app.commands.plan import DEFAULT_SNR_DB
from mirrorfix_app.resources import EXAMPLES
from mirrorfix_blocks.receiver import Signal, make_estimator
from mirrorfix_blocks.simulation import Channel

_PLANS = {
    "10 x 8 m": {
        "room": {"corners": [[0, 0], [10, 0], [10, 8], [0, 8]]},
        "obstacles": [{"corners": [[6, 4.5], [7.5, 4.5], [7.5, 5.3], [6, 5.3]]}],
        "stations": [{"name": "bs", "position": [2, 4]}],
    },
    "L-shaped": {
        "room": {"corners": [[0, 0], [11, 0], [11, 3.5], [4.5, 3.5], [4.5, 9], [0, 9]]},
        "stations": [{"name": "bs", "position": [8.5, 1.2]}],
    },
}


def rooms() -> dict[str, Site]:
    """The simulator's walls stand exactly where the plan says, so these have no tolerance."""
    sites = {name: Site.from_dict(plan) for name, plan in _PLANS.items()}
    sites["demo"] = Site.load(EXAMPLES / "demo.yaml")
    return {name: dataclasses.replace(site, tolerance=0.0) for name, site in sites.items()}


def random_places(site: Site, count: int, rng: np.random.Generator) -> np.ndarray:
    """Evenly over the whole floor of a 2-D site, right up to the walls."""
    west, south, east, north = site.floor_area.bounds
    points = rng.uniform((west, south), (east, north), (20 * count, 2))
    return points[site.contains(points)][:count]


def run_errors(site: Site, bandwidth_hz: float, places: np.ndarray, seed: int = 0) -> np.ndarray:
    """How far off one burst from each place is located. Infinite where there is no fix."""
    rng, solver = np.random.default_rng(seed), Solver(site)
    receivers = [
        (
            Channel(site, station=station.name, seed=seed),
            make_estimator(Signal(bandwidth_hz=bandwidth_hz, station=station.name)),
        )
        for station in site.stations
    ]
    errors = []
    for place in map(tuple, places):
        heard = (
            estimator.estimate(
                channel.burst(place, bandwidth_hz, 2 * bandwidth_hz, rng, DEFAULT_SNR_DB)
            )
            for channel, estimator in receivers
        )
        vectors = [vector for vector in heard if vector]
        position = solver.locate(vectors).position if vectors else None
        errors.append(math.dist(position, place) if position else math.inf)
    return np.array(errors)
