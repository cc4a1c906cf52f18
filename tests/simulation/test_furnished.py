import math
from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
import shapely

from mirrorfix.errors import MirrorfixError
from mirrorfix.geometry import PathFinder
from mirrorfix.site import Site
from mirrorfix_app.resources import EXAMPLES
from mirrorfix_blocks.simulation import Channel, Propagation, Scene, panels, places
from mirrorfix_blocks.simulation.furniture import Piece, floor_taken, furnish
from mirrorfix_blocks.simulation.materials import COSINES, SLABS, Slab
from mirrorfix_blocks.simulation.mirrors import Mirrors

FURNISHED = Propagation(furnished=True)
OFFICE = Site.from_dict(
    {
        "room": {"corners": [[0, 0], [8, 0], [8, 6], [0, 6]], "material": "concrete"},
        "height": 2.8,
        "tag_height": 1.2,
        "stations": [{"name": "a", "position": [1, 2, 2]}, {"name": "b", "position": [7, 5, 2]}],
    }
)


@pytest.fixture
def holding(monkeypatch):
    """Put these pieces in place of the furniture."""
    return lambda *pieces: monkeypatch.setattr(panels, "furnish", lambda *_: pieces)


def specular(site, tag, order):
    mirrors = Mirrors(site, panels.make_panels(site, 0, 0), (1.0, 2.0, 2.0), order)
    return np.sort(mirrors.paths(tag)[0], order="length")


def test_a_slab_follows_fresnel_and_keeps_the_energy():
    reflected, passed = Slab(4.0, 0.0, 0.01).coefficients()
    assert np.abs(reflected) ** 2 + passed**2 == pytest.approx(1)
    deep = Slab(4.0, 0.01, 100.0)
    assert deep.coefficients()[0][-1] == pytest.approx(-1 / 3, abs=0.01)
    quietest = COSINES[np.abs(deep.coefficients(horizontal=True)[0]).argmin()]
    assert quietest == pytest.approx(math.cos(math.atan(2)), abs=0.01)  # Brewster's angle
    assert SLABS["metal"].reflectance() > 0.99


def test_with_no_furniture_the_paths_are_those_of_the_plan(holding):
    holding()
    rack = {"corners": [[4, 2], [5, 2], [5, 4], [4, 4]], "material": "metal"}
    document = OFFICE.to_dict() | {"obstacles": [rack], "floor": "metal", "ceiling": "metal"}
    site = Site.from_dict(document)
    for pose in islice(places(site, np.random.default_rng(0)), 20):
        found = specular(site, pose.place, 2)
        expected = [path.length for path in PathFinder(site, 2).paths(pose.place, "a")]
        assert found["length"][found["gain"] != 0] == pytest.approx(expected)


@pytest.mark.parametrize(("top", "heard", "hidden"), [(1.9, 3.5, 4), (0.9, 4, 3.5)])
def test_a_tall_cabinet_hides_its_wall_and_echoes_in_its_place(holding, top, heard, hidden):
    holding(Piece(shapely.box(0.5, 5.5, 2, 5.95), 0, top, "metal"))
    lengths = specular(OFFICE, (1.0, 4.3, 1.2), 1)["length"]
    heard, hidden = (math.hypot(2 * ahead - 2.3, 0.8) for ahead in (heard, hidden))
    assert np.isclose(lengths, heard).any()
    assert not np.isclose(lengths, hidden).any()


def test_a_hidden_tag_is_heard_faintly_round_the_edge(holding):
    holding(Piece(shapely.box(3, 1, 3.02, 2.3), 0, 2.8, "metal"))
    delays_s, gains = Channel(OFFICE, FURNISHED, "a").echoes((5, 2, 1.2))
    lengths = delays_s * OFFICE.speed
    early = lengths < math.hypot(2 * math.hypot(2, 0.31), 0.8) + 0.01
    assert lengths.min() > math.hypot(4, 0.8) + 0.02
    assert 0.05 < np.abs(gains[early]).max() * 4 < 0.25


def test_a_route_is_as_long_as_its_path():
    mirrors = Mirrors(OFFICE, panels.make_panels(OFFICE, 0, 0), (1.0, 2.0, 2.0), 3)
    paths, routes = mirrors.paths((4.0, 3.0, 1.2))
    assert len(paths) > 30
    assert np.linalg.norm(np.diff(routes, axis=1), axis=2).sum(1) == pytest.approx(paths["length"])


