"""The diffuse profile: the power that a response has between its paths. It follows the data."""

import math

import numpy as np

from mirrorfix.numerics.kernels import kernel

# An exponential variable's mean is this many times its geometric mean.
_GEOMETRIC = math.exp(np.euler_gamma)
# The square root of an exponential variable of mean 1 has this mean.
_RAYLEIGH = math.sqrt(math.pi) / 2


@kernel
def diffuse_profile(power: np.ndarray, noise: float, start: int, window: float) -> np.ndarray:
    """From the power of the samples after `start`, less the noise. `window` is in samples.

    A local straight line through the logarithms is little moved by paths, and follows the decay
    to both ends. Its weights fall off exponentially, so two recursions give every sum.
    """
    count, keep = len(power), math.exp(-1 / window)
    start = min(start, count - 1)
    logs = np.log(_GEOMETRIC * power + noise)
    sums = np.zeros((count, 5))  # of 1, x, x², y and xy, with x counted from the sample
    for direction in (1, -1):
        one = x = xx = y = xy = 0.0
        for step in range(count - start):
            i = start + step if direction > 0 else count - 1 - step
            for column, value in enumerate((one, x, xx, y, xy)):
                sums[i, column] += value
            one, y = one + 1, y + logs[i]
            xx, xy = keep * (xx - 2 * direction * x + one), keep * (xy - direction * y)
            x, one, y = keep * (x - direction * one), keep * one, keep * y
    levels = np.empty(count)
    for i in range(start, count):
        one, x, xx = sums[i, 0] + 1, sums[i, 1], sums[i, 2] + window**3 / 4
        y, xy = sums[i, 3] + logs[i], sums[i, 4]
        levels[i] = max(math.exp((y * xx - x * xy) / (one * xx - x * x)) - noise, 0.0)
    levels[:start] = levels[start]
    return levels


@kernel
def local_profile(
    power: np.ndarray, diffuse: np.ndarray, noise: float, start: int, window: float
) -> np.ndarray:
    """The same, bent to follow clusters of echoes, by the mean amplitude within the window.

    It goes halfway there, in decibels, or it would swallow the paths.
    """
    count, keep = len(power), math.exp(-1 / window)
    start = min(start, count - 1)
    ratios = np.sqrt((power + noise / 2) / (diffuse + noise / 2))
    sums, weights = np.zeros(count), np.zeros(count)
    for direction in (1, -1):
        total = one = 0.0
        for step in range(count - start):
            i = start + step if direction > 0 else count - 1 - step
            total, one = keep * total + ratios[i], keep * one + 1
            sums[i] += total - ratios[i] / 2
            weights[i] += one - 0.5
    levels = diffuse.copy()
    for i in range(count):
        j = max(i, start)
        levels[i] = max(
            (diffuse[i] + noise / 2) * (sums[j] / weights[j] / _RAYLEIGH) - noise / 2, 0.0
        )
    return levels
