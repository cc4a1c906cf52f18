"""What a robot knows of its own motion."""

import math

import msgspec

from mirrorfix.errors import MessageError
from mirrorfix.messages.kinds import MAX_NAME_LENGTH


class Odometry(msgspec.Struct, frozen=True, kw_only=True):
    """Where a tag is in its robot's own drifting frame. It travels on `odometry/<tag>/`."""

    v: int = 1
    tag: str
    time: float  # Unix seconds, by the clock that dates the tag's bursts
    pose: tuple[float, float, float]  # x and y in metres, and the robot's yaw in radians

    def __post_init__(self) -> None:
        if self.v != 1:
            raise MessageError(f"v is {self.v}, and this release reads version 1; upgrade it")
        if not 0 < len(self.tag) <= MAX_NAME_LENGTH:
            raise MessageError(f"tag must have 1 to {MAX_NAME_LENGTH} characters")
        if not all(map(math.isfinite, (self.time, *self.pose))):
            raise MessageError("time and pose must be finite numbers")
