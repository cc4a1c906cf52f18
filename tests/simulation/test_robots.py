"""Two-way ranges, flight and wheel odometry, from Python and from `simulate`."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
from gnuradio import blocks, gr
from scipy.spatial.transform import Rotation

from mirrorfix.site import Site
from mirrorfix_app.resources import EXAMPLES
from mirrorfix_blocks.gr import SimulatedRoom
from mirrorfix_blocks.gr.block import close_blocks
from mirrorfix_blocks.simulation import Pose, Propagation, Scene, odometry, ranges
from mirrorfix_blocks.simulation.ranging import range_bias

FOUR = EXAMPLES / "four-antennas.yaml"
ROOM = {
    "room": {"corners": [[0, 0], [8, 0], [8, 6], [0, 6]]},
    "height": 3,
    "stations": [{"name": "a", "position": [1, 2, 2]}],
}
SITE = Site.from_dict(ROOM)
DIRECT = Propagation(max_order=0, diffuse_db=-np.inf)


def range_errors(scene):
    """The true places, and each range less the distance and the boards' bias."""
    rows = []
    for moment, vectors in ranges(scene):
        for vector in vectors:
            distance = math.dist(moment.pose.place, scene.site.station(vector.station).position)
            error = vector.range_m - distance - range_bias(scene, vector.station, vector.tag)
            rows.append((*moment.pose.place, error))
    return np.array(rows)[:, :-1], np.array(rows)[:, -1]


def test_in_free_space_a_range_is_the_distance_with_its_bias_and_noise():
    _, errors = range_errors(Scene(SITE, propagation=DIRECT, speed=None, bursts=600))
    assert len(errors) == 600
    assert (errors.mean(), errors.std()) == pytest.approx((0, 0.1), abs=0.012)


def test_each_board_keeps_a_bias_of_its_own_from_walk_to_walk():
    biases = [
        [range_bias(Scene(SITE, seed=seed), f"s{n}", "tag") for n in range(50)] for seed in (1, 2)
    ]
    assert biases[0] == biases[1]
    assert -0.24 < min(biases[0]) < -0.15 < 0 < max(biases[0]) < 0.09


def test_ranges_are_late_out_of_sight():
    screen = {"from": [3, 0], "to": [3, 4.5], "material": "metal"}
    site = Site.from_dict(ROOM | {"walls": [screen]})
    scene = Scene(site, propagation=Propagation(furnished=True), speed=None, bursts=300)
    places, errors = range_errors(scene)
    seen, hidden = errors[places[:, 0] < 3], errors[(places[:, 0] > 3) & (places[:, 1] < 4)]
    assert abs(np.median(seen)) < 0.05
    assert np.median(hidden) > 0.5
    assert hidden.min() > -0.3


def test_a_tag_that_is_too_faint_gives_no_range():
    assert [heard for _, heard in ranges(Scene(SITE, snr_db=0, bursts=20))] == [[]] * 20


def test_a_response_comes_with_the_same_range_and_holds_the_floors_echo():
    site = Site.from_dict(ROOM | {"floor": "metal", "tag_height": 2})
    scene = Scene(site, propagation=replace(DIRECT, max_order=1), bursts=5)
    for (moment, [full]), (_, [bare]) in zip(ranges(scene, True), ranges(scene), strict=True):
        assert (bare.range_m, bare.delays_ns, bare.amplitudes) == (full.range_m, (0,), None)
        distance = math.dist(moment.pose.place, (1, 2, 2))
        echo_ns = (math.hypot(distance, 4) - distance) / 0.2998
        assert np.abs(np.array(full.delays_ns) - echo_ns).min() < 0.7


@pytest.mark.parametrize(("tag_height", "low", "high"), [(None, 0.6, 2.4), ((0.8, 2), 0.8, 2)])
def test_a_flight_sweeps_its_heights_smoothly(tag_height, low, high):
    scene = Scene(replace(SITE, tag_height=tag_height), flying=True, bursts=600)
    heights = np.array([moment.pose.place[2] for moment in scene.moments()])
    assert low <= heights.min() < heights.max() <= high
    assert np.ptp(heights) > 0.85 * (high - low)
    assert np.abs(np.diff(heights)).max() < 0.04 * (high - low)


def test_in_a_range_of_heights_each_tag_keeps_one_of_its_own():
    scene = Scene(replace(SITE, tag_height=(0.9, 1.3)), "hrp", tags=20, bursts=60)
    heights = {moment.pose.place[2] for moment in scene.moments()}
    assert len(heights) == 20
    assert 0.9 <= min(heights) < 1 < 1.2 < max(heights) <= 1.3


