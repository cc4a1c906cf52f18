"""Fits a site's map of echoes, and how far to trust it, by cross-validation over blocks of a walk.

The number of bursts that are left out and tried is bounded, so a larger site costs only its maps.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mirrorfix.calibration.echoes import Responses
from mirrorfix.calibration.survey import Known, evenly, is_walled_off, moving
from mirrorfix.calibration.trial import FOLDS, Outcome, Trial, find_blocks, t_statistic
from mirrorfix.channel.echo_map import build_maps
from mirrorfix.channel.parameters import parameters_of
from mirrorfix.measurements.survey_map import MapLikelihood
from mirrorfix.scoring import CHI2_95
from mirrorfix.site import Site
from mirrorfix.site.learnt import Confidence
from mirrorfix.solver import Solver
from mirrorfix.timing import Timing
from mirrorfix.tracking import Tracker

# A map is kept if it beats chance at left-out places by this many standard errors, which a walk
# with unrelated places does about once in a thousand times.
_SIGNIFICANT = 3.0
# These tempering exponents are tried on the map's likelihood. The traced rooms take 0.5 to 1.
_EXPONENTS = np.array([0.4, 0.5, 0.6, 0.7, 0.85, 1.0, 1.2])
_ERRORS = np.arange(0.0, 0.61, 0.02)  # These errors of the map are tried, in radii of the site.
# This share of left-out fixes must lie in their 95% ellipses. It is less than 95%, because the
# finished map has a quarter more of the walk than the maps that are tried.
_COVERAGE = 0.88


class _Sample(NamedTuple):
    """How many bursts to leave out: in all, and from the start of each block."""

    bursts: int
    per_block: int


# These choose the exponent and give the agreement. The rule for a fix's probability was fitted to
# the agreement of each block's first seven bursts, so that number must not depend on the site.
_SCORED = _Sample(200, 7)
_TRACKED = _Sample(400, 20)  # These are tracked for the report: 20 blocks at 1 m/s and 10 Hz.


class Validated(NamedTuple):
    """The site with its map, and how maps did on the blocks that they left out."""

    site: Site
    trials: list[Trial]  # by block
    alone: dict[str, list[Outcome]]  # by station, where there are several


class MapFit:
    """`timings` are those of each burst's vectors.

    `confidence` is None if a map would say nothing of places that it has not heard.
    """

    def __init__(
        self, site: Site, bursts: Sequence[Known], timings: Sequence[Sequence[Timing]]
    ) -> None:
        kept = moving(site, bursts)
        bursts, timings = [bursts[i] for i in kept], [timings[i] for i in kept]
        self._site, self._bursts, self._timings = site, bursts, timings
        self.responses, self.confidence = Responses(site, bursts), None
        places, new = self.responses.places.tolist(), len(bursts)
        tags = [*(vectors[0].tag for _, vectors in bursts), *[None] * (len(places) - new)]
        self._blocks = find_blocks(site, places, tags)
        if self.responses.stations:
            self.confidence = self._fit_confidence(new)
        # The new walk must stand on its own, but a site has one confidence for all its ground.
        if self.confidence and len(places) > new:
            self.confidence = self._fit_confidence(len(places)) or self.confidence

    def validate(self, drawn: Site, progress: Callable[[float], None]) -> Validated | None:
        """Track left-out blocks with and without the map, and fit the map's error to them."""
        if not (confidence := self.confidence):
            return None
        old = Solver(drawn)
        trials, alone = self._try(old, confidence, lambda share: progress(0.9 * share))
        lone = [outcome for outcomes in alone.values() for outcome in outcomes]
        error = self._error(lone or [outcome for trial in trials for outcome in trial.after])
        if earlier := self._site.learnt:
            # The bursts of the ground that is kept are not at hand, so their error is carried over.
            share = len(self._bursts) / len(self._blocks)
            error = round(share * error + (1 - share) * earlier.confidence.error, 3)
        confidence = confidence._replace(error=error)
        if error > self._site.radius / 5:  # This is enough to cost fixes their `ok`.
            trials, alone = self._try(old, confidence, lambda share: progress(0.9 + share / 10))
        return Validated(self.mapped(confidence), trials, alone)

    def mapped(self, confidence: Confidence) -> Site:
        """The site with what all the bursts have heard."""
        learnt = self.responses.learnt(np.ones(len(self._blocks), bool), confidence)
        return replace(self._site, learnt=learnt)

    def _folds(
        self, confidence: Confidence, sample: _Sample, count: int
    ) -> Iterator[tuple[Site, list[list[int]]]]:
        """A site that has learnt without some blocks, and the bursts to try of those, by block.

        The bursts are among the first `count`. Each fold costs a map, so the folds end as soon
        as they have given enough.
        """
        blocks: dict[int, list[int]] = defaultdict(list)
        for i, block in enumerate(self._blocks[:count].tolist()):
            blocks[block] += [i] * (len(blocks[block]) < sample.per_block)
        wanted = math.ceil(sample.bursts * len(blocks) / sum(map(len, blocks.values())))
        for fold in range(FOLDS):
            left_out = evenly([own for n, own in blocks.items() if n % FOLDS == fold], wanted)
            is_kept = self._blocks % FOLDS != fold
            if left_out and (learnt := self.responses.learnt(is_kept, confidence)):
                wanted -= len(left_out)
                yield replace(self._site, learnt=learnt), left_out

    def _fit_confidence(self, count: int) -> Confidence | None:
        """The trust is the exponent under which the maps give left-out places most probability."""
        p, by_block = parameters_of(self._site), defaultdict(list)
        due, posteriors = 0.0, np.zeros(len(_EXPONENTS))
        for site, blocks in self._folds(Confidence(), _SCORED, count):
            left_out = np.concatenate(blocks)
            maps = build_maps(site)
            likelihood = MapLikelihood(site, maps, p)
            for number, echo_map in maps.items():
                (west, south), spacing, _ = echo_map.lattice
                for i, amplitudes in self.responses.heard(site.stations[number].name, left_out):
                    features = {number: echo_map.features(amplitudes)}
                    x, y = self.responses.places[i, :2].tolist()
                    fit, expected = likelihood.agreement(features, x, y).get(number, (0.0, 0.0))
                    by_block[self._blocks[i]].append(fit)
                    due += expected
                    row, column = (max(round(at / spacing), 1) for at in (y - south, x - west))
                    posteriors += _log_posteriors(
                        likelihood.rasterise(features).values, row, column
                    )
        # A log likelihood ratio's spread grows with its mean. Unless it is compressed, the blocks
        # that fit best raise the standard error, and so count against the map.
        fits = np.arcsinh([np.mean(each) for each in by_block.values()])
        if t_statistic(fits) < _SIGNIFICANT:
            return None
        agreement = sum(map(sum, by_block.values())) / due
        return Confidence(float(_EXPONENTS[posteriors.argmax()]), max(round(agreement, 2), 0.01))

    def _try(
        self, old: Solver, confidence: Confidence, progress: Callable[[float], None]
    ) -> tuple[list[Trial], dict[str, list[Outcome]]]:
        """Each block is tracked from a cold start, and again by one station of its room in turn."""
        trials, done = [], 0
        alone: dict[str, list[Outcome]] = defaultdict(list)
        for site, blocks in self._folds(confidence, _TRACKED, len(self._bursts)):
            new = Solver(site)
            for block in blocks:
                before, after = self._track(old, block), self._track(new, block)
                trials.append(Trial(self._bursts[block[0]].place, before, after))
                if len(self._site.stations) > 1 and (names := self._in_the_room(block)):
                    name = min(names, key=lambda name: len(alone[name]))
                    alone[name] += self._track(new, block, name)
                done += len(block)
                progress(min(done / min(len(self._bursts), _TRACKED.bursts), 1.0))
        return trials, {name: alone[name] for name in self.responses.stations if alone[name]}

    def _in_the_room(self, block: list[int]) -> list[str]:
        """The stations that heard a block, and have no inner wall between them and its middle."""
        names = self.responses.stations_of(np.array(block))
        positions = np.reshape([self._site.station(name).position[:2] for name in names], (-1, 2))
        middle = self._bursts[block[len(block) // 2]].place[:2]
        return np.compress(~is_walled_off(self._site.walls, positions, middle), names).tolist()

    def _track(self, solver: Solver, chosen: list[int], only: str | None = None) -> list[Outcome]:
        tracker, outcomes = Tracker(solver), []
        for i in chosen:
            place, heard = self._bursts[i]
            kept = [
                (vector, timing)
                for vector, timing in zip(heard, self._timings[i], strict=True)
                if self.responses.suits(vector) and only in (None, vector.station)
            ]
            if kept:
                vectors, timings = zip(*kept, strict=True)
                outcomes.append(Outcome(place, tracker.update(vectors, timings)))
        return outcomes

    def _error(self, outcomes: Sequence[Outcome]) -> float:
        """The least error of the map with which the ellipses hold the left-out places."""
        radius = self._site.radius
        sure = [each for each in outcomes if each.ok and each.error < 2 * radius]
        if not sure:
            return 0.0
        misses = np.array([np.subtract((fix.position or ())[:2], at[:2]) for at, fix in sure])
        spreads = np.array([fix.covariance for _, fix in sure])[:, :2, :2]
        for error in radius * _ERRORS:
            precisions = np.linalg.inv(spreads + error**2 * np.eye(2))
            if (
                np.mean(np.einsum("na,nab,nb->n", misses, precisions, misses) < CHI2_95)
                >= _COVERAGE
            ):
                break
        return round(float(error), 3)


def _log_posteriors(fits: np.ndarray, row: int, column: int) -> np.ndarray:
    """Of the true node of a raster of log likelihoods, under each of the exponents."""
    near = fits[row - 1 : row + 2, column - 1 : column + 2].max(initial=-9.0)
    rivals = np.append(fits[(fits > fits.max() - 30) & (fits != 0)], near)
    # Most of a large site is beyond one station's map, where the raster is 0.
    unmapped = np.count_nonzero(fits == 0)
    peak = max(rivals.max(), 0.0)
    sums = np.exp(np.outer(_EXPONENTS, rivals - peak)).sum(axis=1)
    return _EXPONENTS * (near - peak) - np.log(sums + unmapped * np.exp(-_EXPONENTS * peak))
