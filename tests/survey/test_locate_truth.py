import json
import re
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from benchmarks.rooms import L_ROOM, draw, with_ceiling
from mirrorfix.geometry import PathFinder
from mirrorfix.inputs.trajectory import Trajectory
from mirrorfix.messages import encode
from mirrorfix_app.inputs.truth_source import at_the_tags_height

START = 1767225600
TIMES = START + 0.1 * np.arange(30)
PLACES = np.c_[np.linspace(1, 4, 30), np.linspace(2.5, 1.5, 30)]


def table(header, *columns):
    return "\n".join([header, *(",".join(map(str, row)) for row in zip(*columns, strict=True))])


@pytest.fixture
def locate(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(truth, *flags, site=L_ROOM, files=("walk.jsonl",)):
        finder, rng = PathFinder(site), np.random.default_rng(0)
        height = (1.1,) * (site.dimensions - 2)
        bursts = [
            draw(finder, (*place, *height), rng, dirty=False, tag="a", time=float(time))
            for time, place in zip(TIMES, PLACES, strict=True)
        ]
        lines = b"".join(encode(vector) + b"\n" for burst in bursts for vector in burst)
        (tmp_path / "walk.jsonl").write_bytes(lines)
        (tmp_path / "site.yaml").write_text(site.to_yaml())
        (tmp_path / "truth.csv").write_text(truth or "")
        flags += ("--truth", "truth.csv") * bool(truth)
        with (tmp_path / "walk.jsonl").open() as piped:
            monkeypatch.setattr("sys.stdin", piped)
            return cli("locate", "site.yaml", *files, *flags)

    return run


def median_cm(outcome):
    assert outcome.status == 0, outcome.err
    return float(re.search(r"median +([\d.]+) cm", outcome.err)[1])


def test_the_summary_is_of_the_printed_fixes_which_the_truth_does_not_change(locate, tmp_path):
    wrong = PLACES + np.where(np.arange(30) < 6, 1.0, 0.0)[:, None]
    outcome = locate(table("burst,x,y", range(30), *wrong.T), "--json", "--plot", "errors.png")
    assert outcome.out == locate(None, "--json").out
    fixes = [json.loads(line) for line in outcome.out.splitlines()]
    errors = np.linalg.norm([fix["position"] for fix in fixes] - wrong, axis=1)
    is_ok = np.array([fix["status"] == "ok" for fix in fixes])
    assert median_cm(outcome) == pytest.approx(100 * np.median(errors), abs=0.051)
    assert f"90th percentile  {np.percentile(errors, 90):.2f} m" in outcome.err
    assert 0 < (share := np.mean(is_ok & (errors > 0.5))) < 1
    assert f"ok but wrong     {share:.1%}" in outcome.err
    pixels = np.asarray(Image.open(tmp_path / "errors.png").convert("RGB"))
    assert (pixels[150:600] == (0xC8, 0x1E, 0x3A)).all(axis=-1).sum() > 50


def test_bursts_beyond_a_trajectory_are_counted_apart_and_may_be_piped(locate):
    outcome = locate(table("time,x,y", TIMES[:20], *PLACES[:20].T), "--track", files=())
    assert median_cm(outcome) < 5
    assert "Errors of 20 bursts, without 10" in outcome.err
    assert "clock" not in outcome.err


@pytest.mark.parametrize("ahead", [0.7, -START])
def test_another_clock_is_allowed_for_and_reported(ahead, locate):
    outcome = locate(table("time,x,y", TIMES + ahead, *PLACES.T))
    assert median_cm(outcome) < 5
    seconds, way = re.search(r"seems ([\d.]+) s (ahead|behind)", outcome.err).groups()
    assert float(seconds) * (1 if way == "ahead" else -1) == pytest.approx(ahead, abs=0.03)


def test_a_stated_offset_is_obeyed(locate):
    truth = table("time,x,y", TIMES + 0.7, *PLACES.T)
    assert median_cm(locate(truth, "--truth-offset", 0)) > 60
    assert median_cm(locate(truth, "--truth-offset", 0.7)) < 5


def test_height_counts_only_if_the_truth_has_it(locate):
    site = with_ceiling(L_ROOM)
    assert "3-D" not in locate(table("burst,x,y", [0], *PLACES[:1].T), site=site).err
    outcome = locate(table("burst,x,y,z", range(30), *PLACES.T, [1.5] * 30), site=site)
    assert median_cm(outcome) == pytest.approx(40, abs=1)
    assert "horizontally" in outcome.err
    assert "height           40.0 cm at the median, 40.0 cm at the 90th" in outcome.err


@pytest.mark.parametrize(("z", "is_the_tags"), [(1.3, True), (0.1, False)])
def test_a_trajectorys_z_counts_if_a_tag_can_be_at_that_height(z, is_the_tags):
    site = replace(with_ceiling(L_ROOM), tag_height=(0.8, 1.4))
    path = Trajectory.through(TIMES, np.c_[PLACES, [z] * 30])
    scored, taught = (at_the_tags_height(site, path, needs_z, "a") for needs_z in (False, True))
    assert scored.places[0, 2:].tolist() == [z] * is_the_tags
    assert taught.places[0, 2] == pytest.approx(z if is_the_tags else 1.1)


@pytest.mark.parametrize(
    ("truth", "flags", "cause"),
    [
        (table("time,x,y", TIMES + 99, *(PLACES.T + 2)), [], "no burst falls within it"),
        ("tag,x,y\nb,1,1", [], "none of its rows matches"),
        ("tag,x,y\na,1,1", ["--truth-offset", 1], "no places by time"),
        ("tag,x,y\na,1,1", ["--ns", "0,4"], "--truth is for files"),
        (None, ["--truth-offset", 1], "goes with --truth"),
    ],
)
def test_a_truth_that_does_not_fit_is_refused(truth, flags, cause, locate):
    outcome = locate(truth, *flags)
    assert outcome.status == 2
    assert cause in outcome.err
