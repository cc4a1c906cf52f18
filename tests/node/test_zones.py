from mirrorfix.messages import Fix
from mirrorfix.node import zones
from mirrorfix.node.zones import ZoneWatch

LEFT = [(0, 0), (2, 0), (2, 2), (0, 2)]
RIGHT = [(2, 0), (4, 0), (4, 2), (2, 2)]


def walk(watch, xs, status="ok", tag="t"):
    fixes = (Fix(tag=tag, time=0, status=status, position=(x, 1.0, 0.5)) for x in xs)
    return [f"{event.event} {event.zone}" for fix in fixes for event in watch.update(fix)]


def test_a_tag_that_wavers_on_the_edge_enters_once_and_leaves_once():
    watch = ZoneWatch({"left": LEFT}, margin=0.25)
    assert walk(watch, [3, 2.1, 1.9, 2.1, 1.9, 2.2]) == ["enter left"]
    assert walk(watch, [2.3, 2.1, 2.3]) == ["leave left"]


def test_a_tag_leaves_one_zone_before_it_enters_the_next():
    watch = ZoneWatch({"right": RIGHT, "left": LEFT}, margin=0.25)
    assert walk(watch, [1, 3]) == ["enter left", "leave left", "enter right"]


def test_only_ok_fixes_count():
    watch = ZoneWatch({"left": LEFT}, margin=0.25)
    assert walk(watch, [1], "ambiguous") == []
    assert walk(watch, [1]) == ["enter left"]
    assert walk(watch, [9], "ambiguous") == []


def test_a_tag_leaves_a_zone_that_is_removed_and_stays_in_one_that_is_not():
    watch = ZoneWatch({"a": LEFT, "b": LEFT}, margin=0.25)
    walk(watch, [1])
    watch.redraw({"b": LEFT})
    assert walk(watch, [1]) == ["leave a"]
    watch.redraw({})
    assert walk(watch, [1, 1]) == ["leave b"]


def test_the_tag_heard_longest_ago_is_forgotten(monkeypatch):
    monkeypatch.setattr(zones, "MAX_TAGS", 2)
    watch = ZoneWatch({"left": LEFT}, margin=0.25)
    assert [len(walk(watch, [1], tag=tag)) for tag in "abacab"] == [1, 1, 0, 1, 0, 1]
