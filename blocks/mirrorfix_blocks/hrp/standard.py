"""The constants of the IEEE 802.15.4 HRP UWB physical layer."""

from functools import cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np

from mirrorfix.errors import MirrorfixError
from mirrorfix.numerics.kernels import shared

# Pulses are sent on a grid of chips at this rate.
CHIP_RATE_HZ = 499.2e6
# This is the centre of channel 5.
CHANNEL_5_HZ = 6489.6e6
# The reference pulse is a root raised cosine of one chip, with this roll-off.
ROLL_OFF = 0.5
CODES = range(1, 33)
# The longest SYNC has this many symbols.
MAX_SYNC_SYMBOLS = 4096
# The header's seven bits of length allow a frame of this many bytes.
MAX_FRAME_BYTES = 127

# A scrambled timestamp sequence is counted in units of this many chips. It has a silent unit on
# each side.
STS_UNIT_CHIPS = 512
# A sequence usually has the first of these numbers of units, and at most the second.
USUAL_STS_UNITS, MAX_STS_UNITS = 64, 2048
# Its pulses are this many chips apart.
STS_SPACING = 8

# A data symbol has this many chips at each rate in kb/s. A rate's place is its number in the
# header.
SYMBOL_CHIPS = {110: 4096, 850: 512, 6810: 64}
# 802.15.4z lets the header go at this rate too.
FAST_HEADER_KBPS = 6810


def _ternary(text: str) -> np.ndarray:
    return np.array(["-0+".index(sign) - 1 for sign in text], np.int8)


# The Decawave ones are those of the DW1000 User Manual, register file 0x1F.
SFDS = {
    "ieee": _ternary("0+0-+00-"),
    "ieee-64": _ternary("0+0-+00-0+0-+00--00+0-0+0+000-0-0-00+0--0-+0000++00---+-++0000++"),
    "4z-4": _ternary("--+-"),
    "4z-8": _ternary("---+--+-"),
    "4z-16": _ternary("-----++--+-+--+-"),
    "4z-32": _ternary("-------+--+--+-+-+---++---+-++--"),
    "decawave-8": _ternary("----+-00"),
    "decawave-16": _ternary("----+-+--++--+00"),
    "decawave-64": _ternary("-------+-+------+--+-+--+--+--+---++---+++-+-+-+---+--+----+++00"),
}


class Code(NamedTuple):
    """A preamble code, and the layout of the data symbols that go with it."""

    number: int
    symbol: np.ndarray  # the chips of one preamble symbol
    slots: int  # places for a group of pulses in one data symbol


@cache
def preamble_code(number: int) -> Code:
    """The code that the standard gives this number."""
    if number not in CODES:
        raise MirrorfixError(f"there is no preamble code {number}; give a code from 1 to 32")
    lines = files(__package__).joinpath("codes.txt").read_text("ascii").splitlines()
    elements = _ternary(lines[number].split()[1])
    spread, slots = (16, 32) if len(elements) == 31 else (4, 8)
    symbol = np.zeros(spread * len(elements), np.int8)
    symbol[::spread] = elements
    return Code(number, symbol, slots)


@shared
def header_rate_kbps(sfd: np.ndarray) -> int:
    """A long delimiter announces the slowest rate; every other header goes at 850 kb/s."""
    return 110 if len(sfd) == 64 else 850


def pulse_spectrum(frequency_hz: np.ndarray) -> np.ndarray:
    """The spectrum of the reference pulse, 1 at the carrier."""
    into_edge = (np.abs(frequency_hz) / CHIP_RATE_HZ - (1 - ROLL_OFF) / 2) / ROLL_OFF
    return np.cos(np.pi / 2 * np.clip(into_edge, 0, 1))
