"""The node's reading: checks each message, gathers the vectors, and keeps replays to its pace."""

import math
import time
from collections import deque

from mirrorfix.clocks.fusion import Fusion
from mirrorfix.errors import MessageError
from mirrorfix.messages import DelayVector, decode, encode
from mirrorfix.messages.odometry import Odometry
from mirrorfix.net.server import Server
from mirrorfix.net.topics import PACE, PACE_BATCH, REPLAY_BEGINS, REPLAY_ENDS, Status, topic
from mirrorfix.node.ages import Ages
from mirrorfix.node.backlog import CAPACITY
from mirrorfix.node.health import NODE_NAME, Health
from mirrorfix.node.lateness import Lateness
from mirrorfix.node.odometry import Poses
from mirrorfix.site import Site

_MAX_TOKEN_BYTES = 64


class Intake:
    """What `read` takes in comes out of `fusion`, as groups, and out of `poses`."""

    def __init__(self, server: Server, health: Health, site: Site, window: float) -> None:
        self.fusion = Fusion(window, len(site.stations), max_open=2 * CAPACITY)
        self.poses = Poses(health.complain)
        self.lateness = Lateness(window)
        self.replayed_at = -math.inf  # when a recording's vector was last read
        self._ages = Ages()
        self._server, self._health = server, health
        self._pace_tokens: deque[bytes] = deque(maxlen=CAPACITY)
        # By connection, how many more vectors count as a replay's: its number may be used again.
        self._replaying: dict[int, int] = {}
        self.use(site)

    def use(self, site: Site) -> None:
        self._site = site
        self._health.set_stations(station.name for station in site.stations)
        self.fusion.use(site)

    def read(self, until: float) -> None:
        self._ages.look(time.monotonic())
        while (now := time.monotonic()) < until and (message := self._server.receive()):
            frames, connection = message
            self._ages.look(now)
            try:
                self._take(frames, connection, now)
            except MessageError as error:
                self._health.received += 1
                self._health.refuse(frames[0], error)

    def review_lateness(self, now: float) -> None:
        self.lateness.review(now)
        self.fusion.waits = self.lateness.waits

    def let_replays_go_on(self) -> None:
        while self._pace_tokens:
            self._server.answer_pace(self._pace_tokens.popleft())

    def _take(self, frames: list[bytes], connection: int, now: float) -> None:
        if len(frames) != 2:
            raise MessageError(f"it has {len(frames)} frames; send a topic, then one JSON object")
        name, payload = frames
        if name.startswith(b"delays/"):
            self._take_vector(decode(payload, DelayVector), connection, now)
        elif name.startswith(b"odometry/"):
            self.poses.add(decode(payload, Odometry))
        elif name.startswith(b"status/"):
            status = decode(payload, Status)
            if status.role != "receiver" or status.node == NODE_NAME:
                raise MessageError("only a receiver's status is passed on")
            self._server.send(topic("status", status.node), encode(status))
        elif name.startswith(PACE) and len(name) <= _MAX_TOKEN_BYTES:
            self._pace_tokens.append(name)
            # Where stations miss bursts, a replay cannot tell that it pauses between two.
            if payload in (REPLAY_BEGINS, REPLAY_ENDS):
                self.fusion.let_go(connection)
            self._replaying[connection] = 0 if payload == REPLAY_ENDS else 2 * PACE_BATCH
            if payload == REPLAY_BEGINS:
                self.fusion.forget()
        else:
            raise MessageError("send delay vectors on the topic delays/<station>/<tag>/")

    def _take_vector(self, vector: DelayVector, connection: int, now: float) -> None:
        station = self._site.station(vector.station)
        self._health.received += 1
        if left := self._replaying.get(connection):
            self._replaying[connection] = left - 1
            self.replayed_at = now
        age = 0.0 if left else self._ages.age(station.name, vector.time, now, time.time())
        if not self.fusion.add(vector, now, connection if left else None, age):
            self._health.duplicates += 1
            return
        self._health.heard(station.name, vector, connection, now)
        if len(self._site.stations) > 1 and vector.time and not (left or age):
            self.lateness.hear(station.name, vector, now)
