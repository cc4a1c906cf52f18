"""Finds the stations whose vectors steadily miss their bursts, and says why.

A station's vectors may arrive late with the right times. Bursts then wait for them. Or their times
may differ from the other stations'. Which burst they belong to is then unknown, so it is only told.
"""

import logging
import math
import statistics
from collections import OrderedDict, defaultdict, deque
from dataclasses import dataclass

from mirrorfix.messages import DelayVector

log = logging.getLogger(__name__)

# Every fix waits as long as the latest station, so beyond this many seconds none waits.
MOST_WAIT_SECONDS = 0.5
# A station is judged by its last so many bursts, once it has had the second number of them.
_SAMPLES, _FEWEST_SAMPLES = 20, 4
# Bursts wait this many times a station's usual lateness, to allow for its jitter.
_MARGIN = 1.5
# A station that has been silent for this many seconds is no longer waited for.
_SILENT_SECONDS = 3.0
# So many bursts of each tag are remembered, for so many tags.
_BURSTS, _TAGS = 32, 2000


@dataclass(slots=True)
class _Burst:
    time: float
    arrived: float
    stations: set[str]
    latest: float  # the latest time of its tag's bursts so far


class Lateness:
    """`review` brings `waits` and `problem` up to date with what `hear` has been given."""

    def __init__(self, window: float) -> None:
        self.waits: dict[str, float] = {}  # by station, in seconds beyond the window
        self.problem: str | None = None
        self._window = window
        self._bursts: OrderedDict[str, deque[_Burst]] = OrderedDict()
        self._heard: dict[str, float] = {}
        self._delays: dict[str, deque[float]] = defaultdict(lambda: deque(maxlen=_SAMPLES))
        self._skews: dict[str, deque[float]] = defaultdict(lambda: deque(maxlen=_SAMPLES))

    def hear(self, station: str, vector: DelayVector, now: float) -> None:
        self._heard[station] = now
        bursts = self._bursts.pop(vector.tag, None) or deque(maxlen=_BURSTS)
        self._bursts[vector.tag] = bursts
        if len(self._bursts) > _TAGS:
            self._bursts.popitem(last=False)
        latest = bursts[-1].latest if bursts else -math.inf
        for burst in reversed(bursts) if vector.time - latest <= self._window else ():
            if abs(burst.time - vector.time) <= self._window and station not in burst.stations:
                burst.stations.add(station)
                self._delays[station].append(now - burst.arrived)
                return
        self._delays[station].append(0.0)
        bursts.append(_Burst(vector.time, now, {station}, max(latest, vector.time)))
        if len(bursts) >= 4 and vector.range_m is None:  # Ranges are measured in turn.
            self._note_skew(bursts[-4], bursts[-3], bursts[-2])

    def review(self, now: float) -> None:
        for station in [name for name, at in self._heard.items() if now - at > _SILENT_SECONDS]:
            for table in (self._heard, self._delays, self._skews):
                table.pop(station, None)
        self.waits, problems = {}, []
        for station, delays in sorted(self._delays.items()):
            late_s = statistics.median_low(delays) if len(delays) >= _FEWEST_SAMPLES else 0.0
            if self._window / 2 < late_s <= MOST_WAIT_SECONDS:
                self.waits[station] = _MARGIN * late_s
            if late_s > self._window:
                outcome = "fixes wait for them" if station in self.waits else "bursts are split"
                problems.append(
                    f"the vectors of station {station!r} arrive {1000 * late_s:.0f} ms late, so "
                    f"{outcome}; check its receiver's load and its network"
                )
            elif skew_s := self._steady_skew(station):
                problems.append(
                    f"the times of station {station!r} are {1000 * abs(skew_s):.0f} ms "
                    f"{'later' if skew_s > 0 else 'earlier'} than the others', so bursts are "
                    "split; set its host's clock by NTP, or raise --window above that"
                )
        if problems and not self.problem:
            log.warning("%s", "; ".join(problems))
        self.problem = "; ".join(problems) or None

    def _note_skew(self, before: _Burst, burst: _Burst, after: _Burst) -> None:
        """A burst is a split-off part if other stations, and no fewer, heard those beside it."""
        skew_s = min(burst.time - before.time, burst.time - after.time, key=abs)
        is_apart = burst.stations.isdisjoint(before.stations | after.stations)
        # Of two equal parts, the later is blamed.
        is_lesser = (len(burst.stations), -skew_s) < (len(before.stations), 0)
        for station in burst.stations:
            self._skews[station].append(skew_s if is_apart and is_lesser else math.nan)

    def _steady_skew(self, station: str) -> float | None:
        skews = [skew for skew in self._skews[station] if abs(skew) > self._window]
        if len(skews) <= _SAMPLES / 2:
            return None
        return math.copysign(statistics.median(map(abs, skews)), statistics.median_high(skews))
