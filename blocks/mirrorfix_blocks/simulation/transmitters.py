"""What simulated tags send."""

import math
import re
from dataclasses import dataclass
from itertools import count, islice
from typing import Protocol

import numpy as np

from mirrorfix.errors import MirrorfixError
from mirrorfix_blocks import hrp
from mirrorfix_blocks.pulse.shapes import gaussian_spectrum

# The default bandwidth is the wave's speed over this many metres, which is 3 GHz for radio.
_PULSE_WIDTH = 0.1
# The sample rate must lie between these multiples of a pulse's bandwidth.
_OVERSAMPLING = (1, 1000)
# HRP packets are sampled at twice their chip rate, unless another rate is given.
_HRP_RATE_HZ = 998.4e6
# That rate must lie between these limits. The receiver reads none below the first.
_HRP_RATES_HZ = (200e6, 10e9)
# Tags send this preamble code unless others are given.
_HRP_CODE = 9
# A tag's crystal is off by at most this much, which is the standard's limit.
_CRYSTAL_PPM = 20.0
# The tags' addresses count up from this one.
_FIRST_ADDRESS = 0xDECA_0000_0000_0001
_HRP_NAME = re.compile(r"[0-9a-f]{4}|[0-9a-f]{16}|code([1-9]|[12][0-9]|3[0-2])")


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
        frequencies = np.fft.fftfreq(64 + 2 * math.ceil(4 / width), 1)
        return np.fft.fftshift(np.fft.ifft(gaussian_spectrum(frequencies, width)))


@dataclass(frozen=True)
class HrpTransmitter:
    """IEEE 802.15.4 blink frames, each tag with its own address and its own crystal."""

    rate_hz: float
    codes: tuple[int, ...]
    seed: int = 0
    sync_symbols: int = 64
    snr_db: float = 60.0
    names: tuple[str, ...] = ()  # of the first tags, each one that `can_be_sent`

    def __post_init__(self) -> None:
        if not _HRP_RATES_HZ[0] <= self.rate_hz <= _HRP_RATES_HZ[1]:
            raise MirrorfixError("HRP packets need a --rate of {:g} to {:g}".format(*_HRP_RATES_HZ))
        for code in self.codes:
            hrp.Packet(code=code)  # refuses a code that does not exist

    def name(self, tag: int) -> str:
        return self.names[tag] if tag < len(self.names) else f"{_FIRST_ADDRESS + tag:016x}"

    def waveform(self, tag: int, number: int) -> np.ndarray:
        name, code = self.name(tag), self.codes[tag % len(self.codes)]
        if name.startswith("code"):
            frame, code = None, int(name.removeprefix("code"))
        elif len(name) == 4:
            frame = hrp.data_frame(int(name, 16), seq=number)
        else:
            frame = hrp.blink_frame(int(name, 16), number)
        packet = hrp.Packet(frame, code, self.sync_symbols)
        ppm = np.random.default_rng([self.seed, tag, 5]).uniform(-_CRYSTAL_PPM, _CRYSTAL_PPM)
        return hrp.waveform(packet.chips(), self.rate_hz, ppm=ppm)


def can_be_sent(name: str) -> bool:
    """Whether a receiver gives some HRP packet that name: its address, or else its code."""
    return _HRP_NAME.fullmatch(name) is not None


def free_addresses(number: int, taken: tuple[str, ...]) -> tuple[str, ...]:
    names = (f"{address:016x}" for address in count(_FIRST_ADDRESS))
    return tuple(islice((name for name in names if name not in taken), number))


def make_transmitter(
    kind: str,
    rate_hz: float | None,
    bandwidth_hz: float | None,
    codes: tuple[int, ...],
    wave_speed: float,
    seed: int,
    names: tuple[str, ...] = (),
) -> Transmitter:
    if kind == "hrp":
        if bandwidth_hz is not None:
            raise MirrorfixError("an HRP packet's bandwidth is fixed; leave --bandwidth out")
        return HrpTransmitter(rate_hz or _HRP_RATE_HZ, codes or (_HRP_CODE,), seed, names=names)
    if bandwidth_hz is None:
        bandwidth_hz = float(f"{wave_speed / _PULSE_WIDTH:.1g}")
        bandwidth_hz = min(bandwidth_hz, 0.75 * (rate_hz or math.inf))
    return PulseTransmitter(rate_hz or 2 * bandwidth_hz, bandwidth_hz)
