"""A room that echoes from none of its walls, so that only a survey can place a tag in it."""

import numpy as np

from benchmarks.rooms import Case, box, room
from mirrorfix import DelayVector

SITE = room(box(0, 0, 6, 4), [0.7, 0.6])
SOURCES = np.array([(-2.0, 5.5), (8.5, -1.5), (3.0, 9.0), (-4.5, -3.0), (11.0, 6.0)])
START_S = 1.7e9


def route(steps: int, phase: float = 0.0) -> np.ndarray:
    t = np.arange(steps) / 10
    return np.column_stack([3 + 2.5 * np.sin(0.41 * t + phase), 2 + 1.5 * np.sin(0.67 * t)])


def random_sources(seed: int) -> np.ndarray:
    """Five places from 6 to 9 m from the middle of the room."""
    rng = np.random.default_rng(seed)
    angles, reaches = rng.uniform(0, 2 * np.pi, 5), rng.uniform(6, 9, 5)
    return np.column_stack([3 + reaches * np.cos(angles), 2 + reaches * np.sin(angles)])


def hear(
    places: np.ndarray, sources: np.ndarray = SOURCES, seed: int = 0, bandwidth_hz: float = 650e6
) -> list[Case]:
    """The direct path, an echo from each of the sources, and diffuse ones."""
    rng, cases = np.random.default_rng(seed), list[Case]()
    for step, place in enumerate(places.tolist()):
        due = np.linalg.norm(np.vstack([SITE.stations[0].position, sources]) - place, axis=1)
        stray = due[0] + rng.uniform(0.5, 14, 25)
        lengths, sizes = np.append(due, stray), np.append(1 / due, rng.rayleigh(0.008, 25))
        order = lengths.argsort()
        vector = DelayVector(
            time=START_S + step / 10,
            delays_ns=tuple((lengths[order] * 1e9 / SITE.speed).tolist()),
            amplitudes=tuple(sizes[order].tolist()),
            phases=tuple(rng.uniform(-3.1, 3.1, len(order)).tolist()),
            bandwidth_hz=bandwidth_hz,
            noise=0.002,
        )
        cases.append(([vector], tuple(place)))
    return cases
