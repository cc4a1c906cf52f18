"""Single bursts, as lists of delays."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks import paper
from benchmarks.rooms import L_ROOM, ROOMS, box, draw, drawn_cases, hall, room, stored_cases
from benchmarks.tables import share_within, share_wrong
from benchmarks.vectors import random_vectors, share_ok, single
from mirrorfix import DelayVector, MessageError, MirrorfixError, Site, Solver
from mirrorfix.geometry import PathFinder
from mirrorfix.messages import encode
from mirrorfix_app.resources import EXAMPLES


@pytest.fixture(scope="module")
def solver():
    return Solver(L_ROOM)


def exact(site, place):
    return [path.length / site.speed * 1e9 for path in PathFinder(site).paths(place)]


def test_the_papers_measured_experiment_comes_back_on_its_three_paths():
    fix = Solver(Site.load(EXAMPLES / "paper-experiment.yaml")).locate([0, 4.1, 7.4])
    assert math.dist(fix.position, (2.1, 1.3)) < 0.07
    assert [match.walls for match in fix.paths] == [("C",), ("C", "F"), ("D",)]
    assert fix.status == "ambiguous"
    assert fix.alternatives
    assert fix.reason


@pytest.mark.parametrize(("noise", "most"), [(0.01, 1.1), (0.03, 1.1), (0.1, 1.15), (0.3, 1.3)])
def test_in_the_papers_room_the_error_is_near_the_bound(noise, most):
    trials = paper.run("search", noise, 400)
    assert trials.mean_error < most * paper.bound(noise).mean_error
    assert trials.no_fix <= 0.01


@pytest.mark.parametrize("name", ["l-room", "warehouse", "lab-3d"])
@pytest.mark.parametrize("kind", ["clean", "dirty"])
def test_another_generators_vectors_are_placed_and_the_ellipse_holds(data, name, kind):
    site = Site.load(data / "synthetic" / f"{name}.yaml")
    score = single(site, stored_cases(data / "synthetic" / f"{name}-{kind}.jsonl"))
    assert share_within(score, 0.15) >= (0.98 if kind == "clean" else 0.82 if site.height else 0.87)
    assert score.median < (0.025 if kind == "clean" else 0.035)
    assert score.ok >= 0.6
    assert share_wrong(score, 0.3) <= 0.015
    assert 0.9 <= score.in_ellipse <= 0.99


def test_measured_echo_times_are_placed_in_three_dimensions(data):
    site = Site.load(data / "dechorate" / "site.yaml")
    score = single(site, stored_cases(data / "dechorate" / "echoes.jsonl"))
    assert score.median < 0.23
    assert share_within(score, 0.5) >= 0.9
    assert share_wrong(score, 0.5) == 0


@pytest.mark.parametrize("name", ROOMS)
def test_missed_merged_and_false_pulses_seldom_mislead(name):
    score = single(ROOMS[name], drawn_cases(ROOMS[name], 200, dirty=True))
    assert share_within(score, 0.15) >= 0.82
    assert score.ok >= 0.6
    assert share_wrong(score, 0.3) <= 0.015


def test_a_large_plan_is_searched_whole():
    site = hall(50, 30, 200)
    score = single(site, drawn_cases(site, 30, dirty=False))
    assert share_within(score, 0.5) >= 0.8  # far behind the shelves, few paths are left to go by
    assert share_wrong(score, 0.5) == 0


def test_a_symmetric_room_gives_both_places():
    site = room(box(0, 0, 6, 4), [3, 0.7])
    fix = Solver(site).locate(exact(site, (1.3, 2.9)))
    found = sorted([fix.position, fix.alternatives[0].position])
    assert fix.status == "ambiguous"
    assert np.allclose(found, [(1.3, 2.9), (4.7, 2.9)], atol=0.02)
    assert fix.probability == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize("count", [2, 3, 4])
def test_too_few_pulses_are_ambiguous_with_rivals(solver, count):
    fix = solver.locate(exact(L_ROOM, (3.1, 4.3))[:count])
    assert fix.status == "ambiguous"
    assert fix.alternatives
    assert "too few" in fix.reason


def test_one_pulse_gives_no_fix(solver):
    assert solver.locate([0]).status == "no_fix"


def test_random_pulses_and_other_rooms_are_not_ok():
    assert share_ok(L_ROOM, random_vectors(300, 40)) <= 0.02
    foreign = [burst[0] for site in ROOMS.values() for burst, _ in drawn_cases(site, 75, True)]
    assert share_ok(L_ROOM, foreign) <= 0.02


def test_each_station_keeps_its_own_offset_and_a_stray_one_is_outvoted():
    site = room(box(0, 0, 9, 6), [1, 1.4], [7.9, 0.6], [2.5, 5.1])
    finder, rng = PathFinder(site), np.random.default_rng(0)
    here, there = draw(finder, (6, 4), rng, dirty=False), draw(finder, (2, 2.2), rng, dirty=False)
    fix = Solver(site).locate([*here[:2], there[2]])
    assert fix.status == "ok"
    assert math.dist(fix.position, (6, 4)) < 0.05
    assert {"s0", "s1"} <= {match.station for match in fix.paths}


def test_a_list_that_was_cut_short_is_still_placed(solver):
    paths = PathFinder(L_ROOM).paths((2.7, 2.9))[:6]
    fix = solver.locate([path.length / L_ROOM.speed * 1e9 for path in paths])
    assert math.dist(fix.position, (2.7, 2.9)) < 0.05


def test_sound_gives_the_place_that_light_does(solver):
    slow = replace(L_ROOM, speed=343.0)
    by_light = solver.locate(exact(L_ROOM, (6.2, 1.4)))
    by_sound = Solver(slow).locate(exact(slow, (6.2, 1.4)))
    assert by_sound.position == pytest.approx(
        by_light.position, abs=1e-4
    )  # their walls echo unlike
    assert math.dist(by_sound.position, (6.2, 1.4)) < 0.01


@given(st.floats(0, 2 * math.pi), st.floats(-1e4, 1e4), st.floats(0.5, 3.8), st.floats(1.5, 5.8))
def test_turning_and_moving_the_plan_moves_the_fix_with_it(angle, shift, x, y):
    turn = np.array([[math.cos(angle), math.sin(angle)], [-math.sin(angle), math.cos(angle)]])
    corners, station, tag = (
        (np.array(points) @ turn + shift).tolist()
        for points in (L_ROOM.room.corners, L_ROOM.stations[0].position, (x, y))
    )
    assert (
        math.dist(Solver(room(corners, station)).locate(exact(L_ROOM, (x, y))).position, tag) < 0.1
    )


sizes = st.floats(0, 1e300) | st.floats(0, 60)


@given(st.lists(st.tuples(sizes, sizes, sizes), min_size=1, max_size=30), st.none() | sizes, sizes)
def test_any_valid_vector_gives_a_well_formed_fix(solver, pulses, bandwidth_hz, noise):
    delays, sigmas, amplitudes = zip(*sorted(pulses), strict=True)
    fix = solver.locate(
        DelayVector(
            delays_ns=delays,
            sigmas_ns=sigmas,
            amplitudes=amplitudes,
            phases=delays,
            bandwidth_hz=bandwidth_hz or None,
            noise=noise,
        )
    )
    assert 0 <= fix.probability + sum(rival.probability for rival in fix.alternatives) <= 1.001
    assert (fix.status == "ok") == (fix.probability >= 0.95)
    if fix.status != "no_fix":
        assert None not in json.loads(encode(fix))["position"]
        assert np.linalg.eigvalsh(fix.covariance).min() > 0


@pytest.mark.parametrize(
    ("burst", "words"),
    [
        ([], "0 pulses"),
        (["soon"], "nanoseconds"),
        ([3, 1], "rise"),
        (DelayVector(station="roof", delays_ns=(0, 1)), "no station 'roof'"),
        ([DelayVector(delays_ns=(0, 1))] * 2, "one station"),
    ],
)
def test_a_wrong_burst_is_refused_with_the_cause(solver, burst, words):
    with pytest.raises(MessageError, match=words):
        solver.locate(burst)


def test_a_bursts_posterior_sums_to_one_and_peaks_at_its_fix():
    solver, rng = Solver(L_ROOM), np.random.default_rng(0)
    burst = draw(PathFinder(L_ROOM), (3, 2), rng, dirty=False)
    centres, widths, log_densities = solver.posterior(burst)
    assert np.exp(log_densities) @ widths**2 == pytest.approx(1)
    assert centres[log_densities.argmax()] == pytest.approx(solver.locate(burst).position, abs=0.05)
    with pytest.raises(MirrorfixError, match="no posterior"):
        Solver(L_ROOM, "tdoa").posterior(burst)
