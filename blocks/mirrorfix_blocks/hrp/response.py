"""The channel's response, from the whole of a preamble."""

from typing import NamedTuple

import numpy as np

from mirrorfix.numerics.kernels import brief, helper, kernel
from mirrorfix.numerics.selection import highest, where_highest
from mirrorfix_blocks.hrp.folding import (
    TAPS_PER_CHIP,
    Clock,
    Family,
    despread,
    floor_power,
    fold,
    weighted,
)
from mirrorfix_blocks.hrp.preamble import Preamble
from mirrorfix_blocks.numerics.fourier import ifft
from mirrorfix_blocks.pulse.noise import power_of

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


class Response(NamedTuple):
    """Two taps a chip, from `LEAD_CHIPS` before the time of the preamble's clock."""

    taps: np.ndarray
    noise_power: float  # of white noise that is as dense as ours is in the pulse's band
    pulses: float  # how many pulses were averaged


class Folded(NamedTuple):
    """The usable SYNC symbols, folded in a few parts. Its taps are cyclic."""

    cycles: np.ndarray  # a row for each part; their sum is the mean over the symbols
    counts: np.ndarray  # of the symbols in each part
    power: np.ndarray  # of each tap, through the matched filter
    strongest: int  # how far that path lies from the clock, within half a symbol either way
    is_clear: bool  # whether it is surely a path


@kernel
def fold_sync(preamble: Preamble, family: Family, code_lines: np.ndarray) -> Folded | None:
    """None if too few symbols are usable."""
    parts, counts = share_out(preamble.usable)
    if not len(counts):
        return None
    first, period = preamble.clock
    clock = Clock(first + (1 - LEAD_CHIPS / family.chips) * period - preamble.offset, period)
    cycles = fold(family, preamble.samples, clock, preamble.phases[1:], parts)
    return despread_parts(cycles, counts, family, code_lines)


@kernel
def despread_parts(
    cycles: np.ndarray, counts: np.ndarray, family: Family, code_lines: np.ndarray
) -> Folded:
    """Turn the lines of each part into its taps, in place."""
    summed, scale = np.zeros(family.taps, np.complex64), np.float32(1 / counts.sum())
    for part in range(len(counts)):
        lines = despread(cycles[part], code_lines)
        for i in range(family.taps):
            lines[i] = complex(lines[i].real * scale, lines[i].imag * scale)
            summed[i] += lines[i]
        for i, tap in enumerate(ifft(weighted(lines, family.passband))):
            cycles[part, i] = tap
    power = power_of(ifft(weighted(summed, family.pulse)))
    peak = where_highest(power)
    strongest = (peak - LEAD_TAPS + family.chips) % family.taps - family.chips
    return Folded(cycles, counts, power, strongest, power[peak] > PATH_POWER * floor_power(power))


@brief
def cut_response(folded: Folded, family: Family, later: int) -> Response | None:
    """The response from so many taps later. None if no path stands clear of what else is there."""
    length, floor = _extent(folded.power, later)
    if not length:
        return None
    noise = floor / family.pulse_power
    taps, stray = _join(folded.cycles, later, length, folded.counts, noise * family.band_power)
    noise = max(noise, family.masking * stray)
    return Response(taps, noise, float(family.code_pulses * folded.counts.sum()))


@brief
def share_out(usable: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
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


@helper
def _extent(power: np.ndarray, later: int) -> tuple[int, float]:
    """How many taps are worth keeping, or 0 if none is; and the floor."""
    peak = highest(power)
    floor, last = max(floor_power(power), _DYNAMIC_RANGE * peak), LEAD_TAPS
    for tap in range(LEAD_TAPS, len(power) - _TAIL_MARGIN_TAPS):
        if power[(tap + later) % len(power)] > PATH_POWER * floor:
            last = tap
    return last + _TAIL_MARGIN_TAPS if peak > _MIN_PEAK * floor else 0, floor


@helper
def _join(
    cycles: np.ndarray, later: int, length: int, counts: np.ndarray, noise: float
) -> tuple[np.ndarray, float]:
    """The parts' sum, and the power of the strongest tap that comes and goes among them.

    That is a trace of another tag. However faint, it could be taken for the first pulse, and move
    every delay.
    """
    taps, strongest, count = np.zeros(length, np.complex64), 0.0, counts.sum()
    for tap in range(length):
        at = (tap + later) % cycles.shape[1]
        for part in range(len(counts)):
            taps[tap] += cycles[part, at]
        power = float(np.float64(taps[tap].real) ** 2 + np.float64(taps[tap].imag) ** 2)
        scatter = 0.0
        if power > max(strongest, PATH_POWER / 2 * noise):
            for part in range(len(counts)):
                weight = counts[part] / count
                miss = cycles[part, at] - weight * taps[tap]
                scatter += (miss.real**2 + miss.imag**2) / weight
            if scatter > max(_UNSTEADY * power, PATH_POWER * noise):
                strongest = power
    return taps, strongest


def template(family: Family) -> np.ndarray:
    """The reference pulse as it stands in a response."""
    return np.roll(np.fft.ifft(family.pulse).astype(np.complex64), LEAD_CHIPS)[: 2 * LEAD_CHIPS + 1]
