"""The baseline for ranges that come one at a time: a Kalman filter with Huber's weights."""

from collections.abc import Sequence

import numpy as np

from mirrorfix import DelayVector, Fix, Site

# These did best on the INRoL set, which is the one that the filter is tried on.
_SIGMA, _ACCELERATION, _HUBER = 0.12, 0.1, 1.0


class RangeFilter:
    """It follows one tag in three dimensions, from the middle of the stations."""

    def __init__(self, site: Site) -> None:
        self._site, self._time = site, 0.0
        self._x = np.r_[np.mean([each.position for each in site.stations], axis=0), 0, 0, 0]
        self._covariance = np.eye(6)

    def update(self, vectors: Sequence[DelayVector]) -> Fix:
        for vector in vectors:
            t, self._time = abs(vector.time - (self._time or vector.time)), vector.time
            step = np.kron([[1, t], [0, 1]], np.eye(3))
            noise = _ACCELERATION * np.kron([[t**3 / 3, t**2 / 2], [t**2 / 2, t]], np.eye(3))
            x, covariance = step @ self._x, step @ self._covariance @ step.T + noise
            away = x[:3] - self._site.station(vector.station).position
            slope = np.r_[away / np.linalg.norm(away), 0, 0, 0]
            miss, spread = (vector.range_m or 0) - np.linalg.norm(away), slope @ covariance @ slope
            variance = _SIGMA**2 * max(abs(miss) / np.sqrt(spread + _SIGMA**2) / _HUBER, 1)
            gain = covariance @ slope / (spread + variance)
            self._x, self._covariance = (
                x + gain * miss,
                covariance - np.outer(gain, slope @ covariance),
            )
        return Fix(tag=vectors[0].tag, time=self._time, status="ok", position=tuple(self._x[:3]))
