"""Groups in, fixes out in the same order: the part of the node that one process does alone."""

import time
from collections import deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from mirrorfix.clocks.fusion import Group
from mirrorfix.clocks.synchroniser import Synchroniser
from mirrorfix.errors import MessageError
from mirrorfix.messages import DelayVector, Fix
from mirrorfix.messages.odometry import Odometry
from mirrorfix.node import handover
from mirrorfix.solver import Solver
from mirrorfix.timing import Timing
from mirrorfix.tracking import Tracker

# Bursts of different tags that are waiting go through each stage together, since its code is then
# still in the processor's cache. A batch is of at most so many, and should take at most so long.
MOST_TOGETHER, _BATCH_SECONDS = 32, 0.02
# A burst's cost is a mean of about so many. It starts high, so that a new worker takes its first
# bursts one by one, and one that has killed the worker before it is told from the others.
_COST_MEMORY, _FIRST_COST_SECONDS = 200, 2 * _BATCH_SECONDS


class Question(NamedTuple):
    vectors: Sequence[DelayVector]
    timings: Sequence[Timing]
    poses: Sequence[Odometry] = ()  # the tag's odometry since its last burst


class Failure(NamedTuple):
    """Why a group has no fix."""

    reason: str
    is_refusal: bool = False  # The vectors are at fault, and not the solver.

    @classmethod
    def of(cls, error: Exception) -> "Failure":
        return cls(str(error), True) if isinstance(error, MessageError) else cls(repr(error))


class Solving:
    """Solves the groups as `finished` is asked. `Workers` does the same job on several cores."""

    has_room = True
    restarts = 0
    descriptors: Sequence[int] = ()

    def __init__(self, solver: Solver, track: bool) -> None:
        """This takes long: every kernel is loaded, so that no vector waits for one."""
        solver.warm_up()
        self._solver, self._tracker = solver, Tracker(solver) if track else None
        if self._tracker is not None:
            self._tracker.warm_up()
            _ = self._tracker.problems  # What it takes to ask is built before any worker forks.
        # A worker changes none of these. Timings come from the node, so its own clocks are idle.
        idle = [part for part in handover.parts_of(self._tracker) if isinstance(part, Synchroniser)]
        self._shared = handover.parts_of(solver) + idle
        self._groups, self._questions = deque[Group](), deque[Question]()
        self._cost_s = _FIRST_COST_SECONDS

    def __len__(self) -> int:
        return len(self._groups)

    @property
    def batch(self) -> int:
        """The groups that are best submitted before `finished` is asked."""
        return min(max(int(_BATCH_SECONDS / self._cost_s), 1), MOST_TOGETHER)

    @property
    def keeps_tracks(self) -> bool:
        return self._tracker is not None

    @property
    def tags(self) -> int:
        return 0 if self._tracker is None else len(self._tracker)

    @property
    def problems(self) -> dict[str, str]:
        return {} if self._tracker is None else self._tracker.problems

    def solve(self, waiting: deque[Question]) -> list[Fix | Failure]:
        """Take a batch from the front. The fixes do not depend on how bursts fall into batches."""
        began, most = time.monotonic(), self.batch
        jobs: dict[str, Iterator[Fix | Failure | None]] = {}
        while waiting and len(jobs) < most and (tag := waiting[0].vectors[0].tag) not in jobs:
            jobs[tag] = self._stages(*waiting.popleft())
        outcomes: dict[str, Fix | Failure] = {}
        while len(outcomes) < len(jobs):
            for tag, job in jobs.items():
                if outcome := next(job, None):
                    outcomes[tag] = outcome
        self._cost_s += (time.monotonic() - began - len(jobs) * self._cost_s) / _COST_MEMORY
        return [outcomes[tag] for tag in jobs]

    def _stages(
        self, vectors: Sequence[DelayVector], timings: Sequence[Timing], poses: Sequence[Odometry]
    ) -> Iterator[Fix | Failure | None]:
        try:
            if self._tracker is None:
                yield self._solver.locate(vectors, timings)
                return
            for pose in poses:
                self._tracker.add_odometry(pose)
            yield from self._tracker._stages(vectors, timings)
        except Exception as error:  # A fault of ours with one vector must not stop every tag.
            yield Failure.of(error)

    def submit(
        self, group: Group, timings: Sequence[Timing], poses: Sequence[Odometry] = ()
    ) -> None:
        self._groups.append(group)
        self._questions.append(Question(group.vectors, timings, poses))

    def finished(self) -> Iterator[tuple[Group, Fix | Failure]]:
        while self._questions:
            for outcome in self.solve(self._questions):
                yield self._groups.popleft(), outcome

    def succeeded_by(self, solving: "Solving") -> "Solving":
        """What serves from now on, given the `solving` of an edited site."""
        solving.inherit(self)
        solving._groups, solving._questions = self._groups, self._questions
        return solving

    def inherit(self, old: "Solving", packed_tracks: bytes | None = None) -> None:
        """Take over the tracks of `old`, or those that a forked copy of it has packed."""
        if self._tracker is not None and old._tracker is not None:
            with handover.or_afresh("the tracks"):
                self._tracker.inherit(
                    handover.unpack(packed_tracks, old._shared) if packed_tracks else old._tracker
                )

    def packed_tracks(self) -> bytes:
        with handover.or_afresh("the tracks"):
            return handover.pack(self._tracker, self._shared)
        return b""

    def close(self) -> None:
        pass
