"""What simulated tags send."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from mirrorfix.errors import MirrorfixError
from mirrorfix_blocks.pulse.shapes import gaussian_spectrum

_PULSE_WIDTH = 0.1  # wave speed over the default bandwidth, in metres: 3 GHz for radio
_OVERSAMPLING = (1, 1000)  # the least and most samples for each hertz of a pulse's bandwidth


class Transmitter(Protocol):
    """The transmissions of tags 0, 1, 2 and so on, at complex baseband."""

    @property
    def rate_hz(self) -> float: ...

    @property
    def snr_db(self) -> float:
        """A transmission's usual energy from 1 m, over the noise density."""

    def name(self, tag: int) -> str:
        """What a receiver will call this tag."""

    def waveform(self, tag: int, number: int) -> np.ndarray:
        """This tag's transmission of that number, at any scale."""


@dataclass(frozen=True)
class PulseTransmitter:
    """One Gaussian pulse each time."""

    rate_hz: float
    bandwidth_hz: float
    snr_db: float = 48.0

    def __post_init__(self) -> None:
        least, most = (self.bandwidth_hz * n for n in _OVERSAMPLING)
        if not 0 < least <= self.rate_hz <= most:
            raise MirrorfixError(
                f"a pulse of {self.bandwidth_hz:g} Hz needs a --rate of {least:g} to {most:g}; "
                "change the rate, or --bandwidth"
            )

    def name(self, tag: int) -> str:
        return "tag"

    def waveform(self, tag: int, number: int) -> np.ndarray:
        width = self.bandwidth_hz / self.rate_hz
        frequencies = np.fft.fftfreq(64 + 2 * math.ceil(4 / width))
        return np.fft.fftshift(np.fft.ifft(gaussian_spectrum(frequencies, width)))


def make_transmitter(
    kind: str,
    rate_hz: float | None,
    bandwidth_hz: float | None,
    codes: tuple[int, ...],
    wave_speed: float,
    seed: int,
) -> Transmitter:
    if kind == "hrp":
        raise MirrorfixError("the HRP modulator has not landed yet")
    if bandwidth_hz is None:
        bandwidth_hz = float(f"{wave_speed / _PULSE_WIDTH:.1g}")
        bandwidth_hz = min(bandwidth_hz, 0.75 * (rate_hz or math.inf))
    return PulseTransmitter(rate_hz or 2 * bandwidth_hz, bandwidth_hz)
