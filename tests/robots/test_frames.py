"""A truth in another frame: told, fitted, stated, and never calibrated into the site."""

import csv
import io
import json
import math
import re

import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace as amend

from mirrorfix import Fix, MirrorfixError, Site, calibration, frames
from mirrorfix.alignment import fit_frame
from mirrorfix.errors import CalibrationError
from mirrorfix.inputs.trajectory import read_trajectory
from mirrorfix.messages import Alternative
from mirrorfix.site import Frame
from mirrorfix_app.inputs import Labelled, frame_check
from mirrorfix_app.inputs.truth_frame import Pairs
from mirrorfix_app.text.fix_output import TumPrinter, fix_printer
from tests.robots.support import PLACES, ROOM, TIMES, WALK, median_cm, turned, write

MAP = {"origin": [3.1, -5.0, 0], "yaw_deg": 23}
IN_MAP = turned(PLACES, 23, (3.1, -5))
HEARD = slice(4, 76, 2)  # the rows of the truth at which there is a burst
FRAMES = st.builds(Frame, st.tuples(*[st.floats(-50, 50)] * 3), st.floats(-179, 179))


@pytest.fixture
def site(tmp_path):
    (tmp_path / "site.yaml").write_text(ROOM.read_text() + yaml.dump({"frames": {"map": MAP}}))
    return tmp_path / "site.yaml"


@pytest.fixture
def truth(tmp_path):
    return lambda places, ahead=0: write(tmp_path / "t.csv", "time,x,y", TIMES + ahead, places)


def printed_frame(text, name="map"):
    return yaml.safe_load(re.search(r"^frames:\n( .*\n?)+", text, re.M)[0])["frames"][name]


def is_the_map(entry):
    return [*entry["origin"], entry["yaw_deg"] / 10] == pytest.approx([3.1, -5, 0, 2.3], abs=0.02)


def test_a_fix_turns_and_moves_as_worked_by_hand():
    rival, spread = Alternative((0, 0, 0), 0.1), ((1, 0, 0), (0, 4, 0.5), (0, 0.5, 9))
    fix = Fix(tag="a", time=0, status="ok", position=(1, 0, 1), covariance=spread)
    fix = amend(fix, velocity=(0, 2), heading=3.0, alternatives=(rival,))
    there = frames.fix_in(Frame((10, 20, 30), 90), fix)
    assert [*there.position, *there.velocity] == pytest.approx([10, 21, 31, -2, 0])
    assert np.allclose(there.covariance, [[4, 0, -0.5], [0, 1, 0], [-0.5, 0, 9]])
    assert there.heading == pytest.approx(3 + math.pi / 2 - math.tau)
    assert there.alternatives[0].position == (10, 20, 30)


@given(FRAMES, st.booleans())
def test_a_frame_is_recovered_though_a_third_of_the_fixes_are_wrong(frame, is_mirrored):
    rng = np.random.default_rng(0)
    truths = frames.from_plan(frame, PLACES * [1, -1 if is_mirrored else 1])
    assert frames.to_plan(frame, truths)[:, 0] == pytest.approx(PLACES[:, 0])
    fixes = rng.normal(PLACES, 0.01)
    fixes[::3] = rng.uniform(-3, 3, fixes[::3].shape)
    fit = fit_frame(fixes, truths)
    assert fit.is_mirrored == is_mirrored
    assert fit.frame.origin[:2] == pytest.approx(frame.origin[:2], abs=0.01)
    assert fit.frame.yaw_deg == pytest.approx(frame.yaw_deg, abs=0.2)


def finding(fixes, places, status="ok"):
    made = [Fix(tag="a", time=0, status=status, position=tuple(each)) for each in fixes]
    labelled = Labelled([[fix] for fix in made], list(map(tuple, places)))
    return Pairs(Site.load(ROOM), labelled, dict(enumerate(made))).find(0.0, True)


