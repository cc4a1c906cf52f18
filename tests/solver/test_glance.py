"""A sure track is followed at a glance, which must find what a full search would."""

import math

import numpy as np
import pytest

from benchmarks.traced import lived_in
from mirrorfix import Solver, Tracker
from mirrorfix.inference.search import Search
from mirrorfix.timing import stated_timings
from tests.clocks.air import CABLES_NS, Air, site, walk

SITE = site(delays=CABLES_NS, max_order=1)


@pytest.fixture
def glances(monkeypatch):
    taken, glance = [], Search.glance
    monkeypatch.setattr(Search, "glance", lambda *given: taken.append(1) or glance(*given))
    return taken


def follow(site, bursts):
    tracker = Tracker(Solver(site))
    return [tracker.update(burst, stated_timings(site, burst)) for burst in bursts]


@pytest.mark.usefixtures("data")
def test_among_people_glances_place_a_cart_where_full_searches_do(glances, monkeypatch):
    office, cases = lived_in("office", "cart")
    bursts = [burst for burst, _ in cases[:150]]
    quick = follow(office, bursts)
    assert len(glances) > len(bursts) / 3
    monkeypatch.setattr(Search, "can_glance", lambda *_: False)
    pairs = list(zip(quick, follow(office, bursts), strict=True))
    assert np.quantile([math.dist(a.position, b.position) for a, b in pairs], 0.9) < 0.015
    assert np.mean([a.status == b.status for a, b in pairs]) > 0.97


def test_a_tag_that_is_carried_off_from_a_glance_is_never_ok_at_its_old_place(glances):
    air = Air(responses=True)
    places = [walk(step / 10 + 5 * (step >= 40)) for step in range(50)]
    fixes = follow(SITE, [air.burst("tag", place, step / 10) for step, place in enumerate(places)])
    errors = [math.dist(fix.position, place) for fix, place in zip(fixes, places, strict=True)]
    assert len(glances) > 20
    assert max(error for error, fix in zip(errors, fixes, strict=True) if fix.status == "ok") < 0.15
    assert max(errors[44:]) < 0.15
