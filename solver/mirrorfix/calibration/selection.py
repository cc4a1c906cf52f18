"""Which corrections the data call for. The others stay at 0, so a true plan is left as it is."""

from collections.abc import Sequence

import numpy as np
from scipy.special import betaln

from mirrorfix.calibration.plan import Correction


def needed(
    corrections: Sequence[Correction], amounts: np.ndarray, covariance: np.ndarray
) -> np.ndarray:
    """The likeliest set, by backward elimination from a Gaussian posterior.

    Setting one to 0 changes the evidence by its posterior density there over its prior's. Each kind
    is wrong in an unknown share of cases, so where many walls are off, a doubtful one moves too.
    """
    spreads = np.array([correction.spread for correction in corrections])
    _, kinds = np.unique([correction.kind for correction in corrections], return_inverse=True)
    sizes = np.bincount(kinds)
    mean, covariance = amounts.copy(), covariance.copy()
    kept = np.ones(len(amounts), bool)
    evidence, best, choice = 0.0, -np.inf, kept
    while True:
        counts = np.bincount(kinds, kept)
        score = evidence + betaln(counts + 0.5, sizes - counts + 1).sum()
        if score > best:
            best, choice = score, kept.copy()
        if not kept.any():
            return choice
        left = np.flatnonzero(kept)
        variance = covariance.diagonal()[left]
        changes = np.log(spreads[left] / np.sqrt(variance)) - 0.5 * mean[left] ** 2 / variance
        drop = left[changes.argmax()]
        evidence += changes.max()
        lever = covariance[drop] / covariance[drop, drop]
        mean -= lever * mean[drop]
        covariance -= np.outer(lever, covariance[drop])
        kept[drop] = False
