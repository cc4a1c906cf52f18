"""Which delay vectors make one fix. Files and the live node share this one rule."""

import math
from collections import OrderedDict, deque
from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import groupby
from typing import TYPE_CHECKING

from mirrorfix.errors import MirrorfixError
from mirrorfix.messages import ARRIVAL_PERIOD_NS, DelayVector

if TYPE_CHECKING:
    from mirrorfix.site import Site

# The vectors of one burst lie within this many seconds, as hosts on NTP can keep them.
DEFAULT_WINDOW = 0.02
# A vector is recent, and so can have a duplicate, while it is within both of these.
RECENT_VECTORS = 10_000
RECENT_SECONDS = 10.0
# A file of one station may be followed by a file of the next, so `group` looks far ahead.
MAX_OPEN_IN_FILES = 200_000
# Unix times are exact to a quarter of this, so a gap of just the window stays within it.
_ROUNDING = 1e-6
# How many of a tag's groups in one window's time can still be joined. It bounds the search.
_OPEN_PER_SLOT = 16
# A replay sends a burst's vectors in a row, but a busy machine may pause it for this many seconds.
REPLAY_PATIENCE = 2.0
# This many seconds are far more than any cable's delay, and less than any packet's length.
_CABLES = 1e-5


@dataclass(eq=False)
class Group:
    """The vectors of one fix, and when the first of them arrived, by the caller's clock."""

    vectors: list[DelayVector]
    arrived: float
    held_until: float = -math.inf  # while a replay may yet add to it
    measured: float | None = None  # by the caller's clock too; unknown for a replay's

    def age(self, now: float) -> float:
        """A replay's group has no age, since it waits for as long as it must."""
        return 0.0 if self.measured is None else now - self.measured

    @property
    def tag(self) -> str:
        return self.vectors[0].tag


