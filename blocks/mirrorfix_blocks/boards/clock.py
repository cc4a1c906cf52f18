"""When a response came: by the chip's own counter, and by the computer's clock."""

import logging
from typing import NamedTuple

from mirrorfix_blocks.boards import chip
from mirrorfix_blocks.boards.details import Details

log = logging.getLogger(__name__)

_WRAP_S = chip.TICKS_PER_WRAP / chip.TICKS_PER_SECOND
# Two clocks may drift apart by this share, which is more than any two crystals differ by.
_DRIFT = 1e-4
# Printing may lag this far behind receiving. A greater lag means that the counter was restarted.
_MAX_LAG_S = 1.0
# A firmware's clock that falls below this share of its last reading has started again from 0.
_RESTARTED = 0.5


class Moment(NamedTuple):
    time: float
    stamp_ns: float | None  # of the chip's first path, by its own clock, modulo a second


class Clock:
    """A port's responses cannot come before they are received. A pipe may hold a replay."""

    def __init__(self, name: str, is_port: bool) -> None:
        self._name, self._is_port = name, is_port
        self._printed: float | None = None  # the firmware's last time, with its restarts added
        self._restarts_s = 0.0
        self._base = 10
        self._ticks: int | None = None  # of the last stamp, with its wraps counted
        self._time = 0.0
        self._arrived: float | None = None

    def date(self, details: Details, arrived: float | None) -> Moment:
        stamp, before = self._stamp(details), self._printed
        has_restarted = self._note_printed(details.seconds)
        printed = None if details.seconds is None else self._printed
        if stamp is None:
            if printed is not None and (arrived is None or not self._is_port):
                return Moment(printed, None)
            return Moment(self._time if arrived is None else arrived, None)
        # The counter wraps every 17 s, so another clock must say how often it has.
        if printed is not None and before is not None:
            elapsed_s = printed - before
        else:
            elapsed_s = arrived - self._arrived if arrived and self._arrived else 0.0
        if self._ticks is None:
            self._ticks, self._time = stamp, arrived or 0.0
        elif has_restarted:
            self._ticks, self._time = stamp, self._advanced(elapsed_s, arrived)
        else:
            step = (stamp - self._ticks) % chip.TICKS_PER_WRAP
            unseen = (elapsed_s - step / chip.TICKS_PER_SECOND) / _WRAP_S
            step += max(round(unseen), 0) * chip.TICKS_PER_WRAP
            self._ticks += step
            self._time = self._advanced(step / chip.TICKS_PER_SECOND, arrived)
        self._arrived = arrived
        stamp_ns = self._ticks % chip.TICKS_PER_SECOND / chip.TICKS_PER_SECOND * 1e9
        return Moment(self._time, None if details.is_rounded else stamp_ns)

    def _note_printed(self, seconds: float | None) -> bool:
        """Whether the board has restarted. Then at least its new uptime has passed."""
        if seconds is None:
            return False
        last = self._printed
        has_restarted = last is not None and seconds < _RESTARTED * (last - self._restarts_s)
        if last is not None and has_restarted:
            log.warning("%s: the board restarted; how long it was off is not known", self._name)
            self._restarts_s = last
        self._printed = self._restarts_s + seconds
        return has_restarted

    def _advanced(self, step_s: float, arrived: float | None) -> float:
        """The counter has none of a port's jitter, so it dates from the promptest arrival."""
        time = self._time + step_s
        if arrived is None:
            return time
        if arrived - time > _MAX_LAG_S:
            return arrived
        return min(time + _DRIFT * step_s, arrived) if self._is_port else time

    def _stamp(self, details: Details) -> int | None:
        """Only all 40 bits will do. Fewer may be their low half, or the firmware's milliseconds."""
        if details.stamp is None:
            return None
        digits, base = details.stamp
        self._base = base or self._base  # hex without its 0x may happen to have no letter
        stamp = int(digits, self._base)
        is_wide = stamp >= 2**32 or (self._base == 16 and len(digits) >= 10)
        is_known = is_wide or self._ticks is not None
        return stamp if is_known and stamp < chip.TICKS_PER_WRAP else None
