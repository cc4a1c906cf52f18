"""How many walking tags at 10 Hz this machine carries: samples, `receive`, `solve`, a subscriber.

Four antennas at 250 MS/s hear whole blinks. The file is played as fast as it is taken, and is timed
from the first fix to the last, so each tag's first search is included.
"""

import argparse
import math
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import msgspec
import numpy as np
import psutil
import zmq

from benchmarks import flowgraphs
from benchmarks.flowgraphs import RELEASE, ROOT, Files
from benchmarks.hrp_flowgraph import SITE, simulate
from benchmarks.hrp_load import RATE_HZ, STATIONS
from benchmarks.tables import header, row
from mirrorfix_blocks.receiver import Signal
from mirrorfix_blocks.simulation.scene import Truth

TAG_RATE_HZ = 10
WALKING_SPEED = 1.0
OURS = "Today's"
_SIGNAL = Signal(kind="hrp", stations=STATIONS)
# The subscriber shares the cores, and so wakes only this often.
_POLL_S = 0.01


class Run(NamedTuple):
    speed: float  # in times real time
    cores: float  # for real time
    vectors: int  # that the solver took and did not drop
    fixes: int
    error_cm: float  # the median
    receive_mb: float  # at its peak
    solve_mb: float  # at the end, with its workers, and with the pages that they share counted once


class Listener:
    """A plain ZeroMQ subscriber to a solver's fixes and status."""

    def __init__(self, subscriber: zmq.Socket, solver: subprocess.Popen[bytes]) -> None:
        self._socket, self._solver = subscriber, solver
        self.fixes: list[dict[str, Any]] = []
        self._status: dict[str, Any] = {}

    def poll(self) -> bool:
        """Whether a fix has come."""
        time.sleep(_POLL_S)
        if self._solver.poll() is not None:
            raise SystemExit(f"the solver ended with status {self._solver.returncode}")
        before = len(self.fixes)
        while self._socket.poll(0):
            topic, payload = self._socket.recv_multipart()
            message = msgspec.json.decode(payload)
            if topic.startswith(b"position/"):
                self.fixes.append(message)
            elif message["role"] == "solver":
                self._status = message
        return len(self.fixes) > before

    def next_status(self) -> dict[str, Any]:
        self.poll()
        self._status = {}
        while not self._status:
            self.poll()
        return self._status


@contextmanager
def _running(source: Path, *arguments: str) -> Iterator[subprocess.Popen[bytes]]:
    environment = flowgraphs.environment(source)
    with subprocess.Popen([sys.executable, *arguments], cwd=ROOT, env=environment) as process:
        try:
            yield process
        finally:
            process.terminate()


def play(files: Files, truths: list[Truth], source: Path) -> Run:
    """Through the receiver and the solver of one checkout."""
    with socket.create_server(("127.0.0.1", 0)) as a, socket.create_server(("127.0.0.1", 0)) as b:
        delays, positions = (f"tcp://127.0.0.1:{probe.getsockname()[1]}" for probe in (a, b))
    with ExitStack() as stack:
        solve = "solve", str(SITE), "--delays", delays, "--positions", positions
        solver = stack.enter_context(_running(source, "-m", "mirrorfix_app", *solve))
        subscriber: zmq.Socket = stack.enter_context(zmq.Context.instance().socket(zmq.SUB))
        subscriber.rcvhwm = 0
        subscriber.subscribe(b"position/")
        subscriber.subscribe(b"status/")
        subscriber.connect(positions)
        listener = Listener(subscriber, solver)
        listener.next_status()

        flowgraphs.bring_into_memory(files.recording.with_suffix(".sigmf-data"))
        receive = flowgraphs.receive_arguments(files, _SIGNAL)
        receiver = psutil.Process(stack.enter_context(_running(source, *receive, delays)).pid)
        solvers = [psutil.Process(solver.pid), *psutil.Process(solver.pid).children()]
        marks, receive_mb, is_running = [], 0.0, True  # A mark is fixes, time and CPU time so far.
        while is_running:  # An ended process keeps its times until it is waited for.
            is_running = receiver.status() != psutil.STATUS_ZOMBIE
            receive_mb = max(receive_mb, flowgraphs.peak_mb(receiver.pid))
            if listener.poll():
                cpu_s = sum(sum(each.cpu_times()[:2]) for each in (receiver, *solvers))
                marks.append((len(listener.fixes), time.perf_counter(), cpu_s))
        status = listener.next_status()
        solve_mb = sum(each.memory_full_info().pss for each in solvers) / 1e6
    if len(marks) < 2:
        raise SystemExit("too few fixes came to time them")
    count, seconds, cpu_s = np.subtract(marks[-1], marks[0])
    covered_s = files.seconds * count / len(listener.fixes)
    vectors = status["received"] - status["dropped"]
    error_cm = 100 * _median_error(listener.fixes, truths, files.seconds)
    counts = vectors, len(listener.fixes)
    return Run(covered_s / seconds, cpu_s / covered_s, *counts, error_cm, receive_mb, solve_mb)


