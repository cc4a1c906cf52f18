"""A program's end of the positions socket."""

import logging
import math
import time
from collections.abc import Iterable, Iterator
from os import PathLike

import msgspec
import zmq

from mirrorfix.errors import MessageError, MirrorfixError
from mirrorfix.messages import Fix
from mirrorfix.net.endpoints import DEFAULT_POSITIONS
from mirrorfix.net.sockets import Connection, has_input
from mirrorfix.net.topics import KINDS, Published, topic

log = logging.getLogger(__name__)

_POLL_S = 0.2


class Subscriber:
    """Receives what a solver publishes, through any number of its restarts. Use from one thread.

        with mirrorfix.Subscriber() as fixes:
            for fix in fixes:
                print(fix.tag, fix.position)

    `topics` chooses among `position` (Fix), `zone` (ZoneEvent), `status` (Status) and `evidence`
    (Evidence), and `tags` narrows all but `status`. `refused` counts malformed messages. `lost`
    counts missed fixes, which can be known only while listening to every tag.
    """

    def __init__(
        self,
        endpoint: str = DEFAULT_POSITIONS,
        *,
        topics: Iterable[str] = ("position",),
        tags: Iterable[str] = (),
        keys: str | PathLike[str] | None = None,
    ) -> None:
        kinds, self._tags = _names(topics), _names(tags)
        if unknown := [kind for kind in kinds if kind not in KINDS]:
            raise MirrorfixError(f"{unknown[0]!r} is not a topic; choose from {', '.join(KINDS)}")
        self.lost = 0
        self.refused = 0
        self._last_seq: int | None = None
        self._connection = Connection(zmq.SUB, endpoint, keys)
        for kind in kinds:
            narrowed = [topic(kind, tag) for tag in self._tags if kind != "status"]
            for prefix in narrowed or [topic(kind)]:
                self._connection.socket.subscribe(prefix)

    def __enter__(self) -> "Subscriber":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __iter__(self) -> Iterator[Published]:
        while message := self.receive():
            yield message

    def receive(self, timeout: float | None = None) -> Published | None:
        """The next message, or None once `timeout` seconds have passed without one."""
        received = self.receive_with_json(timeout)
        return received[0] if received else None

    def receive_with_json(self, timeout: float | None = None) -> tuple[Published, bytes] | None:
        """As `receive`, with the JSON as it came, which has any fields of later releases too."""
        socket = self._connection.socket
        end = math.inf if timeout is None else time.monotonic() + timeout
        while True:
            if has_input(socket):
                frames = socket.recv_multipart()
                try:
                    return self._decode(frames), frames[1]
                except MessageError as error:
                    self.refused += 1
                    if self.refused == 1:
                        log.warning("skipping malformed messages; the first: %s", error)
            else:
                self._connection.check()
                wait = min(_POLL_S, max(0.0, end - time.monotonic()))
                if socket.poll(math.ceil(wait * 1000)):
                    continue
            if time.monotonic() >= end:
                return None

    def close(self) -> None:
        self._connection.close()

    def _decode(self, frames: list[bytes]) -> Published:
        if len(frames) != 2:
            raise MessageError(f"a message has two frames, not {len(frames)}")
        kind = KINDS[frames[0].partition(b"/")[0].decode()]
        try:
            # Not `messages.decode`: the evidence of several stations may pass its size limit.
            message: Published = msgspec.json.decode(frames[1], type=kind)
        except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
            raise MessageError(str(error)) from None
        if isinstance(message, Fix) and not self._tags:
            if self._last_seq is not None:
                # A `seq` that falls is of a restarted solver, which began again at 0.
                restarted = message.seq <= self._last_seq
                self.lost += message.seq if restarted else message.seq - self._last_seq - 1
            self._last_seq = message.seq
        return message


def _names(names: Iterable[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)
