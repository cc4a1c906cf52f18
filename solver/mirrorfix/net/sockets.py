"""The options that every socket has, and the connecting end of a link."""

import logging
from os import PathLike
from pathlib import Path

import zmq
from zmq.utils.monitor import recv_monitor_message

from mirrorfix.net.endpoints import Endpoint, EndpointError
from mirrorfix.net.keys import KeysError, client_keys

log = logging.getLogger(__name__)

# Messages that ZeroMQ holds for one peer: more than the node's backlog can turn into at once.
QUEUE_LENGTH = 5000
# A larger frame costs its sender the connection. Smaller ones are refused one by one, and counted.
MAX_FRAME_BYTES = 32 * 2**20
# One handshake may fail because the solver was stopped in the middle of it.
_FAILURES_BEFORE_WARNING = 3
_HANDSHAKE_EVENTS = (
    zmq.EVENT_HANDSHAKE_SUCCEEDED
    | zmq.EVENT_HANDSHAKE_FAILED_AUTH
    | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
    | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
)
# As plain numbers: arithmetic on pyzmq's enumerations takes longer than sending a frame.
_POLLIN = int(zmq.POLLIN)
_FIRST_FRAME = int(zmq.SNDMORE | zmq.DONTWAIT)
_NOT_ADMITTED = "%s does not admit this key; put its .key file in the solver's folder of keys"
_MISMATCH = (
    "the handshake with %s failed; check that it is the right one of the solver's two endpoints, "
    "and that both ends have the same --keys, or neither"
)


def new_socket(context: zmq.Context, kind: int, endpoint: Endpoint) -> zmq.Socket:
    socket = context.socket(kind)
    socket.linger = 0
    socket.sndhwm = socket.rcvhwm = QUEUE_LENGTH
    socket.maxmsgsize = MAX_FRAME_BYTES
    socket.ipv6 = endpoint.is_ipv6
    # Without these, an idle link to a host that lost power is never made again.
    socket.tcp_keepalive = 1
    socket.tcp_keepalive_idle = socket.tcp_keepalive_intvl = 1
    socket.tcp_keepalive_cnt = 10
    return socket


def has_input(socket: zmq.Socket) -> bool:
    """Whether a message is waiting. Much cheaper than `poll`."""
    return bool(int(socket.get(zmq.EVENTS)) & _POLLIN)


def try_send(socket: zmq.Socket, name: bytes, payload: bytes) -> bool:
    """Send a message without waiting. Returns False if a peer's queue is full."""
    try:
        socket.send(name, _FIRST_FRAME)
    except zmq.Again:
        return False
    socket.send(payload)
    return True


class Subscriptions(set[bytes]):
    """The prefixes that the peers of an XPUB socket have asked for."""

    def apply(self, change: bytes) -> None:
        if change.startswith(b"\x01"):
            self.add(change[1:])
        else:
            self.discard(change[1:])

    def want(self, name: bytes) -> bool:
        return name.startswith(tuple(self))


class Connection:
    """A socket that connects to the solver, and connects again whenever the solver restarts."""

    def __init__(self, kind: int, endpoint: str, keys: str | PathLike[str] | None) -> None:
        self.endpoint = Endpoint.parse(endpoint)
        curve = None if keys is None else client_keys(Path(keys))
        self._failures = 0
        self._refusal: str | None = None
        self._context = zmq.Context()
        self.socket = new_socket(self._context, kind, self.endpoint)
        self.socket.immediate = kind == zmq.XPUB  # It queues nothing for a solver that is away.
        self._monitor = self.socket.get_monitor_socket(_HANDSHAKE_EVENTS)
        try:
            if curve:
                self.socket.curve_publickey, self.socket.curve_secretkey = curve[:2]
                self.socket.curve_serverkey = curve[2]
        except zmq.ZMQError:
            self.close()
            raise KeysError(f"{keys}: ZeroMQ cannot use these keys; make new ones") from None
        try:
            self.socket.connect(str(self.endpoint))
        except zmq.ZMQError as error:
            self.close()
            raise EndpointError(
                f"cannot connect to {endpoint}: {error.strerror}; give the solver's address"
            ) from None

    def check(self) -> None:
        """Raise if the other end has turned us away, after which ZeroMQ would not try again."""
        while has_input(self._monitor):
            event = recv_monitor_message(self._monitor)["event"]
            self._failures = 0 if event == zmq.EVENT_HANDSHAKE_SUCCEEDED else self._failures + 1
            if event == zmq.EVENT_HANDSHAKE_FAILED_AUTH:
                self._refusal = _NOT_ADMITTED
            elif event == zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL:
                self._refusal = _MISMATCH
            elif self._failures == _FAILURES_BEFORE_WARNING:
                log.warning(_MISMATCH, self.endpoint)
        if self._refusal:
            raise EndpointError(self._refusal % self.endpoint)

    def close(self, linger_s: float = 0.0) -> None:
        if not self.socket.closed:
            self.socket.disable_monitor()
            self._monitor.close(linger=0)
            self.socket.close(linger=round(linger_s * 1000))
            self._context.term()
