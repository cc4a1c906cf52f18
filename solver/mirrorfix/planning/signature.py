"""What a station should hear from each place, scaled so that its scatter is 1 in every entry.

The log of a tap's mean power is such an entry: the Fisher information on it is 1, whatever the
power. So the squared distance between two signatures says how well the solver tells them apart.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mirrorfix.channel.parameters import parameters_of
from mirrorfix.channel.paths import ARRIVAL, Channel, build_channel, predict
from mirrorfix.channel.pulse import add_path
from mirrorfix.channel.typical import (
    BARE,
    CARRIED,
    DECAY_LENGTH,
    FURNISHED,
    PEOPLE,
    TIMING_SHARE,
    Clutter,
    learnt_ripples,
)
from mirrorfix.geometry import PathFinder
from mirrorfix.geometry.scene import MAX_PATHS, RAY
from mirrorfix.measurements.first_arrival import expected_energy
from mirrorfix.numerics.kernels import kernel
from mirrorfix.site import Calibration, Site, Station

_MOST_TAPS = 400  # To bound the cost, a longer response is merged into this many taps.
_RIPPLES = 64  # This many plane waves stand for a survey's map.


@dataclass(frozen=True)
class Setup:
    """`snr_db` is the energy of a direct pulse from 1 m, over the noise density."""

    bandwidth_hz: float
    snr_db: float = 48.0  # This is the simulator's default.
    furnished: bool = True
    surveyed: bool = False
    people: bool = False
    carried: bool = False
    ranges: bool = False  # whether the stations measure two-way ranges
    responses: bool = True  # and whether they give echoes, which stock firmware does not


class Signature(NamedTuple):
    """Arrays by place."""

    echoes: np.ndarray  # and by entry. These do not depend on any clock
    sharpness: np.ndarray  # likewise: how much more a small change in each shows, by its phase
    first: np.ndarray  # the length of the first path that is heard
    weight: np.ndarray  # the Fisher information on that; 0 where none is
    delays: np.ndarray  # how many it holds that need no clock


class Link:
    """One station in a site, which need not list it."""

    def __init__(self, site: Site, station: Station, setup: Setup) -> None:
        self._p = p = parameters_of(site)
        antennas = {k: v for k, v in site.calibration.antennas.items() if k == station.name}
        learned = Calibration(site.calibration.gains, antennas=antennas)
        alone = replace(site, stations=(station,), references=(), calibration=learned, learnt=None)
        self._channel = build_channel(PathFinder(alone, hidden=True), p)
        self._surveyed = setup.surveyed
        self._has_echoes, bodies = setup.responses, CARRIED if setup.carried else PEOPLE
        self._clutter = FURNISHED if setup.furnished else BARE
        if setup.people or setup.carried:
            self._clutter = self._clutter._replace(**bodies)
        self._noise = p.noise_factor * 10 ** (-setup.snr_db / 10)
        self._span = max(site.max_order, 1) * site.diagonal
        self.resolution = p.tap_spacing * site.speed / setup.bandwidth_hz
        # A learnt map is a random field, which is a sum of plane waves in all directions.
        # A response shows them at their delay after its first path.
        self.rng = rng = np.random.default_rng(
            np.abs(np.multiply(station.position, 1e3)).astype(int)
        )
        self._bearings, self._phases = rng.uniform(0, 2 * math.pi, (2, _RIPPLES))

    def signature(self, places: np.ndarray, shift: np.ndarray, cell: float = 0.0) -> Signature:
        """From a small `shift` off places [x, y, z], blurred to cells of that size."""
        p, resolution = self._p, max(self.resolution, 2 * cell, self._span / _MOST_TAPS)
        taps = int(self._span / resolution) + 4
        echoes, first, weight, delays, clear = _signatures(
            self._channel, self._clutter, places, shift, resolution, taps, cell**2 / 12, self._noise
        )
        if not self._has_echoes:
            return Signature(0 * echoes[:, :1], 0 * echoes[:, :1], first, weight, 0 * delays)
        # A strong pulse is timed by its shape, as the Slepian-Bangs formula has it.
        shaping = p.pulse_width / p.tap_spacing * math.sqrt(math.pi)
        sharpness = np.sqrt(1 + np.expm1(math.sqrt(2) * echoes) / (2 * shaping))
        sharpness[:, -2:] = 0.0
        echoes *= math.sqrt(resolution / self.resolution)  # for the taps that were merged
        if self._surveyed:
            bands, strengths = learnt_ripples(resolution / 2)
            omegas = np.resize(bands, _RIPPLES)
            strengths = np.resize(strengths, _RIPPLES) * len(bands) / _RIPPLES
            strengths *= self._clutter.kept
            waves = omegas * [np.cos(self._bearings), np.sin(self._bearings)]
            sizes = np.sqrt(2 * np.outer(np.minimum(clear, self._span), strengths))
            phases = (places + shift)[:, :2] @ waves - np.outer(first, omegas) + self._phases
            echoes = np.hstack([echoes, sizes * np.cos(phases)])
            sharpness = np.hstack([sharpness, np.ones_like(sizes)])
            delays += len(bands) * (clear > 0)
        return Signature(echoes, sharpness, first, weight, delays)


@kernel
def _signatures(
    channel: Channel,
    clutter: Clutter,
    places: np.ndarray,
    shift: np.ndarray,
    resolution: float,
    taps: int,
    blurring: float,
    noise: float,
) -> tuple[np.ndarray, ...]:
    """A signature's fields, and for how many metres the diffuse echoes stay above the noise."""
    p, count = channel.parameters[0], len(places)
    echoes = np.zeros((count, 2 * taps + 2))
    first, weight, clear = np.zeros(count), np.zeros(count), np.zeros(count)
    delays = np.zeros(count, np.int64)
    rays, arrivals = np.empty(MAX_PATHS, RAY), np.empty(MAX_PATHS, ARRIVAL)
    width, paths, fixed = p.pulse_width / p.tap_spacing, np.empty(2 * taps), np.empty(2 * taps)
    for i in range(count):
        found = predict(channel, 0, places[i], rays, arrivals)
        energy, echoed, lead = expected_energy(arrivals, found, p), 0.0, found
        for k in range(found - 1, -1, -1):
            path = arrivals[k]
            path.length += path.slope[0] * shift[0] + path.slope[1] * shift[1]
            path.length += path.slope[2] * shift[2]
            echoed += path.power * (path.order > 0)
            if path.power > max(p.first_threshold * energy, noise):
                lead = k
        if lead == found:
            continue
        earliest, delays[i] = arrivals[lead], found - lead - 1
        diffuse = clutter.diffuse * echoed * width * resolution * math.sqrt(math.pi) / DECAY_LENGTH
        near = 0.0  # echoes that overlap the first pulse disturb its timing as diffuse ones do
        for k in range(lead + 1, found):
            gap = (arrivals[k].length - earliest.length) / (width * resolution)
            near += arrivals[k].power * math.exp(-min(gap * gap, 50.0))
        timing = p.timing_floor**2 + p.timing_factor**2 * (diffuse + near + noise) / earliest.power
        timing = min(timing, 0.25) + clutter.scatter**2 + blurring / resolution**2
        first[i], clear[i] = earliest.length, DECAY_LENGTH * math.log(1 + diffuse / noise)
        weight[i] = (1 - p.blocked) / TIMING_SHARE / (timing * resolution**2 + earliest.variance)

        paths[:], fixed[:] = 0.0, noise
        add_path(fixed, 0.0, 0.0, earliest.power, width)
        for k in range(lead + 1, found):
            variance = timing + (arrivals[k].variance + blurring) / resolution**2
            delay = (arrivals[k].length - earliest.length) / resolution
            power = arrivals[k].power * math.exp(-arrivals[k].length / clutter.free_path)
            power *= clutter.kept
            add_path(paths, delay, variance, power, width)
        fall = math.exp(-resolution / 2 / DECAY_LENGTH)
        for n in range(2 * taps):  # at half taps, so each counts half
            background = fixed[n] + diffuse + p.bare_misshape * paths[n]
            echoes[i, n] = math.log(1 + paths[n] / background) / math.sqrt(2)
            diffuse *= fall
        # The first pulse's share of the energy has a logistic law; and something was heard.
        echoes[i, -2] = math.log(earliest.power / (energy - earliest.power))
        echoes[i, -2] /= math.sqrt(3) * p.share_scale
        echoes[i, -1] = math.sqrt(-2 * math.log(p.stray))
    return echoes, first, weight, delays, clear
