"""Shares the tags out among solving processes, and puts their fixes back in order."""

import logging
import select
from collections import OrderedDict, deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from mirrorfix.clocks.fusion import Group
from mirrorfix.messages import Fix
from mirrorfix.node.solving import Failure, Solving
from mirrorfix.node.worker import Worker
from mirrorfix.timing import Timing

log = logging.getLogger(__name__)

# Groups out at once, for each worker: enough that the others work on while one searches a site.
_OUT_PER_WORKER = 32
_MAX_TAGS = 20_000
_LOAD_MEMORY = 0.999  # from one group to the next
_WAIT_SECONDS = 0.1


@dataclass
class _Job:
    group: Group
    timings: Sequence[Timing]
    outcome: Fix | Failure | None = None


@dataclass
class _Shard:
    worker: Worker | None = None
    jobs: deque[_Job] = field(default_factory=deque)  # that have no outcome yet
    load: float = 0.0
    tags: int = 0
    problems: dict[str, str] = field(default_factory=dict)


class Workers:
    """A tag stays with the worker that has its track, so the fixes are those of one process."""

    batch = 8

    def __init__(self, solving: Solving, count: int) -> None:
        """Each worker gets a copy of `solving`, which is itself never used."""
        self.restarts = 0
        self._solving = solving
        self._shards = [_Shard() for _ in range(count)]
        self._homes: OrderedDict[str, _Shard] = OrderedDict()
        self._line: deque[_Job] = deque()
        for shard in self._shards:
            self._start(shard)

    def __len__(self) -> int:
        return len(self._line)

    @property
    def has_room(self) -> bool:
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

    def submit(self, group: Group, timings: Sequence[Timing]) -> None:
        job, shard = _Job(group, timings), self._home(group.tag)
        self._line.append(job)
        shard.jobs.append(job)
        if shard.worker:
            shard.worker.ask(group.vectors, timings)
        else:
            self._start(shard)

    def finished(self, wait: bool = False) -> Iterator[tuple[Group, Fix | Failure]]:
        """The leading groups that are solved. With `wait`, all that were submitted."""
        while True:
            for shard in self._shards:
                self._collect(shard)
            while self._line and (outcome := self._line[0].outcome) is not None:
                yield self._line.popleft().group, outcome
            if not (wait and self._line):
                return
            poll = select.poll()
            for descriptor in self.descriptors:
                poll.register(descriptor, select.POLLIN)
            poll.poll(1000 * _WAIT_SECONDS)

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

    def _collect(self, shard: _Shard) -> None:
        if shard.worker is None:
            return
        for answer in shard.worker.answers():
            shard.jobs.popleft().outcome, shard.tags, shard.problems = answer
        if not shard.worker.is_alive:
            log.warning("a worker died; its tags' tracks start afresh in a new one")
            shard.worker.close()
            shard.worker, shard.tags, shard.problems = None, 0, {}
            self.restarts += 1
            if shard.jobs:  # This one may be what killed it, so it is not tried again.
                shard.jobs.popleft().outcome = Failure("its worker died")
            self._start(shard)

    def _start(self, shard: _Shard) -> None:
        """If no process can be had, as when memory is short, the next group tries again."""
        try:
            shard.worker = Worker(self._solving)
        except OSError as error:
            while shard.jobs:
                shard.jobs.popleft().outcome = Failure(f"no worker could be started: {error}")
        else:
            for job in shard.jobs:
                shard.worker.ask(job.group.vectors, job.timings)
            shard.worker.flush()
