"""A burst as the likelihoods take it, and the room in which they work.

Delays are metres of path throughout, whatever the wave, and count from a vector's first pulse. A
link's offset is the length of a path that would arrive then, so a path of length d is expected at
d - offset. The links on one clock have one unknown offset between them. Bare ranges
share a clock whose offset is 0, and each one's lag is its range.
"""

from typing import NamedTuple

import numpy as np

from mirrorfix.channel.paths import ARRIVAL
from mirrorfix.geometry.scene import MAX_PATHS, RAY
from mirrorfix.measurements.survey_map import Raster
from mirrorfix.numerics.kernels import kernel, record, shared

MAX_SCORED = 128  # A list is matched with at most this many paths of one place.
EARLY_PULSES = 3  # The scan tries this many of a link's pulses as early paths.
FIRST_ARRIVAL, DELAY_LIST, RESPONSE, RANGE = range(4)  # A vector is scored as one of these.

# One station's part in a fix. Those of a clock are neighbours, in the order of arrival.
LINK = record(
    station="i8",
    kind="i8",
    clock="i8",  # counted from 0
    lag="f8",  # its offset, less its clock's
    lag_variance="f8",
    range="f8",  # of its first arrival, where that comes with pulses or a clock; else NaN
    range_variance="f8",
    weight="f8",  # 1, shared among the antennas of an array
    # These four are what the site has shown, as in a `Correction`:
    late="f8",
    detour="f8",
    shift=("f8", 3),
    walls="f8",
    count="i8",  # of its pulses
    early_pulses=("f8", EARLY_PULSES),  # the delays of some, one of which should be an early path
    null="f8",  # the log likelihood of "no place fits", which is taken from every score
    resolution="f8",  # paths nearer than this overlap; of a response, the step between taps
    # The first arrival:
    first="f8",
    first_variance="f8",
    dominance="f8",  # the log of its energy over the rest's; NaN without amplitudes
    typical="f8",  # the density of that over all places
    faintness="f8",  # and its likelihood ratio, if the first arrival is a stray echo
    # A response, whose energy is 1:
    early="f8",  # the span in which its energy is measured
    start="f8",  # the delay of tap 0
    taps="i8",
    noise="f8",
    roughness="f8",  # the log of its early echoes' mean power over the diffuse profile
    is_learnt="?",
    exponent="f8",  # that tempers its planned echoes, which a map repeats and corrects
)
# `clutter` is the probability density of a false pulse's delay, at this one.
PULSE = record(delay="f8", variance="f8", clutter="f8")
# `null` is the inverse of the tap's density if no place fits.
TAP = record(value="c16", null="f8")
# At half taps. `fixed` is noise and the first pulse, which are taken as they were heard.
BACKGROUND = record(local="f8", diffuse="f8", fixed="f8")

# What a likelihood says of one path: the score's derivative by its length, the Fisher information
# on that length, and the pulse that is taken for it, or -1. `lead` is the path's weight as the
# first arrival, by strength alone.
TERM = record(gradient="f8", information="f8", pulse="i8", lead="f8")


class Measurements(NamedTuple):
    """One tag's burst at each station that heard it. The tables have a row for each link."""

    links: np.ndarray
    pulses: np.ndarray
    taps: np.ndarray
    background: np.ndarray
    features: np.ndarray  # of a response, as a survey's map knows it
    raster: Raster  # what the maps make of those
    clocks: int
    checks: float  # how many ranges and time differences the first arrivals give
    redundancy: float  # those beyond what it takes to fix the place; negative if too few
    resolution: float  # the finest step between taps, or 0 unless all links are responses
    bare_odds: float  # the log odds that the room is bare
    null_volume: float  # the log of the volume that lags and ranges would fill if no place fitted


def learnt_features(burst: Measurements) -> dict[int, np.ndarray]:
    """By station."""
    links = zip(burst.links[["station", "is_learnt"]].tolist(), burst.features, strict=True)
    return {station: features for (station, is_learnt), features in links if is_learnt}


@shared
def is_checked(burst: Measurements) -> bool:
    """Whether it has only responses, with first arrivals enough to check one another."""
    return burst.redundancy > 0 and burst.resolution > 0


def has_delays(burst: Measurements) -> bool:
    """Whether it measures any length at all, which a lone pulse does not."""
    return burst.checks > 0 or burst.pulses.shape[1] > 1 or burst.clocks < len(burst.links)


class Work(NamedTuple):
    """Room to score a place in, so that the inner loops make no arrays."""

    rays: np.ndarray
    arrivals: np.ndarray
    terms: np.ndarray
    bare: np.ndarray  # by link: the log likelihood ratio of a bare room over a cluttered one
    pairs: np.ndarray  # of a path and a pulse
    sums: np.ndarray  # over assignments, by pulse
    paths: np.ndarray  # the power profile of the paths
    profiles: np.ndarray  # and of all, in a column for each of two hypotheses


# `before` sums the assignments of earlier paths to earlier pulses.
PAIR = record(path="i8", pulse="i8", odds="f8", before="f8", variance="f8")


@kernel
def make_work(burst: Measurements) -> Work:
    return Work(
        np.empty(MAX_PATHS, RAY),
        np.empty(MAX_PATHS, ARRIVAL),
        np.empty(MAX_PATHS, TERM),
        np.zeros(len(burst.links)),
        np.empty(MAX_SCORED * 24, PAIR),
        np.empty(burst.pulses.shape[1] + 1),
        np.empty(burst.background.shape[1]),
        np.empty((burst.background.shape[1], 2)),
    )
