"""The idle path: glance at the stream now and then, for something that repeats as a preamble does.

Comparing the stream with itself one symbol later needs no code, no carrier offset and no noise
floor, and gathers the energy of every path.
"""

import math
from typing import NamedTuple

import numpy as np

from mirrorfix.numerics.algebra import zero
from mirrorfix.numerics.kernels import inlined, inner, kernel
from mirrorfix.numerics.selection import highest
from mirrorfix_blocks.hrp.pieces import (
    IS_WHOLE,
    STEP,
    STOP,
    Stream,
    copy_samples,
    numbers,
    piece_at,
    prefetch_sample,
)
from mirrorfix_blocks.hrp.samples import clean, dot
from mirrorfix_blocks.numerics.intrinsics import array_at
from mirrorfix_blocks.numerics.lanes import (
    WIDTH,
    Lanes,
    correlate,
    lane,
    pairs,
    planes,
    pooled,
)
from mirrorfix_blocks.numerics.stages import stage
from mirrorfix_blocks.prefetch import prefetch_item

# A look is this many symbols long, and the gate looks once in as many of the longest symbols. So
# one look lies within the shortest SYNC, or four fifths of one if its symbols are the short ones.
LOOK_SYMBOLS = 8
# A glance, the first and cheapest test of a look, compares this many symbols.
_GLANCE_SYMBOLS = 0.75

# These are thresholds on a score that is exponential with a mean of 1 in white noise. A glance lets
# 1% of noise through to a second, longer one.
_GLANCE_SCORE, _SECOND_SCORE = 4.6, 4.0
# The second glance is this many times as long as the first.
_SECOND_GLANCE = 3
# A whole look of noise passes this score 2 times in a billion.
LOOK_SCORE = 20.0
# What a removed tone leaves behind is periodic too. It is ignored up to this share of the tone.
_RESIDUE = 1e-4
# Interference that is not white is judged by the scatter among so many parts of a look. The
# allowance keeps that estimate's own error from costing sensitivity.
_PARTS, _ALLOWANCE = 28, 1.5


class Gate(NamedTuple):
    """The gate's geometry in samples, with an entry in each array for each length of symbol."""

    stride: int  # from one look to the next, and the length of the longest
    lead: int  # from the start of a look to that of its glance
    glance: int  # how many samples a glance compares
    glance_lags: np.ndarray  # whole symbols that lie close together, so that it reads little
    lags: np.ndarray
    spans: np.ndarray  # of a whole look


class Tones(NamedTuple):
    """The steady tones that each channel was last seen to hold."""

    waves: np.ndarray  # for each channel, rows of phasors that are as long as a look or longer
    counts: np.ndarray  # of the rows that are in use


def make_gate(periods: list[float]) -> Gate:
    """A gate for symbols of these lengths in samples. The standard has three."""
    # A lag that is half a sample off loses a third of the match, and then twice the lag is exact.
    exact = [
        [round(n * period) for n in (1, 2, 3) if abs(n * period - round(n * period)) < 1 / 3]
        for period in periods
    ]
    lags, spans = [own[0] for own in exact], [int(LOOK_SYMBOLS * period) for period in periods]
    close = [min(own, key=lambda lag: abs(lag - lags[-1])) for own in exact]
    glance = 16 * math.ceil(_GLANCE_SYMBOLS * max(periods) / 16)  # whole vectors
    lead = (max(spans) - min(spans)) // 2
    return Gate(max(spans), lead, glance, np.array(close), np.array(lags), np.array(spans))


@kernel
def scan(stream: Stream, start: int, gate: Gate, tones: Tones, scores: np.ndarray) -> int:
    """The first look from `start` on that opens the gate, or that the stream does not yet hold.

    One that opens it leaves a row of `scores` for each channel, with one for each length of symbol.
    """
    pieces, room = stream.pieces, np.empty(gate.stride, np.complex64)
    glances, seconds = np.empty(stream.channels), np.empty(stream.channels)
    while start + gate.stride <= stream.end:
        _glance_at_all(pieces, start, gate, room, glances, seconds)
        best = 0.0
        for channel in range(stream.channels):
            is_heard = glances[channel] > _GLANCE_SCORE and seconds[channel] > _SECOND_SCORE
            if is_heard or tones.counts[channel]:
                waves = tones.waves[channel, : tones.counts[channel]]
                best = max(best, _look(pieces, channel, start, gate, waves, room, scores[channel]))
        if best > LOOK_SCORE:
            break
        start += gate.stride
    return start


@inner
def _glance_at_all(
    pieces: np.ndarray,
    look: int,
    gate: Gate,
    room: np.ndarray,
    glances: np.ndarray,
    seconds: np.ndarray,
) -> None:
    """Score each channel's glances. Only a look that straddles pieces is copied."""
    piece, start = pieces[piece_at(pieces, look)], look + gate.lead
    # The processor is slow to find a page, but finds several at once. So it is first asked for
    # those at both ends of a later glance.
    later, reach = start + 2 * gate.stride, gate.glance + gate.glance_lags[0]
    for channel in range(len(glances)):
        prefetch_sample(piece, channel, later)
        prefetch_sample(piece, channel, later + reach)
    is_inside = look + gate.stride <= piece[STOP]
    channel, together = 0, piece[STEP] // 2 if is_inside else 1
    while channel < len(glances):
        own = glances[channel : channel + together], seconds[channel : channel + together]
        if not is_inside:
            copy_samples(pieces, channel, start, room[: gate.stride - gate.lead])
            _glance_twice(array_at(room.ctypes.data, 2 * len(room), np.float32), gate, *own)
        elif piece[IS_WHOLE]:
            _glance_twice(numbers(piece, channel, start, np.int16), gate, *own)
        else:
            _glance_twice(numbers(piece, channel, start, np.float32), gate, *own)
        channel += together


