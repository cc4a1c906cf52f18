"""An `ok` fix as the pose that a robot's filter takes: always 3-D, and with no variance of 0."""

import math
from dataclasses import dataclass

import numpy as np

from mirrorfix import frames
from mirrorfix.messages import Fix
from mirrorfix.net.topics import Published
from mirrorfix.site import Frame
from mirrorfix_app.bridge.formats import unix_time

# A fix carries no error for its heading, so this much is assumed.
HEADING_VARIANCE = math.radians(5.0) ** 2
_LEAST_VARIANCE = 0.01**2  # No plan is truer than this, whatever a track has averaged.
_STATED_HEIGHT_VARIANCE = 0.1**2  # This is assumed of a height that the solver did not estimate.


@dataclass(frozen=True)
class Pose:
    tag: str
    time: float  # Unix seconds
    position: np.ndarray  # x, y and z
    covariance: np.ndarray  # of those three
    has_height: bool  # A 2-D site has none, and z is then that of the plan's origin.
    heading: float | None


def pose_of(message: Published, frame: Frame, offset: tuple[float, float]) -> Pose | None:
    """None for anything but an `ok` fix. `offset` is the tag's, ahead and left of the robot's base.

    With a heading the pose is the base's. Without one it is the tag's, and since the base lies
    anywhere on a circle round that, the circle's variance is added.
    """
    if not (isinstance(message, Fix) and message.status == "ok"):
        return None
    if not (message.position and message.covariance):
        return None
    fix, axes = frames.fix_in(frame, message), len(message.covariance)
    position = frames.from_plan(frame, (*message.position, 0.0)[:3])
    covariance = np.zeros((3, 3))
    covariance[:axes, :axes] = fix.covariance
    if fix.heading is None:
        covariance[:2, :2] += np.eye(2) * math.hypot(*offset) ** 2 / 2
    else:
        x, y = lever(offset, fix.heading)
        position[:2] -= x, y
        covariance[:2, :2] += HEADING_VARIANCE * np.outer((-y, x), (-y, x))
    if covariance[2, 2] <= 0:
        covariance[2, 2] = _STATED_HEIGHT_VARIANCE
    np.fill_diagonal(covariance, covariance.diagonal().clip(_LEAST_VARIANCE))
    return Pose(
        fix.tag, unix_time(fix), position, covariance, len(message.position) == 3, fix.heading
    )


def lever(offset: tuple[float, float], yaw: float) -> tuple[float, float]:
    """From the robot's base to its tag, in the frame that the yaw is of."""
    (ahead, left), cos, sin = offset, math.cos(yaw), math.sin(yaw)
    return ahead * cos - left * sin, ahead * sin + left * cos


def is_sound(message: Published) -> bool:
    """Whether its places have the shapes that a solver gives them. The wire does not ensure it."""
    vectors = [getattr(message, "position", None)]
    if isinstance(message, Fix):
        rows = message.covariance or ()
        if any(len(row) != len(rows) for row in rows):
            return False
        vectors += [message.velocity, *rows, *(each.position for each in message.alternatives)]
    return all(len(each) in (2, 3) for each in vectors if each is not None)
