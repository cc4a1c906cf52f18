"""The stream as the receiver reads it: finite, with no DC and no steady tones."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from mirrorfix.numerics.algebra import zero
from mirrorfix.numerics.kernels import helper, inlined, inner, kernel
from mirrorfix.numerics.selection import highest, nth_least, where_highest
from mirrorfix_blocks.hrp.folding import Family
from mirrorfix_blocks.hrp.pieces import Stream, copy_samples, wait_for
from mirrorfix_blocks.numerics.fourier import fft, phasors
from mirrorfix_blocks.numerics.lanes import PAIRS, correlate, load, pairs, product, store, total
from mirrorfix_blocks.numerics.stages import stage
from mirrorfix_blocks.pulse.noise import power_of

# DC and each tone are fitted to this many samples at a time. Each fit costs the packet one part in
# BLOCK of its energy; a longer block would need a steadier tone.
BLOCK = 1024
# At most this many tones are removed, which bounds the cost of a look.
MAX_TONES = 6
# A tone is this many times the upper quartile of the spectral lines in the band. Fading lifts a
# preamble's strongest line to about 5 times, and a tone below it is too weak to open the gate.
_TONE_RATIO = 12.0


class Reader(NamedTuple):
    """Reads one channel about a packet. What it gives does not depend on how the stream was cut."""

    stream: Stream
    channel: int
    origin: int  # the sample of the stream that is number 0 here
    earliest: int  # what lies before this sample reads as silence
    tones: np.ndarray  # to take out: a row of phasors for each
    cfo: float  # the carrier frequency offset to take out, in radians a sample


@helper
def on_channel(reader: Reader, channel: int, tones: np.ndarray) -> Reader:
    return Reader(reader.stream, channel, reader.origin, reader.earliest, tones, reader.cfo)


@inlined
def end_of(reader: Reader) -> int:
    """How far `read` can go without waiting or making up silence."""
    end = reader.stream.end - reader.origin
    return end if reader.stream.ended else end // BLOCK * BLOCK


@inner
def blocks_about(reader: Reader, start: int, stop: int) -> tuple[int, int]:
    """The ends of the whole blocks about these samples, less what is silent or yet to come."""
    first, last, end = start // BLOCK * BLOCK, -(-stop // BLOCK) * BLOCK, end_of(reader)
    if last > end and not reader.stream.ended:
        wait_for(reader.stream, reader.origin + last)
    return min(max(first, reader.earliest), last), max(min(last, end), first)


@kernel
def read(reader: Reader, start: int, stop: int) -> np.ndarray:
    """Samples `start` to `stop`, less each block's mean and tones, and less the carrier."""
    first, last = start // BLOCK * BLOCK, -(-stop // BLOCK) * BLOCK
    out, ramp = np.empty(last - first + PAIRS, np.complex64), phasors(-reader.cfo, BLOCK + PAIRS)
    begin, end = blocks_about(reader, start, stop)
    out[: begin - first] = 0
    while begin < end:
        count, at = min(BLOCK - begin % BLOCK, end - begin), begin - first
        block = out[at : at + count]
        copy_samples(reader.stream.pieces, reader.channel, reader.origin + begin, block)
        mean = _mean(block)
        if len(reader.tones):
            clean(block, reader.tones)
            mean = np.complex64(0)
        turn, level = np.exp(-1j * reader.cfo * begin), pairs(mean.real, mean.imag)
        for i in range(0, count, PAIRS):
            turned = product(load(block, i) - level, pairs(turn.real, turn.imag))
            store(block, i, product(turned, load(ramp, i)))
        begin += count
    out[end - first :] = 0
    return out[start - first : stop - first]


@inner
def clean(samples: np.ndarray, tones: np.ndarray) -> float:
    """Take out the mean and each tone. Gives the power that they had."""
    mean = _mean(samples)
    for i in range(len(samples)):
        samples[i] -= mean
    removed = float(np.float64(abs(mean))) ** 2
    for row in range(len(tones)):
        removed += _subtract(tones[row], samples) ** 2
    return removed


@inner
def dot(samples: np.ndarray, pattern: np.ndarray) -> complex:
    """The sum of the samples times the conjugate of the pattern, which may be longer."""
    return correlate(samples, zero(), pattern, zero(), len(samples))


@inner
def _subtract(tone: np.ndarray, samples: np.ndarray) -> float:
    """Gives the tone's amplitude."""
    amplitude = np.complex64(dot(samples, tone) / len(samples))
    for i in range(len(samples) if amplitude else 0):
        samples[i] -= amplitude * tone[i]
    return float(np.float64(abs(amplitude)))


@inner
def _mean(samples: np.ndarray) -> np.complex64:
    summed, whole = pairs(0.0, 0.0), len(samples) - len(samples) % (4 * PAIRS)
    for i in range(0, whole, 4 * PAIRS):  # four at once, so that the sum seldom waits
        early = load(samples, i) + load(samples, i + PAIRS)
        summed += early + (load(samples, i + 2 * PAIRS) + load(samples, i + 3 * PAIRS))
    result = total(summed)
    for i in range(whole, len(samples)):
        result += samples[i]
    return np.complex64(result / len(samples))


@stage
def find_tones(
    reader: Reader, channel: int, count: int, family: Family
) -> tuple[np.ndarray, np.ndarray]:
    """The tones in a channel's first `count` samples; and those samples, with the tones in."""
    none = np.empty((0, BLOCK), np.complex64)
    look = read(
        Reader(reader.stream, channel, reader.origin, reader.earliest, none, 0.0), zero(), count
    )
    return _tones_in(look, family.period, 1 / family.samples_per_chip), look


@stage
def _tones_in(look: np.ndarray, period: float, band: float) -> np.ndarray:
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
        peak = where_highest(power)
        if power[peak] <= _TONE_RATIO * nth_least(comb, 3 * len(comb) // 4):
            break
        tone = phasors(_refine(samples, 2 * np.pi * peak / size), tones.shape[1])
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
