"""Times the receiver beside GNU Radio's stock blocks and the last release, on the same samples.

Run with a signal, a rate, an endpoint and files, it is the flowgraph behind stock sources.
"""

import argparse
import json
import mmap
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path

import numpy as np
import zmq
from gnuradio import blocks, gr

from mirrorfix.messages import DelayVector, decode
from mirrorfix.net.sockets import has_input
from mirrorfix_blocks.gr.block import BUFFER_ITEMS
from mirrorfix_blocks.gr.headless import Receiver
from mirrorfix_blocks.gr.radio import size_buffers
from mirrorfix_blocks.receiver import Signal
from mirrorfix_blocks.recordings.mapped import map_bytes
from mirrorfix_blocks.recordings.samples import MAPPED_CHUNK_BYTES

RELEASE = "c316354"
ROOT = Path(__file__).parents[1]
# A complex sample's noise has this size, in steps of the converter.
NOISE_RMS = 32.0
SAMPLE_BYTES = 4
# A receiver is timed once this share of the vectors has come, and at least this many. By then its
# kernels are loaded, and what its queues took in meanwhile has come out. The same share at the end
# is not timed either, since the queues then give up work that was done before.
_WARMING, _QUEUED = 0.2, 160
# The subscriber shares the cores, and so wakes only this often.
_POLL_S = 0.02
_PACKAGES = ("solver", "blocks", "hardware", "app")


@dataclass(frozen=True)
class Run:
    """What a second of samples costs."""

    seconds: float
    cpu_seconds: float
    peak_mb: float = 0.0
    vectors: list[DelayVector] = field(default_factory=list)


@dataclass(frozen=True)
class Files:
    """The same samples twice: as one recording, and with a file for each channel."""

    recording: Path
    channels: list[Path]
    seconds: float
    vectors: int  # that a receiver should give


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--repeats", type=int, default=7)
    parser.add_argument("--release", type=Path, help=f"a checkout of {RELEASE} that has compiled")


@contextmanager
def release(checkout: Path | None) -> Iterator[Path]:
    """The release's source. One that is taken from git compiles its kernels in its first run.

    With MIRRORFIX_CACHE set it is kept there, and so compiles only once.
    """
    with tempfile.TemporaryDirectory() as scratch:
        folder = checkout or Path(os.environ.get("MIRRORFIX_CACHE", scratch), RELEASE)
        if not (checkout or folder.exists()):
            archive = subprocess.check_output(["git", "-C", ROOT, "archive", RELEASE])
            folder.mkdir(parents=True)
            subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        yield folder


def environment(source: Path) -> dict[str, str]:
    """For a process that is to run this checkout's code."""
    return os.environ | {"PYTHONPATH": os.pathsep.join(str(source / name) for name in _PACKAGES)}