@pytest.mark.parametrize("count", [6, 10, 40])
def test_noise_alone_is_seldom_taken_for_a_frame(count):
    rng, alarms = np.random.default_rng(count), 0
    for _ in range(100):
        places = rng.uniform(-3, 3, (count, 2))
        found = finding(rng.normal(places, 0.08), places)
        alarms += bool(found and found.explains_errors)
    assert alarms <= 1


def test_doubtful_fixes_and_a_short_run_of_wrong_ones_prove_no_frame():
    assert finding(PLACES, IN_MAP).explains_errors
    assert finding(PLACES, IN_MAP, "ambiguous") is None
    astray = np.random.default_rng(0).uniform(-3, 3, PLACES.shape)
    assert finding(np.vstack([PLACES[:30], astray[30:]]), IN_MAP) is None


@pytest.mark.parametrize("ahead", [0, 1000.3])
def test_another_frame_is_told_and_then_fitted_whatever_the_clock(ahead, cli, truth):
    command = "locate", ROOM, WALK, "--truth", truth(IN_MAP, ahead)
    assert re.search(
        r"a turn of 2[23].\d° and a shift of 5.8\d m .* give --align", cli(*command).err
    )
    outcome = cli(*command, "--align")
    assert median_cm(outcome) < 2
    assert is_the_map(printed_frame(outcome.err))
    assert "outside" not in outcome.err


@pytest.mark.parametrize("by", ["time", "burst"])
@pytest.mark.parametrize(
    ("places", "axes"),
    [(PLACES[:, ::-1], "y,x"), (PLACES * [1, -1], "x,-y"), (-PLACES[:, ::-1], "-y,-x")],
)
def test_swapped_axes_are_told_with_the_flag_that_mends_them(places, axes, by, cli, tmp_path):
    keys = TIMES[HEARD] if by == "time" else np.arange(36)
    command = (
        "locate",
        ROOM,
        WALK,
        "--truth",
        write(tmp_path / "t", f"{by},x,y", keys, places[HEARD]),
    )
    assert f"give --truth-axes {axes}," in cli(*command).err
    assert cli(*command, "--align").status == 2
    mended = cli(*command, "--truth-axes", axes)
    assert median_cm(mended) < 2
    assert "frame" not in mended.err


def test_a_stated_frame_holds_for_the_truth_and_for_every_output(cli, site, truth, tmp_path):
    command = "locate", site, WALK, "--frame", "map"
    outcome = cli(*command, "--truth", truth(IN_MAP), "--json")
    assert median_cm(outcome) < 2
    places = np.array([json.loads(line)["position"] for line in outcome.out.splitlines()])
    assert np.median(np.abs(places - IN_MAP[HEARD])) < 0.02
    (tmp_path / "fixes.tum").write_text(cli(*command, "--tum").out)
    path = read_trajectory(tmp_path / "fixes.tum")
    assert len(path.times) > 30
    assert path.places[:, :2] == pytest.approx(places[np.isin(TIMES[HEARD], path.times)], abs=1e-5)
    assert "give one of 'map', 'plan'" in cli(*command[:-1], "odom").err


def test_csv_keeps_its_columns_and_adds_velocity_covariance_and_heading(capsys):
    show = fix_printer("csv", 2)
    fix = Fix(tag="a", time=0, status="ok", position=(1, 2), covariance=((4, -1), (-1, 9)))
    show(amend(fix, velocity=(0.5, 0.25), heading=1.5))
    show(Fix(tag="a", time=0, status="no_fix"))
    names, row, blank = csv.reader(io.StringIO(capsys.readouterr().out))
    assert ",".join(names[:10]) == "seq,time,tag,status,x,y,sigma_x,sigma_y,probability,reason"
    assert ",".join(names[10:]) == "vx,vy,cov_xx,cov_xy,cov_yy,heading"
    assert (row[10:], blank[10:]) == (["0.5", "0.25", "4", "-1", "9", "1.5"], [""] * 6)


