"""The energy gate: which blocks of a stream hold more than noise.

One branch-free pass takes each block's energy. Those give the noise floor of the frame around
them. Only the few blocks that stand out are read again, through sliding windows of several
lengths, so that a pulse is found whether it spans one sample or a hundred.
"""

import math
from typing import NamedTuple

import numpy as np

from mirrorfix.numerics.kernels import inner, kernel
from mirrorfix_blocks.pulse.floor import BLOCK, Floor, Format, sample, survey

# This many samples share one noise floor.
FRAME = 1024 * BLOCK
# Energy is tested in windows of these numbers of samples, to suit pulses of any width.
WINDOWS = (2, 8, 32, 128)

# A block's windows cover this many samples before it.
_REACH = WINDOWS[-1]
# A block is read again if it is this many deviations above the floor: 1 in 300 of noise.
_SUSPECT = 3.0


class Gate(NamedTuple):
    form: Format
    rarity: float  # -ln of the chance that noise trips one window at one sample


@inner
def _gamma_quantile(shape: float, rarity: float) -> float:
    """The multiple of its mean that a gamma variable passes with a chance of exp(-rarity)."""
    t = 1 + math.sqrt(2 * rarity / shape) + rarity / shape
    for _ in range(3):  # Newton's method on the saddle-point form of the tail
        tail = shape * (t - 1 - math.log(t)) + math.log(math.sqrt(2 * math.pi * shape) * (t - 1))
        t -= (tail - rarity) / (shape * (1 - 1 / t) + 1 / (t - 1))
    return t


@inner
def _threshold(window: int, floor: Floor, gate: Gate) -> float:
    """The energy that trips a window. The floor is an estimate, so its parts get margins."""
    freedom = floor.freedom / (1 + 2 * math.sqrt(2 / floor.blocks))
    power = floor.power * (1 + 2 / math.sqrt(freedom * floor.blocks))
    shape = max(gate.form.width / 2, freedom * window / BLOCK)
    return window * power * _gamma_quantile(shape, gate.rarity)


@inner
def _accumulate(flat: np.ndarray, start: int, dc: complex, width: int, energy: np.ndarray) -> None:
    """Fill `energy` with the running sum of power from sample `start`, which may be below 0."""
    total = 0.0
    for n in range(len(energy)):
        if start + n >= 0:
            value = sample(flat, start + n, width) - dc
            power = value.real**2 + value.imag**2
            total += power if power < np.inf else 0.0
        energy[n] = total


@kernel
def find_trips(flat: np.ndarray, levels: np.ndarray, floor: Floor, gate: Gate) -> np.ndarray:
    """For each block in which a window passes its threshold, the first sample where one does."""
    thresholds, energy = np.empty(len(WINDOWS)), np.empty(_REACH + BLOCK)
    for w in range(len(WINDOWS)):
        thresholds[w] = _threshold(WINDOWS[w], floor, gate)
    suspect = np.float32(floor.power * (1 + _SUSPECT / math.sqrt(floor.freedom)))
    trips, count = np.empty(len(levels), np.int64), 0
    for b in range(len(levels)):
        if levels[b] > suspect or (b > 0 and levels[b - 1] > suspect and levels[b] > 0):
            _accumulate(flat, b * BLOCK - _REACH, floor.dc, gate.form.width, energy)
            first = BLOCK
            for w in range(len(WINDOWS)):
                ends, starts = energy[_REACH:], energy[_REACH - WINDOWS[w] :]
                for n in range(BLOCK):
                    first = min(first, n if ends[n] - starts[n] > thresholds[w] else BLOCK)
            trips[count] = b * BLOCK + first
            count += first < BLOCK
    return trips[:count]


@kernel
def scan(flat: np.ndarray, gate: Gate) -> tuple[int, np.ndarray, Floor]:
    """Gate whole frames until one trips. Gives that frame's first sample, trips and floor."""
    start, width = 0, gate.form.width
    while True:
        frame = flat[start * width : (start + FRAME) * width]
        floor, levels = survey(frame, gate.form)
        trips = find_trips(frame, levels, floor, gate)
        if len(trips) or (start + FRAME) * width >= len(flat):
            return start, trips, floor
        start += FRAME