def write_stream(
    stem: Path,
    bursts: Iterable[np.ndarray],
    period: int,
    rate_hz: float,
    other: np.ndarray | None,
    split: bool = True,
) -> Files:
    """Noise with one burst in every `period` samples. Bursts are scaled to noise of power 1.

    A burst may have a row for each channel. `other` is two periods of interference, for them all.
    The files for each channel are written only if it is to `split` them.
    """
    rest, written = map(np.atleast_2d, bursts), 0
    rng, count = np.random.default_rng(0), len(first := next(rest))
    noise = np.stack([_noise(rng, 2 * period, other) for _ in range(count)], axis=1)
    data = stem.with_suffix(".sigmf-data")
    singles = [stem.with_suffix(f".{n}.sc16") for n in range(count) if count > 1 and split]
    with ExitStack() as stack:
        files = [stack.enter_context(path.open("wb")) for path in (data, *singles)]
        for burst in chain([first], rest):
            written += 1
            samples = noise[rng.integers(period) :][:period].copy()
            span = samples[rng.integers(period // 4, period // 2) :][: burst.shape[1]]
            parts = NOISE_RMS * np.stack([burst.real.T, burst.imag.T], axis=2)
            span[:] = np.clip(np.rint(span + parts), -32768, 32767)
            files[0].write(samples.data)
            for file, pairs in zip(files[1:], samples.view(np.int32)[..., 0].T, strict=False):
                file.write(pairs.copy().data)
        for file in files:
            os.fsync(file.fileno())  # or the kernel would be writing it out during the runs
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
    about = {"core:datatype": "ci16_le", "core:sample_rate": rate_hz, "core:num_channels": count}
    meta = {"global": about, "captures": [{"core:sample_start": 0}]}
    stem.with_suffix(".sigmf-meta").write_text(json.dumps(meta))
    return Files(
        stem.with_suffix(".sigmf-meta"),
        singles or [data],
        written * period / rate_hz,
        written * count,
    )


def _noise(rng: np.random.Generator, count: int, other: np.ndarray | None) -> np.ndarray:
    parts = rng.standard_normal((count, 2), np.float32) * np.float32(0.5**0.5)
    if other is not None:
        parts += other.view(np.float32).reshape(-1, 2)
    return np.rint(NOISE_RMS * parts).astype(np.int16)


def bring_into_memory(*paths: Path) -> None:
    """Some kernels drop a file from their cache within seconds, and a run would time the disk.

    The file is read as `receive` reads it, so every receiver finds it as a second play would.
    Every page is touched, since a virtual machine's first touch of one is slow.
    """
    for path in paths:
        with path.open("rb") as source:
            size = path.stat().st_size
            for start in range(0, size, MAPPED_CHUNK_BYTES):
                part = map_bytes(source.fileno(), start, min(MAPPED_CHUNK_BYTES, size - start))
                np.frombuffer(part, np.uint8)[:: mmap.PAGESIZE].copy()


def stock(files: Files, *, detect: bool) -> Run:
    """GNU Radio's file source, alone or with its magnitude², moving average and threshold."""
    bring_into_memory(*files.channels)
    flowgraph, level = gr.top_block(), 4 * NOISE_RMS**2
    for path in files.channels:
        stages = [blocks.file_source(SAMPLE_BYTES, str(path))]
        if detect:
            stages += [
                blocks.interleaved_short_to_complex(vector_input=True),
                blocks.complex_to_mag_squared(),
                blocks.moving_average_ff(32, 1 / 32, BUFFER_ITEMS),
                blocks.threshold_ff(level, level),
            ]
        for block in stages:
            block.set_min_output_buffer(0, BUFFER_ITEMS)
        flowgraph.connect(*stages, blocks.null_sink(SAMPLE_BYTES))
    started, cpu_before = time.perf_counter(), time.process_time()
    flowgraph.run()
    seconds, cpu_seconds = time.perf_counter() - started, time.process_time() - cpu_before
    return Run(seconds / files.seconds, cpu_seconds / files.seconds)


def streamed(files: Files, signal: Signal, source: Path = ROOT) -> Run:
    """The blocks behind stock file sources, as they stand behind a radio."""
    bring_into_memory(*files.channels)
    arguments = ["-m", "benchmarks.flowgraphs", signal.kind, str(signal.rate_hz)]
    return _watch([*arguments, *map(str, files.channels)], files, source, [None])[0]


def receive(
    files: Files, signal: Signal, source: Path = ROOT, cores: Sequence[int | None] = (None,)
) -> list[Run]:
    """`receive --file`: a copy on each of these cores at once, where None is all of them."""
    bring_into_memory(files.recording.with_suffix(".sigmf-data"))
    return _watch(receive_arguments(files, signal), files, source, cores)


def receive_arguments(files: Files, signal: Signal) -> list[str]:
    """For Python. The solver's endpoint is to follow."""
    arguments = ["-m", "mirrorfix_app", "receive", "--file", str(files.recording)]
    arguments += ["--signal", signal.kind]
    arguments += ["--stations", ",".join(signal.stations)] if signal.stations else []
    return [*arguments, "--delays"]


def peak_mb(pid: int) -> float:
    """The most memory that a process has held, or 0 if it has ended."""
    found = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())
    return int(found[1]) * 1024 / 1e6 if found else 0.0


class _Watched:
    """A receiver's process, and a subscriber to it. Its last argument is the endpoint."""

    def __init__(self, arguments: list[str], source: Path, core: int | None) -> None:
        self._socket = zmq.Context().socket(zmq.SUB)
        self._socket.rcvhwm = 0
        port = self._socket.bind_to_random_port("tcp://127.0.0.1")
        self._socket.subscribe(b"delays/")
        pinned = [] if core is None else ["taskset", "-c", str(core)]
        self.process = subprocess.Popen(
            [*pinned, sys.executable, *arguments, f"tcp://127.0.0.1:{port}"],
            cwd=ROOT,
            env=environment(source),
        )
        self._payloads: list[bytes] = []
        self._marks: list[tuple[int, float, float]] = []  # vectors so far, time, and CPU time
        self._peak_mb = 0.0

    def poll(self) -> bool:
        """Whether it still runs. /proc keeps an ended one's times until it is waited for."""
        before, folder = len(self._payloads), Path(f"/proc/{self.process.pid}")
        state, *numbers = (folder / "stat").read_text().rpartition(")")[2].split()
        while has_input(self._socket):
            self._socket.recv()  # the topic
            self._payloads.append(self._socket.recv())
        if len(self._payloads) > before:
            cpu_s = (int(numbers[10]) + int(numbers[11])) / os.sysconf("SC_CLK_TCK")
            self._marks.append((len(self._payloads), time.perf_counter(), cpu_s))
        self._peak_mb = max(self._peak_mb, peak_mb(self.process.pid))
        return state != "Z"

    def result(self, files: Files) -> Run:
        self._socket.close()
        if self.process.wait():
            raise SystemExit(f"a receiver ended with status {self.process.returncode}")
        total = len(self._payloads)
        warm = max(_WARMING * total, _QUEUED)
        marks = [mark for mark in self._marks if warm <= mark[0] <= (1 - _WARMING) * total]
        if len(marks) < 2:
            raise SystemExit("the run was too short to time; give it more seconds")
        count, seconds, cpu_seconds = np.subtract(marks[-1], marks[0])
        covered_s = files.seconds * count / total
        vectors = [decode(payload, DelayVector) for payload in self._payloads]
        return Run(seconds / covered_s, cpu_seconds / covered_s, self._peak_mb, vectors)


def _watch(
    arguments: list[str], files: Files, source: Path, cores: Sequence[int | None]
) -> list[Run]:
    copies = [_Watched(arguments, source, core) for core in cores]
    while sum(copy.poll() for copy in copies):
        time.sleep(_POLL_S)
    return [copy.result(files) for copy in copies]


def compile_kernels(files: Files, signal: Signal, *sources: Path) -> None:
    """A run that compiles takes twice the memory, and is not to be counted."""
    for source in sources:
        receive(files, signal, source)


def report(files: Files, rows: dict[str, list[Run]]) -> dict[str, float]:
    """Print the median of each row's runs. Gives each one's speed, in times real time."""
    print(f"{files.seconds:.2g} s of samples, and {files.vectors} vectors", end="")
    print(f"; {os.cpu_count()} cores, with a load of {os.getloadavg()[0]:.1f}\n")
    print("| | Times real time | Cores for real time | Fewest vectors | MB |\n" + "|---" * 5 + "|")
    speeds = {}
    for name, runs in rows.items():
        seconds, cores = np.median([(run.seconds, run.cpu_seconds) for run in runs], axis=0)
        speeds[name], most_mb = 1 / seconds, max(run.peak_mb for run in runs)
        counted = f"{min(len(run.vectors) for run in runs)} | {most_mb:.0f}" if most_mb else "|"
        print(f"| {name} | {speeds[name]:.2f} | {cores:.2f} | {counted} |")
    return speeds


def compare(
    bursts: Sequence[np.ndarray],
    period: int,
    signal: Signal,
    options: argparse.Namespace,
    interference: np.ndarray | None = None,
) -> list[Run]:
    """Print the rates on these bursts, behind stock sources and from a file. Gives our runs."""
    ours, theirs = "Our blocks behind a stock source", f"The same at {RELEASE}"
    rows: dict[str, list[Run]] = {}
    with tempfile.TemporaryDirectory() as folder, release(options.release) as old:
        files = write_stream(Path(folder, "air"), bursts, period, signal.rate_hz or 1, interference)
        compile_kernels(files, signal, ROOT, old)
        for _ in range(options.repeats):
            for name, run in {
                "Reading the file alone": stock(files, detect=False),
                "Stock chain": stock(files, detect=True),
                ours: streamed(files, signal),
                theirs: streamed(files, signal, old),
                "`receive --file`": receive(files, signal)[0],
            }.items():
                rows.setdefault(name, []).append(run)
    speeds = report(files, rows)
    shares = [speeds[name] / speeds["Reading the file alone"] for name in (ours, theirs)]
    print("\nShare of the speed of reading alone: {:.2f}, and {:.2f} at".format(*shares), RELEASE)
    return rows[ours] + rows["`receive --file`"]


def _stream(kind: str, rate: str, *paths_and_endpoint: str) -> None:
    *paths, endpoint = paths_and_endpoint
    stations = tuple("abcdefgh"[: len(paths)])
    signal = Signal(kind="hrp" if kind == "hrp" else "pulse", stations=stations)
    sources = [blocks.file_source(SAMPLE_BYTES, path) for path in paths]
    for source in sources:
        size_buffers(source, float(rate), len(sources), [0])
    with Receiver(signal, endpoint, None, lossless=True) as receiver:
        receiver.detect([(source, 0) for source in sources], "sc16", float(rate))
        receiver.run()


if __name__ == "__main__":
    _stream(*sys.argv[1:])
