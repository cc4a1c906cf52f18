"""The tracks of all tags: when each starts and ends, and when the whole site is searched again."""

import math
from collections import OrderedDict
from dataclasses import dataclass, field

import numpy as np
from msgspec.structs import replace

from mirrorfix import verdict
from mirrorfix.errors import MirrorfixError
from mirrorfix.messages import DelayVector, Fix
from mirrorfix.search.gather import gather
from mirrorfix.search.rebuild import T
from mirrorfix.search.records import Heard
from mirrorfix.solver import NO_PLACE, Burst, Solver, as_vectors
from mirrorfix.tracking.hypotheses import LEDGER, Step, advance, beliefs
from mirrorfix.tracking.motion import HYPOTHESIS, predict

MAX_GAP_S = 2.5  # after a longer silence the forecast is metres wide, and the track starts anew
IDLE_S = 60.0
MAX_TAGS = 20_000
# The whole site is searched when the last fix was not ok, when the burst fits its forecast less
# than this share as well as is usual for the tag, and every so many bursts regardless.
POOR_FIT, REVISIT = 0.4, 12
_USUAL_FIT_MEMORY = 10


def _new_ledger() -> np.ndarray:
    return np.array(
        [
            (
                math.log(verdict.NONE_FITS),
                0,
                0,
                (T["tm"], T["nh"], T["prune"], T["feed"], T["least"], 0),
                False,
            )
        ],
        LEDGER,
    )


@dataclass(slots=True)
class _Track:
    time: float
    hypotheses: np.ndarray = field(default_factory=lambda: np.empty(0, HYPOTHESIS))
    ledger: np.ndarray = field(default_factory=_new_ledger)
    usual_fit: float = 0.0
    bursts: int = 0
    settled: bool = False


class Tracker:
    """Follows each tag from burst to burst. Its only clock is the vectors' `time`."""

    def __init__(self, solver: Solver) -> None:
        if solver.method != "search":
            raise MirrorfixError("the paper's method cannot track; drop --method paper or --track")
        self._site, self._engine = solver.site, solver._engine
        self._walls = np.array([(*s.start, *s.end) for s in self._site.surfaces], dtype=float)
        self._tracks: OrderedDict[str, _Track] = OrderedDict()

    def __len__(self) -> int:
        """How many tags are being followed."""
        return len(self._tracks)

    def update(self, burst: Burst) -> Fix:
        """The tag's fix, from this burst and those before it. Takes what `Solver.locate` takes."""
        vectors = as_vectors(self._site, burst)
        heard = self._engine.hear(vectors)
        track, seconds = self._track(vectors[0])
        step = self._search(track, heard, seconds)
        track.hypotheses = advance(step, track.ledger, self._walls, self._engine.space)
        fix = self._report(track, vectors, heard, step.peaks)
        track.ledger["settled"] = track.settled = fix.status == "ok"
        return fix

    def _track(self, vector: DelayVector) -> tuple[_Track, float]:
        """The tag's track, and the seconds since its last burst. Forgets idle tags."""
        track = self._tracks.pop(vector.tag, None)
        while self._tracks:
            oldest = next(iter(self._tracks.values()))
            if len(self._tracks) < MAX_TAGS and abs(vector.time - oldest.time) <= IDLE_S:
                break
            self._tracks.popitem(last=False)
        # Stations' clocks differ, so time may step back a little. With no clock there is no track.
        seconds = abs(vector.time - track.time) if track else 0.0
        if track is None or not 0 < seconds <= MAX_GAP_S:
            track, seconds = _Track(vector.time), 0.0
        track.time = vector.time
        self._tracks[vector.tag] = track
        return track, seconds

    def _search(self, track: _Track, heard: Heard, seconds: float) -> Step:
        engine = self._engine
        forecasts, priors = predict(
            track.hypotheses, seconds, engine.space, T["acc"], T["turn"], T["speed"]
        )
        peaks = engine.explore(heard, priors[::2].copy())
        fit = max(peaks["height"].tolist(), default=0.0)
        track.bursts += 1
        if (
            not track.settled
            or fit < POOR_FIT * track.usual_fit
            or track.bursts % T["revisit"] == 0
        ):
            anywhere = engine.explore(heard, engine.anywhere)
            anywhere["prior"] = len(track.hypotheses)
            # As bytes, because numpy takes long to see that two record types are the same.
            peaks = np.concatenate([peaks.view("u1"), anywhere.view("u1")]).view(peaks.dtype)
            fit = max(peaks["height"].tolist(), default=0.0)
        track.usual_fit += (fit - track.usual_fit) / min(track.bursts, _USUAL_FIT_MEMORY)
        return Step(track.hypotheses, forecasts, priors, peaks)

    def _report(
        self, track: _Track, vectors: list[DelayVector], heard: Heard, peaks: np.ndarray
    ) -> Fix:
        means, spreads, chances, lost = beliefs(track.hypotheses, track.ledger["lost"][0])
        if not len(means) or (lost > verdict.HOPELESS and peaks["height"].max(initial=0) < 3):
            return verdict.no_fix(vectors, NO_PLACE)
        places = gather(means, spreads, chances, float(self._site.radius))
        leader = track.hypotheses[places["leader"][0]]
        peak = int(leader["peak"])
        paths = self._engine.matches(heard, peaks, peak) if peak >= 0 else ()
        velocity = tuple(leader["state"][3:].tolist())
        fix = verdict.judge(self._site, vectors, places, lost, paths, velocity)
        if peak < 0:
            return replace(fix, reason="this burst does not fit the track; the place is a forecast")
        return fix
