"""The part of a site in which a tag can be, given which stations heard it.

A search of "the whole site" covers just that part, and the flat prior is spread over it. So a burst
on a large floor costs no more, and is no less sure, than one on a small floor.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import scipy  # Its parts take long to import, and so are loaded as they are used.

from mirrorfix.geometry.space import Space
from mirrorfix.inference.grid import Grid
from mirrorfix.site import Site

_NEAR = 1.0  # A survey's map says little of places that are more metres than this from its walk.
_MOST_KEPT = 4096  # The regions of this many sets of stations are remembered.


class Region(NamedTuple):
    tiles: np.ndarray  # whether each tile of the grid is in it
    cells: int
    space: Space  # the site's, with this region's volume
    diagonal: float
    middle: np.ndarray
    unsurveyed: float  # the share of it that a survey did not come near; 0 if there was none


class Regions:
    def __init__(self, site: Site, grid: Grid, space: Space) -> None:
        self._site, self._grid, self._space = site, grid, space
        firsts = grid.tiles["first"]
        self._sizes, self._sums = grid.tiles["end"] - firsts, np.add.reduceat(grid.places, firsts)
        self._unsurveyed = np.zeros(len(firsts))
        if site.learnt:
            walked = np.vstack([each.places[:, :2] for each in site.learnt.stations.values()])
            is_far = scipy.spatial.KDTree(walked).query(grid.places[:, :2])[0] > _NEAR
            self._unsurveyed = np.add.reduceat(is_far.astype(float), firsts)
        self._kept: dict[frozenset[int], Region] = {}

    @property
    def most_links(self) -> int:
        """The cells times the stations of the costliest search that one place can call for."""
        reached = self._grid.paths.reached
        stations = np.flatnonzero(reached[:, reached.sum(axis=0).argmax()]).tolist()
        return self.of(stations).cells * len(stations)

    def of(self, stations: Iterable[int]) -> Region:
        """Where the plan has a path to half of these stations, or of as many as it ever has."""
        key = frozenset(stations)
        if key not in self._kept:
            if len(self._kept) >= _MOST_KEPT:
                self._kept.clear()
            counts = self._grid.paths.reached[list(key)].sum(axis=0)
            self._kept[key] = self._region(2 * counts >= counts.max())
        return self._kept[key]

    def _region(self, tiles: np.ndarray) -> Region:
        grid, site, cells = self._grid, self._site, int(self._sizes[tiles].sum())
        own = grid.tiles[tiles]
        sides = own["high"].max(axis=0) - own["low"].min(axis=0) + 2 * grid.paths.step
        return Region(
            tiles,
            cells,
            self._space._replace(volume=self._space.volume * (cells / len(grid.places))),
            min(math.hypot(*sides, site.height or 0.0), site.diagonal),
            self._sums[tiles].sum(axis=0) / cells,
            float(self._unsurveyed[tiles].sum()) / cells,
        )
