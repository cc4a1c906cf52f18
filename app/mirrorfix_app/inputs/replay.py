"""The fixes of recorded bursts, as a solver would have given them live, or in hindsight."""

import logging
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import chain, groupby

from msgspec.structs import replace

from mirrorfix.clocks import Synchroniser
from mirrorfix.history.odometry import Key
from mirrorfix.messages import DelayVector, Fix
from mirrorfix.messages.odometry import Odometry
from mirrorfix.solver import Solver
from mirrorfix.tracking import Tracker
from mirrorfix.tracking.drive import Drive
from mirrorfix.tracking.smoother import smooth

log = logging.getLogger(__name__)

Group = list[DelayVector]


@dataclass(frozen=True)
class Replay:
    solver: Solver
    is_tracked: bool
    is_smoothed: bool
    drives: Mapping[str, Drive]  # by tag
    logged: Mapping[Key, list[Odometry]]  # the poses that reached a solver before each of its fixes

    def fixes(self, groups: Iterable[Group]) -> Iterator[Fix]:
        """Numbered from 0, or as in the solver's log; where that counts from 0, all began anew."""
        count = undated = runs = 0

        def run_of(group: Group) -> int:
            nonlocal runs
            runs += group[0].fix == 0
            return runs

        for _, run in groupby(groups, run_of):
            for group, fix in self._smoothed(list(run)) if self.is_smoothed else self._live(run):
                yield replace(fix, seq=count if group[0].fix is None else group[0].fix)
                count, undated = count + 1, undated + (group[0].time == 0)
        if self.is_tracked and undated == count > 1:
            log.warning("no vector has a time, so --track placed each burst on its own")

    def _live(self, groups: Iterable[Group]) -> Iterator[tuple[Group, Fix]]:
        solver = self.solver
        tracker = Tracker(solver, self.drives) if self.is_tracked else None
        synchroniser = Synchroniser(solver.site) if solver.method != "paper" else None
        for group in groups:
            timings = None if synchroniser is None else synchroniser.timings(group)
            if tracker is None:
                yield group, solver.locate(group, timings)
                continue
            for pose in self._poses(group):
                tracker.add_odometry(pose)
            yield group, tracker.update(group, timings)

    def _smoothed(self, groups: list[Group]) -> Iterator[tuple[Group, Fix]]:
        drives: dict[str, Drive] = defaultdict(Drive)
        for pose in chain.from_iterable(map(self._poses, groups)):
            drives[pose.tag].add(pose.time, *pose.pose)
        return zip(groups, smooth(self.solver, groups, {**drives, **self.drives}), strict=True)

    def _poses(self, group: Group) -> list[Odometry]:
        return self.logged.get((group[0].tag, group[0].fix, group[0].time), [])
