"""A furnished room between upright dipoles: reflection, transmission, diffraction and scatter."""

import math

import numpy as np

from mirrorfix.errors import MirrorfixError
from mirrorfix.site import Site, Station
from mirrorfix_blocks.simulation.mirrors import Mirrors
from mirrorfix_blocks.simulation.panels import Point, edges, make_panels, transmissions
from mirrorfix_blocks.simulation.propagation import NEAREST, WAVELENGTH, Paths, Propagation
from mirrorfix_blocks.simulation.scatter import Scatterers

_ORDER = 3
_PLANE = 1.1  # the height of every antenna in a 2-D site
_SLOWEST_RADIO = 1e6  # m/s
_FAINTEST = 1e-5  # of a direct path of 1 m; weaker paths are left out


class FurnishedRoom:
    """The ways from any place to one station. `seed` picks the furniture, alike for all."""

    def __init__(self, site: Site, model: Propagation, station: Station, seed: int) -> None:
        if site.speed < _SLOWEST_RADIO:
            raise MirrorfixError("furniture is simulated for radio only; leave --furnished out")
        self._site, self._model = site, model
        self._station = self._in_space(station.position)
        self._panels = make_panels(site, seed, model.gain_spread)
        order = _ORDER if model.max_order is None else model.max_order
        self._mirrors = Mirrors(site, self._panels, self._station, order)
        self._edges = edges(self._panels)
        self._scatterers = Scatterers(site, self._panels, self._station, seed)

    def paths(self, place: tuple[float, ...], heading: float) -> tuple[np.ndarray, np.ndarray]:
        """The lengths and complex gains of every path: specular, diffracted, then scattered."""
        tag = self._in_space(place)
        parts = self._reflected(tag), self._diffracted(tag), self._scatterers.paths(tag)
        lengths, gains, departures = map(np.concatenate, zip(*parts, strict=True))
        gains *= self._model.shading(departures, heading)
        heard = np.abs(gains) >= min(_FAINTEST, np.abs(gains).max())
        lengths = lengths[heard]
        return lengths, gains[heard] * np.exp(-2j * math.pi * lengths / WAVELENGTH)

    def _in_space(self, place: tuple[float, ...]) -> Point:
        x, y, z, *_ = map(float, (*place, self._site.usual_height or _PLANE))
        return x, y, z

    def _reflected(self, tag: Point) -> Paths:
        paths = self._mirrors.paths(tag)
        gains = paths["gain"] * _between_dipoles(paths["length"], paths["rise"])
        return Paths(paths["length"], gains, paths["departure"])

    def _diffracted(self, tag: Point) -> Paths:
        """What the direct path loses comes round upright edges, as round knife edges."""
        station, corners = self._station, self._edges[:, :2]
        before, after = (np.linalg.norm(corners - end[:2], axis=1) for end in (station, tag))
        rise = tag[2] - station[2]
        heights = station[2] + rise * before / (before + after)
        lengths = np.hypot(before + after, rise)
        points = np.column_stack([corners, heights])
        clearance = 2 * np.sqrt(np.abs(lengths - math.dist(station, tag)) / WAVELENGTH)
        lost = 1 - transmissions(self._panels, station, np.array([tag]))
        # A half on the shadow's border, and deep in it the Fresnel integral's asymptote.
        gains = lost / (2 + math.sqrt(2) * math.pi * clearance) * _between_dipoles(lengths, rise)
        gains *= (self._edges[:, 2] <= heights) & (heights <= self._edges[:, 3])
        for end in (station, tag):
            gains *= transmissions(self._panels, end, points)
        return Paths.by_way_of(points, tag, lengths, gains)


def _between_dipoles(lengths: np.ndarray, rises: np.ndarray | float) -> np.ndarray:
    """The amplitude that free space leaves between two upright half-wave dipoles."""
    sines = rises / np.maximum(lengths, 1e-9)
    patterns = np.cos(math.pi / 2 * sines) ** 2 / np.maximum(1 - sines**2, 1e-9)
    return patterns / np.maximum(lengths, NEAREST)
