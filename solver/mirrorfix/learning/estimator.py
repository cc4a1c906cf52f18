"""The one estimator of some stations' biases, positions and noise, from the tags that they hear.

It keeps two states. In `held`, what is stated is right but for what real radios do. In `freed`, it
is plainly wrong. The second counts only for tags whose own later bursts it explains far better.
"""

import math
from collections import OrderedDict, deque
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from mirrorfix.inference.search import Posterior, Search
from mirrorfix.learning.adjustment import NEAR, ROUGH, WIDE, Adjustment, Layout, Solution
from mirrorfix.learning.sightings import (
    SPOT,
    Place,
    Sighting,
    first_pulse,
    has_moved,
    likeliest_place,
    sight,
)
from mirrorfix.learning.state import Cases, State
from mirrorfix.learning.support import LAPSE_S, Support
from mirrorfix.measurements.model import BOARDS
from mirrorfix.messages import DelayVector
from mirrorfix.timing import Arrivals, Timing

_KEPT = 150  # The fit is of this many of the latest sightings.
_YOUNG = 40  # It takes this many as often as it may; or all, where it starts from a reference tag.
_SPACING_S, _SETTLED_SPACING_S = 0.08, 0.6  # This long lies between two, however many tags send.
_STILL_S = 2.0  # A tag that has not moved is looked at again after this long.
_BY_ECHOES, _ECHOES_EVERY = 10, 10  # Echoes alone place so many at first, and then one in so many.
_SINCE_CHANGE = 8  # Once a tag contradicts the state, only so many sightings are taken to be since.
_SUSPECT = 4.0  # The free fit must be this many nats better before it is tried on the bursts.
# All sightings count for at most so many: few where they would only mend what is stated (fitted on
# the measured sets), and more where nothing else is known.
_MOST_SIGHTINGS = (8.0, 100.0)
_ANY_ROOM = 2.5  # A tag in the next room can get this many nats, once the delays are bent to suit.
_DISCORD = -5.0  # First arrivals with less evidence than this are worse than one blocked path.
_MOST_TAGS = 1000


class _Kept(NamedTuple):
    tag: str
    time: float
    sighting: Sighting


