"""Learns a site's echoes, and how far to trust them, by leaving out blocks of the walk in turn."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from mirrorfix.calibration.echoes import Responses
from mirrorfix.calibration.survey import Known, moving
from mirrorfix.calibration.trial import FOLDS, Outcome, Trial, clearness, find_blocks
from mirrorfix.channel.echo_map import build_maps
from mirrorfix.channel.parameters import parameters_of
from mirrorfix.measurements.survey_map import MapLikelihood
from mirrorfix.scoring import CHI2_95
from mirrorfix.site import Site
from mirrorfix.site.learnt import Confidence
from mirrorfix.solver import Solver
from mirrorfix.timing import Timing
from mirrorfix.tracking import Tracker

_CLEAR = 3.0  # standard errors, by which the map must beat chance at left-out places
_EXPONENTS = np.array(
    [0.4, 0.5, 0.6, 0.7, 0.85, 1.0, 1.2]
)  # These are tried on the map's likelihood.
_ERRORS = np.arange(0.0, 0.61, 0.02)  # those tried, in radii of the site
_COVERAGE = 0.88  # of left-out fixes, by their 95% ellipses
# More only cost time: bursts that choose the trust, that are tried, and tried by each station.
_MOST_WEIGHED, _MOST_TRIED, _MOST_ALONE = 300, 900, 200


class Lesson(NamedTuple):
    site: Site
    trials: list[Trial]  # by block
    alone: dict[str, list[Outcome]]  # by station, where there are several


class Learning:
    """`timings` are those of each burst's vectors.

    `confidence` is None if a map would say nothing of places that it has not heard.
    """

    def __init__(
        self, site: Site, bursts: Sequence[Known], timings: Sequence[Sequence[Timing]]
    ) -> None:
        kept = moving(site, bursts)
        bursts, timings = [bursts[i] for i in kept], [timings[i] for i in kept]
        self._site, self._bursts, self._timings = site, bursts, timings
        self._responses, self._blocks = Responses(site, bursts), find_blocks(site, bursts)
        self.confidence = self._weigh() if self._responses.stations else None

    def run(self, drawn: Site, progress: Callable[[float], None]) -> Lesson | None:
        if not (confidence := self.confidence):
            return None
        trials, alone = self._try(drawn, confidence, lambda share: progress(0.9 * share))
        lone = [outcome for outcomes in alone.values() for outcome in outcomes]
        error = self._error(lone or [outcome for trial in trials for outcome in trial.after])
        confidence = confidence._replace(error=error)
        if error > self._site.radius / 5:  # enough to cost fixes their `ok`
            trials, alone = self._try(drawn, confidence, lambda share: progress(0.9 + share / 10))
        return Lesson(self.taught(confidence), trials, alone)

    @property
    def has_responses(self) -> bool:
        return bool(self._responses.stations)

    def taught(self, confidence: Confidence) -> Site:
        """The site with what all the bursts have heard."""
        learnt = self._responses.learnt(np.ones(len(self._bursts), bool), confidence)
        return replace(self._site, learnt=learnt)

    def _folds(self, confidence: Confidence, most: int) -> Iterator[tuple[Site, np.ndarray]]:
        """A site that has learnt from the other blocks, and at most so many of the bursts left out.

        Those are the first of each block, so that every block has its say.
        """
        order = self._blocks.argsort(kind="stable")
        ranks = np.empty(len(order), int)
        ranks[order] = np.arange(len(order)) - self._blocks[order].searchsorted(self._blocks[order])
        is_chosen = ranks <= np.sort(ranks)[:most][-1]
        for fold in range(FOLDS):
            is_out = self._blocks % FOLDS == fold
            left_out = np.flatnonzero(is_out & is_chosen)
            if len(left_out) and (learnt := self._responses.learnt(~is_out, confidence)):
                yield replace(self._site, learnt=learnt), left_out

    def _weigh(self) -> Confidence | None:
        """The trust is the exponent under which the maps give left-out places most probability."""
        p, by_block = parameters_of(self._site), defaultdict(list)
        due, posteriors = 0.0, np.zeros(len(_EXPONENTS))
        for site, left_out in self._folds(Confidence(), _MOST_WEIGHED):
            maps = build_maps(site)
            likelihood = MapLikelihood(site, maps, p)
            for number, echo_map in maps.items():
                (west, south), spacing, _ = echo_map.lattice
                for i, amplitudes in self._responses.heard(site.stations[number].name, left_out):
                    features = {number: echo_map.features(amplitudes)}
                    x, y = self._bursts[i].place[:2]
                    fit, expected = likelihood.agreement(features, x, y).get(number, (0.0, 0.0))
                    by_block[self._blocks[i]].append(fit)
                    due += expected
                    fits = likelihood.rasterise(features).values
                    row, column = (max(round(at / spacing), 1) for at in (y - south, x - west))
                    near = fits[row - 1 : row + 2, column - 1 : column + 2].max(initial=-9.0)
                    rivals = np.append(fits[fits > fits.max() - 30], near)
                    odds = _EXPONENTS * near - logsumexp(np.outer(_EXPONENTS, rivals), axis=1)
                    posteriors += odds
        if clearness([sum(fits) / len(fits) for fits in by_block.values()]) < _CLEAR:
            return None
        agreement = sum(map(sum, by_block.values())) / due
        return Confidence(float(_EXPONENTS[posteriors.argmax()]), max(round(agreement, 2), 0.01))

    def _try(
        self, drawn: Site, confidence: Confidence, progress: Callable[[float], None]
    ) -> tuple[list[Trial], dict[str, list[Outcome]]]:
        """Each block is tracked from a cold start."""
        old, trials, done = Solver(drawn), [], 0
        alone: dict[str, list[Outcome]] = defaultdict(list)
        names = list(self._responses.stations) if len(self._responses.stations) > 1 else []
        for site, left_out in self._folds(confidence, _MOST_TRIED):
            new = Solver(site)
            for block in np.unique(self._blocks[left_out]):
                chosen = left_out[self._blocks[left_out] == block].tolist()
                before, after = self._track(old, chosen), self._track(new, chosen)
                trials.append(Trial(self._bursts[chosen[0]].place, before, after))
                for name in names:
                    if len(alone[name]) < _MOST_ALONE:
                        alone[name] += self._track(new, chosen, name)
                done += len(chosen)
                progress(min(done / min(len(self._bursts), _MOST_TRIED), 1.0))
        return trials, {name: outcomes for name, outcomes in alone.items() if outcomes}

    def _track(self, solver: Solver, chosen: list[int], only: str | None = None) -> list[Outcome]:
        tracker, outcomes = Tracker(solver), []
        for i in chosen:
            place, heard = self._bursts[i]
            kept = [
                (vector, timing)
                for vector, timing in zip(heard, self._timings[i], strict=True)
                if self._responses.suits(vector) and only in (None, vector.station)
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
