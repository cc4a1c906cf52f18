"""The solver's end of both sockets."""

import logging
import math
import os
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import zmq
from zmq.utils import z85

from mirrorfix.net.endpoints import Endpoint, EndpointError
from mirrorfix.net.keys import KeysError, admitted_keys, solver_secret
from mirrorfix.net.sockets import Subscriptions, has_input, new_socket, try_send
from mirrorfix.net.topics import PACE

log = logging.getLogger(__name__)

# ZeroMQ asks here whether to admit a client (RFC 27, the ZeroMQ Authentication Protocol).
_ZAP_ENDPOINT = "inproc://zeromq.zap.01"
_LINGER_MS = 300
_AT_ONCE, _CONNECTION = int(zmq.DONTWAIT), int(zmq.SRCFD)


@dataclass(frozen=True)
class Binding:
    """Where a solver listens, and whom it lets in."""

    delays: Endpoint
    positions: Endpoint
    keys: Path | None = None
    insecure: bool = False

    def check(self) -> None:
        """Raise for what would stop the solver from binding, without binding."""
        if self.delays == self.positions:
            raise EndpointError(f"--delays and --positions are both {self.delays}; change one")
        if self.keys:
            solver_secret(self.keys)
        for endpoint in (self.delays, self.positions):
            if not (endpoint.is_local or self.keys or self.insecure):
                raise EndpointError(
                    f"{endpoint} is open to the network; run mirrorfix keys and give --keys, or "
                    "give --insecure to let anyone there read positions and forge them"
                )
            endpoint.check_free()


@contextmanager
def _starting_patient_threads() -> Iterator[None]:
    """Threads that start meanwhile wait for a busy core, and so send many fixes at one waking.

    ZeroMQ has an option for this, but aborts the process where the system refuses it.
    """
    with ExitStack() as stack:
        with suppress(AttributeError, OSError):  # Only Linux has the policy.
            if os.sched_getscheduler(0) == os.SCHED_OTHER:
                os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
                stack.callback(os.sched_setscheduler, 0, os.SCHED_OTHER, os.sched_param(0))
        yield


class Server:
    """Takes in what receivers send, and publishes to subscribers without waiting for any."""

    def __init__(self, binding: Binding) -> None:
        binding.check()
        self.clients_refused = 0
        self.subscriber_stalls = 0
        self.subscriptions = Subscriptions()
        self._keys = binding.keys
        self._context = zmq.Context()
        try:
            with _starting_patient_threads():  # ZeroMQ starts its own with the first socket.
                self._zap = self._context.socket(zmq.REP)
            self._zap.bind(_ZAP_ENDPOINT)
            self._delays = self._bind(zmq.SUB, binding.delays)
            self._positions = self._bind(zmq.XPUB, binding.positions)
        except BaseException:
            self._context.destroy(linger=0)
            raise
        self._positions.xpub_nodrop = 1
        # Everything, so that a wrong topic is reported. The other two tell our own publisher that
        # a solver is here, and not a plain subscriber.
        for prefix in (b"", b"status/", PACE):
            self._delays.subscribe(prefix)

    def __enter__(self) -> "Server":
        return self

    def __exit__(self, *_: object) -> None:
        self._positions.close(linger=_LINGER_MS)
        self._context.destroy(linger=0)

    def receive(self) -> tuple[list[bytes], int] | None:
        """A waiting message's frames, and a number for the connection that it came over."""
        try:
            frame = self._delays.recv(_AT_ONCE, copy=False)
        except zmq.Again:
            return None
        frames, connection = [frame.bytes], int(frame.get(_CONNECTION))
        while frame.more:
            frames.append((frame := self._delays.recv(copy=False)).bytes)
        return frames, connection

    def send(self, name: bytes, payload: bytes) -> None:
        if not try_send(self._positions, name, payload):
            # A subscriber's queue has just filled. ZeroMQ now passes it over until it reads again,
            # and does not say how often; the subscriber can tell from `seq`.
            self.subscriber_stalls += 1
            self._positions.xpub_nodrop = 0
            self._positions.send_multipart((name, payload))
            self._positions.xpub_nodrop = 1

    def answer_pace(self, token: bytes) -> None:
        self._delays.subscribe(token)
        self._delays.unsubscribe(token)

    def wait(self, seconds: float, descriptors: Iterable[int] = ()) -> None:
        """Attend to clients that are connecting, and wait for a message or for a descriptor."""
        poller = zmq.Poller()
        for source in (self._delays, self._positions, self._zap, *descriptors):
            poller.register(source, zmq.POLLIN)
        ready = dict(poller.poll(math.ceil(max(0.0, seconds) * 1000)))
        while self._positions in ready and has_input(self._positions):
            self.subscriptions.apply(self._positions.recv())
        while self._zap in ready and has_input(self._zap):
            self._authenticate()

    def _bind(self, kind: int, endpoint: Endpoint) -> zmq.Socket:
        socket = new_socket(self._context, kind, endpoint)
        if self._keys:
            try:
                socket.curve_server = True
                socket.curve_secretkey = solver_secret(self._keys)
            except zmq.ZMQError:
                raise KeysError(f"{self._keys}: ZeroMQ cannot use the keys; make others") from None
        try:
            socket.bind(str(endpoint))
        except zmq.ZMQError as error:
            raise endpoint.bind_error(error.errno, zmq.strerror(error.errno or 0)) from None
        return socket

    def _authenticate(self) -> None:
        version, request, _, address, _, mechanism, *credentials = self._zap.recv_multipart()
        admitted = (
            self._keys is not None
            and mechanism == b"CURVE"
            and z85.encode(credentials[0]) in admitted_keys(self._keys)
        )
        self._zap.send_multipart([version, request, b"200" if admitted else b"400", b"", b"", b""])
        if not admitted:
            self.clients_refused += 1
            if self.clients_refused.bit_count() == 1:  # Ever more rarely, if it keeps trying.
                log.warning("refused %s: its key is not in %s", address.decode(), self._keys)
