"""How tags move: at a nearly constant velocity, with a sudden turn now and then."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mirrorfix.geometry.space import Space, free_axes
from mirrorfix.inference.cells import GATE
from mirrorfix.numerics.algebra import difference, invert
from mirrorfix.numerics.kernels import Record, inner, kernel, record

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

    F, u and Q may have a first axis more, with an entry for each hypothesis.
    """

    F: np.ndarray
    u: np.ndarray
    Q: np.ndarray
    log_chances: np.ndarray  # of those two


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
    step, chances = np.kron([[1, t], [0, 1]], np.eye(3)), np.log([turning, 1 - turning])
    return Transition(step, np.zeros(STATES), np.array([drift + turn, drift]), chances)


def _freedom(is_height_free: bool) -> np.ndarray:
    return np.diag([1.0, 1.0, VERTICAL**2 * is_height_free])


def predict(hypotheses: np.ndarray, transition: Transition, seconds: float) -> np.ndarray:
    """Each hypothesis turning, then going straight on. Their weights are those two chances."""
    F, u, Q, log_chances = transition  # noqa: N806
    forecasts = hypotheses.repeat(2).reshape(-1, 2)
    places, lagged = forecasts["state"][..., :3], forecasts["lagged_place"]
    forecasts["lagged_place"] = lagged - (places - lagged) * math.expm1(-abs(seconds) / LAG_S)
    transposed = F.swapaxes(-1, -2)
    forecasts["state"] = forecasts["state"] @ transposed + u[..., None, :]
    forecasts["covariance"] = (F @ hypotheses["covariance"] @ transposed)[:, None] + Q
    forecasts["weight"] = log_chances
    return forecasts.ravel()


def ground_speed(hypothesis: np.void) -> float:
    """How fast it has lately been covering ground, beyond what its own error could feign."""
    state, lagged_place, covariance = (
        hypothesis["state"],
        hypothesis["lagged_place"],
        hypothesis["covariance"],
    )
    x, y, error = (
        state[0] - lagged_place[0],
        state[1] - lagged_place[1],
        covariance[0, 0] + covariance[1, 1],
    )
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
