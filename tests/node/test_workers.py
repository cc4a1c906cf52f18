"""Several solving processes must look from outside like one."""

import json
import os
import signal
import time
from contextlib import closing

import psutil
import pytest
import yaml

from mirrorfix import DelayPublisher, Solver, Tracker
from mirrorfix.clocks.fusion import Group
from mirrorfix.node.solving import Solving
from mirrorfix.node.workers import Workers
from mirrorfix.timing import Timing
from tests.clocks.air import CABLES_NS, REFERENCE, Air, site, walk
from tests.map.support import until


def workers_of(solver):
    return psutil.Process(solver.pid).children()


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_three_workers_give_the_fixes_that_the_log_replays_to(rig, cli):
    rig.site.write_text(site(clock=None, reference=REFERENCE, max_order=1).to_yaml())
    solver = rig.solve("--workers", 3, "--log", rig.folder / "log")
    air, sent = Air(crystals="abcd"), []
    with DelayPublisher(rig.delays, lossless=True) as publisher:
        for step in range(32):
            places = {"ref": REFERENCE} if step < 10 else {}
            places |= {f"t{n}": walk(step / 10 + 7 * n) for n in range(4)}
            for n, (tag, place) in enumerate(places.items()):
                sent.append(tag)
                for vector in air.burst(tag, place, step / 10 + n / 100):
                    publisher.publish(vector)
    fixes = [rig.fix() for _ in sent]
    assert [(fix["seq"], fix["tag"]) for fix in fixes] == list(enumerate(sent))
    assert sum(fix["status"] == "ok" for fix in fixes) > len(fixes) / 2
    status = rig.status(lambda status: status["published"] == len(sent))
    assert status["counts"]["tags"] == 5
    assert "'ref' has fallen silent" in status["problems"]["clocks"]
    assert [sum(each.cpu_times()[:2]) > 0 for each in workers_of(solver)] == [True] * 3

    replay = cli("locate", rig.site, *(rig.folder / "log").glob("vectors-*"), "--track", "--json")
    assert [json.loads(line) for line in replay.out.splitlines()] == fixes
    span = ("--since", repr(fixes[20]["time"] - 1e-3), "--until", repr(fixes[30]["time"] - 1e-3))
    part = cli("locate", rig.site, *(rig.folder / "log").glob("vectors-*"), "--json", *span)
    times = [json.loads(line)["time"] for line in part.out.splitlines()]
    assert times == [fix["time"] for fix in fixes[20:30]]


def test_a_dead_worker_costs_one_fix_and_no_worker_outlives_the_node(rig):
    solver = rig.solve("--workers", 2)
    doomed, _ = workers_of(solver)
    doomed.suspend()
    for seq in range(20):
        rig.send(tag=f"t{seq % 2}", time=seq)
    rig.status(lambda status: status["received"] == 20 and status["queued"] >= 19)
    doomed.kill()
    times = [rig.fix()["time"] for _ in range(19)]
    assert times == sorted(times)
    status = rig.status(lambda status: status["published"] == 19)
    assert (status["counts"]["worker_restarts"], status["counts"]["failed"]) == (1, 1)

    workers = workers_of(solver)
    assert len(workers) == 2
    solver.crash()
    end = time.monotonic() + 30
    while not all(map(has_ended, workers)):
        assert time.monotonic() < end
        time.sleep(0.02)


def test_a_hung_worker_is_replaced_and_an_edit_meanwhile_stops_nothing(rig):
    solver = rig.solve("--workers", 2, "--max-age", "inf")
    hung, _ = workers_of(solver)
    hung.suspend()
    for seq in range(20):
        rig.send(tag=f"t{seq % 2}", time=seq)
    rig.site.write_text(rig.site.read_text().replace("[B, C, D, A]", "[B, east, D, A]"))
    times = [rig.fix()["time"] for _ in range(19)]
    assert times == sorted(times)
    status = rig.status(lambda status: status["published"] == 19)
    assert "a worker hung" in status["problems"]["worker"]
    assert (status["counts"]["worker_restarts"], status["counts"]["failed"]) == (1, 1)
    assert has_ended(hung)

    rig.status(lambda status: status["counts"]["site_reloads"] == 1)
    rig.send(tag="t0", time=100)
    rig.send(tag="t1", time=100)
    assert [rig.fix()["paths"][0]["walls"] for _ in range(2)] == [["east"]] * 2
    workers_of(solver)[0].suspend()  # This one will owe no fix, but only its tracks.
    rig.site.write_text(rig.site.read_text().replace("east", "C"))
    status = rig.status(lambda status: status["counts"]["site_reloads"] == 2)
    assert status["counts"]["worker_restarts"] == 1
    rig.status(lambda status: status["counts"]["worker_restarts"] == 2)


