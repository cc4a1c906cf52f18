"""Packets as a tag sends them, and as a radio would sample them."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mirrorfix.errors import MirrorfixError
from mirrorfix_blocks.hrp import coding, standard
from mirrorfix_blocks.hrp.standard import CHIP_RATE_HZ, SFDS, SYMBOL_CHIPS

# The samples start this long before the first chip, so that its pulse is whole.
LEAD_S = 128e-9
# A USRP passes this share of its sample rate unchanged.
_FLAT_BAND = 0.8


@dataclass(frozen=True)
class Packet:
    """One HRP packet. With no `frame`, it has no header either.

    `sts` adds a scrambled timestamp sequence as in 802.15.4z: 1 before the header, 2 after the
    frame. Its pulses are random, and come from no key. `fast_header` sends the header at
    6.81 Mb/s, which 802.15.4z allows.
    """

    frame: bytes | None = None
    code: int = 9
    sync_symbols: int = 64
    sfd: str = "ieee"
    rate_kbps: int = 6810
    sts: int = 0
    fast_header: bool = False
    sts_length: int = standard.USUAL_STS_UNITS  # in units of 512 chips

    def __post_init__(self) -> None:
        standard.preamble_code(self.code)
        for name, choices in (("sfd", SFDS), ("rate_kbps", SYMBOL_CHIPS), ("sts", (0, 1, 2))):
            if getattr(self, name) not in choices:
                raise MirrorfixError(f"{name} must be one of {', '.join(map(str, choices))}")
        if not 1 <= self.sync_symbols <= standard.MAX_SYNC_SYMBOLS:
            raise MirrorfixError(f"sync_symbols must be from 1 to {standard.MAX_SYNC_SYMBOLS}")
        if not 1 <= self.sts_length <= standard.MAX_STS_UNITS:
            raise MirrorfixError(f"sts_length must be from 1 to {standard.MAX_STS_UNITS}")
        if self.frame is None:
            return
        if len(self.frame) > standard.MAX_FRAME_BYTES:
            raise MirrorfixError(f"a frame holds at most {standard.MAX_FRAME_BYTES} bytes")
        if (self.rate_kbps == 110) != (standard.header_rate_kbps(SFDS[self.sfd]) == 110):
            raise MirrorfixError("110 kb/s needs an sfd of 64 symbols, and no other rate takes one")
        if self.fast_header and self.rate_kbps != standard.FAST_HEADER_KBPS:
            raise MirrorfixError(f"a fast_header needs rate_kbps={standard.FAST_HEADER_KBPS}")

    def chips(self) -> np.ndarray:
        """The whole packet as -1, 0 and 1, at 499.2 million chips a second."""
        code = standard.preamble_code(self.code)
        symbols = np.append(np.ones(self.sync_symbols, np.int8), SFDS[self.sfd])
        parts = [np.outer(symbols, code.symbol).ravel()]
        if self.frame is not None:
            header = coding.Header(self.rate_kbps, len(self.frame))
            usual_kbps = standard.header_rate_kbps(SFDS[self.sfd])
            header_kbps = standard.FAST_HEADER_KBPS if self.fast_header else usual_kbps
            layout = coding.data_layout(code, header_kbps, header)
            frame = np.array(list(self.frame), np.uint8)
            bits = coding.packet_bits(coding.header_bits(header, self.sync_symbols), frame)
            places, signs = coding.pulses(bits, layout)
            parts.append(np.zeros(layout.chips, np.int8))
            parts[-1][places] = signs
        if self.sts:
            parts.insert(self.sts, _timestamp_sequence(self.sts_length))
        return np.concatenate(parts)


def _timestamp_sequence(units: int) -> np.ndarray:
    chips = np.zeros(units * standard.STS_UNIT_CHIPS, np.int8)
    pulses = chips[:: standard.STS_SPACING]
    pulses[:] = np.random.default_rng(0).choice([-1, 1], len(pulses))
    return np.pad(chips, standard.STS_UNIT_CHIPS)


def waveform(
    chips: np.ndarray,
    rate_hz: float,
    delays_s: ArrayLike = (0.0,),
    gains: ArrayLike = (1.0,),
    ppm: float = 0.0,
    carrier_hz: float = standard.CHANNEL_5_HZ,
) -> np.ndarray:
    """Complex baseband samples of `chips`, through paths of these delays and complex gains.

    The tag's crystal is fast by `ppm`, in carrier and chip rate alike. Through a path of gain 1 and
    no delay, the first chip peaks `LEAD_S` after the first sample, at a height of 1 if the radio
    passes its whole band. The radio's filter is flat over 80% of `rate_hz`.
    """
    from scipy import fft, signal

    delays = np.asarray(delays_s, float) + LEAD_S
    chip_rate_hz = CHIP_RATE_HZ * (1 + ppm * 1e-6)
    length = math.ceil((len(chips) / chip_rate_hz + delays.max() + LEAD_S) * rate_hz)
    size = fft.next_fast_len(length)
    step_hz = rate_hz / size
    frequencies = (np.arange(size) - size // 2) * step_hz
    band = [frequencies[0], frequencies[0] + rate_hz]
    spectrum = signal.zoom_fft(chips.astype(float), band, size, fs=chip_rate_hz)
    spectrum *= _channel(frequencies, delays, np.asarray(gains, complex))
    into_edge = (2 * np.abs(frequencies) / rate_hz - _FLAT_BAND) / (1 - _FLAT_BAND)
    spectrum *= standard.pulse_spectrum(frequencies) * np.cos(np.pi / 2 * into_edge.clip(0, 1))
    peak = 1 - standard.ROLL_OFF + 4 * standard.ROLL_OFF / np.pi
    samples = fft.ifft(fft.ifftshift(spectrum))[:length] * (rate_hz / CHIP_RATE_HZ / peak)
    turns = ppm * 1e-6 * carrier_hz / rate_hz * np.arange(length)
    return (samples * np.exp(2j * np.pi * turns)).astype(np.complex64)


def _channel(frequencies: np.ndarray, delays: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """The paths' transfer function. Coarse times fine steps saves an exponential for each pair."""
    width = math.isqrt(len(frequencies)) + 1
    coarse = np.exp(-2j * np.pi * np.outer(frequencies[::width], delays))
    fine = np.exp(-2j * np.pi * np.outer(delays, frequencies[:width] - frequencies[0]))
    return ((coarse * gains) @ fine).ravel()[: len(frequencies)]
