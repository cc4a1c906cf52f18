"""The tracks of all tags: when each starts and ends, and what they show of the site."""

import math
import zlib
from collections import OrderedDict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
from msgspec.structs import replace as amend

from mirrorfix.clocks.synchroniser import Synchroniser
from mirrorfix.errors import MirrorfixError
from mirrorfix.inference.search import Posterior
from mirrorfix.integrity.statistics import TrackScore
from mirrorfix.integrity.verdict import CHANGED, assess
from mirrorfix.learning.ranges import RecentRanges
from mirrorfix.messages import DelayVector, Fix
from mirrorfix.messages.odometry import Odometry
from mirrorfix.solver import Burst, Solver, as_vectors
from mirrorfix.timing import Correction, Timing
from mirrorfix.tracking.belief import Found, Motion
from mirrorfix.tracking.drive import Drive
from mirrorfix.tracking.track import Track

MAX_GAP_S = 2.5  # After a longer silence the forecast is metres wide, and the track starts anew.
IDLE_S = 60.0
MAX_TAGS = 10_000
MAX_ROBOTS = 256
_MOST_TURNS = 2000  # An idle tag is kept for at most this many bursts of the others.


def judged(
    vectors: Sequence[DelayVector],
    timings: Sequence[Timing],
    posterior: Posterior,
    found: Found,
    score: TrackScore,
) -> Fix:
    """The fix of a track's estimate, with its heading."""
    fix = assess(vectors, timings, posterior, found.estimate, score, found.is_driven)
    is_shown = found.heading is not None and fix.position is not None
    return amend(fix, heading=found.heading) if is_shown else fix


