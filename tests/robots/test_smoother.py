"""Fixes in hindsight, and the site that a drive teaches."""

import numpy as np
import pytest
from msgspec.structs import replace
from scipy import stats

from benchmarks.rooms import L_ROOM, draw
from mirrorfix import Solver, Tracker
from mirrorfix.calibration.teaching import place_drive
from mirrorfix.errors import CalibrationError
from mirrorfix.geometry import PathFinder
from mirrorfix.tracking.belief import Belief
from mirrorfix.tracking.motion import HYPOTHESIS
from mirrorfix.tracking.smoother import combined, smooth
from tests.robots.drives import printed


def test_two_beliefs_multiply_as_gaussians_do():
    rng, beliefs = np.random.default_rng(0), []
    for _ in range(2):
        root, one = rng.normal(0, 0.5, (6, 9)), np.zeros(1, HYPOTHESIS)
        one["state"], one["covariance"] = rng.normal(0, 0.3, 6), root @ root.T
        beliefs.append(Belief(one, -50.0))
    product, *alone = combined(*beliefs, 100.0, (99, 99)).hypotheses
    a, b = (belief.hypotheses[0] for belief in beliefs)
    precisions = np.linalg.inv([a["covariance"], b["covariance"]])
    spread = np.linalg.inv(precisions.sum(axis=0))
    assert product["covariance"] == pytest.approx(spread)
    mean = spread @ (precisions[0] @ a["state"] + precisions[1] @ b["state"])
    assert product["state"] == pytest.approx(mean)
    overlap = stats.multivariate_normal(a["state"][:3], (a["covariance"] + b["covariance"])[:3, :3])
    assert np.exp(product["weight"]) == pytest.approx(100 * overlap.pdf(b["state"][:3]), rel=0.01)
    assert len(alone) == 2


def test_smoothing_mends_a_wrong_start(run):
    short = run._replace(cases=run.cases[140:])
    live, smoothed = short.score(short.live()), short.score(short.smoothed())
    assert live.errors[:10].max() > 0.5
    assert smoothed.errors[:10].max() < 0.25
    assert smoothed.median < live.median


def test_smoothed_fixes_are_sure_sooner_and_honest(surveyed):
    live, smoothed = surveyed.score(surveyed.live()), surveyed.score(surveyed.smoothed())
    assert smoothed.ok > max(live.ok, 0.5)
    assert smoothed.wrong_of_ok == 0
    assert smoothed.in_ellipse > 0.85


def test_tags_with_no_odometry_are_smoothed_each_by_itself_and_not_across_a_jump():
    finder, rng, solver = PathFinder(L_ROOM), np.random.default_rng(0), Solver(L_ROOM)
    ways = {
        "a": np.linspace((1, 2), (6, 2), 60),
        "b": np.r_[np.linspace((1, 5), (2, 2), 30), np.linspace((7, 1.5), (5, 1), 30)],
    }
    steps = [(tag, i, way[i]) for i in range(60) for tag, way in ways.items()]
    bursts = [draw(finder, at, rng, True, tag=tag, time=1 + i / 10) for tag, i, at in steps]
    fixes, places = smooth(solver, bursts), [at for *_, at in steps]
    live, smoothed = (
        np.linalg.norm(np.subtract([fix.position for fix in each], places), axis=1)
        for each in (map(Tracker(solver).update, bursts), fixes)
    )
    is_ok = np.array([fix.status == "ok" for fix in fixes])
    assert [fix.tag for fix in fixes] == [tag for tag, *_ in steps]
    assert np.median(smoothed) < 0.8 * np.median(live)
    assert is_ok.mean() > 0.8
    assert smoothed[is_ok].max() < 0.3


def test_bursts_with_no_times_are_each_placed_alone(run):
    solver, bursts = Solver(run.site), [[replace(b[0], time=0.0)] for b, _ in run.cases[:90:30]]
    assert smooth(solver, bursts) == list(map(Tracker(solver).update, bursts))


def test_locate_smooths(run, recorded, cli, tmp_path):
    lines = (recorded / "drive.jsonl").read_text().splitlines(keepends=True)
    (tmp_path / "drive.jsonl").write_text("".join(lines[:80]))
    words = "--track", "--smooth", "--json", "--odometry", recorded / "wheels.tum"
    fixes = printed(cli("locate", recorded / "room.yaml", tmp_path / "drive.jsonl", *words))
    assert [fix["seq"] for fix in fixes] == list(range(80))
    assert fixes[0]["position"] == pytest.approx(run.cases[0][1], abs=0.25)
    assert fixes[0]["heading"] is not None


def test_a_drive_that_does_not_settle_teaches_nothing(run, recorded, cli, tmp_path):
    mirrored = run.poses * (1, 1, -1, -1)
    np.savetxt(tmp_path / "w.csv", mirrored, "%.15g", ",", header="time,x,y,yaw_rad", comments="")
    words = recorded / "room.yaml", recorded / "drive.jsonl", "--odometry", tmp_path / "w.csv"
    outcome = cli("calibrate", *words, "-o", tmp_path / "learnt.yaml")
    assert outcome.status == 2
    assert "does not settle" in outcome.err
    assert not (tmp_path / "learnt.yaml").exists()


def test_a_short_drive_teaches_nothing(run):
    with pytest.raises(CalibrationError, match="too little"):
        place_drive(run.site, [burst for burst, _ in run.cases[:30]], run.tag, run.drive)
