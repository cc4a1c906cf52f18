"""The channel's response, from the whole of a preamble."""

from typing import NamedTuple

import numpy as np

from mirrorfix.numerics.algebra import zero
from mirrorfix.numerics.kernels import helper, inlined, kernel
from mirrorfix.numerics.selection import where_highest
from mirrorfix_blocks.hrp.folding import (
    TAPS_PER_CHIP,
    Clock,
    Family,
    floor_power,
    place_of_line,
    time_of,
)
from mirrorfix_blocks.hrp.joint_fold import fold_group
from mirrorfix_blocks.hrp.preamble import Preamble
from mirrorfix_blocks.hrp.samples import BLOCK, MAX_TONES, Reader, find_tones
from mirrorfix_blocks.numerics.fourier import fft_of_lanes
from mirrorfix_blocks.numerics.lanes import PAIRS, item, load, pairs, product, store
from mirrorfix_blocks.numerics.stages import stage

# A response starts this long before its strongest path (128 ns, or 38 m), which leaves room for a
# first path that is blocked and weak. The rest of the symbol is left to the tail.
LEAD_CHIPS = 64
LEAD_TAPS = LEAD_CHIPS * TAPS_PER_CHIP
# A tap with this power over the floor is a path. One tap of noise in a million reaches it.
PATH_POWER = 14.0

# A response needs at least this many usable symbols.
_MIN_SYMBOLS = 2
# SYNC is folded in this many parts. Between only two, another tag's paths could agree by chance.
_PARTS = 4
# A path is unsteady if its variance among the parts is this share of its power. One that a part in
# four lacks has a third.
_UNSTEADY = 0.25
# A packet's strongest path must have this power over the floor, which noise does not reach.
_MIN_PEAK = 36.0
# This many taps are kept after the last sure path, for the weaker ones.
_TAIL_MARGIN_TAPS = 96
# Folding is not exact below this share of the strongest path's power.
_DYNAMIC_RANGE = 1e-5
# Powers are measured at this many points of a symbol: the power of two, and so the quick transform,
# that is next above the number of taps.
_POINTS = 1024


class Response(NamedTuple):
    """Two taps a chip, from `LEAD_CHIPS` before the time of the preamble's clock."""

    taps: np.ndarray
    noise_power: float  # of white noise that is as dense as ours is in the pulse's band
    pulses: float  # how many pulses were averaged


class Folded(NamedTuple):
    """The usable SYNC symbols of up to four channels, with a row for each. Its taps are cyclic."""

    taps: np.ndarray  # the mean over the symbols
    power: np.ndarray  # of each tap, through the matched filter
    scatter: np.ndarray  # the variance of each tap among the parts of SYNC, if that is unsteady
    strongest: np.ndarray  # how far that path lies from the clock, within half a symbol either way
    floor: np.ndarray  # of the power
    tones: np.ndarray  # that were taken out
    symbols: int  # how many were folded


class Sync(NamedTuple):
    """A packet's SYNC, as the lead channel found it."""

    family: Family
    code_lines: np.ndarray
    preamble: Preamble
    look_samples: int  # in which each channel's tones are sought


@kernel
def fold_sync(reader: Reader, channels: tuple[int, int], sync: Sync, lag: float) -> Folded | None:
    """From the first of `channels` to their end, `lag` samples behind the lead.

    None if too few symbols are usable.
    """
    family, code_lines, preamble, look_samples = sync
    parts, counts = _share_out(preamble.usable)
    if not len(counts):
        return None
    tones = _tones_of(reader, channels, look_samples, family)
    clock = Clock(
        time_of(preamble.clock, 1 - LEAD_CHIPS / family.chips) + lag, preamble.clock.period
    )
    lines = fold_group(reader, channels, tones, family, clock, preamble.phases[1:], parts)
    taps, power, scatter = _despread_parts(lines, counts, family, code_lines)
    strongest, floor = np.zeros(PAIRS, np.int64), np.zeros(PAIRS)
    for lane in range(channels[1] - channels[0]):
        peak = where_highest(power[lane])
        strongest[lane] = (peak - LEAD_TAPS + family.chips) % family.taps - family.chips
        floor[lane] = floor_power(power[lane])
    return Folded(taps, power, scatter, strongest, floor, tones, counts.sum())


@inlined
def is_clear(folded: Folded, lane: int) -> bool:
    """Whether the strongest path is surely a path."""
    peak = folded.power[lane, LEAD_TAPS + folded.strongest[lane]]
    return bool(peak > PATH_POWER * folded.floor[lane])


@stage
def _tones_of(reader: Reader, channels: tuple[int, int], count: int, family: Family) -> np.ndarray:
    """For each lane, a block of each tone in samples 0 to `count`. Silent ones fill up the rows."""
    out = np.empty((PAIRS, 0, BLOCK), np.complex64)
    for lane in range(channels[1] - channels[0]):
        tones = find_tones(reader, channels[0] + lane, count, family)[0]
        if len(tones) and not out.shape[1]:
            out = np.zeros((PAIRS, MAX_TONES, BLOCK), np.complex64)
        for row in range(len(tones)):
            for i in range(BLOCK):
                out[lane, row, i] = tones[row, i]
    return out


