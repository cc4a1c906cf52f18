"""The idle path: glance at the stream now and then, for something that repeats as a preamble does.

Comparing the stream with itself one symbol later needs no code, no carrier offset and no noise
floor, and gathers the energy of every path.
"""

import math
from typing import NamedTuple

import numpy as np

from mirrorfix.numerics.kernels import helper, inner, kernel
from mirrorfix.numerics.selection import highest
from mirrorfix_blocks.hrp.samples import pick
from mirrorfix_blocks.numerics.lanes import PAIRS, WIDTH, Lanes, lane, load, pairs, pooled, swapped
from mirrorfix_blocks.prefetch import LINE_BYTES, prefetch_item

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
def scan(raw: np.ndarray, looks: int, gate: Gate, tones: np.ndarray, scores: np.ndarray) -> int:
    """The number of the first look that opens the gate, with its `scores`; or else `looks`.

    `raw` holds frames of as many channels as `tones` and `scores` have rows.
    """
    channels, step = len(scores), 2 * len(scores)
    planes = np.empty((2, gate.stride), np.float32)
    waves = np.empty((channels, tones.shape[1], 2, tones.shape[2]), np.float32)
    for channel in range(channels):
        for row in range(tones.shape[1]):
            _split(tones[channel, row].view(np.float32), 2, waves[channel, row], tones.shape[2])
    glances, seconds = np.empty(channels), np.empty(channels)
    farthest, onward = gate.glance_lags.max(), step * gate.stride
    for look in range(looks):
        start, best = step * look * gate.stride, 0.0
        glance = start + step * gate.lead
        _glance(raw, glance, gate.glance, gate.glance_lags, onward, glances)
        if highest(glances) > _GLANCE_SCORE:
            _glance(raw, glance, _SECOND_GLANCE * gate.glance, gate.glance_lags, 0, seconds)
        for channel in range(channels):
            has_tones = tones.shape[1] > 0 and tones[channel, 0, 0] != 0
            if has_tones or (glances[channel] > _GLANCE_SCORE and seconds[channel] > _SECOND_SCORE):
                own, count = raw[start + 2 * channel :], has_tones * (farthest + gate.glance)
                best = max(
                    best, _look(own, step, count, gate, waves[channel], planes, scores[channel])
                )
        if best > LOOK_SCORE:
            return look
    return looks


