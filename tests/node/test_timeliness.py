"""Vectors that were held up, and stations that are steadily late."""

import json
import math
import time

import pytest

from mirrorfix.clocks.fusion import Fusion
from mirrorfix.messages import DelayVector, encode
from mirrorfix.node.ages import Ages
from mirrorfix.node.lateness import Lateness
from tests.clocks.air import Air, site, walk

UNIX = 1.8e9


def ages_of(arrivals, offset=0.0, stalled=(0, 0)):
    """For pairs of when a vector is read and its time. The node looks ten times a second."""
    ages, found, looked = Ages(), [], 0.0
    for now, stamp in arrivals:
        while (looked := looked + 0.1) < now:
            if not stalled[0] < looked < stalled[1]:
                ages.look(looked)
        ages.look(looked := now)
        found.append(ages.age("a", UNIX + offset + stamp, now, UNIX + now))
    return found


STEADY = [(step / 10, step / 10) for step in range(50)]
RUSH = [(35 + step / 1e4, 5 + step / 10) for step in range(300)]


@pytest.mark.parametrize("offset", [0, -100, 3600, -UNIX])
def test_what_waited_out_a_pause_is_old_whatever_the_stations_clock_says(offset):
    ages = ages_of([*STEADY, *RUSH, (35.1, 35.1)], offset, stalled=(5, 35))
    assert ages[:50] == [0] * 50
    assert ages[50:-1] == pytest.approx([now - stamp for now, stamp in RUSH], abs=1.1)
    assert ages[-1] == 0


def test_what_the_network_held_up_is_old():
    assert ages_of([*STEADY, *RUSH])[50] == pytest.approx(30, abs=1.1)


@pytest.mark.parametrize(
    ("arrivals", "offset"),
    [
        pytest.param([(step / 10, step / 30) for step in range(900)], 0, id="a slow simulator"),
        pytest.param([*STEADY, (5, -600), (5.1, -599.9)], 0, id="a clock that is set back"),
        pytest.param([*STEADY, (60, 60)], -30, id="a silence and a wrong clock"),
        pytest.param([*STEADY, (60, 5)], -UNIX, id="made-up times that pause"),
    ],
)
def test_nothing_else_is_taken_for_old(arrivals, offset):
    assert max(ages_of(arrivals, offset)) == 0


def fused(arrives_s=0.0, stamped_s=0.0, stations="abcd", ends=math.inf, **fields):
    """The stations of each fix over 8 s, when the last station is late by so much."""
    sent = [
        (step / 10 + is_late * arrives_s, name, UNIX + step / 10 + is_late * stamped_s)
        for step in range(80)
        for name in stations
        if not (is_late := name == stations[-1]) or step / 10 < ends
    ]
    fusion, lateness, groups = Fusion(0.02, len(stations), 100), Lateness(0.02), []
    for now, name, stamp in sorted(sent):
        groups += fusion.release(now)
        vector = DelayVector(station=name, time=stamp, delays_ns=(0.0,), **fields)
        fusion.add(vector, now)
        lateness.hear(name, vector, now)
        lateness.review(now)
        fusion.waits = lateness.waits
    return ["".join(v.station for v in group.vectors) for group in groups], lateness


@pytest.mark.parametrize("late_s", [0.05, 0.25])
def test_a_station_that_arrives_late_is_waited_for_and_named(late_s):
    groups, lateness = fused(arrives_s=late_s)
    assert groups[-70:] == ["abcd"] * 70
    assert f"'d' arrive {1000 * late_s:.0f} ms late, so fixes wait" in lateness.problem


def test_none_waits_for_a_station_that_is_far_too_late_or_has_gone():
    _, lateness = fused(arrives_s=0.9)
    assert not lateness.waits
    assert "'d' arrive 900 ms late, so bursts are split" in lateness.problem
    _, lateness = fused(arrives_s=0.05, ends=3)
    assert (lateness.waits, lateness.problem) == ({}, None)


@pytest.mark.parametrize(
    ("stations", "stamped_s", "words"),
    [("abcd", 0.03, "30 ms later"), ("abcd", -0.03, "30 ms earlier"), ("cd", 0.03, "30 ms later")],
)
def test_a_station_whose_times_are_off_is_named_alone(stations, stamped_s, words):
    problem = fused(stamped_s=stamped_s, stations=stations)[1].problem
    assert f"'d' are {words}" in problem
    assert problem.count("station") == 1


def test_punctual_stations_and_ranges_taken_in_turn_are_no_problem():
    assert fused(arrives_s=0.005, stamped_s=0.005)[1].problem is None
    assert fused(arrives_s=0.03, stamped_s=0.03, range_m=4.0)[1].problem is None


def test_the_node_joins_a_late_stations_vectors_to_their_bursts(rig):
    rig.site.write_text(site("ab", clock=None, max_order=1).to_yaml())
    rig.solve("--window", 0.05)
    evidence, air = rig.subscriber(b"evidence/"), Air("ab")
    for step in range(20):
        for vector in air.burst("tag", walk(step / 10), time.time()):
            time.sleep(0.15 * (vector.station == "b"))
            rig.sender.send_multipart([b"delays/x/tag/", encode(vector)])
    status = rig.status(lambda status: status["received"] == 40 and not status["queued"])
    assert "station 'b' arrive" in status["problems"]["late"]
    sizes = [len(json.loads(evidence.recv_multipart()[1])["vectors"]) for _ in range(20)]
    assert sizes[:2] == [1, 1]
    assert sizes[-6:].count(2) >= 5