@pytest.mark.parametrize("workers", [1, 2])
def test_tracks_and_clocks_outlive_an_edit_of_the_site(rig, workers):
    before = site(clock=None, reference=REFERENCE, max_order=1)
    rig.site.write_text(before.to_yaml())
    solver, air = rig.solve("--workers", workers), Air(crystals="abcd")

    def fixes(steps, tags):
        with DelayPublisher(rig.delays, lossless=True) as publisher:
            for step in steps:
                places = {"ref": REFERENCE, "t0": walk(step / 10), "t1": walk(step / 10 + 7)}
                for n, tag in enumerate(tags):
                    for vector in air.burst(tag, places[tag], step / 10 + n / 100):
                        publisher.publish(vector)
        return [rig.fix() for _ in steps for _ in tags]

    fixes(range(20), ["ref", "t0", "t1"])
    rig.site.write_text(yaml.safe_dump(yaml.safe_load(before.to_yaml()) | {"radius": 0.4}))
    rig.status(lambda status: status["counts"]["site_reloads"] == 1)
    # A new track has no velocity, and the reference tag is not heard again to set new clocks.
    after = fixes([20], ["t0", "t1"])
    assert [(fix["status"], fix["velocity"] is not None) for fix in after] == [("ok", True)] * 2
    assert "afresh" not in solver.err


def test_what_a_workers_tracker_complains_of_reaches_the_node(monkeypatch):
    complaint = {"room": "the echoes are those of another room"}
    monkeypatch.setattr(Tracker, "problems", property(lambda self: complaint if len(self) else {}))
    solving = Solving(Solver(site("a", max_order=1)), track=True)
    with closing(Workers(solving, 2, print)) as workers:
        assert workers.problems == {}
        workers.submit(Group(Air("a").burst("tag", walk(0), 0), 0.0), [Timing()])
        assert len(until(lambda: list(workers.finished()))) == 1
        assert workers.problems == complaint


def test_vectors_that_do_not_fit_the_site_are_counted_and_the_reason_is_told(rig):
    rig.site.write_text(site("ab", delays=CABLES_NS, max_order=1).to_yaml())
    solver = rig.solve("--workers", 2)
    for station in "ab":
        rig.send(station=station)
    status = rig.status(lambda status: status["refused"])
    assert (status["received"], status["refused"], status["published"]) == (2, 2, 0)
    assert "shares the clock 'radio', and its vector has no arrival_ns" in solver.err
    assert "no arrival_ns" in status["problems"]["message"]


@pytest.mark.parametrize("workers", [1, 2])
def test_a_slow_replay_with_a_silent_station_gives_one_fix_a_burst(rig, workers):
    rig.site.write_text(site(delays=CABLES_NS, max_order=1).to_yaml())
    solver = rig.solve("--workers", workers, start_new_session=True)
    assert len(workers_of(solver)) == (0 if workers == 1 else workers)
    evidence, air, sent = rig.subscriber(b"evidence/"), Air(), []
    with DelayPublisher(rig.delays, lossless=True) as publisher:
        for step in range(60):  # Closer together than the window, and past a wait for the solver.
            air.names = ("bcd", "abc", "acd")[step % 3]
            sent.append(air.names)
            for vector in air.burst("tag", walk(step / 100), step / 100):
                publisher.publish(vector)
                time.sleep(0.05 if step % 21 == 0 else 0)
    heard = [json.loads(evidence.recv_multipart()[1])["vectors"] for _ in sent]
    assert ["".join(vector["station"] for vector in vectors) for vectors in heard] == sent

    os.killpg(solver.pid, signal.SIGINT)  # as Ctrl-C does
    assert solver.wait(30) == 0
    assert len(solver.err.splitlines()) == 2, solver.err
