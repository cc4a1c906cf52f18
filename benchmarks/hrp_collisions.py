"""What becomes of two packets that overlap: how many are named, and whether by the wrong tag."""

import argparse
from collections import Counter

import numpy as np

from benchmarks.hrp_air import Paths, detect, on_air, send
from mirrorfix.messages import DelayVector
from mirrorfix_blocks.hrp import Packet, blink_frame
from mirrorfix_blocks.receiver import Signal, vectors

RATE_HZ = 500e6
SNR_DB = 20.0
PATHS = {
    f"{1:016x}": Paths(np.array([0, 20e-9, 33e-9]), np.array([1, 0.6j, -0.4])),
    f"{2:016x}": Paths(np.array([0, 12e-9, 47e-9]), np.array([1, -0.5, 0.5j])),
}


def collide(
    rng: np.random.Generator,
    codes: tuple[int, int],
    late: float,
    louder_db: float,
    ppms: tuple[float, float],
    rate_hz: float = RATE_HZ,
) -> list[DelayVector]:
    """The vectors of two blinks, of which the second starts `late` by this share of a packet."""
    first, second = (
        send(Packet(blink_frame(int(tag, 16), rng.integers(256)), code), rate_hz, db, paths, ppm)
        for (tag, paths), code, db, ppm in zip(
            PATHS.items(), codes, (SNR_DB, SNR_DB + louder_db), ppms, strict=True
        )
    )
    second *= np.exp(2j * np.pi * rng.random())
    samples = on_air(rng, (5000, first), (5000 + int(late * len(first)), second))
    return list(vectors(detect(samples, rate_hz), Signal(kind="hrp")))


def is_true(vector: DelayVector) -> bool:
    """Whether the first pulse is the named tag's first path, and every strong pulse is its path."""
    if vector.tag not in PATHS:
        return False
    delays, amplitudes = np.array(vector.delays_ns), np.array(vector.amplitudes)
    misses = np.abs(delays[:, None] - PATHS[vector.tag].delays_s * 1e9).min(axis=1)
    return bool((misses[amplitudes > 0.2 * amplitudes.max()] < 0.6).all())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pairs", type=int, default=500)
    parser.add_argument("--rate", type=float, default=RATE_HZ, help="in samples a second")
    options, rng = parser.parse_args(), np.random.default_rng(0)
    pairs = options.pairs
    print(f"{pairs} pairs, with any overlap, within 12 dB of each other and 20 ppm of the radio")
    for codes in ((9, 9), (9, 10)):
        counts: Counter[str] = Counter()
        for _ in range(pairs):
            ppms = rng.uniform(-20, 20), rng.uniform(-20, 20)
            late, louder_db = rng.random(), rng.uniform(-12, 12)
            for vector in collide(rng, codes, late, louder_db, ppms, options.rate):
                named = "named and true" if is_true(vector) else "named and false"
                counts["unnamed" if vector.tag.startswith("code") else named] += 1
        kinds = ("named and true", "named and false", "unnamed")
        print(f"codes {codes}:", ", ".join(f"{counts[kind]} {kind}" for kind in kinds))


if __name__ == "__main__":
    main()
