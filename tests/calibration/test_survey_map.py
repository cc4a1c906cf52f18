"""Learning a room from a walk, and what is stored of it."""

import io
import math
import re
import shutil
from dataclasses import replace

import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.corpus import mapped
from benchmarks.surveyed import learnt, with_pauses
from benchmarks.tables import single, tracked
from benchmarks.traced import hall, heard_by, only, traced, with_stations
from benchmarks.unplanned import SITE, SOURCES, START_S, hear, route
from mirrorfix import Site, SiteError, Solver, Tracker
from mirrorfix.calibration import calibrate
from mirrorfix.calibration.dating import find_offset
from mirrorfix.errors import CalibrationError
from mirrorfix.inputs.trajectory import Trajectory

SURVEY, WALK = hear(route(500)), hear(route(80, 1.0), seed=1)


@pytest.fixture(scope="module")
def taught():
    return learnt(SITE, SURVEY)


@pytest.fixture(scope="module")
def saved(taught, tmp_path_factory):
    path = tmp_path_factory.mktemp("saved") / "room.yaml"
    taught.save(path)
    return path


@pytest.fixture
def copy(saved, tmp_path):
    """The site file and its echoes, in another folder."""
    shutil.copytree(saved.parent, tmp_path / "moved")
    return tmp_path / "moved" / saved.name, next((tmp_path / "moved").glob("*.npz"))


def test_the_command_learns_a_room_that_defies_its_plan_by_a_robots_own_clock(cli, tmp_path):
    site, heard, truth, new = (tmp_path / n for n in ("s.yaml", "v.jsonl", "t.tum", "n.yaml"))
    site.write_text(SITE.to_yaml())
    heard.write_bytes(msgspec.json.Encoder().encode_lines([burst[0] for burst, _ in SURVEY]))
    poses = (f"{40 + i / 10} {x} {y} 0 0 0 0 1\n" for i, (x, y) in enumerate(route(500)))
    truth.write_text("".join(list(poses)[::5]))
    outcome = cli(
        "calibrate", site, heard, "--truth", truth, "-o", new, "--plot", tmp_path / "p.png"
    )
    assert outcome.status == 0
    offset = float(re.search(r"clock is (\S+) s", outcome.err)[1])
    assert offset == pytest.approx(40 - START_S, abs=0.08)
    assert float(re.search(r"After +([\d.]+) cm", outcome.out)[1]) < 15
    assert (tmp_path / "p.png").stat().st_size > 20_000
    median = tracked(Site.load(new), WALK).median
    assert median < 0.16 < 0.5 < tracked(SITE, WALK).median
    if median >= 0.12:
        pytest.xfail(f"the median error is {100 * median:.0f} cm, and c316354 had under 12")


def test_clocks_that_agree_are_left_alone():
    path = Trajectory.through(START_S + np.arange(500) / 10, route(500))
    assert abs(find_offset(SITE, path, [burst for burst, _ in SURVEY])) < 0.03


def test_learnt_echoes_point_at_their_sources(taught):
    solver = Solver(taught)
    echoes = [echo for place in route(500)[::15] for echo in solver.learnt_echoes(place)]
    misses = [np.linalg.norm(SOURCES - e.source, axis=1).min() for e in echoes if e.source]
    assert len(misses) > 40
    assert np.median(misses) < 1.2  # from 5 to 10 m away
    assert Solver(SITE).learnt_echoes((3, 2)) == []


def test_a_changed_room_is_reported_and_not_vouched_for(taught):
    tracker = Tracker(Solver(taught))
    assert [tracker.update(burst).status for burst, _ in WALK].count("ok") > 50
    assert not tracker.problems
    changed = hear(route(120, 1.0), SOURCES[:, ::-1] * (1.2, -0.9))
    tracker, said = Tracker(Solver(taught)), []
    for burst, place in changed:
        fix = tracker.update(burst)
        assert fix.status != "ok" or math.dist(fix.position, place) < 0.5
        said += tracker.problems.values()
    assert "no longer sounds as it was learnt at 's0'" in said[-1]


def test_a_later_walk_adds_to_an_earlier_one():
    west, east = ([case for case in SURVEY if (case[1][0] < 3) == side] for side in (True, False))
    first = mapped(SITE, west)
    before, after = tracked(first, WALK), tracked(mapped(first, east), WALK)
    assert before.ok_and_wrong <= 0.02
    assert after.ok > before.ok + 0.15
    assert after.within > max(before.within + 0.2, 0.8)


def test_a_stray_burst_of_another_bandwidth_is_left_out():
    survey = SURVEY[:150] + hear(route(2), bandwidth_hz=3e9)
    with_it, without = learnt(SITE, survey).learnt, mapped(SITE, SURVEY[:150]).learnt
    assert np.array_equal(with_it.stations["s0"].amplitudes, without.stations["s0"].amplitudes)


def test_one_antenna_cannot_teach_itself():
    with pytest.raises(CalibrationError, match="too few to teach itself"):
        calibrate(SITE, [(None, burst) for burst, _ in WALK])


