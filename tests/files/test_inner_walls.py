"""A floor of four rooms and a corridor, drawn and mapped: each inner wall comes out as one."""

import math

import ezdxf
import numpy as np
import pytest
import shapely
import yaml
from PIL import Image

from mirrorfix.plans import open_plan
from mirrorfix.plans.drafting import draft_site
from mirrorfix.site import Site, Station

OUTLINE = shapely.box(0, 0, 13, 9)
WALLS = {  # The ends of each centre line, and the wall's thickness.
    ((0, 3.8), (4.4, 3.8)): 0.1,
    ((5.4, 3.8), (7.2, 3.8)): 0.1,
    ((8.2, 3.8), (13, 3.8)): 0.1,
    ((6.2, 0), (6.2, 3.8)): 0.15,
    ((0, 5.4), (1, 5.4)): 0.12,
    ((2, 5.4), (10.6, 5.4)): 0.12,
    ((11.6, 5.4), (13, 5.4)): 0.12,
    ((7.4, 5.4), (7.4, 9)): 0.1,
}
STATION = (1.4, 1.1)
CELL = 0.05


def floor_of(walls):
    solids = [shapely.LineString(e).buffer(t / 2, cap_style="flat") for e, t in walls.items()]
    return OUTLINE - shapely.union_all(solids)


def drawn(folder, lines):
    document = ezdxf.new(units=6)
    for line in shapely.get_parts(lines):
        document.modelspace().add_lwpolyline(line.coords)
    document.saveas(folder / "a.dxf")
    return folder / "a.dxf"


def mapped(folder, floor, noise=None, seed=0):
    """Walls are filled in. With `noise`, a laser marks their faces, on a grid that is turned."""
    rng = np.random.default_rng(seed)
    yaw = 0.0 if noise is None else rng.uniform(0, math.pi / 2)
    turn = np.array([[math.cos(yaw), math.sin(yaw)], [-math.sin(yaw), math.cos(yaw)]])
    origin = (6.5, 4.5) - (9 + rng.uniform(0, CELL, 2)) @ turn
    x, y = ((np.indices((360, 360))[::-1].T + 0.5) * CELL @ turn + origin).T
    grey = np.where(shapely.contains_xy(floor, x, y), 254, 205)
    if noise is None:
        grey[shapely.contains_xy(OUTLINE.buffer(0.3, join_style="mitre") - floor, x, y)] = 0
    else:
        hits = shapely.get_coordinates(floor.boundary.segmentize(CELL / 3))
        hits += rng.normal(0, noise, hits.shape) + noise * np.sin(hits[:, ::-1] / 1.5) / 2
        hits = np.vstack([hits[rng.random(len(hits)) < 0.8], rng.uniform(0, (13, 9), (60, 2))])
        grey[tuple(((hits - origin) @ turn.T / CELL).astype(int).T[::-1])] = 0
    Image.fromarray(grey[::-1].astype(np.uint8)).save(folder / "m.pgm")
    keys = {"image": "m.pgm", "resolution": CELL, "origin": [*origin.tolist(), yaw]}
    (folder / "m.yaml").write_text(yaml.safe_dump(keys))
    return folder / "m.yaml"


def imported(plan, *points):
    floor = open_plan(plan, [], None, None).floor(*shapely.points(points or [STATION]))
    return draft_site(floor, [Station("a", STATION)], None)


def assert_has(site, walls, aside, along, thicker):
    """Each wall once: so far from its centre line, its ends, and its thickness at most."""
    assert (len(site.walls), len(site.obstacles)) == (len(walls), 0)
    assert shapely.Polygon(site.room.corners).hausdorff_distance(OUTLINE) <= along
    for ends, thickness in walls.items():
        line = shapely.LineString(ends)
        [wall] = [
            wall
            for wall in site.walls
            if line.hausdorff_distance(shapely.LineString([wall.start, wall.end])) <= along
        ]
        axis = shapely.affinity.scale(line, 2, 2)
        assert axis.distance(shapely.points([wall.start, wall.end])).max() <= aside
        assert wall.thickness == pytest.approx(thickness, abs=thicker)


def test_a_drawing_gives_each_wall_exactly(tmp_path, caplog):
    site = imported(drawn(tmp_path, floor_of(WALLS).boundary))
    assert_has(site, WALLS, 0.002, 0.002, 0.002)
    assert (len(site.room.corners), caplog.text) == (4, "")


def test_a_map_with_filled_walls_gives_each_to_a_cell(tmp_path, caplog):
    site = imported(mapped(tmp_path, floor_of(WALLS)))
    assert_has(site, WALLS, CELL / 2, CELL, CELL)
    assert (len(site.room.corners), caplog.text) == (4, "")


