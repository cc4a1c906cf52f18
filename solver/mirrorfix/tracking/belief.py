"""What a track believes after a burst, and how that moves on: as a walker, or as a robot."""

import math
from typing import NamedTuple

import numpy as np

from mirrorfix.inference.estimate import Estimate
from mirrorfix.inference.gather import gather
from mirrorfix.inference.search import Posterior
from mirrorfix.messages import Point
from mirrorfix.numerics.kernels import brief
from mirrorfix.tracking import robot
from mirrorfix.tracking.drive import Leg
from mirrorfix.tracking.hypotheses import Outcome
from mirrorfix.tracking.motion import HYPOTHESIS, Walker, predict

_LOST = 0.99999  # A track that is this likely to be lost offers no place.
# A robot may have been lifted or be slipping, and its track then goes on by odometry that is wrong.
# So after this many bursts in a row that fit it worse than no place, it counts as a mere forecast.
MISFITS = 2


class Found(NamedTuple):
    estimate: Estimate | None  # None if the track is lost
    heading: float | None = None  # of the tag's robot, once that is known
    is_driven: bool = False  # whether odometry brought the tag here


class Belief(NamedTuple):
    hypotheses: np.ndarray = np.empty(0, HYPOTHESIS)  # heaviest first
    lost: float = 0.0  # the log weight of "no place fits"
    leg: Leg | None = None  # by which the tag came here; with one, the states are a robot's
    misfits: int = 0  # how many bursts in a row have fitted a robot's track worse than no place

    def after(self, outcome: Outcome, leg: Leg | None) -> "Belief":
        if leg is None:
            return Belief(outcome.hypotheses, outcome.lost)
        misfits = self.misfits + 1 if outcome.fit < 0 else 0
        return Belief(robot.with_true_scale(outcome.hypotheses), outcome.lost, leg, misfits)

    def velocity(self, number: int = 0) -> Point:
        """By one of the hypotheses."""
        if self.leg is None:
            return tuple(self.hypotheses["state"][number, 3:6].tolist())
        velocity = complex(robot.gains_of(self.hypotheses[number])) * self.leg.velocity
        return velocity.real, velocity.imag, 0.0

    def estimate(self, posterior: Posterior, independence: float) -> Found:
        hypotheses = self.hypotheses
        if not len(hypotheses):
            return Found(None)
        places, lost, number, cell = _places(
            hypotheses, self.lost, float(posterior.search.site.radius)
        )
        if lost > _LOST:
            return Found(None)
        explanation = posterior.explain(cell) if cell >= 0 and self.misfits < MISFITS else None
        heading = robot.heading_of(hypotheses[number], self.leg) if self.leg else None
        return Found(
            Estimate(places, lost, explanation, self.velocity(number), independence),
            heading,
            bool(self.leg),
        )


@brief
def _places(
    hypotheses: np.ndarray, lost: float, radius: float
) -> tuple[np.ndarray, float, int, int]:
    """The places, the chance that none is right, and the best one's hypothesis with its cell."""
    count, top, total = len(hypotheses), hypotheses[0].weight, 0.0
    means, spreads, weights = np.empty((count, 3)), np.empty((count, 3, 3)), np.empty(count)
    for i in range(count):
        total += math.exp(hypotheses[i].weight - top)
    for i in range(count):
        each = hypotheses[i]
        # A place that rests on the forecast alone is offered, but never vouched for.
        weights[i] = math.exp(each.weight - top) * (1 - 0.5 * each.coasting) / total
        for a in range(3):
            means[i, a] = each.state[a]
            for b in range(3):
                spreads[i, a, b] = each.covariance[a, b]
    places = gather(means, spreads, weights, radius)
    leader = places[0].leader
    return (
        places,
        1 / (1 + total * math.exp(min(top - lost, 600.0))),
        leader,
        hypotheses[leader].cell,
    )


class Forecast(NamedTuple):
    parents: np.ndarray  # the hypotheses, with the states of the model that moves them
    forecasts: np.ndarray  # two for each
    newcomer: np.ndarray


class Motion:
    """A tag moves as a robot wherever its odometry is known, and as a walker elsewhere."""

    def __init__(self, is_height_free: bool) -> None:
        self._walker, self._robot = Walker(is_height_free), robot.Robot(is_height_free)

    def forecast(self, belief: Belief, leg: Leg | None, seconds: float) -> Forecast:
        parents, newcomer = belief.hypotheses, (self._robot if leg else self._walker).newcomer
        if (leg is None) != (belief.leg is None):
            parents = robot.handed_over(parents, belief.leg, newcomer)
        if leg:
            return Forecast(parents, self._robot.forecast(parents, leg, seconds), newcomer)
        forecasts = predict(parents, self._walker.transition(round(seconds, 4)), seconds)
        return Forecast(parents, forecasts, newcomer)