@pytest.mark.parametrize("seed", range(4))
def test_wheels_stretch_and_bend_a_straight_line(seed):
    line = [Pose((3 + 0.06 * n, 1 + 0.08 * n), math.atan2(8, 6)) for n in range(1001)]
    x, y, yaw = np.array(list(odometry(line, seed))).T
    assert (x[0], y[0], yaw[0]) == (0, 0, 0)
    steps = np.diff(x + 1j * y)
    assert 1 <= abs(np.abs(steps).sum() - 100) <= 3
    assert 15 < abs(math.degrees(yaw[-1])) < 85
    assert np.angle(steps) == pytest.approx(yaw[1:])  # It never slides sideways.


def test_wheels_that_stand_report_no_motion():
    assert set(odometry([Pose((1, 2), 0.5)] * 10)) == {(0, 0, 0)}


def test_simulate_warns_of_ranges_that_their_site_file_cannot_locate(cli, tmp_path):
    flags = "--ranges", "--bursts", 1, "--force", "-o", tmp_path / "ranges"
    assert "remove `clock`" in cli("simulate", FOUR, *flags).err
    assert "remove `clock`" not in cli("simulate", EXAMPLES / "four-boards.yaml", *flags).err


def test_simulate_writes_ranges_odometry_and_headings_that_agree(cli, tmp_path):
    wheels = tmp_path / "wheels.tum"
    flags = "--ranges", "--odometry", wheels, "--bursts", 40, "-o", tmp_path / "drive"
    life = "--furnished", "--people", 2, "--carried", "--real-antenna"
    assert cli("simulate", FOUR, *flags, *life).status == 0
    truth = np.genfromtxt(tmp_path / "drive.truth.csv", delimiter=",", names=True)
    vectors = [json.loads(line) for line in (tmp_path / "drive.jsonl").read_text().splitlines()]
    assert [vector["station"] for vector in vectors] == list("abcd") * 40
    assert [vector["time"] for vector in vectors[::4]] == list(truth["time"])
    places = np.column_stack([truth[axis] for axis in "xyz"])
    stations = np.array([station.position for station in Site.load(FOUR).stations])
    distances = np.linalg.norm(places[:, None] - stations, axis=2).ravel()
    assert np.median(np.abs([vector["range_m"] for vector in vectors] - distances)) < 0.3

    tum = np.loadtxt(wheels)
    assert list(tum[:, 0]) == list(truth["time"])
    turned = np.exp(1j * Rotation.from_quat(tum[:, 4:]).as_euler("zyx")[:, 0])
    start = np.exp(1j * truth["heading"][0])
    assert turned * start == pytest.approx(np.exp(1j * truth["heading"]), abs=0.1)
    moved = (places - places[0]) @ (1, 1j, 0)
    assert tum[:, 1:3] @ (1, 1j) * start == pytest.approx(moved, abs=0.25)

    assert "--force" in cli("simulate", FOUR, *flags).err
    assert cli("simulate", FOUR, *flags, "--force", "--signal", "response").status == 0
    assert "phases" in json.loads((tmp_path / "drive.jsonl").read_text().splitlines()[0])


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--ranges", "--rate", "1e9"], "leave out"),
        (["--ranges", "--odometry", "o.tum", "--scatter"], "needs a walk"),
        (["--ranges", "--odometry", "out.jsonl"], "two outputs"),
        (["--station", "a", "--odometry", "out.sigmf-data"], "two outputs"),
        (["--ranges", "--odometry", "nowhere/o.tum"], "no such folder"),
    ],
)
def test_simulate_refuses_what_it_cannot_write(cli, tmp_path, monkeypatch, flags, words):
    monkeypatch.chdir(tmp_path)
    assert words in cli("simulate", FOUR, "-o", "out", *flags).err
    assert not list(tmp_path.iterdir())


def test_the_block_plays_the_scene_that_its_parameters_name(tmp_path):
    SITE.save(path := tmp_path / "site.yaml")
    life = {"people": 2, "carried": True, "flying": True, "bursts": 2}
    flowgraph, sink = gr.top_block(), blocks.vector_sink_c()
    flowgraph.connect(SimulatedRoom(path, real_antenna=True, **life), sink)
    flowgraph.run()
    close_blocks()
    segments = Scene(SITE, propagation=Propagation(real_antenna=True), **life).segments()
    assert np.array_equal(sink.data(), np.hstack([segment.samples for segment in segments]))
