"""Recordings in layouts that people really have. Each file stands for a whole kind."""

import json
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from mirrorfix_app.inputs import recording_vectors
from mirrorfix_blocks.receiver import Signal

CASES = Path(__file__).parents[1] / "cases"
BOARD, SCOPE = (0, 9.3, 21.7), (0, 4.1, 7.4)


@pytest.fixture
def delays(cli):
    def run(command):
        name, *flags = command.split()
        outcome = cli("delays", CASES / name, *flags)
        return outcome, [json.loads(line) for line in outcome.out.splitlines()]

    return run


@pytest.mark.parametrize(
    ("command", "count", "delays_ns"),
    [
        ("dw3000-leading-columns.txt", 5, BOARD),
        ("dw3000-indexed-rows.txt", 5, BOARD),
        ("dw3000-window.txt", 5, BOARD),
        ("dw1000-hex.txt", 5, BOARD),
        ("dw3000-vendor-example.txt", 5, BOARD),
        ("dw3000-row-with-markers.txt", 2, (0, 8, 19)),
        ("boards/dw1000-dummy-byte.log", 3, (0, 9, 21)),
        ("boards/short-lead-in.log", 6, (0, 3.9, 7.3, 11.2, 15, 19.1, 23.5, 28.1, 33.4, 38.2)),
        ("scope-same-headings.csv --channel 2", 1, SCOPE),
        ("response.mat --rate 40e9", 1, SCOPE),
        ("response.mat --rate 40e9 --signal response", 1, SCOPE),
    ],
)
def test_a_file_gives_its_delays_and_no_warning(command, count, delays_ns, delays):
    outcome, vectors = delays(command)
    assert [v["delays_ns"] for v in vectors] == [pytest.approx(delays_ns, abs=0.1)] * count
    assert outcome.status == 0
    assert all(": read as " in line for line in outcome.err.splitlines())


@pytest.mark.parametrize(
    "command",
    [
        "meta-sink.cfile",
        "usrp_samples.dat --rate 6e9 --sample-type sc16",
        "shorts-named-float.cfile --rate 6e9 --sample-type short",
        "floats-named-short.sc16 --rate 6e9 --sample-type fc32",
    ],
)
def test_one_burst_is_the_same_however_it_was_saved(command, delays, tmp_path):
    plain = shutil.copy(CASES / "floats-named-short.sc16", tmp_path / "plain.cfile")
    [expected] = recording_vectors(plain, Signal(rate_hz=6e9))
    outcome, [vector] = delays(command)
    assert vector["delays_ns"][:10] == pytest.approx(expected.delays_ns[:10], abs=0.001)
    assert not outcome.err


@pytest.mark.parametrize("is_piped", [False, True])
def test_joining_midway_costs_only_the_first_response(is_piped, monkeypatch):
    path = CASES / "dw3000-joined-midway.txt"
    with subprocess.Popen(["cat", path], stdout=subprocess.PIPE) as cat:
        monkeypatch.setattr("sys.stdin", cat.stdout)
        vectors = list(recording_vectors("-" if is_piped else path, Signal()))
    assert [v.delays_ns for v in vectors] == [pytest.approx(BOARD, abs=0.1)] * 4


def test_failed_receptions_are_left_out_with_a_note(delays):
    outcome, vectors = delays("decaranging-failed-frames.log")
    assert [v["time"] for v in vectors] == pytest.approx([0, 0.35], abs=1e-6)
    assert "a reception failed; left it out, and 1 more" in outcome.err


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("boards/board-all-zeros.log", "taps are all zero.*SPI"),
        ("decaranging-no-taps.log", "one part only"),
        ("shorts-named-float.cfile --rate 6e9", "sample type looks wrong.*perhaps sc16"),
        ("floats-named-short.sc16 --rate 6e9", "sample type looks wrong.*perhaps fc32"),
        ("usrp_samples.dat --rate 6e9", "--sample-type"),
    ],
)
def test_a_file_that_is_not_understood_gets_its_cause(command, cause, delays):
    outcome, vectors = delays(command)
    assert (outcome.status, vectors) == (2, [])
    assert re.search(cause, outcome.err)
    assert "no burst" not in outcome.err


