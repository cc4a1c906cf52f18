"""A bare room: specular paths from the plan, and a diffuse tail."""

import math
import zlib

import numpy as np
import shapely

from mirrorfix.geometry import Path, PathFinder
from mirrorfix.site import Site, Station
from mirrorfix_blocks.simulation.propagation import (
    NEAREST,
    NO_CEILING,
    WAVELENGTH,
    Paths,
    Point,
    Propagation,
    in_space,
)

# A plan of up to so many walls gets so many reflections, since images grow as walls ** order.
_ORDERS = ((20, 4), (50, 3))
# The diffuse tail is the sum of this many scatterers' echoes.
_SCATTERERS = 600
# The tail lasts for this many decay lengths, by when it has fallen by 26 dB.
_TAIL_DECAYS = 6
# A person within this many metres can stand in the way of the tail.
_SCATTERER_DISTANCE = 3.0
# Where no path reaches, this share of the free-space power feeds the tail.
_LEAK = 0.01


class BareRoom:
    """The ways from any place to one station. `seed` picks each wall's gain, and the tail."""

    def __init__(self, site: Site, model: Propagation, station: Station, seed: int) -> None:
        self._model, self._station, self._seed = model, station, seed
        self._site, self.ceiling = site, float(site.height or NO_CEILING)
        self.station = in_space(site, station.position)
        self._walls = shapely.MultiLineString([(wall.start, wall.end) for wall in site.surfaces])
        order = self._model.max_order
        if order is None:
            affordable = next((o for walls, o in _ORDERS if len(site.surfaces) <= walls), 2)
            order = max(affordable, site.max_order)
        self._finder = PathFinder(site, max_order=order)
        self._wall_factors: dict[str, float] = {}
        rng = np.random.default_rng([seed, zlib.crc32(self._station.name.encode()), 1])
        angles, self._scatter_phases = rng.uniform(0, 2 * math.pi, (2, _SCATTERERS))
        self._scatter_directions = np.stack([np.cos(angles), np.sin(angles)], axis=1)
        self._scatter_excess = rng.uniform(0, 1, _SCATTERERS)

    def paths(self, place: tuple[float, ...], heading: float) -> Paths:
        """Every specular path, then the diffuse tail's."""
        found, tag = self._finder.paths(place, self._station.name), in_space(self._site, place)
        lengths = np.array([path.length for path in found])
        gains = np.array([self._gain(path) for path in found])
        specular = self._model.shaded(Paths(lengths, gains, _routes(found, tag[2])), heading)
        specular = specular.with_phase()
        straight = max(math.dist(place, self._station.position), NEAREST)
        power = max(np.sum(np.abs(specular.gains) ** 2), _LEAK / straight**2)
        excess, tail = self._tail(place)
        tail *= math.sqrt(power * 10 ** (self._model.diffuse_db / 10))
        sources = np.tile(tag, (_SCATTERERS, 1))
        sources[:, :2] -= _SCATTERER_DISTANCE * self._scatter_directions
        first = lengths[0] if found else straight
        return Paths.joined(specular, Paths.by_way_of(sources, tag, sources, excess + first, tail))

    def passage(self, start: Point, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Its walls pass nothing."""
        rays = shapely.linestrings([[start[:2], end[:2]] for end in ends])
        return 1.0 - shapely.crosses(rays, self._walls), np.zeros(len(ends))

    def _gain(self, path: Path) -> float:
        gain = path.gain / max(path.length, NEAREST)
        for wall in path.walls:
            if wall not in self._wall_factors:
                rng = np.random.default_rng([self._seed, zlib.crc32(wall.encode())])
                self._wall_factors[wall] = 1 + self._model.gain_spread * rng.uniform(-1, 1)
            gain *= -self._wall_factors[wall]
        return gain

    def _tail(self, place: tuple[float, ...]) -> tuple[np.ndarray, np.ndarray]:
        """Excess lengths and gains, of power 1 in all.

        Each scatterer is a plane wave, so a still tag hears the same tail again, and a tag that
        moves a wavelength hears a new one.
        """
        span = _TAIL_DECAYS * self._model.decay_length
        along = self._scatter_directions @ np.array(place[:2])
        excess = (self._scatter_excess * span + along) % span
        phases = self._scatter_phases - 2 * math.pi * along / WAVELENGTH
        gains = np.exp(1j * phases - excess / (2 * self._model.decay_length))
        return excess, gains / np.linalg.norm(gains)


def _routes(paths: list[Path], plane: float) -> np.ndarray:
    """The points of a 2-D site's paths all get the height `plane`."""
    corners = max((len(path.points) for path in paths), default=2)
    routes = np.full((len(paths), corners, 3), plane)
    if paths:
        padded = [p.points[::-1] + p.points[:1] * (corners - len(p.points)) for p in paths]
        routes[..., : len(paths[0].points[0])] = padded
    return routes
