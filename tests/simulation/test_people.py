"""People, a carrier and the tag's antenna, against optics that is worked out here."""

import math
from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mirrorfix.errors import MirrorfixError
from mirrorfix.site import Site, Station
from mirrorfix_app.resources import EXAMPLES
from mirrorfix_blocks.simulation import Channel, Propagation, Scene
from mirrorfix_blocks.simulation.bodies import knife_edge

WAVELENGTH = 0.299792458 / 6.4896
HALL = Site.from_dict(
    {
        "room": {"corners": [[0, 0], [20, 0], [20, 12], [0, 12]]},
        "height": 4,
        "stations": [{"name": "a", "position": [2, 6, 1.2]}],
    }
)
TAG = (12, 6, 1.2)
DIRECT = Propagation(max_order=0, gain_spread=0, diffuse_db=-np.inf)


def heard(*args, model=DIRECT, site=HALL, **keys):
    """The lengths and gains of the paths that carry anything."""
    delays_s, gains = Channel(site, model).echoes(*args, **keys)
    return delays_s[gains != 0] * site.speed, gains[gains != 0]


@given(st.floats(-0.7, 10))
def test_a_knife_edge_has_the_loss_of_itu_r_p526(depth):
    loss_db = 6.9 + 20 * math.log10(math.hypot(depth - 0.1, 1) + depth - 0.1)
    assert -20 * math.log10(abs(knife_edge(depth))) == pytest.approx(loss_db, abs=0.2)


@pytest.mark.parametrize("aside", [0, 0.1, 0.2, 0.35, 1.0])
def test_a_person_leaves_the_field_that_huygens_principle_gives(aside):
    y, z = np.meshgrid(aside + np.arange(-0.199, 0.2, 0.002), np.arange(-4, 0.55, 0.002) + 0.001)
    before, after = (np.sqrt(along**2 + y**2 + z**2) for along in (6, 4))
    wavelets = np.exp(-2j * np.pi * (before + after - 10) / WAVELENGTH) / (before * after)
    wavelets *= np.clip((z + 4) / 2, 0, 1)  # The floor is no edge.
    blocked = 1j / WAVELENGTH * 10 * wavelets.sum() * 0.002**2
    ratio = heard(TAG, people=[(8, 6 + aside)])[1][0] / heard(TAG)[1][0]
    assert ratio == pytest.approx(1 - blocked, abs=0.02)


def test_a_hidden_path_is_late_by_its_way_round_the_body():
    assert heard(TAG, people=[(11, 6.05)])[0][0] == pytest.approx(
        math.hypot(9, 0.15) + math.hypot(1, 0.15)
    )
    assert heard(TAG, people=[(11, 6.25)])[0][0] == pytest.approx(10)


@pytest.mark.parametrize("furnished", [False, True])
def test_a_person_shadows_an_echo_on_either_leg_and_spares_the_direct_path(furnished):
    model = replace(DIRECT, max_order=1, furnished=furnished)
    site = replace(HALL, height=None, stations=(Station("a", (2, 6)),))
    lengths, clear = heard((4, 6), model=model, site=site)
    echo = np.abs(lengths - math.hypot(2, 12)).argmin()  # off a long wall, at x = 3
    for x in (2.1, 3.9):
        pair = [(x, 5.4), (x, 6.6)]
        gains = heard((4, 6), people=pair, model=model, site=site)[1]
        assert abs(gains[echo] / clear[echo]) < 0.35
        assert abs(gains[0] / clear[0]) == pytest.approx(1, abs=0.1)


def test_a_path_over_the_heads_is_spared():
    site = replace(HALL, stations=(Station("a", (2, 6, 3.5)),))
    assert abs(heard(TAG, people=[(4, 6)], site=site)[1][0]) == pytest.approx(0.1, rel=0.1)
    assert abs(heard(TAG, people=[(11.4, 6)], site=site)[1][0]) < 0.035


def test_a_person_echoes_by_the_radar_equation_unless_a_wall_is_between():
    lengths, gains = heard(TAG, people=[(9, 10)])
    before, after = math.hypot(7, 4), 5
    assert lengths[1] == pytest.approx(before + after, abs=0.001)
    assert abs(gains[1]) ** 2 == pytest.approx(0.7 / (4 * math.pi * before**2 * after**2), rel=0.01)
    walled = Site.from_dict(HALL.to_dict() | {"walls": [{"from": [1, 8], "to": [19, 8]}]})
    assert len(heard(TAG, people=[(9, 10)], site=walled)[0]) == 1


