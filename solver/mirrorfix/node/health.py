"""What the solver node counts, and the status message that tells it."""

import logging
import time
from collections import Counter, OrderedDict, deque
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from mirrorfix.messages import DelayVector
from mirrorfix.net.topics import Latency, StationStatus, Status

log = logging.getLogger(__name__)

NODE_NAME = "solver"
# A trouble that repeats is printed this often, and stays in the status this long.
COMPLAINT_SECONDS = 10.0
_MAX_COMPLAINT_LENGTH = 500
_PUBLISHERS_PER_STATION = 8
_MAX_CONNECTIONS = 1024


@dataclass
class _Station:
    received: int = 0
    reported: int = 0
    lost: int = 0
    heard_at: float | None = None
    clock_offset: float | None = None
    # The last `seq` of each publisher that has lately spoken for this station.
    seqs: deque[int] = field(default_factory=lambda: deque(maxlen=_PUBLISHERS_PER_STATION))

    def gap_before(self, seq: int) -> int:
        """How many numbers `seq` skips. One that is below all others is of a new publisher."""
        previous = None
        for last in self.seqs:
            if last <= seq and (previous is None or last > previous):
                previous = last
        if previous is not None:
            self.seqs.remove(previous)
        self.seqs.append(seq)
        return 0 if previous is None else max(0, seq - previous - 1)


class Health:
    """Every message that is `received` ends up refused, a duplicate, dropped, queued or solved."""

    def __init__(self, stations: Iterable[str]) -> None:
        self.received = 0
        self.published = 0
        self.lost = 0
        self.dropped = 0
        self.refused = 0
        self.duplicates = 0
        self.counts = Counter(dict.fromkeys(("failed", "log_lost", "site_reloads"), 0))
        self._stations: dict[str, _Station] = {}
        self._connection_seqs: OrderedDict[int, int] = OrderedDict()
        self._latencies: list[float] = []
        self._complaints: dict[str, tuple[float, str]] = {}
        self._started = self._reported_at = time.monotonic()
        self._reported = (0, 0)
        self.set_stations(stations)

    def set_stations(self, names: Iterable[str]) -> None:
        self._stations = {name: self._stations.get(name, _Station()) for name in names}

    def heard(self, name: str, vector: DelayVector, connection: int, now: float) -> None:
        station = self._stations[name]
        station.received += 1
        station.heard_at = now
        station.clock_offset = vector.time - time.time() if vector.time else None
        if vector.seq is not None:
            # A station's numbers show what was lost while it reconnected. A connection's numbers
            # excuse the gaps of a publisher that speaks for several stations.
            gap = station.gap_before(vector.seq)
            last = self._connection_seqs.pop(connection, None)
            if last is not None and last < vector.seq:
                gap = min(gap, vector.seq - last - 1)
            self._connection_seqs[connection] = vector.seq
            if len(self._connection_seqs) > _MAX_CONNECTIONS:
                self._connection_seqs.popitem(last=False)
            station.lost += gap
            self.lost += gap

    def sent(self, latency: float) -> None:
        self.published += 1
        self._latencies.append(latency)

    def refuse(self, topic: bytes, reason: object, messages: int = 1) -> None:
        self.refused += messages
        shown = topic[:80].decode(errors="replace")
        self.complain("message", f"skipped a message on {shown!r}: {reason}")

    def complain(self, subject: str, text: str) -> None:
        """Print a trouble and put it in the status, unless one on that subject is still there."""
        now = time.monotonic()
        if subject not in self._complaints or now > self._complaints[subject][0]:
            text = "".join(c if c.isprintable() else "?" for c in text[:_MAX_COMPLAINT_LENGTH])
            self._complaints[subject] = (now + COMPLAINT_SECONDS, text)
            log.warning("%s", text)

    def status(self, queued: int, counts: Mapping[str, int], problems: Mapping[str, str]) -> Status:
        """The status now. Rates and latencies are of the time since the last call."""
        now = time.monotonic()
        elapsed = max(now - self._reported_at, 1e-3)
        complaints = {key: text for key, (until, text) in self._complaints.items() if now < until}
        status = Status(
            node=NODE_NAME,
            role="solver",
            time=time.time(),
            uptime_s=round(now - self._started, 1),
            received=self.received,
            published=self.published,
            lost=self.lost,
            dropped=self.dropped,
            refused=self.refused,
            duplicates=self.duplicates,
            queued=queued,
            received_hz=round((self.received - self._reported[0]) / elapsed, 1),
            published_hz=round((self.published - self._reported[1]) / elapsed, 1),
            latency_ms=_percentiles(self._latencies),
            stations=tuple(
                StationStatus(
                    name=name,
                    received=s.received,
                    lost=s.lost,
                    rate_hz=round((s.received - s.reported) / elapsed, 1),
                    age_s=None if s.heard_at is None else round(now - s.heard_at, 3),
                    clock_offset_s=None if s.clock_offset is None else round(s.clock_offset, 3),
                )
                for name, s in self._stations.items()
            ),
            counts={**self.counts, **counts},
            problems={**complaints, **problems},
        )
        self._reported_at, self._reported = now, (self.received, self.published)
        self._latencies.clear()
        for station in self._stations.values():
            station.reported = station.received
        return status


def _percentiles(seconds: list[float]) -> Latency | None:
    if not seconds:
        return None
    ordered = sorted(seconds)
    ranks = (len(ordered) // 2, len(ordered) * 99 // 100, -1)
    return Latency(*(round(1000 * ordered[rank], 2) for rank in ranks))
