"""Finds the copies of the pulse that follow every path.

An echo's delay and phase after the first pulse change from place to place. A copy's do not.
"""

import cmath
from collections.abc import Sequence

import numpy as np

from mirrorfix.calibration.survey import MOST_SPOTS, Spot, evenly
from mirrorfix.channel.parameters import Parameters
from mirrorfix.measurements.model import carries_response
from mirrorfix.messages import DelayVector
from mirrorfix.site import Ring

_WEAKEST = 0.04  # A copy is at least this share of the pulse, or estimators drop it as a side lobe.
# There are at most so many copies, which add up to at most this share of the pulse. Their removal
# is a series, which must converge.
_MOST_RINGS, _MOST_IN_ALL = 4, 0.9
_CHANCE = 1e-4  # Echoes alone pass for a copy at one lag with this probability.
# These lags are tried, in units of 1 / bandwidth. They cover a metre of cable both ways at 3 GHz.
_LAGS = np.arange(-4, 32, 1 / 16)


def find_ringing(spots: Sequence[Spot], p: Parameters) -> tuple[Ring, ...]:
    """From the mean of the responses, each divided by its first strong pulse."""
    heard = [
        [v for burst in evenly(spot, MOST_SPOTS // len(spots) + 1) for v in burst.vectors]
        for spot in spots
    ]
    heard = [own for spot in heard if (own := list(filter(carries_response, spot)))]
    if (count := len(heard)) < 3:
        return ()
    unit_ns = 1e9 / float(np.median([v.bandwidth_hz or 0.0 for spot in heard for v in spot]))
    each = np.array([np.mean([_aligned(v, unit_ns, p) for v in spot], axis=0) for spot in heard])
    # Spots with few echoes count for more, though none for more than the typical one.
    clutter = (np.abs(each - each.mean(axis=0)) ** 2)[:, _LAGS < 8].mean(axis=1)
    weights = 1 / (np.maximum(clutter, np.median(clutter)) + 1e-12)
    mean = np.average(each, axis=0, weights=weights)
    variance = np.average(np.abs(each - mean) ** 2, axis=0, weights=weights)
    # The tail of an F distribution with 2 and 2 (count - 1) degrees of freedom.
    bar = np.maximum(variance * (_CHANCE ** (-1 / (count - 1)) - 1), _WEAKEST**2)
    lags = [0.0]
    while True:
        shapes = _pulse(_LAGS[:, None] - lags, p)
        copies = np.linalg.lstsq(shapes, mean, rcond=None)[0]
        bar[np.abs(_LAGS - lags[-1]) < p.tap_spacing] = np.inf  # a nearer copy only shifts it
        left = np.abs(mean - shapes @ copies) ** 2
        if len(lags) > _MOST_RINGS or not (left > bar).any():
            break
        lags.append(_LAGS[(left * (left > bar)).argmax()])
    copies = copies[1:] / max(1.0, np.abs(copies[1:] / copies[0]).sum() / _MOST_IN_ALL) / copies[0]
    return tuple(
        Ring(float(f"{lag * unit_ns:.4g}"), round(abs(copy), 3), round(cmath.phase(copy), 2))
        for lag, copy in sorted(zip(lags[1:], copies.tolist(), strict=True))
        if abs(copy) >= _WEAKEST
    )


def _aligned(vector: DelayVector, unit_ns: float, p: Parameters) -> np.ndarray:
    """The response at _LAGS. A copy is weaker than its pulse, and seldom by less than half."""
    sizes, phases = np.array(vector.amplitudes), np.array(vector.phases)
    first = np.argmax(sizes >= sizes.max() / 2)
    lags = (np.array(vector.delays_ns) - vector.delays_ns[first]) / unit_ns
    pulses = sizes / sizes[first] * np.exp(1j * (phases - phases[first]))
    return _pulse(_LAGS[:, None] - lags.clip(-1e6, 1e6), p) @ pulses


def _pulse(lags: np.ndarray, p: Parameters) -> np.ndarray:
    return np.exp(-0.5 * (lags / p.pulse_width) ** 2)