def _median_error(fixes: list[dict[str, Any]], truths: list[Truth], seconds: float) -> float:
    """The file has one blink in each of its equal periods, so a fix's time tells its blink."""
    errors = []
    for fix in fixes:
        truth = truths[int(fix["time"] / seconds * len(truths))]
        is_placed = fix["tag"] == truth.tag and fix["position"]
        errors.append(math.dist(fix["position"][:2], truth.place[:2]) if is_placed else math.inf)
    return float(np.median(errors))


def record(stem: Path, tags: int, seconds: float) -> tuple[Files, list[Truth]]:
    truths, per_s = [], tags * TAG_RATE_HZ

    def packets() -> Iterator[np.ndarray]:
        for truth, samples in simulate(
            RATE_HZ, STATIONS, tags, round(seconds * per_s), WALKING_SPEED
        ):
            truths.append(truth)
            yield samples

    period = round(RATE_HZ / per_s)
    return flowgraphs.write_stream(stem, packets(), period, RATE_HZ, None, split=False), truths


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tags", type=int, default=25, help="best near the number carried")
    parser.add_argument("--seconds", type=float, default=1.5, help="each is 4 GB")
    flowgraphs.add_options(parser)
    options = parser.parse_args()
    rows: dict[str, list[Run]] = {OURS: [], f"Baseline: {RELEASE}": []}
    with tempfile.TemporaryDirectory() as folder, flowgraphs.release(options.release) as old:
        files, truths = record(Path(folder, "air"), options.tags, options.seconds)
        flowgraphs.compile_kernels(files, _SIGNAL, ROOT, old)
        for _ in range(options.repeats):
            for runs, source in zip(rows.values(), (ROOT, old), strict=True):
                runs.append(play(files, truths, source))

    print(f"{options.tags} tags for {files.seconds:.2g} s", end="")
    print(f"; {psutil.cpu_count()} cores, with a load of {psutil.getloadavg()[0]:.1f}")
    speeds = "Times real time", "Tags carried", "Cores for real time"
    counts = f"Vectors, of {files.vectors}", f"Fixes, of {len(truths)}"
    print(header("", *speeds, *counts, "Median error, cm", "`receive`, MB", "`solve`, MB"))
    for name, runs in rows.items():
        middle, least, most = (Run(*pick(runs, axis=0)) for pick in (np.median, np.min, np.max))
        bound = "at least" if middle.speed >= 1 else "at most"
        carried = f"{bound} {math.floor(options.tags * middle.speed)}"
        rest = least.vectors, least.fixes, middle.error_cm, most.receive_mb, most.solve_mb
        cells = f"{middle.speed:.2f}", carried, f"{middle.cores:.2f}"
        print(row(name, *cells, *(f"{number:.0f}" for number in rest)))
    print("\nTags carried is the tags times the speed. It is a bound, since the samples between")
    print("blinks cost the same for any number of tags.")
    if any((run.vectors, run.fixes) != (files.vectors, len(truths)) for run in rows[OURS]):
        raise SystemExit("vectors were lost, or a blink did not give one fix")


if __name__ == "__main__":
    main()
