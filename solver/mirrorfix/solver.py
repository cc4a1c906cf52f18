"""One burst to one fix."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Literal, NamedTuple, get_args

import numpy as np
from msgspec.structs import replace

from mirrorfix import baseline
from mirrorfix.channel.sources import LearntEcho, learnt_echoes
from mirrorfix.errors import MessageError, MirrorfixError
from mirrorfix.geometry import PathFinder
from mirrorfix.inference.estimate import estimate_alone
from mirrorfix.inference.search import Posterior, Search, finder_for, search_for
from mirrorfix.integrity.statistics import TrackScore
from mirrorfix.integrity.verdict import assess
from mirrorfix.messages import DelayVector, Fix
from mirrorfix.paper import assignments
from mirrorfix.site import Site
from mirrorfix.timing import Timing, stated_timings

Burst = DelayVector | Sequence[DelayVector] | Sequence[float] | np.ndarray
Method = Literal["search", "paper", "tdoa"]


class PosteriorCells(NamedTuple):
    """Squares, or cubes where a tag's height is free, that hold all but a trace of a posterior."""

    centres: np.ndarray  # a row for each, with the site's coordinates
    widths: np.ndarray
    log_densities: np.ndarray  # under a flat prior, per square or cubic metre


class Solver:
    """Locates tags in one site, each burst on its own. It keeps no state between calls."""

    def __init__(self, site: Site, method: Method = "search") -> None:
        if method not in get_args(Method):
            raise MirrorfixError(f"there is no method {method!r}; use 'search', 'paper' or 'tdoa'")
        self.site, self.method = site, method
        self._finder = PathFinder(site) if method == "paper" else finder_for(site)

    @cached_property
    def _search(self) -> Search:
        return search_for(self.site)

    def locate(self, burst: Burst, timings: Sequence[Timing] | None = None) -> Fix:
        """Locate a tag from delays in nanoseconds, a delay vector, or a vector a station.

        Without `timings`, the stations are synchronised as the site states.
        """
        vectors = as_vectors(self.site, burst)
        if self.method == "paper":
            return assignments.locate(self._finder, vectors)
        timings = timings or stated_timings(self.site, vectors)
        if self.method == "tdoa":
            return baseline.locate(self._search, vectors, timings)
        posterior = self._searched(vectors, timings)
        return assess(vectors, timings, posterior, estimate_alone(posterior), TrackScore())

    def posterior(self, burst: Burst, timings: Sequence[Timing] | None = None) -> PosteriorCells:
        """Where one burst places its tag, if the site file is right. Takes what `locate` takes."""
        if self.method != "search":
            raise MirrorfixError(f"the method {self.method!r} has no posterior; use 'search'")
        vectors = as_vectors(self.site, burst)
        posterior = self._searched(vectors, timings or stated_timings(self.site, vectors))
        cells, total = posterior.found.cells, math.log(posterior.region.space.volume)
        centres = cells["place"][:, : self.site.dimensions]
        return PosteriorCells(centres, cells["size"], cells["fit"] - posterior.evidence - total)

    def learnt_echoes(self, place: Sequence[float], station: str | None = None) -> list[LearntEcho]:
        """The echoes that a survey has led a station to expect from a place, earliest first."""
        number = self.site.number(station)
        echo_map = self._search.maps.get(number) if self.site.learnt else None
        return learnt_echoes(echo_map, place[0], place[1]) if echo_map else []

    def warm_up(self) -> None:
        """Build the tables and load the kernels now, so that the first fix is as quick as any."""
        for vector in self._samples() if self.method == "search" else ():
            self.locate(vector)

    def _searched(self, vectors: Sequence[DelayVector], timings: Sequence[Timing]) -> Posterior:
        return self._search.locate(self._search.model.measure(vectors, timings))

    def _samples(self) -> list[DelayVector]:
        """A delay list and a response, from the middle of the site."""
        site, places = self.site, self._search.grid.places
        place = places[len(places) // 2, : site.dimensions].tolist()
        station = min(site.stations, key=lambda each: math.dist(each.position, place)).name
        paths = self._finder.paths(place, station)[:32]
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
