"""Times the receiver's flowgraph beside GNU Radio's stock blocks, on the same 16-bit samples."""

import gc
import json
import multiprocessing
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import zmq
from gnuradio import blocks, gr

from mirrorfix.messages import DelayVector, decode
from mirrorfix_blocks.gr.block import BUFFER_ITEMS
from mirrorfix_blocks.gr.headless import Receiver
from mirrorfix_blocks.gr.radio import size_buffers
from mirrorfix_blocks.receiver import Signal

NOISE_RMS = 32.0  # of a complex sample, in steps of the converter
SAMPLE_BYTES = 4
_WARMING_BURSTS = 8


@dataclass(frozen=True)
class Run:
    """One flowgraph, from its start to its end."""

    seconds: float
    cpu_seconds: float
    peak_mb: float = 0.0
    vectors: list[DelayVector] = field(default_factory=list)


@dataclass(frozen=True)
class Files:
    """The same samples twice: as one recording, and with a file for each channel."""

    recording: Path
    channels: list[Path]


def write_stream(
    stem: Path, bursts: Sequence[np.ndarray], period: int, rate_hz: float, other: np.ndarray | None
) -> Files:
    """Noise with one burst in every `period` samples. Bursts are scaled to noise of power 1.

    A burst may have a row for each channel. `other` is two periods of interference, for them all.
    """
    rng, count = np.random.default_rng(0), len(np.atleast_2d(bursts[0]))
    noise = np.stack([_noise(rng, 2 * period, other) for _ in range(count)], axis=1)
    data = stem.with_suffix(".sigmf-data")
    singles = [stem.with_suffix(f".{n}.sc16") for n in range(count) if count > 1]
    with ExitStack() as stack:
        files = [stack.enter_context(path.open("wb")) for path in (data, *singles)]
        for burst in map(np.atleast_2d, bursts):
            samples = noise[rng.integers(period) :][:period].copy()
            span = samples[rng.integers(period // 4, period // 2) :][: burst.shape[1]]
            parts = NOISE_RMS * np.stack([burst.real.T, burst.imag.T], axis=2)
            span[:] = np.clip(np.rint(span + parts), -32768, 32767)
            files[0].write(samples.data)
            for file, pairs in zip(files[1:], samples.view(np.int32)[..., 0].T, strict=False):
                file.write(pairs.copy().data)
        for file in files:
            os.fsync(file.fileno())  # or the kernel would be writing it out during the runs
    about = {"core:datatype": "ci16_le", "core:sample_rate": rate_hz, "core:num_channels": count}
    meta = {"global": about, "captures": [{"core:sample_start": 0}]}
    stem.with_suffix(".sigmf-meta").write_text(json.dumps(meta))
    return Files(stem.with_suffix(".sigmf-meta"), singles or [data])


def _noise(rng: np.random.Generator, count: int, other: np.ndarray | None) -> np.ndarray:
    parts = rng.standard_normal((count, 2), np.float32) * np.float32(0.5**0.5)
    if other is not None:
        parts += other.view(np.float32).reshape(-1, 2)
    return np.rint(NOISE_RMS * parts).astype(np.int16)


def _bring_into_memory(*paths: Path) -> None:
    """Some kernels drop a file from their cache within seconds, and a run would time the disk."""
    for path in paths:
        with path.open("rb") as source, Path(os.devnull).open("wb") as sink:
            while os.sendfile(sink.fileno(), source.fileno(), None, 1 << 30):
                pass


def stock(files: Files, *, detect: bool) -> Run:
    """GNU Radio's file source, alone or with its magnitude², moving average and threshold."""
    _bring_into_memory(*files.channels)
    flowgraph, level = gr.top_block(), 4 * NOISE_RMS**2
    for path in files.channels:
        chain = [blocks.file_source(SAMPLE_BYTES, str(path))]
        if detect:
            chain += [
                blocks.interleaved_short_to_complex(vector_input=True),
                blocks.complex_to_mag_squared(),
                blocks.moving_average_ff(32, 1 / 32, BUFFER_ITEMS),
                blocks.threshold_ff(level, level),
            ]
        for block in chain:
            block.set_min_output_buffer(0, BUFFER_ITEMS)
        flowgraph.connect(*chain, blocks.null_sink(SAMPLE_BYTES))
    started, cpu_before = time.perf_counter(), time.process_time()
    flowgraph.run()
    return Run(time.perf_counter() - started, time.process_time() - cpu_before)


def streamed(files: Files, short: Files, signal: Signal) -> tuple[Run, Run]:
    """Our blocks behind stock file sources, as they stand behind a radio, in a fresh process.

    The short file runs twice: to load the kernels, and to time a flowgraph's start.
    """
    runs = []
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        for each in (short, short, files):
            with _subscriber() as (endpoint, vectors):
                run = pool.apply(_stream, (each.channels, signal, endpoint))
            runs.append(replace(run, vectors=vectors))
    return runs[1], runs[2]


def _stream(paths: list[Path], signal: Signal, endpoint: str) -> Run:
    assert signal.rate_hz is not None
    gc.collect()  # the last flowgraph and its buffers
    _bring_into_memory(*paths)
    sources = [blocks.file_source(SAMPLE_BYTES, str(path)) for path in paths]
    for source in sources:
        size_buffers(source, signal.rate_hz, len(sources), [0])
    with Receiver(signal, endpoint, None, lossless=True) as receiver:
        receiver.detect([(source, 0) for source in sources], "sc16", signal.rate_hz)
        started, cpu_before = time.perf_counter(), time.process_time()
        receiver.run()
        seconds, cpu_seconds = time.perf_counter() - started, time.process_time() - cpu_before
    return Run(seconds, cpu_seconds, _peak_mb(os.getpid()))


def receive(files: Files, signal: Signal) -> Run:
    """The whole process of `receive --file`."""
    command = [sys.executable, "-m", "mirrorfix_app", "receive", "--file", str(files.recording)]
    command += ["--signal", signal.kind]
    command += ["--stations", ",".join(signal.stations)] if signal.stations else []
    _bring_into_memory(files.recording.with_suffix(".sigmf-data"))
    with _subscriber() as (endpoint, vectors):
        peak_mb, cpu_before, started = 0.0, sum(os.times()[2:4]), time.perf_counter()
        with subprocess.Popen([*command, "--delays", endpoint]) as process:
            while process.poll() is None:
                peak_mb = max(peak_mb, _peak_mb(process.pid))
                time.sleep(0.01)
        seconds, cpu_seconds = time.perf_counter() - started, sum(os.times()[2:4]) - cpu_before
    if process.returncode:
        raise SystemExit(f"mirrorfix receive ended with status {process.returncode}")
    return Run(seconds, cpu_seconds, peak_mb, vectors)


@contextmanager
def _subscriber() -> Iterator[tuple[str, list[DelayVector]]]:
    """An endpoint, and a list that holds what was published to it once the block is left."""
    vectors: list[DelayVector] = []
    with zmq.Context() as context, context.socket(zmq.SUB) as socket:
        socket.rcvhwm = 0
        port = socket.bind_to_random_port("tcp://127.0.0.1")
        socket.subscribe(b"delays/")
        is_over, payloads = threading.Event(), []

        def listen() -> None:  # It shares the cores, and so wakes seldom.
            while not is_over.wait(0.01):
                while socket.poll(0):
                    payloads.append(socket.recv_multipart()[1])

        (listener := threading.Thread(target=listen)).start()
        try:
            yield f"tcp://127.0.0.1:{port}", vectors
            time.sleep(0.3)
        finally:
            is_over.set()
            listener.join()
    vectors += [decode(payload, DelayVector) for payload in payloads]


def _peak_mb(pid: int) -> float:
    """From /proc, since a child's `ru_maxrss` starts at its parent's."""
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return sum(int(line.split()[1]) * 1024 / 1e6 for line in lines if line.startswith("VmHWM"))


def compare(
    bursts: Sequence[np.ndarray],
    period: int,
    signal: Signal,
    repeats: int = 3,
    interference: np.ndarray | None = None,
) -> list[Run]:
    """Print the rates on these bursts, each the median of `repeats`. Gives our runs.

    Ours are given twice: as a whole, and less the time that they take on the first few bursts.
    For `receive` that is the start of a process, and for a stream the making of its buffers.
    """
    rate_hz = signal.rate_hz or 1.0
    with tempfile.TemporaryDirectory() as folder:
        long, short = (
            write_stream(Path(folder, name), some, period, rate_hz, interference)
            for name, some in (("long", bursts), ("short", bursts[:_WARMING_BURSTS]))
        )
        receive(short, signal)  # compiles what numba has not cached
        rounds = [
            (
                stock(long, detect=False),
                stock(long, detect=True),
                receive(short, signal),
                *streamed(long, short, signal),
                receive(long, signal),
            )
            for _ in range(repeats)
        ]
    costs = np.median([[(run.seconds, run.cpu_seconds) for run in each] for each in rounds], axis=0)
    reading, chain, start, buffers, stream, whole = costs
    streams, wholes = [each[-2] for each in rounds], [each[-1] for each in rounds]
    scale = len(bursts) / (len(bursts) - _WARMING_BURSTS)
    rows = {
        "Reading the file alone": (reading, []),
        "Stock chain": (chain, []),
        "Our blocks behind a stock source": (stream, streams),
        f"The same, less {buffers[0]:.2f} s of start-up": ((stream - buffers) * scale, streams),
        "`receive --file`": (whole, wholes),
        f"The same, less {start[0]:.1f} s of start-up": ((whole - start) * scale, wholes),
    }
    duration, channels = len(bursts) * period / rate_hz, len(long.channels)
    print(f"{channels} x {rate_hz / 1e6:g} MS/s for {duration:.2g} s, {len(bursts)} bursts", end="")
    print(f"; {os.cpu_count()} cores, with a load of {os.getloadavg()[0]:.1f}\n")
    print("| | MS/s | Times real time | Times the stock chain | Cores for real time ", end="")
    print("| Vectors | MB |\n" + "|---" * 7 + "|")
    for name, ((seconds, cpu_seconds), runs) in rows.items():
        speed = duration / seconds
        cells = [name, f"{speed * channels * rate_hz / 1e6:,.0f}", f"{speed:.2f}"]
        cells += [f"{chain[0] / seconds:.1f}", f"{cpu_seconds / duration:.2f}"]
        cells += [f"{min(len(run.vectors) for run in runs)}" if runs else ""]
        cells += [f"{max(run.peak_mb for run in runs):.0f}" if runs else ""]
        print(f"| {' | '.join(cells)} |")
    return streams + wholes
