"""From a frame to the data symbols that carry it: header, convolutional code and scrambler."""

from typing import NamedTuple

import numpy as np

from mirrorfix.numerics.kernels import brief, helper, inner
from mirrorfix_blocks.hrp import reed_solomon
from mirrorfix_blocks.hrp.standard import SYMBOL_CHIPS, Code
from mirrorfix_blocks.numerics.stages import stage

# The standard's PHY header has this many bits.
HEADER_BITS = 19
# This many zeros bring the convolutional encoder back to its first state.
TAIL_BITS = 2
# This many symbols go at the header's rate.
HEADER_SYMBOLS = HEADER_BITS + TAIL_BITS

# The header is an extended Hamming code. This is each bit's share of the syndrome: the 13 bits of
# its fields, the overall parity, then the five checks.
_SYNDROMES = np.array([3, 5, 6, 7, 9, 10, 11, 12, 13, 14, 15, 17, 18, 0, 16, 8, 4, 2, 1])
# These are the rates in the order of their numbers in the header, and the chips of their symbols.
_RATES_KBPS, _RATE_CHIPS = tuple(SYMBOL_CHIPS), tuple(SYMBOL_CHIPS.values())
# The scrambler is a shift register of this many bits.
_REGISTER_BITS = 15


class Header(NamedTuple):
    """What a receiver needs of the PHY header."""

    rate_kbps: int
    frame_bytes: int


class Layout(NamedTuple):
    """Where each data symbol's group of pulses may stand, in chips from the header's start."""

    starts: np.ndarray  # of the group, when the position bit is 0
    shifts: np.ndarray  # how much later it is when that bit is 1
    edges: np.ndarray  # symbol i has the pulses edges[i]:edges[i + 1]
    signs: np.ndarray  # of every pulse, when the polarity bit is 0
    chips: int  # the length of all the symbols


def header_bits(header: Header, sync_symbols: int) -> np.ndarray:
    """The 19 bits of a PHY header."""
    rate = list(SYMBOL_CHIPS).index(header.rate_kbps)
    duration = sum(sync_symbols >= length for length in (64, 1024, 4096))
    fields = [int(bit) for bit in f"{rate:02b}{header.frame_bytes:07b}00{duration:02b}"]
    syndrome = np.bitwise_xor.reduce(_SYNDROMES[: len(fields)] * fields)
    checks = [int(bit) for bit in f"{syndrome:05b}"]
    return np.array([*fields, sum(fields + checks) % 2, *checks], np.uint8)


@brief
def read_header(bits: np.ndarray) -> Header | None:
    """Mend one wrong bit. None if more are wrong, or the rate is not one that is decoded."""
    syndrome = parity = word = 0
    for i in range(HEADER_BITS):
        syndrome, parity = syndrome ^ _SYNDROMES[i] * bits[i], parity ^ bits[i]
    is_sound = syndrome == 0
    for i in range(HEADER_BITS):  # The fields are sent with the most significant bit first.
        is_wrong = parity == 1 and _SYNDROMES[i] == syndrome
        word, is_sound = word << 1 | (bits[i] ^ is_wrong), is_sound or is_wrong
    rate, length = word >> HEADER_BITS - 2, word >> HEADER_BITS - 9 & 127
    return Header(_RATES_KBPS[rate], length) if is_sound and rate < len(_RATES_KBPS) else None


@brief
def packet_bits(header: np.ndarray, frame: np.ndarray) -> np.ndarray:
    """What enters the convolutional encoder: a bit for each data symbol."""
    data = np.empty(8 * len(frame), np.uint8)
    for i in range(len(data)):
        data[i] = frame[i // 8] >> i % 8 & 1
    coded = reed_solomon.encode(data)
    bits = np.zeros(len(header) + len(coded) + TAIL_BITS, np.uint8)
    for i in range(len(bits) - TAIL_BITS):
        bits[i] = header[i] if i < len(header) else coded[i - len(header)]
    return bits


@stage
def read_frame(bits: np.ndarray) -> np.ndarray:
    """The bytes of the frame in the bits that `packet_bits` made."""
    mended = reed_solomon.decode(bits[HEADER_BITS:-TAIL_BITS])
    frame = np.zeros(len(mended) // 8, np.uint8)
    for i in range(len(mended)):
        frame[i // 8] |= mended[i] << i % 8
    return frame


@brief
def pulses(bits: np.ndarray, layout: Layout) -> tuple[np.ndarray, np.ndarray]:
    """The chip and the sign of every pulse. The code's generators are 2 and 5."""
    chips, signs = np.empty(len(layout.signs), np.int64), np.empty(len(layout.signs), np.float32)
    last = before = np.int64(0)
    for symbol, bit in enumerate(bits):
        first = layout.edges[symbol]
        for pulse in range(first, layout.edges[symbol + 1]):
            chips[pulse] = layout.starts[symbol] + last * layout.shifts[symbol] + pulse - first
            signs[pulse] = layout.signs[pulse] * (1 if bit == before else -1)
        last, before = np.int64(bit), last
    return chips, signs


@brief
def data_layout(code: Code, header_kbps: int, header: Header) -> Layout:
    """The scrambler gives each pulse a sign, and each group a slot within its quarter symbol."""
    count = HEADER_SYMBOLS + reed_solomon.coded_length(8 * header.frame_bytes)
    starts, shifts = np.empty(count, np.int64), np.empty(count, np.int64)
    edges = np.zeros(count + 1, np.int64)
    for i in range(count):
        chips = _symbol_chips(header_kbps if i < HEADER_SYMBOLS else header.rate_kbps)
        shifts[i], edges[i + 1] = chips // 2, edges[i] + chips // code.slots
    signs = _scrambler(code.symbol, edges[count] + _REGISTER_BITS)
    for i in range(count):
        hop = 0
        for bit in range(_REGISTER_BITS):
            hop |= signs[edges[i] + bit] << bit
        hop %= code.slots // 4
        starts[i] = edges[i] * code.slots + hop * (edges[i + 1] - edges[i])
    for i in range(len(signs)):
        signs[i] = 1 - 2 * signs[i]
    return Layout(starts, shifts, edges, signs[: edges[count]], edges[count] * code.slots)


@inner
def _symbol_chips(rate_kbps: int) -> int:
    number = 0
    while _RATES_KBPS[number] != rate_kbps:
        number += 1
    return _RATE_CHIPS[number]


@helper
def _scrambler(symbol: np.ndarray, count: int) -> np.ndarray:
    """The bits of 1 + D^14 + D^15, which starts from the signs of the code's first pulses."""
    bits, filled = np.empty(_REGISTER_BITS + count, np.int8), 0
    for chip in symbol:
        if chip and filled < _REGISTER_BITS:
            bits[filled], filled = chip > 0, filled + 1
    for i in range(count):
        bits[i + _REGISTER_BITS] = bits[i + 1] ^ bits[i]
    return bits[_REGISTER_BITS:]
