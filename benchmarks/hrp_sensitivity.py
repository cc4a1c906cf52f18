"""How weak a packet the HRP receiver finds and decodes, and what it makes of noise alone."""

import argparse
import time

import numpy as np
from scipy import special

from benchmarks.hrp_air import detect, on_air, room, send
from mirrorfix_blocks.hrp import HrpDetector, Packet, blink_frame
from mirrorfix_blocks.stream import Chunk

RATE_HZ = 500e6
NOISE_RMS = 32.0  # in steps of the converter
CASES = [(9, 64, -12), (9, 64, -10), (9, 64, -8), (9, 64, -6), (3, 64, -6), (25, 64, -6)]
CASES += [(9, 16, -8), (9, 16, -6)]
CHUNK = 1 << 21


def sc16(samples: np.ndarray) -> np.ndarray:
    return np.rint(NOISE_RMS * samples.view(np.float32)).astype(np.int16).reshape(-1, 2)


def sensitivity(rng: np.random.Generator, packets: int) -> None:
    print(f"{packets} blinks a row at 500 MS/s, each in a room of its own and up to 40 ppm off")
    print("code  SYNC  over noise    found  decoded  misnamed")
    for code, symbols, snr_db in CASES:
        found = decoded = misnamed = 0
        for _ in range(packets):
            address = int(rng.integers(1 << 63))
            packet = Packet(blink_frame(address), code, symbols)
            sent = send(packet, RATE_HZ, snr_db, room(rng), rng.uniform(-40, 40))
            bursts = detect(sc16(on_air(rng, (int(rng.integers(4000, 12_000)), sent))), RATE_HZ)
            tags = [burst.tag for burst in bursts]
            found += len(tags) == 1
            decoded += tags == [f"{address:016x}"]
            misnamed += bool(set(tags) - {f"{address:016x}", f"code{code}"})
        shares = f"{found / packets:8.1%} {decoded / packets:8.1%}"
        print(f"{code:4} {symbols:5} {snr_db:8} dB {shares} {misnamed:9}", flush=True)


def false_alarms(rng: np.random.Generator, samples: float) -> None:
    """Every sample is drawn afresh, from 65,536 quantiles, which is quicker than by formula."""
    quantiles = special.ndtri((np.arange(1 << 16) + 0.5) / (1 << 16))
    steps = np.rint(quantiles * NOISE_RMS / 2**0.5).astype(np.int16)
    detector, chunks = HrpDetector("sc16", RATE_HZ), int(np.ceil(samples / CHUNK))
    bursts, seconds = 0, 0.0
    for _ in range(chunks):
        draws = rng.bit_generator.random_raw(CHUNK // 2).view(np.uint16)
        chunk, started = Chunk(steps.take(draws).reshape(-1, 2)), time.process_time()
        bursts += len(detector.feed(chunk))
        seconds += time.process_time() - started
    bursts += len(detector.flush())
    print(f"{chunks * CHUNK:.3g} samples of noise, on all 32 codes: {bursts} bursts")
    print(f"the idle detector takes {chunks * CHUNK / seconds / 1e6:,.0f} MS/s on one core")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--packets", type=int, default=500)
    parser.add_argument("--noise", type=float, default=1e10, help="samples")
    options, rng = parser.parse_args(), np.random.default_rng(0)
    if options.packets:
        sensitivity(rng, options.packets)
    if options.noise:
        false_alarms(rng, options.noise)


if __name__ == "__main__":
    main()
