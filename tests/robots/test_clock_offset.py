"""The offset between two clocks, in logs that are long, damaged, or in another frame."""

import numpy as np
import pytest

from mirrorfix.inputs.trajectory import Trajectory
from tests.robots.support import DATED_WALK, PLACES, ROOM, START, TIMES, median_cm, turned, write

DAYS_S = 3 * 86400
RNG = np.random.default_rng(0)


@pytest.fixture(scope="module")
def roaming():
    """Three days on the move, at about a metre a second, and never the same way twice."""
    times = np.arange(0, DAYS_S, 2.0)
    steps = np.exp(1j * np.cumsum(RNG.normal(0, 0.8, len(times)))) * 2
    far = np.cumsum(steps)
    return Trajectory.through(times, np.abs(np.column_stack([far.real, far.imag]) % 16 - 8))


def noisy(places, wrong=0.2):
    astray = RNG.random((len(places), 1)) < wrong
    return np.where(astray, RNG.uniform(0, 8, places.shape), RNG.normal(places, 0.03))


def test_a_minute_of_fixes_is_found_in_three_days_of_truth(roaming):
    times = 100_000 + np.arange(0, 60, 0.1)
    offset = roaming.clock_offset(times - 7.33, noisy(roaming.at(times)))
    assert offset == pytest.approx(7.33, abs=0.02)


def test_a_minute_of_truth_is_found_in_three_days_of_fixes(roaming):
    times = 100_000 + np.arange(0, 60, 0.1)
    truth = Trajectory.through(times + 7.33, roaming.at(times))
    offset = truth.clock_offset(roaming.times, noisy(roaming.places, wrong=0))
    assert offset == pytest.approx(7.33, abs=0.02)


def test_one_drive_in_hours_of_standing_tells_the_offset(roaming):
    times = np.arange(0, 7200, 0.5)
    places = roaming.at((times - 3000).clip(0, 30))
    offset = Trajectory.through(times + 7.33, places).clock_offset(times, noisy(places, wrong=0))
    assert offset == pytest.approx(7.33, abs=0.03)


@pytest.mark.parametrize("mirror", [1, -1])
def test_the_shape_of_a_walk_tells_the_offset_in_any_frame(roaming, mirror):
    truth = Trajectory.through(
        roaming.times[:60], turned(roaming.places[:60] * [1, mirror], 70, (9, 3))
    )
    times = np.arange(30, 90, 0.1)
    fixes = noisy(roaming.at(times), wrong=0.05)
    assert truth.clock_offset(times - 7.33, fixes, in_any_frame=True) == pytest.approx(
        7.33, abs=0.03
    )


@pytest.mark.parametrize("stray", ["row", "burst"])
def test_a_stray_time_of_0_does_not_hide_the_offset(stray, cli, tmp_path):
    rows = np.column_stack([START + 3.7 + TIMES, PLACES])
    truth = write(
        tmp_path / "t.csv", "time,x,y", np.vstack([[0, 0, 0]] * (stray == "row") + [rows])
    )
    bursts = DATED_WALK.read_text()
    first = "".join(bursts.splitlines(keepends=True)[:4]).replace(f"{START + 1}.0", "0")
    (tmp_path / "v.jsonl").write_text(first * (stray == "burst") + bursts)
    outcome = cli("locate", ROOM, tmp_path / "v.jsonl", "--truth", truth)
    assert "3.70 s ahead" in outcome.err
    assert median_cm(outcome) < 2