class Fusion:
    """Gathers vectors into groups, and releases the groups in the order of their first vectors.

    A vector joins its tag's open group that is nearest in time, the latest among equals, unless
    that group has heard its station already or would then span more than the window, or unless
    the clock that they share shows that it is of another burst.

    `waits` gives the seconds, beyond the window, that a group waits for each late station.
    """

    def __init__(self, window: float, station_count: int | None, max_open: int) -> None:
        if not 0 <= window < math.inf:
            raise MirrorfixError(f"the window is {window}; give a number of seconds, 0 or more")
        self.window = window
        self.station_count = station_count
        self.waits: Mapping[str, float] = {}
        self._max_open = max_open
        self._open: deque[Group] = deque()
        self._slots: dict[tuple[str, float], list[Group]] = {}
        self._recent: OrderedDict[Hashable, float] = OrderedDict()
        self._held: dict[Hashable, Group] = {}
        self._clocks: dict[str | None, str] = {}
        self._crossing = 0.0

    def use(self, site: "Site") -> None:
        """Go by this site's stations, and by the clocks that they share."""
        west, south, east, north = site.floor_area.bounds
        self.station_count = len(site.stations)
        self._clocks = {s.name: s.clock for s in site.stations if s.clock is not None}
        self._crossing = _CABLES + 3 * math.hypot(east - west, north - south) / site.speed

    def __len__(self) -> int:
        return len(self._open)

    def add(
        self,
        vector: DelayVector,
        now: float = 0.0,
        replay: Hashable | None = None,
        age: float = 0.0,
    ) -> bool:
        """Take a vector in. Returns False, and does nothing else, for a duplicate.

        If it comes from a `replay`, its group waits for that replay's next vector, or `let_go`.
        Otherwise it was measured `age` seconds before `now`.
        """
        if self._is_duplicate(vector, now):
            return False
        home = self._nearest(vector)
        if home is not None and self._admits(home, vector):
            home.vectors.append(vector)
        else:
            home = Group([vector], now, measured=now - age if replay is None else None)
            self._open.append(home)
            slot = self._slots.setdefault(self._slot(vector), [])
            slot.append(home)
            del slot[:-_OPEN_PER_SLOT]
        if replay is not None:
            self.let_go(replay)
            self._held[replay], home.held_until = home, now + REPLAY_PATIENCE
        return True

    def let_go(self, replay: Hashable) -> None:
        """The replay has sent the whole of its last burst."""
        if held := self._held.pop(replay, None):
            held.held_until = -math.inf

    def release(self, now: float = -math.inf) -> Iterator[Group]:
        """The leading groups that every station has joined, or that have waited for the window."""
        while self._open and (
            self._is_complete(self._open[0])
            or now >= self.deadline
            or len(self._open) > self._max_open
        ):
            closed = self._open.popleft()
            key = self._slot(closed.vectors[0])
            if slot := [other for other in self._slots.pop(key, ()) if other is not closed]:
                self._slots[key] = slot
            yield closed

    @property
    def deadline(self) -> float:
        """When the leading group stops waiting for silent stations."""
        if not self._open:
            return math.inf
        leader = self._open[0]
        awaited = self.waits.keys() - {vector.station for vector in leader.vectors}
        wait = self.window + max((self.waits[station] for station in awaited), default=0.0)
        return max(leader.arrived + wait, leader.held_until)

    def forget(self) -> None:
        """Count no earlier vector as recent, so that a recording can be played again."""
        self._recent.clear()

    def _is_duplicate(self, vector: DelayVector, now: float) -> bool:
        if vector.seq is None:
            return False
        key = (vector.station, vector.tag, vector.seq, vector.time)
        if now - self._recent.get(key, -math.inf) <= RECENT_SECONDS:
            return True
        self._recent[key] = now
        self._recent.move_to_end(key)
        if len(self._recent) > RECENT_VECTORS:
            self._recent.popitem(last=False)
        return False

    def _slot(self, vector: DelayVector) -> tuple[str, float]:
        return vector.tag, vector.time // (self.window + _ROUNDING)

    def _nearest(self, vector: DelayVector) -> Group | None:
        tag, slot = self._slot(vector)
        nearest, least = None, math.inf
        for step in (0, -1, 1):
            for each in self._slots.get((tag, slot + step), ()):
                if (apart := abs(each.vectors[0].time - vector.time)) <= least:
                    nearest, least = each, apart
        return nearest

    def _admits(self, group: Group, vector: DelayVector) -> bool:
        if vector.station is None or self._is_complete(group):
            return False
        for other in group.vectors:
            apart = abs(other.time - vector.time)
            if other.station == vector.station or apart > self.window + _ROUNDING:
                return False
            if apart and self._are_two_bursts(other, vector):
                return False
        return True

    def _are_two_bursts(self, one: DelayVector, other: DelayVector) -> bool:
        """A tag may send twice within the window, and each station miss one of the two."""
        clock = self._clocks.get(one.station)
        if clock is None or clock != self._clocks.get(other.station):
            return False
        if one.arrival_ns is None or other.arrival_ns is None:
            return False
        ticks = one.arrival_ns % ARRIVAL_PERIOD_NS - other.arrival_ns % ARRIVAL_PERIOD_NS
        apart = math.remainder(ticks, ARRIVAL_PERIOD_NS) * 1e-9
        # If `time` does not bear it out, it is the clock that is wrong, and that is told later.
        return abs(apart) > self._crossing and abs(one.time - other.time - apart) < abs(apart) / 2

    def _is_complete(self, group: Group) -> bool:
        # A vector that names no station belongs to a site that has only one.
        return len(group.vectors) == self.station_count or group.vectors[0].station is None


def group(
    vectors: Iterable[DelayVector],
    window: float = DEFAULT_WINDOW,
    station_count: int | None = None,
    site: "Site | None" = None,
) -> Iterator[list[DelayVector]]:
    """The vectors of each fix, without duplicates, in the order of their first vectors.

    Given the site's `station_count`, a group comes out as soon as every station has joined it.
    Given the `site`, its shared clocks also keep apart bursts that are closer than the window.
    Vectors from a solver's log say which fix they went into, and are grouped just so again.
    """
    fusion = Fusion(window, station_count, MAX_OPEN_IN_FILES)
    if site is not None:
        fusion.use(site)
    for is_logged, run in groupby(vectors, lambda vector: vector.fix is not None):
        if is_logged:
            yield from _as_logged(run)
            continue
        for vector in run:
            fusion.add(vector)
            yield from (closed.vectors for closed in fusion.release())
        yield from (closed.vectors for closed in fusion.release(math.inf))


def _as_logged(vectors: Iterable[DelayVector]) -> Iterator[list[DelayVector]]:
    """A restarted solver counts from 0 again, so the number alone does not tell fixes apart."""
    gathered: list[DelayVector] = []
    for vector in vectors:
        if any(
            (other.fix, other.tag) != (vector.fix, vector.tag) or other.station == vector.station
            for other in gathered
        ):
            yield gathered
            gathered = []
        gathered.append(vector)
    yield gathered
