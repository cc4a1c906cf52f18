"""The fitted rule, and what it makes of lived-in rooms and of measured radios."""

import math
from dataclasses import replace

import numpy as np
import pytest
from msgspec.structs import replace as amend

from benchmarks.corpus import mapped
from benchmarks.kalman import RangeFilter
from benchmarks.recorded import pulses
from benchmarks.rooms import L_ROOM, box, room
from benchmarks.tables import baseline, run, tracked
from benchmarks.traced import heard_by, lived_in, measured, only
from mirrorfix import DelayVector, Solver, Tracker
from mirrorfix.integrity import rule, statistics, verdict
from mirrorfix.timing import Timing
from mirrorfix_app.resources import EXAMPLES


def is_honest(result):
    return result.wrong_of_ok <= 0.02 and result.in_ellipse >= 0.85


def test_the_rule_is_monotone_in_named_statistics_and_each_shortfall_has_a_reason():
    assert len(rule.fitted()) == 8
    for row in rule.fitted().values():
        for part, names in ((row.place, statistics.Place), (row.site, statistics.Site)):
            assert part.terms
            assert set(part.terms) <= set(names._fields)
            assert all(weight > 0 for weight, _ in part.terms.values())
    assert set(statistics.Place._fields) - set(verdict._SHORT) == {"lead"}


def test_the_manual_has_the_equation_of_every_statistic():
    text = (EXAMPLES.parent / "docs" / "method.md").read_text()
    assert all(f"`{name}`" in text for name in statistics.Place._fields + statistics.Site._fields)


def test_an_array_counts_as_one_antenna():
    lone = room(box(0, 0, 7, 4.6), [1.2, 1.1])
    ring = [(1.2 + 0.1 * math.cos(a), 1.1 + 0.1 * math.sin(a)) for a in np.arange(8) * math.pi / 4]
    array = room(box(0, 0, 7, 4.6), *ring)
    search, [(burst, place)] = Solver(array)._search, pulses(array, 650e6, 1)
    one = Solver(lone)._search
    timings = [Timing("x", math.dist(place, at) * 1e9 / array.speed) for at in ring]
    together = search.locate(search.model.measure(burst, timings))
    alone = one.locate(one.model.measure(pulses(lone, 650e6, 1)[0][0], [Timing()]))
    assert together.burst.checks == 0
    assert together.explain(0).echoes < 2 * alone.found.cells["echoes"].max()


def test_a_range_of_heights_is_allowed_for_and_stated():
    corners = [1.2, 1.1, 2.4], [5.9, 3.9, 2.5], [6.2, 0.7, 2.4], [0.8, 3.8, 2.3]
    site = room(box(0, 0, 7, 4.6), *corners, height=2.8, tag_height=0.9)
    solver = Solver(replace(site, tag_height=(0.8, 1.4)))
    for place in ((2.0, 2.0, 0.8), (5.0, 3.0, 1.4), (3.5, 1.0, 1.0)):
        ranges = {each.name: math.dist(each.position, place) for each in site.stations}
        fix = solver.locate([DelayVector(station=n, range_m=r) for n, r in ranges.items()])
        assert fix.position[2] == pytest.approx(1.1)
        assert fix.covariance[2][2] == pytest.approx(0.6**2 / 12)
        assert math.dist(fix.position[:2], place[:2]) < 0.2


def test_a_late_vector_joins_its_track():
    tracker, cases = Tracker(Solver(L_ROOM)), pulses(L_ROOM, 3e9, 20, walking=True)
    for burst, _ in cases[:10] + cases[11:14]:
        tracker.update(burst)
    for burst, place in (cases[10], cases[14]):
        fix = tracker.update(burst)
        assert fix.velocity is not None
        assert math.dist(fix.position, place) < 0.15


@pytest.mark.usefixtures("data")
@pytest.mark.parametrize(
    ("name", "median", "p90", "ok"),
    [
        ("inrol-tdoa", 0.09, 0.19, 0.9),
        ("ghent-tdoa", 0.13, 0.37, 0.7),
        ("ghent-ranges", 0.13, 0.35, 0.7),
    ],
)
def test_measured_first_paths_are_placed_honestly_and_raise_no_alarm(name, median, p90, ok):
    site, cases = measured(name)
    tracker = Tracker(Solver(site))
    result = run(tracker.update, cases)
    assert result.median <= median
    assert result.p90 <= min(p90, baseline(site, cases[::4]).p90 + 0.01)
    assert result.ok >= ok
    assert is_honest(result)
    assert not tracker.problems


@pytest.mark.usefixtures("data")
def test_measured_ranges_that_come_one_at_a_time_match_a_kalman_filter():
    site, cases = measured("inrol-ranges")
    singly = [([vector], place) for burst, place in cases[:300] for vector in burst]
    ours, theirs = tracked(site, singly), run(RangeFilter(site).update, singly)
    assert ours.median <= 1.05 * theirs.median
    assert ours.ok >= 0.9
    assert is_honest(ours)


@pytest.mark.usefixtures("data")
def test_a_carried_tag_among_people_is_placed_honestly_and_only_in_its_own_room():
    site, cases = lived_in("office", "carried")
    result = tracked(site, cases)
    assert result.median <= 0.07
    assert result.p90 <= 0.15
    assert result.ok >= 0.92
    assert is_honest(result)

    # Its own cart's walk teaches one antenna part of the room.
    one = mapped(*only(site, lived_in("office", "cart")[1], "b"))
    foreign = [
        ([amend(v, station="b")], at) for burst, at in cases for v in burst if v.station == "d"
    ]
    assert tracked(one, foreign).ok <= 0.02
    assert tracked(one, heard_by(cases, "b")).ok_and_wrong <= 0.02
