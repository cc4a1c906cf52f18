"""What the wheels of a robot that bears a simulated tag would say of its motion."""

import cmath
import math
from collections.abc import Iterable, Iterator

import numpy as np

from mirrorfix_blocks.simulation.motion import Pose

# These are the errors of a small robot's uncalibrated wheels. Each is drawn between its limits,
# with either sign: distances are off by a share, and unequal wheels bend a straight line.
_SCALE_ERROR = (0.01, 0.03)
_DRIFT_DEG_PER_M = (0.3, 0.7)
# Slip makes the yaw a random walk, which has this standard deviation after one metre.
_SLIP_DEG = 0.5


def odometry(poses: Iterable[Pose], seed: int = 0) -> Iterator[tuple[float, float, float]]:
    """An x, y and yaw for each true pose, in a frame that starts at 0 and drifts from there."""
    rng = np.random.default_rng([seed, 10])
    scale = 1 + rng.choice([-1, 1]) * rng.uniform(*_SCALE_ERROR)
    drift_deg = rng.choice([-1, 1]) * rng.uniform(*_DRIFT_DEG_PER_M)
    place, before, turn = 0j, None, 0.0  # `turn` takes the plan's directions into the robot's
    for pose in poses:
        here = complex(*pose.place[:2])
        if before is None:
            before, turn = here, -pose.heading
        step, before = here - before, here
        turn += math.radians(rng.normal(drift_deg * abs(step), _SLIP_DEG * math.sqrt(abs(step))))
        place += scale * step * cmath.exp(1j * turn)
        yield float(place.real), float(place.imag), math.remainder(pose.heading + turn, math.tau)
