"""Antennas on one clock: their first arrivals alone, and then among furniture."""

import math

import numpy as np
import pytest
from msgspec.structs import replace

from benchmarks.rooms import box
from benchmarks.tables import baseline, single, tracked
from benchmarks.traced import hall, misdrawn, on_own_clocks, only, traced
from mirrorfix import DelayVector, MessageError, Site, Solver, Tracker

CORNERS = [(0.5, 0.5), (7.5, 0.6), (7.4, 5.5), (0.6, 5.4)]
RING = [(4 + 3.5 * math.cos(a), 3 + 2.5 * math.sin(a)) for a in np.arange(12) / 2]


def site_of(positions):
    stations = [
        {"name": f"s{i}", "position": position, "clock": "radio", "delay_ns": 7.0 * i}
        for i, position in enumerate(positions)
    ]
    return Site.from_dict({"room": {"corners": box(0, 0, 8, 6)}, "stations": stations})


def arrivals(site, place, sent_ns=0.0, **fields):
    flights = (math.dist(place, each.position) * 1e9 / site.speed for each in site.stations)
    return [
        DelayVector(
            station=each.name,
            delays_ns=(0.0,),
            arrival_ns=(sent_ns + flight + each.delay_ns) % 1e9,
            **fields,
        )
        for each, flight in zip(site.stations, flights, strict=True)
    ]


@pytest.mark.parametrize("sent_ns", [12345.0, 1e9 - 20])
def test_one_pulse_from_each_station_will_do_even_as_the_clock_wraps(sent_ns):
    few, many = (
        Solver(site).locate(arrivals(site, (2.7, 3.9), sent_ns))
        for site in (site_of(CORNERS), site_of(RING))
    )
    assert max(math.dist(fix.position, (2.7, 3.9)) for fix in (few, many)) < 0.02
    assert many.status == "ok"
    assert 0.8 < few.probability < 0.95  # Of four real first paths, one is too often late.


def test_every_one_of_twelve_stations_counts():
    site = site_of(RING)
    fix = Solver(site).locate(arrivals(site, (5.0, 2.0)))
    assert {match.station for match in fix.paths} == {each.name for each in site.stations}


def test_a_shared_clock_with_no_arrival_is_named():
    site = site_of(CORNERS)
    with pytest.raises(MessageError, match=r"'s0' shares the clock 'radio'.*no arrival_ns"):
        Solver(site).locate([replace(v, arrival_ns=None) for v in arrivals(site, (2, 2))])


@pytest.mark.parametrize("run_length", [1, 4])
def test_two_devices_that_send_as_one_tag_make_no_confident_track(run_length):
    site = site_of(RING)
    tracker, places = Tracker(Solver(site)), [(2.0, 2.0), (6.0, 4.5)]
    fixes = [
        tracker.update(arrivals(site, places[step // run_length % 2], time=0.1 * step))
        for step in range(60)
    ]
    assert not any(fix.status == "ok" for fix in fixes[20:])
    assert "several devices" in fixes[-1].reason
    later = [tracker.update(arrivals(site, places[0], time=6 + 0.1 * step)) for step in range(70)]
    assert later[-1].status == "ok"


@pytest.mark.usefixtures("data")
def test_the_measured_hall_is_placed_from_its_plan():
    result = single(*hall())
    assert result.median <= 0.06
    assert result.within >= 0.9
    assert result.ok >= 0.6
    assert result.ok_and_wrong == 0


@pytest.mark.usefixtures("data")
def test_at_the_factory_rate_a_track_comes_to_trust_its_own_site_and_no_other():
    (flat, in_flat), (_, in_office) = (traced(room, rate=250e6) for room in ("flat", "office"))
    right = tracked(flat, in_flat)
    assert right.ok >= 0.8
    assert right.ok_and_wrong == 0
    assert tracked(flat, in_office).ok == 0  # whose antennas stand in its corners too


@pytest.mark.usefixtures("data")
def test_a_traced_workshop_is_placed_honestly_and_more_data_never_hurts():
    site, cases = traced("workshop")
    cases = cases[:150]
    four, own = tracked(site, cases), tracked(on_own_clocks(site), cases)
    two, one = (tracked(*only(site, cases, names)) for names in ("ab", "a"))
    assert four.median < two.median < one.median < 0.6
    assert four.median < own.median < 0.2
    assert four.median <= 0.06
    assert four.ok >= 0.7
    assert 2 * four.p90 < baseline(site, cases).p90

    rough = tracked(misdrawn(site, 0.1), cases)
    assert rough.ok >= 0.7
    assert max(each.ok_and_wrong for each in (four, own, two, one, rough)) <= 0.02
    other = Site.from_dict(site.to_dict() | {"room": {"corners": box(-1.5, -2, 15, 12)}})
    assert tracked(*only(other, cases, "ab")).ok_and_wrong <= 0.02
