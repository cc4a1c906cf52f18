"""The node's one loop: read, fuse, queue, synchronise, solve, log, publish."""

import math
import time
from collections import deque
from collections.abc import Sequence

import msgspec

from mirrorfix.clocks.fusion import REPLAY_PATIENCE, Group
from mirrorfix.messages import Fix, encode
from mirrorfix.messages.odometry import Odometry
from mirrorfix.net.server import Server
from mirrorfix.net.topics import Evidence, topic
from mirrorfix.node.backlog import CAPACITY, Backlog
from mirrorfix.node.health import NODE_NAME, Health
from mirrorfix.node.intake import Intake
from mirrorfix.node.log import Log
from mirrorfix.node.site_watch import SiteWatch
from mirrorfix.node.solving import Failure, Solving
from mirrorfix.node.workers import Workers
from mirrorfix.node.zones import Outlines, ZoneWatch

STATUS_SECONDS = 1.0
_CHORE_SECONDS = 0.1
# Reading stops after this long, and solving then gets as long, however fast messages come.
_READ_SECONDS = 0.01
# Workers that are full have work for far longer. Waking for each fix would only interrupt them.
_FULL_SECONDS = 0.005
# Replays may go on while fewer groups than this wait. A dozen at once then cannot overflow.
_PACE_LEVEL = CAPACITY // 8
_TOO_OLD = "the solver has fallen behind; dropping vectors that are too old to be of use"


