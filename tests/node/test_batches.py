"""Bursts that wait are solved together, and that must change nothing but the time it takes."""

import os
from collections import deque
from pathlib import Path

from msgspec.structs import replace

from mirrorfix import Solver, Tracker
from mirrorfix.net.endpoints import Endpoint
from mirrorfix.net.server import Binding, Server
from mirrorfix.node.solving import Failure, Question, Solving
from mirrorfix.timing import stated_timings
from tests.clocks.air import CABLES_NS, Air, site, walk

SITE = site(delays=CABLES_NS, max_order=1)


def questions(tags):
    air = Air(responses=True)
    bursts = (air.burst(tag, walk(n / 50 + ord(tag)), n / 50) for n, tag in enumerate(tags))
    return [Question(burst, stated_timings(SITE, burst)) for burst in bursts]


def in_batches(monkeypatch, asked):
    monkeypatch.setattr(Solving, "batch", 4)
    solving, waiting, batches = Solving(Solver(SITE), track=True), deque(asked), []
    while waiting:
        batches.append(solving.solve(waiting))
    return batches


def test_the_fixes_are_those_of_one_burst_after_another(monkeypatch):
    asked, tracker = questions("abcdeaabcb" * 10), Tracker(Solver(SITE))
    batches = in_batches(monkeypatch, asked)
    assert [len(batch) for batch in batches[:4]] == [4, 2, 3, 2]  # No tag comes twice in one.
    alone = [tracker.update(vectors, timings) for vectors, timings, _ in asked]
    assert [fix for batch in batches for fix in batch] == alone


def test_a_bad_burst_costs_the_others_of_its_batch_nothing(monkeypatch):
    asked = questions("abc")
    asked[1].vectors[0] = replace(asked[1].vectors[0], station="cellar")
    [(first, bad, last)] = in_batches(monkeypatch, asked)
    assert (first.tag, last.tag) == ("a", "c")
    assert isinstance(bad, Failure)
    assert bad.is_refusal


def test_a_new_worker_takes_its_first_bursts_one_by_one():
    solving, waiting = Solving(Solver(SITE), track=True), deque(questions("abcdefgh" * 8))
    assert [len(solving.solve(waiting)) for _ in range(64)] == [1] * 64


def test_only_the_threads_that_send_wait_their_turn(tmp_path):
    def threads():
        return {int(task.name) for task in Path("/proc/self/task").iterdir()}

    before, own = threads(), os.sched_getscheduler(0)
    with Server(Binding(*(Endpoint.parse(f"ipc://{tmp_path}/{name}") for name in "dp"))):
        policies = set(map(os.sched_getscheduler, threads() - before))
        assert policies == {os.SCHED_BATCH if own == os.SCHED_OTHER else own}
        assert os.sched_getscheduler(0) == own
