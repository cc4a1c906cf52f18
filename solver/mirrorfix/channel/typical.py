"""The channel of a room in which nothing has been heard yet.

The solver takes the diffuse profile from each response, and a survey's map from the survey. A
forecast has neither, so this says what is typical of them.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.spatial.distance import cdist

from mirrorfix.channel.echo_map import BANDS, FADING, PASSBAND, REACH

DECAY_LENGTH = 6.0  # Diffuse echoes fall by e in this many metres, or 20 ns, as in an office.
TIMING_SHARE = 0.7  # A first arrival truly has this share of the variance that the solver allows.


class Clutter(NamedTuple):
    """What stands and moves in a room. These and the share above are fitted.

    `benchmarks.plan_agreement` shows how well they agree with the solver.
    """

    diffuse: float  # The diffuse echoes have this much energy, over that of the plan's.
    free_path: float  # Furniture takes all but 1 / e of an echo's power in this many metres.
    scatter: float = 0.0  # Bodies and the tag's antenna move a first arrival by this many taps.
    kept: float = 1.0  # Bodies leave this share of the echoes to be heard, planned or learnt.


FURNISHED, BARE = Clutter(0.17, 14.0), Clutter(0.25, math.inf)
PEOPLE = {"scatter": 0.09, "kept": 0.5}  # A few people walk about, and the tag is a real one.
CARRIED = {"scatter": 0.16, "kept": 0.25}  # The tag is also held in front of a body.
# A survey's tracks and its bursts are this many metres apart, as in 90 s at 1 m/s through 54 m².
TRACK_GAP, TRACK_STEP = 0.6, 0.1
# A map tells this many times as much as its own cautious prior expects. This is fitted by
# `python -m benchmarks.plan_agreement fit`.
LEARNT_GAIN = 12.0


@lru_cache
def learnt_ripples(bin_length: float) -> tuple[np.ndarray, np.ndarray]:
    """For each band of a survey's map: its ω, and the variance of what was learnt over that of
    what was not, summed over the features that a metre of response holds."""
    omegas = (np.arange(BANDS) + 0.5) / BANDS * PASSBAND * math.pi / bin_length
    shares = np.array([_learnt_share(omega, bin_length) for omega in omegas])
    return omegas, LEARNT_GAIN * shares / (1 - shares) * PASSBAND / bin_length / BANDS


def _learnt_share(omega: float, bin_length: float) -> float:
    """Of the variance of a ripple of ω radians a metre, that which a survey's map explains."""
    along, across = np.mgrid[-8:9, -2:3].reshape(2, -1) * [[TRACK_STEP], [TRACK_GAP]]
    spots = np.column_stack([along, across])
    gaps = cdist(np.vstack([spots, [0, TRACK_GAP / math.sqrt(12)]]), spots)
    kernel = np.exp(-gaps / REACH) * special.j0(omega * gaps)
    fading = FADING * (1 + omega * bin_length / 2)
    weights = np.linalg.solve(kernel[:-1] + fading * np.eye(len(spots)), kernel[-1])
    return float(weights @ kernel[-1] / (1 + fading))
