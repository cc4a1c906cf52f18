"""A tag at a known place, by which the stations set their clocks."""

import math
from itertools import combinations

import numpy as np

from mirrorfix.clocks.echoes import Echoes, Placement
from mirrorfix.clocks.offsets import Offsets
from mirrorfix.inference.search import Search
from mirrorfix.learning.estimator import Estimator
from mirrorfix.learning.neighbourhoods import MOST_STATIONS, nearest
from mirrorfix.learning.sightings import Edge, leading_edge
from mirrorfix.learning.state import USABLE, Cases
from mirrorfix.messages import DelayVector
from mirrorfix.site.description import Reference
from mirrorfix.timing import Arrivals, Timing, wrapped

SILENCE_S = 2.0  # A tag is silent after this long, or after so many of its usual intervals.
_SILENT_INTERVALS = 4
_LONGEST_INTERVAL_S = 15.0
_GATE = 5.0  # An offset this many deviations from its forecast is a surprise.
_PATIENCE = 3  # A surprise is taken to last once it has come in so many bursts in a row.
_SETTLED = 5  # Before so many updates of a pair, a surprise may mean that the first was wrong.
_MOVED_SHARE = 2 / 3  # The tag has moved if its echoes change at this share of the stations.


class ReferenceClock:
    """Follows every pair of stations that hear one reference tag, so no station is essential.

    On a large floor, those are the stations nearest to it.
    """

    def __init__(self, search: Search, reference: Reference) -> None:
        site, place = search.site, search.finder.in_space(reference.position)
        self.tag, self._search = reference.tag, search
        self._ns_per_metre, self._floor_ns = 1e9 / site.speed, 0.0
        members = nearest(site, range(len(site.stations)), [place], MOST_STATIONS)
        stations = [site.stations[i] for i in members]
        pulses = [DelayVector(station=each.name, delays_ns=(0.0,)) for each in stations]
        paths = search.residuals(search.model.measure(pulses, [Timing()] * len(pulses)), place)
        straight = [math.dist((*each.position, 0.0)[:3], place) for each in stations]
        flights = np.where(paths["is_straight"], paths["length"], straight)
        self._flights_ns = dict(zip(members, (flights * self._ns_per_metre).tolist(), strict=True))
        # No move within the room, and no echo, changes a difference of ranges by more than this.
        self._leap_ns = 3 * site.diagonal * self._ns_per_metre
        clocks = {i: site.stations[i].clock for i in members}
        self._pairs = {pair: n for n, pair in enumerate(combinations(members, 2))}
        shared = [clocks[i] is not None and clocks[i] == clocks[j] for i, j in self._pairs]
        self._offsets = Offsets(np.array(shared, bool))
        self._surprises = [0] * len(self._pairs)
        self._echoes = {i: Echoes(site.speed) for i in members}
        self._changes = 0
        self._firsts: dict[int, Edge] = {}  # as each station first heard it
        self._intervals_s: list[float] = []
        # The tag's own multipath is the same on every packet: a bias, and not a noise.
        self.estimator = Estimator(search, members, Cases(~paths["is_straight"], is_rough=True))
        self.placement = Placement(place)
        self.heard_at: float | None = None
        self.has_moved = False

    @property
    def is_contradicted(self) -> bool:
        """Whether other tags have found the clocks far from where its stated place puts them."""
        state = self.estimator.held
        known = state.biases[np.isfinite(state.sigmas)] if state else ()
        return len(known) > 1 and np.ptp(known) > 3 * USABLE

    def use(self, search: Search) -> None:
        self._search = search
        self.estimator.use(search)

    @property
    def silence_s(self) -> float:
        """For how long its last burst is relied on."""
        intervals = sorted(self._intervals_s) or [0.0]
        return max(SILENCE_S, _SILENT_INTERVALS * intervals[(len(intervals) - 1) // 2])

    def restart(self, station: int) -> None:
        for pair, number in self._pairs.items():
            if station in pair:
                self._offsets.restart(number)

    def hear(self, vectors: dict[int, DelayVector]) -> set[int]:
        """Take in one of the tag's bursts. Returns the stations whose clocks have jumped."""
        if not (vectors := self._of_members(vectors)):
            return set()
        first = next(iter(vectors.values()))
        if self.heard_at is not None and 0 < first.time - self.heard_at <= _LONGEST_INTERVAL_S:
            self._intervals_s = [*self._intervals_s[-8:], first.time - self.heard_at]
        self.heard_at = first.time
        self._floor_ns = self._search.model.usual_noise(first).scatter * self._ns_per_metre
        changed = {i: self._echoes[i].have_changed(vector) for i, vector in vectors.items()}
        if self._is_away([verdict for verdict in changed.values() if verdict is not None]):
            return set()
        if self.placement.check(self._search, list(vectors.values())):
            self.estimator.forget(slice(None))
        edges = {i: leading_edge(self._search, vector) for i, vector in vectors.items()}
        self._firsts = edges | self._firsts
        sent_ns = {
            i: _steady_ns(e, self._firsts[i]) - self._flights_ns[i] for i, e in edges.items()
        }
        measured, jumped, unexplained = {}, set[tuple[int, int]](), set[tuple[int, int]]()
        for i, j in combinations(sorted(vectors), 2):
            pair, time, at_ns = self._pairs[i, j], vectors[i].time, vectors[i].arrival_ns or 0.0
            offset = self._difference(vectors, i, j) + sent_ns[j] - sent_ns[i]
            surprise = self._surprise(pair, time, at_ns, offset)
            self._surprises[pair] = self._surprises[pair] + 1 if surprise else 0
            if surprise > self._leap_ns:
                jumped.add((i, j))
            elif surprise and (self._surprises[pair] < _PATIENCE or changed[i] or changed[j]):
                continue  # Something is in the way, and may go again.
            elif surprise and self._offsets.updates[pair] >= _SETTLED:
                (unexplained if None in (changed[i], changed[j]) else jumped).add((i, j))
            if surprise:
                self._offsets.restart(pair)
                self._surprises[pair] = 0
            measured[pair] = time, at_ns, offset
        if measured:
            self._offsets.update(measured)
        if unexplained:  # With no echoes to go by, it may be the tag that has moved.
            columns = [self.estimator.columns[i] for i in _culprits(unexplained, vectors)]
            self.estimator.forget(np.array(columns, int))
        return _culprits(jumped, vectors)

    def arrivals(self, vectors: dict[int, DelayVector]) -> Arrivals:
        """A burst on the clock of the station in step with most others, with the tag's bias."""
        vectors = self._of_members(vectors)
        best: Arrivals = {}
        for hub in () if self.has_moved else vectors:
            found = {i: at for i in vectors if i != hub and (at := self._after(vectors, hub, i))}
            if found and len(found) >= len(best):
                # A pair's variance is that of both its stations.
                own = min(variance for _, variance in found.values()) / 2
                best = {hub: (0.0, own)} | {i: (at, both - own) for i, (at, both) in found.items()}
            if len(best) == len(vectors):
                break
        return best

    def _of_members(self, vectors: dict[int, DelayVector]) -> dict[int, DelayVector]:
        return {i: vector for i, vector in vectors.items() if i in self._echoes}

    def _is_away(self, changed: list[bool]) -> bool:
        """Whether this burst comes from elsewhere. Several in a row settle `has_moved`."""
        if len(changed) < 2:
            return self.has_moved
        away = sum(changed) >= _MOVED_SHARE * len(changed)
        # To count as back, it must do better than not to count as gone.
        away |= self.has_moved and 2 * sum(changed) >= len(changed)
        self._changes = self._changes + 1 if away != self.has_moved else 0
        if self._changes >= _PATIENCE:
            self.has_moved, self._changes = away, 0
        return away or self.has_moved

    def _surprise(self, pair: int, time: float, at_ns: float, offset_ns: float) -> float:
        """How far an offset is from its forecast, or 0 if that is within reason."""
        offsets = self._offsets
        if offsets.updates[pair] and abs(offsets.seconds_since(pair, time, at_ns)) > 60:
            offsets.restart(pair)
        if not offsets.updates[pair]:
            return 0.0
        expected, variance = offsets.forecast(pair, time, at_ns)
        miss = abs(wrapped(offset_ns - expected))
        allowed = self._floor_ns + _GATE * math.sqrt(variance + offsets.noise(pair))
        return miss if miss > allowed else 0.0

    def _after(
        self, vectors: dict[int, DelayVector], hub: int, i: int
    ) -> tuple[float, float] | None:
        """How much later the burst reached station i than the hub, if they are in step."""
        low, high = sorted((hub, i))
        pair, time, at_ns = (
            self._pairs[low, high],
            vectors[low].time,
            vectors[low].arrival_ns or 0.0,
        )
        if not self._offsets.updates[pair] or self._surprises[pair] >= _PATIENCE:
            return None
        if abs(self._offsets.seconds_since(pair, time, at_ns)) > self.silence_s:
            return None
        offset, variance = self._offsets.forecast(pair, time, at_ns)
        later = wrapped(self._difference(vectors, low, high) - offset)
        limit = 2 * USABLE * self._ns_per_metre
        if abs(later) > self._leap_ns or variance > limit**2:
            return None
        return later if i == high else -later, variance

    @staticmethod
    def _difference(vectors: dict[int, DelayVector], i: int, j: int) -> float:
        return wrapped(
            wrapped(vectors[j].arrival_ns or 0.0) - wrapped(vectors[i].arrival_ns or 0.0)
        )


def _steady_ns(edge: Edge, first: Edge) -> float:
    """A faint first path comes and goes with the noise. A loud echo keeps its distance from it."""
    return edge.after_ns if first.is_strong else edge.loud_ns - first.loud_ns + first.after_ns


def _culprits(pairs: set[tuple[int, int]], heard: dict[int, DelayVector]) -> set[int]:
    """The stations that have fallen out of step with at least half of the others."""
    return {i for i in heard if 2 * sum(i in pair for pair in pairs) >= max(len(heard), 1)}
