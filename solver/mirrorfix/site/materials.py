"""What walls are made of."""

import math
from typing import Literal, NamedTuple

Material = Literal["metal", "concrete", "brick", "plasterboard", "glass", "wood", "absorber"]

# A wall of no stated material reflects this share of the amplitude, about as masonry does.
ORDINARY_GAIN = 0.5


class Slab(NamedTuple):
    """A wall of a dielectric."""

    permittivity: float  # relative
    conductivity: float  # S/m
    thickness: float  # of the material in a usual wall: two boards, for plasterboard


# Recommendation ITU-R P.2040-3, table 3, at 6.5 GHz.
SLABS: dict[Material | None, Slab] = {
    "concrete": Slab(5.24, 0.200, 0.2),
    "brick": Slab(3.91, 0.032, 0.12),
    "plasterboard": Slab(2.73, 0.049, 0.025),
    "glass": Slab(6.31, 0.044, 0.006),
    "wood": Slab(1.99, 0.035, 0.04),
}
LIGHT: tuple[Material, ...] = (
    "plasterboard",
    "glass",
    "wood",
)  # Pulses pass these with little loss.


def reflection_gain(material: Material | None) -> float:
    """A wall's nominal gain: the share of the amplitude that it reflects at 45 degrees."""
    if material not in SLABS:
        return {"metal": 1.0, "absorber": 0.0, None: ORDINARY_GAIN}[material]
    root = math.sqrt(2 * SLABS[material].permittivity - 1)
    return round((root - 1) / (root + 1), 2)
