"""Rooms that are surveyed on different days, and one that is surveyed again."""

import re
from dataclasses import replace

import msgspec
import numpy as np
import pytest

from benchmarks.corpus import mapped
from benchmarks.tables import tracked
from benchmarks.unplanned import SITE, SOURCES, hear, random_sources, route
from mirrorfix import Site
from mirrorfix.calibration import calibrate
from mirrorfix.calibration.echoes import Responses
from mirrorfix.calibration.survey import Known
from mirrorfix.errors import CalibrationError
from mirrorfix.site import Station, Wall
from mirrorfix.site.learnt import Confidence

FLOOR = replace(SITE, walls=(Wall((3, 0), (3, 4), material="plasterboard"),))
REFURNISHED = random_sources(0)


def in_room(is_west, steps, phase=0.0, sources=SOURCES, seed=0):
    """A walk that keeps to one side of the wall, and comes within 10 cm of it."""
    places = route(steps, phase) * (0.52, 1) + (0.04 if is_west else 2.84, 0)
    return hear(places, sources, seed)


EAST = in_room(False, 300)


@pytest.fixture(scope="module")
def both():
    """The west room on one day, and the east one on the next."""
    return mapped(mapped(FLOOR, in_room(True, 300)), EAST)


def test_a_room_that_is_surveyed_again_is_replaced_and_the_other_is_kept(both, cli, tmp_path):
    site, heard, truth, new = (tmp_path / n for n in ("s.yaml", "v.jsonl", "t.csv", "n.yaml"))
    again = in_room(True, 300, 0.3, REFURNISHED, seed=2)
    both.save(site)
    heard.write_bytes(msgspec.json.Encoder().encode_lines([burst[0] for burst, _ in again]))
    rows = (f"{i},{x},{y}\n" for i, (_, (x, y)) in enumerate(again))
    truth.write_text("burst,x,y\n" + "".join(rows))
    outcome = cli("calibrate", site, heard, "--truth", truth, "-o", new)
    assert outcome.status == 0

    before, after = (each.learnt.stations["s0"] for each in (both, Site.load(new)))
    east_before, east_after = (each.places[:, 0] > 3 for each in (before, after))
    np.testing.assert_array_equal(after.amplitudes[east_after], before.amplitudes[east_before])
    kept, replaced = map(int, re.search(r"Kept +Replaced\ns0 +(\d+) +(\d+)", outcome.out).groups())
    assert (kept, replaced) == (east_before.sum(), (~east_before).sum())
    assert (~east_after).sum() <= len(again)
    afresh = mapped(FLOOR, again + EAST)
    for walk in (in_room(True, 120, 0.3, REFURNISHED, seed=3), in_room(False, 80, seed=3)):
        result, best = tracked(Site.load(new), walk), tracked(afresh, walk)
        assert result.median < min(1.1 * best.median, 0.12)
        assert result.ok > max(best.ok - 0.15, 0.5)
        assert result.ok_and_wrong <= best.ok_and_wrong + 0.01


def test_a_station_that_did_not_hear_the_new_walk_keeps_what_it_had(both):
    old = both.learnt.stations["s0"]
    other = Station("other", (5.0, 3.0))
    learnt = replace(both.learnt, stations={"s0": old, "other": old._replace(position=(5.0, 3.0))})
    site = replace(both, stations=(*both.stations, other), learnt=learnt)
    cases = [([msgspec.structs.replace(v, station="s0")], at) for (v,), at in in_room(True, 300)]
    found = Responses(site, [Known(place, burst) for burst, place in cases])
    assert found.replaced["s0"] > found.replaced["other"] == 0
    kept = found.learnt(np.ones(len(found.places), bool), Confidence()).stations["other"]
    np.testing.assert_array_equal(kept.places, old.places)
    np.testing.assert_array_equal(kept.amplitudes, old.amplitudes)


def test_a_walk_with_wrong_places_replaces_nothing(both):
    bursts, places = zip(*in_room(True, 200), strict=True)
    order = np.random.default_rng(0).permutation(len(bursts))
    with pytest.raises(CalibrationError, match="no map to learn"):
        calibrate(both, [(place, bursts[i]) for place, i in zip(places, order, strict=True)])
