"""Finds the copies of the pulse that follow every path.

An echo's delay and phase after another path change from place to place. A copy's do not.
"""

import cmath
from collections.abc import Sequence

import numpy as np

from mirrorfix.calibration.response_link import ResponseLink, pulse
from mirrorfix.site import Ring

MOST_RINGS = 4
WEAKEST = 0.04  # of the pulse; estimators drop weaker neighbours as side lobes
_MOST_IN_ALL = 0.9  # their removal is a series, which must converge
_CHANCE = 1e-4  # that echoes alone pass for a copy at one lag
_NEAREST, _EARLIEST, _LATEST = 0.8, -4.0, 12.0  # resolutions; nearer copies only shift the pulse
_LATEST_METRES = 3.0  # or this, for a mismatch at both ends of a metre of cable


def find_ringing(
    responses: Sequence[tuple[ResponseLink, int]], removed: Sequence[Ring], speed: float
) -> tuple[Ring, ...]:
    """All the ringing, from responses, each with its spot, that have had `removed` taken out."""
    spots, groups = np.unique([spot for _, spot in responses], return_inverse=True)
    if (count := len(spots)) < 3:
        return ()
    resolution = float(np.median([link.resolution for link, _ in responses]))
    to_ns = 1e9 * resolution / speed
    lags = np.arange(_EARLIEST, min(max(_LATEST, _LATEST_METRES / resolution), 200.0), 1 / 16)
    lags = lags[np.abs(lags) >= _NEAREST]
    sums, weights = np.zeros((2, count, len(lags)), complex)
    for (link, _), group in zip(responses, groups, strict=True):
        assert link.explained
        amplitudes = link.explained.amplitudes[:, None]
        at = link.explained.delays[:, None] + lags * resolution
        trust = amplitudes.conj() / np.interp(at, link.axis, link.background)
        sums[group] += (trust * np.interp(at, link.axis, link.explained.rest)).sum(axis=0)
        weights[group] += (trust * amplitudes).sum(axis=0)
    each = sums / (weights.real + 1e-12)
    # No spot may outweigh the typical one, or the spread between them would say nothing.
    shares = np.minimum(weights.real, np.median(weights.real, axis=0)) + 1e-12
    shares /= shares.sum(axis=0)
    profile = (shares * each).sum(axis=0)
    variance = (shares**2 * np.abs(each - profile) ** 2).sum(axis=0) * count / (count - 1)
    # The tail of an F distribution with 2 and 2 (count - 1) degrees of freedom.
    bar = np.maximum(variance * (count - 1) * (_CHANCE ** (-1 / (count - 1)) - 1), WEAKEST**2)
    for ring in removed:
        profile += cmath.rect(ring.amplitude, ring.phase) * pulse(lags - ring.delay_ns / to_ns)

    chosen: list[float] = []
    copies, left = np.zeros(0), profile
    while len(chosen) < MOST_RINGS and (clear := np.abs(left) ** 2 > bar).any():
        peak = (np.abs(left) * clear).argmax()
        chosen.append(lags[peak])
        bar[np.abs(lags - lags[peak]) < _NEAREST] = np.inf
        shapes = pulse(lags[:, None] - chosen)
        copies = np.linalg.lstsq(shapes, profile, rcond=None)[0]
        left = profile - shapes @ copies
    copies = copies / max(1.0, np.abs(copies).sum() / _MOST_IN_ALL)
    return tuple(
        Ring(float(f"{lag * to_ns:.4g}"), round(abs(copy), 3), round(cmath.phase(copy), 2))
        for lag, copy in sorted(zip(chosen, copies.tolist(), strict=True))
        if abs(copy) >= WEAKEST
    )
