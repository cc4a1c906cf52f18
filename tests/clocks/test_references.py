import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from mirrorfix import DelayVector
from mirrorfix.clocks import Synchroniser
from mirrorfix.timing import Timing
from tests.clocks.air import REFERENCE, Air, run, site

CLOCKS = pytest.mark.parametrize("crystals", ["", "abcd"], ids=["cables", "crystals"])
PILLAR = {"obstacles": [{"corners": [(5.4, 1.7), (5.9, 1.7), (5.9, 2.3), (5.4, 2.3)]}]}


def settled(crystals="", seconds=3, keys=None, **air):
    clocks = {name: "radio" for name in "abcd" if name not in crystals}
    synchroniser = Synchroniser(site(clock=clocks, reference=REFERENCE, **keys or {}))
    air = Air(crystals=crystals, **air)
    run(synchroniser, air, 0, seconds)
    return synchroniser, air


def standing(_):
    return 6.0, 4.0


@pytest.mark.parametrize("crystals", ["", "cd", "abcd"])
def test_a_reference_tag_puts_the_stations_on_one_clock(crystals):
    result = run(*settled(crystals), 3, 12)
    assert result.share.min() == 1
    assert result.rms < 0.12
    assert not result.problem


def test_cables_that_warm_up_are_followed():
    synchroniser, air = settled()
    for second in range(3, 18):
        air.cables_ns["b"] += 0.1
        result = run(synchroniser, air, second, second + 1)
    assert result.share.min() == 1
    assert result.worst < 0.3


@pytest.mark.parametrize(("wander_ppm", "every"), [(0.001, 10), (0.1, 3), (1, 1)])
def test_sigma_covers_the_error_however_the_crystals_wander(wander_ppm, every):
    synchroniser, air = settled("abcd", 0.1, wander_ppm=wander_ppm)
    run(synchroniser, air, 0.1, 8, every=every)
    result = run(synchroniser, air, 8, 16, every=every)
    assert result.share.min() > 0.9
    assert np.nanmax(np.abs(result.errors_ns) / np.hypot(result.sigmas_ns, 0.05)) < 4
    assert result.rms < 0.3


def test_doubt_grows_while_the_reference_is_not_heard():
    result = run(*settled("abcd"), 3, 3.6, reference=None)
    assert result.share.min() == 1
    assert (np.diff(result.sigmas_ns.sum(axis=1)) > 0).all()


@CLOCKS
def test_a_silent_reference_leaves_own_clocks_until_it_is_back(crystals):
    synchroniser, air = settled(crystals)
    assert run(synchroniser, air, 3, 5.2, reference=None).worst < 2
    silent = run(synchroniser, air, 5.2, 7, reference=None)
    assert silent.share.max() == 0
    assert "'ref' has fallen silent" in silent.problem
    back = run(synchroniser, air, 7, 10)
    assert back.share.min() > 0.8
    assert back.worst < 0.8
    assert not back.problem


def test_a_reference_that_was_never_heard_is_named():
    result = run(Synchroniser(site(reference=REFERENCE)), Air(), 0, 3, reference=None)
    assert result.share.max() == 0
    assert "'ref' has not been heard" in result.problem


@CLOCKS
def test_a_reference_that_is_carried_off_is_not_followed(crystals):
    synchroniser, air = settled(crystals)

    def carried(now):
        return REFERENCE[0] + 0.2 * min(now - 3, 5), REFERENCE[1] + 0.1 * min(now - 3, 5)

    assert run(synchroniser, air, 3, 7, carried, standing).worst < 1.5
    away = run(synchroniser, air, 7, 9, carried, standing)
    assert away.share.max() == 0
    assert "'ref' has been moved" in away.problem
    run(synchroniser, air, 9, 11)
    back = run(synchroniser, air, 11, 12)
    assert back.share.min() == 1
    assert back.worst < 0.4


@CLOCKS
def test_a_reference_with_no_echoes_is_seen_to_move_by_its_arrivals(crystals):
    synchroniser, air = settled(crystals, echoes=False)
    assert run(synchroniser, air, 3, 4, (5.0, 2.0), standing).worst < 1
    away = run(synchroniser, air, 4, 7, (5.0, 2.0), standing)
    assert away.share.max() == 0
    assert "has been moved" in away.problem


def test_moving_tags_expose_a_reference_that_never_stood_where_the_site_says():
    synchroniser, air = Synchroniser(site(reference=REFERENCE)), Air()
    run(synchroniser, air, 0, 20, reference=(5.5, 2.0))
    result = run(synchroniser, air, 20, 25, reference=(5.5, 2.0))
    assert result.worst < 0.6
    assert "moving tags contradict reference tag 'ref'" in result.problem


