"""The stream as the receiver reads it: finite, with no DC and no steady tones."""

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

import numba
import numpy as np

from mirrorfix.numerics.algebra import zero
from mirrorfix.numerics.kernels import helper, inner, kernel
from mirrorfix.numerics.selection import highest, nth_least, where_highest
from mirrorfix_blocks.hrp.folding import Family
from mirrorfix_blocks.hrp.tapes import Tapes
from mirrorfix_blocks.numerics.fourier import fft, phasors
from mirrorfix_blocks.numerics.lanes import PAIRS, correlate, load, pairs, product, store, total
from mirrorfix_blocks.pulse.noise import power_of

# DC and each tone are fitted to this many samples at a time. Each fit costs the packet one part in
# BLOCK of its energy; a longer block would need a steadier tone.
BLOCK = 1024
# At most this many tones are removed, which bounds the cost of a look.
MAX_TONES = 6
# A tone is this many times the upper quartile of the spectral lines in the band. Fading lifts a
# preamble's strongest line to about 5 times, and a tone below it is too weak to open the gate.
_TONE_RATIO = 12.0
# A larger number counts as silence, since its squares could not be summed in 32 bits.
_LARGEST = 1e15

NO_TONES = np.zeros((0, BLOCK), np.complex64)


class StarvedError(Exception):
    """The work in hand needs the stream up to sample `until`; do it again when that has come."""

    def __init__(self, until: int) -> None:
        self.until = until


class Reader(NamedTuple):
    """Reads the tape about one packet. What it gives does not depend on how the stream was cut."""

    tapes: Tapes
    channel: int
    origin: int  # the sample of the tape that is number 0 here
    earliest: int  # what lies before this sample reads as silence
    tones: np.ndarray  # a row of phasors for each
    cfo: float = 0.0  # the carrier frequency offset to take out, in radians a sample

    @property
    def ended(self) -> bool:
        return self.tapes.ended

    @property
    def end(self) -> int:
        """How far `read` can go without waiting or making up silence."""
        end = self.tapes.end - self.origin
        return end if self.ended else end // BLOCK * BLOCK

    def read(self, start: int, stop: int) -> np.ndarray:
        """Samples `start` to `stop`, as complex64."""
        first, last, low, high = self.blocks(start, stop)
        if low >= high:
            return np.zeros(stop - start, np.complex64)
        raw, step = self.tapes.channel(self.channel, self.origin + low, self.origin + high)
        whole_blocks = _condition(raw, step, low, high, first, last, self.tones, self.cfo)
        return whole_blocks[start - first : stop - first]

    def blocks(self, start: int, stop: int) -> tuple[int, int, int, int]:
        """The ends of the whole blocks about these samples, and of the part that is not silent."""
        first, last, end = start // BLOCK * BLOCK, -(-stop // BLOCK) * BLOCK, self.end
        if last > end and not self.ended:
            raise StarvedError(self.origin + last)
        return first, last, max(first, self.earliest), min(last, end)

    def without_tones(self, family: Family, count: int) -> tuple["Reader", np.ndarray]:
        """A reader that removes the tones found in samples 0 to `count`, and those samples."""
        _, last, low, high = self.blocks(0, count)
        raw, step = self.tapes.channel(self.channel, self.origin + low, self.origin + high)
        band = 1 / family.samples_per_chip
        look, tones = _look(raw, step, high, last, count, family.period, band)
        if not len(tones):
            return self, look
        reader = self._replace(tones=tones)
        return reader, reader.read(0, count)


def stacked_tones(tones: Sequence[np.ndarray]) -> np.ndarray:
    """Those of several channels. One that has fewer than another is given silent ones."""
    if not any(map(len, tones)):
        return np.empty((len(tones), *NO_TONES.shape), np.complex64)
    out = np.zeros((len(tones), *max(own.shape for own in tones)), np.complex64)
    for rows, own in zip(out, tones, strict=True):
        if len(own):
            rows[: len(own), : own.shape[1]] = own
    return out


@inner
def finite(number: float) -> np.float32:
    """The number, or 0 if it is NaN or too large to work with."""
    value = np.float32(number)
    if isinstance(number, np.int16):  # decided when it is compiled
        return value
    return value if abs(value) < np.float32(_LARGEST) else np.float32(0)


@inner
def dot(samples: np.ndarray, pattern: np.ndarray) -> complex:
    """The sum of the samples times the conjugate of the pattern, which may be longer."""
    return correlate(samples, 0, pattern, 0, len(samples))


