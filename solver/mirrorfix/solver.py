"""One burst to one fix."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Literal

import numpy as np
from msgspec.structs import replace

from mirrorfix.channel.sources import LearntEcho, learnt_echoes
from mirrorfix.errors import MessageError, MirrorfixError
from mirrorfix.geometry import PathFinder
from mirrorfix.likelihood.records import Heard
from mirrorfix.messages import DelayVector, Fix
from mirrorfix.paper import assignments
from mirrorfix.search import verdict
from mirrorfix.search.caution import Standing, caution
from mirrorfix.search.cells import Cells
from mirrorfix.search.engine import Engine
from mirrorfix.search.gather import gather
from mirrorfix.search.peaks import find_peaks
from mirrorfix.site import Site
from mirrorfix.timing import Timing, stated_timings

Burst = DelayVector | Sequence[DelayVector] | Sequence[float] | np.ndarray


class Solver:
    """Locates tags in one site, each burst on its own. It keeps no state between calls."""

    def __init__(self, site: Site, method: Literal["search", "paper"] = "search") -> None:
        if method not in ("search", "paper"):
            raise MirrorfixError(f"there is no method {method!r}; use 'search' or 'paper'")
        self.site, self.method = site, method
        self._finder = PathFinder(site, hidden=method == "search")

    @cached_property
    def _engine(self) -> Engine:
        return Engine(self._finder)

    def locate(self, burst: Burst, timings: Sequence[Timing] | None = None) -> Fix:
        """Locate a tag from delays in nanoseconds, a delay vector, or a vector a station.

        Without `timings`, the stations are synchronised as the site states.
        """
        vectors = as_vectors(self.site, burst)
        if self.method == "paper":
            return assignments.locate(self._finder, vectors)
        timings = timings or stated_timings(self.site, vectors)
        heard = self._engine.hear(vectors, timings)
        fix = self._judge(vectors, heard, self._engine.explore(heard))
        return verdict.unless_crossed(fix, timings)

    def _judge(self, vectors: list[DelayVector], heard: Heard, found: Cells) -> Fix:
        """The fix that a search of the whole site makes, with nothing else known."""
        engine, radius = self._engine, float(self.site.radius)
        if heard.clocks == sum(len(vector.delays_ns) for vector in vectors):
            return verdict.no_fix(vectors, "a single pulse has no delay to measure")
        peaks, evidence = find_peaks(found.cells, engine.space, radius / 2)
        null = math.log(engine.parameters.none_fits / (1 - engine.parameters.none_fits))
        null -= engine.parameters.arrivals_bias * (heard.spare >= 0)
        total = float(np.logaddexp(evidence, null))
        unexplained = math.exp(null - total)
        if not len(peaks) or (unexplained > verdict.HOPELESS and not verdict.too_few(vectors)):
            return verdict.no_fix(vectors, verdict.NO_PLACE)
        explanation = engine.explain(heard, found, int(peaks["top"][peaks["mass"].argmax()]))
        standing = Standing(heard.bare_odds + explanation.bare, evidence)
        care = caution(self.site, heard, explanation, standing, engine.parameters)
        weights = np.exp(peaks["mass"] - evidence)
        places = gather(peaks["mean"].copy(), care.widen(peaks["covariance"]), weights, radius)
        places["probability"] *= 1 - unexplained
        if (leader := places["leader"][0]) != peaks["mass"].argmax():
            explanation = engine.explain(heard, found, int(peaks["top"][leader]))
        fix = verdict.judge(self.site, vectors, places, unexplained, explanation.matches)
        return care.applied(fix, radius)

    def learnt_echoes(self, place: Sequence[float], station: str | None = None) -> list[LearntEcho]:
        """The echoes that a survey has led a station to expect from a place, earliest first."""
        number = self.site.stations.index(self.site.station(station))
        echo_map = self._engine.maps.get(number) if self.site.learnt else None
        return learnt_echoes(echo_map, place[0], place[1]) if echo_map else []

    def warm_up(self) -> None:
        """Build the tables and load the kernels now, so that the first fix is as quick as any."""
        for vector in self._samples() if self.method == "search" else ():
            self.locate(vector)

    def _samples(self) -> list[DelayVector]:
        """A delay list and a response, from the middle of the site."""
        site, places = self.site, self._engine.grid.places
        station = site.stations[0].name
        paths = self._finder.paths(places[len(places) // 2, : site.dimensions].tolist(), station)[
            :32
        ]
        delays = tuple(1e9 * path.length / site.speed for path in paths) or (0.0,)
        plain, ones = DelayVector(station=station, delays_ns=delays), (1.0,) * len(delays)
        bandwidth_hz = site.learnt.bandwidth_hz if site.learnt else 10 * site.speed
        return [plain, replace(plain, amplitudes=ones, phases=ones, bandwidth_hz=bandwidth_hz)]


def as_vectors(site: Site, burst: Burst) -> list[DelayVector]:
    """The vectors of one fix, checked against the site and one another."""
    items: list[Any] = [burst] if isinstance(burst, DelayVector) else list(burst)
    vectors = [item for item in items if isinstance(item, DelayVector)]
    if not vectors or len(vectors) < len(items):
        try:
            vectors = [DelayVector(delays_ns=tuple(float(item) for item in items))]
        except (TypeError, ValueError):
            raise MessageError("give delays in nanoseconds, or delay vectors") from None
    if len({site.station(vector.station).name for vector in vectors}) < len(vectors):
        raise MessageError("two vectors are from one station; locate each burst on its own")
    if len({vector.tag for vector in vectors}) > 1:
        raise MessageError("the vectors are of different tags; locate each tag on its own")
    return vectors
