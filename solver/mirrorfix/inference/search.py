"""The search of one site: `locate` turns a burst's measurements and a prior into a posterior."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple
from weakref import WeakValueDictionary

import numpy as np

from mirrorfix.channel.echo_map import build_maps
from mirrorfix.channel.parameters import Parameters, parameters_of
from mirrorfix.channel.paths import build_channel
from mirrorfix.geometry import PathFinder
from mirrorfix.geometry.space import space_of
from mirrorfix.inference.cells import GATE, Cells, Prior
from mirrorfix.inference.grid import build_grid
from mirrorfix.inference.peaks import find_peaks, site_evidence
from mirrorfix.inference.refine import BLUR, Effort, explore
from mirrorfix.inference.regions import Region, Regions
from mirrorfix.measurements.association import TICKS_PER_NS, associate
from mirrorfix.measurements.coarse import BINS_PER_STEP
from mirrorfix.measurements.joint import OFFSET
from mirrorfix.measurements.model import MeasurementModel
from mirrorfix.measurements.records import Measurements, is_checked, learnt_features
from mirrorfix.measurements.survey_map import MapLikelihood
from mirrorfix.messages import Match
from mirrorfix.site import Site

# A search of the whole site scores this share of the grid's cells exactly, within these bounds.
_SEED_SHARE, _FEWEST_SEEDS, _MOST_SEEDS = 1 / 24, 64, 2000
_SEEDS_PER_GATE = 6
_RESPONSE_SEEDS = 5  # Responses get this many times as many, since their scan is rougher.
_HALVED = 0.25  # At most this share of the seeds is halved.
# Where first arrivals check one another, a cell of fewer taps than this inherits its paths and its
# score of the echoes, which are far coarser. The second holds near a track; elsewhere the echoes'
# detail still checks the arrivals.
_SAME_ECHOES, _SAME_ON_TRACK = 0.125, 0.3
_CHEAP = 16_000  # A site with this many cells times stations takes about 20 ms in a plane.
ANYWHERE = Prior(np.zeros(0, GATE), 0.0)


class Explanation(NamedTuple):
    """How one place explains a burst."""

    matches: tuple[Match, ...]
    residuals: np.ndarray  # RESIDUAL, by link
    echoes: float  # the log likelihood ratio of the responses' echoes under the plan
    agreement: dict[int, tuple[float, float]]  # by station: see `MapLikelihood.agreement`


class Search:
    """Holds what is worked out once for a site, and runs the kernels on it."""

    def __init__(self, finder: PathFinder, parameters: Parameters | None = None) -> None:
        self.site = site = finder.site
        self.finder, self.space = finder, space_of(site)
        self.parameters = parameters or parameters_of(site)
        self.channel = build_channel(self.finder, self.parameters)
        self.grid = build_grid(site, self.channel, self.space)
        self.step, self.station_names = self.grid.paths.step, [s.name for s in site.stations]
        longest = (self.grid.paths.longest / BINS_PER_STEP + 2) * self.step
        self.maps = build_maps(site)
        self.regions = Regions(site, self.grid, self.space)
        self.model = MeasurementModel(
            site,
            self.parameters,
            max(longest, site.diagonal),
            self.maps,
            lambda stations: self.regions.of(stations).diagonal,
        )
        self.survey = MapLikelihood(site, self.maps, self.parameters) if self.maps else None
        # A larger site takes this many times as long, so checks should search it that much less.
        self.cost = 1 + self.regions.most_links * 5 ** (site.free_axes - 2) // _CHEAP

    def region_of(self, burst: Measurements) -> Region:
        return self.regions.of(burst.links["station"].tolist())

    def locate(self, burst: Measurements, prior: Prior = ANYWHERE) -> "Posterior":
        """The burst's likelihood, wherever it matters under a prior like this."""
        region, is_whole = self.region_of(burst), prior.floor > -math.inf
        anywhere = int(min(max(_SEED_SHARE * region.cells, _FEWEST_SEEDS), _MOST_SEEDS))
        wanted = _SEEDS_PER_GATE * len(prior.gates) + anywhere * is_whole
        width = int(_HALVED * wanted)
        if burst.taps.size:
            wanted, width = wanted * _RESPONSE_SEEDS, 2 * width
        taps = (_SAME_ECHOES if is_whole else _SAME_ON_TRACK) * is_checked(burst)
        return self._searched(region, burst, prior, (wanted, width, taps * burst.resolution))

    def can_glance(self, burst: Measurements) -> bool:
        """Whether its first arrivals shape a peak, while its echoes are coarser than a cell."""
        return is_checked(burst) and burst.resolution > self.step

    def glance(self, burst: Measurements, prior: Prior) -> "Posterior":
        """The likelihood round the one peak that the prior expects, in a far shorter time.

        Paths and echoes are worked out for the likeliest cell alone, and hold for all the others.
        """
        return self._searched(self.region_of(burst), burst, prior, (1, 0, math.inf))

    def _searched(
        self, region: Region, burst: Measurements, prior: Prior, effort: Effort
    ) -> "Posterior":
        if self.survey and (features := learnt_features(burst)):
            near = None if prior.floor > -math.inf else _surroundings(prior, self.step)
            # First arrivals that check one another are finer than a map, which then breaks ties.
            p = self.parameters
            exponent, of_plan = (
                (p.survey_share, 1.0) if burst.redundancy > 0 else (1.0, p.survey_plan)
            )
            burst.links["exponent"][burst.links["is_learnt"]] = of_plan
            burst = burst._replace(raster=self.survey.rasterise(features, near, exponent))
        found = explore(self.grid, region.tiles, self.channel, self.space, burst, prior, effort)
        return Posterior(self, region, burst, found)

    def residuals(self, burst: Measurements, place: Sequence[float] | np.ndarray) -> np.ndarray:
        """RESIDUAL records at a known place [x, y, z], with every clock's offset at 0."""
        offsets = np.zeros(burst.clocks, OFFSET)
        return associate(self.channel, burst, np.array(place, float), offsets, 0.0)[1]


