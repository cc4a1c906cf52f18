"""The power that a surface reflects and lets through, by the angle at which a wave meets it.

Antennas stand upright, so the electric field lies along walls (TE), and in the plane of incidence
at floor and ceiling (TM). The formulae are those of Recommendation ITU-R P.2040-3, section 2.2.
"""

import math

import numpy as np

from mirrorfix.channel.parameters import Parameters
from mirrorfix.site.materials import LIGHT, SLABS, Material, reflection_gain

STEPS = 64
# The tables are taken at these cosines of the angle off a surface's normal.
COSINES = (np.arange(STEPS + 1).clip(max=STEPS - 1) + 0.5) / STEPS
_IMPEDANCE = 376.73  # Free space has this impedance, in ohms.


def reflected(material: Material | None, level: bool, radio: bool, p: Parameters) -> np.ndarray:
    """At each of COSINES. `level` is true of floor and ceiling."""
    if not radio or material in ("metal", "absorber"):
        return np.full(len(COSINES), reflection_gain(material) ** 2)
    power = _one_face(material or "concrete", False)
    if level:
        power += (1 - p.cross_polar) * (_one_face(material or "concrete", True) - power)
    if material in LIGHT:  # the echo of the back face falls within the same pulse
        power *= 1 + ((1 - power) * _absorption(material, SLABS[material].thickness)) ** 2
    if material is None:
        power += p.metal_share * (1 - power)
    return power


def transmitted(material: Material, thickness: float) -> np.ndarray:
    """Through both faces and what lies between. Inner echoes add in power: thicknesses vary."""
    face, inside = _one_face(material, False), _absorption(material, thickness)
    return (1 - face) ** 2 * inside / (1 - (face * inside) ** 2)


def excess_length(material: Material, thickness: float) -> np.ndarray:
    """By how much a passage delays a pulse, in metres of air."""
    return thickness * (_root(material) - COSINES)


def dipole(p: Parameters) -> np.ndarray:
    """The power gain of two upright half-wave dipoles. COSINES are then of the angle off the axis.

    Tags tilt, which fills in the nulls.
    """
    one = np.cos(math.pi / 2 * COSINES) ** 2 / (1 - COSINES**2)
    return (one + p.cross_polar * (1 - one)) ** 2


def _root(material: Material) -> np.ndarray:
    return np.sqrt(SLABS[material].permittivity - 1 + COSINES**2)


def _one_face(material: Material, tm: bool) -> np.ndarray:
    """Fresnel's coefficient, squared."""
    cosines = COSINES * (SLABS[material].permittivity if tm else 1.0)
    return ((cosines - _root(material)) / (cosines + _root(material))) ** 2


def _absorption(material: Material, thickness: float) -> np.ndarray:
    """The share of the power that is left after one way through."""
    return np.exp(-_IMPEDANCE * SLABS[material].conductivity * thickness / _root(material))
