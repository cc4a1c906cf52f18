"""What a solver that is left alone must live through, shown with real processes."""

import json
import math
import pickle
import re
import resource
import shutil
import signal
import time
from collections import Counter

import numpy as np

from mirrorfix.node.backlog import CAPACITY
from mirrorfix_app.resources import EXAMPLES

PAPER_PLACE = (2.1, 1.3)


def is_good(fix):
    """At the right place, and not a rival. How near it comes is tested elsewhere."""
    return fix["position"] is not None and math.dist(fix["position"], PAPER_PLACE) < 0.2


def is_settled(count):
    return lambda status: status["received"] == count and status["queued"] == 0


def fixes_until(rig, tag):
    fixes = [rig.fix()]
    while fixes[-1]["tag"] != tag:
        fixes.append(rig.fix())
    return fixes


def logged(folder, kind):
    files = sorted(folder.glob(f"{kind}-*.jsonl"))
    return [json.loads(line) for file in files for line in file.read_text().splitlines()]


def test_positions_resume_whichever_process_is_killed(rig):
    shutil.copy(EXAMPLES / "demo.yaml", rig.site)

    def start_receiver():
        return rig.start("receive", "--simulate", rig.site, "--delays", rig.delays)

    def start_listener():
        return rig.start("listen", "--json", "--positions", rig.positions)

    def expect_a_fix(seconds):
        before = listener.out.count("\n")
        listener.until(lambda: listener.out.count("\n") > before, seconds)

    listener, receiver = start_listener(), start_receiver()
    solver = rig.solve()
    expect_a_fix(240)

    solver.crash()
    time.sleep(0.5)
    rig.solve()
    expect_a_fix(2)
    assert rig.status(node="receiver")["lost"] >= 3

    receiver.crash()
    rig.status(lambda status: (status["stations"][0]["age_s"] or 0) > 0.5)
    receiver = start_receiver()
    rig.status(lambda status: status["stations"][0]["age_s"] < 0.5)
    expect_a_fix(2)

    listener.crash()
    listener = start_listener()
    expect_a_fix(30)
    status = rig.status()
    assert (status["duplicates"], status["refused"]) == (0, 0)


def test_bad_messages_are_counted_and_the_next_good_one_gives_a_good_fix(rig):
    solver = rig.solve()
    payloads = [
        b"",
        b"\xff\xfe",
        b"[1, 2]",
        b"{}",
        b"[" * 100_000,
        b'{"delays_ns": []}',
        b'{"delays_ns": [0, NaN]}',
        b'{"delays_ns": [0, 1e999]}',
        b'{"delays_ns": [3, 1]}',
        b'{"delays_ns": "0, 1"}',
        b'{"delays_ns": [0, 1], "v": 2}',
        b'{"delays_ns": [0, 1], "sigmas_ns": [1]}',
        b'{"delays_ns": [0, 1], "station": "elsewhere"}',
        b'{"delays_ns": [0, 1], "tag": "\\ud800"}',
        json.dumps({"delays_ns": list(range(1000))}).encode(),
        b" " * 5_000_000,
        pickle.dumps({"delays_ns": [0, 4.1, 7.4]}),
    ]
    good = b'{"delays_ns": [0, 4.1, 7.4]}'
    messages = [[b"delays/bs/tag/", payload] for payload in payloads]
    messages += [[good], [b"delays/", good, good], [b"\xffother/", good], [b"status/x/", b"{}"]]
    for frames in messages:
        rig.sender.send_multipart(frames)
    for seq in (0, 0, 0, 5):
        rig.send(seq=seq, time=seq)

    assert [(fix["time"], is_good(fix)) for fix in (rig.fix(), rig.fix())] == [(0, True), (5, True)]
    status = rig.status(is_settled(len(messages) + 4))
    assert [status[key] for key in ("refused", "duplicates", "lost")] == [len(messages), 2, 4]
    assert "skipped a message" in status["problems"]["message"]
    assert len(solver.err.splitlines()) < 5

    # Well formed, but absurd.
    rig.send(delays_ns=[0, 1e300])
    rig.send(delays_ns=[0] * 256)
    rig.send(sigmas_ns=[1e300, 0, 1e-300])
    rig.send(amplitudes=[0, 0, 0], phases=[0, 0, 1e300], bandwidth_hz=1e-300, noise=0)
    rig.send(amplitudes=[1e300] * 3, phases=[0, 0, 0], bandwidth_hz=1e300, noise=1e-300)
    rig.send(time=100)
    rig.send(tag="last")
    assert is_good(fixes_until(rig, "last")[-2])
    assert rig.status(is_settled(len(messages) + 11))["counts"]["failed"] == 0, solver.err


