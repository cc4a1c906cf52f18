"""The stations' delays that make many bursts' first arrivals agree, fitted along with the places.

Everything here is a length in metres. Only differences between delays can be known.
"""

import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mirrorfix.clocks.first_paths import FirstPaths, Located
from mirrorfix.clocks.multilateration import GATE

USABLE = 2.5  # first paths' errors; a delay that is known less well is of no use to a fix
CONTRADICTION = 0.2  # A delay that is wrong by less moves a fix by less than a hand's width.
UNKNOWN_SIGMA = 100.0
# The gate narrows by these steps, so that a poor start is drawn in before outliers are judged.
_COARSE_GATES, _FINE_GATES = (16, 10, 6, 4, 2.4), (1.6, 1, 1)
_DECORRELATION = 0.5  # Bursts from within this of each other share their multipath error.
_LEAST_AGREEMENT = 0.3  # of the bursts that could agree; wrong delays reach 0.2 by chance
_LEAST_SPOTS = 10  # at which a station agrees, unless it does so at known places
_FEW_RESIDUALS = 4
_MOVED = 0.15


class Adjustment(NamedTuple):
    delays: np.ndarray
    sigmas: np.ndarray  # against the best-known stations; infinite where too little is known
    score: float  # a truncated log likelihood, to choose between fits of the same bursts

    @property
    def usable(self) -> np.ndarray:
        return np.isfinite(self.sigmas)

    def outliers(self) -> tuple[np.ndarray, np.ndarray]:
        """The delays less that of most stations, and which of them are surely not 0.

        With no majority there is no telling which are wrong, and all are.
        """
        usable = self.usable
        margins = CONTRADICTION + GATE * np.hypot(self.sigmas[:, None], self.sigmas) / 2
        close = (np.abs(self.delays[:, None] - self.delays) <= margins) & usable & usable[:, None]
        most = close[close.sum(axis=1).argmax()]
        if not most.any():
            return self.delays, most
        offsets = self.delays - np.median(self.delays[most])
        return offsets, usable & ~most if 2 * most.sum() > usable.sum() else usable


class Bursts:
    """Pseudoranges (burst, station), and the places (burst, 3) of those whose place is known."""

    def __init__(
        self,
        paths: FirstPaths,
        pseudoranges: np.ndarray,
        sigma: float,
        known: np.ndarray | None = None,
    ) -> None:
        self._paths, self._pseudoranges, self._sigma = paths, pseudoranges, sigma
        self._known = np.full((len(pseudoranges), 3), np.nan) if known is None else known
        self._is_known = np.isfinite(self._known[:, 0])

    def locate(self, delays: np.ndarray, gate: float = 1.0) -> Located:
        return self._paths.locate(self._pseudoranges - delays, self._known, gate * self._sigma)

    def in_view(self, located: Located) -> np.ndarray:
        """(burst, station): heard, and not hidden by the plan."""
        return np.isfinite(self._pseudoranges) & self._paths.views_near(located.places)

    def starts(self, count: int) -> Iterator[np.ndarray]:
        """Guesses at the delays: by the known places, then by where a walk's middle may be."""
        paths, known = self._paths, self._is_known
        if known.any():
            yield typical_leads(self._pseudoranges[known] - paths.ranges(self._known[known]))
        if known.all():
            return
        typical, cells = typical_leads(self._pseudoranges[~known]), paths.cells
        ranges, distances = paths.ranges(cells), np.full(len(cells), np.inf)
        cell = np.linalg.norm(cells - cells.mean(axis=0), axis=1).argmin()
        for _ in range(count):  # Each is the farthest from all before it.
            yield typical - ranges[cell]
            distances = np.minimum(distances, np.linalg.norm(cells - cells[cell], axis=1))
            cell = distances.argmax()

    def adjust(
        self,
        start: np.ndarray,
        prior: np.ndarray | None = None,
        *,
        near: bool = False,
        told: Adjustment | None = None,
    ) -> Adjustment:
        """The best delays that `start` leads to. `prior` is their standard deviation about 0.

        `told` is what else is known of them, but for a constant.
        Each burst's place and offset are projected out, which leaves a linear problem.
        """
        spread = np.full(len(start), UNKNOWN_SIGMA) if prior is None else prior
        precision = np.minimum(spread, UNKNOWN_SIGMA) ** -2.0
        delays, loose = start.copy(), spread >= UNKNOWN_SIGMA
        vouched = information_of(told, len(start))
        for gate in _FINE_GATES if near else _COARSE_GATES + _FINE_GATES:
            located, sigma = self.locate(delays, gate), gate * self._sigma
            weights = _independence(located) / _scatter(located, sigma) ** 2
            information = np.einsum("b,bst->st", weights, located.projectors)
            gradient = np.einsum("b,bst,bt->s", weights, located.projectors, located.residuals)
            # A light pull to where they are keeps the delays that the bursts leave free in place.
            step = np.linalg.solve(
                information + vouched + np.diag(precision + loose * 0.1),
                gradient
                + (vouched @ (told.delays - delays) if told else 0)
                - precision * delays * ~loose,
            )
            delays += step
        credible = self._credible(located)
        information = information * np.outer(credible, credible) + vouched
        credible |= told.usable if told else False
        sigmas = relative_sigmas(np.linalg.inv(information + np.diag(precision)), USABLE * sigma)
        misfit = (located.residuals**2).sum() / sigma**2
        score = GATE**2 * located.redundancy.sum() - misfit
        return Adjustment(delays, np.where(credible | ~loose, sigmas, np.inf), float(score))

    def _credible(self, located: Located) -> np.ndarray:
        """The stations that agree with the others more often than wrong delays would."""
        agrees = located.used & (located.redundancy > 0)[:, None]
        could, known = self.in_view(located), self._is_known
        could &= (could.sum(axis=1) > 1 + self._paths.axes * ~known)[:, None]
        by_places = 2 * (agrees & could)[known].sum(axis=0) > could[known].sum(axis=0)
        # A path that the plan hides may still pass a light wall, but one spot cannot show that.
        spots = _independence(located) @ agrees
        share = agrees.sum(axis=0) / np.maximum((could | agrees).sum(axis=0), 1)
        return by_places | ((spots >= _LEAST_SPOTS) & (share >= _LEAST_AGREEMENT))


