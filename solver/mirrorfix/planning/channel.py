"""The planner's model of what a station hears from many places at once.

Each path is a pulse whose complex amplitude is Gaussian, with the power that its length and walls
predict, over noise and an exponential tail of diffuse echoes. It is the solver's own model, with a
typical room in place of a measured burst.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mirrorfix.geometry import PathFinder
from mirrorfix.geometry.scene import cast_many

MAX_PATHS = 24  # the strongest from one place; the others join the diffuse tail
DIFFUSE = 0.2  # the energy that no path explains, over that of the paths, until it is calibrated
DECAY_LENGTH = 6.0  # metres of extra path over which the tail falls by e: 20 ns, as in an office
NEAREST = 0.3  # metres; spreading loss is that of at least this distance


@dataclass(frozen=True)
class Radio:
    """`snr_db` is the energy of a direct pulse from 1 m, over the noise density."""

    bandwidth_hz: float
    snr_db: float


class Echoes(NamedTuple):
    """Arrays by place and then path. A place with fewer paths has some of no strength."""

    lengths: np.ndarray
    slopes: np.ndarray  # the gradients of the lengths
    strengths: np.ndarray  # power over that of noise and tail together
    orders: np.ndarray

    def take(self, places: np.ndarray | slice) -> "Echoes":
        return Echoes(*(array[places] for array in self))

    @property
    def first(self) -> np.ndarray:
        """The length of each place's shortest path, as a column."""
        return self.lengths[:, :1]


class Link:
    """One station, heard through one radio."""

    def __init__(self, finder: PathFinder, station: int, radio: Radio) -> None:
        self.site = finder.site
        self._scene, self._station = finder.scene, station
        self._noise = 10 ** (-radio.snr_db / 10)
        self._resolution = self.site.speed / radio.bandwidth_hz
        # Two pulses this far apart, in metres, correlate by exp(-1/2). The Gaussian has the
        # root-mean-square bandwidth of a flat band, which is what whitening the tail leaves.
        self.width = self._resolution * math.sqrt(12) / (2 * math.pi)

    def hear(self, places: np.ndarray) -> Echoes:
        """The paths from places [x, y, z], shortest first."""
        starts, rays = cast_many(self._scene, self._station, np.ascontiguousarray(places))
        counts = np.diff(starts)
        owners = np.repeat(np.arange(len(places)), counts)
        powers = (rays["gain"] / np.maximum(rays["length"], NEAREST)) ** 2
        tail = (self.site.calibration.diffuse or DIFFUSE) * np.bincount(owners, powers, len(places))
        if counts.max(initial=0) > MAX_PATHS:
            ranks = np.empty_like(owners)
            ranks[np.lexsort((-powers, owners))] = _ranks(counts)
            kept = ranks < MAX_PATHS
            tail += np.bincount(owners[~kept], powers[~kept], len(places))
            rays, owners, powers = rays[kept], owners[kept], powers[kept]
            counts = np.minimum(counts, MAX_PATHS)
        columns = _ranks(counts)

        def table(values: np.ndarray) -> np.ndarray:
            shape = (len(places), counts.max(initial=1), *values.shape[1:])
            padded = np.zeros(shape)
            padded[owners, columns] = values
            return padded

        lengths = table(rays["length"])
        share = -math.expm1(-self._resolution / DECAY_LENGTH)  # of the tail, in its first pulse
        decay = np.exp(-(rays["length"] - lengths[owners, 0]) / DECAY_LENGTH)
        strengths = powers / (self._noise + tail[owners] * share * decay)
        return Echoes(lengths, table(rays["slope"]), table(strengths), table(rays["order"]))


def _ranks(counts: np.ndarray) -> np.ndarray:
    """0 to count - 1, for each count in turn."""
    return np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
