"""What the stages of the search hand to one another: cells, and the prior that steers them."""

import math
from typing import NamedTuple

import numpy as np

from mirrorfix.numerics.algebra import chi_square, difference
from mirrorfix.numerics.kernels import inner, record

# A square, or a cube, over which the likelihood is taken as even.
CELL = record(
    place=("f8", 3),
    size="f8",
    fit="f8",  # the log likelihood ratio over "no place fits"
    echoes="f8",  # the part of it that the responses' echoes give
    rank="f8",  # the same, plus the log of the prior's density
    at_edge="?",
)
# A Gaussian in which a tag is expected, and how far it reaches along x and along y.
GATE = record(mean=("f8", 3), precision=("f8", (3, 3)), log_peak="f8", reach=("f8", 2))


class Cells(NamedTuple):
    """Each cell, with a row of OFFSET records: one for each clock."""

    cells: np.ndarray
    offsets: np.ndarray


class Prior(NamedTuple):
    """Where the tag is expected. It steers the search, and is no part of what the search finds."""

    gates: np.ndarray
    floor: float  # the log density anywhere else; -inf to look in the gates alone


@inner
def log_density(prior: Prior, place: np.ndarray) -> float:
    """Of the likeliest gate. -inf beyond four deviations of them all, unless there is a floor."""
    best = prior.floor
    for i in range(len(prior.gates)):
        gate = prior.gates[i]
        if abs(place[1] - gate.mean[1]) < gate.reach[1]:
            distance = chi_square(gate.precision, difference(place, gate.mean))
            best = max(best, gate.log_peak - 0.5 * distance if distance < 16 else -math.inf)
    return best
