"""The offset between the clocks of each two stations, followed by Kalman filters.

The state is offset, skew and drift, each a random walk: the three-state clock model. How fast a
crystal wanders, and how noisy the arrivals are, is not known. So a bank of filters tries a range
of both, and each counts by how well it has lately predicted (multiple-model estimation).
"""

from itertools import product

import numpy as np

from mirrorfix.messages import ARRIVAL_PERIOD_NS
from mirrorfix.timing import wrapped

# Two crystals differ in rate with this standard deviation, which is 50 ppm.
_SKEW_NS_PER_S = 50_000.0
_DRIFT_NS_PER_S2 = 300.0  # That difference changes with this standard deviation, as they warm up.
_ARRIVAL_SIGMAS_NS = (0.02, 0.06, 0.2, 0.6)  # The bank of filters tries each of these noises.
# The offset, skew and drift gain these variances in a second, from an oven's crystal to a bare one.
_CRYSTALS = [
    (1e-3, skew, drift) for skew in (1e-2, 1, 30, 1e3, 3e4) for drift in (1e-2, 10, 1e3, 1e5)
]
# On one clock only the cables and channels change, with their temperature.
_CABLES = [(offset, 0, 0) for offset in np.geomspace(1e-6, 0.1, len(_CRYSTALS))]
_NOISE = np.array([sigma**2 for sigma, _ in product(_ARRIVAL_SIGMAS_NS, _CRYSTALS)])
_MEMORY = 0.98  # A filter's log likelihood keeps this share from one burst to the next.
_WORST_FIT = -30.0  # No filter falls so far behind that it cannot soon take over.


class Offsets:
    """For each pair of stations (i, j), j's `arrival_ns` less i's, as a function of i's time."""

    def __init__(self, share_a_clock: np.ndarray) -> None:
        count, models = len(share_a_clock), len(_NOISE)
        walks = np.where(share_a_clock[:, None, None], _CABLES, _CRYSTALS)
        self._walks = np.tile(walks, (1, len(_ARRIVAL_SIGMAS_NS), 1))
        self._rates = np.outer(~share_a_clock, (_SKEW_NS_PER_S, _DRIFT_NS_PER_S2)) ** 2
        self._states = np.zeros((count, models, 3))
        self._covariances = np.zeros((count, models, 3, 3))
        self._fits = np.zeros((count, models))
        # The bank's mixture as plain numbers, which is all that a forecast needs.
        self._mixtures: list[tuple[list[float], ...]] = [()] * count
        self._epochs = [(0.0, 0.0)] * count
        self.updates = np.zeros(count, int)

    def seconds_since(self, pair: int, time: float, arrival_ns: float) -> float:
        """Since the last update. `time` counts the whole seconds, and `arrival_ns` the rest."""
        then, then_ns = self._epochs[pair]
        return time - then + 1e-9 * wrapped(arrival_ns - then_ns - (time - then) % 1 * 1e9)

    def forecast(self, pair: int, time: float, arrival_ns: float) -> tuple[float, float]:
        """The offset and its variance."""
        state, terms, walk, _ = self._mixtures[pair]
        t = self.seconds_since(pair, time, arrival_ns)
        t = max(-1e6, min(t, 1e6))  # Any time may come in a message, and powers of it overflow.
        variance = sum(term * t**power for power, term in enumerate(terms))
        variance += walk[0] * abs(t) + walk[1] * abs(t) ** 3 / 3 + walk[2] * abs(t) ** 5 / 20
        return state[0] + state[1] * t + state[2] * t * t / 2, max(variance, 0.0)

    def noise(self, pair: int) -> float:
        """The variance of one measured offset."""
        return self._mixtures[pair][3][0]

    def restart(self, pair: int) -> None:
        self.updates[pair] = 0

    def update(self, measured: dict[int, tuple[float, float, float]]) -> None:
        """Take in (time, arrival_ns, offset_ns) for each of some pairs."""
        pairs = np.array(list(measured))
        offsets = np.array([offset for _, _, offset in measured.values()])
        seconds = [
            self.seconds_since(pair, time, arrival) if self.updates[pair] else 0.0
            for pair, (time, arrival, _) in measured.items()
        ]
        states, covariances = self._advance(pairs, np.array(seconds))
        half = ARRIVAL_PERIOD_NS / 2
        # The state moves to the measurement's side of the wrap, so that it stays small.
        innovations = (offsets[:, None] - states[..., 0] + half) % ARRIVAL_PERIOD_NS - half
        states[..., 0] = offsets[:, None] - innovations
        variances = covariances[..., 0, 0] + _NOISE
        gains = covariances[..., 0] / variances[..., None]
        states += gains * innovations[..., None]
        covariances -= gains[..., :, None] * gains[..., None, :] * variances[..., None, None]
        fits = _MEMORY * self._fits[pairs] - (innovations**2 / variances + np.log(variances)) / 2
        for row in np.flatnonzero(self.updates[pairs] == 0):
            states[row], covariances[row], fits[row] = (offsets[row], 0, 0), 0, 0
            covariances[row, :, 0, 0] = _NOISE
            covariances[row, :, 1, 1], covariances[row, :, 2, 2] = self._rates[pairs[row]]
        self._states[pairs], self._covariances[pairs] = states, covariances
        self._fits[pairs] = np.maximum(fits - fits.max(axis=1, keepdims=True), _WORST_FIT)
        self.updates[pairs] += 1
        for (pair, (time, arrival, _)), mixture in zip(
            measured.items(), self._mix(pairs), strict=True
        ):
            self._epochs[pair], self._mixtures[pair] = (time, arrival), mixture

    def _advance(self, pairs: np.ndarray, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        one, zero, span = np.ones_like(t), np.zeros_like(t), np.abs(t)
        step = np.array([[one, t, t**2 / 2], [zero, one, t], [zero, zero, one]])
        step = step.transpose(2, 0, 1)[:, None]
        # What a random walk of each state adds to the covariance, over the step.
        spreads = span * np.array(
            [
                [[one, zero, zero], [zero, zero, zero], [zero, zero, zero]],
                [[t**2 / 3, t / 2, zero], [t / 2, one, zero], [zero, zero, zero]],
                [
                    [t**4 / 20, t**3 / 8, t**2 / 6],
                    [t**3 / 8, t**2 / 3, t / 2],
                    [t**2 / 6, t / 2, one],
                ],
            ]
        )
        covariances = step @ self._covariances[pairs] @ step.transpose(0, 1, 3, 2)
        covariances += np.einsum("pmw,wijp->pmij", self._walks[pairs], spreads)
        return (step @ self._states[pairs][..., None])[..., 0], covariances

    def _mix(self, pairs: np.ndarray) -> list[tuple[list[float], ...]]:
        weights = np.exp(self._fits[pairs])
        weights /= weights.sum(axis=1, keepdims=True)

        def mean(values: np.ndarray) -> np.ndarray:
            return np.einsum("pm,pm...->p...", weights, values)

        states = mean(self._states[pairs])
        apart = self._states[pairs] - states[:, None]
        c = mean(self._covariances[pairs] + apart[..., :, None] * apart[..., None, :]).T
        terms = np.array([c[0, 0], 2 * c[0, 1], c[1, 1] + c[0, 2], c[1, 2], c[2, 2] / 4]).T
        columns = states, terms, mean(self._walks[pairs]), weights @ _NOISE[:, None]
        return list(zip(*(column.tolist() for column in columns), strict=True))
