"""Biases, scatter and ranges' offsets, as they are learnt from the residuals."""

import math

import numpy as np
import pytest
from msgspec.structs import replace

from benchmarks.clocks import CABLES_NS, tracked, with_delays
from benchmarks.traced import room_file, traced
from mirrorfix import DelayVector, Site, Solver, Tracker
from mirrorfix.calibration import calibrate
from mirrorfix.clocks import Synchroniser
from mirrorfix.learning.batch import find_delays
from tests.clocks.air import NS_PER_METRE, REFERENCE, STATIONS, Air, run, site, walk

BIASES = {"a": 0.06, "b": -0.21, "c": 0.0, "d": 0.1, "e": -0.05}


def ranged(scatter, steps=400, biases=BIASES, seed=0):
    rng = np.random.default_rng(seed)
    for step in range(steps):
        place, noise = walk(step / 10), iter(rng.normal(0, scatter, 5))
        ranges = {
            name: math.dist(place, at) + biases[name] + next(noise) for name, at in STATIONS.items()
        }
        yield (
            place,
            [DelayVector(station=n, time=1 + step / 10, range_m=r) for n, r in ranges.items()],
        )


@pytest.mark.parametrize("scatter", [0.04, 0.08])
def test_the_scatter_and_each_stations_bias_are_learnt_and_raise_no_alarm(scatter):
    synchroniser = Synchroniser(site("abcde", clock=None))
    for _, burst in ranged(scatter):
        learnt = [timing.of_range for timing in synchroniser.timings(burst)]
    assert [each.bias for each in learnt] == pytest.approx(
        list(BIASES.values()), abs=0.03 + scatter
    )
    assert 0.6 * scatter < learnt[0].noise.scatter < 1.3 * scatter
    assert not synchroniser.problems


def test_a_real_radios_biases_on_a_clock_are_taken_out_and_its_delays_kept():
    stated = {name: Air().cables_ns[name] - bias * NS_PER_METRE for name, bias in BIASES.items()}
    synchroniser, air = Synchroniser(site("abcde", delays=stated)), Air("abcde", echoes=False)
    first = run(synchroniser, air, 0, 0.2, reference=None)
    assert run(synchroniser, air, 0.2, 25, reference=None).share.min() == 1
    last = run(synchroniser, air, 25, 28, reference=None)
    assert last.rms < 0.6 * first.rms
    assert not last.problem


def test_a_board_that_is_a_metre_off_is_put_right_live_and_by_calibrate():
    plan, biases = site("abcde", clock=None), BIASES | {"c": 1.0}
    bursts, tracker = list(ranged(0.05, biases=biases)), Tracker(Solver(plan))
    misses = [math.dist(tracker.update(burst).position, place) for place, burst in bursts]
    assert np.median(misses[-100:]) < 0.06

    for known in (bursts, [(None, burst) for _, burst in bursts]):
        new = Site.from_dict(calibrate(plan, known).site.to_dict())
        assert {s.name: s.range_offset_m for s in new.stations} == pytest.approx(biases, abs=0.06)
    place, burst = bursts[0]
    assert math.dist(Solver(new).locate([replace(v, time=0) for v in burst]).position, place) < 0.15


def test_a_reference_behind_a_light_wall_sets_that_station_at_once():
    wall = {"from": (6.0, 0.0), "to": (6.0, 3.0), "material": "plasterboard"}
    synchroniser = Synchroniser(site(reference=REFERENCE, walls=[wall]))
    assert run(synchroniser, Air(), 0, 0.5, walker=lambda _: (4.0, 4.0)).share.min() == 1


@pytest.mark.skipif(not room_file("workshop"), reason="the traced rooms are not here")
def test_among_steel_racks_found_delays_do_nearly_as_well_as_known_ones():
    plan, cases = traced("workshop", cables_ns=list(CABLES_NS.values()), reference=196)
    walker = [case for case in cases if case[0][0].tag != "code9"]
    known, live = tracked(with_delays(plan, CABLES_NS), walker), tracked(plan, cases)
    assert live.median < 0.04
    assert live.ok > 0.95
    found = find_delays(with_delays(plan, {}), [(place, burst) for burst, place in walker])
    assert found == pytest.approx(CABLES_NS, abs=0.05)
    assert live.median < 1.5 * known.median
