"""Buildings with doors and windows, in the ways that people draw them."""

import math
import re
from itertools import pairwise
from pathlib import Path

import ezdxf
import numpy as np
import pytest
import shapely

from mirrorfix.plans import open_plan
from mirrorfix.plans.drafting import draft_site
from mirrorfix.plans.floor import Floor, open_floor, open_places
from mirrorfix.site import Site, Station

CASES = Path(__file__).parents[1] / "cases"


def swing(space, width, angle=90):
    """Every symbol has its hinge at the origin, and the other side of its doorway on the x axis."""
    tip = width * np.array([math.cos(math.radians(angle)), math.sin(math.radians(angle))])
    space.add_line((0, 0), tip)
    space.add_arc((0, 0), width, 0, angle)


def thick_swing(space, width):
    space.add_lwpolyline([(0, 0), (0.04, 0), (0.04, width), (0, width)], close=True)
    space.add_arc((0, 0), width, 0, 90)


def exploded(space, width):
    arc = [(width * math.cos(a), width * math.sin(a)) for a in np.linspace(0, math.pi / 2, 7)]
    for start, end in zip(arc, [*arc[1:], (0, 0)], strict=True):
        space.add_line(start, end)


def double(space, width):
    swing(space, width / 2)
    space.add_line((width, 0), (width, width / 2))
    space.add_arc((width, 0), width / 2, 90, 180)


def sliding(space, width):
    for x, y in [(0, -0.04), (width / 2 - 0.05, 0)]:
        space.add_lwpolyline(shapely.box(x, y, x + width / 2 + 0.05, y + 0.035).exterior.coords)


SYMBOLS = {
    "none": lambda space, width: None,
    "swing": swing,
    "ajar": lambda space, width: swing(space, width, 30),
    "thick": thick_swing,
    "bulge": lambda space, w: space.add_lwpolyline([(w, 0, 0.4142), (0, w, 0), (0, 0, 0)], "xyb"),
    "exploded": exploded,
    "chord": lambda space, w: space.add_lwpolyline([(0, 0), (0.8 * w, 0.6 * w), (w, 0)]),
    "leaf": lambda space, w: space.add_line((0, 0), (0.6 * w, 0.8 * w)),
    "arc": lambda space, width: space.add_arc((0, 0), width, 0, 90),
    "double": double,
    "sliding": sliding,
}


def building(path, rng, symbol, thickness):
    """A row of rooms, turned and moved. Each has a door to the next and a window. Its floor."""
    xs, depth, half = np.cumsum([0, *rng.uniform(3.5, 6, 3)]), rng.uniform(4, 7), thickness / 2
    rooms = [shapely.box(a, 0, b, depth) for a, b in pairwise(xs)]
    walls = shapely.union_all(shapely.boundary(rooms))
    walls = walls.buffer(half, join_style="mitre") if half else walls
    floor = shapely.box(half, half, xs[-1] - half, depth - half)
    document = ezdxf.new(units=6)
    plan = document.blocks.new("plan")
    for number, x in enumerate(xs[:-1]):  # the first door leads outside
        width = rng.uniform(0.7, 1.0) * (1.6 if symbol in ("double", "sliding") else 1)
        y, pane = rng.uniform(0.6, depth - width - 0.6), rng.uniform(0.6, 2.4)
        walls -= shapely.box(x - 0.3, y, x + 0.3, y + width)
        walls -= shapely.box(x + 0.6, depth - 0.3, x + 0.6 + pane, depth + 0.3)
        SYMBOLS[symbol](document.blocks.new(f"*U{number}"), width)
        inset = 0 if symbol == "sliding" else half
        plan.add_blockref(f"*U{number}", (x + inset, y + width), {"rotation": -90})
    floor -= walls if half else shapely.Polygon()
    for line in shapely.get_parts(walls.boundary if half else walls):
        plan.add_lwpolyline(line.coords)
    for room in rooms:  # a screen, clear of the doors
        reach = 0.8 * np.exp(1j * rng.uniform(0, math.pi))
        ends = np.add(room.centroid.coords, [(reach.real, reach.imag), (-reach.real, -reach.imag)])
        plan.add_line(*ends)
        walls |= shapely.LineString(ends)
    turn, shift = rng.choice([0, rng.uniform(0, 360)]), rng.uniform(-50, 50, 2)
    document.modelspace().add_blockref("plan", shift, {"rotation": turn})
    document.saveas(path)
    return [
        shapely.affinity.translate(shapely.affinity.rotate(each, turn, (0, 0)), *shift)
        for each in (floor, walls)
    ]


def site_at(plan, point):
    return draft_site(plan.floor(shapely.Point(point)), [Station("bs", point)], None)


@pytest.mark.parametrize("thickness", [0, 0.2])
@pytest.mark.parametrize("symbol", SYMBOLS)
def test_the_offered_point_gives_the_floor_and_every_wall_is_a_wall(symbol, thickness, tmp_path):
    rng = np.random.default_rng([bool(thickness), *symbol.encode()])
    floor, walls = building(tmp_path / "a.dxf", rng, symbol, thickness)
    plan = open_plan(tmp_path / "a.dxf", [], None, None)
    [(room, point)] = open_places(plan)
    site = site_at(plan, point)
    for area in (room, open_floor(site.floor_area, site.walls)):
        assert area.symmetric_difference(floor).area < 0.1
    echoing = shapely.MultiLineString([(s.start, s.end) for s in site.surfaces if s.gain])
    assert walls.buffer(0.01).covers(echoing)
    assert sum(not surface.gain for surface in site.surfaces) == 4
    assert len(plan.floor(shapely.Point(point)).doubts) == (0 if symbol == "none" else 3)


