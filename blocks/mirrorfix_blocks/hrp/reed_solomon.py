"""The RS(63, 55) code over GF(64) that guards a frame, in blocks of up to 330 bits."""

import numpy as np

from mirrorfix.numerics.kernels import brief, helper, inner, shared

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
# This is the parity of a block that has only one bit set, as a number whose lowest bit is first.
_PARITY_OF_BIT = np.array(
    [_PRODUCT[value, row] @ 64 ** np.arange(_CHECKS) for row in _PARITY for value in _BIT_VALUES]
)


@shared
def coded_length(bits: int) -> int:
    """How many bits `encode` makes of so many."""
    return bits + PARITY_BITS * -(-bits // BLOCK_BITS)


@brief
def encode(bits: np.ndarray) -> np.ndarray:
    """The bits, with parity after each block."""
    out, at = np.empty(coded_length(len(bits)), np.uint8), 0
    for start in range(0, len(bits), BLOCK_BITS):
        block = bits[start : start + BLOCK_BITS]
        for bit in block:
            out[at], at = bit, at + 1
        parity = _parity(block)
        for i in range(PARITY_BITS):
            out[at], at = parity >> i & 1, at + 1
    return out


@brief
def decode(bits: np.ndarray) -> np.ndarray:
    """The bits without their parity. A block with over four wrong symbols stays as it came."""
    data, at, size = np.empty(len(bits), np.uint8), 0, BLOCK_BITS + PARITY_BITS
    for start in range(0, len(bits), size):
        block, word = bits[start : start + size], np.zeros(_ORDER, np.int64)
        first = size - len(block)  # A short block stands for a full one that begins with zeros.
        for i in range(first, size):
            word[i // 6] |= block[i - first] << i % 6
        _mend(word)
        for i in range(first, BLOCK_BITS):
            data[at], at = word[i // 6] >> i % 6 & 1, at + 1
    return data[:at]


@inner
def _parity(block: np.ndarray) -> int:
    """The code is linear, so this is the sum, modulo 2, of the parity of each bit that is set."""
    parity = 0
    for i in range(len(block)):
        parity ^= block[i] * _PARITY_OF_BIT[BLOCK_BITS - len(block) + i]
    return parity


@helper
def _mend(word: np.ndarray) -> None:
    """Move to the nearest code word, by Chien's search and Forney's formula."""
    syndromes = np.zeros(_CHECKS, np.int64)
    for symbol in word:
        for j in range(_CHECKS):
            syndromes[j] = _PRODUCT[syndromes[j], _POWER[j + 1]] ^ symbol
    locator, count = _locator(syndromes)
    if not 0 < count <= _CHECKS // 2:
        return
    evaluator, derivative = np.empty(_CHECKS, np.int64), np.empty(_CHECKS, np.int64)
    for n in range(_CHECKS):
        evaluator[n] = _product_term(locator, syndromes, n)
        derivative[n] = locator[n + 1] * (n % 2 == 0)
    errors = np.zeros(_ORDER, np.int64)
    for place in range(_ORDER):
        point = _POWER[(place + 1) % _ORDER]  # the inverse of the root, to this place's degree
        if _evaluate(locator, point) == 0:
            above, below = _evaluate(evaluator, point), _evaluate(derivative, point)
            errors[place], count = _PRODUCT[above, _INVERSE[below]], count - 1
    for place in range(_ORDER if count == 0 else 0):
        word[place] ^= errors[place]


@helper
def _locator(syndromes: np.ndarray) -> tuple[np.ndarray, int]:
    """The error locator, lowest degree first, and the number of errors (Berlekamp and Massey)."""
    locator, count = np.zeros(_CHECKS + 1, np.int64), 0
    locator[0] = 1
    correction = locator.copy()
    for step in range(_CHECKS):
        miss = _product_term(locator, syndromes, step)
        grows = miss != 0 and 2 * count <= step
        for n in range(_CHECKS, -1, -1):
            shifted = correction[n - 1] if n else 0
            correction[n] = _PRODUCT[_INVERSE[miss], locator[n]] if grows else shifted
            locator[n] ^= _PRODUCT[miss, shifted]
        count = step + 1 - count if grows else count
    return locator, count


@inner
def _product_term(first: np.ndarray, second: np.ndarray, degree: int) -> int:
    term = 0
    for n in range(degree + 1):
        term ^= _PRODUCT[first[n], second[degree - n]]
    return term


@inner
def _evaluate(polynomial: np.ndarray, point: int) -> int:
    value = 0
    for n in range(len(polynomial) - 1, -1, -1):
        value = _PRODUCT[value, point] ^ polynomial[n]
    return value
