"""The pulse that responses are rebuilt with, and the power profile that paths make with it.

It is a Gaussian, g(t) = exp(-t² / 2w²). For paths of random phase, the covariance of two taps is
then exp(-(t - u)² / 4w²) S((t + u) / 2), where S is the power delay profile. So a profile with two
samples a tap says all there is to say of a response. Times here are in taps.
"""

import math

import numpy as np

from mirrorfix.numerics.kernels import inner

_PER_DEVIATION, _REACH = 512, 4.5
_BELL = np.exp(-0.5 * ((np.arange(_PER_DEVIATION * 5) + 0.5) / _PER_DEVIATION) ** 2)


@inner
def add_bell(samples: np.ndarray, centre: float, deviation: float, height: complex) -> None:
    """Add a Gaussian, whose centre and deviation are in samples."""
    reach, scale = _REACH * deviation, _PER_DEVIATION / deviation
    first = int(min(max(centre - reach + 1, 0.0), len(samples)))
    away, end = (first - centre) * scale, int(max(min(centre + reach + 1, len(samples)), 0.0))
    for i in range(np.uint64(first), np.uint64(end)):  # unsigned: no test for wrapping around
        samples[i] += height * _BELL[np.uint32(abs(away))]
        away += scale


@inner
def add_path(
    profile: np.ndarray, delay: float, variance: float, power: float, width: float
) -> None:
    """Add a path whose delay has this mean and variance. `width` is the pulse's w."""
    deviation = math.sqrt(width * width / 2 + variance)
    add_bell(profile, 2 * delay, 2 * deviation, power * width / (math.sqrt(2) * deviation))
