"""The blocks that talk to a solver node over ZeroMQ."""

import queue
from collections.abc import Sequence
from os import PathLike
from typing import Any

from mirrorfix import net
from mirrorfix.messages import DelayVector
from mirrorfix_blocks.gr.block import Block, total_counts
from mirrorfix_blocks.gr.pdu import message_to_pdu, pdu_to_vector

# A solver that is there answers well within this, and the first vectors are then not lost.
_CONNECT_S = 0.5


class DelayPublisher(Block):
    """Sends delay vectors to a solver, and the counts of all our blocks as the status of `node`.

    `lossless` is for recordings: it waits for the solver, and holds the flowgraph to its pace.
    """

    def __init__(
        self,
        endpoint: str = net.DEFAULT_DELAYS,
        lossless: bool = False,
        keys: str | PathLike[str] | None = None,
        node: str = "receiver",
    ) -> None:
        self.publisher = net.DelayPublisher(
            endpoint, keys=keys, lossless=lossless, node=node, counts=total_counts
        )
        super().__init__()
        self.add_gathering_input("vectors", pdu_to_vector, self._on_vectors)
        self._unsent: queue.SimpleQueue[DelayVector | None] = queue.SimpleQueue()

    def background(self) -> None:
        self.publisher.wait_for_solver(_CONNECT_S)
        while (vector := self._unsent.get()) is not None:
            self.publisher.publish(vector)
        if not self.closing.is_set():
            self.publisher.close()
            super().end()

    def backlog(self, port: Any) -> int:
        return super().backlog(port) + self._unsent.qsize()

    def end(self) -> None:
        self._unsent.put(None)

    def close(self) -> None:
        super().close()
        self._unsent.put(None)
        self.publisher.close(flush=False)

    def _on_vectors(self, transmissions: list[Sequence[DelayVector]]) -> None:
        for vectors in transmissions:
            for vector in vectors:
                self._unsent.put(vector)


class PositionSubscriber(Block):
    """Gives the fixes that a solver publishes, of all tags or of `tags`. It never ends."""

    def __init__(
        self,
        endpoint: str = net.DEFAULT_POSITIONS,
        tags: Sequence[str] = (),
        keys: str | PathLike[str] | None = None,
    ) -> None:
        self._subscriber = net.Subscriber(endpoint, tags=tags, keys=keys)
        super().__init__()
        self.add_output("fixes")

    def background(self) -> None:
        with self._subscriber:
            while self.is_wanted():
                if fix := self._subscriber.receive(timeout=0.1):
                    self.send("fixes", message_to_pdu(fix))
