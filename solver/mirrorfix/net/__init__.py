"""The ZeroMQ sockets between receivers, the solver node and subscribers."""

from mirrorfix.messages.odometry import Odometry
from mirrorfix.net.endpoints import DEFAULT_DELAYS, DEFAULT_POSITIONS
from mirrorfix.net.odometry import OdometryPublisher
from mirrorfix.net.publisher import DelayPublisher
from mirrorfix.net.subscriber import Subscriber
from mirrorfix.net.topics import Evidence, Status, ZoneEvent

__all__ = [
    "DEFAULT_DELAYS",
    "DEFAULT_POSITIONS",
    "DelayPublisher",
    "Evidence",
    "Odometry",
    "OdometryPublisher",
    "Status",
    "Subscriber",
    "ZoneEvent",
]
