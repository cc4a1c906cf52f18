"""Walking tags played to a `mirrorfix solve` process over loopback, for the node's benchmarks."""

import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from itertools import islice

import msgspec
import numpy as np
import psutil
import zmq

from mirrorfix.geometry import PathFinder
from mirrorfix.net import Status
from mirrorfix.net.sockets import has_input
from mirrorfix.site import Site
from mirrorfix_app.resources import EXAMPLES
from mirrorfix_blocks.simulation import walk

SITE = EXAMPLES / "demo.yaml"
TAG_RATE_HZ = 10
_STEPS = 2000
_NOISE = 0.03  # m, on each arrival
_HEARD = (0.9, 0.85, 0.7)  # by the path's order
_FALSE_PULSES = 2  # on average

# The baseline: a Python process that only passes each message on.
_RELAY = """
import sys, zmq
context = zmq.Context()
delays, positions = context.socket(zmq.SUB), context.socket(zmq.PUB)
delays.subscribe(b"")
delays.bind(sys.argv[1]), positions.bind(sys.argv[2])
while True:
    positions.send_multipart([b"position/", delays.recv_multipart()[1]])
"""


class _Reply(msgspec.Struct):
    time: float
    status: str = ""


@dataclass
class Outcome:
    """What came back from one spell of sending."""

    latencies: list[float] = field(default_factory=list)
    ok: int = 0
    seconds: float = 0.0
    cpu_seconds: float = 0.0

    def percentile_ms(self, percent: float) -> float:
        return 1000 * float(np.percentile(self.latencies, percent))


def dirty_walk() -> list[bytes]:
    """The JSON fields of each step of a walk at 1 m/s, there and back, so that it can repeat."""
    site, rng = Site.load(SITE), np.random.default_rng(0)
    finder, steps = PathFinder(site), []
    sigma_ns = _NOISE / site.speed * 1e9
    for pose in islice(walk(site, rng, 1 / TAG_RATE_HZ), _STEPS):
        paths = finder.paths(pose.place)
        heard = [p.length for p in paths if rng.random() < _HEARD[len(p.walls)]] or [1.0]
        false = rng.uniform(min(heard), max(heard) + 3, rng.poisson(_FALSE_PULSES))
        times = np.sort([*rng.normal(heard, _NOISE), *false]) / site.speed * 1e9
        fields = {"delays_ns": (times - times[0]).tolist(), "sigmas_ns": [sigma_ns] * len(times)}
        steps.append(msgspec.json.encode(fields)[1:])
    return steps + steps[::-1]


class Load:
    """A client at each end of one process. Latency runs from one to the other."""

    def __init__(self, process: psutil.Process, sender: zmq.Socket, listener: zmq.Socket) -> None:
        self.process = process
        self.sent = 0
        self._sender, self._listener = sender, listener
        self._steps = dirty_walk()
        self._status: Status | None = None

    @property
    def megabytes(self) -> float:
        return self.process.memory_info().rss / 1e6

    def play(self, tags: int, count: int) -> Outcome:
        """Send `count` vectors on a fixed schedule, whatever comes back, and collect the fixes."""
        outcome, cpu = Outcome(), sum(self.process.cpu_times()[:2])
        start = time.time()
        for number in range(count):
            due = start + number / (tags * TAG_RATE_HZ)
            self._collect(outcome)
            if (early := due - time.time()) > 0:
                time.sleep(early)
                self._collect(outcome)
            self._send(number % tags, self.sent // tags)
        while len(outcome.latencies) < count and self._is_busy():
            self._collect(outcome)
        outcome.seconds = time.time() - start
        outcome.cpu_seconds = sum(self.process.cpu_times()[:2]) - cpu
        return outcome

    def status(self) -> Status:
        """The solver's next status."""
        self._collect(Outcome())
        self._status = None
        while self._status is None:
            self._listener.poll()
            self._collect(Outcome())
        return self._status

    def _is_busy(self) -> bool:
        idle = self._status and self._status.received == self.sent and not self._status.queued
        return not idle and bool(self._listener.poll(5000))

    def _send(self, tag: int, step: int) -> None:
        head = b'{"tag":"t%d","seq":%d,"time":%.6f,' % (tag, self.sent, time.time())
        fields = self._steps[(97 * tag + step) % len(self._steps)]
        self._sender.send_multipart((b"delays/bs/t%d/" % tag, head + fields))
        self.sent += 1

    def _collect(self, outcome: Outcome) -> None:
        while has_input(self._listener):
            topic, payload = self._listener.recv_multipart()
            if topic.startswith(b"status/"):
                self._status = msgspec.json.decode(payload, type=Status)
            else:
                reply = msgspec.json.decode(payload, type=_Reply)
                outcome.latencies.append(time.time() - reply.time)
                outcome.ok += reply.status == "ok"


@contextmanager
def running(*flags: str, relay: bool = False) -> Iterator[Load]:
    """A solver with these flags, or the baseline relay, with a client connected."""
    with socket.create_server(("127.0.0.1", 0)) as a, socket.create_server(("127.0.0.1", 0)) as b:
        delays, positions = (f"tcp://127.0.0.1:{probe.getsockname()[1]}" for probe in (a, b))
    solve = ["-m", "mirrorfix_app", "solve", str(SITE), "--delays", delays]
    args = ["-c", _RELAY, delays] if relay else [*solve, *flags, "--positions"]
    with ExitStack() as stack:
        process = stack.enter_context(subprocess.Popen([sys.executable, *args, positions]))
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
        yield Load(psutil.Process(process.pid), sender, listener)
