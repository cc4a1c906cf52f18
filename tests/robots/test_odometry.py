"""Tracking with odometry, and what may go wrong with it."""

import math
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.robots import FAULTS
from mirrorfix import Solver, Tracker
from mirrorfix.messages.odometry import Odometry
from mirrorfix.tracking.drive import Drive, Leg
from mirrorfix.tracking.motion import HYPOTHESIS
from mirrorfix.tracking.robot import Robot
from tests.robots.drives import base_of, printed


@pytest.fixture(scope="module")
def fixes(surveyed):
    return surveyed.live()


def test_odometry_places_a_robot_better_and_honestly(surveyed, fixes):
    driven, walked = surveyed.score(fixes), surveyed.score(surveyed.blind().live())
    assert driven.median < min(0.12, walked.median)
    assert driven.ok > 0.4
    assert driven.wrong_of_ok <= 0.02
    assert driven.in_ellipse > 0.85


def test_the_heading_is_withheld_at_first_and_then_right(surveyed, fixes):
    steps = [complex(*b[:2]) - complex(*a[:2]) for (_, a), (_, b) in pairwise(surveyed.cases)]
    misses = [
        abs(math.remainder(fix.heading - np.angle(step), math.tau))
        for fix, step in zip(fixes[1:], steps, strict=True)
        if fix.heading is not None
    ]
    assert all(fix.heading is None for fix in fixes[:5])
    assert len(misses) > 100
    assert np.median(misses) < math.radians(3)


@pytest.mark.parametrize("fault", FAULTS)
def test_a_track_outlives_a_fault_of_its_odometry(fault, surveyed):
    run = FAULTS[fault](surveyed)
    found = run.live()
    result = run.score(found)
    assert result.ok > 0.2
    assert result.wrong_of_ok <= 0.02
    assert np.median(result.errors[-30:]) < 0.2
    assert run.late_s or "2 Hz" in fault or found[-1].heading is not None


def test_late_odometry_does_as_well_as_timely_once_it_has_come(surveyed, fixes):
    tracker = Tracker(Solver(surveyed.site))
    for i, (burst, _) in enumerate(surveyed.cases[:60]):
        for when, *pose in (
            surveyed.poses[max(2 * i - 7, 0) : 2 * i + 1].tolist() if i % 4 == 3 else ()
        ):
            tracker.add_odometry(Odometry(tag=surveyed.tag, time=when, pose=tuple(pose)))
        fix = tracker.update(burst)
    assert math.dist(fix.position, fixes[59].position) < 0.1
    assert abs(math.remainder(fix.heading - fixes[59].heading, math.tau)) < 0.05


def test_one_robots_odometry_leaves_other_tags_as_they_were(run):
    bursts, solver = [burst for burst, _ in run.cases[:20]], Solver(run.site)
    plain, beside = Tracker(solver), Tracker(solver, {"another": run.drive})
    assert list(map(plain.update, bursts)) == list(map(beside.update, bursts))


def test_a_robots_forecast_is_that_of_its_equations():
    rng, before = np.random.default_rng(0), np.zeros(1, HYPOTHESIS)
    before["state"], deviations = (1, 2, 0, 0.6, 0.8, 0.05), np.array([0.3, 0.2, 0, 0.1, 0.2, 0.1])
    before["covariance"] = np.diag(deviations**2)
    leg = Leg(0.3 - 0.4j, 0.0, 0.0, 0j, 0.1)
    after = Robot(False).forecast(before, leg, 0.5)[1]
    x, y, z, c, s, drift = rng.normal(before["state"], deviations, (200_000, 6)).T
    place, gain = x + 1j * y + (c + 1j * s) * leg.step, (c + 1j * s) * np.exp(0.5j * drift)
    drawn = np.array([place.real, place.imag, z, gain.real, gain.imag, drift])
    assert after["state"] == pytest.approx(drawn.mean(axis=1), abs=3e-3)
    assert after["covariance"] == pytest.approx(np.cov(drawn), abs=1e-3)


@given(st.permutations(range(12)), st.floats(0, 1.1), st.floats(0, 1.1))
def test_poses_in_any_order_give_the_same_legs(order, start, end):
    drive = Drive()
    for i in order:
        drive.add(i / 10, i / 10, 0.0, math.remainder(3 + i / 10, math.tau))
    leg = drive.leg(start, end)
    assert (leg.step, leg.turn) == pytest.approx((end - start, end - start), abs=1e-9)


def test_a_live_robots_poses_are_bounded_and_outlive_a_clock_that_is_set_back():
    drive = Drive()
    for time in [*(1e6 + np.arange(5000) / 50), 0.0, 0.1]:
        drive.add(time, 0.0, 0.0, 0.0)
        drive.forget(time)
    assert drive.leg(0.0, 0.1)
    assert drive.leg(1e6, 1e6 + 1) is None


def test_a_file_of_a_robots_base_on_another_clock_serves_too(surveyed, recorded, cli, tmp_path):
    lines = (recorded / "drive.jsonl").read_text().splitlines(keepends=True)
    (tmp_path / "drive.jsonl").write_text("".join(lines[:50]))
    rows = base_of(surveyed.poses, 0.4) + np.array([1000, 0, 0, 0])
    np.savetxt(tmp_path / "base.csv", rows, "%.15g", ",", header="time,x,y,yaw_rad", comments="")
    words = "locate", recorded / "room.yaml", tmp_path / "drive.jsonl", "--track", "--json"
    own = printed(cli(*words, "--odometry", recorded / "wheels.tum"))[-1]
    words += "--odometry", tmp_path / "base.csv", "--tag-offset", "0.4,0"
    assert "--odometry-offset" in cli(*words).err
    other = printed(cli(*words, "--odometry-offset", 1000))[-1]
    assert [*other["position"], other["heading"]] == pytest.approx(
        [*own["position"], own["heading"]], abs=0.01
    )


@pytest.mark.parametrize(
    ("flags", "remedy"),
    [
        ("--smooth", "add --track"),
        ("--odometry wheels.tum", "add --track"),
        ("--track --tag-offset 0.2,0", "go with --odometry"),
        ("--track --odometry wheels.tum --tag-offset 200,0", "give the metres"),
        ("--track --odometry drive.truth.csv", "--odometry-columns"),
    ],
)
def test_bad_flags_get_a_remedy(flags, remedy, recorded, cli, monkeypatch):
    monkeypatch.chdir(recorded)
    outcome = cli("locate", "room.yaml", "drive.jsonl", *flags.split())
    assert outcome.status == 2
    assert remedy in outcome.err
