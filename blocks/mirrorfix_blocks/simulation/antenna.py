"""A real tag's antenna: small, on a circuit board, and so neither even nor free of ringing.

The figures are of the size that small UWB antennas have. They were not measured on any one.
"""

import math

from mirrorfix_blocks.simulation.propagation import Paths

# The pattern is 1 straight ahead, 0.2 behind and -0.63 at its weakest, a little behind each side.
# For each unit of it the gain rises and the path shortens, by 10 dB and 11 cm in all.
_GAIN_DB, _ADVANCE_M = 6.0, 0.07
# A mismatch at the feed sends every pulse again, 1.8 ns later and 15 dB weaker.
_RING_M, _RING_GAIN = 0.54, 0.18


def through_antenna(paths: Paths, heading: float) -> Paths:
    """Each path with the gain and the delay of the way that it leaves the tag, then its ring."""
    x, y, _ = paths.directions.T
    way = (x + 1j * y) * complex(math.cos(heading), -math.sin(heading))
    pattern = 0.4 * way.real + 0.6 * (way**2).real
    paths = paths.delayed(-_ADVANCE_M * pattern, 10 ** (_GAIN_DB * pattern / 20))
    return Paths.joined(paths, paths.delayed(_RING_M, _RING_GAIN))
