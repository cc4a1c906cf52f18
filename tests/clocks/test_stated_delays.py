import pytest

from mirrorfix.clocks import Synchroniser
from tests.clocks.air import CABLES_NS, REFERENCE, Air, run, site


def walked(delays, seconds, air=None, names="abcd"):
    synchroniser, air = Synchroniser(site(names, delays=delays)), air or Air(names)
    return run(synchroniser, air, 0, seconds, reference=None), synchroniser, air


def test_true_delays_stay_trusted_though_a_fifth_of_first_paths_are_blocked():
    result, *_ = walked(CABLES_NS, 30, Air(blocked=0.2))
    assert result.share.min() == 1
    assert result.sigmas_ns.max() == 0
    assert not result.problem


def test_a_still_tag_behind_a_cabinet_casts_no_doubt_on_the_delays():
    synchroniser, air = Synchroniser(site(delays=CABLES_NS)), Air()
    for step in range(100):
        air.jumps_ns["b"] = air.rng.uniform(3, 20)
        timings = synchroniser.timings(air.burst("still", (3, 3), step / 10))
        assert {timing.clock for timing in timings} == {"radio"}
    assert not synchroniser.problems


@pytest.mark.parametrize("error_ns", [-30, 2.5])
def test_moving_tags_find_the_one_wrong_delay(error_ns):
    _, synchroniser, air = walked(CABLES_NS | {"b": CABLES_NS["b"] + error_ns}, 20)
    result = run(synchroniser, air, 20, 22, reference=None)
    assert list(result.share) == [1, 0, 1, 1]
    assert "station 'b' states delay_ns" in result.problem
    assert float(result.problem.split("about ")[1].split(",")[0]) == pytest.approx(13.7, abs=0.4)


def test_with_no_antenna_to_spare_the_echoes_find_the_wrong_delay():
    delays, air = CABLES_NS | {"b": CABLES_NS["b"] + 2.5}, Air("abc")
    synchroniser = Synchroniser(site("abc", delays=delays, max_order=1))
    run(synchroniser, air, 0, 8, reference=None)
    result = run(synchroniser, air, 8, 10, reference=None)
    assert list(result.share) == [1, 0, 1]
    assert float(result.problem.split("about ")[1].split(",")[0]) == pytest.approx(13.7, abs=0.2)


@pytest.mark.parametrize("names", ["ac", "abc", "abcd"])
def test_cables_that_were_taken_to_be_equal_are_soon_dropped(names):
    _, synchroniser, air = walked(dict.fromkeys(names, 0), 6, names=names)
    result = run(synchroniser, air, 6, 15, reference=None)
    assert result.share.max() == 0
    assert "delay_ns" in result.problem


def test_delays_that_no_place_allows_are_never_used_and_a_still_tag_shows_it():
    synchroniser, air = Synchroniser(site(delays=CABLES_NS | {"b": -30})), Air(responses=True)
    result = run(synchroniser, air, 0, 2, reference=None, walker=lambda _: (3, 3))
    assert result.share.max() == 0
    assert "contradict the delay_ns" in result.problem


def test_delays_that_change_in_service_are_dropped():
    _, synchroniser, air = walked(CABLES_NS, 25)
    air.jumps_ns = {"b": 4, "d": -8}
    run(synchroniser, air, 25, 32, reference=None)
    result = run(synchroniser, air, 32, 36, reference=None)
    assert result.worst < 0.4
    assert "delay_ns" in result.problem


def test_a_reference_tag_overrules_a_wrong_delay_at_once_and_for_good():
    synchroniser, air = Synchroniser(site(delays=CABLES_NS | {"d": 12}, reference=REFERENCE)), Air()
    result = run(synchroniser, air, 0, 2)
    assert result.share.min() == 1
    assert result.worst < 0.4
    assert (
        "station 'd' states delay_ns 12, but by reference tag 'ref' it is about" in result.problem
    )
    run(synchroniser, air, 2, 5, reference=None)
    assert list(run(synchroniser, air, 5, 6, reference=None).share) == [1, 1, 1, 0]


def test_a_reference_tag_adds_the_stations_whose_delays_are_not_stated():
    plan = site(delays={"a": 0, "b": 13.7}, reference=REFERENCE)
    result = run(Synchroniser(plan), Air(), 0, 2)
    assert result.share.min() == 1
    assert result.rms < 0.1
    assert result.sigmas_ns[:, :2].max() == 0 < result.sigmas_ns[:, 2:].min()
