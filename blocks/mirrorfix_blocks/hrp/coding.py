"""From a frame to the data symbols that carry it: header, convolutional code and scrambler."""

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from mirrorfix.numerics.kernels import brief
from mirrorfix_blocks.hrp import reed_solomon
from mirrorfix_blocks.hrp.standard import SYMBOL_CHIPS, preamble_code

# The standard's PHY header has this many bits.
HEADER_BITS = 19
# This many zeros bring the convolutional encoder back to its first state.
TAIL_BITS = 2
# This many symbols go at the header's rate.
HEADER_SYMBOLS = HEADER_BITS + TAIL_BITS

# The header is an extended Hamming code. This is each bit's share of the syndrome: the 13 bits of
# its fields, the overall parity, then the five checks.
_SYNDROMES = np.array([3, 5, 6, 7, 9, 10, 11, 12, 13, 14, 15, 17, 18, 0, 16, 8, 4, 2, 1])
# The header's rate and length are sent with the most significant bit first.
_FIELD_VALUES = 1 << np.arange(9)[::-1]
# The scrambler is a shift register of 15 bits, and repeats after this many.
_SCRAMBLER_PERIOD = 2**15 - 1


class Header(NamedTuple):
    """What a receiver needs of the PHY header."""

    rate_kbps: int
    frame_bytes: int

    @property
    def symbols(self) -> int:
        """How many data symbols the packet has, the header's included."""
        return HEADER_SYMBOLS + reed_solomon.coded_length(8 * self.frame_bytes)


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
    checks = [int(bit) for bit in f"{_syndrome(np.array(fields)):05b}"]
    return np.array([*fields, sum(fields + checks) % 2, *checks], np.uint8)


def read_header(bits: np.ndarray) -> Header | None:
    """Mend one wrong bit. None if more are wrong, or the rate is not one that is decoded."""
    return _read_header(np.asarray(bits, np.uint8).tobytes())


@lru_cache(maxsize=64)  # A site's tags send few different headers.
def _read_header(data: bytes) -> Header | None:
    bits = np.frombuffer(data, np.uint8)
    if bits.sum() % 2:
        bits = bits ^ (_syndrome(bits) == _SYNDROMES)
    rate, length = divmod(int(bits[:9] @ _FIELD_VALUES), 128)
    if _syndrome(bits) or rate >= len(SYMBOL_CHIPS):
        return None
    return Header(list(SYMBOL_CHIPS)[rate], length)


def _syndrome(bits: np.ndarray) -> int:
    return int(np.bitwise_xor.reduce(_SYNDROMES[: len(bits)] * bits))


@brief
def packet_bits(header: np.ndarray, frame: bytes) -> np.ndarray:
    """What enters the convolutional encoder: a bit for each data symbol."""
    data = np.empty(8 * len(frame), np.uint8)
    for i in range(len(data)):
        data[i] = frame[i // 8] >> i % 8 & 1
    coded = reed_solomon.encode(data)
    bits = np.zeros(len(header) + len(coded) + TAIL_BITS, np.uint8)
    for i in range(len(bits) - TAIL_BITS):
        bits[i] = header[i] if i < len(header) else coded[i - len(header)]
    return bits


def read_frame(bits: np.ndarray) -> bytes:
    """The frame in the bits that `packet_bits` made."""
    mended = reed_solomon.decode(bits[HEADER_BITS:-TAIL_BITS])
    return np.packbits(mended, bitorder="little").tobytes()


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


@lru_cache(maxsize=32)
def data_layout(number: int, header_kbps: int, header: Header) -> Layout:
    """The scrambler gives each pulse a sign, and each group a slot within its quarter symbol."""
    code = preamble_code(number)
    lengths = np.full(header.symbols, SYMBOL_CHIPS[header.rate_kbps])
    lengths[:HEADER_SYMBOLS] = SYMBOL_CHIPS[header_kbps]
    counts = lengths // code.slots
    edges = np.append(0, np.cumsum(counts))
    hop_bits = (code.slots // 4).bit_length() - 1
    scrambler, needed = _scrambler(number), edges[-1] + hop_bits
    scrambler = np.tile(scrambler, needed // _SCRAMBLER_PERIOD + 1)[:needed]
    hops = sum(scrambler[edges[:-1] + bit] << bit for bit in range(hop_bits))
    starts = edges[:-1] * code.slots + hops * counts
    return Layout(starts, lengths // 2, edges, 1 - 2 * scrambler[: edges[-1]], int(lengths.sum()))


@cache
def _scrambler(number: int) -> np.ndarray:
    """One period of 1 + D^14 + D^15, which starts from the signs of the code's first pulses."""
    symbol = preamble_code(number).symbol
    bits = [int(sign > 0) for sign in symbol[symbol != 0][:15]]
    for _ in range(_SCRAMBLER_PERIOD):
        bits.append(bits[-14] ^ bits[-15])
    return np.array(bits[15:], np.int8)