def test_after_bad_samples_the_next_good_burst_gives_a_good_fix(rig, cli):
    shutil.copy(EXAMPLES / "demo.yaml", rig.site)
    cli("simulate", rig.site, "-o", rig.folder / "one", "--bursts", 1)
    _, *place = np.loadtxt(rig.folder / "one.truth.csv", delimiter=",", skiprows=1)
    data = rig.folder / "one.sigmf-data"
    burst = np.fromfile(data, np.complex64)
    faults = [np.nan, np.inf, 0, 3e38]
    parts = [part for fault in faults for part in (np.full(20_000, fault), burst)]
    np.concatenate([burst, *parts]).astype(np.complex64).tofile(data)

    rig.solve("--no-track")
    receiver = rig.start("receive", "--file", data, "--delays", rig.delays)
    assert receiver.wait(240) == 0, receiver.err
    rig.send(tag="last")
    *fixes, _ = fixes_until(rig, "last")
    assert len(fixes) == 1 + len(faults)
    assert all(math.dist(fix["position"], place) < 0.2 for fix in fixes)


def test_under_overload_the_newest_win_and_no_tag_starves(rig):
    solver = rig.solve("--max-age", "inf")
    before = solver.megabytes
    count = 30_000  # Sent as fast as they can be, which is far above the rate of solving.
    for seq in range(count):
        rig.send(tag=f"quiet{seq}" if seq % 1000 == 0 else f"loud{seq % 3}", seq=seq, time=seq)
    rig.send(tag="last")
    fixes = fixes_until(rig, "last")
    status = rig.status(is_settled(count + 1))

    assert status["dropped"] > count / 2
    assert status["dropped"] + status["published"] == count + 1
    served = Counter(fix["tag"] for fix in fixes)
    assert sum(tag.startswith("quiet") for tag in served) == count // 1000
    assert min(served[f"loud{i}"] for i in range(3)) > len(fixes) / 4
    assert {count - 3, count - 2, count - 1} <= {fix["time"] for fix in fixes}
    assert solver.megabytes < before + 60


def test_a_flood_of_names_and_a_stalled_subscriber_hold_up_no_one(rig):
    solver = rig.solve("--max-age", "inf")
    stalled = rig.subscriber(b"", rcvhwm=1, rcvbuf=4096)
    before, sent = solver.megabytes, 0
    for _ in range(2):
        for _ in range(3 * CAPACITY):
            rig.send(tag=f"new{sent}", frame="00" * 1000)
            sent += 1
        rig.send(tag="good")
        assert is_good(fixes_until(rig, "good")[-1])
    status = rig.status(is_settled(sent + 2))
    assert status["counts"]["subscriber_stalls"] >= 1
    assert solver.megabytes < before + 150

    while stalled.poll(300):
        stalled.recv_multipart()
    rig.send(tag="again")
    while stalled.recv_multipart()[0] != b"position/again/":
        pass


