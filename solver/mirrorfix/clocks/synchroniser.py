"""Puts the stations' arrival times on common clocks, burst by burst."""

import math
import statistics
from collections.abc import Iterable, Sequence

import numpy as np

from mirrorfix.clocks.adjustment import Adjustment
from mirrorfix.clocks.audit import Audit
from mirrorfix.clocks.crossing import Crossing
from mirrorfix.clocks.first_paths import FirstPaths
from mirrorfix.clocks.reference import Beacon
from mirrorfix.clocks.troubles import Troubles
from mirrorfix.clocks.witness import Witness
from mirrorfix.messages import DelayVector
from mirrorfix.site import Site
from mirrorfix.timing import Arrivals, Timing, shared_clocks, stated_timings, wrapped

_STATED_PRIOR = 0.5  # first paths' errors
# A station has restarted if its sample clock, having kept pace with `time`, slips this far.
_IN_PACE_S, _SLIP_S, _MOST_SKEW = 1e-3, 0.02, 1e-4


class Synchroniser:
    """Give it every group of vectors, in order. It depends on nothing else, so a log replays.

    Each clock's stated delays, and each reference tag, put some of the stations on one time.
    The tags that move check them all, and those that have stations in common are joined.
    """

    def __init__(self, site: Site) -> None:
        self._site, self._ns_per_metre = site, 1e9 / site.speed
        self._numbers = {station.name: i for i, station in enumerate(site.stations)}
        self._stated: dict[str, Audit] = {}
        self._beacons: dict[str, Beacon] = {}
        self._paces: dict[int, tuple[float, float, bool]] = {}
        clocks = [None if s.delay_ns is None else s.clock for s in site.stations]
        shared = [c for c in dict.fromkeys(clocks) if c is not None and clocks.count(c) > 1]
        witness = Witness(site)
        self._crossings = [Crossing(site, witness, members) for members in shared_clocks(site)]
        if shared or (site.references and len(clocks) > 1):
            self._paths = FirstPaths(site)
            for clock in shared:
                prior = np.where([clock == other for other in clocks], _STATED_PRIOR, np.inf)
                self._stated[clock] = Audit(self._paths, witness, prior, False)
            self._beacons = {
                each.tag: Beacon(self._paths, witness, each) for each in site.references
            }
        self._troubles = Troubles(site, self._stated, self._beacons, self._crossings)

    @property
    def problems(self) -> dict[str, str]:
        """What is wrong now, in words, under the key `clocks`. Each is also logged as it begins."""
        text = "; ".join(self._troubles)
        return {"clocks": text} if text else {}

    def timings(self, vectors: Sequence[DelayVector]) -> list[Timing]:
        """One for each vector of a burst. A reference tag's own do not rest on that tag."""
        stated = stated_timings(self._site, vectors)
        if not vectors or not (self._crossings or self._beacons):
            return stated
        numbers = [self._numbers[self._site.station(vector.station).name] for vector in vectors]
        heard = dict(zip(numbers, vectors, strict=True))
        timed = {i: vector for i, vector in heard.items() if vector.arrival_ns is not None}
        self._troubles.note(vectors[0].time, heard.keys(), timed.keys())
        self._watch_for_restarts(timed)
        by_clock: dict[str, Arrivals] = {}
        for number, timing in zip(numbers, stated, strict=True):
            if timing.clock is not None:
                by_clock.setdefault(timing.clock, {})[number] = timing.arrival_ns, 0.0
        tag = vectors[0].tag
        if timed and (own := self._beacons.get(tag)):
            self._troubles.restarted(own.hear(timed))
            for arrivals in by_clock.values():
                self._compare(arrivals, own, self._corrected(own, own.arrivals(timed)))
        sources = {
            clock: self._by_statement(self._stated[clock], arrivals, heard)
            for clock, arrivals in by_clock.items()
        }
        for beacon in self._beacons.values():
            if beacon.tag != tag:
                arrivals = beacon.arrivals(timed)
                self._audit(beacon.audit, arrivals, heard)
                sources[f"reference {beacon.tag}"] = self._corrected(beacon, arrivals)
        timings = {
            i: Timing(clock, at, math.sqrt(variance))
            for clock, arrivals in _join(sources.items()).items()
            for i, (at, variance) in arrivals.items()
        }
        if tag not in self._beacons:
            self._troubles.synchronised(timed.keys(), timings.keys())
        for crossing in self._crossings:
            crossing.watch(vectors[0].time, heard)
            for i in crossing.members if crossing.is_crossed else ():
                timings[i] = Timing(is_crossed=True)
        self._troubles.log_new()
        return [timings.get(number, Timing()) for number in numbers]

    def _watch_for_restarts(self, vectors: dict[int, DelayVector]) -> None:
        for i, vector in vectors.items() if self._beacons else ():
            time, at_ns = vector.time, wrapped(vector.arrival_ns or 0.0)
            then, then_ns, was_in_pace = self._paces.get(i, (math.inf, 0.0, False))
            slip = abs(math.remainder((at_ns - then_ns) * 1e-9 - (time % 1 - then % 1), 1))
            slip -= _MOST_SKEW * abs(time - then)
            self._paces[i] = time, at_ns, slip < _IN_PACE_S
            if was_in_pace and slip > _SLIP_S:
                self._troubles.restarted({i})
                for beacon in self._beacons.values():
                    beacon.restart(i)

    def _audit(self, audit: Audit, arrivals: Arrivals, heard: dict[int, DelayVector]) -> None:
        vector = next(iter(heard.values()))
        if arrivals and vector.tag not in self._beacons and audit.is_due(vector.time):
            pseudoranges = np.full(len(self._numbers), np.nan)
            for i, (at, _) in arrivals.items():
                pseudoranges[i] = (at + self._paths.edge(heard[i]).after_ns) / self._ns_per_metre
            audit.sigma = self._paths.sigma(vector)
            audit.add(vector.tag, vector.time, pseudoranges, heard, arrivals)

    def _by_statement(
        self, audit: Audit, arrivals: Arrivals, heard: dict[int, DelayVector]
    ) -> Arrivals:
        """Stated delays are taken as they are, or not at all."""
        arrivals = {i: at for i, at in arrivals.items() if i not in self._troubles.contradicted}
        self._audit(audit, arrivals, heard)
        if audit.in_discord or not arrivals:
            return {}
        pseudoranges = {i: at / self._ns_per_metre for i, (at, _) in arrivals.items()}
        if not audit.admits(pseudoranges, heard):
            return {}
        middle = statistics.median_low(at for at, _ in arrivals.values())
        reach = self._paths.reach * self._ns_per_metre
        return {
            i: a for i, a in arrivals.items() if abs(a[0] - middle) < reach and not audit.wrong[i]
        }

    def _corrected(self, beacon: Beacon, arrivals: Arrivals) -> Arrivals:
        errors = (beacon.audit.errors * self._ns_per_metre).tolist()
        sigmas = (beacon.audit.sigmas * self._ns_per_metre).tolist()
        return {
            i: (at - errors[i], variance + sigmas[i] ** 2)
            for i, (at, variance) in arrivals.items()
            if sigmas[i] < math.inf
        }

    def _compare(self, stated: Arrivals, beacon: Beacon, live: Arrivals) -> None:
        """Note the stated delays that a reference tag contradicts."""
        both = [i for i in stated if i in live]
        if len(both) < 2:
            return
        errors = np.array([stated[i][0] - live[i][0] for i in both]) / self._ns_per_metre
        sigmas = np.sqrt([live[i][1] for i in both]) / self._ns_per_metre
        offsets, wrong = Adjustment(errors, sigmas, 0.0).outliers()
        for i, offset, is_wrong in zip(both, offsets.tolist(), wrong, strict=True):
            self._troubles.contradicted.pop(i, None)
            if is_wrong:
                self._troubles.contradicted[i] = beacon.tag, offset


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
