"""The idle path: glance at the stream now and then, for something that repeats as a preamble does.

Comparing the stream with itself one symbol later needs no code, no carrier offset and no noise
floor, and gathers the energy of every path.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from mirrorfix_blocks.hrp.samples import FAST, clean, dot

# The gate looks once in this many symbols, so one of its looks starts in the first half of the
# shortest SYNC, and as many symbols again follow that look.
LOOK_SYMBOLS = 8
_GLANCE_SYMBOLS = 0.75

# Thresholds on a score that is exponential with a mean of 1 in white noise. A glance lets 1% of
# noise through to the whole look, which lets through 2 in a billion.
_GLANCE_SCORE = 4.6
LOOK_SCORE = 20.0
# What a removed tone leaves behind is periodic too. It is ignored up to this share of the tone.
_RESIDUE = 1e-4


class Gate(NamedTuple):
    """The gate's geometry in samples, with an entry in each array for each length of symbol."""

    stride: int
    glance: int  # how many samples a glance compares
    lags: np.ndarray
    spans: np.ndarray  # of a whole look

    @property
    def reach(self) -> int:
        """How many samples a look may need."""
        return int(self.spans.max())


def make_gate(periods: list[float]) -> Gate:
    """A gate for symbols of these lengths in samples."""
    # A lag that is half a sample off loses a third of the match, and then twice the lag is exact.
    lags = [round(period * (1 if abs(period - round(period)) < 1 / 3 else 2)) for period in periods]
    spans = [int(LOOK_SYMBOLS * period) for period in periods]
    return Gate(min(spans), int(_GLANCE_SYMBOLS * max(periods)), np.array(lags), np.array(spans))


@njit(cache=True, nogil=True, fastmath=FAST)
def scan(raw: np.ndarray, looks: int, gate: Gate, tones: np.ndarray, scores: np.ndarray) -> int:
    """The number of the first look that opens the gate, with its `scores`; or else `looks`."""
    whole = np.empty(gate.spans.max(), np.complex64)
    glance = whole[: gate.glance + gate.lags.max()]
    for look in range(looks):
        ahead = raw[2 * look * gate.stride :]
        floor = _power(ahead, tones, glance)
        best = 0.0
        for lag in gate.lags:
            best = max(best, _score(glance[: gate.glance + lag], lag, floor))
        if best > _GLANCE_SCORE:
            floor = _power(ahead, tones, whole)
            for i, lag in enumerate(gate.lags):
                scores[i] = _score(whole[: gate.spans[i]], lag, floor)
            if scores.max() > LOOK_SCORE:
                return look
    return looks


@njit(cache=True, nogil=True, fastmath=FAST)
def _power(raw: np.ndarray, tones: np.ndarray, out: np.ndarray) -> float:
    residue = _RESIDUE * clean(raw, tones, out)
    flat, energy = out.view(np.float32), np.float32(0)
    for i in range(len(flat)):
        energy += flat[i] * flat[i]
    return energy / len(out) + residue


@njit(cache=True, nogil=True, fastmath=FAST)
def _score(samples: np.ndarray, lag: int, power: float) -> float:
    match = dot(samples[lag:], samples)
    return (match.real**2 + match.imag**2) / ((len(samples) - lag) * power**2) if power else 0.0
