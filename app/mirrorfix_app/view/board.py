"""The latest news of every tag, which the subscriber writes and each browser reads at its own pace.

Nothing is queued for a browser. One that falls behind skips to the present, and costs no memory.
"""

import threading
from collections import OrderedDict
from dataclasses import dataclass
from itertools import takewhile
from typing import Any

import msgspec

from mirrorfix.messages import DelayVector, Fix
from mirrorfix.net import Evidence

MAX_TAGS = 2000
FORGET_S = 600.0
# Ranges come from one station at a time, so each is shown for this many seconds.
_RANGE_S = 1.0


@dataclass(frozen=True)
class Entry:
    fix: Fix
    vectors: tuple[DelayVector, ...]
    heard: float
    measured: float
    revision: int


@dataclass
class Cursor:
    """How much of the board one browser has seen."""

    revision: int = 0
    departures: int | None = None


class Board:
    """Safe across threads. Times are `time.monotonic()`: the stations' clocks may be anywhere."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._entries: OrderedDict[str, Entry] = OrderedDict()  # the longest silent first
        self._evidence: Evidence | None = None
        self._revision = 0
        self._departures = 0

    def post(self, message: Fix | Evidence, now: float, age_s: float = 0.0) -> None:
        """Take a fix that is `age_s` old, or the evidence that the solver sends just before it."""
        if isinstance(message, Evidence):
            self._evidence = message
            return
        evidence, self._evidence = self._evidence, None
        vectors: tuple[DelayVector, ...] = ()
        if evidence and (evidence.tag, evidence.seq) == (message.tag, message.seq):
            vectors = evidence.vectors
        with self._lock:
            self._revision += 1
            if vectors and (before := self._entries.get(message.tag)):
                vectors += _earlier_ranges(before.vectors, vectors, message.time)
            self._entries[message.tag] = Entry(message, vectors, now, now - age_s, self._revision)
            self._entries.move_to_end(message.tag)
            self._forget(now)

    def latest(self, tag: str) -> Entry | None:
        with self._lock:
            return self._entries.get(tag)

    def news(self, cursor: Cursor, now: float) -> dict[str, Any] | None:
        """The fixes since `cursor`, which moves on, and every tag's name if some may have gone."""
        with self._lock:
            self._forget(now)
            newest_first = reversed(self._entries.values())
            fresh = list(takewhile(lambda entry: entry.revision > cursor.revision, newest_first))
            names = None if cursor.departures == self._departures else list(self._entries)
            cursor.revision, cursor.departures = self._revision, self._departures
        if not fresh and names is None:
            return None
        fixes = [
            {"fix": msgspec.structs.replace(entry.fix, paths=()), "age_s": now - entry.measured}
            for entry in fresh
        ]
        return {"fixes": fixes, "names": names}

    def _forget(self, now: float) -> None:
        while self._entries:
            oldest = next(iter(self._entries.values()))
            if len(self._entries) <= MAX_TAGS and now - oldest.heard <= FORGET_S:
                return
            self._entries.popitem(last=False)
            self._departures += 1


def is_range_only(vector: DelayVector) -> bool:
    return vector.range_m is not None and len(vector.delays_ns) == 1


def _earlier_ranges(
    earlier: tuple[DelayVector, ...], vectors: tuple[DelayVector, ...], time: float
) -> tuple[DelayVector, ...]:
    heard = {vector.station for vector in vectors}
    return tuple(
        vector
        for vector in earlier
        if is_range_only(vector)
        and vector.station not in heard
        and abs(time - vector.time) < _RANGE_S
    )
