"""A furnished room between upright dipoles: reflection, transmission, diffraction and scatter."""

import math

import numpy as np

from mirrorfix.errors import MirrorfixError
from mirrorfix.site import Site, Station
from mirrorfix_blocks.simulation.mirrors import Mirrors
from mirrorfix_blocks.simulation.panels import edges, make_panels, transmissions
from mirrorfix_blocks.simulation.propagation import (
    NEAREST,
    WAVELENGTH,
    Paths,
    Point,
    Propagation,
    in_space,
)
from mirrorfix_blocks.simulation.scatter import Scatterers

# Paths have at most this many reflections, unless the model says otherwise.
_ORDER = 3
# Paths that are weaker than this share of a direct path of 1 m are left out.
_FAINTEST = 1e-5


class FurnishedRoom:
    """The ways from any place to one station. `seed` picks the furniture, alike for all."""

    def __init__(self, site: Site, model: Propagation, station: Station, seed: int) -> None:
        if not site.is_radio:
            raise MirrorfixError("furniture is simulated for radio only; leave --furnished out")
        self._site, self._model = site, model
        self.station = in_space(site, station.position)
        self._panels = make_panels(site, seed, model.gain_spread)
        self.ceiling = self._panels.ceiling
        order = _ORDER if model.max_order is None else model.max_order
        self._mirrors = Mirrors(site, self._panels, self.station, order)
        self._edges = edges(self._panels)
        self._scatterers = Scatterers(site, self._panels, self.station, seed)

    def paths(self, place: tuple[float, ...], heading: float) -> Paths:
        """Every path: specular, diffracted, then scattered."""
        tag = in_space(self._site, place)
        parts = self._reflected(tag), self._diffracted(tag), self._scatterers.paths(tag)
        paths = self._model.shaded(Paths.joined(*parts), heading)
        strengths = np.abs(paths.gains)
        return paths.where(strengths >= min(_FAINTEST, strengths.max())).with_phase()

    def passage(self, start: Point, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return transmissions(self._panels, start, ends)

    def _reflected(self, tag: Point) -> Paths:
        paths, routes = self._mirrors.paths(tag)
        gains = paths["gain"] * _between_dipoles(paths["length"], paths["rise"])
        return Paths(paths["length"] + paths["excess"], gains, routes)

    def _diffracted(self, tag: Point) -> Paths:
        """What the direct path loses comes round upright edges, as round knife edges."""
        station, corners = self.station, self._edges[:, :2]
        before, after = (np.linalg.norm(corners - end[:2], axis=1) for end in (station, tag))
        rise = tag[2] - station[2]
        heights = station[2] + rise * before / (before + after)
        lengths = np.hypot(before + after, rise)
        points = np.column_stack([corners, heights])
        clearance = 2 * np.sqrt(np.abs(lengths - math.dist(station, tag)) / WAVELENGTH)
        lost = 1 - self.passage(station, np.array([tag]))[0]
        # A half on the shadow's border, and deep in it the Fresnel integral's asymptote.
        gains = lost / (2 + math.sqrt(2) * math.pi * clearance) * _between_dipoles(lengths, rise)
        gains *= (self._edges[:, 2] <= heights) & (heights <= self._edges[:, 3])
        for end in (station, tag):
            passed, excess = self.passage(end, points)
            gains, lengths = gains * passed, lengths + excess
        return Paths.by_way_of(points, tag, station, lengths, gains)


def _between_dipoles(lengths: np.ndarray, rises: np.ndarray | float) -> np.ndarray:
    """The amplitude that free space leaves between two upright half-wave dipoles."""
    sines = rises / np.maximum(lengths, 1e-9)
    patterns = np.cos(math.pi / 2 * sines) ** 2 / np.maximum(1 - sines**2, 1e-9)
    return patterns / np.maximum(lengths, NEAREST)
