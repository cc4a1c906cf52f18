"""How tags move: at a nearly constant velocity, with a sudden turn now and then."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mirrorfix.geometry.space import Space, free_axes
from mirrorfix.inference.cells import GATE
from mirrorfix.numerics.algebra import difference, invert
from mirrorfix.numerics.kernels import Record, brief, inlined, inner, kernel, record

ACCELERATION = 0.2  # This spectral density, in m²/s³, is a drift of 0.45 m/s in a second (fitted).
SPEED = 1.2  # A walker goes at about this many metres a second.
TURN_RATE = 0.25  # A tag turns suddenly this many times a second (fitted).
VERTICAL = 0.3  # It moves upwards this much, beside its motion along the floor.
LAG_S = 1.0  # A hypothesis's lagged place trails it by this long.

STATES = 6  # The place comes first, and then the velocity, or what `robot` puts in its stead.
HYPOTHESIS = record(
    state=("f8", STATES),
    covariance=("f8", (STATES, STATES)),
    lagged_place=("f8", 3),  # its place through a low-pass filter, which jitter does not move
    weight="f8",  # a logarithm; it includes the fit
    fit="f8",  # the mean log likelihood ratio of the bursts heard at this spot
    coasting="f8",  # the chance that the last burst said nothing of it
    cell="i8",  # of the last burst, that it rests on; -1 if none
)


class Transition(NamedTuple):
    """The state x becomes F x + u, with noise of covariance Q: first if it turns, then if not.

    The first axis of F, u and Q has an entry for each hypothesis, or one for them all.
    """

    F: np.ndarray
    u: np.ndarray
    Q: np.ndarray
    turning: float  # the chance that it turns


class Walker:
    """The motion model of a tag of which nothing else is known."""

    def __init__(self, is_height_free: bool) -> None:
        self._is_height_free = is_height_free
        self.newcomer = np.zeros(1, HYPOTHESIS)
        self.newcomer["covariance"][0, 3:6, 3:6] = SPEED**2 * _freedom(is_height_free)

    def transition(self, seconds: float) -> Transition:
        return _walk(seconds, self._is_height_free)


@lru_cache(maxsize=256)
def _walk(seconds: float, is_height_free: bool) -> Transition:
    """A burst that comes late steps back in time, and the next one forward again."""
    t, span, freedom = seconds, abs(seconds), _freedom(is_height_free)
    drift = ACCELERATION * span * np.kron([[t * t / 3, t / 2], [t / 2, 1]], freedom)
    turn = SPEED**2 * np.kron([[t * t, t], [t, 1]], freedom)
    turning = min(max(TURN_RATE * span, 1e-4), 0.5)
    step, noises = np.kron([[1, t], [0, 1]], np.eye(3)), np.array([drift + turn, drift])
    return Transition(step[None], np.zeros((1, STATES)), noises[None], turning)


def _freedom(is_height_free: bool) -> np.ndarray:
    return np.diag([1.0, 1.0, VERTICAL**2 * is_height_free])


@brief
def predict(hypotheses: np.ndarray, transition: Transition, seconds: float) -> np.ndarray:
    """Each hypothesis turning, then going straight on. Their weights are those two chances."""
    forecasts, product = np.empty(2 * len(hypotheses), HYPOTHESIS), np.empty(STATES)
    for i in range(len(forecasts)):
        forecasts[i], own = hypotheses[i // 2], i // 2 % len(transition.F)
        before, after, F = hypotheses[i // 2], forecasts[i], transition.F[own]  # noqa: N806
        after.weight = math.log(1 - transition.turning if i % 2 else transition.turning)
        for a in range(3):
            ahead = before.state[a] - before.lagged_place[a]
            after.lagged_place[a] -= ahead * math.expm1(-abs(seconds) / LAG_S)
        for a in range(STATES):
            after.state[a] = transition.u[own, a] + _dot(F[a], before.state)
            for b in range(STATES):
                product[b] = _dot(F[a], before.covariance[b])
            for b in range(STATES):
                after.covariance[a, b] = transition.Q[own, i % 2, a, b] + _dot(product, F[b])
    return forecasts


@inlined
def _dot(one: np.ndarray, other: np.ndarray) -> float:
    total = 0.0
    for a in range(STATES):
        total += one[a] * other[a]
    return total


@brief
def ground_speed(hypotheses: np.ndarray) -> float:
    """How fast the first has lately been covering ground, beyond what its own error could feign."""
    first = hypotheses[0]
    x, y, _ = difference(first.state, first.lagged_place)
    error = first.covariance[0, 0] + first.covariance[1, 1]
    return math.sqrt(max(x * x + y * y - 2 * error, 0.0)) / LAG_S


@inner
def set_gate(gate: Record, forecast: Record, blur: float, space: Space) -> None:
    """A forecast's density over places, with this deviation added along each axis."""
    for a in range(3):
        gate.mean[a] = forecast.state[a]
        for b in range(3):
            gate.precision[a, b] = forecast.covariance[a, b] + (a == b) * blur * blur
    for a in range(2):
        gate.reach[a] = 4 * math.sqrt(gate.precision[a, a])
    if free_axes(space) == 2:
        gate.precision[2, 2] = 1 / (2 * math.pi)  # so that this axis adds nothing to the peak
    gate.log_peak = -0.5 * math.log((2 * math.pi) ** 3 * invert(gate.precision, gate.precision))
    gate.precision[2, 2] *= free_axes(space) == 3


@kernel
def gates_of(
    hypotheses: np.ndarray, forecasts: np.ndarray, blur: float, space: Space
) -> np.ndarray:
    """Where to search. The rivals' weights are flattened, so that they get a fair hearing."""
    gates = np.empty(len(hypotheses), GATE)
    for i in range(len(gates)):
        set_gate(gates[i], forecasts[2 * i], blur, space)
        gates[i].log_peak += 0.5 * (hypotheses[i].weight - hypotheses[0].weight)
    return gates


@inner
def correct(
    child: Record, forecast: Record, gate: Record, peak: Record, gain: np.ndarray, taken: int
) -> None:
    """Give a copy of the forecast the peak's place, and the velocity that this implies.

    This is Kalman's update, written for the posterior of the place instead of a measurement.
    The first `taken` states, 3 or none, become the peak's own. The rest allow for the gate's blur.
    """
    moved = difference(peak.mean, gate.mean)
    for a in range(STATES):
        for b in range(3):
            gain[a, b] = a == b < taken
            for c in range(3 * (a >= taken)):
                gain[a, b] += forecast.covariance[a, c] * gate.precision[c, b]
            child.state[a] += gain[a, b] * moved[b]
    for a in range(STATES):
        for b in range(a + 1):
            spread = forecast.covariance[a, b] if b >= taken else 0.0
            for c in range(3):
                spread -= gain[a, c] * forecast.covariance[c, b] * (b >= taken)
                for d in range(3):
                    spread += gain[a, c] * peak.covariance[c, d] * gain[b, d]
            child.covariance[a, b] = child.covariance[b, a] = spread