@pytest.mark.parametrize("jump_ns", [3.7e8, 4e3])
def test_a_station_that_restarts_never_gives_a_wrong_time_and_is_set_again(jump_ns):
    synchroniser, air = settled("abcd")
    air.jumps_ns["a"] = jump_ns
    before = run(synchroniser, air, 3, 3.1, reference=None)
    assert list(before.share) == [0, 1, 1, 1]
    after = run(synchroniser, air, 3.1, 6)
    assert after.worst < 1
    assert after.share.min() > 0.85
    assert "clock of station 'a' jumped" in after.problem


def test_a_radio_that_restarts_with_new_skews_is_set_again():
    synchroniser, air = settled()
    air.jumps_ns = {"a": 2e8, "b": 2e8 + 4, "c": 2e8 - 2, "d": 2e8 + 8}
    result = run(synchroniser, air, 3, 5)
    assert result.worst < 0.4
    assert result.share.min() > 0.9


def test_the_others_stay_in_step_when_any_one_station_dies():
    synchroniser, air = settled("abcd")
    air.names = "bcd"
    result = run(synchroniser, air, 3, 7)
    assert result.share.min() == 1
    assert result.rms < 0.12


def test_a_station_hidden_from_the_reference_waits_for_moving_tags_to_set_it():
    synchroniser, air = settled(seconds=0.1, keys=PILLAR, reference_late_ns={"c": 6.0})
    still = run(synchroniser, air, 0.1, 4, walker=standing)
    assert list(still.share) == [1, 1, 0, 1]
    assert "no reference tag sets the clock of station 'c'" in still.problem
    assert run(synchroniser, air, 4, 16).worst < 0.8
    later = run(synchroniser, air, 16, 18)
    assert later.share.min() == 1
    assert later.worst < 0.4


def test_moving_tags_correct_a_reference_that_furniture_hides():
    synchroniser, air = settled(seconds=20, reference_late_ns={"c": 3.0})
    result = run(synchroniser, air, 20, 22)
    assert result.share.min() == 1
    assert result.worst < 0.4
    assert "at station 'c'" in result.problem


def test_the_bias_of_a_still_reference_is_in_sigma_and_shrinks_as_tags_move():
    synchroniser, air = settled(seconds=0.1, reference_late_ns={"a": 0.25, "b": 0.25})
    still = run(synchroniser, air, 0.1, 3, walker=standing)
    assert still.sigmas_ns.min() > 0.15
    run(synchroniser, air, 3, 15)
    uncorrected = math.hypot(0.25 / 2, 0.05)  # the bias about its mean, and the noise
    assert run(synchroniser, air, 15, 18).rms < min(0.6 * uncorrected, still.rms)


def test_a_reference_tag_is_not_placed_by_its_own_word():
    synchroniser, air = settled()
    assert synchroniser.timings(air.burst("ref", REFERENCE, 3)) == [Timing()] * 4


def test_a_station_that_sends_no_arrival_is_named():
    synchroniser, air = settled()
    a, *others = air.burst("walker", (2, 2), 3)
    timings = synchroniser.timings([replace(a, arrival_ns=None), *others])
    assert [timing.clock is None for timing in timings] == [True, False, False, False]
    assert "no arrival_ns comes from station 'a'" in synchroniser.problems["clocks"]


numbers = st.floats(allow_nan=False, allow_infinity=False) | st.floats(0, 3)
vectors = st.builds(
    DelayVector,
    time=numbers,
    arrival_ns=numbers | st.none(),
    bandwidth_hz=st.none() | st.floats(1e-300, 1e300),
    delays_ns=st.lists(numbers, min_size=1, max_size=3).map(sorted).map(tuple),
)
bursts = st.tuples(st.sampled_from(["ref", "x"]), st.dictionaries(st.sampled_from("abcd"), vectors))


@settings(max_examples=30)
@given(st.lists(bursts, max_size=12))
def test_any_valid_vectors_give_finite_timings(bursts):
    synchroniser, _ = settled("cd", seconds=0.3)
    for tag, heard in bursts:
        burst = [replace(vector, station=name, tag=tag) for name, vector in heard.items()]
        timings = synchroniser.timings(burst)
        assert len(timings) == len(burst)
        assert all(math.isfinite(t.arrival_ns + t.sigma_ns) for t in timings)
        assert set(synchroniser.problems) <= {"clocks"}