def information_of(told: Adjustment | None, count: int) -> np.ndarray:
    """The Fisher information on delays that are known but for a constant."""
    sureness = np.zeros(count) if told is None else told.sigmas**-2.0
    return np.diag(sureness) - np.outer(sureness, sureness) / (sureness.sum() or 1)


def spot_shares(spots: Sequence[tuple[int, int]]) -> np.ndarray:
    """A weight for each burst, under which all those from one spot count as one."""
    counts = Counter(spots)
    return 1 / np.array([counts[spot] for spot in spots])


def has_moved(pseudoranges: np.ndarray, before: np.ndarray | None, by: float = _MOVED) -> bool:
    """Whether a tag is elsewhere. Among four, a lone change may be a path that comes and goes."""
    if before is None:
        return True
    changes = sorted(change for change in (pseudoranges - before).tolist() if change == change)
    if len(changes) < 4:
        return len(changes) < 2 or changes[-1] - changes[0] > by
    return min(changes[-1] - changes[1], changes[-2] - changes[0]) > by


def typical_leads(pseudoranges: np.ndarray) -> np.ndarray:
    """Each station's usual lead over the one that is heard most. 0 if they never hear together."""
    hub = np.isfinite(pseudoranges).sum(axis=0).argmax()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # of a station that is never heard
        typical = np.nanmedian(pseudoranges - pseudoranges[:, hub, None], axis=0)
        offsets = np.nanmedian(pseudoranges - typical, axis=1, keepdims=True)
        chained = np.nanmedian(pseudoranges - offsets, axis=0)
    return np.nan_to_num(np.where(np.isnan(typical), chained, typical))


def _scatter(located: Located, sigma: float) -> float:
    """Of the first paths: `sigma`, unless many bursts show that it is less."""
    count = located.redundancy.sum() + _FEW_RESIDUALS
    return min(np.sqrt(((located.residuals**2).sum() + _FEW_RESIDUALS * sigma**2) / count), sigma)


def _independence(located: Located) -> np.ndarray:
    """Weights under which all the bursts from one spot count as one."""
    spots = np.floor(located.places[:, :2] / _DECORRELATION) @ (1, 1j)
    _, spot = np.unique(spots, return_inverse=True)
    return 1 / np.maximum(np.bincount(spot, located.redundancy > 0), 1)[spot]


def relative_sigmas(covariance: np.ndarray, limit: float) -> np.ndarray:
    """Each station's standard deviation against the mean of the largest set known together."""
    variances = np.diag(covariance)
    together = variances[:, None] + variances - 2 * covariance <= 2 * limit**2
    core = together[together.sum(axis=1).argmax()]
    if core.sum() < 2:
        return np.full(len(core), np.inf)
    centring = np.eye(len(core)) - core / core.sum()
    sigmas = np.sqrt(np.maximum(np.diag(centring @ covariance @ centring.T), 0))
    return np.where(sigmas <= limit, sigmas, np.inf)