class Tracker:
    """Follows each tag from burst to burst. Its only clock is the vectors' `time`.

    `drives` holds recorded odometry, by tag. Live odometry goes to `add_odometry`.
    """

    def __init__(self, solver: Solver, drives: Mapping[str, Drive] | None = None) -> None:
        if solver.method != "search":
            name = "the paper's method" if solver.method == "paper" else "the baseline"
            raise MirrorfixError(f"{name} cannot track; drop --method {solver.method} or --track")
        self._solver, self._site, self._search = solver, solver.site, solver._search
        self._motion = Motion(solver.site.free_axes == 3)
        self._recorded, self._drives = drives or {}, OrderedDict[str, Drive]()
        self._tracks: OrderedDict[str, Track] = OrderedDict()
        self._recent = RecentRanges()
        self._of_ranges: dict[str | None, Correction | None] = {}  # by station, as last given
        self._turn, self._now = 0, 0.0

    def __len__(self) -> int:
        """How many tags are being followed."""
        return len(self._tracks)

    @cached_property
    def _synchroniser(self) -> Synchroniser:
        return Synchroniser(self._site)

    @property
    def problems(self) -> dict[str, str]:
        """What is wrong now, in words, by its subject."""
        found = self._synchroniser.problems
        if not self._site.learnt:
            return found
        recent = (t.score for t in self._tracks.values() if abs(self._now - t.time) < MAX_GAP_S)
        changed = sorted({i for score in recent for i in score.changed()})
        names = ", ".join(repr(self._site.stations[i].name) for i in changed)
        room = f"{CHANGED} at {names}; if an antenna or large furniture has moved, survey again"
        return found | ({"room": room} if names else {})

    def inherit(self, old: "Tracker") -> None:
        """Take over another's tracks, as far as they hold in this one's edited site."""
        site, before = self._site, old._site
        self._drives = old._drives
        if "_synchroniser" in vars(old):
            self._synchroniser.inherit(old._synchroniser)
        if old._search.space[:2] != self._search.space[:2]:
            return
        is_same = before == replace(
            site, references=before.references, zones=before.zones, frames=before.frames
        )
        self._turn, self._now = old._turn, old._now
        for tag, track in old._tracks.items():
            hypotheses = track.belief.hypotheses
            inside = hypotheses[site.contains(hypotheses["state"][:, :2])]
            belief = track.belief._replace(hypotheses=inside)
            score = track.score if is_same else TrackScore()
            self._tracks[tag] = replace(track, belief=belief, last=None, score=score, waiting=[])

    def warm_up(self) -> None:
        """As `Solver.warm_up`. No track is left behind."""
        scratch = Tracker(self._solver)
        for step, vector in enumerate(2 * self._solver._samples()):
            scratch.update(amend(vector, time=0.1 * step), [Timing()])

    def add_odometry(self, odometry: Odometry) -> None:
        """Note a robot's pose. It may come at any rate, and up to 2 s after its tag's burst."""
        drive = self._drives[odometry.tag] = self._drives.pop(odometry.tag, Drive())
        drive.add(odometry.time, *odometry.pose)
        drive.forget(odometry.time)
        if len(self._drives) > MAX_ROBOTS:
            self._drives.popitem(last=False)

    def update(self, burst: Burst, timings: Sequence[Timing] | None = None) -> Fix:
        """The tag's fix, from this burst and those before it. Takes what `Solver.locate` takes.

        Without `timings`, it follows the site's reference tags and learns its stations itself.
        """
        return next(filter(None, self._stages(burst, timings)))

    def _stages(self, burst: Burst, timings: Sequence[Timing] | None) -> Iterator[Fix | None]:
        """`update`, with a pause after each stage. Only the first touches what tags share."""
        vectors = as_vectors(self._site, burst)
        timings = timings or self._synchroniser.timings(vectors)
        track, advance = self._prepare(vectors, timings)
        yield None
        posterior = advance()
        yield None
        found = track.estimate(posterior)
        yield None
        yield judged(vectors, timings, posterior, found, track.score)

    def _drive(self, tag: str) -> Drive | None:
        return self._recorded.get(tag) or self._drives.get(tag)

    def _prepare(
        self, vectors: list[DelayVector], timings: Sequence[Timing]
    ) -> tuple[Track, Callable[[], Posterior]]:
        """The burst's track, and the call that advances it."""
        track, seconds = self._track(vectors)
        measured = self._search.model.measure(*self._with_recent_ranges(track, vectors, timings))
        measured = measured._replace(bare_odds=track.score.bare_odds(measured.bare_odds))
        drive = self._drive(vectors[0].tag)
        return track, partial(track.advance, self._search, self._motion, measured, seconds, drive)

    def _with_recent_ranges(
        self, track: Track, vectors: list[DelayVector], timings: Sequence[Timing]
    ) -> tuple[list[DelayVector], Sequence[Timing]]:
        """The other stations' ranges are brought up to now by the track's velocity."""
        if all(vector.range_m is None for vector in vectors):
            return vectors, timings
        whole, every = self._recent.completed(vectors), list(timings)
        self._of_ranges |= {v.station: t.of_range for v, t in zip(vectors, timings, strict=True)}
        for i, old in enumerate(whole[len(vectors) :], len(vectors)):
            every.append(Timing(of_range=self._of_ranges[old.station]))
            if track.settled:
                place, velocity = track.belief.hypotheses["state"][0, :3], track.belief.velocity()
                away = place - (*self._site.station(old.station).position, 0.0)[:3]
                rate = float(np.dot(away, velocity)) / (math.hypot(*away) + 1e-9)
                whole[i] = amend(old, range_m=(old.range_m or 0) + rate * (track.time - old.time))
        return whole, every

    def _track(self, vectors: list[DelayVector]) -> tuple[Track, float]:
        """The tag's track, and the seconds since its last burst: negative if this one is late."""
        tag, time = vectors[0].tag, vectors[0].time
        self._turn, self._now = self._turn + 1, time
        track, stations = self._tracks.pop(tag, None), frozenset(v.station for v in vectors)
        self._forget_idle(time)
        seconds = time - track.time if track else 0.0
        # A station that sends two bursts at one time has no clock, and then there is no track.
        is_timeless = not seconds and track and not track.stations.isdisjoint(stations)
        if track is None or abs(seconds) > MAX_GAP_S or is_timeless:
            track, seconds = Track(time, zlib.crc32(tag.encode(errors="replace"))), 0.0
        track.time, track.turn, track.stations = time, self._turn, stations
        self._tracks[tag] = track
        return track, seconds

    def _forget_idle(self, now: float) -> None:
        """A tag must also have missed its turn, or one station's wrong clock would end them all."""
        while self._tracks:
            oldest = next(iter(self._tracks.values()))
            missed = self._turn - oldest.turn > min(2 * len(self._tracks) + 1, _MOST_TURNS)
            if len(self._tracks) < MAX_TAGS and not (missed and abs(now - oldest.time) > IDLE_S):
                return
            self._tracks.popitem(last=False)
