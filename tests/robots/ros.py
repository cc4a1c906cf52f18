"""ROS messages by the definitions that the rosbags library ships, which owe nothing to ours."""

import math

import numpy as np
from rosbags.typesys import Stores, get_typestore


class Messages:
    def __init__(self, is_ros1=False):
        self.store = get_typestore(Stores.ROS1_NOETIC if is_ros1 else Stores.ROS2_HUMBLE)
        self._seq = (0,) if is_ros1 else ()

    def odometry(self, time, x, y, yaw):
        still = self._new("Vector3", 0.0, 0.0, 0.0)
        twist = self._new("TwistWithCovariance", self._new("Twist", still, still), np.zeros(36))
        pose = self.pose_with_covariance(time, x, y, yaw)
        return self.store.types["nav_msgs/msg/Odometry"](pose.header, "base_link", pose.pose, twist)

    def pose_with_covariance(self, time, x, y, yaw):
        pose = self.pose(time, x, y, yaw)
        unsure = self._new("PoseWithCovariance", pose.pose, np.zeros(36))
        return self._new("PoseWithCovarianceStamped", pose.header, unsure)

    def pose(self, time, x, y, yaw):
        pose = self._new("Pose", self._new("Point", x, y, 0.0), self._turn(yaw))
        return self._new("PoseStamped", self._header(time, "odom"), pose)

    def point(self, time, x, y, _):
        return self._new("PointStamped", self._header(time, "map"), self._new("Point", x, y, 0.0))

    def transform(self, time, x, y, yaw, frame="odom", child="base_link"):
        moved = self._new("Transform", self._new("Vector3", x, y, 0.0), self._turn(yaw))
        return self._new("TransformStamped", self._header(time, frame), child, moved)

    def tree(self, *transforms):
        return self.store.types["tf2_msgs/msg/TFMessage"](list(transforms))

    def _new(self, name, *fields):
        return self.store.types[f"geometry_msgs/msg/{name}"](*fields)

    def _turn(self, yaw):
        return self._new("Quaternion", 0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2))

    def _header(self, time, frame):
        stamp = self.store.types["builtin_interfaces/msg/Time"](int(time), round(time % 1 * 1e9))
        return self.store.types["std_msgs/msg/Header"](*self._seq, stamp, frame)
