import json
import math

import ezdxf
import numpy as np
import pytest
import shapely
from PIL import Image

from mirrorfix.geometry import PathFinder
from mirrorfix.site import Site

ROOM = [(0, 0), (8.13, 0), (8.13, 3.62), (5.07, 3.62), (5.07, 6.49), (0, 6.49)]
PILLAR = [(2.2, 3.1), (2.9, 3.1), (2.9, 3.7), (2.2, 3.7)]
SCREEN = [(6.3, 1.1), (6.3, 2.4)]
STATION = "1.3,0.9"


def edges(corners):
    return list(zip(corners, [*corners[1:], corners[0]], strict=True))


def drawing(units=6):
    document = ezdxf.new()
    document.units = units
    return document, document.modelspace()


def sloppy_dxf(path):
    """In millimetres: broken, overshot and doubled lines, a block, and furniture."""
    document, space = drawing(units=4)
    for start, end in np.array(edges(ROOM)) * 1000:
        step = (end - start) / np.linalg.norm(end - start)
        middle = (start + end) / 2
        for a, b in [
            (start + 20 * step, middle - 15 * step),
            (middle + 15 * step, end + 30 * step),
        ]:
            space.add_line(a, b, {"layer": "Walls"})
    space.add_line((1000, 0), (3000, 0), {"layer": "Walls"})
    space.add_line(*np.array(SCREEN) * 1000, {"layer": "Walls"})
    block = document.blocks.new("pillar")
    block.add_lwpolyline([(0, 0), (300, 0), (300, -350), (0, -350)], close=True)
    placing = {"layer": "Walls", "rotation": 90, "xscale": 2, "yscale": 2}
    space.add_blockref("pillar", (2200, 3100), placing)
    space.add_circle((4000, 2000), 500, {"layer": "Furniture"})
    document.saveas(path)
    return path


def ros_map(folder, style="outside", yaw=0.0, noise=0.0, cell=0.05, negate=False, shapes=None):
    """The room as a laser marks it (`line`), or with walls filled in behind their faces."""
    origin, size = np.array([-3.02, -6.51]), round(17 / cell)
    turn = np.array([[math.cos(yaw), math.sin(yaw)], [-math.sin(yaw), math.cos(yaw)]])
    floor, screen = shapes or (shapely.Polygon(ROOM, [PILLAR]), shapely.LineString(SCREEN))
    x, y = ((np.indices((size, size))[::-1].T + 0.5) * cell @ turn + origin).T
    grey = np.where(shapely.contains_xy(floor, x, y), 254, 205)
    lines = shapely.union(floor.boundary, screen) if style == "line" else screen
    hits = shapely.get_coordinates(lines.segmentize(cell / 3))
    hits += np.random.default_rng(1).normal(0, noise, hits.shape)
    columns, rows = ((hits - origin) @ turn.T / cell).astype(int).T
    grey[rows, columns] = 0
    if style != "line":
        walls = floor.buffer(0.3 if style == "thick" else 0.1, join_style="mitre")
        grey[shapely.contains_xy(walls, x, y) & (grey == 205)] = 0
    Image.fromarray((255 - grey if negate else grey)[::-1].astype(np.uint8)).save(folder / "m.pgm")
    (folder / "m.yaml").write_text(
        f"image: /home/robot/m.pgm\nresolution: {cell}\norigin: [{origin[0]}, {origin[1]}, {yaw}]\n"
        f"negate: {int(negate)}\noccupied_thresh: 0.65\nfree_thresh: {0.196 if negate else 0.25}\n"
    )
    return folder / "m.yaml"


@pytest.fixture
def imported(cli, tmp_path):
    def run(plan, *flags, station=STATION):
        outcome = cli("import-plan", plan, "--station", station, *flags)
        assert outcome.status == 0, outcome.err
        (tmp_path / "site.yaml").write_text(outcome.out)
        return Site.load(tmp_path / "site.yaml")

    return run


def distance(corners, truth):
    return shapely.hausdorff_distance(shapely.LinearRing(corners), shapely.LinearRing(truth))


