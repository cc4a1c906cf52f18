"""One tag's track: where to search for its next burst, and where it is after that."""

import math
from dataclasses import dataclass, field

import numpy as np

from mirrorfix.inference.cells import Prior
from mirrorfix.inference.estimate import Estimate
from mirrorfix.inference.gather import gather
from mirrorfix.inference.search import Posterior, Search
from mirrorfix.integrity.statistics import TrackScore
from mirrorfix.measurements.model import new_pulses
from mirrorfix.measurements.records import Measurements
from mirrorfix.tracking.hypotheses import Step, advance
from mirrorfix.tracking.motion import HYPOTHESIS, Walker, gates_of, ground_speed, predict

DECORRELATION = 0.3  # Misleading echoes change within this many metres (fitted).
# The whole site is searched for a track's first so many bursts; and then once in so many, or once
# in so many while the track is in doubt.
YOUNG, REVISIT, REVISIT_IN_DOUBT = 5, 25, 4
_SETTLED = 0.95  # A track whose leading place has this much of the posterior is in no doubt.
_LOST = 0.99999  # A track that is this likely to be lost offers no place.


@dataclass(slots=True)
class Track:
    time: float
    phase: int  # of its revisits, so that tags that start together do not all search together
    stations: frozenset[str | None] = frozenset()  # that heard its last burst
    turn: int = 0  # the tracker's count of bursts, at this tag's last
    hypotheses: np.ndarray = field(default_factory=lambda: np.empty(0, HYPOTHESIS))
    lost: float = 0.0  # the log weight of "no place fits"
    bursts: int = 0
    looked: int = 0  # the burst for which the whole site was last searched
    novelty: float = 1.0
    settled: bool = False
    last: Measurements | None = None
    score: TrackScore = field(default_factory=TrackScore)

    def advance(
        self, search: Search, motion: Walker, burst: Measurements, seconds: float
    ) -> Posterior:
        """Search near the forecasts; and the whole site if that is due, or if they fail."""
        parents, space = self.hypotheses, search.space
        forecasts = predict(parents, motion.transition(round(seconds, 4)), seconds)
        gates = gates_of(parents, forecasts, search.step / 3, space)
        self.bursts += 1
        self.novelty = new_pulses(self.last, burst) / self.bursts
        if len(parents):
            covered = ground_speed(parents[0]) * abs(seconds) / DECORRELATION
            self.novelty = min(max(covered, self.novelty), 1.0)
        self.last = None if burst.taps.size else burst

        in_doubt = self.bursts <= YOUNG or self.bursts - self.looked >= REVISIT_IN_DOUBT
        is_due = (self.bursts + self.phase) % REVISIT == 0 if self.settled else in_doubt
        for anywhere in (True,) if is_due or not len(parents) else (False, True):
            floor = -math.log(space.volume) - 2 if anywhere else -math.inf
            posterior = search.locate(burst, Prior(gates, floor))
            found = posterior.found.cells, anywhere, self.bursts, self.novelty, motion.newcomer
            step = Step(parents, forecasts, self.lost, *found, search.site.radius / 2)
            outcome = advance(step, space, search.channel.parameters)
            if anywhere:
                self.looked = self.bursts
            elif outcome.fit > 0.4 * parents["fit"][0] - 3:
                break
        self.hypotheses, self.lost = outcome.hypotheses, outcome.lost
        return posterior

    def estimate(self, posterior: Posterior) -> Estimate | None:
        """Where the tag is, by its hypotheses. None if it is lost."""
        hypotheses, self.settled = self.hypotheses, False
        if not len(hypotheses):
            return None
        weights = np.exp(hypotheses["weight"] - hypotheses["weight"][0])
        total = float(weights.sum())
        lost = 1 / (1 + total * math.exp(min(hypotheses["weight"][0] - self.lost, 600.0)))
        if lost > _LOST:
            return None
        # A place that rests on the forecast alone is offered, but never vouched for.
        weights *= (1 - 0.5 * hypotheses["coasting"]) / total
        means, spreads = hypotheses["state"][:, :3], hypotheses["covariance"][:, :3, :3]
        places = gather(means.copy(), spreads.copy(), weights, float(posterior.search.site.radius))
        leader = hypotheses[places["leader"][0]]
        self.settled = places["probability"][0] * (1 - lost) >= _SETTLED
        explanation = posterior.explain(int(leader["cell"])) if leader["cell"] >= 0 else None
        return Estimate(
            places, lost, explanation, tuple(leader["state"][3:6].tolist()), self.novelty
        )
