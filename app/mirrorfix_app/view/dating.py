"""How old the solver's messages are when they reach the map, whose host may keep another time."""

import time

from mirrorfix.messages import Fix
from mirrorfix.net import Status
from mirrorfix.node.ages import PLAUSIBLE_AGE_SECONDS, Ages


class Dating:
    """Fixes are dated by the solver's clock, which each of its statuses shows."""

    def __init__(self) -> None:
        self._ages = Ages()
        self._held_s = 0.0  # of the last status, on its way here
        self._ahead_s = 0.0  # the solver's clock, of this host's
        self._is_replaying = False

    def look(self) -> None:
        self._ages.look(time.time())  # Unlike the monotonic clock, this runs while a laptop sleeps.

    def status_age(self, status: Status) -> float:
        if status.role == "solver":
            self._is_replaying = status.replaying
            if status.time:
                now = time.time()
                self._held_s = self._ages.age(status.role, status.time, now, now + self._ahead_s)
                self._ahead_s = status.time + self._held_s - now
        return self._held_s

    def fix_age(self, fix: Fix) -> float:
        """The seconds since it was measured; or since it was sent, if its time cannot tell."""
        is_dated = not (self._is_replaying or self.is_misdated(fix))
        return max(self._held_s, self._since(fix) if is_dated else 0.0)

    def is_misdated(self, fix: Fix) -> bool:
        return not self._is_replaying and abs(self._since(fix)) > PLAUSIBLE_AGE_SECONDS

    def _since(self, fix: Fix) -> float:
        return time.time() + self._ahead_s - fix.time
