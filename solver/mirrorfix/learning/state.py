"""From a fit to what is believed of the stations, by weighing cases for how wrong they may be.

Each case is a Gaussian prior on the biases. Near a solution the fit is linear, so each case's
posterior and marginal likelihood are in closed form. Lengths are metres.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mirrorfix.learning.adjustment import Solution
from mirrorfix.timing import Correction, Noise

# A site's biases have one of these deviations. On the measured INRoL set they span -21 to +6 cm.
BIAS_SIGMAS = (0.02, 0.05, 0.12)
# These are their prior probabilities, for what is stated and for what a reference tag has set.
_BIAS_CHANCES = (0.6, 0.25, 0.15), (0.3, 0.4, 0.3)
# With this chance one station is off by this much more, as when furniture hides a reference tag.
_ODD_CHANCE, _ODD_SIGMA = 0.02, 0.25
# With this chance all ranges share an error this large, as from a tag's uncalibrated antenna delay.
_COMMON_CHANCE, _COMMON_SIGMA = 0.1, 0.4
_SHIFT_SIGMA = 0.025  # A tape misplaces an antenna by this much along each axis.
_WALL_SIGMA = 0.7  # Walls may be twice as thick as is usual, or mere sheets.
_UNKNOWN_SIGMA = 100.0  # A bias of which nothing is known has this deviation.
USABLE = 0.15  # A bias that is less sure than this does more harm than good.
_FEWEST_SPOTS = 2.5  # Places from echoes may be wrong, so it takes more than two to set a bias.
_LEAST_ON_TIME = 0.35  # A station whose arrivals fit more seldom than this has no bias to find.


@dataclass(frozen=True, eq=False)
class State:
    """Arrays have an entry for each station."""

    biases: np.ndarray
    sigmas: np.ndarray  # of those, relative to one another for a clock; infinite if of no use
    shifts: np.ndarray  # and for each of x and y
    walls: float
    noise: Noise
    wrong: np.ndarray  # whether it is further off than a real radio's own errors explain

    @cached_property
    def corrections(self) -> list[Correction]:
        return [
            Correction(self.noise, bias, (x, y, 0.0), self.walls)
            for bias, (x, y) in zip(self.biases.tolist(), self.shifts.tolist(), strict=True)
        ]

    def of_range(self, column: int) -> Correction:
        """The correction, with the doubt about the bias counted as scatter."""
        noise = self.noise._replace(scatter=math.hypot(self.noise.scatter, self.sigmas[column]))
        return self.corrections[column]._replace(noise=noise)


class _Case(NamedTuple):
    prior: np.ndarray  # the unknowns' covariance
    log_chance: float
    wrong: np.ndarray  # the stations that it takes to be plainly wrong


@dataclass
class Cases:
    """The priors of a set of stations."""

    unknown: np.ndarray  # marks those of whose bias nothing is stated
    is_absolute: bool = False  # whether they measure ranges, and not times on one clock
    is_rough: bool = False  # whether a reference tag's one place is all that has set them

    def precision(self, is_free: bool) -> np.ndarray:
        """The widest prior under which the stated biases hold; or one that leaves them free."""
        sigma = _UNKNOWN_SIGMA if is_free else BIAS_SIGMAS[-1]
        return np.linalg.inv(self._covariance(sigma, _COMMON_SIGMA * self.is_absolute))

    def held(self, solution: Solution) -> State:
        """If what is stated holds, but for what real radios do."""
        return self._weigh(solution, list(self._benign()))

    def freed(self, solution: Solution) -> State:
        """If one station may be plainly wrong, or all."""
        count, cases = len(self.unknown), list(self._benign())
        for free in (*np.eye(count, dtype=bool)[~self.unknown], ~self.unknown):
            # A fault is taken to be of some metres, however wide its prior is written.
            odds = math.log(_UNKNOWN_SIGMA / 10) * min(free.sum(), count - 1)
            prior = self._covariance(np.where(free, _UNKNOWN_SIGMA, BIAS_SIGMAS[1]))
            cases.append(_Case(prior, odds, free))
        return self._weigh(solution, cases)

    def _benign(self) -> Iterator[_Case]:
        none = np.zeros(len(self.unknown), bool)
        for sigma, chance in zip(BIAS_SIGMAS, _BIAS_CHANCES[self.is_rough], strict=True):
            yield _Case(self._covariance(sigma), math.log(chance), none)
            if self.is_absolute:
                prior = self._covariance(sigma, _COMMON_SIGMA)
                yield _Case(prior, math.log(chance * _COMMON_CHANCE), none)
        for odd in np.eye(len(none), dtype=bool)[~self.unknown]:
            prior = self._covariance(np.where(odd, _ODD_SIGMA, BIAS_SIGMAS[0]))
            yield _Case(prior, math.log(_ODD_CHANCE), none)

    def _covariance(self, sigmas: np.ndarray | float, common: float = 0.0) -> np.ndarray:
        count = len(self.unknown)
        biases = np.where(self.unknown, _UNKNOWN_SIGMA, sigmas)
        covariance = np.diag(np.r_[biases, np.full(2 * count, _SHIFT_SIGMA), _WALL_SIGMA] ** 2)
        covariance[:count, :count] += common**2
        return covariance

    def _weigh(self, solution: Solution, cases: list[_Case]) -> State:
        priors, odds, wrongs = map(np.array, zip(*cases, strict=True))
        count = len(self.unknown)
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
        is_lost = (solution.on_time < _LEAST_ON_TIME) | (solution.spots < _FEWEST_SPOTS)
        is_lost &= self.unknown | wrong
        found = self._deviations(covariance + np.diag(is_lost * _UNKNOWN_SIGMA**2))
        found = np.where(self.unknown | wrong, found, np.minimum(found, USABLE))
        shifts = mean[count:-1].reshape(2, count).T
        walls = max(float(mean[-1]), -1.0)
        return State(mean[:count], found, shifts, walls, solution.noise, wrong)

    def _deviations(self, covariance: np.ndarray) -> np.ndarray:
        """A clock's are from the mean of the largest group whose differences are known."""
        own = covariance.diagonal()
        if self.is_absolute:
            return np.where(own < USABLE**2, np.sqrt(own), np.inf)
        is_near = own[:, None] + own - 2 * covariance < 2 * USABLE**2
        group = is_near[is_near.sum(axis=1).argmax()]
        weights = np.eye(len(own)) - group / group.sum()
        variances = np.einsum("is,st,it->i", weights, covariance, weights)
        return np.where(group & (group.sum() > 1), np.sqrt(np.abs(variances)), np.inf)
