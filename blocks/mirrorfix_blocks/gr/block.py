"""What all our blocks share: guarded calls, bounded message queues, and an orderly end."""

import atexit
import ctypes
import logging
import queue
import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from mirrorfix.errors import MirrorfixError
from mirrorfix_blocks.gr.failure import guarded

# A sender waits while this many messages are unread. GNU Radio's own queues have no bound.
QUEUE_LENGTH = 64
# A call to a Python block costs as much as 200,000 idle samples do, so buffers must be large.
BUFFER_ITEMS = 1 << 22
# GNU Radio takes this result of `general_work` for the end of a stream.
WORK_DONE = -1
# A thread that needs longer than this to close is waiting on a pipe or a radio, and is left.
_CLOSE_S = 0.3

_ITEMS = {"fc32": np.dtype("c8"), "sc16": np.dtype(("i2", 2)), "f32": np.dtype("f4")}
_SYSTEM = pmt.intern("system")
# This key of a PDU tells how many more of the same transmission follow it.
_MORE = pmt.intern("more")
# This message stands for some transmissions whose Python objects wait in the receiver's own queue.
_HANDED = pmt.intern("handed")
_DONE = pmt.cons(pmt.intern("done"), pmt.from_long(1))

# These are the items of each of some transmissions.
_Batch = list[Sequence[Any]]

# GNU Radio names a message's peers by alias only. Nor does it keep a Python block alive.
_open_blocks: list["Block"] = []
_sending = threading.Lock()  # so that no other block's message comes between those sent together
_thread = threading.local()


def item_type(sample_type: str) -> np.dtype:
    if sample_type not in _ITEMS:
        raise MirrorfixError(f"{sample_type!r} is not a sample type; give {', '.join(_ITEMS)}")
    return _ITEMS[sample_type]


def check_channels(channels: int) -> None:
    if not (isinstance(channels, int) and channels >= 1):
        raise MirrorfixError(f"channels is {channels!r}; give a whole number, 1 or more")


def station_names(stations: str | Sequence[str] | None) -> tuple[str, ...]:
    """The editor gives them as the command line does: `a,b,c`."""
    if stations and isinstance(stations, str):
        return tuple(name.strip() for name in stations.split(","))
    return tuple(stations or ())


def total_counts() -> Counter[str]:
    """The counts of all the blocks of this process."""
    total: Counter[str] = Counter()
    for block in list(_open_blocks):
        total.update(dict(block.counts))
    return total


def is_consuming() -> bool:
    """Whether any of our blocks is at work on samples just now."""
    return any(block._is_consuming for block in list(_open_blocks))


@atexit.register
def close_blocks() -> None:
    """Give up the threads and sockets of all blocks. They outlive a stop, which may be a pause."""
    while _open_blocks:
        block = _open_blocks.pop()
        block.close()
        if block.thread is not None:
            block.thread.join(_CLOSE_S)


def _log_to_console() -> None:
    """A generated flowgraph sets up no logging, and would wait for its solver without a word."""
    if not logging.root.handlers:
        logging.basicConfig(format="%(message)s")
        for package in ("mirrorfix", "mirrorfix_radios", "mirrorfix_blocks"):
            logging.getLogger(package).setLevel(logging.INFO)


def _keep_thread_state() -> None:
    """Else pybind11 maps Python a new stack for each call from a thread of the scheduler's."""
    if not hasattr(_thread, "is_kept"):
        _thread.is_kept = True
        ctypes.pythonapi.PyGILState_Ensure()


def _batches(transmissions: Iterable[Sequence[Any]], size: int) -> Iterator[_Batch]:
    """Those that are not empty. A batch ends once it has so many items."""
    batch: _Batch = []
    count = 0
    for items in filter(None, transmissions):
        batch.append(items)
        count += len(items)
        if count >= size:
            yield batch
            batch, count = [], 0
    if batch:
        yield batch


