"""The pulse detector's false alarms against its stated rate, and its speed against numpy's."""

import argparse
import time
from collections.abc import Callable

import numpy as np
from scipy import signal

from mirrorfix_blocks.pulse.detector import FALSE_ALARM_RATE, PulseDetector
from mirrorfix_blocks.simulation.channel import white_noise
from mirrorfix_blocks.stream import Chunk, SampleType

CHUNK = 1_000_000  # no multiple of the detector's frame, so that its seams are paid for
RATE_HZ = 500e6
STATED = (1e-5, 1e-6, 1e-7, FALSE_ALARM_RATE)
NOISES: list[tuple[SampleType, float]] = [
    ("sc16", 1),
    ("fc32", 0.8),
    ("fc32", 0.1),
    ("f32", 1),
    ("f32", 0.1),
]


def noise(sample_type: SampleType, band: float, rng: np.random.Generator) -> np.ndarray:
    """A chunk of noise that fills this share of the band, with a DC offset."""
    values = white_noise(CHUNK + 100, rng)
    if band < 1:
        values = signal.oaconvolve(values, signal.firwin(101, band).astype(np.float32), "valid")
    values = (40 * values[:CHUNK] + 25).astype(np.complex64)
    if sample_type == "sc16":
        return np.rint(values.view(np.float32)).astype(np.int16).reshape(-1, 2)
    return values if sample_type == "fc32" else values.real.copy()


def false_alarms(chunks: int) -> None:
    print(f"Bursts in {chunks * CHUNK:.0e} samples of noise, over the number that the rate allows")
    print("type  band" + "".join(f"{rate:>16.0e}" for rate in STATED))
    rng = np.random.default_rng(0)
    for sample_type, band in NOISES:
        detectors = [PulseDetector(sample_type, RATE_HZ, rate) for rate in STATED]
        counts = np.zeros(len(STATED), int)
        for _ in range(chunks):
            chunk = Chunk(noise(sample_type, band, rng))
            counts += [len(detector.feed(chunk)) for detector in detectors]
        cells = (
            f"{n} / {rate * chunks * CHUNK:.3g}" for n, rate in zip(counts, STATED, strict=True)
        )
        print(f"{sample_type:4} {band:5.0%}" + "".join(f"{cell:>16}" for cell in cells))


def numpy_gate(chunk: Chunk) -> object:
    """The least that an energy gate can do: the energy of each 64 samples."""
    blocks = chunk.samples.view(chunk.samples.real.dtype).reshape(CHUNK // 64, -1)
    blocks = blocks.astype(np.float32, copy=False)
    return np.einsum("ij,ij->i", blocks, blocks) > 1e6


def rate(work: Callable[[Chunk], object], chunks: list[Chunk]) -> float:
    """In MS/s of one core; the best of several rounds."""
    seconds = []
    for _ in range(8):
        start = time.process_time()
        for chunk in chunks:
            work(chunk)
        seconds.append(time.process_time() - start)
    return len(chunks) * CHUNK / min(seconds) / 1e6


def speed() -> None:
    print("\ntype  detector, MS/s  block energies in numpy, MS/s  ratio")
    rng = np.random.default_rng(1)
    for sample_type in ("sc16", "fc32", "f32"):
        chunks = [Chunk(noise(sample_type, 1, rng)) for _ in range(32)]
        ours, plain = (
            rate(PulseDetector(sample_type, RATE_HZ).feed, chunks),
            rate(numpy_gate, chunks),
        )
        print(f"{sample_type:4} {ours:15.0f} {plain:30.0f} {ours / plain:6.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--millions", type=int, default=200, help="of samples, for each noise")
    false_alarms(parser.parse_args().millions)
    speed()


if __name__ == "__main__":
    main()
