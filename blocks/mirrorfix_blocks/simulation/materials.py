"""What a flat slab reflects and passes at the simulator's carrier, after ITU-R P.2040."""

import math
from typing import NamedTuple

import numpy as np

from mirrorfix.site import materials
from mirrorfix_blocks.simulation.propagation import CARRIER_HZ, WAVELENGTH

# Reflection is tabulated at these cosines of the angle from the normal.
COSINES = (np.arange(64) + 0.5) / 64
# This is the permittivity of a vacuum, in farads a metre.
_VACUUM_PERMITTIVITY = 8.854e-12


class Slab(NamedTuple):
    permittivity: float
    conductivity: float  # S/m at the carrier
    thickness: float

    def coefficients(self, horizontal: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """The amplitudes reflected and passed, at each of COSINES.

        The field is upright. That is along a wall, and in the plane of incidence of a `horizontal`
        slab, which therefore echoes next to nothing about Brewster's angle.
        """
        loss = self.conductivity / (2 * math.pi * CARRIER_HZ * _VACUUM_PERMITTIVITY)
        permittivity = complex(self.permittivity, -loss)
        inside = np.sqrt(permittivity - 1 + COSINES**2)
        outside = COSINES * (permittivity if horizontal else 1)
        face = (outside - inside) / (outside + inside)
        crossing = np.exp(-2j * math.pi * self.thickness / WAVELENGTH * inside)
        rebounds = 1 - (face * crossing) ** 2
        return face * (1 - crossing**2) / rebounds, np.abs((1 - face**2) * crossing / rebounds)

    def excess(self) -> np.ndarray:
        """The metres by which it lengthens a path that passes it, at each of COSINES."""
        return self.thickness * (np.sqrt(self.permittivity - 1 + COSINES**2) - COSINES)

    def reflectance(self) -> float:
        """The share of the power that it returns of waves from all sides."""
        return float(np.average(np.abs(self.coefficients()[0]) ** 2, weights=COSINES))


# These are from the recommendation's table 3 at 6.5 GHz, in thicknesses that are usual indoors.
SLABS: dict[str | None, Slab] = {
    "metal": Slab(1.0, 1e7, 0.001),
    "concrete": Slab(5.24, 0.200, 0.18),
    "brick": Slab(3.91, 0.032, 0.115),
    "plasterboard": Slab(2.73, 0.049, 0.025),
    "glass": Slab(6.31, 0.044, 0.008),
    "wood": Slab(1.99, 0.035, 0.025),
    "chipboard": Slab(2.58, 0.093, 0.018),
    "absorber": Slab(1.0, 0.01, 5.0),  # not in the table: nearly air, and deep enough to stop all
}
SLABS[None] = SLABS["concrete"]


def inner_wall(material: materials.Material, thickness: float | None) -> Slab:
    """With no `thickness` it has the one that site files take for usual."""
    if material == "absorber":
        return SLABS[material]  # which stops everything, however thin it is
    usual = materials.SLABS[material] if material in materials.SLABS else SLABS[material]
    return SLABS[material]._replace(thickness=thickness or usual.thickness)