class Block(gr.basic_block):
    """A subclass overrides `general_work`, `background`, `flush` and `end` as it needs.

    The end of a stream passes down a chain of these blocks only when each has sent all it has.
    No thread of the scheduler waits on the outside world, so a flowgraph can always be stopped.
    """

    def __init__(
        self, in_type: str | None = None, out_type: str | None = None, channels: int = 1
    ) -> None:
        signatures = (
            [item_type(kind)] * channels if kind else None for kind in (in_type, out_type)
        )
        super().__init__(type(self).__name__, *signatures)
        self.counts: Counter[str] = Counter()
        self.running = threading.Event()
        self.closing = threading.Event()
        self._has_stream = bool(in_type or out_type)
        self._is_consuming = False
        self._ended = False
        self.thread: threading.Thread | None = None
        self._handlers: dict[str, Callable[[Any], None]] = {}
        self._handed: dict[str, deque[_Batch]] = {}
        self._queues: dict[str, list[deque[_Batch]]] = {}  # of each output's receivers
        self._outputs: list[str] = []
        self._receivers: dict[str, list[tuple[Block, Any]]] = {}
        self.handle_general_work = guarded(self._work, WORK_DONE)
        self.set_msg_handler(_SYSTEM, self._on_system)
        for port in range(channels if out_type else 0):
            self.set_min_output_buffer(port, BUFFER_ITEMS)
        _open_blocks.append(self)
        _log_to_console()

    def background(self) -> None:
        """Runs in a thread of its own from the first start, and should return on `closing`."""

    def flush(self) -> None:
        """Send what is held back. The stream has ended."""

    def end(self) -> None:
        """End this block, which has no stream. Called when its senders have all ended."""
        self._post(_SYSTEM, pmt.cons(pmt.intern("end"), pmt.PMT_T))

    def close(self) -> None:
        self.closing.set()

    def add_input(self, port: str, handler: Callable[[Any], None]) -> None:
        self._handlers[port] = guarded(handler)
        setattr(self, handler.__name__, self._handlers[port])  # It is looked up by name.
        self.message_port_register_in(pmt.intern(port))
        self.set_msg_handler(pmt.intern(port), self._handlers[port])

    def add_gathering_input(
        self, port: str, read: Callable[[Any], Any], handler: Callable[[list[Sequence[Any]]], None]
    ) -> None:
        """An input whose handler gets all the transmissions that wait, as lists of objects.

        `read` makes such an object of a PDU.
        """
        handed = self._handed[port] = deque()
        held: list[Any] = []

        def gather(message: Any) -> None:
            _keep_thread_state()
            groups: _Batch = []
            while message is not None:  # Taking the rest spares the scheduler a call for each.
                if pmt.eq(message, _HANDED):
                    groups += handed.popleft()
                else:
                    held.append(read(message))
                    if not pmt.dict_has_key(pmt.car(message), _MORE):
                        groups.append(held.copy())
                        held.clear()
                if sum(map(len, groups)) >= QUEUE_LENGTH:
                    break
                message = self.delete_head_nowait(pmt.intern(port))
            handler(groups)

        gather.__name__ = f"_gather_{port}"
        self.add_input(port, gather)

    def add_output(self, port: str) -> None:
        self._outputs.append(port)
        self.message_port_register_out(pmt.intern(port))

    def send(self, port: str, message: Any) -> None:
        """Publish a message, once each of our blocks that will get it has room."""
        self._await_room(port)
        with _sending:
            self.message_port_pub(pmt.intern(port), message)

    def send_together(
        self, port: str, transmissions: Iterable[Sequence[Any]], write: Callable[[Any], Any]
    ) -> None:
        """`send` the items of each transmission, with nothing between them.

        `write` makes a PDU of each. If only gathering inputs listen, they are handed the items
        themselves, since making and reading the PDUs costs as much as fitting the pulses.
        """
        queues = self._queues.get(port, ())
        for batch in _batches(transmissions, QUEUE_LENGTH if queues else 1):
            self._await_room(port)
            messages = [_HANDED] if queues else [write(item) for item in batch[0]]
            with _sending:
                for handed in queues:
                    handed.append(batch)
                for more, message in zip(reversed(range(len(messages))), messages, strict=True):
                    if more:
                        marked = pmt.dict_add(pmt.car(message), _MORE, pmt.from_long(more))
                        message = pmt.cons(marked, pmt.cdr(message))
                    self.message_port_pub(pmt.intern(port), message)

    def _await_room(self, port: str) -> None:
        for receiver, its_port in self._receivers.get(port, ()):
            while receiver.backlog(its_port) >= QUEUE_LENGTH and receiver.running.is_set():
                time.sleep(0.001)

    def is_heard(self, port: str) -> bool:
        return not pmt.is_null(self.message_subscribers(pmt.intern(port)))

    def backlog(self, port: Any) -> int:
        """How many items wait. One message stands for all those of a handed batch."""
        handed = list(self._handed.get(pmt.symbol_to_string(port), ()))
        return int(self.nmsgs(port)) + sum(map(len, chain(*handed))) - len(handed)

    def is_wanted(self) -> bool:
        """For `background`: wait while the flowgraph is stopped. False once the block closes."""
        while not (self.closing.is_set() or self.running.wait(0.1)):
            pass
        return not self.closing.is_set()

    def put(self, items: queue.Queue[Any], item: object) -> bool:
        """For `background`: wait for room in a queue. False if the block closes first."""
        while not self.closing.is_set():
            try:
                items.put(item, timeout=0.1)
            except queue.Full:
                continue
            return True
        return False

    def start(self) -> bool:
        self._ended = False
        self._receivers = {port: self._find_receivers(port) for port in self._outputs}
        self._queues = {port: self._find_queues(port) for port in self._outputs}
        for links in self._receivers.values():
            for receiver, _ in links:
                receiver.running.set()  # It is about to, and its queue is bounded from now on.
        self.running.set()
        if self.thread is None:
            target = guarded(self.background)
            self.thread = threading.Thread(target=target, name=self.name(), daemon=True)
            self.thread.start()
        return True

    def stop(self) -> bool:
        if self.finished() or (self._has_stream and self.detail().done()):
            guarded(self.flush)()
            self._ended = True
            # The scheduler has told them once already, but that was before the flush.
            self.notify_msg_neighbors()
        self.running.clear()
        return True

    def forecast(self, wanted: int, inputs: int) -> list[int]:
        """Any input will do. Asked for more, the scheduler halves its wish and asks again."""
        return [1] * inputs

    def _work(self, count: int, input_counts: list[int], *buffers: Any) -> int:
        _keep_thread_state()
        self._is_consuming = bool(input_counts)
        produced: int = super().handle_general_work(count, input_counts, *buffers)
        self._is_consuming = False
        return produced

    def _find_receivers(self, port: str) -> list[tuple["Block", Any]]:
        by_alias = {block.alias(): block for block in _open_blocks}
        links = self.message_subscribers(pmt.intern(port))
        pairs = [pmt.nth(index, links) for index in range(pmt.length(links))]
        named = [(pmt.symbol_to_string(pmt.car(pair)), pmt.cdr(pair)) for pair in pairs]
        return [(by_alias[alias], its_port) for alias, its_port in named if alias in by_alias]

    def _find_queues(self, port: str) -> list[deque[_Batch]]:
        """Those of the inputs that listen to a port, or none unless they all gather."""
        links = [(block, pmt.symbol_to_string(name)) for block, name in self._receivers[port]]
        queues = [block._handed[name] for block, name in links if name in block._handed]
        listeners = pmt.length(self.message_subscribers(pmt.intern(port)))
        return queues if len(queues) == listeners else []

    def _sends_to(self, other: "Block") -> bool:
        return any(block is other for links in self._receivers.values() for block, _ in links)

    def _on_system(self, message: Any) -> None:
        if pmt.symbol_to_string(pmt.car(message)) == "end":
            self.system_handler(_DONE)
        elif all(block._ended for block in _open_blocks if block._sends_to(self)):
            # The scheduler may come to this port before it has emptied the others.
            for port, handler in self._handlers.items():
                while (unread := self.delete_head_nowait(pmt.intern(port))) is not None:
                    handler(unread)
            guarded(self.end)()
