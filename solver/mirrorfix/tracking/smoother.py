"""A two-filter smoother: each burst is placed by a track that runs up to it from either side.

The two tracks hear different bursts, so their mixtures multiply. Each may also be lost, and then
the other stands alone. That is how a wrong start is mended, which no backward pass over one
track's hypotheses could do. All that is kept of a burst is the backward track's hypotheses.
"""

import math
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mirrorfix.clocks.synchroniser import Synchroniser
from mirrorfix.inference.cells import Prior
from mirrorfix.inference.search import Posterior
from mirrorfix.integrity.statistics import TrackScore
from mirrorfix.messages import DelayVector, Fix
from mirrorfix.solver import Burst, Solver, as_vectors
from mirrorfix.timing import Timing
from mirrorfix.tracking.belief import Belief
from mirrorfix.tracking.drive import Drive
from mirrorfix.tracking.hypotheses import MAX_HYPOTHESES
from mirrorfix.tracking.motion import STATES, gates_of
from mirrorfix.tracking.tracker import Tracker, judged

# Either track is wrong with at least this probability, however sure it is (fitted).
MISTAKEN = 0.003
# A new track may be altogether wrong. That doubt falls by a factor of e in this many bursts.
YOUTH = 8.0
# Each track is trusted to this many metres at best, when the two are asked whether they agree.
AGREEMENT_M = 0.05


class _Later(NamedTuple):
    """What the backward track held at a tag's next burst."""

    time: float
    belief: Belief
    bursts: int
    score: TrackScore  # as it stands once that track has reached its beginning


def smooth(
    solver: Solver,
    bursts: Sequence[Burst],
    drives: Mapping[str, Drive] | None = None,
    timings: Sequence[Sequence[Timing]] | None = None,
) -> list[Fix]:
    """A fix for each burst, from the whole recording. `drives` holds any odometry, by tag."""
    groups = [as_vectors(solver.site, burst) for burst in bursts]
    if timings is None:
        timings = list(map(Synchroniser(solver.site).timings, groups))
    backward, forward = _Pass(solver, drives), _Pass(solver, drives)
    pairs = list(zip(groups, timings, strict=True))
    laters = [backward.note(*pair) for pair in reversed(pairs)]
    return [forward.place(*pair, laters.pop()) for pair in pairs]


class _Pass(Tracker):
    def note(self, vectors: list[DelayVector], timings: Sequence[Timing]) -> _Later | None:
        """Going backwards: take a burst, and give what was known of its tag without it."""
        old = self._tracks.get(vectors[0].tag)
        later = _Later(old.time, old.belief, old.bursts, old.score) if old else None
        self.update(vectors, timings)
        return later if self._tracks[vectors[0].tag] is old else None

    def place(
        self, vectors: list[DelayVector], timings: Sequence[Timing], later: _Later | None
    ) -> Fix:
        """Going forwards: take a burst, and give its fix from both sides."""
        track, advance = self._prepare(vectors, timings)
        found = track.estimate(posterior := advance())
        if later is None:
            return judged(vectors, timings, posterior, found, track.score)
        if track.bursts == 1:  # It is as old as the track that has come back to it.
            score = later.score
            track.score = replace(score, sure=None, jumps=deque(maxlen=score.jumps.maxlen))
        track.score.looks = min(track.score.looks, later.score.looks)  # No burst counts twice.

        drive, own = self._drive(vectors[0].tag), track.belief
        leg = drive.leg(later.time, track.time) if drive else None
        parents, forecasts, _ = self._motion.forecast(later.belief, leg, track.time - later.time)
        forecasts["weight"] += parents["weight"].repeat(2)
        other, ages = Belief(forecasts, later.belief.lost, leg), (track.bursts, later.bursts)
        both = combined(own, other, posterior.region.space.volume, ages)
        posterior = self._rested(both.hypotheses, posterior)
        return judged(
            vectors, timings, posterior, both.estimate(posterior, track.independence), track.score
        )

    def _rested(self, hypotheses: np.ndarray, posterior: Posterior) -> Posterior:
        """Rest each hypothesis on its nearest cell, after a new search if the leader has none."""
        search = self._search
        for is_last in (False, True):
            cells = posterior.found.cells
            if not len(hypotheses):
                break
            hypotheses["cell"] = -1
            if len(cells):
                apart = np.linalg.norm(hypotheses["state"][:, None, :3] - cells["place"], axis=2)
                is_near = apart.min(axis=1) < search.site.radius
                hypotheses["cell"] = np.where(is_near, apart.argmin(axis=1), -1)
            if is_last or hypotheses["cell"][0] >= 0:
                break
            gates = gates_of(hypotheses, hypotheses.repeat(2), search.step / 3, search.space)
            posterior = search.locate(posterior.burst, Prior(gates, -math.inf))
        return posterior


def combined(one: Belief, other: Belief, volume: float, ages: tuple[int, int]) -> Belief:
    """The product of two beliefs about one moment, over the flat prior that both have used.

    `ages` are the numbers of bursts that they rest on.
    """
    (ours, we_are_lost), (theirs, they_are_lost) = map(_normalised, (one, other), ages)
    pairs, partners = ours.repeat(len(theirs)), np.tile(theirs, len(ours))
    # A walker's states and a robot's have only the place in common.
    shared = STATES if (one.leg is None) == (other.leg is None) else 3
    spreads, miss = pairs["covariance"], (partners["state"] - pairs["state"])[:, :shared]
    joint = (spreads + partners["covariance"])[:, :shared, :shared] + 1e-12 * np.eye(shared)
    gains = np.linalg.solve(joint, spreads[:, :shared]).swapaxes(1, 2)
    pairs["state"] += np.einsum("nab,nb->na", gains, miss)
    pairs["covariance"] -= gains @ spreads[:, :shared]

    is_free = joint[:, 2, 2] > 1e-9
    near = joint[:, :3, :3] + 2 * AGREEMENT_M**2 * np.eye(3)
    near[~is_free, 2, 2] = 1 / math.tau  # so that a known height adds nothing
    distance = np.einsum("na,nab,nb->n", miss[:, :3], np.linalg.inv(near), miss[:, :3])
    agreement = math.log(volume) - (distance + np.linalg.slogdet(math.tau * near)[1]) / 2
    pairs["weight"] += partners["weight"] + agreement
    pairs["coasting"] *= partners["coasting"]

    ours["weight"] += they_are_lost
    theirs["weight"] += we_are_lost
    every = np.concatenate([pairs, ours, theirs][: 2 + (shared == STATES)])
    order = np.argsort(-every["weight"], kind="stable")[: 2 * MAX_HYPOTHESES]
    return Belief(every[order], we_are_lost + they_are_lost, one.leg)


def _normalised(belief: Belief, age: int) -> tuple[np.ndarray, float]:
    """The hypotheses with their log probabilities, and that of none being right."""
    hypotheses = belief.hypotheses.copy()
    total = np.logaddexp.reduce(hypotheses["weight"], initial=belief.lost)
    hypotheses["weight"] -= total
    mistaken = math.log(MISTAKEN + math.exp(-age / YOUTH))
    return hypotheses, float(np.logaddexp(belief.lost - total, mistaken))
