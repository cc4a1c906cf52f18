"""The likelihood of a two-way range that comes with a vector's pulses.

The range says how long the first arrival's path is, and so ties down the link's offset. A range
with no pulses needs none of this: it is a first arrival whose offset is known.
"""

import math

from mirrorfix.measurements.first_arrival import student
from mirrorfix.numerics.kernels import Record, inner


@inner
def score(link: Record, offset: float, blur: float, p: Record) -> tuple[float, float, float]:
    """The log density of the range at this offset, the offset's excess, and the information on it.

    Now and then a chip ranges on another pulse than the one that is taken for the first here.
    """
    if math.isnan(link.range):
        return 0.0, 0.0, 0.0
    miss, variance = link.first + offset - link.range, link.range_variance + blur * blur
    same = student(miss, variance)
    other = p.late / (2 * p.late_scale * (1 + abs(miss) / p.late_scale) ** 2)
    return math.log(same + other), miss, same / (same + other) * 5 / (4 * variance + miss * miss)
