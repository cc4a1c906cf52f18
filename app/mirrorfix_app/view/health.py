"""The nodes' status messages, boiled down to what the page shows."""

import math
from typing import Any

from mirrorfix.net import Status

SILENT_S = 3.0  # A node speaks every second, so three silences mean that it has gone.
QUIET_S = 3.0
RECENT_S = 10.0  # How long a loss or a refusal keeps its figure lit.
MAX_RECEIVERS = 256
BEHIND_S = 2.0  # Fixes that are older than this on arrival are no longer the present.
# The problems that put the positions in doubt, and so go over the map.
ALERTS = ("overload", "site", "clocks", "room", "late")
_MISDATED = (
    "map: the fixes' times are far from the present, so their ages count from their arrival; "
    "they are a recording's, or a receiver's clock is not set"
)


class Health:
    """Written by one thread and read by others. Times are `time.monotonic()`."""

    def __init__(self) -> None:
        self._solver: tuple[Status, float] | None = None
        self._receivers: dict[str, tuple[Status, float]] = {}
        self._last_loss = self._last_refusal = self._last_misdated = -math.inf
        self._last_old = -math.inf, 0.0  # when a fix came that was old, and how old

    def post(self, status: Status, now: float) -> None:
        if status.role == "receiver":
            others = [item for item in self._receivers.items() if item[0] != status.node]
            self._receivers = dict([*others, (status.node, (status, now))][-MAX_RECEIVERS:])
            return
        if self._solver:
            before = self._solver[0]
            if _losses(status) > _losses(before):
                self._last_loss = now
            if status.refused > before.refused:
                self._last_refusal = now
        self._solver = status, now

    def note_fix(self, age_s: float, is_misdated: bool, now: float) -> None:
        if age_s > BEHIND_S:
            self._last_old = now, age_s
        if is_misdated:
            self._last_misdated = now

    def summary(self, now: float) -> dict[str, Any]:
        if not self._solver or now - self._solver[1] > SILENT_S:
            return {"mode": "live", "solver": None, "stations": [], "alerts": {}, "problems": []}
        status = self._solver[0]
        receivers = [node for node, heard in self._receivers.values() if now - heard <= SILENT_S]
        problems = [
            f"{node.node}: {problem}"
            for node in (status, *receivers)
            for problem in _problems(node)
        ]
        return {
            "mode": "recording" if status.replaying else "live",
            "solver": {
                "vector_rate": status.received_hz,
                "fix_rate": status.published_hz,
                "latency_ms": status.latency_ms.p99 if status.latency_ms else None,
                "lost": _losses(status),
                "losing": now - self._last_loss < RECENT_S,
                "has_problems": bool(status.problems),
                "refused": status.refused,
                "refusing": now - self._last_refusal < RECENT_S,
            },
            "stations": [
                {
                    "name": station.name,
                    "rate": station.rate_hz,
                    "silent_s": station.age_s,
                    "quiet": station.age_s is None or station.age_s > QUIET_S,
                }
                for station in status.stations
            ],
            "alerts": self._delay(status, now)
            | {key: status.problems[key] for key in ALERTS if key in status.problems},
            "problems": problems + [_MISDATED] * (now - self._last_misdated < RECENT_S),
        }

    def _delay(self, status: Status, now: float) -> dict[str, str]:
        """An alert, if the fixes are old. The solver knows whether it is the cause."""
        came, age_s = self._last_old
        if status.behind_s > BEHIND_S or "overload" in status.problems:
            return {"overload": f"its fixes are up to {status.behind_s:.0f} s old"}
        if now - came < SILENT_S:
            cause = "a receiver or the network is slow, or a receiver's clock is wrong"
            return {"old": f"fixes are {age_s:.0f} s old when they arrive; {cause}"}
        return {}


def _problems(status: Status) -> list[str]:
    problems = [text for key, text in status.problems.items() if key not in ALERTS]
    if overflows := status.counts.get("overflows"):
        problems.append(f"samples were lost in overflows: {overflows} so far")
    return problems


def _losses(status: Status) -> int:
    return status.lost + status.dropped
