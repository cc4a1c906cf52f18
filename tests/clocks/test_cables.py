import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from mirrorfix.learning.batch import contradicted_delays, find_delays
from tests.clocks.air import CABLES_NS, REFERENCE, Air, site, walk


def bursts(air, count=300, known=False, route=walk, off=0.0):
    places = [route(step / 10) for step in range(count)]
    return [
        (air.rng.normal(place, off) if known else None, air.burst("tag", place, step / 10))
        for step, place in enumerate(places)
    ]


def true(names="abcd", within=0.1):
    return pytest.approx({name: CABLES_NS[name] for name in names}, abs=within)


@pytest.mark.parametrize("names", ["ab", "abcd"])
def test_known_places_give_the_delays_through_blocked_paths(names):
    assert find_delays(site(names), bursts(Air(names, blocked=0.2), known=True)) == true(names)


def test_a_faint_pulse_ahead_of_the_direct_path_does_not_move_a_delay():
    air = Air(responses=True, precursors="b")
    assert find_delays(site(), bursts(air, 50, known=True)) == true()


def test_places_that_are_known_only_roughly_serve_too():
    assert find_delays(site(), bursts(Air(), known=True, off=0.2)) == true(within=0.2)


@settings(max_examples=4)
@given(st.lists(st.floats(-500, 500), min_size=3, max_size=3), st.integers(0, 100))
def test_a_walk_alone_gives_any_cables_though_a_fifth_of_first_paths_are_blocked(cables, seed):
    cables_ns = dict(zip("abcd", [0, *cables], strict=True))
    air = Air(seed=seed, blocked=0.2, cables_ns=cables_ns, echoes=False)
    assert find_delays(site(), bursts(air)) == pytest.approx(cables_ns, abs=0.4)


def test_with_echoes_a_walk_gives_the_cables_of_two_antennas():
    assert find_delays(site("ab", max_order=1), bursts(Air("ab"), 60)) == true("ab")


def test_stations_may_take_turns_to_miss_bursts():
    whole = bursts(Air("abcde", echoes=False))
    heard = [(None, v[: i % 5] + v[i % 5 + 1 :]) for i, (_, v) in enumerate(whole)]
    assert find_delays(site("abcde"), heard) == true("abcde", 0.3)


@pytest.mark.parametrize(
    ("names", "route"),
    [("abc", walk), ("abcd", lambda _: (3, 2)), ("abcd", lambda t: (3 + np.sin(t) / 2, 2))],
    ids=["three antennas", "a still tag", "pacing a metre"],
)
def test_what_a_walk_leaves_open_is_left_out(names, route):
    assert find_delays(site(names), bursts(Air(names, echoes=False), route=route)) == {}


def test_stations_that_do_not_really_share_a_clock_get_no_delays():
    air = Air(echoes=False)
    noisy = [
        (None, [replace(v, arrival_ns=v.arrival_ns + air.rng.normal(0, 4)) for v in vectors])
        for _, vectors in bursts(air)
    ]
    assert find_delays(site(), noisy) == {}
    assert find_delays(site(), bursts(Air(crystals="d"), known=True)) == true("abc")


def test_a_station_that_hears_nothing_is_left_out():
    assert find_delays(site("abcde"), bursts(Air("bcd"), known=True)).keys() == set("bcd")
    assert find_delays(site(), []) == {}


def test_a_reference_tag_is_a_known_place():
    heard = [(None, Air(seed=seed).burst("ref", REFERENCE, 0)) for seed in range(9)]
    assert find_delays(site(reference=REFERENCE), heard) == true()


def test_one_place_says_nothing_of_a_station_that_the_plan_hides_from_it():
    pillar = [{"corners": [(5.4, 1.7), (5.9, 1.7), (5.9, 2.3), (5.4, 2.3)]}]
    air = Air(reference_late_ns={"c": 6})
    heard = [(REFERENCE, air.burst("ref", REFERENCE, step / 10)) for step in range(50)]
    assert find_delays(site(obstacles=pillar), heard) == true("abd")


def test_each_clock_has_its_own_zero():
    plan = site(clock={"a": "one", "b": "one", "c": "two", "d": "two"})
    found = find_delays(plan, bursts(Air(), known=True))
    assert found == pytest.approx({"a": 0, "b": 13.7, "c": 0, "d": 8.9 - 241.2}, abs=0.1)


def test_stated_delays_set_the_scale_and_the_wrong_one_is_told():
    plan = site(delays={"a": 90, "b": 113.7, "c": 341.2, "d": 108.9})
    found = find_delays(plan, bursts(Air(), known=True))
    assert found == pytest.approx({"a": 100, "b": 113.7, "c": 341.2, "d": 108.9}, abs=0.1)
    assert contradicted_delays(plan, found) == {"a": found["a"]}