def test_the_log_survives_kills_and_replays_to_the_same_fixes(rig, cli):
    folder, published = rig.folder / "log", []
    for run in range(2):
        solver = rig.solve("--log", folder)
        for seq in range(400):
            wobble = 0.05 * math.sin(seq + run)
            delays = [0, 4.1 + wobble, 7.4 - wobble]
            rig.send(delays_ns=delays, tag=f"t{seq % 3}", seq=seq, time=10 * run + seq / 40)
        published += [rig.fix() for _ in range(100)]
        solver.crash()

    fixes = logged(folder, "fixes")
    assert all(fix in fixes for fix in published)
    exported = map(json.loads, cli("report", rig.site, folder, "--json").out.splitlines())
    assert [(fix["time"], fix["seq"]) for fix in exported] == [(f["time"], f["seq"]) for f in fixes]
    outcome = cli("locate", rig.site, *sorted(folder.glob("vectors-*")), "--track", "--json")
    replayed = [json.loads(line) for line in outcome.out.splitlines()]
    # A kill between the two writes leaves a vector without its fix.
    assert [fix for fix in replayed if fix in fixes] == fixes
    assert len(replayed) - len(fixes) <= 2


def test_a_full_disk_stops_the_log_and_nothing_else(rig):
    folder = rig.folder / "log"
    solver = rig.solve("--log", folder)
    _, unlimited = resource.prlimit(solver.pid, resource.RLIMIT_FSIZE)
    # As on a full disk, one write falls short and all that follow fail.
    resource.prlimit(solver.pid, resource.RLIMIT_FSIZE, (10_000, unlimited))
    for seq in range(100):
        rig.send(tag=f"t{seq}")
        assert is_good(rig.fix())
    status = rig.status(is_settled(100))
    kept = len(logged(folder, "fixes"))
    assert 0 < kept == len(logged(folder, "vectors")) == 100 - status["counts"]["log_lost"] < 100
    assert "not being logged" in status["problems"]["log"]

    resource.prlimit(solver.pid, resource.RLIMIT_FSIZE, (unlimited, unlimited))
    rig.send()
    assert rig.fix() == logged(folder, "fixes")[-1]


def test_a_log_that_is_deleted_is_begun_again_and_keeps_the_problem(rig, cli):
    folder = rig.folder / "log"
    solver = rig.solve("--log", folder)
    assert re.search(r"room for about 2\d hours of every fix, 3\d days", solver.err)
    rig.send(tag="before")
    rig.fix()
    folder.rename(rig.folder / "gone")
    shutil.rmtree(rig.folder / "gone")
    for step in range(30):
        rig.send(tag="after", time=100 + step / 10)
    status = rig.status(lambda status: status["published"] == 31 and "log" in status["problems"])
    assert status["counts"]["log_lost"] == 0
    solver.crash()

    assert [fix["tag"] for fix in logged(folder, "fixes")] == ["after"] * 30
    report = cli("report", rig.site, folder).out
    assert "Tag after: 30 fixes" in report
    assert "were deleted or moved while in use" in report


def test_what_piles_up_while_the_solver_is_paused_is_dropped_and_not_passed_for_new(rig):
    solver = rig.solve("--max-age", 2)
    rig.send(tag="before", time=time.time())
    rig.fix()
    solver.send_signal(signal.SIGSTOP)
    for _ in range(20):
        rig.send(tag="old", time=time.time())
    time.sleep(3.5)
    solver.send_signal(signal.SIGCONT)
    status = rig.status(is_settled(21))
    assert (status["dropped"], status["published"]) == (20, 1)
    assert "fallen behind" in status["problems"]["overload"]
    rig.send(tag="new", time=time.time())
    assert rig.fix()["tag"] == "new"


def test_an_edited_site_is_taken_and_a_broken_one_is_not(rig):
    solver = rig.solve()
    text = rig.site.read_text()

    rig.site.write_text(text.replace("material:", "materiel:"))
    status = rig.status(lambda status: "site" in status["problems"])
    assert "materiel" in status["problems"]["site"]
    assert "materiel" in solver.err
    rig.send()
    assert is_good(rig.fix())

    rig.site.unlink()
    rig.status(lambda status: "No such file" in status["problems"]["site"])

    rig.site.write_text(text.replace("[B, C, D, A]", "[B, east, D, A]"))
    status = rig.status(lambda status: status["counts"]["site_reloads"] == 1)
    assert status["problems"] == {}
    rig.send(time=100)
    fix = rig.fix()
    assert is_good(fix)
    assert fix["paths"][0]["walls"] == ["east"]
