"""The stream as the receiver reads it: finite, with no DC and no steady tones."""

import cmath
import math
from typing import NamedTuple

import numba
import numpy as np

from mirrorfix.numerics.fourier import fft, phasors
from mirrorfix.numerics.kernels import brief, helper, inner
from mirrorfix.numerics.lanes import PAIRS, correlate, load, pairs, product, store, total
from mirrorfix.numerics.selection import highest, nth_least, where_highest
from mirrorfix_blocks.hrp.tapes import Tapes
from mirrorfix_blocks.pulse.noise import power_of

# DC and each tone are fitted to this many samples at a time. Each fit costs the packet one part in
# BLOCK of its energy; a longer block would need a steadier tone.
BLOCK = 1024
MAX_TONES = 6
# A tone is this many times the upper quartile of the spectral lines in the band. Fading lifts a
# preamble's strongest line to about 5 times, and a tone below it is too weak to open the gate.
_TONE_RATIO = 12.0
_LARGEST = 1e15  # the squares of anything larger could not be summed in 32 bits

NO_TONES = np.zeros((0, BLOCK), np.complex64)


class StarvedError(Exception):
    """The work in hand needs the stream up to sample `until`; do it again when that has come."""

    def __init__(self, until: int) -> None:
        self.until = until


class Reader(NamedTuple):
    """Reads the tape about one packet. What it gives does not depend on how the stream was cut."""

    tapes: Tapes
    channel: int
    ended: bool  # whether the tape's end is also the stream's
    origin: int  # the sample of the tape that is number 0 here
    earliest: int  # what lies before this sample reads as silence
    tones: np.ndarray  # a row of phasors for each
    spin: float = 0.0  # the carrier offset to take out, in radians a sample

    @property
    def end(self) -> int:
        """How far `read` can go without waiting or making up silence."""
        end = self.tapes.end - self.origin
        return end if self.ended else end // BLOCK * BLOCK

    def read(self, start: int, stop: int) -> np.ndarray:
        """Samples `start` to `stop`, as complex64."""
        first, last, end = start // BLOCK * BLOCK, -(-stop // BLOCK) * BLOCK, self.end
        if last > end and not self.ended:
            raise StarvedError(self.origin + last)
        low, high = max(first, self.earliest), min(last, end)
        if low >= high:
            return np.zeros(stop - start, np.complex64)
        raw, step = self.tapes.channel(self.channel, self.origin + low, self.origin + high)
        whole_blocks = _condition(raw, step, low, high, first, last, self.tones, self.spin)
        return whole_blocks[start - first : stop - first]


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
def _pick(raw: np.ndarray, step: int, out: np.ndarray, count: int) -> None:
    for i in range(count):
        # Unsigned, so that they are not tested for counting from the end.
        source, target, one = np.uint64(step * i), np.uint64(2 * i), np.uint64(1)
        out[target], out[target + one] = finite(raw[source]), finite(raw[source + one])


@brief
def _condition(
    raw: np.ndarray,
    step: int,
    low: int,
    high: int,
    first: int,
    last: int,
    tones: np.ndarray,
    spin: float,
) -> np.ndarray:
    """Samples `first` to `last`. `raw` holds `low` to `high`, `step` apart; the rest are silent."""
    out, ramp = np.zeros(last - first + PAIRS, np.complex64), phasors(-spin, BLOCK + PAIRS)
    flat, start = out.view(np.float32), low
    while start < high:
        count, at = min(BLOCK - start % BLOCK, high - start), start - first
        source, target = raw[step * (start - low) :], flat[2 * at :]
        if step == 2:  # Only a step that is known when it is compiled is vectorised.
            _pick(source, 2, target, count)
        else:
            _pick(source, step, target, count)
        summed = pairs(0.0, 0.0)
        for i in range(0, count, PAIRS):
            summed += load(out, at + i)
        mean, turn = total(summed) / count, np.exp(-1j * spin * start)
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


@brief
def find_tones(look: np.ndarray, period: float, band: float) -> np.ndarray:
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
def _refine(samples: np.ndarray, spin: float) -> float:
    """Correct a tone's frequency by how far its phase turns from one half to the other."""
    half = len(samples) // 2
    for _ in range(2):
        tone = phasors(spin, len(samples))
        early, late = dot(samples[:half], tone), correlate(samples, half, tone, half, half)
        spin += cmath.phase(late * early.conjugate()) / half
    return spin
