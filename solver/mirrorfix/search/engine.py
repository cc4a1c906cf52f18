"""The search for one site, as ordinary Python sees it."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from mirrorfix.geometry import PathFinder
from mirrorfix.messages import DelayVector, Match
from mirrorfix.search.background import CROWDED
from mirrorfix.search.envelope_search import Envelopes, EnvelopeSearch, reverberates
from mirrorfix.search.explore import explore, pair_up
from mirrorfix.search.grid import BINS_PER_STEP, build_grid, merged, space_of, volume_of
from mirrorfix.search.hear import hear
from mirrorfix.search.powers import SHADED
from mirrorfix.search.records import PRIOR, Heard

# How many cells are climbed from. From a cold prior: this share of them, within these bounds.
# Chosen on benchmarks/vectors.py, where more bring next to nothing.
COLD_SHARE, COLD_FEWEST, COLD_MOST = 1 / 24, 64, 2000
WARM_SEEDS = 5
# The scan is rougher on a response, whose paths overlap.
RESPONSE_COLD, RESPONSE_WARM_SEEDS = 4, 8  # times as many, and so many

Hearing = Heard | Envelopes


class Engine:
    """Holds what is worked out once for a site, and runs the kernels on it."""

    def __init__(self, finder: PathFinder) -> None:
        self.finder, self.site = finder, finder.site
        self.space = space_of(self.site)
        self.grid = build_grid(self.site, finder.scene)
        self._merged = functools.lru_cache(maxsize=4)(functools.partial(merged, self.grid))
        self.anywhere = np.zeros(1, PRIOR)
        self.anywhere["flat"], self.anywhere["log_peak"] = True, -math.log(volume_of(self.site))
        self.anywhere["shadow"] = SHADED
        self._numbers = {station.name: i for i, station in enumerate(self.site.stations)}
        self._longest = (self.grid.longest / BINS_PER_STEP + 2) * self.grid.step
        self._cold = int(min(max(COLD_SHARE * len(self.grid.places), COLD_FEWEST), COLD_MOST))

    @functools.cached_property
    def _envelopes(self) -> EnvelopeSearch:
        return EnvelopeSearch(self.site, self.grid, self.space)

    def hear(self, vectors: Sequence[DelayVector]) -> Hearing:
        stations = [self._numbers[self.site.station(vector.station).name] for vector in vectors]
        heard = hear(self.site, vectors, stations, self._longest)
        if not reverberates(self.site, vectors):
            return heard
        envelopes = self._envelopes.hear(vectors, stations)
        peaks = self.explore(heard, self.anywhere)
        sharp = self._envelopes.bears_out(envelopes, peaks, self.doubt(heard))
        return heard if sharp else envelopes

    def doubt(self, heard: Hearing) -> float:
        """How far above "no place fits" a burst from another room may score."""
        return 0.0 if isinstance(heard, Envelopes) else sum(heard.links["doubt"].tolist())

    def persistence(self, heard: Hearing) -> float:
        """By how much a track understates its variance, taking each burst's error for a new one.

        Paths beyond the plan's order overlap those in it, and bias them alike for many steps. It
        grows with the overlap; the factors are fitted to the walks of benchmarks/responses.py.
        """
        if isinstance(heard, Envelopes) or not heard.response.size:
            return 1.0
        overlap = min(heard.links["resolution"].tolist()) / CROWDED
        return min(max(overlap**2.5 * (1.0 if self.site.height is None else 3.7), 1.0), 4.0)

    def is_costly(self, heard: Hearing) -> bool:
        """Whether a search of the whole site takes milliseconds, and is better not done often."""
        return isinstance(heard, Envelopes) or heard.response.size > 0

    def explore(self, heard: Hearing, priors: np.ndarray) -> np.ndarray:
        """The posterior's peaks under each prior, as MODE records."""
        if isinstance(heard, Envelopes):
            return self._envelopes.explore(heard, priors)
        grid, cold, warm = self.grid, self._cold, WARM_SEEDS
        if heard.response.size:
            finest = heard.links["resolution"][heard.links["coherent"]].min()
            grid = self._merged(int(min(finest * BINS_PER_STEP / grid.step, 1e4)))
            cold, warm = RESPONSE_COLD * cold, RESPONSE_WARM_SEEDS
        return explore(self.finder.scene, grid, self.space, heard, priors, cold, warm)

    def matches(self, heard: Hearing, peaks: np.ndarray, best: int) -> tuple[Match, ...]:
        """The pulses that one of the peaks explains, each with its path."""
        if isinstance(heard, Envelopes):
            return self._envelopes.matches(heard, peaks["place"][best])
        pairs = pair_up(self.finder.scene, self.space, heard, peaks, best).tolist()
        stations, place = heard.links["station"].tolist(), tuple(peaks["place"][best].tolist())
        names, walls, to_ns = self.site.stations, self.finder.walls, 1e9 / self.site.speed
        return tuple(
            Match(
                names[stations[link]].name,
                pulse,
                walls(stations[link], beam, level, place),
                round(residual * to_ns, 4),
            )
            for link, pulse, beam, level, residual in pairs
        )