def test_the_stored_site_gives_the_same_fixes_from_any_folder(taught, copy):
    burst = WALK[5][0]
    assert Solver(Site.load(copy[0])).locate(burst) == Solver(taught).locate(burst)
    assert "echoes" not in taught.to_yaml()  # so that text still loads, as the plan alone


def test_standing_still_does_not_harm_a_survey(taught):
    paused = tracked(mapped(SITE, with_pauses(SURVEY)), WALK)
    assert paused.median < 1.1 * tracked(taught, WALK).median
    assert paused.ok > 0.6


def test_one_burst_of_another_bandwidth_stops_nothing_and_its_fix_says_why(taught):
    narrow, tracker = hear(route(60, 1.0), bandwidth_hz=400e6), Tracker(Solver(taught))
    fixes = [tracker.update(burst) for burst, _ in WALK[:30] + narrow[30:31] + WALK[31:40]]
    assert math.dist(fixes[-1].position, WALK[39][1]) < 0.3
    fix = Solver(taught).locate(narrow[0][0])
    assert fix.status != "ok"
    assert "another bandwidth" in fix.reason
    with pytest.raises(CalibrationError, match="start from the drawn site"):
        learnt(taught, narrow)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [("name: s0", "name: other", "other stations, 's0'"), ("[0.7,", "[1.2,", r"at \[0.7, 0.6\]")],
)
def test_other_stations_are_refused(copy, old, new, words):
    copy[0].write_text(copy[0].read_text().replace(old, new))
    with pytest.raises(SiteError, match=words):
        Site.load(copy[0])


def test_a_missing_a_newer_and_a_pickled_file_are_each_refused(copy):
    site, echoes = copy
    arrays = dict(np.load(io.BytesIO(echoes.read_bytes())))
    newer = arrays["header"].tobytes().replace(b'"version":1', b'"version":2')
    for change, words in (
        ({"header": np.frombuffer(newer, np.uint8)}, "version 2.*upgrade"),
        ({"places0": np.array([{}])}, "damaged"),
        ({"amplitudes0": arrays["amplitudes0"][1:]}, "damaged"),
    ):
        np.savez(echoes, **arrays | change)
        with pytest.raises(SiteError, match=words):
            Site.load(site)
    echoes.unlink()
    with pytest.raises(SiteError, match=f"{echoes.name} is missing"):
        Site.load(site)


@given(at=st.floats(0, 1, exclude_max=True), cut=st.booleans(), near_end=st.booleans())
def test_damage_is_refused_or_harmless(taught, saved, copy, at, cut, near_end):
    content = bytearray(next(saved.parent.glob("*.npz")).read_bytes())
    index = len(content) - 1 - int(at * (250 if near_end else len(content)))
    content[index] ^= 0x55
    copy[1].write_bytes(content[:index] if cut else content)
    try:
        loaded = Site.load(copy[0]).learnt.stations["s0"]
    except SiteError as error:
        loaded = str(error)
    if isinstance(loaded, str):
        assert "is damaged" in loaded
    else:
        np.testing.assert_array_equal(loaded.amplitudes, taught.learnt.stations["s0"].amplitudes)


def test_saving_over_a_site_leaves_the_echoes_that_its_copies_name(taught, copy):
    shutil.copy(copy[0], backup := copy[0].with_name("backup.yaml"))
    replace(taught, learnt=replace(taught.learnt, bin=0.3)).save(copy[0])
    assert (Site.load(copy[0]).learnt.bin, Site.load(backup).learnt.bin) == (0.3, taught.learnt.bin)


@pytest.mark.usefixtures("data")
def test_four_antennas_teach_one_in_a_traced_office():
    site, cases = traced("office")
    bursts = [(None, burst) for burst, _ in cases[:200]]
    one = with_stations(calibrate(site, bursts).site, "a")
    near = [min(math.dist(p, q) for _, q in cases[:180]) < 0.4 for _, p in cases[200:]]
    errors = tracked(one, heard_by(cases[200:], "a")).errors[near]
    assert len(errors) > 20
    assert np.median(errors) < 0.14


@pytest.mark.usefixtures("data")
def test_two_antennas_place_the_measured_hall_after_its_survey():
    names = ["rx1", "rx3"]
    result = single(mapped(*only(*hall("survey"), names)), heard_by(hall()[1], names))
    assert result.within >= 0.92
    assert result.ok >= 0.3
    assert result.ok_and_wrong == 0


@pytest.mark.usefixtures("data")
def test_a_few_blocks_that_fit_very_well_do_not_count_against_a_map():
    """In the hall, rx3's blocks fit by -0.6 to 19 nats."""
    site, survey = only(*hall("survey"), ["rx3"])
    result = single(learnt(site, survey), heard_by(hall()[1], ["rx3"]))
    assert result.median < 0.05
    assert result.ok >= 0.3
    assert result.ok_and_wrong == 0
