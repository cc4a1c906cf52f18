"""One tag never takes the clock from the others, verdicts lapse, and a reference is checked."""

import math

import pytest
from msgspec.structs import replace

from mirrorfix import DelayVector, Site, Solver, Synchroniser, Tracker
from mirrorfix.clocks.fusion import group
from mirrorfix.learning.support import LAPSE_S
from mirrorfix.messages import decode
from tests.clocks.air import CABLES_NS, Air, run, site, walk


def tracked(data, plan, name):
    """Each fix, with the problems that stood then."""
    tracker = Tracker(Solver(Site.load(data / "faults" / plan)))
    lines = (data / "faults" / name).read_text().splitlines()
    bursts = group(decode(line, DelayVector) for line in lines)
    return [(tracker.update(burst), tracker.problems) for burst in bursts]


def test_a_tag_next_door_costs_a_tag_inside_nothing_and_raises_no_alarm(data):
    results = tracked(data, "office.yaml", "tag-next-door.jsonl")
    inside = [fix.status == "ok" for fix, _ in results if fix.tag == "still"]
    assert sum(inside) > 0.9 * len(inside) > 20
    outside = [fix.status == "ok" for fix, _ in results if fix.tag != "still"]
    assert sum(outside) <= 0.02 * len(outside)
    assert not any(problems for _, problems in results)


def test_a_reference_that_stands_elsewhere_from_the_start_is_told_and_misleads_no_fix(data):
    results = tracked(data, "office-reference.yaml", "reference-moved.jsonl")
    assert "'code9' does not stand at its `position`" in results[-1][1]["clocks"]
    rows = [line.split(",") for line in (data / "faults/truth.csv").read_text().splitlines()[1:]]
    truth = {row[0]: (float(row[1]), float(row[2])) for row in rows}
    sure = [fix for fix, _ in results if fix.status == "ok" and fix.tag in truth]
    assert all(math.dist(fix.position[:2], truth[fix.tag]) < 0.5 for fix in sure)


def contradicted():
    """A walker whose bursts say that b's delay is wrong."""
    synchroniser, air = Synchroniser(site(delays=CABLES_NS, max_order=1)), Air()
    air.jumps_ns["b"] = 4.0
    assert "'b' states delay_ns" in run(synchroniser, air, 0, 10, reference=None).problem
    return synchroniser, air


@pytest.mark.parametrize(("jump_ns", "is_used"), [(0.0, True), (4.0, False)])
def test_one_tags_verdict_binds_only_the_tags_that_agree(jump_ns, is_used):
    synchroniser, air = contradicted()
    air.jumps_ns["b"] = jump_ns
    timings = synchroniser.timings(air.burst("other", (3, 3), 10.2))
    assert (timings[1].clock == "radio") == is_used


def test_a_verdict_lapses_with_its_evidence():
    synchroniser, air = contradicted()
    air.jumps_ns = {}
    timings = synchroniser.timings(air.burst("walker", walk(0), 20 + LAPSE_S))
    assert {timing.clock for timing in timings} == {"radio"}
    assert not synchroniser.problems


def test_what_was_learnt_outlives_an_edit_that_leaves_the_stations_alone():
    old, air = contradicted()
    edited = Synchroniser(site(delays=CABLES_NS, max_order=1, radius=0.4))
    mended = Synchroniser(site(delays=CABLES_NS | {"b": CABLES_NS["b"] + 4}, max_order=1))
    for new, clock in ((edited, None), (mended, "radio")):
        new.inherit(old)
        assert new.timings(air.burst("walker", walk(10), 10.1))[1].clock == clock


def test_no_station_is_said_to_lack_arrivals_before_it_has_spoken():
    plan = site(reference=(3.6, 3.3))
    tracker = Tracker(Solver(plan))
    tracker.warm_up()
    assert not tracker.problems
    tracker.update([replace(v, arrival_ns=None) for v in Air().burst("tag", (2, 2), 0)])
    assert "no arrival_ns" in tracker.problems["clocks"]
