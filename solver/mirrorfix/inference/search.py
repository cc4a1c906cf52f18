"""The search of one site: `locate` turns a burst's measurements and a prior into a posterior."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple
from weakref import WeakValueDictionary

import numpy as np
from scipy.spatial import KDTree

from mirrorfix.channel.echo_map import build_maps
from mirrorfix.channel.parameters import Parameters, parameters_of
from mirrorfix.channel.paths import build_channel
from mirrorfix.geometry import PathFinder
from mirrorfix.geometry.space import space_of
from mirrorfix.inference.cells import GATE, Cells, Prior
from mirrorfix.inference.grid import build_grid
from mirrorfix.inference.peaks import find_peaks, site_evidence
from mirrorfix.inference.refine import BLUR, refine
from mirrorfix.inference.scan import scan
from mirrorfix.measurements.association import associate
from mirrorfix.measurements.coarse import BINS_PER_STEP
from mirrorfix.measurements.model import MeasurementModel
from mirrorfix.measurements.records import Measurements, learnt_features
from mirrorfix.measurements.survey_map import MapLikelihood
from mirrorfix.messages import Match
from mirrorfix.site import Site

# A search of the whole site scores this share of the grid's cells exactly, within these bounds.
_SEED_SHARE, _FEWEST_SEEDS, _MOST_SEEDS = 1 / 24, 64, 2000
_SEEDS_PER_GATE = 6
_RESPONSE_SEEDS = 5  # Responses get this many times as many, since their scan is rougher.
_HALVED = 0.25  # At most this share of the seeds is halved.
_CHEAP = 16_000  # A site with this many cells times stations takes about 20 ms in a plane.
ANYWHERE = Prior(np.zeros(0, GATE), 0.0)
_NEAR = 1.0  # A survey's map says little of places that are more metres than this from its walk.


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
        self.step, cells = self.grid.paths.step, len(self.grid.places)
        longest = (self.grid.paths.longest / BINS_PER_STEP + 2) * self.step
        self.maps = build_maps(site)
        self.model = MeasurementModel(site, self.parameters, max(longest, site.diagonal), self.maps)
        self.survey = MapLikelihood(site, self.maps, self.parameters) if self.maps else None
        self._seeds = int(min(max(_SEED_SHARE * cells, _FEWEST_SEEDS), _MOST_SEEDS))
        # A larger site takes this many times as long, so checks should search it that much less.
        self.cost = 1 + cells * len(site.stations) * 5 ** (site.free_axes - 2) // _CHEAP
        _by_site[id(site)] = self

    @cached_property
    def unsurveyed(self) -> float:
        """The share of the floor that a survey did not come near; 0 if there was none."""
        if not self.site.learnt:
            return 0.0
        walked = np.vstack([each.places[:, :2] for each in self.site.learnt.stations.values()])
        return float(np.mean(KDTree(walked).query(self.grid.places[:, :2])[0] > _NEAR))

    def locate(self, burst: Measurements, prior: Prior = ANYWHERE) -> "Posterior":
        """The burst's likelihood, wherever it matters under a prior like this."""
        wanted = _SEEDS_PER_GATE * len(prior.gates) + self._seeds * (prior.floor > -math.inf)
        width = int(_HALVED * wanted)
        if burst.taps.size:
            wanted, width = wanted * _RESPONSE_SEEDS, 2 * width
        if self.survey and (features := learnt_features(burst)):
            near = None if prior.floor > -math.inf else _surroundings(prior, self.step)
            # First arrivals that check one another are finer than a map, which then breaks ties.
            p, is_checked = self.parameters, burst.redundancy > 0
            exponent, of_plan = (p.survey_share, 1.0) if is_checked else (1.0, p.survey_plan)
            burst.links["exponent"][burst.links["is_learnt"]] = of_plan
            burst = burst._replace(raster=self.survey.paint(features, near, exponent))
        seeds = scan(self.grid, burst, prior, wanted, self.channel.parameters)
        return Posterior(self, burst, refine(self.channel, self.space, burst, prior, seeds, width))

    def residuals(self, burst: Measurements, place: Sequence[float] | np.ndarray) -> np.ndarray:
        """RESIDUAL records at a known place [x, y, z], with every clock's offset at 0."""
        offsets = np.zeros(burst.clocks)
        return associate(self.channel, burst, np.array(place, float), offsets, 0.0)[1]


@dataclass
class Posterior:
    """A quadrature of one burst's likelihood. The prior has only chosen where its cells lie."""

    search: Search
    burst: Measurements
    found: Cells

    @cached_property
    def evidence(self) -> float:
        """The log likelihood ratio of the site as a whole, over "no place fits"."""
        cells = self.found.cells
        return site_evidence(cells, self.search.space) if len(cells) else -math.inf

    @cached_property
    def modes(self) -> np.ndarray:
        """PEAK records under a flat prior, the heaviest first."""
        peaks = find_peaks(self.found.cells, self.search.space, self.search.site.radius / 2)
        return peaks[np.argsort(-peaks["mass"], kind="stable")]

    def explain(self, cell: int) -> Explanation:
        """How the place of one of its cells explains the burst."""
        search, own = self.search, self.found.cells[cell]
        at, offsets = own["place"].copy(), self.found.offsets["value"][cell].copy()
        pairs, residuals = associate(search.channel, self.burst, at, offsets, BLUR * own["size"])
        place, to_ns, stations = tuple(at.tolist()), 1e9 / search.site.speed, search.site.stations
        matches = tuple(
            Match(
                stations[station].name,
                pulse,
                search.finder.walls(station, beam, level, place),
                round(residual * to_ns, 4),
            )
            for station, pulse, beam, level, residual in pairs.tolist()
        )
        survey = search.survey
        agreement = survey.agreement(learnt_features(self.burst), *place[:2]) if survey else {}
        return Explanation(matches, residuals, float(own["echoes"]), agreement)


_by_site: WeakValueDictionary[int, Search] = WeakValueDictionary()


def search_for(site: Site) -> Search:
    """One that is in use for this very site, if there is any: its tables take long to build."""
    return _by_site.get(id(site)) or Search(PathFinder(site, hidden=True))


def _surroundings(prior: Prior, margin: float) -> np.ndarray:
    """For each gate: its x and y, and how far from there a cell may lie."""
    (xx, xy), (_, yy) = prior.gates["precision"][:, :2, :2].transpose(1, 2, 0)
    widest = np.sqrt(np.maximum(xx, yy) / (xx * yy - xy * xy))
    return np.column_stack([prior.gates["mean"][:, :2], 4 * widest + 2 * margin])
