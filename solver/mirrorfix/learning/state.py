"""From a fit to what is believed of the stations, by weighing cases for how wrong they may be.

Each case is a Gaussian prior on the biases. Near a solution the fit is linear, so each case's
posterior and marginal likelihood are in closed form. Lengths are metres.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from mirrorfix.learning.adjustment import Solution
from mirrorfix.timing import Correction

# A site's biases have one of these deviations. On the measured INRoL set they span -21 to +6 cm.
BIAS_SIGMAS = (0.02, 0.05, 0.12)
# With this chance one station is off by this much more, as when furniture hides a reference tag.
_ODD_CHANCE, _ODD_SIGMA = 0.02, 0.25
_COMMON_SIGMA = 0.2  # Ranges share the tag's antenna delay, which boards leave this far off.
_SHIFT_SIGMA = 0.025  # A tape misplaces an antenna by this much along each axis.
_WALL_SIGMA = 0.7  # Walls may be twice as thick as is usual, or mere sheets.
_UNKNOWN_SIGMA = 1000.0  # A bias of which nothing is known has this deviation.
USABLE = 0.15  # A bias that is less sure than this does more harm than good.
_LEAST_ON_TIME = 0.35  # A station whose arrivals fit more seldom than this has no bias to find.


class State(NamedTuple):
    """Arrays have an entry for each station."""

    biases: np.ndarray
    sigmas: np.ndarray  # of those, relative to one another for a clock; infinite if of no use
    shifts: np.ndarray  # and for each of x and y
    walls: float
    scatter: float
    late: float
    wrong: np.ndarray  # whether it is further off than a real radio's own errors explain

    def correction(self, column: int, with_sigma: bool) -> Correction:
        """`with_sigma`, the doubt about the bias counts as scatter."""
        scatter = math.hypot(self.scatter, self.sigmas[column] if with_sigma else 0.0)
        x, y = self.shifts[column].tolist()
        return Correction(float(self.biases[column]), scatter, self.late, (x, y, 0.0), self.walls)


class Cases:
    """The priors of a set of stations. `unknown` marks those of whose bias nothing is stated."""

    def __init__(self, unknown: np.ndarray, is_absolute: bool) -> None:
        self.unknown, self._is_absolute = unknown, is_absolute

    def precision(self, is_free: bool) -> np.ndarray:
        """The widest prior under which the stated biases hold; or one that leaves them free."""
        sigmas = np.full(len(self.unknown), _UNKNOWN_SIGMA if is_free else BIAS_SIGMAS[-1])
        return np.linalg.inv(self._covariance(sigmas))

    def held(self, solution: Solution) -> State:
        """If what is stated holds, but for what real radios do."""
        return self._weigh(solution, list(self._benign()))

    def freed(self, solution: Solution) -> State:
        """If one station may be plainly wrong, or all."""
        count = len(self.unknown)
        frees = [*np.eye(count, dtype=bool)[~self.unknown], ~self.unknown]
        # Each is as likely a fault, however wide its prior is written.
        wide = math.log(_UNKNOWN_SIGMA / 10)
        faults = [
            (
                np.where(free, _UNKNOWN_SIGMA, BIAS_SIGMAS[1]),
                wide * min(free.sum(), count - 1),
                free,
            )
            for free in frees
        ]
        return self._weigh(solution, [*self._benign(), *faults])

    def _benign(self) -> Iterator[tuple[np.ndarray, float, np.ndarray]]:
        """Each case's deviations, its log prior, and the stations that it calls wrong."""
        none = np.zeros(len(self.unknown), bool)
        for sigma in BIAS_SIGMAS:
            yield np.full(len(none), sigma), -math.log(len(BIAS_SIGMAS)), none
        for odd in np.eye(len(none), dtype=bool)[~self.unknown]:
            yield np.where(odd, _ODD_SIGMA, BIAS_SIGMAS[0]), math.log(_ODD_CHANCE), none

    def _covariance(self, sigmas: np.ndarray) -> np.ndarray:
        biases = np.diag(np.where(self.unknown, _UNKNOWN_SIGMA, sigmas) ** 2)
        biases += _COMMON_SIGMA**2 * self._is_absolute
        return block_diag(biases, _SHIFT_SIGMA**2 * np.eye(2 * len(sigmas)), _WALL_SIGMA**2)

    def _weigh(
        self, solution: Solution, cases: list[tuple[np.ndarray, float, np.ndarray]]
    ) -> State:
        sigmas, odds, wrongs = map(np.array, zip(*cases, strict=True))
        priors, count = np.array([self._covariance(each) for each in sigmas]), len(self.unknown)
        covariances = np.linalg.inv(np.linalg.inv(priors) + solution.information)
        means = covariances @ solution.gradient
        logs = means @ solution.gradient + np.linalg.slogdet(covariances)[1]
        logs = odds + (logs - np.linalg.slogdet(priors)[1]) / 2
        wrong = wrongs[logs.argmax()]
        chances = np.exp(logs - logs.max()) * (wrongs == wrong).all(axis=1)
        chances /= chances.sum()
        mean = chances @ means
        apart = (means - mean)[:, :count]
        covariance = np.tensordot(chances, covariances[:, :count, :count], 1)
        covariance += (chances * apart.T) @ apart
        is_lost = (self.unknown | wrong) & (solution.on_time < _LEAST_ON_TIME)
        found = self._deviations(covariance + np.diag(is_lost * _UNKNOWN_SIGMA**2))
        found = np.where(self.unknown | wrong, found, np.minimum(found, USABLE))
        shifts = mean[count:-1].reshape(2, count).T
        walls = max(float(mean[-1]), -1.0)
        return State(mean[:count], found, shifts, walls, solution.scatter, solution.late, wrong)

    def _deviations(self, covariance: np.ndarray) -> np.ndarray:
        """A clock's are from the mean of the largest group whose differences are known."""
        own = covariance.diagonal()
        if self._is_absolute:
            return np.where(own < USABLE**2, np.sqrt(own), np.inf)
        is_near = own[:, None] + own - 2 * covariance < 2 * USABLE**2
        group = is_near[is_near.sum(axis=1).argmax()]
        weights = np.eye(len(own)) - group / group.sum()
        variances = np.einsum("is,st,it->i", weights, covariance, weights)
        return np.where(group & (group.sum() > 1), np.sqrt(np.abs(variances)), np.inf)
