"""Poses to ROS 2, and a robot's odometry from it, by plain DDS and so with no ROS installed."""

import logging
import math
import time
from collections import OrderedDict
from collections.abc import Sequence

import numpy as np

from mirrorfix.errors import MessageError, MirrorfixError
from mirrorfix.extras import needing
from mirrorfix.messages.odometry import Odometry
from mirrorfix.net.odometry import OdometryPublisher
from mirrorfix.net.topics import Published
from mirrorfix.site import Frame
from mirrorfix_app.bridge import ros_names
from mirrorfix_app.bridge.poses import HEADING_VARIANCE, Pose, lever, pose_of

with needing("ros2", "--ros2"):
    from cyclonedds.core import DDSException
    from cyclonedds.domain import DomainParticipant
    from cyclonedds.pub import DataWriter
    from cyclonedds.qos import Policy, Qos
    from cyclonedds.sub import DataReader
    from cyclonedds.topic import Topic

    from mirrorfix_app.bridge import ros_messages as ros

log = logging.getLogger(__name__)

_UNKNOWN_VARIANCE = 1e6  # A filter that is told to fuse such a value is not moved by it.
_MOST_TAGS = 256  # Beyond this many, the topic of the tag that was heard longest ago is closed.
_ODOMETRY_DEPTH = 256  # This holds more than a second of any robot's odometry.
_PATIENCE_S = 10.0  # Odometry that has not come after this long is reported.
_LATEST_S = 2**31 - 1  # A stamp's seconds are a 32-bit integer.
# A reliable writer suits readers of either kind, and a best-effort reader suits any writer.
_WRITING = Qos(
    Policy.Reliability.Reliable(max_blocking_time=0),
    Policy.History.KeepLast(10),
    Policy.DataRepresentation(use_cdrv0_representation=True),  # XCDR1, which ROS 2 reads
)
_READING = Qos(Policy.Reliability.BestEffort, Policy.History.KeepLast(_ODOMETRY_DEPTH))


class Ros2Link:
    """Publishes each tag's `ok` fixes on NAMESPACE/TAG/pose. Those of `tags` are opened at once."""

    def __init__(
        self,
        namespace: str,
        frame_id: str,
        frame: Frame,
        offset: tuple[float, float],
        tags: Sequence[str],
    ) -> None:
        self._namespace, self._frame_id = namespace, frame_id
        self._frame, self._offset = frame, offset
        try:
            self.participant = DomainParticipant(ros_names.domain())
        except DDSException as error:
            raise MirrorfixError(
                f"DDS did not start ({error}); check that a network interface is up, "
                "and any CYCLONEDDS_URI"
            ) from None
        self._writers: OrderedDict[str, DataWriter] = OrderedDict()
        for tag in tags:
            self._writer(tag)

    def take(self, message: Published, json: bytes) -> None:
        if pose := pose_of(message, self._frame, self._offset):
            try:
                self._writer(pose.tag).write(_stamped(pose, self._frame_id))
            except DDSException as error:
                log.warning("a pose of %r was not sent: %s", pose.tag, error)

    def pump(self) -> None:
        """DDS has threads of its own."""

    def close(self) -> None:
        self._writers.clear()

    def _writer(self, tag: str) -> DataWriter:
        if tag not in self._writers:
            if len(self._writers) >= _MOST_TAGS:
                self._writers.popitem(last=False)
            name = f"{self._namespace}/{ros_names.level(tag)}/pose"
            topic = Topic(self.participant, ros_names.in_dds(name), ros.PoseWithCovarianceStamped)
            self._writers[tag] = DataWriter(self.participant, topic, _WRITING)
            log.info("publishing %r on %s, in the frame %r", tag, name, self._frame_id)
        self._writers.move_to_end(tag)
        return self._writers[tag]


class OdometryLink:
    """Takes one robot's nav_msgs/Odometry to the solver, as the odometry of the tag on it."""

    def __init__(
        self,
        participant: DomainParticipant,
        topic: str,
        tag: str,
        offset: tuple[float, float],
        solver: OdometryPublisher,
    ) -> None:
        self._name, self._tag, self._offset, self._solver = topic, tag, offset, solver
        source = Topic(participant, ros_names.in_dds(topic), ros.Odometry)
        self._reader = DataReader(participant, source, _READING)
        self._complain_at = time.monotonic() + _PATIENCE_S
        self._received = self._refused = 0

    def take(self, message: Published, json: bytes) -> None:
        """Nothing of the solver's goes this way."""

    def pump(self) -> None:
        for sample in self._reader.take(_ODOMETRY_DEPTH):
            if isinstance(sample, ros.Odometry):  # The others say that a writer has gone.
                self._pass_on(sample)
        if not self._received and time.monotonic() > self._complain_at:
            self._complain_at = math.inf
            log.warning("no odometry yet on %s; check that name, and ROS_DOMAIN_ID", self._name)

    def close(self) -> None:
        self._solver.close()

    def _pass_on(self, sample: ros.Odometry) -> None:
        self._received += 1
        if self._received == 1:
            log.info("passing on the odometry of %s as that of %r", self._name, self._tag)
        stamp, base, q = (
            sample.header.stamp,
            sample.pose.pose.position,
            sample.pose.pose.orientation,
        )
        ahead = q.w * q.w + q.x * q.x - q.y * q.y - q.z * q.z, 2 * (q.x * q.y + q.w * q.z)
        yaw = math.atan2(ahead[1], ahead[0]) if any(ahead) else math.nan
        x, y = lever(self._offset, yaw)
        when = stamp.sec + 1e-9 * stamp.nanosec or time.time()
        try:
            odometry = Odometry(tag=self._tag, time=when, pose=(base.x + x, base.y + y, yaw))
        except MessageError:
            self._refused += 1
            if self._refused == 1:
                log.warning(
                    "%s: skipping odometry with no finite place and orientation", self._name
                )
        else:
            self._solver.publish(odometry)


def _stamped(pose: Pose, frame_id: str) -> ros.PoseWithCovarianceStamped:
    covariance = _UNKNOWN_VARIANCE * np.eye(6)
    axes = 3 if pose.has_height else 2
    covariance[:axes, :axes] = pose.covariance[:axes, :axes]
    if pose.heading is not None:
        covariance[5, 5] = HEADING_VARIANCE
    half = (pose.heading or 0.0) / 2
    turn = ros.Quaternion(0.0, 0.0, math.sin(half), math.cos(half))
    seconds, microseconds = divmod(round(min(pose.time, _LATEST_S) * 1e6), 10**6)
    return ros.PoseWithCovarianceStamped(
        ros.Header(ros.Time(seconds, 1000 * microseconds), frame_id),
        ros.PoseWithCovariance(
            ros.Pose(ros.Point(*pose.position.tolist()), turn), covariance.ravel().tolist()
        ),
    )