def parted(**wall):
    """The office with a wall across it, at x = 4."""
    return Site.from_dict(OFFICE.to_dict() | {"walls": [{"from": [4, 0], "to": [4, 6], **wall}]})


def first_path(site, place):
    delays_s, gains = Channel(site, FURNISHED, "a").echoes(place)
    return delays_s[0] * site.speed, abs(gains[0]) * math.dist(place, (1, 2, 2))


@pytest.mark.parametrize(
    ("wall", "permittivity", "conductivity", "thickness"),
    [
        ({"material": "brick", "thickness": 0.12}, 3.91, 0.032, 0.12),
        ({"material": "concrete", "thickness": 0.1}, 5.24, 0.2, 0.1),
        ({"material": "concrete"}, 5.24, 0.2, 0.2),
        ({}, 3.91, 0.032, 0.12),
    ],
)
def test_a_wall_weakens_and_delays_what_passes_it(
    holding, wall, permittivity, conductivity, thickness
):
    holding()
    length, left = first_path(parted(**wall), (7, 2, 2))
    index = math.sqrt(permittivity)
    assert length == pytest.approx(6 + (index - 1) * thickness, abs=0.002)
    inside_db = 1636 * conductivity / index * thickness  # ITU-R P.2040's attenuation rate
    faces_db = -20 * math.log10(4 * index / (1 + index) ** 2)
    assert -20 * math.log10(left) == pytest.approx(inside_db + faces_db, abs=0.6)


def test_a_slanting_path_through_a_wall_takes_the_least_time(holding):
    holding()
    length, _ = first_path(parted(material="brick", thickness=0.2), (6, 5.5, 2))
    inside = np.linspace(0, 0.3, 3000)  # how far along the wall it moves while within it
    least = np.min(np.hypot(4.8, 3.5 - inside) + math.sqrt(3.91) * np.hypot(0.2, inside))
    assert length == pytest.approx(least, abs=0.003)


def test_the_walls_of_an_outline_delay_what_passes_them(holding):
    holding()
    shaft = {"corners": [[3, 1], [4, 1], [4, 3], [3, 3]], "material": "brick"}
    length, _ = first_path(Site.from_dict(OFFICE.to_dict() | {"obstacles": [shaft]}), (7, 2, 2))
    assert length == pytest.approx(6 + 2 * 0.12 * (math.sqrt(3.91) - 1), abs=0.003)


@pytest.mark.parametrize("material", ["metal", "absorber"])
def test_metal_and_absorber_pass_nothing(material):
    room = panels.make_panels(parted(material=material, thickness=0.01), 0, 0)
    assert panels.transmissions(room, (1.0, 2.0, 2.3), np.array([[7.0, 2, 2.3]]))[0] < 1e-3


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("site", [OFFICE, Site.load(EXAMPLES / "demo.yaml")])
def test_furniture_stands_in_the_room_and_tags_walk_round_it(site, seed):
    taken = floor_taken(furnish(site, seed))
    assert site.floor_area.contains(taken)
    walls = site.floor_area.exterior
    assert 0.2 < walls.intersection(taken.buffer(0.1)).length / walls.length < 0.6
    scene = Scene(site, station=site.stations[0].name, propagation=FURNISHED, room_seed=seed)
    route = [moment.pose.place[:2] for moment in islice(scene.moments(), 500)]
    assert not taken.intersects(shapely.LineString(route))


def test_every_walk_and_every_station_finds_the_same_room():
    alone = replace(OFFICE, stations=OFFICE.stations[:1])
    echoes = [Channel(site, FURNISHED, "a").echoes((4, 3, 1.2)) for site in (OFFICE, alone)]
    assert np.array_equal(*echoes)
    still = Scene(OFFICE, station="a", propagation=FURNISHED, seed=3)
    first, same, other = (next(replace(still, room_seed=n).segments()) for n in (None, 0, 1))
    assert np.array_equal(first.samples, same.samples)
    assert not np.array_equal(first.samples, other.samples)


def test_sound_is_refused():
    with pytest.raises(MirrorfixError, match="radio only"):
        Channel(replace(OFFICE, speed=343), FURNISHED, "a")
