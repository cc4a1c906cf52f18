"""Tags whose paths are known, and what the receiver makes of their packets."""

import numpy as np

from benchmarks.hrp_air import Paths, detect, on_air, send
from mirrorfix_blocks.hrp import Packet, blink_frame
from mirrorfix_blocks.receiver import Signal, vectors

RATE_HZ = 500e6
START = 5000
BLINK, TAG = blink_frame(0x0123456789ABCDEF, 7), "0123456789abcdef"
# The first path is not the strongest.
ECHOES = Paths(np.array([0, 20e-9, 33e-9]), np.array([0.5, 1j, -0.4]))


def packet_on_air(rate_hz=RATE_HZ, snr_db=15, ppm=17, paths=ECHOES, frame=BLINK, seed=0, **options):
    packet = Packet(frame, **{"sync_symbols": 16} | options)
    return on_air(np.random.default_rng(seed), (START, send(packet, rate_hz, snr_db, paths, ppm)))


def as_file(rows):
    """16-bit channels as views of one array of frames."""
    frames = np.rint(np.stack([rows.real.T, rows.imag.T], axis=2)).astype(np.int16, order="C")
    return frames.swapaxes(0, 1)


def heard(samples, rate_hz=RATE_HZ, codes=(), **flags):
    return list(vectors(detect(samples, rate_hz, codes), Signal(kind="hrp", **flags)))


def has_paths(vector, paths=ECHOES, within_ns=0.3):
    """Whether the first pulse and the strong ones are these paths, and no others."""
    delays, amplitudes = np.array(vector.delays_ns), np.array(vector.amplitudes)
    strong = delays[(amplitudes > 0.2 * amplitudes.max()) | (delays == 0)]
    wanted = paths.delays_s * 1e9
    return len(strong) == len(wanted) and np.abs(strong - wanted).max() < within_ns
