"""Walking tags played to a `mirrorfix solve` process over loopback, for the node's benchmarks."""

import math
import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import msgspec
import numpy as np
import psutil
import zmq

from benchmarks.node_walks import TAG_RATE_HZ, Walk
from mirrorfix.net import Status
from mirrorfix.net.sockets import has_input

_APART = 97  # steps of the walk, from one tag to the next
_IN_FLIGHT = 200  # bursts; enough that no worker waits, and too few to be dropped


class Reply(msgspec.Struct):
    tag: str
    time: float
    status: str
    position: tuple[float, ...] | None


@dataclass
class Outcome:
    """What came back from one spell of sending."""

    fixes: list[Reply] = field(default_factory=list)
    latencies: list[float] = field(default_factory=list)
    errors: list[float] = field(default_factory=list)
    seconds: float = 0.0
    cpu_seconds: float = 0.0

    def percentile_ms(self, percent: float) -> float:
        return 1000 * float(np.percentile(self.latencies, percent))


class Load:
    """A client at each end of one solver. A burst's `time` follows its number, and not the host."""

    def __init__(self, pid: int, walk: Walk, sender: zmq.Socket, listener: zmq.Socket) -> None:
        self._node, self._walk = psutil.Process(pid), walk
        self._sender, self._listener = sender, listener
        self._vectors, self._time = 0, 1.0
        self._waiting: dict[float, tuple[float, tuple[float, ...]]] = {}  # when due, and where
        self._status: Status | None = None

    @property
    def megabytes(self) -> float:
        """With its workers, and with the pages that they share counted once."""
        return sum(each.memory_full_info().pss for each in self._processes) / 1e6

    @property
    def resident_megabytes(self) -> float:
        """With shared pages counted in each process, as `top` shows them."""
        return sum(each.memory_info().rss for each in self._processes) / 1e6

    def play(self, tags: int, count: int, *, flat_out: bool = False) -> Outcome:
        """Send `count` bursts on a fixed schedule, whatever comes back, or as fast as they do."""
        with _kept_off(self._node.cpu_affinity()):
            return self._play(tags, count, flat_out)

    def _play(self, tags: int, count: int, flat_out: bool) -> Outcome:
        outcome, cpu, start = Outcome(), self._cpu_seconds, time.monotonic()
        for number in range(count):
            due = start + number / (tags * TAG_RATE_HZ)
            if flat_out and len(self._waiting) >= _IN_FLIGHT:
                time.sleep(0.02)  # The client shares the cores, and so wakes seldom.
                while len(self._waiting) >= _IN_FLIGHT and self._is_busy():
                    self._collect(outcome)
            elif not flat_out:
                self._collect(outcome)
                if (early := due - time.monotonic()) > 0:
                    time.sleep(early)
                    self._collect(outcome)
            self._send(number % tags, due)
            self._time += 1 / (tags * TAG_RATE_HZ)
        while self._waiting and self._is_busy():
            self._collect(outcome)
        self._waiting.clear()
        outcome.seconds, outcome.cpu_seconds = time.monotonic() - start, self._cpu_seconds - cpu
        return outcome

    def status(self) -> Status:
        """The solver's next status."""
        self._collect(Outcome())
        self._status = None
        while self._status is None:
            self._listener.poll()
            self._collect(Outcome())
        return self._status

    @property
    def _processes(self) -> list[psutil.Process]:
        return [self._node, *self._node.children()]

    @property
    def _cpu_seconds(self) -> float:
        return sum(sum(each.cpu_times()[:2]) for each in self._processes)

    def _is_busy(self) -> bool:
        idle = self._status and self._status.received == self._vectors and not self._status.queued
        return not idle and bool(self._listener.poll(5000))

    def _send(self, tag: int, due: float) -> None:
        step = (_APART * tag + int(self._time * TAG_RATE_HZ + 1e-6)) % len(self._walk.bursts)
        self._waiting[self._time] = due, self._walk.places[step]
        for tail in self._walk.bursts[step]:
            head = b'{"tag":"t%d","seq":%d,"time":%a,' % (tag, self._vectors, self._time)
            self._sender.send(b"delays/station/t%d/" % tag, zmq.SNDMORE)
            self._sender.send(head + tail)
            self._vectors += 1

    def _collect(self, outcome: Outcome) -> None:
        while has_input(self._listener):
            topic, payload = self._listener.recv(), self._listener.recv()
            if topic.startswith(b"status/"):
                self._status = msgspec.json.decode(payload, type=Status)
                continue
            fix = msgspec.json.decode(payload, type=Reply)
            outcome.fixes.append(fix)
            if fix.time in self._waiting:  # A burst that was split shows as one fix too many.
                due, place = self._waiting.pop(fix.time)
                outcome.latencies.append(time.monotonic() - due)
                at = fix.position
                outcome.errors.append(math.dist(at[:2], place) if at else math.inf)


@contextmanager
def _kept_off(cores: Collection[int]) -> Iterator[None]:
    """Hold the client's threads to the other cores, if there are any."""
    allowed, threads = os.sched_getaffinity(0), psutil.Process().threads()
    for thread in threads:
        os.sched_setaffinity(thread.id, allowed.difference(cores) or allowed)
    try:
        yield
    finally:
        for thread in threads:
            os.sched_setaffinity(thread.id, allowed)


@contextmanager
def running(
    walk: Walk, *flags: str, cores: int | None = None, env: dict[str, str] | None = None
) -> Iterator[Load]:
    """A solver with these flags and this environment, held to so many cores, with its client."""
    with socket.create_server(("127.0.0.1", 0)) as a, socket.create_server(("127.0.0.1", 0)) as b:
        delays, positions = (f"tcp://127.0.0.1:{probe.getsockname()[1]}" for probe in (a, b))
    allowed = sorted(os.sched_getaffinity(0))[:cores]
    with ExitStack() as stack:
        site = Path(stack.enter_context(tempfile.TemporaryDirectory()), "site.yaml")
        site.write_text(walk.site.to_yaml())
        command = [sys.executable, "-m", "mirrorfix_app", "solve", str(site), *flags]
        command += ["--delays", delays, "--positions", positions]
        process = subprocess.Popen(
            command, env=env, preexec_fn=lambda: os.sched_setaffinity(0, allowed)
        )
        stack.enter_context(process)
        stack.callback(process.terminate)
        context = zmq.Context()
        stack.callback(context.destroy, linger=0)
        sender, listener = context.socket(zmq.XPUB), context.socket(zmq.SUB)
        sender.sndhwm = listener.rcvhwm = 0
        listener.subscribe(b"position/")
        listener.subscribe(b"status/")
        listener.connect(positions)
        sender.connect(delays)
        while not sender.poll(500):
            if process.poll() is not None:
                raise SystemExit("the solver did not start")
        load = Load(process.pid, walk, sender, listener)
        load.status()  # Now the subscription has arrived.
        yield load
