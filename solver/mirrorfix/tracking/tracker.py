"""The tracks of all tags: when each starts and ends, and when the whole site is searched again."""

import math
import zlib
from collections import OrderedDict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from msgspec.structs import replace

from mirrorfix.clocks.synchroniser import Synchroniser
from mirrorfix.errors import MirrorfixError
from mirrorfix.likelihood.records import Heard
from mirrorfix.messages import DelayVector, Fix
from mirrorfix.search import verdict
from mirrorfix.search.caution import Explanation, caution
from mirrorfix.search.cells import Cells, Guide
from mirrorfix.search.gather import gather
from mirrorfix.search.peaks import site_evidence
from mirrorfix.solver import Burst, Solver, as_vectors
from mirrorfix.timing import Timing
from mirrorfix.tracking.hypotheses import Step, advance
from mirrorfix.tracking.motion import HYPOTHESIS, gates_of, predict
from mirrorfix.tracking.record import Record

MAX_GAP_S = 2.5  # after a longer silence the forecast is metres wide, and the track starts anew
IDLE_S = 60.0
MAX_TAGS = 10_000
# The whole site is searched for a track's first bursts, and then after so many.
YOUNG, REVISIT, REVISIT_IN_DOUBT = 5, 25, 4
_MOST_TURNS = 2000  # of other tags, that an idle one is kept for

CHANGED = "the room no longer sounds as it was learnt"
JUMPED = "the tag cannot have come here so quickly"
SHARED = "the fixes jump to and fro; several devices may be sending as this tag"


@dataclass(slots=True)
class _Track:
    time: float
    phase: int  # of its revisits, so that tags that start together do not all search together
    turn: int = 0  # the tracker's count of bursts, at this tag's last
    hypotheses: np.ndarray = field(default_factory=lambda: np.empty(0, HYPOTHESIS))
    lost: float = 0.0
    bursts: int = 0
    looked: int = 0  # the burst for which the whole site was last searched
    settled: bool = False
    heard: Heard | None = None  # the last burst, unless it held responses
    record: Record = field(default_factory=Record)


