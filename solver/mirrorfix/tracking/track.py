"""One tag's track: where to search for its next burst, and where it is after that."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mirrorfix.inference.cells import Prior
from mirrorfix.inference.estimate import estimate_alone
from mirrorfix.inference.search import Posterior, Search
from mirrorfix.integrity.statistics import TrackScore
from mirrorfix.measurements.model import new_pulses
from mirrorfix.measurements.records import Measurements
from mirrorfix.tracking.belief import Belief, Found, Motion
from mirrorfix.tracking.drive import Drive
from mirrorfix.tracking.hypotheses import Step, advance
from mirrorfix.tracking.motion import gates_of, ground_speed

DECORRELATION = 0.3  # Misleading echoes change within this many metres (fitted).
YOUNG = 5  # The whole site is searched for each of a track's first so many bursts.
REVISIT, REVISIT_IN_DOUBT = 25, 4  # After that it is searched once in so many, settled or not.
# Where first arrivals check one another, a wrong track soon fails to fit, and that starts a search.
_REVISIT_CHECKED = 100
_SETTLED = 0.95  # A track whose leading place has this much of the posterior is in no doubt.
# A glance will do where the leading place has this much, and its gate for going straight on reaches
# fewer cells than this: a forecast that is good to a quarter of a cell.
_SURE, _NARROW = 0.999, 1.67
# The search is widened unless the burst has this share of the track's usual fit, less so many nats.
_LEAST_SHARE, _SLACK = 0.4, 3.0
# Odometry may come this late, and this many bursts late, and still be used.
_PATIENCE_S, _MOST_WAITING = 2.0, 50


class _Waiting(NamedTuple):
    """A step that was taken before its odometry had come."""

    before: Belief
    start: float
    end: float
    step: Step


@dataclass(slots=True)
class Track:
    time: float
    phase: int  # of its revisits, so that tags that start together do not all search together
    stations: frozenset[str | None] = frozenset()  # that heard its last burst
    turn: int = 0  # the tracker's count of bursts, at this tag's last
    belief: Belief = field(default_factory=Belief)
    bursts: int = 0
    looked: int = 0  # the burst for which the whole site was last searched
    independence: float = 1.0
    lead: float = 0.0  # the share of the posterior that its leading place has
    is_new: bool = True  # whether its last burst is all that it knows
    last: Measurements | None = None
    score: TrackScore = field(default_factory=TrackScore)
    waiting: list[_Waiting] = field(default_factory=list)

    @property
    def settled(self) -> bool:
        return self.lead >= _SETTLED

    def advance(
        self,
        search: Search,
        motion: Motion,
        burst: Measurements,
        seconds: float,
        drive: Drive | None = None,
    ) -> Posterior:
        """Search near the forecasts; and more widely if that is due, or if they fail."""
        start, leg = self.time - seconds, None
        if drive:
            self._catch_up(search, motion, drive)
            leg = drive.leg(start, self.time)
        before = self.belief
        parents, forecasts, newcomer = motion.forecast(before, leg, seconds)
        self.bursts, self.is_new = self.bursts + 1, not len(parents)
        self.independence = new_pulses(self.last, burst) / self.bursts
        if len(parents):
            covered = max(ground_speed(parents) * abs(seconds), abs(leg.step) if leg else 0.0)
            self.independence = min(max(covered / DECORRELATION, self.independence), 1.0)
        self.last = None if burst.taps.size else burst

        for posterior, anywhere in self._searches(search, burst, parents, forecasts):
            found = posterior.found.cells, anywhere, self.bursts, self.independence, newcomer
            step = Step(parents, forecasts, before.lost, *found, search.site.radius / 2, bool(leg))
            outcome = advance(step, posterior.region.space, search.channel.parameters)
            if anywhere or outcome.fit > _LEAST_SHARE * parents["fit"].item(0) - _SLACK:
                break
        self.belief = before.after(outcome, leg)
        if drive and (self.waiting or not drive.covers(self.time)):
            self.waiting.append(_Waiting(before, start, self.time, step))
        return posterior

    def _searches(
        self, search: Search, burst: Measurements, parents: np.ndarray, forecasts: np.ndarray
    ) -> Iterator[tuple[Posterior, bool]]:
        """Ever wider ones, each with whether it is of the whole site."""
        blur, space = search.step / 3, search.space
        is_due = not len(parents) or self._is_due(burst)
        if not is_due and self.lead >= _SURE and search.can_glance(burst):
            gate = gates_of(parents[:1], forecasts[1:], blur, space)
            if max(gate["reach"][0].tolist()) < _NARROW * search.step:
                yield search.glance(burst, Prior(gate, -math.inf)), False
        gates = gates_of(parents, forecasts, blur, space)
        if not is_due:
            yield search.locate(burst, Prior(gates, -math.inf)), False
        self.looked, floor = self.bursts, -math.log(search.region_of(burst).space.volume) - 2
        yield search.locate(burst, Prior(gates, floor)), True

    def _is_due(self, burst: Measurements) -> bool:
        """Whether the whole site is to be searched, however well the burst fits the track."""
        if not self.settled:
            return self.bursts <= YOUNG or self.bursts - self.looked >= REVISIT_IN_DOUBT
        period = _REVISIT_CHECKED if burst.redundancy > 0 and self.bursts > REVISIT else REVISIT
        return (self.bursts + self.phase) % period == 0

    def _catch_up(self, search: Search, motion: Motion, drive: Drive) -> None:
        """Take again the steps whose odometry has come since, and those after them.

        Each keeps the cells that its search found, so this costs little.
        """
        waiting = [w for w in self.waiting[-_MOST_WAITING:] if abs(self.time - w.end) < _PATIENCE_S]
        first = next((i for i, each in enumerate(waiting) if drive.covers(each.end)), len(waiting))
        self.waiting = waiting if first == len(waiting) else []
        for i, (before, start, end, step) in enumerate(waiting[first:]):
            before, leg = self.belief if i else before, drive.leg(start, end)
            parents, forecasts, newcomer = motion.forecast(before, leg, end - start)
            if len(parents) or step.anywhere:
                again = step._replace(parents=parents, forecasts=forecasts, lost=before.lost)
                again = again._replace(newcomer=newcomer, is_fine=bool(leg))
                outcome = advance(again, search.space, search.channel.parameters)
                self.belief = before.after(outcome, leg)
            if self.waiting or not drive.covers(end):
                self.waiting.append(_Waiting(before, start, end, step))

    def estimate(self, posterior: Posterior) -> Found:
        if self.is_new:
            return Found(estimate_alone(posterior))
        found = self.belief.estimate(posterior, self.independence)
        estimate = found.estimate
        self.lead = 0.0
        if estimate:
            self.lead = estimate.places["probability"].item(0) * (1 - estimate.unexplained)
        return found
