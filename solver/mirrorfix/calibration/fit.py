"""Fits a site to the links from known places.

The search starts with every path's delay blurred, and sharpens it by stages. In each, every link's
offset and every wall are tried over their whole range, so a wall need not start near its echoes.
The refinement then weighs overlapping paths jointly, and learns gains, ringing and tolerance.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mirrorfix.calibration import gains, selection
from mirrorfix.calibration.curves import STRAY, Curves, centred_grid
from mirrorfix.calibration.plan import Plan
from mirrorfix.calibration.response_link import ResponseLink
from mirrorfix.calibration.ringing import find_ringing
from mirrorfix.calibration.survey import FARTHEST, Link, Spot, make_links
from mirrorfix.calibration.tracing import Paths, Tracer
from mirrorfix.errors import CalibrationError, SiteError
from mirrorfix.messages import Point
from mirrorfix.search.ringing import remove_ringing
from mirrorfix.site import Calibration, Ring, Site

BLURS = (0.12, 0.08, 0.05, 0.035, 0.025)  # the search's tolerances, in metres
MOST_WALLS = 150  # that may move: those with the most echoes
_LEADING_PATHS = 4  # one of these should be among a link's anchors
_NOT_DIRECT = 3.0  # the log odds against any one pairing but the first path with the first anchor
_ROUNDS = 4  # of refinement: before the ringing is sought, and after each later step
_DAMPING = 0.8  # overlapping paths each move as if the others stood still, and may overshoot
_FIXED = 1e12  # the precision of a correction that stays at 0
_LOOSE = 1e-2  # and that of an offset, per square metre
_TOLERANCE_STEPS = (0.5, 0.7, 1.0, 1.4)  # tried in each round, times the last
_LEAST_TOLERANCE = 5e-4


class Fit:
    """Does all its work when it is made. `site` is the result."""

    def __init__(self, drawn: Site, spots: Sequence[Spot]) -> None:
        self._links = make_links(drawn, spots)
        self._plan = plan = Plan(drawn, _heard_walls(drawn, self._links))
        self.gains = gains.Gains(drawn)
        self._spreads = np.array([correction.spread for correction in plan.corrections])
        self._free = np.ones(len(self._spreads), bool)
        self._amounts = np.zeros(len(self._spreads))
        self._ringing: tuple[Ring, ...] = ()
        self._width = float(np.median([link.heard.width for link in self._links]))
        self._grain = float(np.median([link.heard.grain for link in self._links]))
        self._move(self._amounts)

        for blur in BLURS:
            self._search(blur)
        self._jitter = BLURS[-1]
        self._refine(_ROUNDS)
        while self._learn_ringing():
            self._refine(2)
        covariance = self._refine(_ROUNDS)
        unsure = self._plan_error(covariance)
        self._free &= selection.needed(plan.corrections, self._amounts, covariance)
        self._refine(_ROUNDS)
        self.floor = plan.floor(self._amounts)
        self.site = replace(
            plan.moved(self._amounts),
            tolerance=round(math.hypot(self._jitter, unsure), 4),
            calibration=Calibration(self._learned_gains(), self._diffuse(), self._ringing),
        )

    def score(self, link: Link, place: Point) -> float:
        """How well the fitted site explains a link, had it come from this place."""
        paths = self._tracer.paths(place, link.station)
        blur = max(self.site.tolerance, BLURS[-1])
        return self._align(link, paths, blur)[1] if len(paths.lengths) else 0.0

    def _move(self, amounts: np.ndarray) -> None:
        """Go as far towards these corrections as leaves a valid site, and trace the paths there."""
        for share in (1.0, 0.5, 0.25, 0.0):
            trial = (self._amounts + share * (amounts - self._amounts)) * (
                self._free | (share == 0)
            )
            try:
                self._tracer = Tracer(self._plan, trial)
                break
            except SiteError:
                if not share:
                    raise
        self._amounts = trial
        traced = [(link, self._tracer.paths(link.place, link.station)) for link in self._links]
        self._traced = [(link, paths) for link, paths in traced if len(paths.lengths)]
        if not self._traced:
            raise CalibrationError(
                "the plan has no path from the known places to the stations that heard them; "
                "check the stations' names and positions"
            )
        self._paths = Paths(*map(np.concatenate, zip(*(p for _, p in self._traced), strict=True)))
        counts = [len(paths.lengths) for _, paths in self._traced]
        self._members = np.repeat(np.eye(len(counts)), counts, axis=0)  # by path and link
        self._weights = self._members @ [link.weight for link, _ in self._traced]

    def _align(self, link: Link, paths: Paths, blur: float) -> tuple[float, float]:
        """The link's best offset, and its log likelihood ratio there."""
        sigmas = _sigmas(blur, paths)
        grid = centred_grid(min(link.heard.width, blur), 2.5 * sigmas.max())
        ratios = link.heard.rough(paths.lengths, self.gains.of(paths.bounces), sigmas, grid)
        shares = _shares(grid, sigmas)
        offsets = np.subtract.outer(paths.lengths[:_LEADING_PATHS], link.heard.anchors).ravel()
        scores = np.array([np.log((np.exp(ratios(o)) * shares).sum(1)).sum() for o in offsets])
        scores[1:] -= _NOT_DIRECT
        return offsets[scores.argmax()], scores.max()

    def _search(self, blur: float) -> None:
        grid = centred_grid(min(self._width / 1.5, blur / 2), 2 * FARTHEST + 4 * blur)
        rows = []
        for link, paths in self._traced:
            link.offset, _ = self._align(link, paths, blur)
            path_gains = self.gains.of(paths.bounces)
            ratios = link.heard.rough(paths.lengths, path_gains, _sigmas(blur, paths), grid)
            rows.append(ratios(link.offset))
        curves = Curves(np.vstack(rows), grid, self._weights).blurred(_sigmas(blur, self._paths))

        start = self._amounts.copy()
        if blur < BLURS[0]:  # until the station has moved, a wall would make up for it
            for columns in [*([level] for level in self._plan.levels), *self._plan.faces.values()]:
                self._scan(curves, start, columns, max(blur, self._width / 2))
        self._ascend(curves, start, max(blur, self._width), 1.0)

    def _scan(self, curves: Curves, amounts: np.ndarray, columns: list[int], step: float) -> None:
        """Put one surface where it fits best, or back as drawn if it is heard nowhere."""
        slopes, spreads = self._paths.slopes, self._spreads[columns]
        rows = np.flatnonzero(np.abs(slopes[:, columns[0]]) > 1e-6)
        axes = [centred_grid(step, min(3.3 * spread, FARTHEST)) for spread in spreads]
        trials = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(columns))
        at = slopes[rows] @ (amounts - self._amounts)
        at = at + (trials - amounts[columns]) @ slopes[rows][:, columns].T
        prior = -0.5 * ((trials / spreads) ** 2).sum(axis=1)
        posterior = curves.only(rows).total(at) + prior
        amounts[columns] = trials[posterior.argmax()]

    def _ascend(self, curves: Curves, start: np.ndarray, stride: float, share: float) -> np.ndarray:
        """Move the plan and the offsets together. Gives the covariance of the corrections."""
        count, links = len(start), len(self._traced)
        design = np.hstack([self._paths.slopes, -self._members])
        precision = np.append(np.where(self._free, self._spreads**-2, _FIXED), [_LOOSE] * links)
        here = np.pad(self._amounts, (0, links))
        step = curves.ascend(design, np.pad(start, (0, links)), here, precision, stride) - here
        self._stiffness = np.maximum(curves.read(design @ step)[2], 0.0)
        covariance = np.linalg.inv((design.T * self._stiffness) @ design + np.diag(precision))
        self._linearised = self._paths, self._members
        for (link, _), change in zip(self._traced, step[count:], strict=True):
            link.offset += share * change
        self._move(self._amounts + share * step[:count])
        return covariance[:count, :count]

    def _refine(self, rounds: int) -> np.ndarray:
        for _ in range(rounds):
            widest = _sigmas(self._jitter, self._paths).max()
            step = max(self._grain, self._jitter / 3)
            grid = centred_grid(step, max(20 * step, 4 * widest))
            by_delay, by_gain = [], []
            for link, paths in self._traced:
                sigmas, path_gains = _sigmas(self._jitter, paths), self.gains.of(paths.bounces)
                odds = link.heard.exact(paths.lengths, link.offset, path_gains, sigmas, grid)
                by_delay.append(odds(path_gains))
                trials = np.outer(np.exp(gains.GRID), self.gains.if_alive(paths.bounces))
                shares = _shares(grid, np.hypot(sigmas, step / 2))
                by_gain.append(np.log((np.exp(odds(trials).clip(max=600)) * shares).sum(axis=-1)).T)
            self._learn_gains(Curves(np.vstack(by_gain), gains.GRID, self._weights))

            sharp = Curves(np.vstack(by_delay), grid, self._weights)
            jitters = np.clip(self._jitter * np.array(_TOLERANCE_STEPS), _LEAST_TOLERANCE, BLURS[0])
            blurred = [sharp.blurred(_sigmas(jitter, self._paths), STRAY) for jitter in jitters]
            best = int(np.argmax([curves.total(0 * self._weights) for curves in blurred]))
            self._jitter = float(jitters[best])
            covariance = self._ascend(blurred[best], self._amounts, 4 * step, _DAMPING)
        return covariance

    def _learn_gains(self, curves: Curves) -> None:
        heard = [link.heard for link, _ in self._traced]
        scaled = [isinstance(each, ResponseLink) for each in heard]
        changes = self.gains.learn(curves, self._paths.bounces, self._members * scaled)
        for each, change in zip(heard, changes, strict=True):
            if isinstance(each, ResponseLink) and each.level:
                each.level *= math.exp(2 * change)

    def _responses(self) -> list[tuple[ResponseLink, Link]]:
        return [
            (link.heard, link)
            for link in self._links
            if isinstance(link.heard, ResponseLink) and link.heard.level
        ]

    _passes = 0

    def _learn_ringing(self) -> bool:
        """Whether there is any, and it is worth another look."""
        if not (responses := self._responses()) or self._passes == 3:
            return False
        self._passes += 1
        speed, before = self._plan.site.speed, self._ringing
        self._ringing = find_ringing(
            [heard for heard, _ in responses], [link.spot for _, link in responses], before, speed
        )
        for heard, _ in responses:
            delays, pulses = heard.pulses
            delays_ns, pulses = remove_ringing(
                delays * 1e9 / speed, pulses, self._ringing, speed / heard.resolution
            )
            heard.rebuild(delays_ns * speed / 1e9, pulses)
        return self._ringing != before

    def _plan_error(self, covariance: np.ndarray) -> float:
        """What the corrections' own errors add to the paths' lengths, as a tolerance."""
        (paths, members), weights = self._linearised, self._stiffness + 1e-12
        # What all of a link's paths share goes into its offset.
        common = (members.T * weights) @ paths.slopes / (weights @ members)[:, None]
        slopes = paths.slopes - members @ common
        variances = ((slopes @ covariance) * slopes).sum(axis=1)
        return math.sqrt(weights @ variances / (weights @ _sigmas(1.0, paths) ** 2))

    def _learned_gains(self) -> dict[str, float]:
        learned = zip(self.gains.names, self.gains.values.tolist(), self.gains.tested, strict=True)
        kept = self._plan.site.calibration.gains
        return kept | {name: round(gain, 2) for name, gain, tested in learned if tested}

    def _diffuse(self) -> float | None:
        """Paths of a higher order than the solver's count as diffuse."""
        ratios = []
        for link, paths in self._traced:
            if isinstance(link.heard, ResponseLink) and link.heard.level:
                explained = link.heard.explained
                if len(explained.energies) == len(paths.lengths):
                    known = explained.energies[paths.orders <= self._plan.site.max_order].sum()
                    ratios.append((explained.rest_energy + explained.energies.sum()) / known - 1)
        return float(f"{np.clip(np.median(ratios), 1e-3, 100):.2g}") if ratios else None


def _heard_walls(site: Site, links: Sequence[Link]) -> list[int]:
    still = Plan(site, ())
    tracer = Tracer(still, np.zeros(len(still.corrections)))
    echoes = sum(tracer.paths(link.place, link.station).bounces.sum(axis=0) for link in links)
    walls = np.argsort(-np.asarray(echoes)[: len(site.surfaces)], kind="stable")[:MOST_WALLS]
    return [wall for wall in walls.tolist() if np.asarray(echoes)[wall]]


def _sigmas(tolerance: float, paths: Paths) -> np.ndarray:
    """The error of each path's length, as the solver reads a site's tolerance."""
    return tolerance * np.sqrt(1.0 + 2 * paths.orders)


def _shares(grid: np.ndarray, sigmas: np.ndarray) -> np.ndarray:
    """For each path, the chance of each shift."""
    shares = np.exp(-0.5 * (grid / sigmas[:, None]) ** 2)
    return shares / shares.sum(axis=1, keepdims=True)
