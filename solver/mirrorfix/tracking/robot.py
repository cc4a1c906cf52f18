"""How a tag moves when odometry says so.

A robot's hypothesis has no velocity. In its stead are the two parts of the complex gain g that
turns and scales the odometry's steps into the plan's, and the drift of that gain's angle:

    place += g * step,    g *= exp(j * drift * |step|)

The first is linear, so a Kalman filter can start with no idea of the heading, at g = 0.
"""

import cmath
import math

import numpy as np

from mirrorfix.tracking.drive import Leg
from mirrorfix.tracking.motion import HYPOTHESIS, SPEED, STATES, VERTICAL, Transition, predict

GAIN, DRIFT = slice(3, 5), 5  # These are where the two lie in the state.

# These are assumed of uncalibrated wheels, as standard deviations.
SCALE_ERROR = 0.04
DRIFT_RAD_PER_M = math.radians(0.7)
TURNING_ERROR = 0.01  # The heading is this many radians more in doubt after a radian's turn.
# These random walks are fitted by `benchmarks.robots`. They also stand for errors of the echoes
# that last. Each is the standard deviation after a metre, or after a second.
WANDER_M = 0.02
WANDER_RAD = 0.008
WANDER_SCALE = 0.003
CREEP_M = 0.01
SLIP_RATE = 0.003  # Wheels slip, or the robot is pushed, this many times a second (fitted).
SLIP_RAD = 0.2  # A slip turns it by about this much.
_SWERVE = 0.15  # Between poses a second apart, the way is this share of its length off straight.
_ROUGH_RAD = 0.4  # A heading that is known this well shows which way the gain's length lies.
_SHOWN_RAD = math.radians(5.0)  # A fix has a heading once that is known this well.
_HANDOVER_M_S = 0.2  # When odometry stops, the robot's velocity is known this well.


class Robot:
    """The motion model of a tag on a robot. It follows the height as a random walk."""

    def __init__(self, is_height_free: bool) -> None:
        self._climb = (VERTICAL * is_height_free) ** 2
        self.newcomer = np.zeros(1, HYPOTHESIS)
        self.newcomer["covariance"][0, 3:, 3:] = np.diag([0.5, 0.5, DRIFT_RAD_PER_M**2])

    def forecast(self, hypotheses: np.ndarray, leg: Leg, seconds: float) -> np.ndarray:
        """Each hypothesis slipping, then rolling as its odometry says."""
        metres, span, count = abs(leg.step), abs(seconds), len(hypotheses)
        gains, way = gains_of(hypotheses), math.copysign(metres, seconds)
        bends = np.exp(1j * way * hypotheses["state"][:, DRIFT])
        F = np.tile(np.eye(STATES), (count, 1, 1))  # noqa: N806
        F[:, :2, GAIN], F[:, GAIN, GAIN] = _times(np.array(leg.step)), _times(bends)
        F[:, GAIN, DRIFT] = _parts(1j * way * gains * bends)
        u = np.zeros((count, STATES))
        u[:, GAIN] = -F[:, GAIN, DRIFT] * hypotheses["state"][:, DRIFT, None]

        swerve = (_SWERVE * abs(leg.velocity) * leg.spacing_s) ** 2 * span * leg.spacing_s
        rolling = WANDER_M**2 * metres + CREEP_M**2 * span + swerve
        turning = WANDER_RAD**2 * metres + TURNING_ERROR**2 * abs(leg.turn)
        along, across = _outer(gains), _outer(1j * gains)
        Q = np.zeros((count, 2, STATES, STATES))  # noqa: N806
        Q[..., 0, 0] = Q[..., 1, 1] = rolling + metres**2 + (SPEED * span) ** 2, rolling
        Q[..., 2, 2] = self._climb * span
        Q[..., GAIN, GAIN] = (turning * across + WANDER_SCALE**2 * metres * along)[:, None]
        Q[:, 0, GAIN, GAIN] += SLIP_RAD**2 * across
        slipping = min(max(SLIP_RATE * span, 1e-4), 0.5)
        return predict(hypotheses, Transition(F, u, Q, slipping), seconds)


def with_true_scale(hypotheses: np.ndarray) -> np.ndarray:
    """Tell each hypothesis that its gain's length is about 1, once it has a rough heading.

    This is Kalman's update, with just the noise that leaves the length as uncertain as wheels are.
    """
    found, gains = hypotheses.copy(), gains_of(hypotheses)
    lengths, spreads = np.abs(gains) + 1e-9, hypotheses["covariance"]
    outward = _parts(gains / lengths)
    shared = np.einsum("nab,nb->na", spreads[:, :, GAIN], outward)
    radial = np.einsum("na,na->n", shared[:, GAIN], outward) + 1e-12
    across = spreads[:, 3, 3] + spreads[:, 4, 4] - radial
    wanted = SCALE_ERROR**2 + across**2 / 2
    is_rough = across < (_ROUGH_RAD * lengths) ** 2
    precision = np.maximum(1 - wanted / radial, 0.0) / radial * is_rough
    miss = 1 - across / 2 - lengths
    found["state"] += shared * (precision * miss)[:, None]
    found["covariance"] -= precision[:, None, None] * shared[:, :, None] * shared[:, None]
    found["weight"] -= precision * miss**2 / 2
    return found[np.argsort(-found["weight"], kind="stable")]


def handed_over(hypotheses: np.ndarray, before: Leg | None, newcomer: np.ndarray) -> np.ndarray:
    """A robot's hypotheses as a walker's; or with no leg `before`, a walker's as a robot's."""
    found, spreads = hypotheses.copy(), hypotheses["covariance"]
    found["state"][:, 3:], found["covariance"] = 0.0, newcomer["covariance"]
    found["covariance"][:, :3, :3] = spreads[:, :3, :3]
    if before:
        found["state"][:, 3:5] = _parts(gains_of(hypotheses) * before.velocity)
        variance = abs(before.velocity) ** 2 * spreads[:, GAIN, GAIN]
        found["covariance"][:, 3:5, 3:5] = variance + _HANDOVER_M_S**2 * np.eye(2)
    return found


def gains_of(hypotheses: np.ndarray | np.void) -> np.ndarray:
    return hypotheses["state"][..., 3] + 1j * hypotheses["state"][..., 4]


def heading_of(hypothesis: np.void, leg: Leg) -> float | None:
    """The robot's yaw in the plan, if the drive has shown it."""
    gain = complex(gains_of(hypothesis))
    across = _parts(np.array(1j * gain))
    if across @ hypothesis["covariance"][GAIN, GAIN] @ across >= (_SHOWN_RAD * abs(gain) ** 2) ** 2:
        return None
    return round(math.remainder(leg.yaw + cmath.phase(gain), math.tau), 5)


def _parts(values: np.ndarray) -> np.ndarray:
    return np.stack([values.real, values.imag], axis=-1)


def _times(values: np.ndarray) -> np.ndarray:
    """The matrices that multiply by complex numbers."""
    return np.stack([_parts(values), _parts(1j * values)], axis=-1)


def _outer(values: np.ndarray) -> np.ndarray:
    parts = _parts(values)
    return parts[:, :, None] * parts[:, None]
