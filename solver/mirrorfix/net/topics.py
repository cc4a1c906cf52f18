"""The messages that exist only on sockets, and the topic of every message."""

from typing import Literal

import msgspec

from mirrorfix.messages import DelayVector, Fix, Point


class ZoneEvent(msgspec.Struct, frozen=True, kw_only=True):
    """A tag has entered or left a zone. `seq`, `time` and `position` are of the deciding fix."""

    v: int = 1
    tag: str
    seq: int
    time: float
    zone: str
    event: Literal["enter", "leave"]
    position: Point


class Evidence(msgspec.Struct, frozen=True, kw_only=True):
    """The delay vectors behind the fix that has this `seq`."""

    v: int = 1
    tag: str
    seq: int
    vectors: tuple[DelayVector, ...]


class Latency(msgspec.Struct, frozen=True):
    """From a fix's first vector being read to the fix being sent, since the last status."""

    p50: float
    p99: float
    max: float


class StationStatus(msgspec.Struct, frozen=True, kw_only=True):
    """How one station's vectors are arriving. A station never heard has no age or offset."""

    name: str
    received: int = 0
    lost: int = 0
    rate_hz: float = 0.0
    age_s: float | None = None
    clock_offset_s: float | None = None


class Status(msgspec.Struct, frozen=True, kw_only=True):
    """A node's health, once a second. Counts run from the node's start."""

    v: int = 1
    node: str
    role: Literal["solver", "receiver"]
    time: float
    uptime_s: float
    received: int = 0
    published: int = 0
    lost: int = 0
    dropped: int = 0
    refused: int = 0
    duplicates: int = 0
    queued: int = 0
    received_hz: float = 0.0
    published_hz: float = 0.0
    latency_ms: Latency | None = None
    behind_s: float = 0.0
    replaying: bool = False
    stations: tuple[StationStatus, ...] = ()
    counts: dict[str, int] = {}
    problems: dict[str, str] = {}


Published = Fix | ZoneEvent | Evidence | Status

# The first level of the topics on the positions socket, and what each carries.
KINDS: dict[str, type[Published]] = {
    "position": Fix,
    "zone": ZoneEvent,
    "evidence": Evidence,
    "status": Status,
}

# A lossless publisher sends `pace/<token>/`, and waits until the solver, having room for more,
# subscribes to that very topic. A solver shows that it answers by subscribing to `pace/`.
PACE = b"pace/"
REPLAY_BEGINS, REPLAY_ENDS = b'{"begins":true}', b'{"ends":true}'
# It sends this many vectors, and the rest of their last burst, between two of them.
PACE_BATCH = 128


def topic(kind: str, *names: str) -> bytes:
    """A topic with a level for each name, in which `%` stands as `%25` and `/` as `%2F`."""
    levels = (name.replace("%", "%25").replace("/", "%2F") for name in names)
    return "/".join((kind, *levels, "")).encode()
