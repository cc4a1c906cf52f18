import os
import re
from dataclasses import replace

import msgspec
import numpy as np
import pytest

from benchmarks.calibration import heard, misdrawn, with_dead_wall
from benchmarks.rooms import ROOMS, box, room
from benchmarks.tables import single
from mirrorfix import Site

TRUE = with_dead_wall(ROOMS["pentagon"], 1)
DRAWN = misdrawn(TRUE, np.random.default_rng(0))


@pytest.fixture(scope="module")
def cases():
    return heard(TRUE, None, 60, seed=0)


@pytest.fixture
def calibrate(cli, tmp_path, cases):
    """Write the inputs, and run the command on them."""

    def run(*flags, site=DRAWN, places=None, output="new.yaml"):
        places = [place for _, place in cases[:10]] if places is None else places
        vectors = [msgspec.structs.replace(cases[i][0][0], tag=f"p{i}") for i in range(len(places))]
        rows = [f"p{i},{x},{y}\n" for i, (x, y) in enumerate(places)]
        files = [tmp_path / name for name in ("site.yaml", "heard.jsonl", "truth.csv")]
        files[0].write_text(site.to_yaml())
        files[1].write_bytes(msgspec.json.Encoder().encode_lines(vectors))
        files[2].write_text("tag,x,y\n" + "".join(rows))
        before = [file.read_bytes() for file in files]
        outcome = cli("calibrate", *files[:2], "--truth", files[2], "-o", tmp_path / output, *flags)
        assert [file.read_bytes() for file in files] == before
        return outcome

    return run


def test_the_new_site_locates_nearly_as_well_as_the_true_plan(calibrate, tmp_path, cases):
    (tmp_path / "new.yaml").write_text(TRUE.to_yaml())
    outcome = calibrate("--force")
    assert outcome.status == 0
    assert re.search(r"room\.1 +0\.50 -> 0\.00 \(no echo\)", outcome.out)
    assert float(re.search(r"After +([\d.]+) cm", outcome.out)[1]) < 6
    assert "Before" in outcome.out
    assert len(list(tmp_path.iterdir())) == 4

    def median(site):
        return single(site, cases[10:]).median

    new = Site.load(tmp_path / "new.yaml")
    assert new != TRUE
    assert median(new) < 1.3 * median(TRUE) < median(DRAWN)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda places: places[:3], "only 3 spots"),
        (lambda places: [(3 + i / 100, 3) for i in range(10)], "all at one spot"),
        (lambda places: [(100 * x, 100 * y) for x, y in places], "outside the plan"),
        (lambda places: places[1:] + places[:1], "picked at random"),
    ],
)
def test_places_that_do_not_support_a_fit_are_refused(calibrate, tmp_path, cases, change, words):
    outcome = calibrate(places=change([place for _, place in cases[:10]]))
    assert (outcome.status, outcome.out) == (2, "")
    assert words in outcome.err
    assert "truth.csv" in outcome.err
    assert not (tmp_path / "new.yaml").exists()


def test_another_room_is_refused(calibrate, tmp_path):
    outcome = calibrate(site=replace(room(box(-2, -1.5, 11, 9.5), [1.4, 1.5]), tolerance=0.02))
    assert outcome.status == 2
    assert not (tmp_path / "new.yaml").exists()


@pytest.mark.parametrize("name", ["site.yaml", "heard.jsonl", "truth.csv"])
@pytest.mark.parametrize("link", [None, os.symlink, os.link])
def test_an_input_is_never_overwritten(calibrate, tmp_path, name, link):
    if link:
        (tmp_path / name).touch()
        link(tmp_path / name, tmp_path / "link")
    outcome = calibrate("--force", output="link" if link else name)
    assert outcome.status == 2
    assert "it is an input" in outcome.err


@pytest.mark.parametrize(
    ("text", "flags", "words"),
    [(TRUE.to_yaml(), [], "give --force"), ("RIFF", ["--force"], "no site file")],
)
def test_another_file_is_kept(calibrate, tmp_path, text, flags, words):
    (tmp_path / "new.yaml").write_text(text)
    outcome = calibrate(*flags)
    assert outcome.status == 2
    assert words in outcome.err
    assert (tmp_path / "new.yaml").read_text() == text


def test_a_missing_folder_is_named_before_the_fit(calibrate):
    assert "there is no folder" in calibrate(places=[(3, 3)], output="nowhere/new.yaml").err


def test_a_true_plan_from_another_image_model_is_left_as_drawn(cli, tmp_path, data):
    folder = data / "synthetic"
    rows = (folder / "l-room-pulses.truth.csv").read_text().splitlines(keepends=True)
    (tmp_path / "truth.csv").write_text("".join(rows[:7]))
    site, recording = folder / "l-room.yaml", folder / "l-room-pulses.sigmf-meta"
    flags = "--truth", tmp_path / "truth.csv", "-o", tmp_path / "new.yaml"
    assert cli("calibrate", site, recording, *flags).status == 0
    drawn, new = Site.load(site), Site.load(tmp_path / "new.yaml")
    assert (new.room, new.stations) == (drawn.room, drawn.stations)
    assert all(0.3 < gain < 0.8 for gain in new.calibration.gains.values())