@inner
def _glance_twice(raw: np.ndarray, gate: Gate, glances: np.ndarray, seconds: np.ndarray) -> None:
    """The second glance is taken only if some channel passes the first."""
    _glance(raw, gate.glance, gate.glance_lags, gate.stride, glances)
    if highest(glances) > _GLANCE_SCORE:
        _glance(raw, _SECOND_GLANCE * gate.glance, gate.glance_lags, zero(), seconds)


@inner
def _glance(raw: np.ndarray, count: int, lags: np.ndarray, onward: int, scores: np.ndarray) -> None:
    """Each channel's best score, in one pass over the frames as they lie. It knows of no tones.

    Meanwhile it asks for the frames that lie `onward`: asked for all at once, they would stall it.
    """
    channels = len(scores)
    frame, apart = 2 * channels, channels if channels in (1, 2, 4) else WIDTH
    step = 2 * WIDTH if apart < WIDTH else frame  # so that a lane keeps to its channel
    near, middle, far = lags[0] * frame, lags[len(lags) // 2] * frame, lags[-1] * frame
    steps, share = count * apart // WIDTH, pairs(1 / count, 1 / count)
    for first in range(0, channels, WIDTH):
        mean_i = mean_q = energy = re0 = im0 = re1 = im1 = re2 = im2 = pairs(0.0, 0.0)
        for n in range(steps):
            at = 2 * first + n * step
            prefetch_item(raw, at + onward * frame + middle)
            i, q = planes(raw, at)
            mean_i, mean_q = mean_i + i, mean_q + q
        mean_i, mean_q = pooled(mean_i, apart) * share, pooled(mean_q, apart) * share
        for n in range(steps):  # With no mean on one side, the other's sums to nothing.
            at = 2 * first + n * step
            prefetch_item(raw, at + onward * frame)
            prefetch_item(raw, at + onward * frame + near)
            i, q = planes(raw, at)
            i, q = i - mean_i, q - mean_q
            energy += i * i + q * q
            re0, im0 = _add_product(re0, im0, i, q, planes(raw, at + near))
            re1, im1 = _add_product(re1, im1, i, q, planes(raw, at + middle))
            re2, im2 = _add_product(re2, im2, i, q, planes(raw, at + far))
        residue = (mean_i * mean_i + mean_q * mean_q) * pairs(_RESIDUE, _RESIDUE)
        powers = pooled(energy, apart) * share + residue
        for own in range(min(WIDTH, channels - first)):
            power, best = float(np.float64(lane(powers, own))), 0.0
            for real, imag in ((re0, im0), (re1, im1), (re2, im2)):
                real_part = np.float64(lane(pooled(real, apart), own))
                size = _square(complex(real_part, lane(pooled(imag, apart), own)))
                # What is not a number is left to the whole look, which takes it out.
                best = max(best, size) if size + power < math.inf else math.inf
            scores[first + own] = best / (count * power**2) if 0 < best < math.inf else best


@inlined
def _add_product(
    real: Lanes, imag: Lanes, i: Lanes, q: Lanes, later: tuple[Lanes, Lanes]
) -> tuple[Lanes, Lanes]:
    """Add the later samples times the conjugates of these."""
    return real + i * later[0] + q * later[1], imag + i * later[1] - q * later[0]


@inner
def _square(value: complex) -> float:
    """In 64 bits, where it cannot overflow."""
    return float(np.float64(value.real) ** 2 + np.float64(value.imag) ** 2)


@stage
def _look(
    pieces: np.ndarray,
    channel: int,
    start: int,
    gate: Gate,
    waves: np.ndarray,
    room: np.ndarray,
    scores: np.ndarray,
) -> float:
    """The best of a whole look's `scores`. With tones, it first takes a glance without them."""
    if len(waves):
        part, best = room[: gate.glance_lags.max() + gate.glance], 0.0
        power = _load(pieces, channel, start + gate.lead, waves, part)
        for lag in gate.glance_lags:
            best = max(best, _score(part, lag, gate.glance, power))
        if not best > _GLANCE_SCORE:
            return 0.0
    power = _load(pieces, channel, start, waves, room)
    for i in range(len(scores)):
        lag, count = gate.lags[i], gate.spans[i] - gate.lags[i]
        scores[i] = _score(room, lag, count, power)
        if scores[i] > LOOK_SCORE:
            scores[i] = min(scores[i], _robust_score(room, lag, count))
    return highest(scores)


@stage
def _load(
    pieces: np.ndarray, channel: int, start: int, waves: np.ndarray, out: np.ndarray
) -> float:
    """Fill `out`, less the mean and the tones. Gives the power to judge a match by."""
    copy_samples(pieces, channel, start, out)
    removed = clean(out, waves)
    return dot(out, out).real / len(out) + _RESIDUE * removed


@inner
def _score(samples: np.ndarray, lag: int, count: int, power: float) -> float:
    match = correlate(samples, lag, samples, zero(), count)
    return _square(match) / (count * power**2) if power else 0.0


@inner
def _robust_score(samples: np.ndarray, lag: int, count: int) -> float:
    """The match against its own scatter (Student's t, squared), whatever the noise's spectrum.

    Wi-Fi fills a part of the band for a part of the time, and so matches itself by chance far
    better than white noise does. But it matches differently in each part, and a preamble alike.
    """
    size, total, energy = count // _PARTS, 0j, 0.0
    for start in range(0, _PARTS * size, size):
        part = correlate(samples, start + lag, samples, start, size)
        total += part
        energy += _square(part)
    match = _square(total)
    return _ALLOWANCE * match / max(energy - match / _PARTS, 1e-300)
