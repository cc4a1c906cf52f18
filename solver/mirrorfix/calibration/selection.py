"""Which corrections the data call for. The others stay at 0, so a true plan is left as it is."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import betaln

from mirrorfix.calibration.plan import Correction

# A plan is left as drawn unless it is wrong at these log odds. Once it is wrong somewhere, a
# correction is left out only at the same odds that it is 0.
# At 500 MHz, leaving out all that are merely doubtful made the plan's error a sixth larger.
_CLEAR = math.log(3.0)


def needed(
    corrections: Sequence[Correction], free: np.ndarray, amounts: np.ndarray, covariance: np.ndarray
) -> np.ndarray:
    """Marks those of the `free` ones to keep, given their Gaussian posterior."""
    columns = np.flatnonzero(free)
    spreads = np.array([corrections[column].spread for column in columns])
    steps = list(_eliminate(spreads, amounts[columns], covariance[np.ix_(columns, columns)]))
    # The log evidence of each ever smaller set, with a uniform prior on the set's size.
    count, sizes = len(spreads), np.arange(len(spreads), -1, -1)
    evidence = np.cumsum([0.0, *(change for _, change in steps)])
    posterior = evidence + betaln(sizes + 1, count - sizes + 1)
    if evidence[-1] + _CLEAR > posterior.max():
        return np.zeros_like(free)
    kept = free.copy()
    for dropped, change in steps:
        if change < _CLEAR:
            break
        kept[columns[dropped]] = False
    return kept


def _eliminate(
    spreads: np.ndarray, mean: np.ndarray, covariance: np.ndarray
) -> Iterator[tuple[int, float]]:
    """Set the least needed to 0, again and again. Gives each, and the gain in log evidence.

    That is its posterior density at 0 over its prior's: the Savage-Dickey ratio.
    """
    left = list(range(len(mean)))
    while left:
        variance = covariance.diagonal()[left]
        changes = np.log(spreads[left] / np.sqrt(variance)) - 0.5 * mean[left] ** 2 / variance
        dropped = left.pop(changes.argmax())
        yield dropped, changes.max()
        lever = covariance[dropped] / covariance[dropped, dropped]
        mean = mean - lever * mean[dropped]
        covariance = covariance - np.outer(lever, covariance[dropped])
