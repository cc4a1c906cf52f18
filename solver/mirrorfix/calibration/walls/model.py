"""The unknowns of a fit as they stand, and the likelihood of the links under them."""

import copy
from collections.abc import Sequence
from itertools import product

import numpy as np

from mirrorfix.calibration.survey import Spot
from mirrorfix.calibration.walls.links import Links
from mirrorfix.calibration.walls.paths import trace
from mirrorfix.calibration.walls.plan import Plan
from mirrorfix.calibration.walls.scoring import score_links
from mirrorfix.channel.parameters import Parameters
from mirrorfix.errors import CalibrationError, SiteError
from mirrorfix.measurements.first_arrival import CANDIDATES
from mirrorfix.measurements.records import EARLY_PULSES
from mirrorfix.site import Site

MOST_WALLS = 150  # To bound the cost, only this many walls may move: those with the most echoes.


class Model:
    """`amounts` correct the plan. `factors` scale the paths' powers, and follow from `gains`,
    which are over the site's own and by surface, and from the antennas' `aims`."""

    def __init__(
        self, site: Site, spots: Sequence[Spot], parameters: Parameters, may_move: bool = True
    ) -> None:
        self.links, self._parameters = Links(site, spots, parameters), parameters
        self.tolerance = site.tolerance
        self.gains, self.aims = np.ones(len(site.surfaces) + 2), np.zeros((len(site.stations), 2))
        self.offsets = np.zeros(self.links.burst.clocks)
        self._start(Plan(site, ()))
        if not len(self.paths.arrivals):
            raise CalibrationError(
                "the plan has no path from the known places to the stations that heard them; "
                "check the stations' names and positions"
            )
        if may_move:
            echoes = self.paths.bounces[:, :-2].sum(axis=0)
            most = np.argsort(-echoes, kind="stable")[:MOST_WALLS]
            self._start(Plan(site, most[echoes[most] > 0].tolist()))

    def as_drawn(self) -> "Model":
        """A copy that has the gains and aims, and none of the corrections."""
        other = copy.copy(self)
        other.gains, other.aims = self.gains.copy(), self.aims.copy()
        other.offsets = self.offsets - self._offset_jacobian @ self.amounts
        other._start(self.plan)
        return other

    def _start(self, plan: Plan) -> None:
        self.plan, self.spreads = plan, np.array(plan.spreads)
        self.amounts = np.zeros(len(plan.spreads))
        self.retrace()

    def retrace(self) -> None:
        """Trace the plan as it is now. If that is no valid site, go back towards the drawn one."""
        while True:
            try:
                self.paths = trace(self.plan, self.amounts, self.links, self._parameters)
                break
            except SiteError:
                if not self.amounts.any():
                    raise
                self.amounts = np.round(self.amounts / 2, 3) * (np.abs(self.amounts) > 0.002)
        self.stretches = np.zeros(len(self.paths.links))
        self.factors = self.factors_of(self.gains, self.aims)
        self.follow(self.paths.arrivals["power"] ** 2)

    def factors_of(self, gains: np.ndarray, aims: np.ndarray) -> np.ndarray:
        paths = self.paths
        own = aims[self.links.stations[paths.links]]
        leaving = (own * paths.departures).sum(axis=1) - np.hypot(*own.T)
        logs = paths.bounces @ np.log(np.where(gains > 0, gains, 1.0)) + leaving
        return np.exp(2 * logs) * (paths.bounces @ (gains == 0) == 0)

    def follow(self, weights: np.ndarray) -> None:
        """Let each clock's offset take up what its paths' changes share, by these weights."""
        clocks = self.links.clocks[self.paths.links]
        shares = weights / np.bincount(clocks, weights)[clocks]
        self._offset_jacobian = np.zeros((len(self.offsets), len(self.amounts)))
        np.add.at(self._offset_jacobian, clocks, shares[:, None] * self.paths.slopes)
        self.slopes = self.paths.slopes - self._offset_jacobian[clocks]

    def move(self, step: np.ndarray) -> None:
        self.amounts = self.amounts + step
        self.stretches += self.paths.slopes @ step
        self.offsets += self._offset_jacobian @ step

    def scores(
        self,
        stretches: np.ndarray | float = 0.0,
        factors: np.ndarray | None = None,
        chosen: np.ndarray | None = None,
    ) -> np.ndarray:
        """Each link's weighted log likelihood ratio, were its paths longer, or otherwise strong."""
        paths, links = self.paths, self.links
        chosen = np.arange(len(links.weights)) if chosen is None else chosen
        factors = self.factors if factors is None else factors
        return links.weights[chosen] * score_links(
            paths.channel,
            links.burst,
            paths.arrivals,
            paths.starts,
            chosen,
            self.stretches + stretches,
            factors,
            self.offsets,
            self.tolerance,
        )

    def align(self) -> None:
        """Try each early path as each early pulse, and keep every clock's best offset."""
        links, starts, clocks = self.links.burst.links, self.paths.starts, self.links.clocks
        lengths = self.paths.arrivals["length"] + self.stretches
        sizes, trials = np.bincount(clocks), [self.offsets]
        for member, path, pulse in product(
            range(sizes.max()), range(CANDIDATES), range(EARLY_PULSES)
        ):
            if path == 0 or pulse == 0:
                own = np.cumsum(sizes) - 1 - member % sizes
                early = lengths[np.minimum(starts[own] + path, starts[own + 1] - 1)]
                trials.append(early - links["early_pulses"][own, pulse] - links["lag"][own])
        self.choose_offsets(np.array(trials))

    def choose_offsets(self, trials: np.ndarray) -> None:
        fits = []
        for self.offsets in trials:
            fits.append(np.bincount(self.links.clocks, self.scores()))
        self.offsets = trials[np.argmax(fits, axis=0), np.arange(trials.shape[1])]