@inner
def _glance(
    raw: np.ndarray, start: int, count: int, lags: np.ndarray, onward: int, scores: np.ndarray
) -> None:
    """Each channel's best score, in one pass over the frames as they lie. It knows of no tones.

    Meanwhile it asks for the numbers that lie `onward`: asked for all at once, they would stall it.
    """
    channels = len(scores)
    frame, apart = 2 * channels, channels if PAIRS % channels == 0 else PAIRS
    step = WIDTH if PAIRS % channels == 0 else frame  # so that a lane keeps to its channel
    near, middle, far = lags[0] * frame, lags[len(lags) // 2] * frame, lags[-1] * frame
    for first in range(0, channels, PAIRS):
        begin, end = start + 2 * first, start + count * frame
        mean = energy = re0 = im0 = re1 = im1 = re2 = im2 = pairs(0.0, 0.0)
        for at in range(begin, end, 4 * step):  # four at once, so that the sum seldom waits
            early = load(raw, at) + load(raw, at + step)
            mean += early + (load(raw, at + 2 * step) + load(raw, at + 3 * step))
        mean = pooled(mean, apart) * pairs(1 / count, 1 / count)
        for line in range(begin, end, 4 * step):  # Four 16-bit vectors fill a line of the cache.
            for ahead in range(line + onward, line + onward + 4 * step, LINE_BYTES // raw.itemsize):
                prefetch_item(raw, ahead)
                prefetch_item(raw, ahead + near)
                prefetch_item(raw, ahead + middle)
            for n in range(4):  # With no mean on one side, the other's sums to nothing.
                at = line + n * step
                a, b0 = load(raw, at) - mean, load(raw, at + near)
                b1, b2 = load(raw, at + middle), load(raw, at + far)
                energy, turned = energy + a * a, swapped(a)
                re0, re1, re2 = re0 + a * b0, re1 + a * b1, re2 + a * b2
                im0, im1, im2 = im0 + turned * b0, im1 + turned * b1, im2 + turned * b2
        powers = pooled(energy, apart) * pairs(1 / count, 1 / count)
        powers += mean * mean * pairs(_RESIDUE, _RESIDUE)
        matches = _match(re0, im0, apart), _match(re1, im1, apart), _match(re2, im2, apart)
        for own in range(min(PAIRS, channels - first)):
            power, best = float(np.float64(lane(powers + swapped(powers), 2 * own))), 0.0
            for real, imag in matches:
                size = _square(complex(np.float64(lane(real, 2 * own)), lane(imag, 2 * own)))
                # What is not a number is left to the whole look, which takes it out.
                best = max(best, size) if size + power < math.inf else math.inf
            scores[first + own] = best / (count * power**2) if 0 < best < math.inf else best


@inner
def _match(straight: Lanes, crossed: Lanes, apart: int) -> tuple[Lanes, Lanes]:
    """Its real and imaginary parts, from the products of like parts and those of unlike ones."""
    straight, crossed = pooled(straight, apart), pooled(crossed, apart)
    return straight + swapped(straight), crossed - swapped(crossed)


@inner
def _square(value: complex) -> float:
    return value.real**2 + value.imag**2


@helper
def _look(
    raw: np.ndarray,
    step: int,
    glance: int,
    gate: Gate,
    waves: np.ndarray,
    planes: np.ndarray,
    scores: np.ndarray,
) -> float:
    """The best of a whole look's `scores`. It first takes so long a glance, less the tones."""
    if glance:
        power, best = _load(raw[step * gate.lead :], step, waves, planes, glance), 0.0
        for lag in gate.glance_lags:
            best = max(best, _score(planes, lag, gate.glance, power))
        if not best > _GLANCE_SCORE:
            return 0.0
    power, best = _load(raw, step, waves, planes, planes.shape[1]), 0.0
    for i in range(len(scores)):
        lag, count = gate.lags[i], gate.spans[i] - gate.lags[i]
        scores[i] = _score(planes, lag, count, power)
        if scores[i] > LOOK_SCORE:
            scores[i] = min(scores[i], _robust_score(planes, lag, count))
        best = max(best, scores[i])
    return best


# These keep I and Q in a plane each, where sums of products vectorise with no shuffling.


@helper
def _split(raw: np.ndarray, step: int, planes: np.ndarray, count: int) -> complex:
    """Fill the planes from pairs of I and Q that are `step` apart. Gives the mean."""
    re, im = planes[0], planes[1]
    pick(raw, step, planes.reshape(planes.size), 1, planes.shape[1], count)
    re_sum = im_sum = np.float32(0)
    for i in range(count):
        re_sum += re[i]
        im_sum += im[i]
    return complex(re_sum, im_sum) / count


@helper
def _load(raw: np.ndarray, step: int, waves: np.ndarray, planes: np.ndarray, count: int) -> float:
    """Fill the planes, less the mean and the tones. Gives the power to judge a match by."""
    re, im = planes[0], planes[1]
    mean = np.complex64(_split(raw, step, planes, count))
    removed, energy = mean.real**2 + mean.imag**2, np.float32(0)
    for i in range(count):
        re[i] -= mean.real
        im[i] -= mean.imag
        energy += re[i] * re[i] + im[i] * im[i]
    for row in range(len(waves)):
        cos, sin = waves[row, 0], waves[row, 1]
        size = np.complex64(_dot(re, im, cos, sin, count) / count)
        removed, energy = removed + size.real**2 + size.imag**2, np.float32(0)
        for i in range(count):
            re[i] -= size.real * cos[i] - size.imag * sin[i]
            im[i] -= size.real * sin[i] + size.imag * cos[i]
            energy += re[i] * re[i] + im[i] * im[i]
    return float(energy / count + _RESIDUE * removed)


@inner
def _dot(
    a_re: np.ndarray, a_im: np.ndarray, b_re: np.ndarray, b_im: np.ndarray, count: int
) -> complex:
    re = im = np.float32(0)
    for i in range(count):
        re += a_re[i] * b_re[i] + a_im[i] * b_im[i]
        im += a_im[i] * b_re[i] - a_re[i] * b_im[i]
    return complex(float(np.float64(re)), float(np.float64(im)))


@inner
def _score(planes: np.ndarray, lag: int, count: int, power: float) -> float:
    match = _dot(planes[0, lag:], planes[1, lag:], planes[0], planes[1], count)
    return _square(match) / (count * power**2) if power else 0.0


@inner
def _robust_score(planes: np.ndarray, lag: int, count: int) -> float:
    """The match against its own scatter (Student's t, squared), whatever the noise's spectrum.

    Wi-Fi fills a part of the band for a part of the time, and so matches itself by chance far
    better than white noise does. But it matches differently in each part, and a preamble alike.
    """
    size, total, energy = count // _PARTS, 0j, 0.0
    for start in range(0, _PARTS * size, size):
        later = start + lag
        part = _dot(
            planes[0, later:], planes[1, later:], planes[0, start:], planes[1, start:], size
        )
        total += part
        energy += _square(part)
    match = _square(total)
    return _ALLOWANCE * match / max(energy - match / _PARTS, 1e-300)
