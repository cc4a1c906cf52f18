from dataclasses import replace

import numpy as np
import pytest

from benchmarks.recorded import pulses
from benchmarks.rooms import ROOMS
from benchmarks.tables import single
from mirrorfix import Site
from mirrorfix.channel.parameters import Parameters
from mirrorfix.planning.forecast import forecast
from mirrorfix.planning.grid import sample_floor
from mirrorfix.planning.signature import Setup
from mirrorfix.site import Antenna, Calibration

HRP, WIDE = Setup(500e6), Setup(2e9, furnished=False)
CORNERS = (1, 1), (9, 7), (9, 1.4), (1.2, 7)


def room(*stations, material="metal", clock=None, **keys):
    named = [{"name": f"s{i}", "position": at, "clock": clock} for i, at in enumerate(stations)]
    outline = {"corners": [(0, 0), (10, 0), (10, 8), (0, 8)], "material": material}
    return Site.from_dict({"room": outline, "stations": named, "tolerance": 0, **keys})


def expect(site, *places, setup=WIDE):
    return forecast(site, setup, np.array([(*place, 0)[:3] for place in places], dtype=float))


def median(site, setup):
    return forecast(site, setup, sample_floor(site, 40)[0]).quantile(0.5)


def test_with_no_echoes_the_error_is_that_of_least_squares_on_the_first_paths():
    site, place = room(*CORNERS, material="absorber", clock="x", tolerance=0.05), (6.2, 4.9)
    ways = np.subtract(place, CORNERS)
    rows = np.column_stack([ways / np.linalg.norm(ways, axis=1, keepdims=True), np.ones(4)])
    rows /= 0.05 * Parameters().station_error
    expected = np.sqrt(np.trace(np.linalg.inv(rows.T @ rows)[:2, :2]))
    misses = expect(site, place, setup=replace(WIDE, snr_db=80)).misses
    assert np.sqrt(np.mean(misses**2)) == pytest.approx(expected, rel=0.15)


def test_the_forecast_is_near_the_solvers_error():
    site = ROOMS["pentagon"]
    score = single(site, pulses(site, 1e9, 30))
    assert 0.5 < median(site, Setup(1e9, furnished=False)) / score.median < 2


def test_whatever_costs_more_lowers_the_error():
    one, two = (room(*[(1.3, 2.1), (8, 7)][:count], material="brick") for count in (1, 2))
    plain = median(one, HRP)
    for better in ({"bandwidth_hz": 1e9}, {"furnished": False}, {"surveyed": True}):
        assert median(one, replace(HRP, **better)) < plain
    shared = room((1.3, 2.1), (8, 7), material="brick", clock="x")
    assert median(shared, HRP) < median(two, HRP) < plain


def test_an_antenna_that_faces_a_corner_hears_the_room_badly():
    site = room((1.3, 2.1), material="brick")
    away = replace(site, calibration=Calibration(antennas={"s0": Antenna(225, 40)}))
    assert median(away, WIDE) > 2 * median(site, WIDE)


def test_a_place_is_blind_with_too_few_paths_or_none():
    screen = [{"from": [5, 0], "to": [5, 8], "material": "metal"}]
    assert list(expect(room((1.3, 2.1), walls=screen), (3, 6), (7, 6)).blind) == [False, True]
    assert expect(room((1.3, 2.1), material="absorber"), (3, 6)).blind[0]
    mirror = [{"from": [1, 1], "to": [9, 1]}]
    assert expect(room((1.3, 2.1), material="absorber", walls=mirror), (3, 6)).blind[0]


def test_a_light_wall_blinds_no_place():
    screen = [{"from": [5, 0], "to": [5, 8], "material": "plasterboard"}]
    assert not expect(room((1.3, 2.1), walls=screen), (7, 6)).blind[0]


def test_a_station_on_a_mirror_axis_makes_twins_and_one_off_it_does_not():
    places = np.random.default_rng(0).uniform((3, 1), (9, 3), (40, 2))
    twins = expect(room((2, 4)), *places)
    assert twins.confusions.mean() == pytest.approx(0.5, abs=0.12)
    assert np.median(np.abs(twins.rivals[:, :2] - places * (1, -1) - (0, 8))) < 0.06
    assert expect(room((1.3, 2.1)), *places).confusions.mean() < 0.05
    assert not expect(room((2, 4), (8, 6.7)), *places).confusable.any()


def test_a_station_at_half_height_cannot_tell_up_from_down():
    site = room((1.3, 2.1, 1.5), height=3, floor="metal", ceiling="metal")
    places = np.random.default_rng(0).uniform((3, 1, 0.4), (9, 7, 0.7), (20, 3))
    found = expect(site, *places)
    assert found.confusions.mean() > 0.4