def assert_is_the_room(site, within):
    assert len(site.room.corners) == len(ROOM)
    assert distance(site.room.corners, ROOM) <= within
    [pillar], [screen] = site.obstacles, site.walls
    assert distance(pillar.corners, PILLAR) <= 1.5 * within
    line = shapely.LineString([screen.start, screen.end])
    assert shapely.hausdorff_distance(line, shapely.LineString(SCREEN)) <= 2 * within


@pytest.mark.parametrize("kind", ["dxf", "line", "outside"])
def test_an_imported_room_locates_a_tag_within_10_cm(kind, imported, cli, tmp_path):
    imported(sloppy_dxf(tmp_path / "a.dxf") if kind == "dxf" else ros_map(tmp_path, kind))
    truth = Site.from_dict(
        {
            "room": {"corners": ROOM},
            "obstacles": [{"corners": PILLAR}],
            "walls": [{"from": SCREEN[0], "to": SCREEN[1]}],
            "stations": [{"name": "bs", "position": [1.3, 0.9]}],
        }
    )
    places = [(4.1, 1.7), (1.1, 4.9), (3.9, 2.8), (5.2, 0.8), (0.7, 2.3), (4.4, 4.6)]
    lengths = [np.array([path.length for path in PathFinder(truth).paths(p)]) for p in places]
    typed = [f"--ns={','.join(map(str, (each - each[0]) / 0.299792458))}" for each in lengths]
    out = cli("locate", tmp_path / "site.yaml", *typed, "--json").out
    found = [json.loads(line)["position"] for line in out.splitlines()]
    assert np.linalg.norm(np.subtract(found, places), axis=1).max() < 0.1


def test_broken_lines_and_blocks_become_the_exact_room(imported, tmp_path):
    assert_is_the_room(imported(sloppy_dxf(tmp_path / "a.dxf")), 0.002)


@pytest.mark.parametrize(
    ("options", "within"),
    [
        ({"style": "line"}, 0.04),
        ({"style": "line", "yaw": 0.4}, 0.04),
        ({"style": "line", "yaw": 0.2, "noise": 0.012}, 0.06),
        ({"style": "thick", "yaw": 0.1, "negate": True}, 0.03),
        ({"style": "outside"}, 0.07),
    ],
)
def test_a_map_gives_straight_walls(options, within, imported, tmp_path):
    assert_is_the_room(imported(ros_map(tmp_path, **options)), within)


def test_a_layer_can_be_chosen_and_arcs_are_followed(imported, tmp_path):
    site = imported(sloppy_dxf(tmp_path / "a.dxf"), "--layer", "wall*", "--layer", "FURNITURE")
    table = shapely.Polygon(site.obstacles[1].corners)
    assert shapely.hausdorff_distance(table, shapely.Point(4, 2).buffer(0.5)) < 0.03


def two_rooms(path):
    """Walls of two lines, with a door between the rooms and a window to the outside."""
    solid = shapely.box(-0.2, -0.2, 9.2, 4.2)
    for gap in [(0, 0, 5, 4), (5.1, 0, 9, 4), (5, 1, 5.1, 1.9), (1, 4, 3, 4.2)]:
        solid -= shapely.box(*gap)
    document, space = drawing()
    for ring in shapely.get_rings(shapely.get_parts(solid)):
        space.add_lwpolyline(ring.coords)
    document.saveas(path)
    return path


def test_the_floor_goes_through_doors_and_stops_at_windows(imported, tmp_path):
    site = imported(two_rooms(tmp_path / "a.dxf"))
    assert site.floor_area.area == pytest.approx(9 * 4, abs=0.02)
    assert [(wall.start, wall.end, wall.thickness) for wall in site.walls] == [
        ((5.05, 0), (5.05, 1), 0.1),
        ((5.05, 1.9), (5.05, 4), 0.1),
    ]
    [window] = [wall for wall in site.surfaces if wall.material == "absorber"]
    assert np.array(sorted([window.start, window.end])) == pytest.approx(
        np.array([(1, 4), (3, 4)]), abs=0.003
    )


def test_close_ends_the_room_at_its_doors(imported, tmp_path):
    site = imported(two_rooms(tmp_path / "a.dxf"), "--close", "1", station="7,2")
    assert site.floor_area.bounds == pytest.approx((5.1, 0, 9, 4), abs=0.003)