@pytest.mark.parametrize("turn_deg", [0, 40, -90, 130])
def test_the_carriers_chest_echoes_by_the_shortest_way(turn_deg):
    heading = math.pi + math.radians(turn_deg)
    lengths, gains = heard(TAG, heading, carried=True)
    chest = 12 + 6j - 0.35 * np.exp(1j * heading) + 0.2 * np.exp(1j * np.linspace(0, 7, 7000))
    shortest = np.min(abs(chest - (12 + 6j)) + abs(chest - (2 + 6j)))
    assert lengths[1] == pytest.approx(shortest, abs=0.005)
    if turn_deg == 0:  # A convex mirror of radius 20 cm has a focal length of 10 cm.
        assert abs(gains[1] / gains[0]) == pytest.approx(0.71 * math.sqrt(10 / 25), rel=0.01)


def test_a_carrier_hides_what_is_behind():
    (length,), (gain,) = heard(TAG, 0, carried=True)
    assert length == pytest.approx(math.hypot(0.35, 0.2) + math.hypot(9.65, 0.2))
    assert 10 < -20 * math.log10(abs(gain) * 10) < 20


def test_a_real_antenna_turns_with_the_tag_and_rings():
    channel = Channel(HALL, replace(DIRECT, real_antenna=True))
    turns = [channel.echoes(TAG, heading) for heading in np.linspace(0, 2 * np.pi, 73)[1:]]
    lengths = np.array([each.delays_s[each.gains != 0] for each in turns]) * HALL.speed
    gains_db = 20 * np.log10([abs(each.gains[each.gains != 0]) * 10 for each in turns])
    assert (np.ptp(gains_db[:, 0]), np.ptp(lengths[:, 0])) == pytest.approx((10, 0.11), rel=0.05)
    assert (gains_db[:, 0].mean(), lengths[:, 0].mean()) == pytest.approx((0, 10), abs=1e-6)
    assert gains_db[:, 0].argmax() == lengths[:, 0].argmin() == 35  # when it faces the station
    assert np.diff(lengths) / 0.2998 == pytest.approx(1.8, abs=0.01)
    assert np.diff(gains_db) == pytest.approx(-15, abs=0.2)


def test_people_walk_on_while_a_tag_stands_and_change_nobodys_route():
    scene = Scene(HALL, speed=0, people=3, bursts=50)
    moments = list(scene.moments())
    steps = np.linalg.norm(np.diff([moment.people for moment in moments], axis=0), axis=2)
    assert np.median(steps, axis=0) == pytest.approx([0.1] * 3, abs=0.01)
    assert {m.pose for m in moments} == {m.pose for m in replace(scene, people=0).moments()}


def test_each_carrier_is_a_person_to_the_other_tags():
    site = Site.from_dict(HALL.to_dict() | {"references": [{"tag": "00a7", "position": TAG}]})
    one, two, reference = islice(Scene(site, "hrp", tags=2, carried=True).moments(), 3)
    assert (one.is_carried, two.is_carried, reference.is_carried) == (True, True, False)
    assert math.dist(*one.people, two.pose.place[:2]) == pytest.approx(0.35)
    assert reference.people == two.people + one.people


@pytest.mark.parametrize("furnished", [False, True])
@pytest.mark.parametrize("life", [{"people": 8}, {"carried": True}, {"real_antenna": True}])
def test_each_part_of_life_reaches_the_samples(life, furnished):
    keys, site = dict(life), Site.load(EXAMPLES / "demo.yaml")
    model = Propagation(furnished=furnished, real_antenna=keys.pop("real_antenna", False))
    lived = next(Scene(site, propagation=model, **keys).segments())
    empty = next(Scene(site, propagation=Propagation(furnished=furnished)).segments())
    assert lived.truths == empty.truths
    assert np.isfinite(lived.samples).all()
    assert not np.array_equal(lived.samples, empty.samples)


@pytest.mark.parametrize(
    ("site", "options", "words"),
    [
        (HALL, {"people": -1}, "0 to 100"),
        (replace(HALL, speed=343), {"carried": True}, "radio only"),
        (HALL, {"carried": True, "propagation": Propagation(shadow_deg=90)}, "give one"),
        (replace(HALL, tag_height=1.2), {"flying": True}, "absent or a range"),
    ],
)
def test_senseless_life_is_refused(site, options, words):
    with pytest.raises(MirrorfixError, match=words):
        Scene(site, **options)
