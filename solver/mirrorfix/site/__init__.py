"""A floor plan and the stations in it."""

from mirrorfix.site.checked import Site
from mirrorfix.site.description import (
    SPEED_OF_LIGHT,
    Antenna,
    Calibration,
    Corner,
    Frame,
    Outline,
    Reference,
    Ring,
    Station,
    Surface,
    Wall,
    Zone,
)

__all__ = [
    "SPEED_OF_LIGHT",
    "Antenna",
    "Calibration",
    "Corner",
    "Frame",
    "Outline",
    "Reference",
    "Ring",
    "Site",
    "Station",
    "Surface",
    "Wall",
    "Zone",
]
