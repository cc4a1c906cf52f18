"""The RS(63, 55) code over GF(64) that guards a frame, in blocks of up to 330 bits."""

import numpy as np

from mirrorfix.numerics.kernels import brief, inner

# The standard's block has at most this many bits of data, which are 55 symbols of 6 bits.
BLOCK_BITS = 330
# This many bits of parity follow each block.
PARITY_BITS = 48

# A code word has this many symbols, as many as the field has that are not zero.
_ORDER = 63
# This many of them are parity, so half as many wrong symbols can be mended.
_CHECKS = 8
# A symbol's first bit is its least significant.
_BIT_VALUES = 1 << np.arange(6)


def _powers() -> np.ndarray:
    """The powers of a root of x^6 + x + 1."""
    powers = [1]
    while len(powers) < _ORDER:
        doubled = powers[-1] << 1
        powers.append(doubled ^ 0b1000011 if doubled & 64 else doubled)
    return np.array(powers)


_POWER = _powers()
_LOG = np.zeros(64, int)
_LOG[_POWER] = np.arange(_ORDER)
_PRODUCT = _POWER[np.add.outer(_LOG, _LOG) % _ORDER]
_PRODUCT[0] = _PRODUCT[:, 0] = 0
_INVERSE = _POWER[-_LOG % _ORDER]


def _parity_of_each_place() -> np.ndarray:
    """Row i holds the check symbols of a block whose only non-zero symbol is a 1 at place i."""
    generator = np.array([1])
    for root in _POWER[1 : _CHECKS + 1]:
        generator = np.append(generator, 0) ^ np.append(0, _PRODUCT[root, generator])
    rows = [generator[1:]]
    while len(rows) < _ORDER - _CHECKS:
        rows.append(np.append(rows[-1][1:], 0) ^ _PRODUCT[rows[-1][0], generator[1:]])
    return np.array(rows[::-1])


_PARITY = _parity_of_each_place()
# Row j and column i hold root j + 1 of the generator, to the degree of the symbol at place i.
_ROOT_POWERS = _POWER[np.outer(np.arange(1, _CHECKS + 1), np.arange(_ORDER)[::-1]) % _ORDER]
# This is the parity of a block that has only one bit set, as a number whose lowest bit is first.
_PARITY_OF_BIT = np.array(
    [_PRODUCT[value, row] @ 64 ** np.arange(_CHECKS) for row in _PARITY for value in _BIT_VALUES]
)


def coded_length(bits: int) -> int:
    """How many bits `encode` makes of so many."""
    return bits + PARITY_BITS * -(-bits // BLOCK_BITS)


@brief
def encode(bits: np.ndarray) -> np.ndarray:
    """The bits, with parity after each block."""
    out, at = np.empty(len(bits) + PARITY_BITS * -(-len(bits) // BLOCK_BITS), np.uint8), 0
    for start in range(0, len(bits), BLOCK_BITS):
        block = bits[start : start + BLOCK_BITS]
        for bit in block:
            out[at], at = bit, at + 1
        parity = _parity(block)
        for i in range(PARITY_BITS):
            out[at], at = parity >> i & 1, at + 1
    return out


def decode(bits: np.ndarray) -> np.ndarray:
    """The bits without their parity. A block with over four wrong symbols stays as it came."""
    data, is_sound = _without_parity(bits)
    for block in range(0 if is_sound else -(-len(data) // BLOCK_BITS)):
        size = BLOCK_BITS + PARITY_BITS
        coded = bits[block * size :][:size]
        word = _symbols(coded, size)
        data[block * BLOCK_BITS :][:BLOCK_BITS] = _bits(word ^ _errors(word))[
            -len(coded) : -PARITY_BITS
        ]
    return data


@brief
def _without_parity(bits: np.ndarray) -> tuple[np.ndarray, bool]:
    """Also tells whether every block's parity holds."""
    data, at, is_sound = np.empty(len(bits), np.uint8), 0, True
    for start in range(0, len(bits), BLOCK_BITS + PARITY_BITS):
        block = bits[start : start + BLOCK_BITS + PARITY_BITS]
        for bit in block[:-PARITY_BITS]:
            data[at], at = bit, at + 1
        parity = _parity(block[:-PARITY_BITS])
        for i, bit in enumerate(block[-PARITY_BITS:]):
            is_sound &= bit == parity >> i & 1
    return data[:at], is_sound


@inner
def _parity(block: np.ndarray) -> int:
    """The code is linear, so this is the sum, modulo 2, of the parity of each bit that is set."""
    parity = 0
    for i in range(len(block)):
        parity ^= block[i] * _PARITY_OF_BIT[BLOCK_BITS - len(block) + i]
    return parity


def _symbols(bits: np.ndarray, size: int) -> np.ndarray:
    """A short block stands for a full one that begins with zeros."""
    return np.append(np.zeros(size - len(bits), np.uint8), bits).reshape(-1, 6) @ _BIT_VALUES


def _bits(symbols: np.ndarray) -> np.ndarray:
    return (symbols[:, None] & _BIT_VALUES > 0).astype(np.uint8).ravel()


def _errors(word: np.ndarray) -> np.ndarray:
    """What was added to the nearest code word, by Chien's search and Forney's formula."""
    errors = np.zeros_like(word)
    syndromes = np.bitwise_xor.reduce(_PRODUCT[_ROOT_POWERS, word], axis=1)
    locator, count = _locator(syndromes)
    points = _INVERSE[_ROOT_POWERS[0]]
    places = np.flatnonzero(_evaluate(locator, points) == 0)
    if len(places) == count <= _CHECKS // 2:
        evaluator = np.array([_product_term(locator, syndromes, n) for n in range(_CHECKS)])
        derivative = locator[1:] * (np.arange(1, len(locator)) % 2)
        above, below = (_evaluate(terms, points[places]) for terms in (evaluator, derivative))
        errors[places] = _PRODUCT[above, _INVERSE[below]]
    return errors


def _locator(syndromes: np.ndarray) -> tuple[np.ndarray, int]:
    """The error locator, lowest degree first, and the number of errors (Berlekamp and Massey)."""
    locator = np.zeros(_CHECKS + 1, int)
    locator[0] = 1
    correction, count = locator, 0
    for step in range(_CHECKS):
        correction = np.append(0, correction[:-1])
        miss = _product_term(locator, syndromes, step)
        mended = locator ^ _PRODUCT[miss, correction]
        if miss and 2 * count <= step:
            correction, count = _PRODUCT[_INVERSE[miss], locator], step + 1 - count
        locator = mended
    return locator, count


def _product_term(first: np.ndarray, second: np.ndarray, degree: int) -> int:
    return int(np.bitwise_xor.reduce(_PRODUCT[first[: degree + 1], second[degree::-1]]))


def _evaluate(polynomial: np.ndarray, points: np.ndarray) -> np.ndarray:
    values = np.zeros_like(points)
    for coefficient in polynomial[::-1]:
        values = _PRODUCT[values, points] ^ coefficient
    return values