class Node:
    """Serves one site until `stop` is called."""

    def __init__(
        self,
        server: Server,
        sites: SiteWatch,
        *,
        window: float,
        zone_margin: float,
        workers: int = 1,
        max_age_s: float = math.inf,
        log: Log | None = None,
    ) -> None:
        self.health = Health(station.name for station in sites.site.stations)
        self._server = server
        self._sites = sites
        self._max_age_s = max_age_s
        self._log = log
        if log is not None:
            log.complain = self.health.complain
        self._intake = Intake(server, self.health, sites.site, window)
        self._fusion = self._intake.fusion
        self._backlog = Backlog()
        self._solving: Solving | Workers = sites.prepared.solving
        if workers > 1:
            self._solving = Workers(sites.prepared.solving, workers, self.health.complain)
        self._poses: deque[list[Odometry]] = deque()  # of each group that is being solved
        self._behind_s = 0.0  # the greatest age of a fix since the last status
        self._zones = ZoneWatch(self._outlines(), zone_margin)
        self._next_chores = self._next_status = 0.0
        self._stopping = False

    def __enter__(self) -> "Node":
        return self

    def __exit__(self, *_: object) -> None:
        self._solving.close()

    def stop(self) -> None:
        """End `run`. Safe in a signal handler, and from another thread."""
        self._stopping = True

    def run(self) -> None:
        while not self._stopping:
            began = time.monotonic()
            self._intake.read(until=began + _READ_SECONDS)
            # By the time before reading: a vector that sat in the socket was not late.
            for group in self._fusion.release(began):
                self._queue(group)
            now = time.monotonic()
            self._solve(until=now + (now - began))
            if self._queued < _PACE_LEVEL:
                self._intake.let_replays_go_on()
            now = time.monotonic()
            if now >= self._next_chores:
                self._do_chores(now)
            if not self._backlog:
                until = min(self._fusion.deadline, self._next_chores)
                self._server.wait(until - now, self._solving.descriptors)
            elif not self._solving.has_room:
                time.sleep(_FULL_SECONDS)
        self._send_status()

    @property
    def _queued(self) -> int:
        return len(self._fusion) + len(self._backlog) + len(self._solving)

    def _queue(self, group: Group) -> None:
        if dropped := self._backlog.push(group):
            self._drop(dropped, "vectors come too fast to solve; dropping the oldest")

    def _drop(self, vectors: int, why: str) -> None:
        self.health.dropped += vectors
        self.health.complain("overload", why)

    def _solve(self, until: float) -> None:
        while True:
            for _ in range(self._solving.batch):
                # Half of the time that a fix may take is left for solving it.
                if dropped := self._backlog.shed_old(time.monotonic(), self._max_age_s / 2):
                    self._drop(dropped, _TOO_OLD)
                if self._backlog and self._solving.has_room:
                    self._submit(self._backlog.pop())
            for finished in self._solving.finished():
                self._conclude(*finished, self._poses.popleft())
            if not (self._backlog and self._solving.has_room) or time.monotonic() >= until:
                return

    def _submit(self, group: Group) -> None:
        # After the shedding and in the order of the fixes, so the clocks see what the log holds.
        try:
            timings = self._sites.prepared.synchroniser.timings(group.vectors)
        except Exception as error:  # A fault of ours with one vector must not stop every tag.
            self._conclude(group, Failure.of(error))
        else:
            self._poses.append(self._intake.poses.take(group.tag, group.vectors[0].time))
            self._solving.submit(group, timings, self._poses[-1])

    def _conclude(
        self, group: Group, outcome: Fix | Failure, poses: Sequence[Odometry] = ()
    ) -> None:
        if isinstance(outcome, Fix) and group.age(time.monotonic()) > self._max_age_s:
            self._drop(len(group.vectors), _TOO_OLD)
        elif isinstance(outcome, Fix):
            self._publish(msgspec.structs.replace(outcome, seq=self.health.published), group, poses)
        elif outcome.is_refusal:
            name = topic("delays", group.vectors[0].station or "", group.tag)
            self.health.refuse(name, outcome.reason, len(group.vectors))
        else:
            self.health.counts["failed"] += 1
            self.health.complain("solver", f"solving for {group.tag!r} failed: {outcome.reason}")

    def _publish(self, fix: Fix, group: Group, poses: Sequence[Odometry]) -> None:
        events = self._zones.update(fix)
        # First, so that whatever anyone has seen is in the log.
        if self._log is not None and not self._log.append(group.vectors, fix, events, poses):
            self.health.counts["log_lost"] += 1
        if self._server.subscriptions.want(name := topic("evidence", fix.tag)):
            evidence = Evidence(tag=fix.tag, seq=fix.seq, vectors=tuple(group.vectors))
            self._server.send(name, encode(evidence))
        self._server.send(topic("position", fix.tag), encode(fix))
        now = time.monotonic()
        self.health.sent(now - group.arrived)
        self._behind_s = max(self._behind_s, group.age(now))
        for event in events:
            self._server.send(topic("zone", fix.tag), encode(event))

    def _do_chores(self, now: float) -> None:
        self._next_chores = now + _CHORE_SECONDS
        self._server.wait(0)  # Clients must be let in even while there is no time to wait.
        self._intake.review_lateness(now)
        prepared = self._sites.prepared
        if self._sites.poll():
            self.health.counts["site_reloads"] += 1
            self._intake.use(self._sites.site)
            self._zones.redraw(self._outlines())
            if self._sites.prepared is not prepared:
                self._solving = self._solving.succeeded_by(self._sites.prepared.solving)
        if now >= self._next_status:
            # On a fixed beat, unless a whole beat was missed.
            late = now - self._next_status > STATUS_SECONDS
            self._next_status = (now if late else self._next_status) + STATUS_SECONDS
            self._send_status()

    def _send_status(self) -> None:
        counts = {
            "tags": self._solving.tags,
            "worker_restarts": self._solving.restarts,
            "subscriber_stalls": self._server.subscriber_stalls,
            "clients_refused": self._server.clients_refused,
        }
        problems = self._solving.problems | self._sites.prepared.synchroniser.problems
        for subject, text in (
            ("site", self._sites.problem),
            ("late", self._intake.lateness.problem),
        ):
            if text:
                problems[subject] = text
        now = time.monotonic()
        status = msgspec.structs.replace(
            self.health.status(self._queued, counts, problems),
            behind_s=round(max(self._behind_s, self._backlog.age(now)), 3),
            replaying=now - self._intake.replayed_at < REPLAY_PATIENCE,
        )
        self._behind_s = 0.0
        if self._log is not None:
            self._log.note(status)
        self._server.send(topic("status", NODE_NAME), encode(status))

    def _outlines(self) -> Outlines:
        return {zone.name: zone.corners for zone in self._sites.site.zones}
