from collections import Counter

from hypothesis import given
from hypothesis import strategies as st

from mirrorfix.clocks.fusion import Group
from mirrorfix.messages import DelayVector
from mirrorfix.node.backlog import Backlog


def waiting(tag, time=0):
    return Group([DelayVector(tag=tag, time=time, delays_ns=(0.0,))], time)


def drain(backlog):
    return [backlog.pop() for _ in range(len(backlog))]


def test_a_thousand_vectors_wait_in_order():
    backlog, groups = Backlog(), [waiting(f"t{i % 7}", i) for i in range(1000)]
    assert sum(map(backlog.push, groups)) == 0
    assert drain(backlog) == groups


def test_the_loud_tag_loses_its_oldest_and_the_quiet_tag_nothing():
    backlog = Backlog(100)
    backlog.push(waiting("quiet"))
    dropped = sum(backlog.push(waiting("loud", time)) for time in range(1000))
    first, *rest = drain(backlog)
    assert first.tag == "quiet"
    assert [group.arrived for group in rest] == list(range(dropped, 1000))


def test_equal_tags_are_served_equally_at_ten_times_capacity():
    backlog, served = Backlog(200), Counter()
    for time in range(20_000):
        backlog.push(waiting(f"t{time % 50}", time))
        if time % 10 == 0:
            served[backlog.pop().tag] += 1
    assert len(served) == 50
    assert min(served.values()) > 0.7 * max(served.values())


def test_a_flood_of_new_names_does_not_starve_a_steady_tag():
    backlog, served = Backlog(200), Counter()
    for time in range(20_000):
        backlog.push(waiting("steady" if time % 80 == 0 else f"new{time}", time))
        if time % 10 == 0:
            served[backlog.pop().tag] += 1
    assert served["steady"] > 50  # A new name's chance, one in ten, would give it 25.


@given(st.lists(st.integers(0, 30), min_size=20, max_size=200))
def test_it_is_bounded_counts_its_drops_and_keeps_each_tags_order(tags):
    backlog, dropped = Backlog(16), 0
    for time, tag in enumerate(tags):
        dropped += backlog.push(waiting(str(tag), time))
        assert len(backlog) <= 16
    left = drain(backlog)
    assert len(left) + dropped == len(tags)
    assert len(tags) - 1 in [group.arrived for group in left]
    for tag in map(str, set(tags)):
        times = [group.arrived for group in left if group.tag == tag]
        assert times == sorted(times)


def test_a_solver_that_is_a_little_too_slow_keeps_catching_up_and_serves_a_quiet_tag():
    backlog, ages, served, dropped = Backlog(), [], Counter(), 0
    for step in range(6000):
        now = step / 100
        group = waiting("quiet" if step % 1000 == 0 else f"t{step % 10}")
        group.measured = now
        backlog.push(group)
        dropped += backlog.shed_old(now, 5.0)
        if step % 4:
            ages.append(backlog.age(now))
            served[backlog.pop().tag] += 1
    assert max(ages) <= 5
    assert sum(ages) / len(ages) < 3  # Dropping only what is too old would keep it near 5.
    assert served["quiet"] == 6
    assert served.total() + dropped + len(backlog) == 6000


def test_a_replays_groups_never_grow_old():
    backlog = Backlog()
    backlog.push(waiting("tag"))
    assert (backlog.shed_old(1e6, 5.0), len(backlog)) == (0, 1)
