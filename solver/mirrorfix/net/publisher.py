"""A receiver's end of the delays socket."""

import contextlib
import copy
import logging
import secrets
import threading
import time
from collections.abc import Callable, Mapping
from os import PathLike

import msgspec
import zmq

from mirrorfix.messages import DelayVector, encode
from mirrorfix.net.endpoints import DEFAULT_DELAYS, EndpointError
from mirrorfix.net.sockets import Connection, Subscriptions, has_input, try_send
from mirrorfix.net.topics import PACE, PACE_BATCH, REPLAY_BEGINS, REPLAY_ENDS, Status, topic

log = logging.getLogger(__name__)

_POLL_MS = 50
_PATIENCE_S = 2.0  # How long to wait for a solver before saying so.
_LINGER_S = 0.5
_LOSSLESS_LINGER_S = 60.0


class DelayPublisher:
    """Sends delay vectors to a solver, and a status once a second. Any thread may call it.

    A live publisher never waits: what the solver is not there to take is counted as lost. A
    `lossless` one, for recordings, waits for the solver and keeps to its pace. `counts` gives the
    receiver's own running counts for the status of `node`, and is called from another thread.
    """

    def __init__(
        self,
        endpoint: str = DEFAULT_DELAYS,
        *,
        keys: str | PathLike[str] | None = None,
        lossless: bool = False,
        node: str = "receiver",
        counts: Callable[[], Mapping[str, int]] = dict,
    ) -> None:
        self.published = 0
        self.lost = 0
        self._lossless = lossless
        self._node = node
        self._counts = counts
        self._connection = Connection(zmq.XPUB, endpoint, keys)
        self._socket = self._connection.socket
        self._socket.xpub_nodrop = 1
        self._subscriptions = Subscriptions()
        self._awaited: bytes | None = None
        self._paced_at = -PACE_BATCH
        self._burst: set[tuple[str, str | None]] = set()
        self._lock = threading.Lock()
        self._closing = threading.Event()
        threading.Thread(target=self._report, name="status", daemon=True).start()

    def __enter__(self) -> "DelayPublisher":
        return self

    def __exit__(self, error_type: object, *_: object) -> None:
        self.close(flush=error_type is None)

    def publish(self, vector: DelayVector) -> bool:
        """Send a vector under the next `seq`. Returns whether it went out."""
        with self._lock:
            if self._closing.is_set():
                return False
            seq = self.published + self.lost
            name = topic("delays", vector.station or "", vector.tag)
            numbered = copy.copy(vector)  # `replace` would check all its pulses again.
            msgspec.structs.force_setattr(numbered, "seq", seq)
            payload = encode(numbered)
            if self._lossless and self._begins_burst(vector) and seq >= self._paced_at + PACE_BATCH:
                self._paced_at = seq
                self._await_solver(lambda: self._subscriptions.want(name))
                self._keep_pace(REPLAY_BEGINS if seq == 0 else b"{}")
            self._read_subscriptions()

            def send() -> bool:
                return self._subscriptions.want(name) and try_send(self._socket, name, payload)

            sent = self._await_solver(send) if self._lossless else send()
            self.published += sent
            self.lost += not sent
            return sent

    def wait_for_solver(self, timeout: float) -> bool:
        """Whether a solver is listening, or starts to within `timeout` seconds."""
        end = time.monotonic() + timeout
        with self._lock:
            while not (self._subscriptions or self._closing.is_set()) and time.monotonic() < end:
                self._read_subscriptions(_POLL_MS)
            return bool(self._subscriptions)

    def close(self, flush: bool = True) -> None:
        """Close the socket. Without `flush`, give up at once, and end any other thread's wait."""
        if not flush:
            self._closing.set()
        with self._lock:
            try:
                if self._lossless and self.published and not self._closing.is_set():
                    self._keep_pace(REPLAY_ENDS)
            except BaseException:
                self._closing.set()
                raise
            finally:
                linger = _LOSSLESS_LINGER_S if self._lossless else _LINGER_S
                linger = 0.0 if self._closing.is_set() else linger
                self._closing.set()
                self._connection.close(linger)

    def _begins_burst(self, vector: DelayVector) -> bool:
        """Whether it cannot belong with the vectors just before it."""
        begins = not self._burst or any(
            tag != vector.tag or station == vector.station for tag, station in self._burst
        )
        if begins:
            self._burst.clear()
        self._burst.add((vector.tag, vector.station))
        return begins

    def _read_subscriptions(self, wait_ms: int = 0) -> None:
        if wait_ms:
            self._socket.poll(wait_ms)
        while has_input(self._socket):
            change = self._socket.recv()
            self._subscriptions.apply(change)
            if change[1:] == self._awaited:
                self._awaited = None
        if not self._subscriptions:
            self._connection.check()

    def _await_solver(self, attempt: Callable[[], bool]) -> bool:
        """Repeat `attempt` until it succeeds. Returns False if closed first."""
        complain_at: float | None = time.monotonic() + _PATIENCE_S
        while not attempt():
            if self._closing.is_set():
                return False
            if complain_at and time.monotonic() > complain_at and not self._subscriptions:
                log.info("waiting for mirrorfix solve at %s", self._connection.endpoint)
                complain_at = None
            self._read_subscriptions(1 if self._subscriptions else _POLL_MS)
        return True

    def _keep_pace(self, payload: bytes) -> None:
        """Wait until the solver has all that was sent, and room for another batch."""
        self._read_subscriptions(_POLL_MS if payload == REPLAY_BEGINS else 0)
        if PACE not in self._subscriptions:
            return  # A plain subscriber holds us back by not reading.
        token = self._awaited = topic("pace", secrets.token_hex(8))
        self._await_solver(lambda: try_send(self._socket, token, payload))
        while self._awaited and not self._closing.is_set():
            self._read_subscriptions(_POLL_MS)
            if self._awaited and PACE not in self._subscriptions:
                log.warning("the solver went away, and the vectors that it had queued are lost")
                return

    def _report(self) -> None:
        started = last_time = time.monotonic()
        last_published = last_lost = 0
        is_alone = False
        while not self._closing.wait(1.0):
            counts = {name: int(count) for name, count in self._counts().items()}
            with self._lock:
                if self._closing.is_set():
                    return
                now, published, lost = time.monotonic(), self.published, self.lost
                sent_hz = (published - last_published) / (now - last_time)
                status = Status(
                    node=self._node,
                    role="receiver",
                    time=time.time(),
                    uptime_s=round(now - started, 1),
                    received=published + lost,
                    published=published,
                    lost=lost,
                    received_hz=round(sent_hz + (lost - last_lost) / (now - last_time), 1),
                    published_hz=round(sent_hz, 1),
                    counts=counts,
                )
                self._send_status(status)
                if self._subscriptions:
                    is_alone = False
                elif lost > last_lost and not is_alone:
                    is_alone = True
                    log.warning("no solver at %s, so vectors are lost", self._connection.endpoint)
            last_time, last_published, last_lost = now, published, lost

    def _send_status(self, status: Status) -> None:
        with contextlib.suppress(EndpointError):  # The next `publish` raises it again.
            self._read_subscriptions()
        # A plain subscriber to everything on this socket expects delay vectors only.
        if any(prefix.startswith(b"status") for prefix in self._subscriptions):
            try_send(self._socket, topic("status", self._node), encode(status))
