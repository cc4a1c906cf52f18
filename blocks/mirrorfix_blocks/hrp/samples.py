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
from mirrorfix_blocks.prefetch import prefetch_item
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


class Span(NamedTuple):
    """What a kernel needs of a `Reader`: the stream's own numbers, for `conditioned` to read."""

    raw: np.ndarray  # from the I of sample `low` on
    step: int  # from one sample's I to the next one's
    low: int  # the samples before this one are silent,
    high: int  # and so are those from this one on
    tones: np.ndarray
    cfo: float


class Group(NamedTuple):
    """The same for up to four channels. The last one also fills any lanes that are left."""

    raws: tuple[np.ndarray, ...]
    channels: int
    step: int
    low: int
    high: int
    cfo: float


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
        return conditioned(self.span(start, stop), start, stop)

    def span(self, start: int, stop: int) -> Span:
        """The whole blocks about these samples."""
        low, high = self._blocks(start, stop)
        raw, step = self.tapes.channel(self.channel, self.origin + low, self.origin + high)
        return Span(raw, step, low, high, self.tones, self.cfo)

    def group(self, channels: range, start: int, stop: int) -> Group:
        """The same blocks of up to four channels."""
        low, high = self._blocks(start, stop)
        first, end = self.origin + low, self.origin + high
        raws, steps = zip(*[self.tapes.channel(n, first, end) for n in channels], strict=True)
        return Group(
            raws + raws[-1:] * (PAIRS - len(raws)), len(raws), steps[0], low, high, self.cfo
        )

    def _blocks(self, start: int, stop: int) -> tuple[int, int]:
        """The ends of the whole blocks about these samples, less what is silent."""
        first, last, end = start // BLOCK * BLOCK, -(-stop // BLOCK) * BLOCK, self.end
        if last > end and not self.ended:
            raise StarvedError(self.origin + last)
        low, high = max(first, self.earliest), min(last, end)
        return (low, high) if low < high else (0, 0)

    def without_tones(self, family: Family, count: int) -> tuple["Reader", np.ndarray]:
        """A reader that removes the tones found in samples 0 to `count`, and those samples."""
        look, tones = _look(self.span(0, count), count, family.period, family.samples_per_chip)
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
    for i in range(len(samples) if amplitude else 0):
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
def conditioned(span: Span, start: int, stop: int) -> np.ndarray:
    """Samples `start` to `stop`, less each block's mean and tones, and less the carrier."""
    first, last = start // BLOCK * BLOCK, -(-stop // BLOCK) * BLOCK
    out, ramp = np.empty(last - first + PAIRS, np.complex64), phasors(-span.cfo, BLOCK + PAIRS)
    flat, step = out.view(np.float32), span.step
    begin, end = min(max(first, span.low), last), max(min(last, span.high), first)
    out[: begin - first] = 0
    while begin < end:
        count, at = min(BLOCK - begin % BLOCK, end - begin), begin - first
        source = span.raw[step * (begin - span.low) :]
        pick(source, step, flat[2 * at :], 2, 1, count)
        block = out[at : at + count]
        out[at + count : at + count + PAIRS] = 0
        mean = _mean(block)
        if len(span.tones):
            for i in range(count):
                block[i] -= mean
            for row in range(len(span.tones)):
                _subtract(span.tones[row], block)
            mean = np.complex64(0)
        turn, level = np.exp(-1j * span.cfo * begin), pairs(mean.real, mean.imag)
        for i in range(0, count, PAIRS):
            prefetch_item(source, step * (count + i))
            turned = product(load(block, i) - level, pairs(turn.real, turn.imag))
            store(block, i, product(turned, load(ramp, i)))
        begin += count
    out[end - first :] = 0
    return out[start - first : stop - first]


@inner
def _mean(block: np.ndarray) -> np.complex64:
    """Of samples that have zeros after them, to fill the last vector."""
    summed = pairs(0.0, 0.0)
    whole = len(block) - len(block) % (4 * PAIRS)
    for i in range(0, whole, 4 * PAIRS):  # four at once, so that the sum seldom waits
        early = load(block, i) + load(block, i + PAIRS)
        summed += early + (load(block, i + 2 * PAIRS) + load(block, i + 3 * PAIRS))
    for i in range(whole, len(block), PAIRS):
        summed += load(block, i)
    return np.complex64(total(summed) / len(block))


@helper
def span_of(group: Group, lane: int, tones: np.ndarray, cfo: float) -> Span:
    return Span(group.raws[lane], group.step, group.low, group.high, tones, cfo)


@helper
def tones_of(group: Group, count: int, family: Family) -> np.ndarray:
    """For each lane, a block of each tone in samples 0 to `count`. Silent ones fill up the rows."""
    none = np.empty((0, BLOCK), np.complex64)
    out = np.empty((PAIRS, 0, BLOCK), np.complex64)
    for lane in range(group.channels):
        span = span_of(group, lane, none, 0.0)
        tones = _look(span, count, family.period, family.samples_per_chip)[1]
        if len(tones) and not out.shape[1]:
            out = np.zeros((PAIRS, MAX_TONES, BLOCK), np.complex64)
        for row in range(len(tones)):
            for i in range(BLOCK):
                out[lane, row, i] = tones[row, i]
    return out


@kernel
def _look(
    span: Span, count: int, period: float, samples_per_chip: float
) -> tuple[np.ndarray, np.ndarray]:
    """The first `count` samples, and the tones in them."""
    look = conditioned(span, zero(), count)
    return look, _find_tones(look, period, 1 / samples_per_chip)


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
