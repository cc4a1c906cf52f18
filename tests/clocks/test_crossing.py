"""Antennas whose cables went into one another's sockets."""

import logging
from itertools import permutations

import pytest
from msgspec.structs import replace

from mirrorfix import Site, Solver, Synchroniser, Tracker
from mirrorfix.errors import CalibrationError
from mirrorfix.learning.batch import find_delays
from mirrorfix.learning.order import other_orders
from tests.clocks.air import CABLES_NS, REFERENCE, Air, site, walk

EQUAL = dict.fromkeys("abcd", 0.0)
MIRRORED = "cdab"  # a and c stand along one wall, and b and d along the other


def walked(air, order, count, start=0):
    """Places, and their bursts under the names of `order`."""
    names = dict(zip(air.names, order, strict=True))
    for step in range(start, start + count):
        burst = air.burst("tag", walk(step / 10), step / 10)
        yield walk(step / 10), [replace(v, station=names[v.station]) for v in burst]


def real_names(order):
    return [f"{name!r} is really {real!r}" for real, name in zip("abcd", order) if name != real]  # noqa: B905


@pytest.mark.parametrize(
    ("order", "delays"), [(MIRRORED, EQUAL), ("bcda", CABLES_NS), ("abdc", None)]
)
def test_a_walk_tells_the_true_order_whatever_is_known_of_the_delays(order, delays, caplog):
    synchroniser = Synchroniser(site(delays=delays, max_order=1))
    with caplog.at_level(logging.WARNING):
        for _, burst in walked(Air(cables_ns=delays or CABLES_NS), order, 80):
            timings = synchroniser.timings(burst)
    assert all(timing.is_crossed for timing in timings)
    problem = synchroniser.problems["clocks"]
    assert problem.count("is really") == len(real_names(order))
    assert all(words in problem for words in real_names(order))
    assert "delay_ns" not in problem
    assert problem in caplog.messages


def test_no_fix_is_ok_until_the_cables_are_mended():
    plan, air = site(delays=EQUAL, max_order=1), Air(cables_ns=EQUAL)
    solver, synchroniser = Solver(plan), Synchroniser(plan)
    tracker, fixes = Tracker(solver), []
    for _, burst in walked(air, MIRRORED, 80):
        timings = synchroniser.timings(burst)
        fixes += [tracker.update(burst, timings), solver.locate(burst, timings)]
    assert all(fix.status != "ok" and "crossed" in fix.reason for fix in fixes[-40:])
    for place, burst in walked(air, "abcd", 200, start=80):  # noqa: B007
        fix = tracker.update(burst, synchroniser.timings(burst))
    assert fix.status == "ok"
    assert fix.position == pytest.approx(place, abs=0.1)
    assert not synchroniser.problems


def test_cables_that_are_crossed_in_service_are_found_too():
    synchroniser, air = Synchroniser(site("abc", max_order=1)), Air("abc")
    for _, burst in walked(air, "abc", 100):
        assert not any(timing.is_crossed for timing in synchroniser.timings(burst))
    for _, burst in walked(air, "cba", 350, start=100):
        synchroniser.timings(burst)
    assert "'a' is really 'c'" in synchroniser.problems["clocks"]


def test_one_spot_proves_nothing():
    synchroniser, air = Synchroniser(site(max_order=1)), Air()
    for step in range(100):
        a, b, c, d = air.burst("still", REFERENCE, step / 10)
        synchroniser.timings([replace(a, station="b"), replace(b, station="a"), c, d])
    assert not synchroniser.problems


@pytest.mark.parametrize("is_known", [False, True])
def test_no_delays_are_fitted_to_crossed_antennas(is_known):
    air = Air(echoes=not is_known)  # known places need no echoes
    bursts = [(at if is_known else None, burst) for at, burst in walked(air, MIRRORED, 100)]
    with pytest.raises(CalibrationError, match="seem to be crossed") as refusal:
        find_delays(site(max_order=1), bursts)
    assert all(words in str(refusal.value) for words in real_names(MIRRORED))


def test_every_order_of_four_antennas_is_tried_and_the_mirror_images_first():
    orders = [tuple(order.get(i, i) for i in range(4)) for order in other_orders(site(), range(4))]
    assert sorted(orders) == list(permutations(range(4)))[1:]
    assert set(orders[:3]) == {(2, 3, 0, 1), (1, 0, 3, 2), (3, 2, 1, 0)}


@pytest.mark.parametrize("count", [8, 12])
def test_among_many_antennas_every_pair_is_tried_once(count):
    stations = [{"name": f"s{i}", "position": (0.5 + 0.7 * i, 1 + i % 3)} for i in range(count)]
    plan = Site.from_dict(site().to_dict() | {"stations": stations})
    orders = list(other_orders(plan, range(count)))
    assert sum(len(order) == 2 for order in orders) == count * (count - 1) // 2
    assert len(orders) < 70