@pytest.mark.parametrize("thickness", [0, 0.2])
def test_close_parts_the_rooms_though_their_windows_are_wider(thickness, tmp_path):
    floor, _ = building(tmp_path / "a.dxf", np.random.default_rng(0), "swing", thickness)
    plan = open_plan(tmp_path / "a.dxf", [], None, 1.0)
    areas = [(room.area, site_at(plan, point).floor_area.area) for room, point in open_places(plan)]
    assert len(areas) == 3
    assert np.sum(areas, axis=0) == pytest.approx(floor.area, abs=0.5)


def test_the_offered_point_is_not_in_the_doorway(cli):
    listing = cli("import-plan", CASES / "point-in-doorway.dxf").err
    [(area, point)] = re.findall(r"([\d.]+) m² around (\S+)", listing)
    assert area == "47.2"
    for station in (point, "3,4"):
        outcome = cli("import-plan", CASES / "point-in-doorway.dxf", "--station", station)
        assert "47.2 m² of floor" in outcome.err


def test_a_door_on_an_unbroken_wall_is_left_out_with_a_word(cli, tmp_path):
    flags = ("import-plan", CASES / "door-leaf.dxf", "--station", "2,2")
    assert "a door at (5.9, 1.5)" in cli(*flags, "-o", tmp_path / "a.yaml").err
    site = Site.load(tmp_path / "a.yaml")
    assert site.room.corners == ((0, 0), (6, 0), (6, 4), (0, 4))
    assert len(site.surfaces) == 4
    assert "7 walls" in cli(*flags, "--keep-doors").err


def test_an_architects_doors_are_found_by_their_shapes(data):
    house = data / "formats/house_floorplan.dxf"
    point = shapely.Point(-4.5, 5)
    assert not open_plan(house, ["A-WALL"], "in", None).floor(point).doubts
    floor = open_plan(house, ["A-WALL", "A-OPENING"], "in", None).floor(point)
    assert len(floor.doubts) >= 15
    assert floor.area.area > 130  # through all the inner doors
    assert not floor.area.interiors


def room_with(path, draw):
    document = ezdxf.new(units=6)
    document.modelspace().add_lwpolyline([(0, 0), (6, 0), (6, 4), (0, 4)], close=True)
    draw(document, document.modelspace())
    document.saveas(path)
    return open_plan(path, [], None, None).floor(shapely.Point(4, 3))


@pytest.mark.parametrize(
    ("block", "layer", "is_wall"),
    [
        ("Bifold Door", "0", False),
        ("a", "A-DOOR", False),
        ("a", "Furniture", False),
        ("Indoor", "0", True),
    ],
)
def test_a_name_tells_what_the_shape_does_not(block, layer, is_wall, tmp_path):
    def draw(document, space):
        document.blocks.new(block).add_lwpolyline([(0, 0), (0.2, 0.3), (0.4, 0), (0.6, 0.3)])
        space.add_blockref(block, (2, 0), {"layer": layer})

    floor = room_with(tmp_path / "a.dxf", draw)
    assert (floor.area.area < 23.99) == is_wall


@pytest.mark.parametrize(
    "draw",
    [
        lambda _, space: space.add_arc((0, 0), 0.9, 0, 90),  # a round shaft in a corner
        lambda _, space: space.add_arc((0.9, 0.9), 0.9, 180, 270),  # a rounded corner
        lambda _, space: space.add_circle((2, 2), 0.5),
        lambda _, space: space.add_line((2, 0), (2, 1.5)),
        lambda _, space: [space.add_line((2, y), (2, end)) for y, end in [(0, 0.9), (1.8, 4)]],
        lambda _, space: space.add_lwpolyline([(2, 0), (2, 0.8), (2.2, 0.8), (2.2, 0)]),
        lambda _, space: space.add_lwpolyline([(2, 2), (2.8, 2), (2.4, 2.7)], close=True),
        lambda _, space: space.add_lwpolyline(shapely.box(1, 2, 2, 2.1).exterior.coords),
    ],
)
def test_walls_of_the_size_of_a_door_stay(draw, tmp_path):
    floor = room_with(tmp_path / "a.dxf", draw)
    assert not floor.doubts
    assert floor.area.area < 23.95 or len(floor.walls)


@pytest.mark.parametrize(
    "points",
    [
        [(2, 0), (2, 0.9)],
        [(2, 0), (2.6, 0.6)],
        [(2, 0), (2.45, 0.3), (2.9, 0)],
        [(2, 0), (2, 0.9), (2.64, 0.64), (2.9, 0)],
        [(2, 0), (2, 0.9), (2.04, 0.9), (2.04, 0)],
    ],
)
def test_what_may_be_a_door_or_a_wall_stays_with_a_warning(points, tmp_path, caplog):
    floor = room_with(tmp_path / "a.dxf", lambda _, space: space.add_lwpolyline(points))
    [doubt] = floor.doubts
    assert doubt.hausdorff_distance(shapely.LineString(points)) < 0.03
    assert "may be a door" in caplog.text
    assert floor.area.area < 23.99 or len(floor.walls)


def test_a_site_that_is_not_the_listed_room_gets_a_warning(caplog):
    room, nothing = shapely.box(0, 0, 6, 4), shapely.Polygon()
    for listed, warns in [(room.buffer(0.02), False), (room - shapely.box(1, 1, 2, 2), True)]:
        draft_site(Floor(listed, room, [], nothing, []), [Station("a", (4, 3))], None)
        assert ("differ around (1.5, 1.5)" in caplog.text) == warns