@pytest.mark.parametrize(("noise", "seed"), [(0.01, 0), (0.01, 1), (0.02, 2), (0.02, 3)])
def test_a_ragged_map_gives_each_wall_once(noise, seed, tmp_path):
    site = imported(mapped(tmp_path, floor_of(WALLS), noise, seed))
    assert_has(site, WALLS, CELL, 3 * CELL, 1.5 * CELL)


@pytest.mark.parametrize("seed", range(6))
def test_walls_that_cross_turn_and_slant_meet_on_their_centre_lines(seed, tmp_path):
    rng = np.random.default_rng(seed)
    x, y, slant = rng.uniform((3, 3, -2), (5, 5, 2)).round(2)
    lines = [((x, 0), (x, 7)), ((2, y), (7, y)), ((7, y), (7, 7.5)), ((10.3, 0), (10.3 + slant, 6))]
    walls = dict(zip(lines, rng.uniform(0.06, 0.4, 4).round(2), strict=True))
    corner = shapely.box(7, y - walls[lines[1]] / 2, 7 + walls[lines[2]] / 2, y)
    foot = shapely.LineString([(10.3 - slant / 6, -1), lines[3][0]])
    floor = floor_of(walls) - corner - foot.buffer(walls[lines[3]] / 2, cap_style="square")
    assert_has(imported(drawn(tmp_path, floor.boundary)), walls, 0.005, 0.01, 0.005)


@pytest.mark.parametrize(("gap", "longer"), [(0.08, 0), (0.12, 0), (0.24, 0), (0.12, 0.2)])
@pytest.mark.parametrize("start", [0, 2])
def test_a_pair_of_open_lines_is_one_wall(gap, longer, start, tmp_path):
    pair = [[(5, start), (5, 6)], [(5 + gap, start), (5 + gap, 6 + longer)]]
    site = imported(drawn(tmp_path, shapely.MultiLineString([OUTLINE.exterior.coords, *pair])))
    centre = ((5 + gap / 2, start), (5 + gap / 2, 6 + longer / 2))
    assert_has(site, {centre: gap}, 0.002, 0.02, 0.002)


def test_pillars_and_thick_blocks_stay_solid(tmp_path):
    solids = [shapely.box(3, 3, 3.3, 3.4), shapely.box(6, 2, 6.8, 7), shapely.box(9, 4, 10, 5)]
    site = imported(
        drawn(
            tmp_path, (floor_of({((9.5, 0), (9.5, 4)): 0.1}) - shapely.union_all(solids)).boundary
        )
    )
    assert [(w.start, w.end, w.thickness) for w in site.walls] == [((9.5, 0), (9.5, 4), 0.1)]
    assert site.floor_area.symmetric_difference(OUTLINE - shapely.union_all(solids)).area < 0.01


@pytest.mark.parametrize("kind", ["drawing", "map"])
def test_rooms_behind_shut_doors_join_the_site_by_their_stations(kind, cli, tmp_path):
    walls = {((4, 0), (4, 9)): 0.1, ((8, 0), (8, 9)): 0.2}
    floor = floor_of(walls)
    plan = drawn(tmp_path, floor.boundary) if kind == "drawing" else mapped(tmp_path, floor)
    flags = ["import-plan", plan, "--station", "1,1", "--station", "12,1"]
    assert "share no wall" in cli(*flags).err
    for more in (["--station", "6,1"], ["--room", "1,1", "--room", "6,1", "--room", "12,1"]):
        site = Site.from_dict(yaml.safe_load(cli(*flags, *more).out))
        assert_has(site, walls, CELL / 2, CELL, CELL)


def test_the_command_says_what_it_found_and_takes_the_material(cli, tmp_path):
    flags = ["import-plan", drawn(tmp_path, floor_of(WALLS).boundary), "--station", "6.15,2"]
    plain, named = cli(*flags), cli(*flags, "--inner-walls", "Brick")
    assert "8 inner walls, 10 to 15 cm thick" in plain.err
    assert ("--inner-walls" in plain.err, "--inner-walls" in named.err) == (True, False)
    sites = [Site.from_dict(yaml.safe_load(outcome.out)) for outcome in (plain, named)]
    assert [{wall.material for wall in site.walls} for site in sites] == [{None}, {"brick"}]
    assert sites[0].station().position == (6.125, 2)  # It was typed inside a wall.
    drawn(tmp_path, OUTLINE.boundary)
    assert "changed nothing" in cli(*flags, "--inner-walls", "wood").err
