"""What the simulator's two kinds of room have in common."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from mirrorfix.site import Site

# The simulator's carrier is the centre of HRP channel 5.
CARRIER_HZ = 6489.6e6
# This is its wavelength in metres.
WAVELENGTH = 299_792_458.0 / CARRIER_HZ
# The spreading loss is that of at least this distance.
NEAREST = 0.3
# A 2-D site's walls are taken to be this high.
NO_CEILING = 1e3
# Every antenna of a 2-D site is at this height.
_PLANE = 1.1

Point = tuple[float, float, float]


class Paths(NamedTuple):
    """`routes` holds the corners of each path, from the tag on. The last may be repeated.

    A height beyond the room's is that of a path unfolded through the floor or the ceiling.
    """

    lengths: np.ndarray
    gains: np.ndarray
    routes: np.ndarray

    @classmethod
    def by_way_of(
        cls,
        points: np.ndarray,
        tag: ArrayLike,
        station: ArrayLike,
        lengths: np.ndarray,
        gains: np.ndarray,
    ) -> "Paths":
        return cls(lengths, gains, np.stack(np.broadcast_arrays(tag, points, station), axis=1))

    @classmethod
    def joined(cls, *parts: "Paths") -> "Paths":
        lengths, gains, routes = zip(*parts, strict=True)
        corners = np.arange(max(each.shape[1] for each in routes))
        padded = [each.take(corners, axis=1, mode="clip") for each in routes]
        return cls(np.concatenate(lengths), np.concatenate(gains), np.concatenate(padded))

    @property
    def directions(self) -> np.ndarray:
        """The unit vectors along which they leave the tag."""
        legs = self.routes[:, 1] - self.routes[:, 0]
        return legs / np.maximum(np.linalg.norm(legs, axis=1, keepdims=True), 1e-9)

    def where(self, is_kept: np.ndarray) -> "Paths":
        return Paths(*(field[is_kept] for field in self))

    def with_phase(self) -> "Paths":
        """Their gains turned by the carrier's phase over their lengths."""
        return self._replace(gains=self.gains * np.exp(-2j * math.pi * self.lengths / WAVELENGTH))

    def delayed(self, extra: np.ndarray | float, gains: np.ndarray | float) -> "Paths":
        """Longer by so many metres, with the phase of those, and scaled by `gains`."""
        turned = gains * np.exp(-2j * math.pi * extra / WAVELENGTH)
        return Paths(self.lengths + extra, self.gains * turned, self.routes)


class Room(Protocol):
    """The ways from any place to one station."""

    station: Point
    ceiling: float

    def paths(self, place: tuple[float, ...], heading: float) -> Paths:
        """Every path, with the carrier's phase in its gain."""

    def passage(self, start: Point, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The amplitude that is left of a ray to each end, and the metres that walls add to it."""


def in_space(site: Site, place: tuple[float, ...]) -> Point:
    x, y, z, *_ = map(float, (*place, site.usual_height or _PLANE))
    return x, y, z


@dataclass(frozen=True, kw_only=True)
class Propagation:
    """How the room differs from its plan. A furnished room sets its own diffuse tail."""

    max_order: int | None = None  # None is 4 (3 if furnished), or fewer in a plan of many walls
    gain_spread: float = 0.25  # each wall's amplitude is off its material's by up to this fraction
    diffuse_db: float = -9.0  # the tail's power over that of all specular paths; -inf for none
    decay_length: float = 6.0  # metres of extra path over which the tail's power falls by e
    shadow_deg: float = 0.0  # the sector behind a worn tag that its wearer's body shades
    shadow_db: float = 20.0  # the loss in that sector
    furnished: bool = False  # with furniture that the plan lacks, between upright antennas
    real_antenna: bool = False  # the tag's gain and delay turn with its heading, and it rings

    def shaded(self, paths: Paths, heading: float) -> Paths:
        """With the loss of those that set out into the sector behind the tag."""
        if not self.shadow_deg:
            return paths
        x, y, _ = paths.directions.T
        off_behind = np.mod(np.arctan2(y, x) - heading, 2 * math.pi) - math.pi
        is_shaded = np.degrees(np.abs(off_behind)) < self.shadow_deg / 2
        loss = np.where(is_shaded, 10 ** (-self.shadow_db / 20), 1.0)
        return paths._replace(gains=paths.gains * loss)
