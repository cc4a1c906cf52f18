"""One solving process, forked from the node when all its tables and kernels are ready.

So it starts in milliseconds and shares their memory. It holds nothing but its end of a socket
pair, which the kernel closes however the node dies, and then it ends.
"""

import contextlib
import os
import signal
import socket
import threading
from collections import deque
from typing import Any, NamedTuple, NoReturn

from msgspec import msgpack

from mirrorfix.messages import Fix
from mirrorfix.node.solving import Failure, Question, Solving

_HEADER_BYTES = 4
_READ_BYTES = 1 << 18
# A killed process ends within milliseconds, unless it is stuck in the kernel.
_REAPING_SECONDS = 0.2


class Answer(NamedTuple):
    outcome: Fix | Failure
    tags: int
    problems: dict[str, str]


# The last question is None, and its answer is the worker's tracks.
_QUESTIONS = msgpack.Decoder(Question | None)
_ANSWERS = msgpack.Decoder(Answer | bytes)


class Worker:
    """The node's end. It never blocks, so a slow worker cannot stop the node from reading."""

    def __init__(self, solving: Solving, predecessor: "Worker | None" = None) -> None:
        """It takes over the `tracks` of a `predecessor` that has retired."""
        self._socket, other = socket.socketpair()
        with other:
            try:
                self._pid = os.fork()
            except OSError:
                self._socket.close()
                raise
            if self._pid == 0:
                _serve(solving, other, predecessor)
        self._socket.setblocking(False)
        self._unsent, self._unread = bytearray(), bytearray()
        self.solving = solving
        self.is_alive = True
        self.is_retiring = False
        self.tracks: bytes | None = None

    def fileno(self) -> int:
        return self._socket.fileno()

    def ask(self, question: Question) -> None:
        """It goes out with the next call for `answers`. A worker that is retiring ignores it."""
        if not self.is_retiring:
            self._unsent += _framed(question)

    def retire(self) -> None:
        """It answers what it has been asked, and then gives up its `tracks`."""
        if not self.is_retiring:
            self._unsent += _framed(None)
        self.is_retiring = True

    def answers(self) -> list[Answer]:
        """Those that have come since the last call, in the order of the questions."""
        self.flush()
        try:
            while chunk := self._socket.recv(_READ_BYTES):
                self._unread += chunk
            self.is_alive = False
        except BlockingIOError:
            pass
        except ConnectionError:
            self.is_alive = False
        answers = _unframed(self._unread, _ANSWERS)
        if answers and isinstance(answers[-1], bytes):
            self.tracks = answers.pop()
        return answers

    def close(self) -> None:
        self._socket.close()
        # Where SIGCHLD is ignored, a dead child has already gone.
        with contextlib.suppress(ProcessLookupError):
            os.kill(self._pid, signal.SIGKILL)
        reaper = threading.Thread(target=self._reap, name="reaper", daemon=True)
        reaper.start()
        reaper.join(_REAPING_SECONDS)

    def flush(self) -> None:
        if self._unsent:
            with contextlib.suppress(BlockingIOError, ConnectionError):
                del self._unsent[: self._socket.send(self._unsent)]

    def _reap(self) -> None:
        with contextlib.suppress(ChildProcessError):
            os.waitpid(self._pid, 0)


def _serve(solving: Solving, connection: socket.socket, predecessor: Worker | None) -> NoReturn:
    try:
        # Ctrl-C goes to the whole process group, and it is for the node to act on.
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        # The node's ports, its clients and the lock on its log must not outlive it here.
        os.closerange(3, connection.fileno())
        os.closerange(connection.fileno() + 1, os.sysconf("SC_OPEN_MAX"))
        if predecessor and predecessor.tracks:
            solving.inherit(predecessor.solving, predecessor.tracks)
        unread = bytearray()
        while chunk := connection.recv(_READ_BYTES):
            unread += chunk
            questions = _unframed(unread, _QUESTIONS)
            waiting = deque(filter(None, questions))
            while waiting:
                outcomes, tags, problems = solving.solve(waiting), solving.tags, solving.problems
                connection.sendall(b"".join(_framed(Answer(o, tags, problems)) for o in outcomes))
            if None in questions:
                connection.sendall(_framed(solving.packed_tracks()))
    finally:
        os._exit(0)  # The node's own cleaning up is not for a copy of it to do.


def _framed(message: object) -> bytes:
    payload = msgpack.encode(message, enc_hook=float)  # of NumPy's numbers
    return len(payload).to_bytes(_HEADER_BYTES, "big") + payload


def _unframed(buffer: bytearray, decoder: msgpack.Decoder[Any]) -> list[Any]:
    """Take the whole messages out of the buffer."""
    messages = []
    while len(buffer) >= (end := _HEADER_BYTES + int.from_bytes(buffer[:_HEADER_BYTES], "big")):
        messages.append(decoder.decode(buffer[_HEADER_BYTES:end]))
        del buffer[:end]
    return messages
