"""A robot's end of the delays socket."""

import logging
import time
from os import PathLike

import zmq

from mirrorfix.messages import encode
from mirrorfix.messages.odometry import Odometry
from mirrorfix.net.endpoints import DEFAULT_DELAYS
from mirrorfix.net.sockets import Connection, Subscriptions, has_input, try_send
from mirrorfix.net.topics import topic

log = logging.getLogger(__name__)

_PATIENCE_S = 2.0  # A solver that has taken nothing for this long is reported, once an absence.


class OdometryPublisher:
    """It never waits. A pose is absolute, so the next one makes up for any that is lost."""

    def __init__(
        self, endpoint: str = DEFAULT_DELAYS, keys: str | PathLike[str] | None = None
    ) -> None:
        self._connection = Connection(zmq.XPUB, endpoint, keys)
        self._subscriptions = Subscriptions()
        self._complain_at: float | None = time.monotonic() + _PATIENCE_S

    def publish(self, odometry: Odometry) -> bool:
        """Returns whether it went out."""
        socket, name = self._connection.socket, topic("odometry", odometry.tag)
        while has_input(socket):
            self._subscriptions.apply(socket.recv())
        self._connection.check()
        if self._subscriptions.want(name) and try_send(socket, name, encode(odometry)):
            self._complain_at = time.monotonic() + _PATIENCE_S
            return True
        if self._complain_at and time.monotonic() > self._complain_at:
            self._complain_at = None
            log.warning("no solver at %s, so odometry is lost", self._connection.endpoint)
        return False

    def close(self) -> None:
        self._connection.close()
