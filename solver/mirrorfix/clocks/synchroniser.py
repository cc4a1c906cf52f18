"""Puts the stations' arrival times on common clocks, and corrects their ranges, burst by burst."""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import permutations

import numpy as np

from mirrorfix.clocks.reference import ReferenceClock
from mirrorfix.clocks.troubles import Troubles
from mirrorfix.inference.search import Search, search_for
from mirrorfix.learning.estimator import Estimator
from mirrorfix.learning.neighbourhoods import neighbourhoods
from mirrorfix.learning.order import OrderTest
from mirrorfix.learning.ranges import RecentRanges, flights
from mirrorfix.learning.sightings import leading_edge
from mirrorfix.learning.state import BIAS_SIGMAS, Cases
from mirrorfix.messages import DelayVector
from mirrorfix.site import Site
from mirrorfix.timing import Arrivals, Correction, Timing, shared_clocks, stated_timings, wrapped

# A station has restarted if its sample clock, having kept pace with `time`, slips this far.
_IN_PACE_S, _SLIP_S, _MOST_SKEW = 1e-3, 0.02, 1e-4
_DETOUR = 1.0  # A clear first path is at most this many metres longer than the straight way.
_CONTRADICTION = 3.0  # A reference tag overrules a stated delay that is this many deviations off.

ByStation = dict[int, DelayVector]  # This is one burst's vectors, by their stations' numbers.


