"""The packets that are being measured on other cores, in the order in which they arrived."""

from collections import deque
from concurrent.futures import Future
from dataclasses import dataclass

from mirrorfix_blocks import workers
from mirrorfix_blocks.hrp.measurement import Detection, Outcome, measure
from mirrorfix_blocks.hrp.tapes import Tapes
from mirrorfix_blocks.stream import Burst

# This many packets for each core may be in hand.
_PACKETS_A_CORE = 3
# They keep their chunks in memory, and so may lag by this many samples of all channels: 64 MB.
_MOST_SAMPLES = 1 << 24


@dataclass
class _Job:
    detection: Detection
    outcome: Future[Outcome]


class Backlog:
    """A packet whose end has not come yet is measured again when it has. Later ones wait."""

    def __init__(self) -> None:
        self.collisions = 0
        self._jobs: deque[_Job] = deque()

    def add(self, detection: Detection) -> None:
        self._jobs.append(_Job(detection, _start(detection)))

    def first_origin(self, tapes: Tapes) -> int | None:
        """Where the earliest packet lies that may yet read these tapes."""
        readers = (job.detection.reader for job in self._jobs)
        return next((reader.origin for reader in readers if reader.tapes is tapes), None)

    def collect(self, wait: bool) -> list[Burst]:
        """The bursts that are next in order. After a `wait`, no other thread reads the tapes."""
        bursts: list[Burst] = []
        while self._jobs:
            job = self._jobs[0]
            if not (wait or job.outcome.done() or self._is_full()):
                break
            outcome, tapes = job.outcome.result(), job.detection.reader.tapes
            if outcome.awaited is None:
                self._jobs.popleft()
                self.collisions += outcome.is_collision
                bursts += outcome.bursts
            elif tapes.ended or tapes.end >= outcome.awaited:
                job.outcome = _start(job.detection)
            else:
                break
        for job in self._jobs if wait else ():
            job.outcome.result()
        return bursts

    def _is_full(self) -> bool:
        oldest = self._jobs[0].detection.reader
        samples = (oldest.tapes.end - oldest.origin) * oldest.tapes.channels
        return samples > _MOST_SAMPLES or len(self._jobs) > _PACKETS_A_CORE * workers.cores()


def _start(detection: Detection) -> Future[Outcome]:
    tapes = detection.reader.tapes
    return workers.submit(measure, detection, tapes.snapshot())
