"""The diffuse part of a furnished room's response, from scatterers that stay where they are.

Its mean power follows room electromagnetics: a room of volume V holds 4π/V of a direct path of
1 m in each metre of path, and that dies away as Eyring's formula for reverberation has it.
"""

import math

import numpy as np

from mirrorfix.site import Site
from mirrorfix_blocks.simulation.materials import SLABS
from mirrorfix_blocks.simulation.panels import Panels, transmissions
from mirrorfix_blocks.simulation.propagation import Paths, Point

# The room holds this many point scatterers.
_COUNT = 600
# A 2-D site is taken to be this high, to give it a volume.
_USUAL_HEIGHT = 2.8
# The tail lasts for this many decay lengths, by when it has fallen by 26 dB.
_DECAYS = 6
# The scatterers carry this share of the reverberant power, and specular paths carry the rest.
_SCATTERED = 0.6
# This share of all bounces is off furniture, which reflects this share of the power.
_CLUTTER, _CLUTTER_REFLECTANCE = 0.3, 0.3
# This share of the amplitude finds a way round whatever hides a scatterer.
_SEEPAGE = 0.3


class Scatterers:
    """Points all over the room. Each holds a wave up by a detour of its own: more bounces."""

    def __init__(self, site: Site, panels: Panels, station: Point, seed: int) -> None:
        rng = np.random.default_rng([seed, 7])
        height = site.height or _USUAL_HEIGHT
        self._decay = _decay_length(site, height)
        self._points = np.column_stack([_spots(site, rng), rng.uniform(0, height, _COUNT)])
        span = _DECAYS * self._decay
        detours = span * rng.random(_COUNT) ** 2
        self._panels, self._station = panels, station
        seen, excess = self._seen(station)
        self._lengths = np.linalg.norm(self._points - station, axis=1) + detours + excess
        stands_for = 2 * np.sqrt(detours * span) / _COUNT  # metres of detour
        powers = _SCATTERED * 4 * math.pi / (site.floor_area.area * height) * stands_for
        phases = np.exp(2j * math.pi * rng.random(_COUNT))
        self._gains = np.sqrt(powers) * seen * phases

    def paths(self, tag: Point) -> Paths:
        seen, excess = self._seen(tag)
        lengths = self._lengths + np.linalg.norm(self._points - tag, axis=1) + excess
        gains = self._gains * seen * np.exp(-lengths / (2 * self._decay))
        return Paths.by_way_of(self._points, tag, self._station, lengths, gains)

    def _seen(self, antenna: Point) -> tuple[np.ndarray, np.ndarray]:
        passed, excess = transmissions(self._panels, antenna, self._points)
        return np.maximum(passed, _SEEPAGE), excess


def _spots(site: Site, rng: np.random.Generator) -> np.ndarray:
    bounds, spots = site.floor_area.bounds, np.empty((0, 2))
    while len(spots) < _COUNT:
        drawn = rng.uniform(bounds[:2], bounds[2:], (_COUNT, 2))
        spots = np.vstack([spots, drawn[site.contains(drawn)]])
    return spots[:_COUNT]


def _decay_length(site: Site, height: float) -> float:
    """The metres of path over which the power falls by e."""
    floor = site.floor_area.area
    areas = [floor, floor, *(math.dist(wall.start, wall.end) * height for wall in site.surfaces)]
    materials = [site.floor, site.ceiling, *(wall.material for wall in site.surfaces)]
    bare = np.average([SLABS[material].reflectance() for material in materials], weights=areas)
    reflectance = (1 - _CLUTTER) * bare + _CLUTTER * _CLUTTER_REFLECTANCE
    return 4 * floor * height / sum(areas) / -math.log(reflectance)
