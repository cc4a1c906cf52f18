"""Sound in reverberant rooms, through the same model as radio."""

import math
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.recorded import dechorate
from benchmarks.rooms import box, room
from benchmarks.tables import share_within, single
from mirrorfix import DelayVector, Solver, Tracker
from mirrorfix.geometry import PathFinder
from mirrorfix.scoring import score

SITE = room(box(0, 0, 7, 4.6), [1.2, 1.1], [5.1, 3.9], [6, 0.8], speed=343, tolerance=0.05)
FINDER = PathFinder(SITE, 6)


def clusters(place, rng, time=0.0):
    """Every echo off a wall is a few pulses, strewn about its due delay and behind it."""
    vectors = []
    for station in SITE.stations:
        direct, *echoes = FINDER.paths(place, station.name)
        lengths = np.repeat([path.length for path in echoes[:40]], 4)
        sizes = np.repeat([0.85 ** len(path.walls) for path in echoes[:40]], 4) / lengths / 2
        lengths += rng.normal(0, 0.08, len(lengths)) + rng.exponential(0.08, len(lengths))
        order = lengths.argsort()
        delays = np.maximum(lengths[order] - direct.length, 0.0) * 1e9 / SITE.speed
        vectors.append(
            DelayVector(
                station=station.name,
                time=time,
                delays_ns=(0.0, *delays),
                amplitudes=(1 / direct.length, *sizes[order]),
                phases=tuple(rng.uniform(-3, 3, len(delays) + 1)),
                bandwidth_hz=8000.0,
            )
        )
    return vectors


def test_clusters_of_echoes_place_a_tag_and_name_its_paths():
    rng, solver = np.random.default_rng(0), Solver(SITE)
    places = rng.uniform((0.5, 0.5), (6.5, 4.1), (10, 2)).tolist()
    bursts = [clusters(place, rng) for place in places]
    fixes = [solver.locate(burst) for burst in bursts]
    assert share_within(score(fixes, places), 0.3) >= 0.9
    assert (
        np.median([fix.probability for fix in fixes]) > 0.8
    )  # among clutter, one burst is no more
    assert {len(match.walls) for fix in fixes for match in fix.paths} == {0, 1, 2}


def test_a_walk_is_tracked():
    rng, tracker = np.random.default_rng(1), Tracker(Solver(SITE))
    for step in range(12):
        place = 2 + 0.1 * step, 2.9
        fix = tracker.update(clusters(place, rng, 1 + 0.1 * step))
    assert math.dist(fix.position, place) < 0.2
    assert fix.velocity == pytest.approx((1, 0), abs=0.6)


@pytest.fixture(scope="module")
def measured(data):
    site, cases = dechorate()
    return site, [(vectors, place[:2]) for vectors, place in cases if len(vectors) > 1]


def test_half_of_the_measured_microphones_are_placed_with_no_calibration(measured):
    result = single(*measured)
    assert result.within >= 0.5
    assert result.ok_and_wrong == 0


def test_no_measured_microphone_is_ok_in_another_room(measured):
    site, cases = measured
    other = replace(site, room=room(box(0, 0, 5, 7.3), [1, 1]).room, height=2.9)
    assert single(other, cases[::2]).ok == 0
