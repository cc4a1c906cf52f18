"""Many rooms and many stations: what a burst is searched in, and what is learnt of each part."""

import math
from dataclasses import replace

import numpy as np
import pytest
import shapely

from benchmarks.traced import lived_in
from mirrorfix import DelayVector, Site, Solver, Tracker
from mirrorfix.geometry import PathFinder
from mirrorfix.learning.batch import find_delays
from mirrorfix.learning.neighbourhoods import MOST_STATIONS, neighbourhoods

SIDE = 4.0
CORNERS = np.array([(0.4, 0.4), (3.6, 0.5), (3.5, 3.6), (0.5, 3.5)])


def offices(columns, rows, material="metal", **station):
    """Square rooms with a station in each corner. Those of room n are 4n to 4n + 3."""
    width, depth = SIDE * columns, SIDE * rows
    walls = [((SIDE * i, 0), (SIDE * i, depth)) for i in range(1, columns)]
    walls += [((0, SIDE * j), (width, SIDE * j)) for j in range(1, rows)]
    places = [
        SIDE * np.array([i, j]) + c for j in range(rows) for i in range(columns) for c in CORNERS
    ]
    return Site.from_dict(
        {
            "room": {"corners": [(0, 0), (width, 0), (width, depth), (0, depth)]},
            "walls": [{"from": a, "to": b, "material": material} for a, b in walls],
            "max_order": 1,
            "stations": [
                {"name": f"s{n}", "position": at.tolist(), **station} for n, at in enumerate(places)
            ],
        }
    )


def ranges(site, place, numbers, biases=None, **fields):
    return [
        DelayVector(
            station=f"s{n}",
            range_m=math.dist(place, site.stations[n].position) + (biases or {}).get(n, 0.0),
            **fields,
        )
        for n in numbers
    ]


def circle(centre, step):
    return centre[0] + 1.2 * math.cos(step / 10), centre[1] + 1.2 * math.sin(step / 10)


@pytest.fixture(scope="module")
def large():
    return Solver(offices(8, 8))


def test_among_256_stations_a_burst_is_searched_and_judged_as_in_its_own_room(large):
    alone, place = Solver(offices(1, 1)), (1.3, 2.2)
    far = (5 * SIDE + place[0], 3 * SIDE + place[1])
    heard = ranges(large.site, far, range(4 * 29, 4 * 30))
    fix, same = large.locate(heard), alone.locate(ranges(alone.site, place, range(4)))
    assert len(large.site.stations) == 256
    assert fix.position == pytest.approx(far, abs=0.03)
    assert fix.probability == pytest.approx(same.probability, abs=0.02)

    region = large._search.regions.of(range(4 * 29, 4 * 30))
    assert SIDE**2 <= region.space.volume < 4 * SIDE**2
    assert region.diagonal < large.site.diagonal / 4


def test_on_a_large_floor_a_boards_bias_is_learnt_by_its_own_neighbourhood(large):
    tracker, centre, biases = Tracker(large), (7.5 * SIDE, 7.5 * SIDE), {253: 0.3}
    errors = []
    for step in range(150):
        place = circle(centre, step)
        fix = tracker.update(ranges(large.site, place, range(252, 256), biases, time=1 + step / 10))
        errors.append(math.dist(fix.position, place))
    assert fix.status == "ok"
    assert np.median(errors[-50:]) < 0.05 < np.median(errors[:5])


def test_neighbourhoods_are_small_compact_and_leave_no_station_out(large):
    parts = neighbourhoods(large.site, range(256))
    assert sorted(n for part in parts for n in part) == list(range(256))
    assert max(map(len, parts)) == MOST_STATIONS
    for part in parts:
        area = shapely.MultiPoint([large.site.stations[n].position for n in part]).envelope.area
        assert area < large.site.floor_area.area / 8


def heard_on_one_clock(site, place, cables_ns, reach=6.0, **fields):
    distances = {n: math.dist(place, each.position) for n, each in enumerate(site.stations)}
    return [
        DelayVector(
            station=f"s{n}",
            delays_ns=(0,),
            arrival_ns=1000 + cables_ns[n] + 1e9 * distance / site.speed,
            **fields,
        )
        for n, distance in distances.items()
        if distance < reach
    ]


@pytest.fixture(scope="module")
def hall():
    """It has 40 antennas on one clock, which make two neighbourhoods."""
    return replace(offices(10, 1, clock="radio"), walls=())


def test_cables_are_found_on_one_scale_across_neighbourhoods(hall):
    rng = np.random.default_rng(0)
    cables_ns, places = rng.uniform(0, 50, 40), rng.uniform((0.5, 0.5), (39.5, 3.5), (120, 2))
    found = find_delays(hall, [(at, heard_on_one_clock(hall, at, cables_ns)) for at in places])
    assert found == pytest.approx(
        {f"s{n}": at - cables_ns[0] for n, at in enumerate(cables_ns)}, abs=0.15
    )


def test_a_track_goes_on_from_one_neighbourhood_into_the_next():
    site = replace(offices(10, 1, clock="radio", delay_ns=0), walls=())
    tracker, places = Tracker(Solver(site)), [(15 + step / 10, 2.0) for step in range(100)]
    fixes = [
        tracker.update(heard_on_one_clock(site, place, np.zeros(40), time=1 + step / 10))
        for step, place in enumerate(places)
    ]
    assert max(map(math.dist, (fix.position for fix in fixes), places)) < 0.1
    assert all(fix.status == "ok" for fix in fixes[5:])
    assert not tracker.problems


def test_a_reference_tag_sets_the_stations_near_it_among_many(hall):
    site = Site.from_dict(hall.to_dict() | {"references": [{"tag": "r", "position": (36, 2)}]})
    tracker, cables_ns = Tracker(Solver(site)), np.random.default_rng(0).uniform(0, 50, 40)
    for step in range(20):
        tracker.update(heard_on_one_clock(site, (36, 2), cables_ns, tag="r", time=1 + step / 10))
        place = circle((37, 2), step)
        fix = tracker.update(heard_on_one_clock(site, place, cables_ns, 4.0, time=1.05 + step / 10))
    assert fix.position == pytest.approx(place, abs=0.1)


def test_the_straight_path_passes_four_walls_and_an_echo_two():
    finder = PathFinder(offices(6, 1, "plasterboard"), hidden=True)
    orders = [{len(path.walls) for path in finder.paths((x, 2), "s0")} for x in (10, 18, 22)]
    assert orders == [{0, 1}, {0}, set()]


@pytest.mark.usefixtures("data")
def test_on_the_traced_floor_a_tag_keeps_its_track_and_is_never_ok_in_another_room():
    site, cases = lived_in("floor", "cart")
    tracker = Tracker(Solver(site))
    fixes = [(tracker.update(burst), place) for burst, place in cases]
    assert all(fix.velocity for fix, _ in fixes[1:])
    sure = [shapely.LineString([f.position[:2], at[:2]]) for f, at in fixes if f.status == "ok"]
    walls = shapely.MultiLineString([(wall.start, wall.end) for wall in site.walls])
    assert len(sure) > 0.8 * len(fixes)
    assert not any(shapely.intersects(sure, walls))
    assert np.mean(shapely.length(sure) > site.radius) <= 0.02