@stage
def _despread_parts(
    lines: np.ndarray, counts: np.ndarray, family: Family, code_lines: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The taps, power and scatter of a `Folded`, from the lines of parts of `counts` symbols."""
    symbols, summed = counts.sum(), np.zeros(lines.shape[1], np.complex64)
    gain = 1 / (abs(code_lines[0]) ** 2 * symbols * family.taps)
    for i in range(family.taps):
        inverse, at = item(code_lines, i) * pairs(gain, -gain), PAIRS * i
        for part in range(len(counts)):
            line = product(load(lines, part * len(summed) + at), inverse)
            store(lines, part * len(summed) + at, line)
            store(summed, at, load(summed, at) + line)
    points = zero() + _POINTS
    variance, mean = np.zeros(PAIRS * points, np.complex64), _taps(summed, family.passband, points)
    for part in range(len(counts)):
        own, share = _taps(lines[part], family.passband, points), counts[part] / symbols
        for at in range(0, len(own), PAIRS):
            miss = load(own, at) - load(mean, at) * pairs(share, share)
            store(variance, at, load(variance, at) + miss * miss * pairs(1 / share, 1 / share))
    exact, matched = (
        _taps(summed, family.passband, family.taps),
        _taps(summed, family.pulse, points),
    )

    taps = np.empty((PAIRS, family.taps), np.complex64)
    power, scatter = np.empty(taps.shape), np.empty(taps.shape)
    for tap in range(family.taps):
        nearest = PAIRS * int(tap * (points / family.taps) + 0.5)
        for lane in range(PAIRS):
            point = np.uint64(nearest + lane)
            taps[lane, tap] = exact[np.uint64(PAIRS * tap + lane)]
            power[lane, tap] = _square(matched[point])
            varied = variance[point].real + variance[point].imag
            scatter[lane, tap] = varied if varied > _UNSTEADY * _square(mean[point]) else 0.0
    return taps, power, scatter


@inlined
def _square(value: complex) -> float:
    return float(np.float64(value.real) ** 2 + np.float64(value.imag) ** 2)


@stage
def _taps(lines: np.ndarray, weights: np.ndarray, points: int) -> np.ndarray:
    """Four responses at so many points. The lines go in backwards, which inverts the transform."""
    backwards = np.zeros(PAIRS * points, np.complex64)
    for i in range(len(weights)):
        at = points - place_of_line(i, len(weights), points) if i else 0
        store(backwards, PAIRS * at, load(lines, PAIRS * i) * pairs(weights[i], weights[i]))
    return fft_of_lanes(backwards)


@helper
def cut_response(folded: Folded, lane: int, family: Family, later: int) -> Response | None:
    """The response from so many taps later. None if no path stands clear of what else is there.

    A tap that comes and goes among the parts is a trace of another tag. However faint, it could be
    taken for the first pulse and move every delay, so the noise is raised until it is masked.
    """
    power, size = folded.power[lane], family.taps
    peak = power[LEAD_TAPS + folded.strongest[lane]]
    floor, last = max(folded.floor[lane], _DYNAMIC_RANGE * peak), size - _TAIL_MARGIN_TAPS - 1
    if not peak > _MIN_PEAK * floor:
        return None
    while last > LEAD_TAPS and not power[_wrapped(last + later, size)] > PATH_POWER * floor:
        last -= 1
    noise = floor / family.pulse_power
    taps, least = (
        np.empty(last + _TAIL_MARGIN_TAPS, np.complex64),
        PATH_POWER * noise * family.band_power,
    )
    stray = 0.0
    for tap in range(len(taps)):
        at = _wrapped(tap + later, size)
        taps[tap] = folded.taps[lane, at]
        if folded.scatter[lane, at] > least and _square(taps[tap]) > least / 2:
            stray = max(stray, _square(taps[tap]))
    pulses = float(family.code_pulses * folded.symbols)
    return Response(taps, max(noise, family.masking * stray), pulses)


@inlined
def _wrapped(tap: int, size: int) -> int:
    """A tap that is less than a symbol out of range. One below zero counts from the end."""
    return tap - size if tap >= size else tap


@helper
def _share_out(usable: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each symbol's part, or -1; and how many each part has.

    The first symbol lacks the echoes of one before it, and the last must end before the first path
    of the delimiter: so the symbols folded lie between those sent.
    """
    parts, count = np.empty(len(usable) - 1, np.int64), 0
    for i in range(len(parts)):
        parts[i] = count if usable[i] and usable[i + 1] else -1
        count += parts[i] >= 0
    counts = np.zeros(min(_PARTS, count) if count >= _MIN_SYMBOLS else 0, np.int64)
    for i in range(len(parts) if len(counts) else 0):
        if parts[i] >= 0:
            parts[i] = parts[i] * len(counts) // count
            counts[parts[i]] += 1
    return parts, counts


def template(family: Family) -> np.ndarray:
    """The reference pulse as it stands in a response."""
    return np.roll(np.fft.ifft(family.pulse).astype(np.complex64), LEAD_CHIPS)[: 2 * LEAD_CHIPS + 1]