@pytest.mark.parametrize(
    ("name", "tag", "stations", "ranges_m"),
    [
        (
            "pans-les",
            "tag",
            ["0a11", "0a12", "0a13", "0a14"],
            [[first, 3.72, 3.70, 3.73] for first in (3.71, 3.72, 3.73, 3.74)],
        ),
        ("mauwb", "3", "013", [[first, 3.72, 3.73] for first in (3.71, 3.72, 3.73, 3.74)]),
        ("qorvo-cli-json", "tag", ["0001"], [[3.71], [3.72], [3.74]]),
        ("qorvo-cli-ntf", "tag", ["0001"], [[3.71], [3.72], [3.73], [3.74]]),
        ("lps-tag", "tag", "0123", [[3.71, 3.72, 3.73, 3.74], [3.711, 3.721, 3.731, 3.741]]),
    ],
)
def test_stock_firmware_gives_its_ranges_round_by_round(name, tag, stations, ranges_m, delays):
    _, vectors = delays(f"boards/{name}.log")
    rounds = [[v for v in vectors if v["time"] == t] for t in sorted({v["time"] for v in vectors})]
    assert [[v["range_m"] for v in each] for each in rounds] == ranges_m
    assert all([v["station"] for v in each] == list(stations) for each in rounds)
    assert {(v["tag"], *v["delays_ns"]) for v in vectors} == {(tag, 0)}


def test_the_uci_tool_gives_whole_windows_with_their_ranges(delays):
    _, vectors = delays("boards/uci-tool.log")
    expected = pytest.approx((0, 7.3, 19.1, 33.4, 50), abs=0.2)
    assert [(v["range_m"], v["delays_ns"]) for v in vectors] == [(2.9, expected)] * 10


@pytest.mark.parametrize(
    ("name", "steps_s"),
    [
        ("board-pause.log", [0.1, 0.1, 20, 0.1, 0.1]),
        ("board-reboot.log", [0.1, 0.1, 0.4, 0.1, 0.1]),
        ("board-timestamp-ms.csv", [0.125] * 3),
    ],
)
def test_a_firmwares_own_clock_dates_its_responses(name, steps_s, delays):
    outcome, vectors = delays(f"boards/{name}")
    assert np.diff([v["time"] for v in vectors]) == pytest.approx(steps_s, abs=1e-6)
    assert ("the board restarted" in outcome.err) == ("reboot" in name)


@pytest.mark.parametrize("name", ["meta-sink-two-channels.meta", "pair.sigmf-collection"])
def test_two_channels_are_read_apart(name, delays):
    _, vectors = delays(f"others/{name} --stations a,b")
    assert [v["arrival_ns"] for v in vectors] == pytest.approx([1500, 1507], abs=0.1)
    outcome, first = delays(f"others/{name}")
    assert "reading the first" in outcome.err
    assert [v["delays_ns"] for v in vectors + first] == [pytest.approx((0, 9, 21), abs=0.1)] * 3


def test_a_collection_of_unlike_recordings_is_refused(cli, tmp_path):
    folder = shutil.copytree(CASES / "others", tmp_path / "others")
    meta = folder / "ch1.sigmf-meta"
    meta.write_text(meta.read_text().replace("10:00:00Z", "10:00:01Z"))
    outcome = cli("delays", folder / "pair.sigmf-collection", "--stations", "a,b")
    assert (outcome.status, "its recordings differ" in outcome.err) == (2, True)


@pytest.mark.parametrize(
    ("name", "note"), [("transparent", "transparent ones"), ("nan-yaw", "yaw")]
)
def test_an_odd_map_gives_its_room_with_a_warning(name, note, cli):
    outcome = cli("import-plan", CASES / f"others/map-{name}.yaml", "--station", "2,0.5")
    assert re.search(f": .*{note}.* taken", outcome.err)
    assert "24.5 m²" in outcome.err