class Estimator:
    """`members` are the stations' numbers, and `cases` say what is known of them beforehand.

    Their `arrivals` share a clock, or are times of flight by two-way ranging.
    """

    def __init__(self, search: Search, members: Sequence[int], cases: Cases) -> None:
        self.columns = {station: column for column, station in enumerate(members)}
        self.use(search)
        self._cases, self._is_absolute = cases, cases.is_absolute
        self._kept: deque[_Kept] = deque()
        self._last: OrderedDict[str, tuple[float, np.ndarray]] = OrderedDict()
        self._kept_at, self._count, self._unfitted, self._usual = math.inf, 0, 0, BOARDS
        self._misfits: deque[bool] = deque(maxlen=_SINCE_CHANGE)  # of the latest first arrivals
        self._rng = np.random.default_rng(0)
        self.support = Support()
        self.held: State | None = None
        self.freed: State | None = None

    def use(self, search: Search) -> None:
        """Place bursts with this search from now on."""
        self._search, self._metres_per_ns = search, search.site.speed * 1e-9

    def forget(self, columns: np.ndarray | slice) -> None:
        """These stations' biases have changed, by any amount."""
        self._cases.unknown[columns] = True
        self._kept.clear()
        self.support, self.held, self.freed, self._count = Support(), None, None, 0

    def state(self, tag: str) -> State | None:
        """What holds for a tag. None if its bursts fit no biases that have been found."""
        return self.freed if self.support.convinces(tag) else self.held

    def corrected(self, arrivals: Arrivals, state: State | None) -> Arrivals:
        """Less their biases, and less those whose bias is not known."""
        if state is None:
            return {}
        biases, sigmas, scale = state.biases.tolist(), state.sigmas.tolist(), self._metres_per_ns
        return {
            i: (at - biases[column] / scale, variance + (sigmas[column] / scale) ** 2)
            for i, (at, variance) in arrivals.items()
            if sigmas[column := self.columns[i]] < math.inf
        }

    def watch(self, heard: Mapping[int, DelayVector], arrivals: Arrivals) -> None:
        """Take in a burst in service, where it must not hold the fixes up."""
        vector = heard[next(iter(arrivals))]
        if self.held is None:
            self._usual = self._search.model.usual_noise(self._measured(vector))
            self.refit()
        is_young = self._count < (_KEPT if self._cases.is_rough else _YOUNG)
        is_young = is_young or self.freed is not None or self.support.is_mounting
        spacing = self._search.cost * (_SPACING_S if is_young else _SETTLED_SPACING_S)
        if 0 < abs(vector.time - self._kept_at) < spacing or not self._is_news(vector, arrivals):
            return
        self._kept_at, was_refuted = vector.time, self.support.is_convincing
        self.support.lapse(vector.time)
        while self._kept and (
            len(self._kept) >= _KEPT or abs(vector.time - self._kept[0].time) > LAPSE_S
        ):
            self._kept.popleft()
            self._unfitted += len(self._kept) < _KEPT - 1
        self.add(heard, arrivals, is_inside=False)
        is_refuted = self.support.is_convincing and not (was_refuted or self.freed)
        if is_refuted or (sum(self._misfits) == _SINCE_CHANGE and len(self._kept) > _YOUNG):
            self._kept, self._count = deque(list(self._kept)[-_SINCE_CHANGE:]), 0
        if self._unfitted > len(self._kept) / 6:
            self.refit()

    def add(
        self,
        heard: Mapping[int, DelayVector],
        arrivals: Arrivals,
        known: Place | None = None,
        is_inside: bool = True,
    ) -> None:
        """Place a burst as well as can be, and keep it. Notes which state explains it better.

        Unless it `is_inside` the plan for sure, a response that fits no place is of another room.
        """
        vectors = [replace(heard[i], range_m=None) for i in arrivals]
        tag, time, start = vectors[0].tag, vectors[0].time, known
        self._usual = self._search.model.usual_noise(self._measured(heard[next(iter(arrivals))]))
        pseudoranges, variances = self._rows(arrivals)
        self._count += 1
        if known is None:
            start, known, gain = self._by_echoes(heard, arrivals)
            is_response = any(map(self._search.model.tap_step, vectors))
            if gain is not None:
                self._misfits.clear()
            elif is_response and not is_inside:
                if start is None:
                    return
                gain = 0.0
            else:
                first, gain = self._by_first_arrivals(heard, arrivals)
                start = start or first
            self.support.add(tag, time, pseudoranges, gain)
        columns = [self.columns[i] for i in arrivals]
        search, middle = self._search, self._search.regions.of(self.columns).middle
        sighting = sight(
            search,
            vectors,
            columns,
            pseudoranges,
            variances,
            start,
            known,
            self._is_absolute,
            middle,
        )
        self._kept.append(_Kept(tag, time, sighting))
        self._unfitted += 1

    def _by_echoes(
        self, heard: Mapping[int, DelayVector], arrivals: Arrivals
    ) -> tuple[Place | None, Place | None, float | None]:
        """The likeliest place; that by the echoes alone; and the nats that a rival state gains.

        To leave the arrivals out altogether is a rival too. There is no gain to tell where no
        state explains the echoes better than another room would.
        """
        vectors, search = [replace(heard[i], range_m=None) for i in arrivals], self._search
        if all(len(vector.delays_ns) == 1 for vector in vectors):
            return None, None, None
        held, freed = (self._locate(heard, arrivals, state) for state in (self.held, self.freed))
        is_placed = held and held.evidence > 0 and held.burst.checks > search.site.free_axes
        is_due = self._count <= _BY_ECHOES or self._count % _ECHOES_EVERY == 0
        is_open = self.support.is_mounting or (self._count < _KEPT and self._cases.unknown.any())
        alone = None
        if is_due or is_open or not is_placed:
            alone = search.locate(search.model.measure(vectors, [Timing()] * len(vectors)))
        best = max(filter(None, (held, freed, alone)), key=lambda each: each.evidence)
        gains = []
        for rival, state in ((alone, self.held), (freed, self._stated() if freed else None)):
            own = held if state is self.held else self._locate(heard, arrivals, state)
            if own:
                nats = rival.evidence if rival else 0.0
                gains.append(max(nats, _ANY_ROOM) - max(own.evidence, _ANY_ROOM))
        gain = max(gains, default=0.0) if best.evidence > _ANY_ROOM else None
        return likeliest_place(best), likeliest_place(alone), gain

    def _by_first_arrivals(
        self, heard: Mapping[int, DelayVector], arrivals: Arrivals
    ) -> tuple[Place | None, float]:
        """The likeliest place, and the nats that a rival state gains."""
        firsts = {i: first_pulse(heard[i]) for i in arrivals}
        held, freed = (self._locate(firsts, arrivals, state) for state in (self.held, self.freed))
        if held is None:
            return None, 0.0
        best = freed if freed and freed.evidence > held.evidence else held
        gain = _DISCORD - held.evidence
        if freed and (stated := self._locate(firsts, arrivals, self._stated())):
            gain = max(gain, freed.evidence - stated.evidence)
        self._misfits.append(best.evidence < -1)
        return likeliest_place(best, _DISCORD), gain

    def clear(self) -> None:
        """Drop the sightings and keep the state, under which they can then be placed better."""
        self._kept.clear()
        self._count = 0

    def refit(self, starts: int = 1) -> list[Solution]:
        """Fit both states anew. Gives the free fits, best first, from so many random starts."""
        cases, self._unfitted = self._cases, 0
        count = len(cases.unknown)
        if not self._kept:
            self.held, self.freed = self._stated(), None
            return []
        tags, _, sightings = zip(*self._kept, strict=True)
        most = _MOST_SIGHTINGS[bool(cases.unknown.any() or cases.is_rough)]
        # Where a burst is heard by a part of the stations, other parts have sightings of their own.
        most *= count / max(np.median([np.isfinite(each.lengths).sum() for each in sightings]), 1)
        adjustment = Adjustment(self._layout(), sightings, tags, self._usual, most)
        free = [
            adjustment.fit(biases, cases.precision(is_free=True), widths)
            for biases, widths in self._starts(adjustment, starts)
        ]
        free.sort(key=lambda fit: -fit.score)
        biases = free[0].unknowns[:count]
        if not (cases.unknown.all() or self._is_absolute):
            biases = biases - np.median(biases[~cases.unknown])
        held = free[0]
        if not cases.unknown.all():
            held = adjustment.fit(biases * cases.unknown, cases.precision(is_free=False), NEAR)
        self.held, self.freed = cases.held(held), None
        if free[0].score > held.score + _SUSPECT and (freed := cases.freed(free[0])).wrong.any():
            self.freed = freed
        return free

    def _stated(self) -> State:
        """The state before any burst."""
        count = len(self.columns)
        size = 3 * count + 1
        nothing = np.zeros(size), np.zeros((size, size)), np.zeros(size), 0.0
        return self._cases.held(Solution(*nothing, self._usual, np.zeros(count), np.zeros(count)))

    def _starts(
        self, adjustment: Adjustment, count: int
    ) -> Iterator[tuple[np.ndarray, Sequence[float]]]:
        """The last state; and if anything is in doubt, guesses that differ by metres."""
        state, cases = self.freed or self.held, self._cases
        is_open = state is None or not np.isfinite(state.sigmas).all()
        if state:
            yield state.biases, ROUGH if is_open or cases.unknown.all() else NEAR
        if is_open or cases.unknown.any() or self.support.is_mounting:
            guess, spread = adjustment.guess(), self._search.site.diagonal / 8
            yield guess, WIDE
            for _ in range(count - 1):
                yield self._rng.normal(guess, spread), WIDE

    def _measured(self, vector: DelayVector) -> DelayVector:
        """As far as it is this estimator's concern."""
        return vector if self._is_absolute else replace(vector, range_m=None)

    def _is_news(self, vector: DelayVector, arrivals: Arrivals) -> bool:
        """A still tag is looked at again now and then, in place of its last sighting."""
        pseudoranges = self._rows(arrivals)[0]
        then, before = self._last.get(vector.tag, (math.inf, None))
        spot = SPOT / 2 if self._cases.is_rough else SPOT
        if not has_moved(pseudoranges, before, self._is_absolute, spot):
            if abs(vector.time - then) < _STILL_S:
                return False
            self._kept = deque(each for each in self._kept if each[:2] != (vector.tag, then))
        self._last.pop(vector.tag, None)
        self._last[vector.tag] = vector.time, pseudoranges
        if len(self._last) > _MOST_TAGS:
            self._last.popitem(last=False)
        return True

    def _rows(self, arrivals: Arrivals) -> tuple[np.ndarray, np.ndarray]:
        """The pseudoranges and their variances, by column."""
        rows = np.full((2, len(self.columns)), [[np.nan], [0.0]])
        rows[:, [self.columns[i] for i in arrivals]] = np.transpose(list(arrivals.values()))
        return rows[0] * self._metres_per_ns, rows[1] * self._metres_per_ns**2

    def _locate(
        self, heard: Mapping[int, DelayVector], arrivals: Arrivals, state: State | None
    ) -> Posterior | None:
        """The burst's posterior under a state, unless that makes nothing of its arrivals."""
        usable = self.corrected(arrivals, state)
        if state is None or len(usable) < 2 - self._is_absolute:
            return None
        vectors, timings = [], []
        for i in arrivals:
            ranged = self._is_absolute and i in usable
            vectors.append(heard[i] if ranged else replace(heard[i], range_m=None))
            column, timing = self.columns[i], Timing()
            if ranged:
                timing = Timing(of_range=state.of_range(column))
            elif i in usable:
                at, variance = usable[i]
                timing = Timing(
                    "shared", at, math.sqrt(variance), of_arrival=state.corrections[column]
                )
            timings.append(timing)
        burst = self._search.model.measure(vectors, timings)
        # A map must count in full, as it does on own clocks, for the evidence to be comparable.
        return self._search.locate(burst._replace(redundancy=0.0) if self._search.maps else burst)

    def _layout(self) -> Layout:
        site, space = self._search.site, self._search.space
        west, south, east, north = site.floor_area.bounds
        return Layout(
            np.array([(*site.stations[i].position, 0.0)[:3] for i in self.columns]),
            np.array([(west, south, space.lowest), (east, north, space.highest)]),
            site.tolerance,
            self._is_absolute,
            self._search.parameters,
        )