@dataclass
class Posterior:
    """A quadrature of one burst's likelihood. The prior has only chosen where its cells lie."""

    search: Search
    region: Region
    burst: Measurements
    found: Cells

    @cached_property
    def evidence(self) -> float:
        """The log likelihood ratio of the site as a whole, over "no place fits"."""
        cells = self.found.cells
        return site_evidence(cells, self.region.space) if len(cells) else -math.inf

    @cached_property
    def modes(self) -> np.ndarray:
        """PEAK records under a flat prior, the heaviest first."""
        peaks = find_peaks(self.found.cells, self.region.space, self.search.site.radius / 2)
        return peaks[np.argsort(-peaks["mass"], kind="stable")]

    def explain(self, cell: int) -> Explanation:
        """How the place of one of its cells explains the burst."""
        search, cells = self.search, self.found.cells
        at, size, echoes = (
            cells["place"][cell],
            cells["size"].item(cell),
            cells["echoes"].item(cell),
        )
        offsets, names, walls = self.found.offsets[cell], search.station_names, search.finder.walls
        pairs, residuals = associate(search.channel, self.burst, at, offsets, BLUR * size)
        place = tuple(at.tolist())
        matches = [
            Match(names[station], pulse, walls(station, beam, level, place), late / TICKS_PER_NS)
            for station, pulse, beam, level, late in pairs.tolist()
        ]
        survey = search.survey
        agreement = survey.agreement(learnt_features(self.burst), *place[:2]) if survey else {}
        return Explanation(tuple(matches), residuals, echoes, agreement)


# Tracing a site and building its tables take long, so those that are in use are shared.
_finders: WeakValueDictionary[int, PathFinder] = WeakValueDictionary()
_searches: WeakValueDictionary[int, Search] = WeakValueDictionary()


def finder_for(site: Site) -> PathFinder:
    """Of all the paths that a search of this very site goes by."""
    return _finders.get(id(site)) or _finders.setdefault(id(site), PathFinder(site, hidden=True))


def search_for(site: Site) -> Search:
    return _searches.get(id(site)) or _searches.setdefault(id(site), Search(finder_for(site)))


def _surroundings(prior: Prior, margin: float) -> np.ndarray:
    """For each gate: its x and y, and how far from there a cell may lie."""
    reach = prior.gates["reach"].max(axis=1)
    return np.column_stack([prior.gates["mean"][:, :2], reach + 2 * margin])
