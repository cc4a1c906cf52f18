"""`mirrorfix solve` as a process, spoken to in plain pyzmq."""

import json
import math
import signal
import socket
import time

import jsonschema
import pytest

from mirrorfix.geometry import PathFinder
from mirrorfix.messages import DelayVector
from mirrorfix.net import DelayPublisher
from mirrorfix.schemas import schemas
from mirrorfix.site import Site

TWO_STATIONS = """
room: {corners: [[0, 0], [7, 0], [7, 3], [5, 5], [0, 4]]}
stations: [{name: a, position: [1, 0.7]}, {name: b, position: [6, 2]}]
zones: [{name: west, corners: [[0, 0], [3, 0], [3, 4], [0, 4]]}]
"""


def exact_vector(site, station, place, **fields):
    lengths = [path.length for path in PathFinder(site).paths(place, station)]
    delays = [(length - lengths[0]) / site.speed * 1e9 for length in lengths]
    return {"station": station, "delays_ns": delays, **fields}


def test_the_papers_experiment_comes_back_from_a_plain_client(rig):
    solver = rig.solve()
    evidence = rig.subscriber(b"evidence/")
    rig.send()
    topic, fix = rig.message()
    assert topic == "position/tag/"
    assert math.dist(fix["position"], (2.1, 1.3)) < 0.07
    assert [path["walls"] for path in fix["paths"]] == [["C"], ["C", "F"], ["D"]]

    why = json.loads(evidence.recv_multipart()[1])
    assert (why["seq"], why["vectors"][0]["delays_ns"]) == (fix["seq"], [0, 4.1, 7.4])
    status = rig.status(lambda status: status["published"] == 1)
    assert status["stations"][0]["received"] == 1
    for name, message in {"position": fix, "evidence": why, "status": status}.items():
        jsonschema.validate(message, schemas()[f"{name}.schema.json"])

    rig.send(tag="aisle 3/cart")
    assert rig.message()[0] == "position/aisle 3%2Fcart/"

    solver.send_signal(signal.SIGINT)
    assert solver.wait(30) == 0
    assert "Traceback" not in solver.err
    assert solver.out == ""


def test_a_burst_and_a_long_replay_lose_nothing_and_keep_their_order(rig):
    solver = rig.solve("--no-track")
    for seq in range(1000):
        rig.send(tag=f"t{seq % 7}", seq=seq, time=seq)
    assert [rig.fix()["time"] for _ in range(1000)] == list(range(1000))

    # More than the backlog holds; and then the same again, which is not taken for duplicates.
    for count in (3000, 10):
        with DelayPublisher(rig.delays, lossless=True) as publisher:
            for seq in range(count):
                publisher.publish(DelayVector(delays_ns=(0, 4.1, 7.4), time=seq))
        assert [rig.fix()["time"] for _ in range(count)] == list(range(count))
    status = rig.status(lambda status: status["published"] == 4010)
    assert [status[key] for key in ("lost", "dropped", "refused", "duplicates")] == [0] * 4

    solver.terminate()
    assert solver.wait(30) == 0


def test_stations_are_fused_live_and_zones_give_events(rig):
    rig.site.write_text(TWO_STATIONS)
    site = Site.load(rig.site)
    window = 2.0
    rig.solve("--window", window, "--no-track")

    began = time.monotonic()
    for station in "ab":
        rig.send(**exact_vector(site, station, (2, 2.5), time=1))
    fix = rig.fix()
    assert time.monotonic() - began < window, "every station had spoken"
    assert {path["station"] for path in fix["paths"]} == {"a", "b"}
    topic, event = rig.message()
    assert (topic, event["event"], event["zone"]) == ("zone/tag/", "enter", "west")
    jsonschema.validate(event, schemas()["zone.schema.json"])

    began = time.monotonic()
    rig.send(**exact_vector(site, "a", (4.5, 2.5), time=10))
    fix = rig.fix()
    assert window <= time.monotonic() - began < 2 * window
    assert math.dist(fix["position"], (4.5, 2.5)) < 0.1
    assert rig.fix()["event"] == "leave"
    a, b = rig.status(lambda status: status["published"] == 2)["stations"]
    assert (a["received"], b["received"]) == (2, 1)
    assert b["age_s"] > window


def test_clocks_that_jump_or_disagree_cost_no_position(rig):
    rig.site.write_text(TWO_STATIONS.partition("zones")[0])
    site = Site.load(rig.site)
    rig.solve()
    now = time.time()
    times = [(now + step / 10, now + step / 10 - 3600) for step in range(5)]
    for time_a, time_b in [(1e300, -1e300), (0, 5), (4e9, 1), *times]:
        rig.send(**exact_vector(site, "a", (2, 2.5), time=time_a))
        rig.send(**exact_vector(site, "b", (2, 2.5), time=time_b))
        for fix in (rig.fix(), rig.fix()):
            assert math.dist(fix["position"], (2, 2.5)) < 0.1
    a, b = rig.status(lambda status: status["published"] == 16)["stations"]
    assert a["clock_offset_s"] - b["clock_offset_s"] == pytest.approx(3600, abs=5)


@pytest.mark.parametrize("scheme", ["tcp", "ipc"])
def test_an_endpoint_in_use_is_reported_and_left_to_its_owner(rig, cli, scheme, monkeypatch):
    monkeypatch.chdir(rig.folder)
    if scheme == "tcp":
        owner = socket.create_server(("127.0.0.1", 0))
        endpoint = f"tcp://127.0.0.1:{owner.getsockname()[1]}"
    else:
        owner = socket.create_server("taken", family=socket.AF_UNIX)
        endpoint = "ipc://taken"
    with owner, socket.socket(owner.family) as client:
        outcome = cli("solve", rig.site, "--delays", rig.delays, "--positions", endpoint)
        client.connect(owner.getsockname())
    assert outcome.status == 2
    assert f"{endpoint} is already in use" in outcome.err


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--delays", "5556"], "tcp://HOST:PORT"),
        (["--delays", "tcp://127.0.0.1:70000"], "1 to 65535"),
        (["--delays", "ipc://site.yaml"], "not a socket"),
        (["--delays", "ipc://same", "--positions", "ipc://same"], "are both"),
        (["--delays", "tcp://0.0.0.0:45556"], "--insecure"),
        (["--positions", "tcp://*:45557"], "--insecure"),
        (["--keys", "nowhere"], "mirrorfix keys"),
        (["--window", "nan"], "--window"),
        (["--log", "site.yaml"], "give --log a folder"),
    ],
)
def test_bad_flags_get_one_clear_error(rig, cli, flags, words, monkeypatch):
    monkeypatch.chdir(rig.folder)
    outcome = cli("solve", rig.site, "--delays", rig.delays, "--positions", rig.positions, *flags)
    assert outcome.status == 2
    assert words in outcome.err
    assert Site.load(rig.site).stations


def test_a_wrong_site_names_the_key(rig, cli):
    rig.site.write_text(TWO_STATIONS + "hieght: 3\n")
    outcome = cli("solve", rig.site, "--delays", rig.delays, "--positions", rig.positions)
    assert outcome.status == 2
    assert "hieght" in outcome.err
