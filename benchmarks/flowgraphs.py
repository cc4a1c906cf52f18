"""Times `mirrorfix receive --file` beside GNU Radio's stock blocks, on the same 16-bit file."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import zmq
from gnuradio import blocks, gr

from mirrorfix.messages import DelayVector, decode
from mirrorfix_blocks.gr import DelayEstimator, HrpDetector, PulseDetector
from mirrorfix_blocks.gr.block import BUFFER_ITEMS, close_blocks
from mirrorfix_blocks.receiver import Signal

NOISE_RMS = 32.0  # of a complex sample, in steps of the converter
SAMPLE_BYTES = 4


@dataclass(frozen=True)
class Run:
    """One flowgraph, from its start to its end. Ours is a whole process."""

    seconds: float
    cpu_seconds: float
    peak_mb: float
    vectors: list[DelayVector]


def write_stream(path: Path, bursts: Iterable[np.ndarray], period: int) -> None:
    """Noise with one complex burst, scaled to noise of power 1, in every `period` samples."""
    rng = np.random.default_rng(0)
    noise = np.rint(rng.normal(0, NOISE_RMS / 2**0.5, (2 * period, 2))).astype(np.int16)
    with path.open("wb") as file:
        for burst in bursts:
            samples = noise[rng.integers(period) :][:period].copy()
            span = samples[rng.integers(period // 4, period // 2) :][: len(burst)]
            parts = NOISE_RMS * np.stack([burst.real, burst.imag], axis=1)
            span[:] = np.clip(np.rint(span + parts), -32768, 32767)
            file.write(samples.data)
        os.fsync(file.fileno())  # or the kernel would be writing it out during the runs


def read_alone(path: Path) -> Run:
    """GNU Radio's file source alone."""
    return _stock(path, [])


def stock_chain(path: Path) -> Run:
    """The stock magnitude², moving-average and threshold chain."""
    level = 4 * NOISE_RMS**2
    chain = [
        blocks.interleaved_short_to_complex(vector_input=True),
        blocks.complex_to_mag_squared(),
        blocks.moving_average_ff(32, 1 / 32, BUFFER_ITEMS),
        blocks.threshold_ff(level, level),
    ]
    return _stock(path, chain)


def _stock(path: Path, stages: list[gr.basic_block]) -> Run:
    chain = [blocks.file_source(SAMPLE_BYTES, str(path)), *stages]
    for block in chain:
        block.set_min_output_buffer(0, BUFFER_ITEMS)
    flowgraph = gr.top_block()
    flowgraph.connect(*chain, blocks.null_sink(SAMPLE_BYTES))
    return _timed(flowgraph)


def streamed(path: Path, signal: Signal) -> Run:
    """Our detector and estimator behind the stock file source, as they stand behind a radio."""
    source = blocks.file_source(SAMPLE_BYTES, str(path))
    source.set_min_output_buffer(0, BUFFER_ITEMS)
    detector = (HrpDetector if signal.kind == "hrp" else PulseDetector)("sc16", signal.rate_hz)
    flowgraph = gr.top_block()
    flowgraph.connect(source, detector)
    flowgraph.msg_connect(detector, "bursts", DelayEstimator(), "bursts")
    run = _timed(flowgraph)
    close_blocks()
    return run


def _timed(flowgraph: gr.top_block) -> Run:
    started, cpu_before = time.perf_counter(), time.process_time()
    flowgraph.run()
    return Run(time.perf_counter() - started, time.process_time() - cpu_before, 0.0, [])


def receive(path: Path, signal: Signal) -> Run:
    """Run the command, and take what it publishes."""
    flags = ["--signal", signal.kind, "--rate", str(signal.rate_hz)]
    with zmq.Context() as context, context.socket(zmq.SUB) as socket:
        socket.subscribe(b"delays/")
        endpoint = f"tcp://127.0.0.1:{socket.bind_to_random_port('tcp://127.0.0.1')}"
        command = [sys.executable, "-m", "mirrorfix_app", "receive", "--file", str(path)]
        payloads, peak_mb, cpu_before = [], 0.0, sum(os.times()[2:4])
        started = time.perf_counter()
        with subprocess.Popen([*command, "--delays", endpoint, *flags]) as process:
            while process.poll() is None:
                peak_mb = max(peak_mb, _peak_mb(process.pid))
                time.sleep(0.01)
                while socket.poll(0):
                    payloads.append(socket.recv_multipart()[1])
        seconds, cpu_seconds = time.perf_counter() - started, sum(os.times()[2:4]) - cpu_before
        while socket.poll(200):
            payloads.append(socket.recv_multipart()[1])
    if process.returncode:
        raise SystemExit(f"mirrorfix receive ended with status {process.returncode}")
    return Run(seconds, cpu_seconds, peak_mb, [decode(p, DelayVector) for p in payloads])


def _peak_mb(pid: int) -> float:
    """From /proc, since a child's `ru_maxrss` starts at its parent's."""
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return sum(int(line.split()[1]) * 1024 / 1e6 for line in lines if line.startswith("VmHWM"))


def compare(
    bursts: Sequence[np.ndarray], period: int, signal: Signal, repeats: int = 3
) -> list[Run]:
    """Print the rates on a file of these bursts, each the median of `repeats`. Gives our runs.

    Our rate is given twice: over the whole process, and without its start-up, which is the time
    that it takes on a file of the first burst alone. The stock rates never include a start-up.
    """
    with tempfile.TemporaryDirectory() as folder:
        long, short = Path(folder, "long.sc16"), Path(folder, "short.sc16")
        write_stream(long, bursts, period)
        write_stream(short, bursts[:1], period)
        receive(short, signal)  # compiles what numba has not cached
        streamed(short, signal)
        rounds = [
            (
                read_alone(long),
                stock_chain(long),
                streamed(long, signal),
                receive(short, signal),
                receive(long, signal),
            )
            for _ in range(repeats)
        ]
    runs = [each[-1] for each in rounds]
    costs = np.median([[(run.seconds, run.cpu_seconds) for run in each] for each in rounds], axis=0)
    reading, stock, stream, start, whole = costs
    samples = len(bursts) * period
    rows = {
        "reading the file": reading / samples,
        "stock chain": stock / samples,
        "our blocks on a stream": stream / samples,
        "receive, whole process": whole / samples,
        f"receive, less {start[0]:.1f} s of start-up": (whole - start) / (samples - period),
    }
    print(f"{samples / 1e6:,.0f} million samples, {len(bursts)} bursts, {os.cpu_count()} cores")
    for name, (seconds, cpu_seconds) in rows.items():
        print(
            f"{name:<34}{1e-6 / seconds:7,.0f} MS/s {stock[0] / samples / seconds:6.1f} x stock"
            f"{cpu_seconds * 1e9:7.2f} ns of CPU a sample"
        )
    print(f"{'peak memory':<34}{max(run.peak_mb for run in runs):7.0f} MB")
    print(f"{'vectors, in the worst run':<34}{min(len(run.vectors) for run in runs):7d}")
    return runs
