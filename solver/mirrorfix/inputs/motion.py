"""When a tag moved and when it stood, from how its responses change.

Echoes arrive from all round, so a move of half a wavelength, which is 2 cm, gives each a new phase.
Two responses of a standing tag are then alike, and two of a walking tag are unrelated. People who
pass change only the few echoes that they cross. How unrelated two responses are says next to
nothing of a speed above 0.3 m/s, so this tells only the one state from the other.
"""

from array import array
from bisect import bisect_left
from collections.abc import Sequence

import numpy as np

from mirrorfix.messages import DelayVector

# A response is sampled at these delays after its first pulse, in units of one over its bandwidth.
_DELAYS = np.arange(-2, 38, 0.25)
# The pulse is taken for a Gaussian with this standard deviation, in the same units.
_PULSE_WIDTH = 0.5
# Amplitudes are raised to this power, so that the direct path does not drown the echoes.
_COMPRESSION = 0.3
# With fewer pulses than this, two responses are often alike by chance.
_FEWEST_PULSES = 6
# Responses are compared if they are this many seconds apart. In less time a walker moves too
# little, and in more a hand sways too far.
_APART_S = (0.08, 0.6)
# A response changes by 0 to 1. In traced rooms with people about, the median is under 0.15 for a
# standing tag, and 0.45 to 0.65 for a walking one, rising with the bandwidth. The line between the
# two is this share of the mean of all changes above a least value, and is never below that value.
_SHARE_OF_WALKING, _LEAST_WALKING = 0.65, 0.3
# Where nothing is known, the change is taken to be this far above that line.
_BENEFIT_OF_DOUBT = 0.05
# To start or stop costs as much as this excess of change, times the seconds for which it lasts.
# It is less within so many seconds of a time at which a stop is likely.
_SWITCH_COST, _LIKELY_SWITCH_COST, _LIKELY_WITHIN_S = 0.06, 0.015, 0.6


class Motion:
    """Of one tag. Give it each burst in order."""

    def __init__(self) -> None:
        self.dates = array("d")  # of every burst
        self._changes: list[tuple[float, float, float]] = []  # until when, since when, how much
        self._walking_sum, self._walking_count = 0.0, 0
        self._last: dict[str | None, tuple[float, np.ndarray]] = {}

    def add(self, date: float, burst: Sequence[DelayVector]) -> None:
        self.dates.append(date)
        for vector in burst:
            then, before = self._last.get(vector.station, (-np.inf, None))
            if abs(date - then) < _APART_S[0] or (response := _response(vector)) is None:
                continue
            if before is not None and 0 < date - then <= _APART_S[1]:
                # The best of all shifts, since a weak first pulse may be missed in either.
                change = 1 - float(np.abs(np.correlate(response, before, "same")).max())
                self._changes.append((date, then, change))
                if change > _LEAST_WALKING:
                    self._walking_sum += change
                    self._walking_count += 1
            self._last[vector.station] = date, response

    def change(self, times: np.ndarray) -> np.ndarray:
        """At each of some rising times, the mean over the stations. It is NaN where unknown."""
        low, high = (bisect_left(self._changes, (t,)) for t in (times[0], times[-1] + _APART_S[1]))
        ends, starts, changes = np.reshape(self._changes[low:high], (-1, 3)).T
        first, last = np.searchsorted(times, starts), np.searchsorted(times, ends)

        def total(values: np.ndarray) -> np.ndarray:
            edges = [np.bincount(at, values, len(times) + 1) for at in (first, last)]
            return np.cumsum(edges[0] - edges[1])[:-1]

        counts = total(np.ones(len(changes)))
        return np.where(counts > 0, total(changes) / np.maximum(counts, 1), np.nan)

    def is_moving(self, times: np.ndarray, likely_stops: np.ndarray) -> np.ndarray:
        """At each of some evenly rising times, by Viterbi's algorithm. In doubt, it moves."""
        step = (times[-1] - times[0]) / (len(times) - 1)
        line = max(
            _SHARE_OF_WALKING * self._walking_sum / (self._walking_count or 1), _LEAST_WALKING
        )
        excess = step * np.nan_to_num(self.change(times) - line, nan=_BENEFIT_OF_DOUBT)
        is_near = (np.abs(times[:, None] - likely_stops) < _LIKELY_WITHIN_S).any(axis=1)
        costs = np.where(is_near, _LIKELY_SWITCH_COST, _SWITCH_COST)
        # With two states, only the lead of the best path that ends moving need be kept.
        leads = np.zeros(len(times) + 1)
        for i, (gain, cost) in enumerate(zip(excess, costs, strict=True)):
            leads[i + 1] = min(max(leads[i], -cost), cost) + gain
        moving = leads[1:] >= 0
        for i in reversed(range(len(times) - 1)):
            if abs(leads[i + 1]) <= costs[i + 1]:
                moving[i] = moving[i + 1]
        return moving


def _response(vector: DelayVector) -> np.ndarray | None:
    """Of unit length, if the vector holds enough of one."""
    amplitudes, phases, bandwidth_hz = vector.amplitudes, vector.phases, vector.bandwidth_hz
    if not (amplitudes and phases and bandwidth_hz):
        return None
    with np.errstate(all="ignore"):  # Absurd numbers end as NaN.
        delays = np.subtract(vector.delays_ns, vector.delays_ns[0]) * bandwidth_hz * 1e-9
        pulses = np.exp(-0.5 * ((_DELAYS[:, None] - delays) / _PULSE_WIDTH) ** 2)
        taps = pulses @ (np.array(amplitudes) * np.exp(1j * np.array(phases)))
        taps = np.abs(taps) ** _COMPRESSION * np.exp(1j * np.angle(taps))
        taps /= np.linalg.norm(taps)
    is_rich = (delays < _DELAYS[-1]).sum() >= _FEWEST_PULSES
    return taps if is_rich and np.isfinite(taps).all() else None