def test_a_station_on_a_shared_wall_needs_a_room(cli, imported, tmp_path):
    document, space = drawing()
    space.add_lwpolyline([(0, 0), (9, 0), (9, 4), (0, 4)], close=True)
    space.add_line((5, 0), (5, 4))
    document.saveas(tmp_path / "a.dxf")
    assert "--room" in cli("import-plan", tmp_path / "a.dxf", "--station", "5,1").err
    site = imported(tmp_path / "a.dxf", "--room", "7,2", "--height", "3", station="north=5,1,2")
    assert site.floor_area.bounds == (5, 0, 9, 4)
    assert (site.station().name, site.station().position) == ("north", (5, 1, 2))


def test_it_asks_for_the_station_then_writes_and_never_overwrites(cli, tmp_path):
    plan, site = sloppy_dxf(tmp_path / "a.dxf"), tmp_path / "site.yaml"
    asked = cli("import-plan", plan, "-o", site)
    assert (asked.status, site.exists()) == (2, False)
    assert "--station" in asked.err
    rooms = (tmp_path / "site.preview.png").read_bytes()
    assert cli("import-plan", plan, "-o", site, "--station", STATION).status == 0
    assert (tmp_path / "site.preview.png").read_bytes() != rooms
    before = site.read_text(), plan.read_text()
    assert "--force" in cli("import-plan", plan, "-o", site, "--station", "1,1").err
    assert cli("import-plan", plan, "-o", plan, "--station", "1,1", "--force").status == 2
    assert (site.read_text(), plan.read_text()) == before


def test_a_drawing_with_no_units_asks_for_them(cli, imported, tmp_path):
    document, space = drawing(units=0)
    space.add_lwpolyline(np.array(ROOM) * 100, close=True)
    document.saveas(tmp_path / "plan", fmt="bin")
    assert "--units cm" in cli("import-plan", tmp_path / "plan", "--station", STATION).err
    assert distance(imported(tmp_path / "plan", "--units", "cm").room.corners, ROOM) < 1e-9


def test_a_drawing_with_spaces_after_its_lines_reads(imported, tmp_path):
    plan = sloppy_dxf(tmp_path / "a.dxf")
    plan.write_bytes(plan.read_bytes().replace(b"\n", b" \r\n"))
    assert_is_the_room(imported(plan), 0.002)


@pytest.mark.parametrize("bomb", ["cycle", "array"])
def test_blocks_that_multiply_are_refused(bomb, cli, tmp_path):
    document, space = drawing()
    block = document.blocks.new("a")
    block.add_line((0, 0), (1, 1))
    insert = space.add_blockref("a", (0, 0))
    if bomb == "cycle":
        block.add_blockref("a", (1, 0))
    else:
        insert.grid((30_000, 30_000), (1, 1))
    document.saveas(tmp_path / "a.dxf")
    outcome = cli("import-plan", tmp_path / "a.dxf", "--station", STATION)
    assert outcome.status == 2
    assert "limit" in outcome.err


def test_an_image_that_claims_too_much_is_refused(cli, tmp_path):
    plan = ros_map(tmp_path)
    (tmp_path / "m.pgm").write_bytes(b"P5\n9000 9000\n255\n" + bytes(100))
    assert "limit" in cli("import-plan", plan, "--station", STATION).err


def test_the_house_is_implausible_in_millimetres_and_imports_in_inches(cli, imported, data):
    house = data / "formats/house_floorplan.dxf"
    assert "--units in" in cli("import-plan", house).err
    site = imported(house, "--units", "in", station="-3,4")
    assert 50 < site.floor_area.area < 250


def test_the_turtlebot_world_has_nine_pillars(imported, data):
    site = imported(data / "formats/turtlebot3/map.yaml", station="0.55,0.55")
    assert len(site.obstacles) == 9
    radii = [shapely.minimum_bounding_radius(shapely.Polygon(o.corners)) for o in site.obstacles]
    assert max(radii) < 0.25  # they are round, and 0.15 m in radius
    assert 12 <= len(site.room.corners) <= 16
