"""The last step in finding delays, which goes by the channel's own paths."""

import numpy as np
import pytest
from mirrorfix.clocks.adjustment import Adjustment
from mirrorfix.clocks.bias import Bias
from mirrorfix.clocks.residuals import Residual

from benchmarks.clocks import CABLES_NS, tracked, with_delays
from benchmarks.traced import room_file, traced
from mirrorfix.clocks import Synchroniser
from mirrorfix.learning.batch import find_delays
from tests.clocks.air import REFERENCE, STATIONS, Air, run, site, walk

ANTENNAS = np.array([STATIONS[name] for name in "abcd"])
UNKNOWN = Adjustment(np.zeros(4), np.full(4, np.inf), 0.0)
SIGMA, PRIOR = 0.015, np.full(4, 0.02)


def walked(errors, count=300, seed=0, strays=0.0):
    rng, bias = np.random.default_rng(seed), Bias(count)
    for step in range(count):
        place = np.array(walk(0.3 * step))
        away = place - ANTENNAS
        jacobian = np.c_[away / np.linalg.norm(away, axis=1, keepdims=True), np.ones(4)]
        precision = (np.eye(4) - jacobian @ np.linalg.pinv(jacobian)) / SIGMA**2
        misses = errors + rng.normal(0, SIGMA, 4) + (rng.random(4) < strays) * rng.uniform(0.1, 2)
        spot = tuple((place // 0.25).astype(int))
        bias.add(Residual(np.append(misses, 0), np.pad(precision, (0, 1)), 1, spot))
    return bias


def left_over(fit, errors):
    return (fit.delays - errors) - (fit.delays - errors).mean()


@pytest.mark.parametrize("hidden", range(4))
def test_one_path_that_is_far_later_than_the_prior_allows_is_not_shared_out(hidden):
    errors = np.array([0.01, -0.01, 0.0, 0.01]) + 0.25 * np.eye(4)[hidden]
    fit = walked(errors, strays=0.05).fit(UNKNOWN, PRIOR, None, 0.1)
    assert np.abs(left_over(fit, errors)).max() < 0.02


def test_the_deviations_are_those_of_the_errors_that_are_left():
    rng, scores = np.random.default_rng(0), []
    for seed in range(30):
        errors = rng.normal(0, PRIOR)
        fit = walked(errors, 60, seed).fit(UNKNOWN, PRIOR, None, 0.1)
        assert fit.sigmas.max() < PRIOR[0]
        scores.append(left_over(fit, errors) / fit.sigmas)
    assert 0.6 < np.std(scores) < 1.3


@pytest.mark.parametrize(("count", "is_set"), [(2, False), (30, True)])
def test_a_delay_of_which_nothing_was_known_takes_several_spots(count, is_set):
    errors, prior = np.array([0, 0, 0.6, 0]), np.array([0.02, 0.02, np.inf, 0.02])
    fit = walked(errors, count).fit(UNKNOWN, prior, None, 0.1)
    assert list(fit.usable) == [True, True, is_set, True]


def test_a_reference_behind_a_light_wall_sets_that_station_at_once():
    wall = {"from": (6.0, 0.0), "to": (6.0, 3.0), "material": "plasterboard"}
    synchroniser = Synchroniser(site(reference=REFERENCE, walls=[wall]))
    assert run(synchroniser, Air(), 0, 0.5, walker=lambda _: (4.0, 4.0)).share.min() == 1


@pytest.mark.skipif(not room_file("workshop"), reason="the traced rooms are not here")
def test_among_steel_racks_found_delays_do_nearly_as_well_as_known_ones():
    cables = ",".join(map(str, CABLES_NS.values()))
    plan, cases = traced("workshop", options=(f"--cables-ns={cables}", "--reference=196"))
    walker = [case for case in cases if case[0][0].tag != "code9"]
    known, live = tracked(with_delays(plan, CABLES_NS), walker), tracked(plan, cases)
    assert live.median < 1.5 * known.median
    assert live.ok > 0.95
    found = find_delays(with_delays(plan, {}), [(place, burst) for burst, place in walker])
    assert found == pytest.approx(CABLES_NS, abs=0.05)
