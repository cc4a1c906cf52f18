"""Which tags are on the air, and what would spoil a leg that is walked now."""

import math
from collections import deque
from collections.abc import Sequence

from mirrorfix.messages import DelayVector
from mirrorfix.net import Status
from mirrorfix.site import Site

RECENT_S = 3.0
_SLOWEST_HZ = 2.5  # At 1 m/s, a slower tag leaves gaps along a track.
_LATEST_MS = 250  # Bursts that are always later than this are taken for those of a slow clock.


class Hearing:
    def __init__(self, site: Site) -> None:
        self._stations = [station.name for station in site.stations]
        self._references = {reference.tag for reference in site.references}
        self._recent: deque[tuple[float, str, set[str | None]]] = deque()
        self._solver_at = -math.inf
        self._is_late = False

    def add_burst(self, vectors: Sequence[DelayVector], now: float) -> None:
        self._solver_at = now
        self._forget(now)
        if vectors[0].tag not in self._references:
            self._recent.append((now, vectors[0].tag, {vector.station for vector in vectors}))

    def add_status(self, status: Status, now: float) -> None:
        if status.role == "solver":
            self._solver_at = now
            self._is_late = status.latency_ms is not None and status.latency_ms.p50 > _LATEST_MS

    def tags(self, now: float) -> list[str]:
        """Those that a walker may be carrying."""
        self._forget(now)
        return sorted({tag for _, tag, _ in self._recent})

    def rate_hz(self, tag: str | None, now: float) -> float:
        self._forget(now)
        times = [time for time, heard, _ in self._recent if heard == tag]
        span = times[-1] - times[0] if times else 0.0
        return (len(times) - 1) / span if span > 0 else len(times) / RECENT_S

    def is_solver_silent(self, now: float) -> bool:
        return now - self._solver_at > RECENT_S

    def trouble(self, tag: str | None, now: float) -> str | None:
        """What the walker should know while the solver runs, the worst first."""
        tags = self.tags(now)
        if tag is None and len(tags) > 1:
            return "Several tags are heard. Choose the one that you carry."
        if tag not in tags:
            return "Your tag is not heard. Check that it sends, and that the receiver runs."
        if self._is_late:
            return "The solver is falling behind, which misdates bursts. Switch off other tags."
        heard = set().union(*(names for _, each, names in self._recent if each == tag))
        if len(self._stations) > 1 and (deaf := [s for s in self._stations if s not in heard]):
            return f"Not heard here by {', '.join(deaf)}."
        if self.rate_hz(tag, now) < _SLOWEST_HZ:
            return "Your tag seldom sends. Walk slowly."
        return None

    def _forget(self, now: float) -> None:
        while self._recent and self._recent[0][0] < now - RECENT_S:
            self._recent.popleft()
