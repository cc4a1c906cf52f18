"""The channel from a tag to a station, as paths and as samples.

It has physics and parameters of its own, so that it can disagree with the solver as a room does.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mirrorfix.numerics.kernels import kernel
from mirrorfix.site import Site
from mirrorfix_blocks.pulse.shapes import gaussian_spectrum
from mirrorfix_blocks.simulation import bodies
from mirrorfix_blocks.simulation.antenna import through_antenna
from mirrorfix_blocks.simulation.bare import BareRoom
from mirrorfix_blocks.simulation.furnished import FurnishedRoom
from mirrorfix_blocks.simulation.propagation import CARRIER_HZ, Propagation, Room
from mirrorfix_blocks.stream import Burst

# A response has this many samples before its first path, which hold that pulse's skirt.
LEAD = 64
# A ready-cut burst has its first path at this sample, and the noise is measured before it.
FIRST_SAMPLE = 256


class Echoes(NamedTuple):
    """Times of flight, and complex amplitudes that are 1 for a direct path of 1 m."""

    delays_s: np.ndarray
    gains: np.ndarray

    def through_cable(self, delay_s: float) -> "Echoes":
        turn = np.exp(-2j * math.pi * delay_s * CARRIER_HZ)
        return Echoes(self.delays_s + delay_s, self.gains * turn) if delay_s else self

    def sampled(self, rate_hz: float) -> tuple[int, np.ndarray]:
        """The whole samples before the first path arrives, and a response that has it at `LEAD`."""
        delays = self.delays_s * rate_hz
        flight = math.floor(delays.min())
        delays += LEAD - flight
        size = 64 * math.ceil((delays.max() + LEAD) / 64)
        frequencies = np.fft.fftfreq(size, 1)
        # Every converter rolls off before the Nyquist frequency, which keeps the skirts short.
        edge = np.sin(math.pi / 2 * np.clip((0.5 - np.abs(frequencies)) / 0.05, 0, 1)) ** 2
        return flight, np.fft.ifft(np.fft.ifftshift(_spectrum(delays, self.gains, size)) * edge)

    def burst(
        self, bandwidth_hz: float, rate_hz: float, rng: np.random.Generator, snr_db: float
    ) -> tuple[int, Burst]:
        """As `sampled`, but of a Gaussian pulse in noise, with the first path at `FIRST_SAMPLE`."""
        flight, response = self.sampled(rate_hz)
        response = np.pad(response, (FIRST_SAMPLE - LEAD, 0))
        pulse = gaussian_spectrum(np.fft.fftfreq(len(response), 1), bandwidth_hz / rate_hz)
        pulse *= math.sqrt(10 ** (snr_db / 10) / np.mean(pulse**2))
        samples = np.fft.ifft(np.fft.fft(response) * pulse) * np.exp(2j * math.pi * rng.random())
        samples += white_noise(len(samples), rng)
        return flight, Burst(samples.astype(np.complex64), rate_hz, 0.0, 1.0, bandwidth_hz)


class Channel:
    """One station's channel. Nothing in it is random but the room, which `seed` picks."""

    def __init__(
        self,
        site: Site,
        propagation: Propagation | None = None,
        station: str | None = None,
        seed: int = 0,
    ) -> None:
        model = propagation or Propagation()
        room = FurnishedRoom if model.furnished else BareRoom
        self._room: Room = room(site, model, site.station(station), seed)
        self._speed, self._has_real_antenna = site.speed, model.real_antenna

    def echoes(
        self,
        place: tuple[float, ...],
        heading: float = 0.0,
        people: Sequence[tuple[float, float]] = (),
        carried: bool = False,
    ) -> Echoes:
        """The room's specular paths, its diffuse ones, and then what bodies and the antenna add."""
        paths = self._room.paths(place, heading)
        if len(people):
            paths = bodies.among_people(paths, np.array(people, float), self._room)
        if carried:
            paths = bodies.carried(paths, heading, self._room.ceiling)
        if self._has_real_antenna:
            paths = through_antenna(paths, heading)
        return Echoes(paths.lengths / self._speed, paths.gains)

    def response(
        self, place: tuple[float, ...], rate_hz: float, heading: float = 0.0
    ) -> np.ndarray:
        """The sampled impulse response. Its first path arrives within sample `LEAD`."""
        return self.echoes(place, heading).sampled(rate_hz)[1]

    def burst(
        self,
        place: tuple[float, ...],
        bandwidth_hz: float,
        rate_hz: float,
        rng: np.random.Generator,
        snr_db: float = 48.0,
        heading: float = 0.0,
    ) -> Burst:
        """A Gaussian pulse's burst as a detector would cut it, without making the stream.

        `snr_db` is the energy of a direct pulse from 1 m, over the noise density.
        """
        return self.echoes(place, heading).burst(bandwidth_hz, rate_hz, rng, snr_db)[1]


def white_noise(count: int, rng: np.random.Generator) -> np.ndarray:
    """Complex Gaussian samples of power 1."""
    return rng.standard_normal(2 * count, np.float32).view(np.complex64) * np.float32(0.5**0.5)


@kernel
def _spectrum(delays: np.ndarray, gains: np.ndarray, size: int) -> np.ndarray:
    """The sum of the delayed gains at `size` frequencies, rising from -1/2 cycle a sample."""
    turns = np.exp(-2j * np.pi * delays / size)
    phasors = gains * np.exp(1j * np.pi * delays)
    spectrum = np.empty(size, np.complex128)
    for k in range(size):
        total = 0j
        for n in range(len(phasors)):
            total += phasors[n]
            phasors[n] *= turns[n]
        spectrum[k] = total
    return spectrum
