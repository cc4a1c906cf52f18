import itertools
import math

import numpy as np
import pyroomacoustics
import pytest
import shapely

from mirrorfix import Site, SiteError
from mirrorfix.geometry import PathFinder, beams

BOX = [(0, 0), (6, 0), (6, 4), (0, 4)]
ROOMS = {
    "L": [(0, 0), (8, 0), (8, 3.6), (5, 3.6), (5, 6.5), (0, 6.5)],
    "U": [(0, 0), (9, 0), (9, 6), (6.2, 6), (6.2, 2.3), (3.1, 2.3), (3.1, 5), (0, 5)],
    "star": [(0, 0), (4.1, 1.2), (7.9, -0.6), (6.6, 3.1), (8.2, 6.3), (3.7, 4.4), (-0.8, 5.9)],
}
FURNISHED = {
    "obstacles": [
        {
            "corners": [(2, 1.5), (3.1, 1.3), (3.3, 2.2), (2.2, 2.6)],
            "materials": ["metal", "absorber", "wood", "glass"],
        },
        {"corners": [(5.2, 3.1), (6.5, 3.3), (5.4, 4.5)]},  # through the room's corner
    ],
    "walls": [
        {"from": (4, 0), "to": (4.3, 1.9)},
        {"from": (3.8, 1.1), "to": (5.1, 1.4)},  # across the last
        {"from": (0.7, 3), "to": (1.9, 3.3), "material": "absorber"},
    ],
}


def make(station, corners=BOX, **keys):
    room = {"corners": corners, "names": list("SENW") if corners is BOX else None}
    return Site.from_dict({"room": room, "stations": [{"name": "s", "position": station}], **keys})


def places(site, count):
    low, high = np.reshape(site.floor_area.bounds, (2, 2))
    drawn = np.random.default_rng(0).uniform([*low, 0], [*high, site.height or 0], (9 * count, 3))
    return drawn[site.contains(drawn)][:count, : site.dimensions]


def lengths(site, place):
    return {path.walls: path.length for path in PathFinder(site).paths(place)}


def as_set(points):
    return sorted(map(tuple, np.round(points, 2).tolist()))


@pytest.mark.parametrize("order", [1, 2, 3, 4])
@pytest.mark.parametrize("height", [None, 2.7])
@pytest.mark.parametrize("name", ROOMS)
def test_visible_images_are_those_of_pyroomacoustics(name, height, order):
    station = (1.37, 1.11, 1.93)[: 3 if height else 2]
    site = make(station, ROOMS[name][:: (-1) ** order], height=height, max_order=order)
    finder, tags = PathFinder(site), places(site, 12)
    theirs = pyroomacoustics.Room.from_corners(np.transpose(ROOMS[name]), max_order=order)
    if height:
        theirs.extrude(height)
    theirs.add_source(station).add_microphone_array(tags.T).image_source_model()
    images, orders = theirs.sources[0].images.T, theirs.sources[0].orders
    assert orders.max() == order
    for tag, visible in zip(tags, theirs.visibility[0].astype(bool), strict=True):
        paths = finder.paths(tag)
        assert len(paths) == visible.sum()
        for path in paths:
            [match] = np.flatnonzero(visible & (np.abs(images - path.image).max(axis=1) < 1e-3))
            assert len(path.walls) == orders[match]
            assert path.length == pytest.approx(math.dist(images[match], tag), abs=1e-3)


def by_brute_force(site, tag):
    """Mirror in every sequence of walls, and keep the paths that strike those and cross none."""
    lines = {wall: shapely.LineString([wall.start, wall.end]) for wall in site.surfaces}
    everything, found = shapely.MultiLineString(list(lines.values())), {}
    echoing = [wall for wall in lines if wall.material != "absorber"]
    for order in range(site.max_order + 1):
        for walls in itertools.product(echoing, repeat=order):
            images = [complex(*site.station().position)]
            for wall in walls:
                start, along = complex(*wall.start), complex(*wall.end) - complex(*wall.start)
                images.append(start + along * ((images[-1] - start) / along).conjugate())
            points = [complex(*tag)]
            for wall, image in zip(walls[::-1], images[::-1], strict=False):
                hit = lines[wall] & leg(points[-1], image)
                if hit.is_empty:
                    break
                points.append(complex(hit.x, hit.y))
            else:
                legs = itertools.pairwise([*points, images[0]])
                if not any(everything.intersects(leg(*ends)) for ends in legs):
                    found[tuple(wall.name for wall in walls)] = abs(images[-1] - points[0])
    return found


def leg(start, end):
    """A segment without its very ends."""
    ends = [start + (end - start) * share for share in (1e-9, 1 - 1e-9)]
    return shapely.LineString([(point.real, point.imag) for point in ends])


@pytest.mark.parametrize(("order", "count"), [(2, 25), (3, 4)])
def test_obstacles_screens_and_absorbers_agree_with_brute_force(order, count):
    site = make((0.9, 0.7), max_order=order, **FURNISHED)
    finder = PathFinder(site)
    for tag in places(site, count):
        found = {path.walls: path.length for path in finder.paths(tag)}
        assert found == pytest.approx(by_brute_force(site, tag))


