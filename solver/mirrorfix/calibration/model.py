"""The unknowns of a fit as they stand, and every link's paths under them."""

import math
from collections.abc import Sequence

import numpy as np

from mirrorfix.calibration.curves import FIXED, Curves
from mirrorfix.calibration.gains import Gains
from mirrorfix.calibration.plan import Plan
from mirrorfix.calibration.response_link import ResponseLink
from mirrorfix.calibration.survey import Link
from mirrorfix.calibration.tracing import Paths, Tracer
from mirrorfix.errors import CalibrationError, SiteError
from mirrorfix.messages import Point
from mirrorfix.site import Site

# Responses are fitted to this many reflections at least, since they hold those echoes whatever the
# site says. A list of delays may have been cut to the site's `max_order`.
RESPONSE_ORDER = 2
MOST_WALLS = 150  # that may move: those with the most echoes
_LOOSE = 1e-2  # the precision of an offset, per square metre


class Model:
    """`paths` holds those of all the `traced` links, in their order."""

    def __init__(self, drawn: Site, links: Sequence[Link]) -> None:
        self.links = links
        self.gains = Gains(drawn)
        self.width = float(np.median([link.heard.width for link in links]))
        self.grain = float(np.median([link.heard.grain for link in links]))
        self._start(Plan(drawn, ()))
        echoes = self.paths.bounces[:, : len(drawn.surfaces)].sum(axis=0)
        most = np.argsort(-echoes, kind="stable")[:MOST_WALLS]
        self._start(Plan(drawn, most[echoes[most] > 0].tolist()))

    def trace(self, link: Link, place: Point) -> Paths:
        """The paths that a link would have from any place."""
        return self._tracer.paths(place, link.station, self._order(link))

    def ascend(self, curves: Curves, start: np.ndarray, stride: float, share: float = 1.0) -> None:
        """Move the plan and the offsets this share of the way to the peak nearest `start`.

        `curves` are of changes in the lengths of `paths`. Updates `covariance` and `plan_error`.
        """
        count, links = len(start), len(self.traced)
        design = np.hstack([self.paths.slopes, -self.members])
        precision = np.append(np.where(self.free, self.spreads**-2, FIXED), [_LOOSE] * links)
        here = np.pad(self.amounts, (0, links))
        step = curves.ascend(design, np.pad(start, (0, links)), here, precision, stride) - here
        self.covariance = curves.covariance(design, step, precision)[:count, :count]
        self.plan_error = self._plan_error(curves.stiffness(design @ step) + 1e-12)
        for (link, _), change in zip(self.traced, step[count:], strict=True):
            link.offset += share * change
        self._move(self.amounts + share * step[:count])

    def _start(self, plan: Plan) -> None:
        self.plan = plan
        self.spreads = np.array([correction.spread for correction in plan.corrections])
        self.free = np.ones(len(self.spreads), bool)
        self._settle(np.zeros(len(self.spreads)))

    def _order(self, link: Link) -> int:
        return max(self.plan.site.max_order, RESPONSE_ORDER * isinstance(link.heard, ResponseLink))

    def _move(self, amounts: np.ndarray) -> None:
        """Go as far towards these corrections as leaves a valid site, if at all."""
        for share in (1.0, 0.5, 0.25):
            try:
                return self._settle((self.amounts + share * (amounts - self.amounts)) * self.free)
            except SiteError:
                continue
        return None

    def _settle(self, amounts: np.ndarray) -> None:
        self._tracer = Tracer(self.plan, amounts, max(map(self._order, self.links)))
        self.amounts = amounts
        traced = [(link, self.trace(link, link.place)) for link in self.links]
        self.traced = [(link, paths) for link, paths in traced if len(paths.lengths)]
        if not self.traced:
            raise CalibrationError(
                "the plan has no path from the known places to the stations that heard them; "
                "check the stations' names and positions"
            )
        self.paths = Paths(*map(np.concatenate, zip(*(p for _, p in self.traced), strict=True)))
        counts = [len(paths.lengths) for _, paths in self.traced]
        self.members = np.repeat(np.eye(len(counts)), counts, axis=0)  # by path and link
        self.weights = self.members @ [link.weight for link, _ in self.traced]

    def _plan_error(self, weights: np.ndarray) -> float:
        """What the corrections' own errors add to the paths' lengths, as a tolerance."""
        # What all of a link's paths share goes into its offset.
        common = (self.members.T * weights) @ self.paths.slopes / (weights @ self.members)[:, None]
        slopes = self.paths.slopes - self.members @ common
        variances = ((slopes @ self.covariance) * slopes).sum(axis=1)
        return math.sqrt(weights @ variances / (weights @ self.paths.sigmas(1.0) ** 2))
