"""How long a vector had been on its way when the node read it, whatever its station's clock says.

Vectors that were held up, in a socket or on the network, come after a silence that their times do
not show, and then in a rush. So the hold-up is the sum, from vector to vector, of the time between
their arrivals less the time between their stamps. A constant error of the clock cancels in that.
"""

import math
from dataclasses import dataclass

# Up to this many seconds between two vectors are taken off the sum, so that a clock that runs slow,
# as a simulator's may, is not taken for a hold-up.
_STEADY_SECONDS = 1.0
# The node has stood still if it did not look at its socket for this many seconds. What piled up
# meanwhile is taken to arrive within the second number of seconds.
_STALL_SECONDS, _RUSH_SECONDS = 1.0, 2.0
# A time more seconds ago than this is taken for a recording's, or for that of an unset clock.
PLAUSIBLE_AGE_SECONDS = 3000.0


@dataclass
class _Stream:
    arrived: float
    time: float
    held_s: float = 0.0


class Ages:
    """`now` is by `time.monotonic()`."""

    def __init__(self) -> None:
        self._streams: dict[str, _Stream] = {}
        self._looked = math.inf
        self._stall_s, self._rush_ends = 0.0, -math.inf

    def look(self, now: float) -> None:
        """Note that the node is reading its socket."""
        if now - self._looked > _STALL_SECONDS:
            earlier_s = self._stall_s if self._looked < self._rush_ends else 0.0
            self._stall_s, self._rush_ends = earlier_s + now - self._looked, now + _RUSH_SECONDS
        self._looked = now

    def age(self, station: str, time: float, now: float, unix_now: float) -> float:
        """The seconds by which a vector of this `time`, read `now`, was held up."""
        stall_s = self._stall_s if now < self._rush_ends else 0.0
        by_clock_s = unix_now - time if unix_now - time < PLAUSIBLE_AGE_SECONDS else 0.0
        if (stream := self._streams.get(station)) is None:
            stream = self._streams[station] = _Stream(now, time, min(stall_s, by_clock_s))
        silence_s = now - stream.arrived
        # Time that steps back is a clock being set, and no hold-up.
        slip_s = silence_s - max(time - stream.time, 0.0) - min(silence_s, _STEADY_SECONDS)
        # A sender of made-up times may pause as it likes, so a clock or a stall must bear it out.
        stream.held_s = max(0.0, min(stream.held_s + slip_s, max(stall_s, by_clock_s)))
        stream.arrived, stream.time = now, time
        return stream.held_s
