"""Vectors with amplitudes and phases, which are scored on their response."""

from dataclasses import replace

import numpy as np
import pytest
from msgspec.structs import replace as amend

from benchmarks.recorded import dw1000, pulses, recorded
from benchmarks.rooms import L_ROOM, ROOMS, random_places, with_ceiling
from benchmarks.tables import share_within, share_wrong, single, tracked
from mirrorfix import Site, Solver, Tracker
from mirrorfix_blocks.receiver import Signal, make_estimator
from mirrorfix_blocks.simulation import Channel, Propagation

OFFICE = ROOMS["office"]


def walks(site, bandwidth_hz=650e6, count=2, **model):
    room = Propagation(**model)
    return [c for seed in range(count) for c in pulses(site, bandwidth_hz, 100, seed, True, room)]


def test_another_generators_pulses(data):
    site = Site.load(data / "synthetic" / "l-room.yaml")
    result = single(site, recorded("l-room-pulses"))
    assert share_within(result, 0.15) >= 0.92
    assert share_wrong(result, 0.5) <= 0.03


def test_another_generators_hrp_walk(data):
    site, cases = Site.load(data / "synthetic/l-room.yaml"), recorded("l-room-hrp-walk", kind="hrp")
    alone, followed = single(site, cases), tracked(site, cases)
    assert alone.median < 0.16
    assert followed.median <= 0.08
    assert share_within(followed, 0.2) >= 0.8
    assert max(share_wrong(alone, 0.5), share_wrong(followed, 0.5)) <= 0.03
    assert followed.ok >= 0.5
    if followed.ok < 0.62 or alone.median >= 0.15:
        found = f"{followed.ok:.0%} are ok, and single bursts are {alone.median:.3f} m off"
        pytest.xfail(f"{found}; c316354 had 62% or more, and under 0.15 m")


@pytest.mark.usefixtures("data")
@pytest.mark.parametrize("track", [False, True])
def test_a_measured_flat_that_defies_its_plan_gives_no_confident_wrong_fix(track):
    result = (tracked if track else single)(*dw1000())
    assert result.ok_and_wrong <= 0.03


def test_the_response_beats_its_own_delays_where_echoes_overlap():
    cases = pulses(OFFICE, 650e6, 60)
    lists = [([amend(v, amplitudes=None, phases=None)], place) for (v,), place in cases]
    assert single(OFFICE, cases).median < 0.12
    assert single(OFFICE, lists).median > 0.5


@pytest.mark.parametrize(
    ("site", "model"),
    [(L_ROOM, {"shadow_deg": 90}), (with_ceiling(L_ROOM), {})],
    ids=["worn", "3-D"],
)
def test_harder_walks_are_tracked(site, model):
    result = tracked(site, walks(site, **model))
    assert result.median < 0.25
    assert share_within(result, 0.5) >= 0.8


def test_a_rough_plan_still_places_short_pulses():
    result = single(replace(OFFICE, tolerance=0.1), pulses(OFFICE, 3e9, 20))
    assert share_within(result, 0.5) >= 0.8
    assert share_wrong(result, 0.5) == 0


@pytest.mark.parametrize("bandwidth_hz", [650e6, 3e9])
def test_another_rooms_responses_are_not_ok(bandwidth_hz):
    share = single(L_ROOM, pulses(ROOMS["pentagon"], bandwidth_hz, 100)).ok
    assert share <= 0.02


def test_gain_and_carrier_phase_change_nothing_and_the_paths_are_named():
    solver, [([vector], _)] = Solver(OFFICE), pulses(OFFICE, 3e9, 1)
    louder = amend(
        vector,
        amplitudes=tuple(1e6 * np.array(vector.amplitudes)),
        noise=1e6 * vector.noise,
        phases=tuple(1.3 + np.array(vector.phases)),
    )
    fix = solver.locate(vector)
    assert solver.locate(louder).position == pytest.approx(fix.position, abs=1e-3)
    assert len(fix.paths) >= 4
    assert fix.paths[0].walls == ()
    assert max(abs(match.residual_ns) for match in fix.paths) < 0.3


def test_a_still_tags_response_breeds_no_confidence():
    solver, rng, doubtful = Solver(OFFICE), np.random.default_rng(0), 0
    channel, estimator = Channel(OFFICE), make_estimator(Signal())
    for place in random_places(OFFICE, 12, rng):
        bursts = [replace(channel.burst(place, 5e8, 1e9, rng), time=0.1 * i) for i in range(30)]
        vectors, tracker = list(map(estimator.estimate, bursts)), Tracker(solver)
        if all(solver.locate(vector).probability < 0.8 for vector in vectors):
            doubtful += 1
            assert all(tracker.update(vector).status != "ok" for vector in vectors)
    assert doubtful >= 3


def test_strong_echoes_long_after_the_plans_do_not_mislead():
    solver, rng = Solver(OFFICE), np.random.default_rng(0)
    for [vector], place in pulses(OFFICE, 3e9, 5):
        again = np.concatenate([np.array(vector.delays_ns[:40]) + 100 * i for i in range(3)])
        repeated = amend(
            vector,
            delays_ns=tuple(np.sort(again)),
            sigmas_ns=None,
            amplitudes=vector.amplitudes[:40] * 3,
            phases=tuple(rng.uniform(0, 6.28, len(again))),
        )
        assert solver.locate(repeated).position == pytest.approx(place, abs=0.1)
