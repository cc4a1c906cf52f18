import numpy as np
import pytest

from mirrorfix.geometry import PathFinder
from mirrorfix.planning.bound import length_information
from mirrorfix.planning.channel import MAX_PATHS, Echoes, Radio
from mirrorfix.planning.forecast import forecast, site_links
from mirrorfix.site import Site


def room(*stations, corners=((0, 0), (10, 0), (10, 8), (0, 8)), material="metal", **keys):
    named = [{"name": f"s{i}", "position": list(spot)} for i, spot in enumerate(stations)]
    outline = {"corners": [list(corner) for corner in corners], "material": material}
    return Site.from_dict({"room": outline, "stations": named, "tolerance": 0, **keys})


def expect(site, *places, bandwidth_hz=3e9):
    spots = np.array([(*place, 0)[:3] for place in places], dtype=float)
    return forecast(site_links(site, Radio(bandwidth_hz, 48)), spots)


@pytest.mark.parametrize("seed", range(5))
def test_the_information_is_that_of_the_sampled_response(seed):
    rng = np.random.default_rng(seed)
    lengths, strengths, width = np.sort(rng.uniform(2, 4, 5)), rng.uniform(0.5, 50, 5), 0.3
    axis = np.arange(0, 6, 0.05)

    def covariance(at):
        pulses = np.exp(-(((axis[:, None] - at) / width) ** 2))
        pulses *= np.sqrt(strengths) / np.linalg.norm(pulses, axis=0)
        return np.eye(len(axis)) + pulses @ pulses.T

    changes = [
        np.linalg.solve(covariance(lengths), covariance(lengths + h) - covariance(lengths - h))
        for h in 1e-5 * np.eye(5)
    ]
    sampled = np.array([[np.trace(a @ b) for a in changes] for b in changes]) / 2e-5**2
    echoes = Echoes(lengths[None], None, strengths[None], None)
    np.testing.assert_allclose(length_information(echoes, width)[0], sampled, atol=1e-3)


def test_with_sharp_pulses_the_error_is_that_of_least_squares_on_the_plans_errors():
    site, place = room((1.3, 2.1), tolerance=0.05), np.array([6.2, 4.9])
    rows = [
        np.append((place - path.image) / path.length, 1) / (0.05 * np.sqrt(1 + 2 * len(path.walls)))
        for path in PathFinder(site).paths(place)
    ]
    covariance = np.linalg.inv(np.transpose(rows) @ rows)[:2, :2]
    error = expect(site, place, bandwidth_hz=300e9).errors[0]
    assert error == pytest.approx(np.sqrt(np.trace(covariance)), rel=0.01)


def test_more_bandwidth_and_more_stations_never_do_harm():
    places = np.random.default_rng(0).uniform((0, 0), (10, 8), (50, 2))
    one, two = room((1.3, 2.1)), room((1.3, 2.1), (8, 7))
    narrow = expect(one, *places, bandwidth_hz=500e6).errors
    assert np.all(expect(one, *places).errors < narrow / 3)
    assert np.all(expect(two, *places, bandwidth_hz=500e6).errors < narrow)


def test_overlapping_echoes_tell_less_than_separate_ones():
    def on_first(gap):
        echoes = Echoes(np.array([[5, 5 + gap]]), None, np.array([[30.0, 30.0]]), None)
        return 1 / np.linalg.inv(length_information(echoes, 0.3)[0])[0, 0]

    assert on_first(0.15) < on_first(3) / 2


def test_a_place_is_blind_with_too_few_paths_or_none():
    screen = [{"from": [5, 0], "to": [5, 8]}]
    assert list(expect(room((1.3, 2.1), walls=screen), (3, 6), (7, 6)).blind) == [False, True]
    assert expect(room((1.3, 2.1), material="absorber"), (3, 6)).blind[0]
    mirror = [{"from": [1, 1], "to": [9, 1]}]
    assert expect(room((1.3, 2.1), material="absorber", walls=mirror), (3, 6)).blind[0]


def test_a_station_on_a_mirror_axis_makes_twins_and_one_off_it_does_not():
    places = np.array([(6.13, 1.71), (3.37, 6.52), (8.61, 2.93)])
    twins = expect(room((2, 4)), *places)
    np.testing.assert_allclose(twins.confusions, 0.5, atol=0.03)
    np.testing.assert_allclose(twins.rivals[:, :2], places * (1, -1) + (0, 8), atol=0.02)
    assert not expect(room((1.3, 2.1)), *places).confusable.any()
    assert not expect(room((2, 4), (8, 6.7)), *places).confusable.any()


def test_a_station_at_half_height_cannot_tell_up_from_down():
    found = expect(room((1.3, 2.1, 1.5), height=3, max_order=1), (6.13, 4.71, 0.6))
    assert found.confusions[0] > 0.45
    np.testing.assert_allclose(found.rivals[0], (6.13, 4.71, 2.4), atol=0.05)


def test_only_the_strongest_paths_are_kept():
    site, place = room((1.3, 2.1), max_order=4), (6.2, 4.9)
    lengths = [path.length for path in PathFinder(site).paths(place)]
    (link,) = site_links(site, Radio(1e9, 48))
    assert len(lengths) > MAX_PATHS
    np.testing.assert_allclose(link.hear(np.array([[*place, 0.0]])).lengths[0], lengths[:MAX_PATHS])


def test_echoes_above_max_order_mask_the_paths_that_they_overlap():
    def strengths(gap):
        """Between two mirrors, the far one's echo has a twin that is two gaps longer."""
        mirrors = [{"from": [x, 1], "to": [x, 7], "material": "metal"} for x in (2 - gap, 9)]
        site = room((2, 4), material="absorber", walls=mirrors, max_order=1)
        (link,) = site_links(site, Radio(500e6, 48))
        return link.hear(np.array([[5, 4.2, 0.0]])).strengths[0]

    near, clear = strengths(0.1), strengths(1.5)
    assert len(near) == len(clear) == 3
    assert near[-1] < 1.5
    assert clear[-1] > 2 * near[-1]
