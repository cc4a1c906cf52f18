"""Medians and other ranks, for kernels. numba's own take seconds to compile."""

import numpy as np

from mirrorfix.numerics.kernels import inner

# These make two steps of Park and Miller's random generator.
_SCATTER, _PRIME = 48271**2 % (2**31 - 1), 2**31 - 1


@inner
def median(values: np.ndarray) -> float:
    """The upper one. Shuffles the values."""
    return nth_least(values, len(values) // 2)


@inner
def nth_least(values: np.ndarray, rank: int) -> float:
    """From rank 0, by Lomuto's partition with no branch to mispredict. Shuffles the values."""
    low, high = 0, len(values)
    while True:
        # A scattered choice: the middle of a smooth pulse is its peak, the worst pivot there is.
        pivot = values[low + (high * _SCATTER + low) % _PRIME % (high - low)]
        below = _gather_below(values, low, high, pivot)
        if rank < below:
            high = below
            continue
        # Values equal to the pivot are set apart too, or many of them would take for ever.
        low = _gather_below(values, below, high, np.nextafter(pivot, np.inf))
        if rank < low or low == below:
            return float(pivot)


@inner
def _gather_below(values: np.ndarray, low: int, high: int, limit: float) -> int:
    part, count = values[low:high], np.uint64(0)
    for n in range(len(part)):
        value = part[n]
        part[n], part[count] = part[count], value
        count += np.uint64(value < limit)
    return low + int(count)


@inner
def where_highest(values: np.ndarray) -> int:
    """The first such place."""
    best, top = 0, values[0]
    for n in range(len(values)):
        if values[n] > top:
            best, top = n, values[n]
    return best


@inner
def highest(values: np.ndarray) -> float:
    return float(values[where_highest(values)])
