"""Robots' poses on their way to the tracker. They go with their tag's next burst.

So they reach the worker that has the tag's track, and a log can say what each fix knew of them.
"""

from collections import OrderedDict, deque
from collections.abc import Callable

from mirrorfix.messages.odometry import Odometry
from mirrorfix.tracking.drive import FINEST_S
from mirrorfix.tracking.tracker import MAX_GAP_S, MAX_ROBOTS

_MOST_WAITING = int(MAX_GAP_S / FINEST_S) + 2  # Older poses would belong to a track that has ended.


class Poses:
    def __init__(self, complain: Callable[[str, str], None]) -> None:
        self._complain = complain
        self._waiting: OrderedDict[str, deque[Odometry]] = OrderedDict()

    def add(self, pose: Odometry) -> None:
        waiting = self._waiting.pop(pose.tag, None) or deque(maxlen=_MOST_WAITING)
        self._waiting[pose.tag] = waiting
        if not (waiting and 0 <= pose.time - waiting[-1].time < FINEST_S):
            waiting.append(pose)
        if len(self._waiting) > MAX_ROBOTS:
            self._waiting.popitem(last=False)

    def take(self, tag: str, time: float) -> list[Odometry]:
        """Those that have come since the tag's last burst. `time` is that of its new one."""
        poses = list(self._waiting.pop(tag, ()))
        if poses and min(abs(pose.time - time) for pose in poses) > MAX_GAP_S:
            self._complain(
                "odometry",
                f"the odometry of {tag!r} is dated {poses[-1].time - time:+.1f} s from its bursts, "
                "too far to be of use; keep the robot's clock and the receiver's in step",
            )
        return poses
