"""Shares the tags out among solving processes, and puts their fixes back in order."""

import time
from collections import OrderedDict, deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

from mirrorfix.clocks.fusion import Group
from mirrorfix.messages import Fix
from mirrorfix.messages.odometry import Odometry
from mirrorfix.node.solving import MOST_TOGETHER, Failure, Question, Solving
from mirrorfix.node.worker import Worker
from mirrorfix.timing import Timing

# Groups out at once, for each worker: enough that the others work on while one searches a site.
_OUT_PER_WORKER = 2 * MOST_TOGETHER
_MAX_TAGS = 20_000
_LOAD_MEMORY = 0.999  # A worker's load keeps this share from one group to the next.
# No more groups go out while one has been out for this many seconds, so that they wait in the
# backlog, where they can be shed.
_SLOW_SECONDS = 1.0
# A worker that owes an answer and gives none for this many seconds is replaced. That is some thirty
# times a search of the largest plan in `benchmarks.solver_speed`. In case a worker is only slow,
# the time doubles with each of the last five replacements that lies within the second number.
HUNG_SECONDS, _HANG_MEMORY_SECONDS = 3.0, 600.0
# The node looks at its workers far more often than this. In a longer gap it stood still itself.
_LOOK_SECONDS = 0.5


@dataclass
class _Job:
    group: Group
    question: Question
    submitted: float = field(default_factory=time.monotonic)
    outcome: Fix | Failure | None = None


@dataclass
class _Shard:
    worker: Worker | None = None
    jobs: deque[_Job] = field(default_factory=deque)  # that have no outcome yet
    unanswered_s: float = 0.0
    load: float = 0.0
    tags: int = 0
    problems: dict[str, str] = field(default_factory=dict)


class Workers:
    """A tag stays with the worker that has its track, so the fixes are those of one process."""

    batch = MOST_TOGETHER

    def __init__(self, solving: Solving, count: int, complain: Callable[[str, str], None]) -> None:
        """Each worker gets a copy of `solving`, which is itself never used."""
        self.restarts = 0
        self._solving, self._complain = solving, complain
        self._hangs: deque[float] = deque(maxlen=5)
        self._looked = time.monotonic()
        self._shards = [_Shard() for _ in range(count)]
        self._homes: OrderedDict[str, _Shard] = OrderedDict()
        self._line: deque[_Job] = deque()
        for shard in self._shards:
            self._start(shard)

    def __len__(self) -> int:
        return len(self._line)

    @property
    def has_room(self) -> bool:
        if self._line and time.monotonic() - self._line[0].submitted > _SLOW_SECONDS:
            return False
        return len(self._line) < _OUT_PER_WORKER * len(self._shards)

    @property
    def descriptors(self) -> list[int]:
        """One of these is readable when there is something for `finished` to do."""
        return [shard.worker.fileno() for shard in self._shards if shard.worker]

    @property
    def tags(self) -> int:
        return sum(shard.tags for shard in self._shards)

    @property
    def problems(self) -> dict[str, str]:
        return {key: text for shard in self._shards for key, text in shard.problems.items()}

    def submit(
        self, group: Group, timings: Sequence[Timing], poses: Sequence[Odometry] = ()
    ) -> None:
        job, shard = _Job(group, Question(group.vectors, timings, poses)), self._home(group.tag)
        self._line.append(job)
        shard.jobs.append(job)
        if shard.worker:
            shard.worker.ask(job.question)
        else:
            self._start(shard)

    def finished(self) -> Iterator[tuple[Group, Fix | Failure]]:
        """The leading groups that are solved."""
        now = time.monotonic()
        elapsed_s, self._looked = min(now - self._looked, _LOOK_SECONDS), now
        for shard in self._shards:
            self._collect(shard, elapsed_s)
        while self._line and (outcome := self._line[0].outcome) is not None:
            yield self._line.popleft().group, outcome

    def succeeded_by(self, solving: Solving) -> "Workers":
        """Each worker finishes its groups, and hands its tracks to one that has the edited site."""
        self._solving = solving
        for shard in self._shards:
            if shard.worker:
                shard.worker.retire()
        return self

    def close(self) -> None:
        for shard in self._shards:
            if shard.worker:
                shard.worker.close()
                shard.worker = None

    def _home(self, tag: str) -> _Shard:
        if not self._solving.keeps_tracks:
            return min(self._shards, key=lambda shard: len(shard.jobs))
        home = self._homes.pop(tag, None) or min(self._shards, key=lambda shard: shard.load)
        self._homes[tag] = home
        if len(self._homes) > _MAX_TAGS:
            self._homes.popitem(last=False)
        for shard in self._shards:
            shard.load = _LOAD_MEMORY * shard.load + (shard is home)
        return home

    def _collect(self, shard: _Shard, elapsed_s: float) -> None:
        if (worker := shard.worker) is None:
            return
        answers = worker.answers()
        for answer in answers:
            shard.jobs.popleft().outcome, shard.tags, shard.problems = answer
        is_owing = bool(shard.jobs or worker.is_retiring) and not answers
        shard.unanswered_s = shard.unanswered_s + elapsed_s if is_owing else 0.0
        if worker.tracks is not None:
            worker.close()
            self._start(shard, predecessor=worker)
        elif not worker.is_alive:
            self._replace(shard, worker, "died")
        elif shard.unanswered_s > HUNG_SECONDS and shard.unanswered_s > self._patience_s():
            self._hangs.append(self._looked)
            self._replace(shard, worker, f"hung for {shard.unanswered_s:.0f} s")

    def _patience_s(self) -> float:
        recent = sum(self._looked - at < _HANG_MEMORY_SECONDS for at in self._hangs)
        return HUNG_SECONDS * 2.0**recent

    def _replace(self, shard: _Shard, worker: Worker, fate: str) -> None:
        self._complain("worker", f"a worker {fate}; its tags' tracks start afresh in a new one")
        worker.close()
        shard.tags, shard.problems = 0, {}
        self.restarts += 1
        if shard.jobs:  # This one may be the cause, so it is not tried again.
            shard.jobs.popleft().outcome = Failure(f"its worker {fate}")
        self._start(shard)

    def _start(self, shard: _Shard, predecessor: Worker | None = None) -> None:
        """If no process can be had, as when memory is short, the next group tries again."""
        shard.worker, shard.unanswered_s = None, 0.0
        try:
            shard.worker = Worker(self._solving, predecessor)
        except OSError as error:
            while shard.jobs:
                shard.jobs.popleft().outcome = Failure(f"no worker could be started: {error}")
        else:
            for job in shard.jobs:
                shard.worker.ask(job.question)
            shard.worker.flush()
