"""Groups in, fixes out in the same order: the part of the node that one process does alone."""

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


class Failure(NamedTuple):
    """Why a group has no fix."""

    reason: str
    is_refusal: bool = False  # The vectors are at fault, and not the solver.

    @classmethod
    def of(cls, error: Exception) -> "Failure":
        return cls(str(error), True) if isinstance(error, MessageError) else cls(repr(error))


class Solving:
    """Solves each group as it is submitted. `Workers` does the same job on several cores."""

    batch = 16  # groups that are best submitted before `finished` is asked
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
        self._finished: deque[tuple[Group, Fix | Failure]] = deque()

    def __len__(self) -> int:
        return len(self._finished)

    @property
    def keeps_tracks(self) -> bool:
        return self._tracker is not None

    @property
    def tags(self) -> int:
        return 0 if self._tracker is None else len(self._tracker)

    @property
    def problems(self) -> dict[str, str]:
        return {} if self._tracker is None else self._tracker.problems

    def solve(
        self,
        vectors: Sequence[DelayVector],
        timings: Sequence[Timing],
        poses: Sequence[Odometry] = (),
    ) -> Fix | Failure:
        """`poses` are the tag's odometry since its last burst."""
        try:
            if self._tracker is None:
                return self._solver.locate(vectors, timings)
            for pose in poses:
                self._tracker.add_odometry(pose)
            return self._tracker.update(vectors, timings)
        except Exception as error:  # A fault of ours with one vector must not stop every tag.
            return Failure.of(error)

    def submit(
        self, group: Group, timings: Sequence[Timing], poses: Sequence[Odometry] = ()
    ) -> None:
        self._finished.append((group, self.solve(group.vectors, timings, poses)))

    def finished(self) -> Iterator[tuple[Group, Fix | Failure]]:
        while self._finished:
            yield self._finished.popleft()

    def succeeded_by(self, solving: "Solving") -> "Solving":
        """What serves from now on, given the `solving` of an edited site."""
        solving.inherit(self)
        solving._finished = self._finished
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
