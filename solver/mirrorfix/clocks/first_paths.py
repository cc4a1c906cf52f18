"""Places from the first arrivals alone, to see whether the stations' clocks agree.

A pseudorange is an arrival time as a length: the range, plus an offset that is the same for all
of a burst's stations. They come as an array (burst, station), with NaN for those not heard.
"""

import math
from itertools import permutations
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree

from mirrorfix.channel.parameters import Parameters
from mirrorfix.clocks.multilateration import GATE, Layout, multilaterate
from mirrorfix.geometry import PathFinder
from mirrorfix.geometry.scene import cast_many
from mirrorfix.likelihood.hearing import Ear
from mirrorfix.messages import DelayVector
from mirrorfix.site import Site
from mirrorfix.timing import Timing

# A first path's error among furniture: a share of the pulse's length, but no less than a floor.
LEAST_SIGMA, _SIGMA_PER_PULSE = 0.05, 0.08
_DETOUR = 1.0  # metres, by which a first path may be longer than the straight way
_CELLS = 600
_WALL_MARGIN = 0.3  # metres outside the room that a noisy place may lie


class Edge(NamedTuple):
    after_ns: float  # the vector's first pulse
    sigma: float  # metres, with the plan's tolerance
    is_strong: bool  # more like a clear path than a blocked one
    loud_ns: float  # the same for the first arrival that is nearly as loud as any


class Located(NamedTuple):
    """Each burst's place, and what is left over once it is there."""

    places: np.ndarray  # (burst, 3)
    used: np.ndarray  # (burst, station); none where no place fits
    residuals: np.ndarray  # (burst, station), 0 where not used
    projectors: np.ndarray  # (burst, station, station), onto what no place or offset can explain

    @property
    def redundancy(self) -> np.ndarray:
        """How many more stations agree on each burst than it takes to place it."""
        return np.rint(np.einsum("bss->b", self.projectors))


class FirstPaths:
    """The direct paths of one site."""

    def __init__(self, site: Site) -> None:
        self.site = site
        self.finder = PathFinder(site, max_order=0)
        self._stations = np.array([(*s.position, 0.0)[:3] for s in site.stations], float)
        self._spacings = self.ranges(self._stations).tolist()
        self.axes = 2 if site.height is None or site.tag_height is not None else 3
        self._area = site.floor_area.buffer(_WALL_MARGIN)
        shapely.prepare(self._area)
        # No move within the room, and no echo, changes a difference of ranges by more than this.
        self.reach = 3 * math.dist(*np.reshape(site.floor_area.bounds, (2, 2)))
        self._ear = Ear(site, Parameters(), self.reach)
        size = math.sqrt(site.floor_area.area / _CELLS)
        self.cells = self._grid(size)
        self._cell_views, self._nearest = self.views(self.cells), KDTree(self.cells)
        ranges = self.ranges(self.cells)
        self._layout = Layout(self._stations, self.cells, ranges.T.copy(), size, self.axes)
        self.locate(
            ranges[:1], self.cells[:1], 1.0
        )  # Loads the kernel before a burst waits for it.

    def sigma(self, vector: DelayVector) -> float:
        """How far the first path of such a vector is usually off, in metres."""
        pulse = self.site.speed / vector.bandwidth_hz if vector.bandwidth_hz else 0.0
        return max(LEAST_SIGMA, _SIGMA_PER_PULSE * pulse)

    def edge(self, vector: DelayVector) -> Edge:
        """The first arrival as a fix times it, by the response's leading edge.

        Among dense echoes the first pulse can be a faint one, up to a pulse's length early.
        """
        if not self._ear.tap_step(vector):
            return Edge(0.0, self.sigma(vector), False, 0.0)
        link = self._ear.hear([vector], [Timing()]).links[0]
        sigma = math.sqrt(link["first_variance"] + self.site.tolerance**2)
        first, loud, _ = (link["anchors"] * 1e9 / self.site.speed).tolist()
        return Edge(first, sigma, link["faintness"] < 1, loud)

    def too_late(self, pseudoranges: dict[int, float]) -> set[int]:
        """The stations that hear later than another by more than the way between the two."""
        return {
            i
            for i, j in permutations(pseudoranges, 2)
            if pseudoranges[i] - pseudoranges[j] > self._spacings[i][j] + _DETOUR
        }

    def ranges(self, places: np.ndarray) -> np.ndarray:
        """(place, station)"""
        return np.linalg.norm(places[:, None] - self._stations, axis=2)

    def views(self, places: np.ndarray) -> np.ndarray:
        """(place, station): whether the plan has a direct path."""
        stations = range(len(self._stations))
        starts = [cast_many(self.finder.scene, station, places)[0] for station in stations]
        return np.diff(starts).T > 0

    def views_near(self, places: np.ndarray) -> np.ndarray:
        """The `views` from the nearest cells."""
        return self._cell_views[self._nearest.query(places)[1]]

    def locate(self, pseudoranges: np.ndarray, known: np.ndarray, sigma: float) -> Located:
        """`known` is (burst, 3), with NaN for the places to be found."""
        count, stations = pseudoranges.shape
        places, weights = known.copy(), np.isfinite(pseudoranges).astype(float, order="C")
        residuals, projectors = np.zeros((count, stations)), np.zeros((count, stations, stations))
        values = np.ascontiguousarray(np.nan_to_num(pseudoranges))
        multilaterate(self._layout, values, float(sigma), places, weights, residuals, projectors)
        fits = weights.any(axis=1) & (np.abs(residuals).max(axis=1) <= GATE * sigma)
        fits &= shapely.intersects_xy(self._area, places[:, 0], places[:, 1])
        weights[~fits], residuals[~fits], projectors[~fits] = 0.0, 0.0, 0.0
        return Located(places, weights > 0, residuals, projectors)

    def _grid(self, size: float) -> np.ndarray:
        site = self.site
        heights = [site.usual_height or 0.0]
        if self.axes == 3:
            heights = [share * (site.height or 0.0) for share in (0.15, 0.45, 0.75)]
        west, south, east, north = site.floor_area.bounds
        axes = np.arange(west + size / 2, east, size), np.arange(south + size / 2, north, size)
        plan = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
        plan = np.vstack([site.floor_area.point_on_surface().coords, plan[site.contains(plan)]])
        return np.vstack([np.column_stack([plan, np.full(len(plan), z)]) for z in heights])