@inner
def _subtract(tone: np.ndarray, samples: np.ndarray) -> None:
    amplitude = np.complex64(dot(samples, tone) / len(samples))
    for i in range(len(samples)):
        samples[i] -= amplitude * tone[i]


@numba.njit(inline="always")
def _copy(raw: np.ndarray, step: int, out: np.ndarray, stride: int, gap: int, count: int) -> None:
    for i in range(count):
        # Unsigned, so that they are not tested for counting from the end.
        source, target = np.uint64(step * i), np.uint64(stride * i)
        real, imag = finite(raw[source]), finite(raw[source + np.uint64(1)])
        out[target], out[target + np.uint64(gap)] = real, imag


@numba.njit(inline="always")
def pick(raw: np.ndarray, step: int, out: np.ndarray, stride: int, gap: int, count: int) -> None:
    """Copy samples that lie `step` numbers apart to `stride` apart, with each Q `gap` after its I.

    Only a step that is known when it is compiled is vectorised: those of one channel and of four.
    """
    if step == 2:
        _copy(raw, 2, out, stride, gap, count)
    elif step == 8:
        _copy(raw, 8, out, stride, gap, count)
    else:
        _copy(raw, step, out, stride, gap, count)


@kernel
def _condition(
    raw: np.ndarray,
    step: int,
    low: int,
    high: int,
    first: int,
    last: int,
    tones: np.ndarray,
    cfo: float,
) -> np.ndarray:
    """Samples `first` to `last`. `raw` holds `low` to `high`, `step` apart; the rest are silent."""
    out, ramp = np.zeros(last - first + PAIRS, np.complex64), phasors(-cfo, BLOCK + PAIRS)
    flat, start = out.view(np.float32), low
    while start < high:
        count, at = min(BLOCK - start % BLOCK, high - start), start - first
        source, target = raw[step * (start - low) :], flat[2 * at :]
        pick(source, step, target, 2, 1, count)
        summed = pairs(0.0, 0.0)
        for i in range(0, count, PAIRS):
            summed += load(out, at + i)
        mean, turn = total(summed) / count, np.exp(-1j * cfo * start)
        for i in range(0, count, PAIRS):
            store(out, at + i, load(out, at + i) - pairs(mean.real, mean.imag))
        for i in range(PAIRS):
            out[at + count + i] = 0
        for row in range(len(tones)):
            _subtract(tones[row], out[at : at + count])
        for i in range(0, count, PAIRS):
            turned = product(load(out, at + i), pairs(turn.real, turn.imag))
            store(out, at + i, product(turned, load(ramp, i)))
        start += count
    return out


@kernel
def _look(
    raw: np.ndarray, step: int, high: int, last: int, count: int, period: float, band: float
) -> tuple[np.ndarray, np.ndarray]:
    """The first `count` samples, and the tones in them."""
    none = np.empty((0, BLOCK), np.complex64)
    look = _condition(raw, step, zero(), high, zero(), last, none, 0.0)[:count]
    return look, _find_tones(look, period, band)


@helper
def _find_tones(look: np.ndarray, period: float, band: float) -> np.ndarray:
    """The tones in some samples, strongest first: a row of phasors for each, of a block or more.

    A preamble that repeats every `period` samples is itself a comb of lines over the share `band`
    of the spectrum, so a tone must stand above that comb as well as above the noise.
    """
    samples, size = look.copy(), 1 << math.ceil(math.log2(len(look)))
    width = int(size / period) + 1  # bins for a line
    comb = np.empty(2 * int(min(band, 1) * size / 2 / width))
    tones, count = np.empty((MAX_TONES, max(len(look), BLOCK)), np.complex64), 0
    while count < MAX_TONES:
        power = power_of(fft(samples, size))
        for line in range(len(comb)):
            start = (line - len(comb) // 2) * width % size
            comb[line] = highest(power[start : start + width])
        if highest(power) <= _TONE_RATIO * nth_least(comb, 3 * len(comb) // 4):
            break
        tone = phasors(_refine(samples, 2 * np.pi * where_highest(power) / size), tones.shape[1])
        _subtract(tone, samples)
        for i in range(len(tone)):
            tones[count, i] = tone[i]
        count += 1
    return tones[:count]


@helper
def _refine(samples: np.ndarray, frequency: float) -> float:
    """Correct a tone's frequency by how far its phase turns from one half to the other."""
    half = len(samples) // 2
    for _ in range(2):
        tone = phasors(frequency, len(samples))
        early, late = dot(samples[:half], tone), correlate(samples, half, tone, half, half)
        frequency += cmath.phase(late * early.conjugate()) / half
    return frequency