def test_tum_takes_the_ok_fixes_of_one_tag_with_their_heading(capsys):
    fix = Fix(tag="a", time=7, status="ok", position=(1, 2), heading=math.pi / 3)
    printer = TumPrinter(None, {"post"})
    for each in (amend(fix, tag="post"), fix, amend(fix, status="ambiguous")):
        printer.show(each)
    written = [float(cell) for cell in capsys.readouterr().out.split()]
    assert written == pytest.approx([7, 1, 2, 0, 0, 0, 0.5, 0.866025])
    with pytest.raises(MirrorfixError, match="choose with --tag"):
        printer.show(amend(fix, tag="b"))


@pytest.fixture
def calibrate(cli, tmp_path, monkeypatch):
    """Runs the command as far as the library's fit, and gives the places that it would fit to."""

    def run(site, truth, *flags):
        handed = []

        def stop(_, bursts, __):
            handed.extend(place for place, _ in bursts)
            raise CalibrationError("far enough")

        monkeypatch.setattr(calibration, "calibrate", stop)
        outcome = cli("calibrate", site, WALK, "--truth", truth, "-o", tmp_path / "new", *flags)
        return outcome, np.array(handed)

    return run


@pytest.mark.parametrize(
    ("places", "ahead", "flag"),
    [
        (turned(PLACES, 2), 0, "--align"),
        (turned(PLACES, -2, (0.1, 0)), 40, "--align"),
        (IN_MAP, 40, "--align"),
        (PLACES[:, ::-1], 0, "--truth-axes y,x"),
    ],
)
def test_calibrate_fits_nothing_to_a_truth_in_another_frame(places, ahead, flag, calibrate, truth):
    outcome, handed = calibrate(ROOM, truth(places, ahead))
    assert (outcome.status, len(handed)) == (2, 0)
    assert f"give {flag}" in outcome.err


def test_calibrate_is_handed_the_plans_places_by_a_stated_or_fitted_frame(calibrate, site, truth):
    for flags in (["--frame", "map"], ["--align", "--frame", "slam"]):
        outcome, handed = calibrate(site, truth(IN_MAP, 40), *flags)
        assert handed == pytest.approx(PLACES[HEARD], abs=0.03)
    assert is_the_map(printed_frame(outcome.out, "slam"))


def test_a_user_may_vouch_for_the_truth(calibrate, truth):
    _, handed = calibrate(ROOM, truth(PLACES + 0.2), "--frame", "plan")
    assert len(handed) == 36


def test_the_echoes_alone_tell_wrong_delays_from_a_frame(calibrate, truth, monkeypatch):
    """Fixes that rest on the delays are moved by 15 cm, as late cables on one side would do."""
    located = frame_check._fixes

    def with_late_cables(site, labelled):
        fixes = located(site, labelled)
        if site.stations[0].delay_ns is None:
            return fixes
        return {number: frames.fix_in(Frame((0.15, 0)), fix) for number, fix in fixes.items()}

    monkeypatch.setattr(frame_check, "_fixes", with_late_cables)
    assert len(calibrate(ROOM, truth(PLACES))[1]) == 36
    assert "a shift of" in calibrate(ROOM, truth(PLACES + 0.5))[0].err


def test_a_site_too_poor_to_tell_goes_on_to_calibrate_and_cannot_align(calibrate, tmp_path):
    document = yaml.safe_load(ROOM.read_text())
    document["room"]["corners"] = [[-5.3, -3.9], [4.6, -4.4], [5.5, 3.7], [-4.9, 4.8]]
    for station in document["stations"]:
        del station["clock"], station["delay_ns"]
    (tmp_path / "poor.yaml").write_text(yaml.dump(document))
    table = write(tmp_path / "t.csv", "burst,x,y", np.arange(36), turned(PLACES[HEARD], 2))
    assert len(calibrate(tmp_path / "poor.yaml", table)[1]) == 36
    assert "--align finds no turn" in calibrate(tmp_path / "poor.yaml", table, "--align")[0].err
