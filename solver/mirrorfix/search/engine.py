"""The search for one site, as ordinary Python sees it."""

import math
from collections.abc import Sequence
from weakref import WeakValueDictionary

import numpy as np

from mirrorfix.channel.echo_map import build_maps
from mirrorfix.channel.parameters import Parameters, parameters_of
from mirrorfix.channel.paths import build_channel
from mirrorfix.geometry import PathFinder
from mirrorfix.geometry.space import space_of
from mirrorfix.likelihood.hearing import Ear
from mirrorfix.likelihood.records import Heard, learnt_features
from mirrorfix.likelihood.surveyed import Painter
from mirrorfix.messages import DelayVector, Match
from mirrorfix.search.caution import Explanation, survey_weight
from mirrorfix.search.cells import GATE, Cells, Guide
from mirrorfix.search.grid import BINS_PER_STEP, build_grid
from mirrorfix.search.matches import pair_up
from mirrorfix.search.refine import refine
from mirrorfix.search.scan import scan
from mirrorfix.site import Site
from mirrorfix.timing import Timing

# How many cells are scored exactly, in a search of the whole site: this share, within these bounds.
_SEED_SHARE, _FEWEST_SEEDS, _MOST_SEEDS = 1 / 24, 64, 2000
_SEEDS_PER_GATE = 6
_RESPONSE_SEEDS = 5  # times as many: its scan is rougher, and its peaks are broader
_HALVED = 0.25  # of the seeds, at most

ANYWHERE = Guide(np.zeros(0, GATE), 0.0)


class Engine:
    """Holds what is worked out once for a site, and runs the kernels on it."""

    def __init__(self, finder: PathFinder, parameters: Parameters | None = None) -> None:
        self.site = site = finder.site
        self.finder, self.space = finder, space_of(site)
        self.parameters = parameters or parameters_of(site)
        self.channel = build_channel(self.finder, self.parameters)
        self.grid = build_grid(site, self.channel, self.space)
        longest = (self.grid.longest / BINS_PER_STEP + 2) * self.grid.step
        self.maps = build_maps(site, self.parameters)
        self.ear = Ear(site, self.parameters, max(longest, site.diagonal), self.maps)
        self._painter = Painter(site, self.maps, self.parameters) if self.maps else None
        self._seeds = int(min(max(_SEED_SHARE * len(self.grid.places), _FEWEST_SEEDS), _MOST_SEEDS))
        if parameters is None:
            _by_site[id(site)] = self

    def hear(self, vectors: Sequence[DelayVector], timings: Sequence[Timing]) -> Heard:
        return self.ear.hear(vectors, timings)

    def explore(self, heard: Heard, guide: Guide = ANYWHERE) -> Cells:
        """The burst's likelihood, wherever it matters to a posterior like the guide."""
        wanted = _SEEDS_PER_GATE * len(guide.gates) + self._seeds * (guide.floor > -math.inf)
        width = int(_HALVED * wanted)
        if heard.taps.size:
            wanted, width = wanted * _RESPONSE_SEEDS, 2 * width
        if self._painter and (features := learnt_features(heard)):
            near = None if guide.floor > -math.inf else _surroundings(guide, self.grid.step)
            weight = survey_weight(heard, self.parameters)
            heard = heard._replace(raster=self._painter.paint(features, near, weight))
        seeds = scan(self.grid, heard, guide, wanted, self.channel.parameters)
        return refine(self.channel, self.space, heard, guide, seeds, width)

    def explain(self, heard: Heard, found: Cells, best: int) -> Explanation:
        """How one of the cells explains the burst."""
        place, to_ns = tuple(found.cells["place"][best].tolist()), 1e9 / self.site.speed
        names, walls = self.site.stations, self.finder.walls
        pairs, bare = pair_up(self.channel, heard, found, best)
        matches = tuple(
            Match(
                names[station].name,
                pulse,
                walls(station, beam, level, place),
                round(residual * to_ns, 4),
            )
            for station, pulse, beam, level, residual in pairs.tolist()
        )
        agreement = {}
        if self._painter:
            agreement = self._painter.agreement(learnt_features(heard), place[0], place[1])
        return Explanation(matches, sum(bare.tolist()) / len(bare), agreement)


_by_site: WeakValueDictionary[int, Engine] = WeakValueDictionary()


def engine_for(site: Site) -> Engine:
    """One that is in use for this very site, if there is any: its tables take long to build."""
    return _by_site.get(id(site)) or Engine(PathFinder(site, hidden=True))


def _surroundings(guide: Guide, margin: float) -> np.ndarray:
    """For each gate: its x and y, and how far from there a cell may lie."""
    (xx, xy), (_, yy) = guide.gates["precision"][:, :2, :2].transpose(1, 2, 0)
    widest = np.sqrt(np.maximum(xx, yy) / (xx * yy - xy * xy))
    return np.column_stack([guide.gates["mean"][:, :2], 4 * widest + 2 * margin])
