"""One robot's odometry, and what it says of the way between two bursts."""

import math
from bisect import bisect_left, bisect_right
from itertools import pairwise
from typing import NamedTuple

import numpy as np

GAP_S = 1.5  # Nothing is known of the way between two poses that are further apart than this.
_AHEAD_S = 0.15  # The last two poses are extrapolated for this long.
FINEST_S = 0.009  # A pose that follows another sooner than this adds nothing, and is dropped.
_MOST_POSES = 2000  # So many are kept of a live robot, which is 18 s or more.
# Odometry has been reset if it moves further than a slack plus a rate times the time between poses.
_SLACK_M, _FASTEST_M_S = 0.2, 4.0
_SLACK_RAD, _FASTEST_RAD_S = 1.5, 10.0


class Pose(NamedTuple):
    time: float
    place: complex  # x + jy
    yaw: float


class Leg(NamedTuple):
    """The way from one burst to the next, in the odometry's frame."""

    step: complex
    turn: float
    yaw: float  # at its end
    velocity: complex  # likewise
    spacing_s: float  # of the poses that it is taken from


class Drive:
    """The poses of a robot's tag in the robot's own frame. They may come in any order."""

    def __init__(self) -> None:
        self._times: list[float] = []
        self._poses: list[Pose] = []

    @classmethod
    def of(cls, times: np.ndarray, poses: np.ndarray) -> "Drive":
        """A whole recording: a row of [x, y, yaw] for each time."""
        drive = cls()
        for time, pose in zip(times.tolist(), poses.tolist(), strict=True):
            drive.add(time, *pose)
        return drive

    def add(self, time: float, x: float, y: float, yaw: float) -> None:
        at = bisect_right(self._times, time)
        if not at or time - self._times[at - 1] >= FINEST_S:
            self._times.insert(at, time)
            self._poses.insert(at, Pose(time, complex(x, y), yaw))

    def forget(self, now: float) -> None:
        """Keep a bounded number of poses, dropping those furthest in time from `now`."""
        while len(self._times) > _MOST_POSES:
            end = 0 if now - self._times[0] > self._times[-1] - now else -1
            del self._times[end], self._poses[end]

    def covers(self, time: float) -> bool:
        """Whether there are poses on both sides of a time, so that no later one will say more."""
        after = bisect_left(self._times, time)
        return 0 < after < len(self._times) and self._times[after] - self._times[after - 1] <= GAP_S

    def leg(self, start: float, end: float) -> Leg | None:
        """None across a gap or a reset, and where the odometry has not come yet."""
        first, last = self._span(start), self._span(end)
        if first is None or last is None:
            return None
        poses = self._poses[min(first, last) : max(first, last) + 2]
        if not all(_is_joined(*pair) for pair in pairwise(poses)):
            return None
        before, after = (self._at(i, time) for i, time in ((first, start), (last, end)))
        one, two = self._poses[last : last + 2]
        spacing_s = two.time - one.time
        turn = math.remainder(after.yaw - before.yaw, math.tau)
        velocity = (two.place - one.place) / spacing_s
        return Leg(after.place - before.place, turn, after.yaw, velocity, spacing_s)

    def _span(self, time: float) -> int | None:
        """The first of the two poses between which, or just beyond which, a time lies."""
        after = bisect_left(self._times, time)
        if self.covers(time):
            return after - 1
        if after >= 2 and time - self._times[after - 1] <= _AHEAD_S:
            return after - 2
        is_early = after + 1 < len(self._times) and self._times[after] - time <= _AHEAD_S
        return after if is_early else None

    def _at(self, first: int, time: float) -> Pose:
        one, two = self._poses[first : first + 2]
        share = (time - one.time) / (two.time - one.time)
        yaw = one.yaw + share * math.remainder(two.yaw - one.yaw, math.tau)
        return Pose(time, one.place + share * (two.place - one.place), yaw)


def _is_joined(one: Pose, two: Pose) -> bool:
    seconds, turn = two.time - one.time, math.remainder(two.yaw - one.yaw, math.tau)
    return (
        0 < seconds <= GAP_S
        and abs(two.place - one.place) <= _SLACK_M + _FASTEST_M_S * seconds
        and abs(turn) <= _SLACK_RAD + _FASTEST_RAD_S * seconds
    )