class Tracker:
    """Follows each tag from burst to burst. Its only clock is the vectors' `time`."""

    def __init__(self, solver: Solver) -> None:
        if solver.method != "search":
            raise MirrorfixError("the paper's method cannot track; drop --method paper or --track")
        self._solver, self._site, self._engine = solver, solver.site, solver._engine
        self._tracks: OrderedDict[str, _Track] = OrderedDict()
        self._turn, self._now = 0, 0.0
        self._changed: dict[
            str, tuple[float, list[str]]
        ] = {}  # by tag: when, and at which stations

    def __len__(self) -> int:
        """How many tags are being followed."""
        return len(self._tracks)

    @cached_property
    def _synchroniser(self) -> Synchroniser:
        return Synchroniser(self._site)

    @property
    def problems(self) -> dict[str, str]:
        """What is wrong now, in words, by its subject."""
        recent = (names for at, names in self._changed.values() if abs(self._now - at) < MAX_GAP_S)
        names = ", ".join(map(repr, sorted({name for names in recent for name in names})))
        room = f"{CHANGED} at {names}; if an antenna or large furniture has moved, survey again"
        return self._synchroniser.problems | ({"room": room} if names else {})

    def warm_up(self) -> None:
        """As `Solver.warm_up`. No track is left behind."""
        spare = Tracker(self._solver)
        for step, vector in enumerate(2 * self._solver._samples()):
            spare.update(replace(vector, time=0.1 * step))

    def update(self, burst: Burst, timings: Sequence[Timing] | None = None) -> Fix:
        """The tag's fix, from this burst and those before it. Takes what `Solver.locate` takes.

        Without `timings`, it follows the site's reference tags and checks its stated delays itself.
        """
        vectors = as_vectors(self._site, burst)
        timings = timings or self._synchroniser.timings(vectors)
        heard = self._engine.hear(vectors, timings)
        track, seconds = self._track(vectors[0])
        heard = heard._replace(bare_odds=track.record.standing(self._engine.parameters).bare_odds)
        is_new = not len(track.hypotheses)
        found = self._advance(track, heard, seconds)
        if is_new:
            fix = self._solver._judge(vectors, heard, found)
            track.settled = fix.status == "ok"
        else:
            fix = self._judge(track, vectors, heard, found)
        return verdict.unless_crossed(self._vet(track, vectors, fix), timings)

    def _vet(self, track: _Track, vectors: list[DelayVector], fix: Fix) -> Fix:
        """Doubt a fix whose track shows that the room has changed, or that the tag is several."""
        record, stations = track.record, self._site.stations
        usual = self._site.learnt.confidence.agreement if self._site.learnt else 0.0
        least = usual * self._engine.parameters.least_agreement
        changed = [stations[i].name for i in record.changed(least)]
        self._changed.pop(fix.tag, None)
        if changed:
            self._changed[fix.tag] = fix.time, changed
            fix = verdict.doubted(fix, min(len(changed) / len(vectors), 1) ** 2 / 2, CHANGED)
        is_sure = fix.status == "ok" and fix.position
        jumped = is_sure and record.has_jumped(fix.time, fix.position or (), self._site.radius)
        if record.is_shared(fix.time):
            return verdict.overruled(fix, SHARED)
        return verdict.doubted(fix, 0.5, JUMPED) if jumped else fix

    def _track(self, vector: DelayVector) -> tuple[_Track, float]:
        """The tag's track, and the seconds since its last burst."""
        self._turn, self._now = self._turn + 1, vector.time
        track = self._tracks.pop(vector.tag, None)
        self._forget_idle(vector.time)
        # Stations' clocks differ, so time may step back a little. With no clock there is no track.
        seconds = abs(vector.time - track.time) if track else 0.0
        if track is None or not 0 < seconds <= MAX_GAP_S:
            track, seconds = (
                _Track(vector.time, zlib.crc32(vector.tag.encode(errors="replace"))),
                0.0,
            )
        track.time, track.turn = vector.time, self._turn
        self._tracks[vector.tag] = track
        return track, seconds

    def _forget_idle(self, now: float) -> None:
        """A tag must also have missed its turn, or one station's wrong clock would end them all."""
        while self._tracks:
            oldest = next(iter(self._tracks.values()))
            missed = self._turn - oldest.turn > min(2 * len(self._tracks) + 1, _MOST_TURNS)
            if len(self._tracks) < MAX_TAGS and not (missed and abs(now - oldest.time) > IDLE_S):
                return
            self._changed.pop(self._tracks.popitem(last=False)[0], None)

    def _advance(self, track: _Track, heard: Heard, seconds: float) -> Cells:
        """Search near the forecasts; and the whole site if that is due, or if they fail."""
        engine, parents = self._engine, track.hypotheses
        space, parameters = engine.space, engine.channel.parameters
        forecasts = predict(parents, seconds, space, parameters)
        gates = gates_of(parents, forecasts, engine.grid.step / 3, space)
        change, track.heard = _change(track.heard, heard), heard if heard.taps.size == 0 else None
        track.bursts += 1
        in_doubt = track.bursts <= YOUNG or track.bursts - track.looked >= REVISIT_IN_DOUBT
        is_due = (track.bursts + track.phase) % REVISIT == 0 if track.settled else in_doubt
        is_due |= not len(parents)
        for anywhere in (True,) if is_due else (False, True):
            guide = Guide(gates, -math.log(space.volume) - 2 if anywhere else -math.inf)
            found = engine.explore(heard, guide)
            widest = self._site.radius / 2
            step = Step(
                parents,
                forecasts,
                track.lost,
                found.cells,
                anywhere,
                seconds,
                track.bursts,
                change,
                widest,
            )
            outcome = advance(step, space, parameters)
            if anywhere:
                track.looked = track.bursts
            elif outcome.fit > 0.4 * parents["fit"][0] - 3:
                break
        track.hypotheses, track.lost = outcome.hypotheses, outcome.lost
        return found

    def _judge(self, track: _Track, vectors: list[DelayVector], heard: Heard, found: Cells) -> Fix:
        hypotheses, engine = track.hypotheses, self._engine
        weights = np.exp(hypotheses["weight"] - hypotheses["weight"][0])
        total = float(weights.sum())
        lost = 1 / (1 + total * math.exp(min(hypotheses["weight"][0] - track.lost, 600.0)))
        track.settled = False
        if lost > 0.99999:
            return verdict.no_fix(vectors, verdict.NO_PLACE)
        # A place that rests on the forecast alone is offered, but never vouched for.
        weights *= (1 - 0.5 * hypotheses["coasting"]) / total
        cell, record, p = int(hypotheses["cell"][0]), track.record, engine.parameters
        explanation = self._explain(heard, found, hypotheses[0])
        if cell >= 0:
            record.add(explanation, site_evidence(found.cells, engine.space))
            if heard.spare > 0:
                record.add_echoes(float(found.cells["echoes"][cell]))
        care = caution(self._site, heard, explanation, record.standing(p), p)
        means = hypotheses["state"][:, :3].copy()
        spreads = care.widen(hypotheses["covariance"][:, :3, :3])
        places = gather(means, spreads, weights, float(self._site.radius))
        places["probability"] *= 1 - lost
        leader = hypotheses[places["leader"][0]]
        if leader["cell"] != cell:
            cell, explanation = int(leader["cell"]), self._explain(heard, found, leader)
        velocity = leader["state"][3:].tolist()
        fix = verdict.judge(self._site, vectors, places, lost, explanation.matches, velocity)
        track.settled = fix.status == "ok"
        if heard.clocks == sum(len(vector.delays_ns) for vector in vectors):
            return verdict.doubted(fix, 0.5, "a single pulse has no delay; the place is a forecast")
        if cell < 0 and fix.reason:
            return replace(fix, reason="this burst does not fit the track; the place is a forecast")
        return care.applied(fix, self._site.radius)

    def _explain(self, heard: Heard, found: Cells, hypothesis: np.void) -> Explanation:
        cell = int(hypothesis["cell"])
        return self._engine.explain(heard, found, cell) if cell >= 0 else Explanation((), 0.0, {})


def _change(before: Heard | None, now: Heard) -> float:
    """The share of the first station's pulses that its last list did not hold."""
    if before is None or now.taps.size or before.links["station"][0] != now.links["station"][0]:
        return 0.0
    old, new = (each.pulses[0, : each.links["count"][0]] for each in (before, now))
    gaps = np.abs(new["delay"][:, None] - old["delay"]).min(axis=1)
    return float(np.mean(gaps**2 > 4 * new["variance"]))
