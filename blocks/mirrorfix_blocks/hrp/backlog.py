"""The packets that are being measured on other cores, in the order in which they arrived."""

from collections import deque
from concurrent.futures import Future
from dataclasses import dataclass

from mirrorfix_blocks import workers
from mirrorfix_blocks.hrp.measurement import Job, Outcome, measure
from mirrorfix_blocks.hrp.tapes import Tapes
from mirrorfix_blocks.stream import Burst

# This many packets for each core may be in hand.
_PACKETS_A_CORE = 3
# They keep their chunks in memory, and so may lag by this many samples of all channels: 64 MB.
_MOST_SAMPLES = 1 << 24


@dataclass
class _Entry:
    job: Job
    tapes: Tapes
    outcome: Future[Outcome]


class Backlog:
    """A packet whose end has not come yet is measured again when it has. Later ones wait."""

    def __init__(self) -> None:
        self.collisions = 0
        self._entries: deque[_Entry] = deque()

    def add(self, job: Job, tapes: Tapes) -> None:
        self._entries.append(_Entry(job, tapes, _start(job, tapes)))

    def first_origin(self, tapes: Tapes) -> int | None:
        """Where the earliest packet lies that may yet read these tapes."""
        origins = (entry.job.detection.origin for entry in self._entries if entry.tapes is tapes)
        return next(origins, None)

    def collect(self, wait: bool) -> list[Burst]:
        """The bursts that are next in order. After a `wait`, no other thread reads the tapes."""
        bursts: list[Burst] = []
        while self._entries:
            entry = self._entries[0]
            if not (wait or entry.outcome.done() or self._is_full()):
                break
            outcome, tapes = entry.outcome.result(), entry.tapes
            if not outcome.awaited:
                self._entries.popleft()
                self.collisions += outcome.is_collision
                bursts += outcome.bursts
            elif tapes.ended or tapes.end >= outcome.awaited:
                entry.outcome = _start(entry.job, tapes)
            else:
                break
        for entry in self._entries if wait else ():
            entry.outcome.result()
        return bursts

    def _is_full(self) -> bool:
        oldest = self._entries[0]
        samples = (oldest.tapes.end - oldest.job.detection.origin) * oldest.tapes.channels
        return samples > _MOST_SAMPLES or len(self._entries) > _PACKETS_A_CORE * workers.cores()


def _start(job: Job, tapes: Tapes) -> Future[Outcome]:
    return workers.submit(measure, job, tapes.snapshot())
