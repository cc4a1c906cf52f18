"""What a radio makes of the signals at its antennas: noise, a filter and a DC offset."""

from typing import NamedTuple

import numpy as np

from mirrorfix_blocks.simulation.channel import white_noise

# The noise has this share of full scale, which is 32 steps of a 16-bit converter.
NOISE_RMS = 2.0**-10
# The receiver has this DC offset, as a multiple of the noise.
_DC_OFFSET = 0.9 + 0.5j
# The numbers of samples of noise before a transmission, and after it, lie between these limits. The
# HRP detector needs 5 µs to be sure that a packet is over.
_LEAD, _TAIL = (2048, 4096), (5120, 6144)
# The filter that narrows the receiver's band has this many taps.
_FILTER_TAPS = 63


class Arrival(NamedTuple):
    """One transmission at one channel's converter."""

    flight: int  # whole samples since it was sent
    samples: np.ndarray  # over the noise


def receive(arrivals: list[list[Arrival]], band: float, rng: np.random.Generator) -> np.ndarray:
    """A row of samples for each channel. `arrivals` is by transmission, then by channel.

    The later transmissions start at random within the first. `band` is the share of the sample
    rate that the radio passes.
    """
    lead, tail = rng.integers(*_LEAD), rng.integers(*_TAIL)
    starts = [lead, *(lead + rng.integers(0, len(arrivals[0][0].samples), len(arrivals) - 1))]
    placed = []
    for start, heard in zip(starts, arrivals, strict=True):
        soonest = min(arrival.flight for arrival in heard)
        placed += [(row, start + a.flight - soonest, a.samples) for row, a in enumerate(heard)]
    length = max(start + len(samples) for _, start, samples in placed) + tail
    rows = white_noise(len(arrivals[0]) * length, rng).reshape(-1, length)
    for row, start, samples in placed:
        rows[row, start : start + len(samples)] += samples
    if band < 1:
        half = _FILTER_TAPS // 2
        taps = band * np.sinc(band * np.arange(-half, half + 1)) * np.kaiser(2 * half + 1, 6)
        rows = np.array([convolve(row, taps)[half:-half] for row in rows])
    return ((rows + _DC_OFFSET) * NOISE_RMS).astype(np.complex64)


def convolve(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    from scipy.signal import oaconvolve  # slow to import, and `Channel` does without it

    return oaconvolve(a, b)