class Synchroniser:
    """Give it every group of vectors, in order. It depends on nothing else, so a log replays.

    Each clock's stated delays, and each reference tag, put some of the stations on one time.
    The tags that they hear correct them all, and those that have stations in common are joined.
    """

    def __init__(self, site: Site) -> None:
        self._site, self._ns_per_metre = site, 1e9 / site.speed
        self._paces: dict[int, tuple[float, float, bool]] = {}
        self._stated: dict[str, list[Estimator]] = {}
        self._orders: list[OrderTest] = []
        for members in shared_clocks(site):
            self._orders.append(OrderTest(self._search, members))
            stated = [i for i in members if site.stations[i].delay_ns is not None]
            if len(stated) > 1:
                self._stated[site.stations[stated[0]].clock or ""] = self._estimators(stated, False)
        references = site.references if len(site.stations) > 1 else ()
        self._references = {each.tag: ReferenceClock(self._search, each) for each in references}
        self._ranges: list[Estimator] = []  # They are made at the first range.
        self._recent = RecentRanges()
        self._troubles = Troubles(site, self._stated, self._references, self._orders)

    @cached_property
    def _search(self) -> Search:
        return search_for(self._site)

    @property
    def problems(self) -> dict[str, str]:
        """What is wrong now, in words, under the key `clocks`. Each is also logged as it begins."""
        text = "; ".join(self._troubles)
        return {"clocks": text} if text else {}

    def inherit(self, old: "Synchroniser") -> None:
        """Take over what another has learnt, as far as it holds in this one's edited site."""
        site, before = self._site, old._site
        kept = {i for i, each in enumerate(site.stations) if (each,) == before.stations[i : i + 1]}
        if site.speed != before.speed or not kept:
            return
        for clock, estimators in self._stated.items():
            for n, (own, former) in enumerate(
                zip(estimators, old._stated.get(clock, ()), strict=False)
            ):
                if own.columns == former.columns and kept >= own.columns.keys():
                    former.use(self._search)
                    estimators[n] = former
        if site.stations == before.stations:
            self._paces, self._ranges = old._paces, old._ranges
            for each in set(site.references) & set(before.references) if self._references else ():
                self._references[each.tag] = old._references[each.tag]
            for reference in self._references.values():
                reference.use(self._search)
            for estimator in self._ranges:
                estimator.use(self._search)

    def timings(self, vectors: Sequence[DelayVector]) -> list[Timing]:
        """One for each vector of a burst. A reference tag's own do not rest on that tag."""
        stated = stated_timings(self._site, vectors)
        numbers = [self._site.number(vector.station) for vector in vectors]
        timings: dict[int, Timing] = {}
        if vectors and (self._stated or self._orders or self._references):
            timings = self._on_clocks(dict(zip(numbers, vectors, strict=True)), stated)
        if any(vector.range_m is not None for vector in vectors):
            for i, correction in self._of_ranges(vectors).items():
                timings[i] = timings.get(i, Timing())._replace(of_range=correction)
        return [timings.get(number, Timing()) for number in numbers]

    def _of_ranges(self, vectors: Sequence[DelayVector]) -> dict[int, Correction]:
        site = self._site
        if not self._ranges:
            self._ranges = self._estimators(range(len(site.stations)), is_absolute=True)
        heard = {site.number(vector.station): vector for vector in self._recent.completed(vectors)}
        corrections = {}
        for estimator in self._ranges:
            if arrivals := flights(site, heard, estimator.columns):
                estimator.watch(heard, arrivals)
                state = estimator.state(vectors[0].tag) or estimator.held
                for i in arrivals:
                    if state and state.sigmas[column := estimator.columns[i]] < math.inf:
                        corrections[i] = state.of_range(column)
        return corrections

    def _estimators(self, members: Iterable[int], is_absolute: bool) -> list[Estimator]:
        """Of stations whose delays, or whose ranges' offsets, are as the site states."""
        return [
            Estimator(self._search, own, Cases(np.zeros(len(own), bool), is_absolute))
            for own in neighbourhoods(self._site, members)
        ]

    def _on_clocks(self, heard: ByStation, stated: Sequence[Timing]) -> dict[int, Timing]:
        first = next(iter(heard.values()))
        timed = {i: vector for i, vector in heard.items() if vector.arrival_ns is not None}
        self._troubles.note(first.time, heard.keys(), timed.keys())
        self._watch_for_restarts(timed)
        by_clock: dict[str, Arrivals] = {}
        for number, timing in zip(heard, stated, strict=True):
            if timing.clock is not None:
                by_clock.setdefault(timing.clock, {})[number] = timing.arrival_ns, 0.0
        if timed and (sender := self._references.get(first.tag)):
            self._troubles.restarted(sender.hear(timed))
            for arrivals in by_clock.values():
                self._compare(arrivals, sender, sender.arrivals(timed))

        corrections: dict[int, Correction] = {}
        sources = {}
        for reference in self._references.values():
            if reference.tag != first.tag and (arrivals := reference.arrivals(timed)):
                name, estimator = f"reference {reference.tag}", reference.estimator
                sources[name] = self._learnt(estimator, heard, arrivals, corrections, False)
        for clock, arrivals in by_clock.items():
            if arrivals := self._possible(clock, heard, arrivals):
                found: Arrivals = {}
                for estimator in self._stated[clock]:
                    if own := {i: at for i, at in arrivals.items() if i in estimator.columns}:
                        found |= self._learnt(estimator, heard, own, corrections, True)
                sources = {clock: found} | sources
        timings = {
            i: Timing(clock, at, math.sqrt(variance), of_arrival=corrections[i])
            for clock, arrivals in _join(sources.items()).items()
            for i, (at, variance) in arrivals.items()
        }
        if first.tag not in self._references:
            self._troubles.synchronised(timed.keys(), timings.keys())
        for test in self._orders:
            test.watch(first.time, heard)
            if test.is_crossed_for(first.tag):
                timings |= dict.fromkeys(test.members, Timing(is_crossed=True))
        self._troubles.log_new()
        return timings

    def _learnt(
        self,
        estimator: Estimator,
        heard: ByStation,
        arrivals: Arrivals,
        corrections: dict[int, Correction],
        is_stated: bool,
    ) -> Arrivals:
        """The arrivals less their biases. Adds to the `corrections`.

        A stated delay that is plainly wrong is not used. What is left of one that holds is part of
        the scatter that was learnt.
        """
        tag = next(iter(heard.values())).tag
        if (len(arrivals) > 1 and tag not in self._references) or estimator.held is None:
            estimator.watch(heard, arrivals)
        if (state := estimator.state(tag)) is None:
            return {}
        found = estimator.corrected(arrivals, state)
        corrections |= {i: state.corrections[estimator.columns[i]] for i in found}
        if is_stated:
            return {
                i: (at, 0.0)
                for i, (at, _) in found.items()
                if not state.wrong[estimator.columns[i]]
            }
        return found

    def _possible(self, clock: str, heard: ByStation, arrivals: Arrivals) -> Arrivals:
        """By stated delays. No clear path comes later than another by more than the way between."""
        arrivals = {i: at for i, at in arrivals.items() if i not in self._troubles.contradicted}
        stations, search = self._site.stations, self._search
        late = {
            i
            for i, j in permutations(arrivals, 2)
            if (arrivals[i][0] - arrivals[j][0]) / self._ns_per_metre - _DETOUR
            > math.dist(stations[i].position, stations[j].position)
        }
        is_impossible = any(leading_edge(search, heard[i]).is_strong for i in late)
        self._troubles.judged(clock, is_impossible)
        return {} if is_impossible or len(arrivals) < 2 else arrivals

    def _watch_for_restarts(self, vectors: ByStation) -> None:
        for i, vector in vectors.items() if self._references else ():
            time, at_ns = vector.time, wrapped(vector.arrival_ns or 0.0)
            then, then_ns, was_in_pace = self._paces.get(i, (math.inf, 0.0, False))
            slip = abs(math.remainder((at_ns - then_ns) * 1e-9 - (time % 1 - then % 1), 1))
            slip -= _MOST_SKEW * abs(time - then)
            self._paces[i] = time, at_ns, slip < _IN_PACE_S
            if was_in_pace and slip > _SLIP_S:
                self._troubles.restarted({i})
                for reference in self._references.values():
                    reference.restart(i)

    def _compare(self, stated: Arrivals, reference: ReferenceClock, live: Arrivals) -> None:
        """Note the stated delays that a reference tag contradicts."""
        estimator = reference.estimator
        if estimator.held is None:
            estimator.refit()
        live = estimator.corrected(live, estimator.held)
        both = [i for i in stated if i in live]
        if len(both) < 2:
            return
        errors = np.array([stated[i][0] - live[i][0] for i in both]) / self._ns_per_metre
        sigmas = np.sqrt([live[i][1] for i in both]) / self._ns_per_metre
        allowed = _CONTRADICTION * np.hypot(sigmas, BIAS_SIGMAS[-1])
        agree = np.abs(errors[:, None] - errors) < allowed
        errors -= np.median(errors[agree[agree.sum(axis=1).argmax()]])
        for i, error, limit in zip(both, errors.tolist(), allowed, strict=True):
            self._troubles.contradicted.pop(i, None)
            if abs(error) > limit:
                self._troubles.contradicted[i] = reference.tag, error


def _join(sources: Iterable[tuple[str, Arrivals]]) -> dict[str, Arrivals]:
    """Merge those that have a station in common. Each station keeps its surest time."""
    clocks: dict[str, Arrivals] = {}
    for name, arrivals in sources:
        for other in [other for other in clocks if clocks[other].keys() & arrivals.keys()]:
            name, arrivals = other, _merge(clocks.pop(other), arrivals)
        if len(arrivals) > 1:
            clocks[name] = arrivals
    return clocks


def _merge(base: Arrivals, added: Arrivals) -> Arrivals:
    weights = {i: 1 / (base[i][1] + added[i][1] + 1e-9) for i in base if i in added}
    total = sum(weights.values())
    shift = sum(weight * (base[i][0] - added[i][0]) for i, weight in weights.items()) / total
    shifted = {i: (at + shift, variance + 1 / total) for i, (at, variance) in added.items()}
    return shifted | {i: at for i, at in base.items() if i not in added or at[1] <= shifted[i][1]}
