import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.rooms import ROOMS, box, room
from mirrorfix_app.survey import tracks
from mirrorfix_app.survey.route import Ways
from tests.survey.walker import Walker

BOX = room(box(0, 0, 5, 4), [1, 1])
PLANS = {
    "pentagon": ROOMS["pentagon"],
    "partition": room(box(0, 0, 6, 3), [1, 1], walls=[{"from": [3, 0], "to": [3, 2.2]}]),
    "shut door": room(box(0, 0, 4, 2), [1, 1], walls=[{"from": [2, 0], "to": [2, 2]}]),
    "aisle": room(box(0, 0, 6, 0.98), [1, 0.5]),
    "passage": room([[0, 0], [8, 0], [8, 4], [7, 4], [7, 0.6], [2, 0.6], [2, 2], [0, 2]], [1, 1]),
}


@pytest.fixture
def start(tmp_path):
    with Walker(BOX, tmp_path / "walk") as walker:

        def begin(site=BOX):
            walker.site = site
            return walker.open()

        yield begin


def follow(walker, slip=0.0, **how):
    """Go to each proposed turn until none is left. Returns the metres walked."""
    rng, metres = np.random.default_rng(0), 0.0
    for _ in range(100):
        if not (route := walker.state.progress.route):
            return metres
        place = route[0].position + rng.uniform(-slip, slip, 2)
        if route[0].is_straight:
            metres += np.linalg.norm(place - walker.place)
        else:
            walker.step("pause")
        walker.tap(place, **how)
        assert slip or walker.state.progress.fault is None
    pytest.fail("the route never ends")


def share_near(site, places):
    grid = np.mgrid[-2:10:0.1, -2:10:0.1].reshape(2, -1).T + 0.05
    floor = shapely.points(grid[site.contains(grid)])
    return shapely.dwithin(shapely.MultiPoint(places), floor, 0.4).mean()


@pytest.mark.parametrize("name", PLANS)
def test_following_the_route_covers_the_floor_without_much_walking_twice(name, start):
    walker = start(PLANS[name])
    metres = follow(walker)
    assert walker.state.progress.is_enough
    assert share_near(walker.site, walker.truths) > 0.93
    assert metres < 1.6 * walker.site.floor_area.area / 0.7


def test_the_route_ends_for_a_walker_who_misses_every_turn(start):
    walker = start()
    assert follow(walker, slip=0.25) < 2 * 20 / 0.7
    assert walker.state.progress.is_enough


def test_the_route_stays_as_it_was_shown_while_it_is_followed(start):
    walker = start()
    for turn in walker.state.progress.route:
        assert walker.state.progress.route[0].position == pytest.approx(turn.position)
        walker.tap(turn.position)


blocks = st.tuples(*[st.tuples(st.floats(-1, 6), st.floats(-1, 5))] * 2)


@settings(max_examples=25)
@given(st.lists(blocks, max_size=4), st.tuples(st.floats(0, 5), st.floats(0, 4)))
def test_the_route_never_leads_straight_through_furniture(corners, here):
    solids = [tracks.block_outline(BOX, each) for each in corners]
    floor = tracks.free_floor(BOX, solids)
    laid = tracks.lay_tracks(floor)
    route = list(Ways(floor).route(laid, np.array(here)))
    legs = [
        shapely.LineString([route[i - 1].position, route[i].position])
        for i in range(1, len(route))
        if route[i].is_straight
    ]
    assert len(legs) >= len(laid) - 1
    assert all(BOX.floor_area.covers(leg) and not leg.intersects(solids).any() for leg in legs)
    assert floor.difference(tracks.swath(laid, 0.4)).area <= 0.1 * floor.area + 0.5


def test_a_block_that_overshoots_a_wall_puts_no_track_outside():
    site = ROOMS["pentagon"]
    corners = [((-0.628, 3.828), (0.256, 3.966)), ((-0.271, 4.484), (-0.391, 3.153))]
    floor = tracks.free_floor(site, [tracks.block_outline(site, each) for each in corners])
    assert site.contains(np.vstack(tracks.lay_tracks(floor))).all()


def test_coverage_is_of_the_places_where_bursts_were_heard(start):
    walker = start()
    walker.tap((1, 1))
    walker.truths.clear()
    walker.tap((4, 1))
    progress = walker.state.progress
    assert (progress.bursts, progress.is_enough) == (30, False)
    assert progress.share == pytest.approx(share_near(BOX, walker.truths), abs=0.005)
    walker.tap((4, 3), tags=())
    walker.now += 2
    assert (walker.state.progress.share, walker.state.progress.fault) == (progress.share, "unheard")
    assert "not heard" in walker.state.trouble or "No word" in walker.state.trouble


def test_a_tag_that_seldom_sends_is_not_enough_after_one_round(start):
    walker = start()
    for turn in walker.state.progress.route:
        walker.tap(turn.position, rate_hz=0.7)
    walker.now += 2
    assert walker.state.progress.route
    assert not walker.state.progress.is_enough


@pytest.mark.parametrize(
    ("end", "seconds", "fault"),
    [((2, 1), 30, "slow"), ((2, 2.5), 0.2, "fast"), ((5, 1), 4, "wall"), ((2, 1), 1, None)],
)
def test_a_leg_counts_only_if_it_can_have_been_walked_evenly(end, seconds, fault, start):
    walker = start(PLANS["partition"])
    walker.tap((1, 1))
    walker.tap(end, seconds=seconds)
    assert walker.state.progress.fault == fault
    assert (walker.state.progress.bursts > 0) == (fault is None)


def test_no_leg_passes_an_undone_tap_or_a_pause(start):
    walker = start()
    walker.tap((1, 1))
    walker.step("undo", undoes=walker.tap((4, 1)).id)
    walker.tap((4, 3))
    walker.step("pause")
    walker.tap((1, 3))
    assert walker.state.progress.share == 0
    walker.tap((1, 2))
    assert walker.state.progress.bursts == 10


def test_an_undo_can_be_undone(start):
    walker = start()
    walker.tap((1, 1))
    last = walker.tap((4, 1))
    for bursts in (0, 30, 0):
        last = walker.step("undo", undoes=last.id)
        assert walker.state.progress.bursts == bursts


def test_furniture_is_no_floor_to_cover_until_its_mark_is_undone(start):
    walker = start()
    block = walker.step("block", corners=((2, -1), (6, 5)))
    follow(walker)
    assert walker.state.progress.is_enough
    assert max(x for x, _ in walker.truths) < 2
    walker.step("undo", undoes=block.id)
    assert walker.state.progress.share < 0.45