def test_a_paths_points_lie_on_its_walls_and_add_up_to_its_length():
    site = make((0.9, 0.7, 2), height=2.5, max_order=4, floor="metal", **FURNISHED)
    walls = {wall.name: wall for wall in site.surfaces}
    paths = [path for tag in places(site, 4) for path in PathFinder(site).paths(tag)]
    assert len(paths) > 100
    for path in paths:
        assert sum(map(math.dist, path.points, path.points[1:])) == pytest.approx(path.length)
        gain = 1.0
        for name, (x, y, z) in zip(path.walls, path.points[1:-1], strict=True):
            if wall := walls.get(name):
                line = shapely.LineString([wall.start, wall.end])
                assert line.distance(shapely.Point(x, y)) < 1e-9
            else:
                assert z == pytest.approx({"floor": 0, "ceiling": 2.5}[name], abs=1e-9)
            gain *= wall.gain if wall else {"floor": 1, "ceiling": 0.5}[name]
        assert path.gain == pytest.approx(gain)


def test_a_free_standing_wall_blocks_and_echoes_on_both_sides():
    screen = {"walls": [{"from": (3, 1), "to": (3, 3), "name": "screen"}], "max_order": 1}
    assert lengths(make((1, 2), **screen), (2, 2))["screen",] == pytest.approx(3)
    assert lengths(make((5.5, 2), **screen), (4, 2))["screen",] == pytest.approx(3.5)
    assert set(lengths(make((1, 2), **screen), (5, 2))) == {("S",), ("N",)}


def test_a_window_drawn_over_a_wall_is_what_echoes():
    site = make((1, 2), walls=[{"from": (1.5, 0), "to": (2.5, 0), "name": "pane"}], max_order=1)
    assert set(lengths(site, (3, 2))) == {(), ("pane",), ("E",), ("N",), ("W",)}
    assert set(lengths(site, (5, 2))) == {(), ("S",), ("E",), ("N",), ("W",)}


def test_an_absorbing_floor_gives_no_path_and_tag_height_supplies_z():
    site = make((1, 2, 2), height=3, floor="absorber", tag_height=1, max_order=1)
    found = lengths(site, (5, 2))
    assert set(found) == {(), ("ceiling",), ("S",), ("E",), ("N",), ("W",)}
    assert found["ceiling",] == pytest.approx(5)


@pytest.mark.parametrize("angle", [0, 0.7])
@pytest.mark.parametrize(
    ("station", "count"),
    [((1, 1.5), 13), ((0, 1.5), 9), ((0.0004, 1.5), 9), ((-0.0004, 1.5), 9), ((0, 0), 6)],
)
def test_images_that_coincide_are_one_path(station, count, angle):
    """A box has a lattice of images. A station on a wall is its own image in it."""
    turn = np.array([[math.cos(angle), math.sin(angle)], [-math.sin(angle), math.cos(angle)]])
    finder = PathFinder(make(station @ turn, BOX @ turn))
    xs, ys = (
        [(at, 0), (-at, 1), (2 * size - at, 1), (at - 2 * size, 2), (at + 2 * size, 2)]
        for at, size in zip(np.round(station, 2), (6, 4), strict=True)
    )
    lattice = list({(x, y) for x, i in xs for y, j in ys if i + j <= 2})
    assert len(lattice) == count
    for tag in [(4.3, 2.2), (2, 3), (3, 2)]:  # some of whose paths go exactly into a corner
        images = [path.image for path in finder.paths(tag @ turn)]
        assert as_set(images) == as_set(lattice @ turn)


def test_a_station_on_the_ceiling_is_its_own_image_in_it():
    found = lengths(make((1, 2, 3), height=3, max_order=1), (5, 2, 1))
    assert set(found) == {(), ("floor",), ("S",), ("E",), ("N",), ("W",)}


def test_a_station_on_an_obstacle_does_not_shine_through_it():
    site = make((2, 2), obstacles=[{"corners": [(2, 1), (3, 1), (3, 3), (2, 3)]}], max_order=0)
    assert [lengths(site, (x, 2)) for x in (1, 2.5, 4)] == [{(): 1}, {}, {}]


def test_a_wall_drawn_in_two_pieces_gives_one_path_at_the_joint():
    site = make((1, 1), [(0, 0), (2, 0), (6, 0), (6, 4), (0, 4)], max_order=1)
    assert len(PathFinder(site).paths((3, 1))) == 5


def test_a_survey_grids_coordinates_change_nothing():
    shift = np.array([500_000, 5_400_000])
    station, corners = (1.37, 1.11), ROOMS["star"]
    near, far = make(station, corners), make(shift + station, shift + corners)
    for tag in places(near, 10):
        assert lengths(far, tag + shift) == pytest.approx(lengths(near, tag))


def test_two_hundred_walls_at_fourth_order_make_few_beams():
    corners = itertools.product(np.arange(7) * 4 + 2.5, repeat=2)
    pillars = [{"corners": np.add(c, [(0, 0), (0.5, 0), (0.5, 0.5), (0, 0.5)])} for c in corners]
    site = make((1.2, 1.7), [(0, 0), (30, 0), (30, 30), (0, 30)], obstacles=pillars, max_order=4)
    assert len(site.surfaces) == 200
    assert len(PathFinder(site).beams) < 20_000  # of 1.6 billion sequences of walls


def test_too_many_beams_are_refused(monkeypatch):
    monkeypatch.setattr(beams, "MAX_BEAMS", 50)
    with pytest.raises(SiteError, match=r"max_order: .*lower it"):
        PathFinder(make((1, 1), max_order=4))
