"""The consistency test, of whether a response is one tag's alone.

Two tags on one code fold into one response, and nothing in SYNC tells their paths apart. So each
path must show again in a later segment of the packet, whose pulses are known once it is decoded,
and which the other tag did not send alike.
"""

import math
from typing import NamedTuple

import numpy as np

from mirrorfix.numerics.kernels import helper, inner, kernel
from mirrorfix.numerics.selection import highest, where_highest
from mirrorfix_blocks.hrp import coding
from mirrorfix_blocks.hrp.filters import interpolate
from mirrorfix_blocks.hrp.folding import TAPS_PER_CHIP, Family, time_of
from mirrorfix_blocks.hrp.payload import Payload
from mirrorfix_blocks.hrp.preamble import Preamble
from mirrorfix_blocks.hrp.reed_solomon import PARITY_BITS
from mirrorfix_blocks.hrp.response import LEAD_CHIPS, PATH_POWER, Response
from mirrorfix_blocks.hrp.samples import Reader, dot, read
from mirrorfix_blocks.hrp.standard import CHIP_RATE_HZ
from mirrorfix_blocks.numerics.lanes import PAIRS, load, pairs, product, store
from mirrorfix_blocks.numerics.stages import stage
from mirrorfix_blocks.pulse.noise import power_of

# The segment is a frame's checksum and parity, which differ if any other bit does.
_CHECK_SYMBOLS = 16 + PARITY_BITS
# A segment is at most this long, which bounds its cost at the slow rates.
_MAX_CHIPS = 16384
# With no valid frame, the segment is at most this many symbols of the delimiter.
_MIN_SYMBOLS = 8
# Timing and phase move slowly, and are set once in a run of this many chips.
_RUN_CHIPS = 32
# A path's skirt is this many of a response's taps wide.
_SKIRT_TAPS = 8
# Up to this many samples a chip (256 MS/s), one tap a chip samples the band about twice over.
_SLOW_SAMPLES_PER_CHIP = 256e6 / CHIP_RATE_HZ
# A path is foreign if it changes by this share of its own power, and of the strongest path's.
# Clipping, and the radio's and the tag's amplifiers, change paths by less.
_OWN_SHARE, _PEAK_SHARE = 0.2, 0.003
# A refit takes this many steps of conjugate gradients.
_REFIT_STEPS = 8
# A refit's noise is raised by this factor, since another packet is more peaked than noise.
_MARGIN = 2.0
# This keeps a divisor above zero.
_TINY = 1e-30


class Segment(NamedTuple):
    """A stretch of the packet on a response's grid, and the pulses that were sent in it."""

    taps: np.ndarray
    places: np.ndarray  # the tap at which each pulse's response starts; some lie before the first
    signs: np.ndarray
    pulses: int  # how many do not


class KnownPulses(NamedTuple):
    """A stretch of the packet, from its chip 0, and the pulses that reach into it."""

    track: np.ndarray  # rows of a chip, and the sample and carrier phase at which it arrived
    length: int  # in chips
    chips: np.ndarray  # of the pulses; some lie before chip 0
    signs: np.ndarray
    pulses: int  # how many do not


@stage
def frame_pulses(payload: Payload, reach: int) -> KnownPulses:
    """The end of a valid frame, which no other tag sent alike. Responses `reach` so many chips."""
    frame, header_bits, layout, symbols = payload
    chips, signs = coding.pulses(coding.packet_bits(header_bits, frame), layout)
    start = max(layout.starts[-_CHECK_SYMBOLS], layout.chips - _MAX_CHIPS)
    track = np.empty((len(symbols), 3))
    for i in range(len(track)):
        track[i, 0], track[i, 1], track[i, 2] = (
            layout.starts[i] - start,
            symbols[i, 2],
            symbols[i, 3],
        )
    for i in range(len(chips)):
        chips[i] -= start
    return _known_pulses(reach, track, layout.chips - start, chips, signs)


@helper
def preamble_pulses(symbol: np.ndarray, preamble: Preamble) -> KnownPulses:
    """The delimiter, whose signs another tag's SYNC lacks. With none, the last symbols of SYNC."""
    sync, sfd, size = preamble.sync_symbols, preamble.sfd, len(symbol)
    count = min(len(sfd), _MIN_SYMBOLS) if len(sfd) else _MIN_SYMBOLS // 2
    first, track = sync if len(sfd) else sync - count, np.empty((count + 2, 3))
    for row, edge in enumerate(range(first - 1, first + count + 1)):
        track[row, 0], track[row, 1] = (edge - first) * size, time_of(preamble.clock, edge)
        track[row, 2] = preamble.phases[edge]
    room, used = (count + 1) * size, 0
    chips, signs = np.empty(room, np.int64), np.empty(room, np.float32)
    for number in range(first - 1, first + count):
        sign = sfd[number - sync] if number >= sync else 1.0
        for chip in range(size):
            chips[used], signs[used] = (number - first) * size + chip, sign * symbol[chip]
            used += signs[used] != 0
    return _known_pulses(size, track, count * size, chips[:used], signs[:used])


@helper
def _known_pulses(
    reach: int, track: np.ndarray, length: int, chips: np.ndarray, signs: np.ndarray
) -> KnownPulses:
    """Without the pulses whose responses, `reach` chips long, end before chip 0."""
    near = within = 0
    for chip in chips:
        near, within = near + (chip <= -reach), within + (chip < 0)
    return KnownPulses(track, length, chips[near:], signs[near:], len(chips) - within)


@inner
def _position(track: np.ndarray, chip: float, step: float) -> tuple[float, float]:
    """The sample and the phase of a chip."""
    knot, last = 0, len(track) - 2
    while knot < last:
        middle = (knot + last + 1) // 2
        knot, last = (middle, last) if track[middle, 0] < chip else (knot, middle - 1)
    since, span = chip - track[knot, 0], track[knot + 1, 0] - track[knot, 0]
    share = min(since / span, 1.0)
    drift = track[knot + 1, 1] - track[knot, 1] - span * step
    phase = (1 - share) * track[knot, 2] + share * track[knot + 1, 2]
    return track[knot, 1] + since * step + share * drift, phase


@kernel
def resample(
    reader: Reader, family: Family, known: KnownPulses, lag: float, density: int
) -> Segment:
    """`density` taps a chip, by the tag's clock and carrier, which are set once in each run."""
    step, count = family.samples_per_chip, known.length * density
    margin = family.interpolator.taps.shape[1]
    begin = int(_position(known.track, 0.0, step)[0] - LEAD_CHIPS * step) - margin
    offset, stop = begin + math.floor(lag), begin + int(known.length * step) + 2 * margin
    samples = read(reader, offset, stop + math.ceil(lag))
    out, hop, length = np.empty(count + PAIRS, np.complex64), step / density, _RUN_CHIPS * density
    for first in range(0, count, length):
        middle, phase = _position(known.track, first / density + _RUN_CHIPS / 2 - LEAD_CHIPS, step)
        run, turn = out[first : min(first + length, count)], np.exp(-1j * phase)
        start = middle + lag - offset - _RUN_CHIPS / 2 * step
        interpolate(samples, family.interpolator, start, hop, run)
        for tap in range(0, len(run), PAIRS):
            store(run, tap, product(load(run, tap), pairs(turn.real, turn.imag)))
    places = np.empty(len(known.chips), np.int64)
    for i in range(len(places)):
        places[i] = known.chips[i] * density
    return Segment(out[:count], places, known.signs, known.pulses)


@stage
def check(
    response: Response, reader: Reader, family: Family, known: KnownPulses, lag: float
) -> tuple[float, float]:
    """The share of the response that shows at this lag, and a noise power that masks the rest.

    That noise is infinite if the segment lacks more than a trace. Where a chip is about half a
    sample, every second tap holds the whole band twice over, and the others are left out.
    """
    stride = TAPS_PER_CHIP if family.samples_per_chip <= _SLOW_SAMPLES_PER_CHIP else 1
    segment = resample(reader, family, known, lag, TAPS_PER_CHIP // stride)
    taps, noise = response.taps[::stride].copy(), response.noise_power
    share = _share_seen(taps, segment)
    foreign, peak = _contradicted(taps, noise, segment, _SKIRT_TAPS // stride)
    if foreign > max(_PEAK_SHARE * peak, PATH_POWER * noise):
        return share, math.inf
    return share, max(noise, family.masking * foreign)


@helper
def _share_seen(taps: np.ndarray, segment: Segment) -> float:
    """About 1 if the segment came through this response, and about 0 if it came at another time."""
    power, expected = power_of(taps), np.zeros(len(segment.taps), np.complex64)
    least = highest(power) / 4  # noise would dilute it
    for i in range(len(taps)):
        for pulse in range(len(segment.places) if power[i] > least else 0):
            at = segment.places[pulse] + i
            if 0 <= at < len(expected):
                expected[at] += taps[i] * segment.signs[pulse]
    return dot(segment.taps, expected).real / max(dot(expected, expected).real, _TINY)


@stage
def _contradicted(
    taps: np.ndarray, noise: float, segment: Segment, skirt: int
) -> tuple[float, float]:
    """The power of the strongest tap that the segment contradicts, and of the strongest of all."""
    first, end = _paths_span(power_of(taps), noise, skirt)  # a third of the taps, as a rule
    taps = taps[first:end]
    segment = Segment(segment.taps[first:], segment.places, segment.signs, segment.pulses)
    residual, pulses = _convolve(taps, segment), segment.pulses
    match, energy = dot(segment.taps, residual), dot(residual, residual).real
    if not abs(match) > 0:
        return 0.0, 0.0
    scale = np.complex64(energy / match)
    for i in range(0, len(residual), PAIRS):  # Both arrays have room after their ends.
        seen = product(load(segment.taps, i), pairs(scale.real, scale.imag))
        store(residual, i, seen - load(residual, i))
    power, changes = power_of(taps), power_of(_correlate(residual, segment, len(taps)))
    variance, foreign, peak = dot(residual, residual).real / len(residual) / pulses, 0.0, 0.0
    for i in range(len(taps)):
        change, peak = changes[i] / pulses**2, max(peak, power[i])
        is_contradicted = change > max(PATH_POWER * (variance + noise), _OWN_SHARE * power[i])
        if is_contradicted and power[i] > PATH_POWER / 2 * noise:
            foreign = max(foreign, power[i])
    return foreign, peak


@inner
def _paths_span(power: np.ndarray, noise: float, skirt: int) -> tuple[int, int]:
    """From the first tap that may be a path to the last, with their skirts."""
    least, first, end = min(PATH_POWER / 2 * noise, highest(power) / 2), len(power), 0
    for i in range(len(power)):
        if power[i] >= least:
            first, end = min(first, i), i + 1
    return max(first - skirt, 0), min(end + skirt, len(power))


@stage
def refit(response: Response, segment: Segment, family: Family) -> Response:
    """The response by the segment alone (least squares, by conjugate gradients). It is noisier."""
    taps, residual = np.zeros(len(response.taps), np.complex64), segment.taps.copy()
    direction, steepness = taps.copy(), math.inf
    for _ in range(_REFIT_STEPS):
        gradient, before = _correlate(residual, segment, len(taps)), steepness
        steepness = dot(gradient, gradient).real
        if not steepness > 0:
            break
        _add_scaled(gradient, steepness / before, direction)
        direction = gradient
        sent = _convolve(direction, segment)
        step = steepness / dot(sent, sent).real
        _add_scaled(taps, step, direction)
        _add_scaled(residual, -step, sent)
    # What is left is mostly the other packet, which has all its power in the pulse's band.
    variance = dot(residual, residual).real / len(residual) / segment.pulses
    remnant = _disputed(power_of(taps), power_of(response.taps), variance)
    noise = max(_MARGIN * variance / family.pulse_power, family.masking * remnant)
    return Response(taps, max(noise, response.noise_power), float(segment.pulses))


@inner
def _add_scaled(out: np.ndarray, scale: float, values: np.ndarray) -> None:
    for i in range(len(out)):
        out[i] += np.float32(scale) * values[i]


@inner
def _disputed(refitted: np.ndarray, folded: np.ndarray, variance: float) -> float:
    """The highest refitted power at a tap where the powers of the two responses are far apart.

    Packets that start together share their scrambling, so a part of the other's paths remains.
    """
    peak, remnant = where_highest(refitted), 0.0
    scale = refitted[peak] / max(folded[peak], _TINY**2)
    for i in range(len(refitted)):
        own, other = math.sqrt(refitted[i]), math.sqrt(scale * folded[i])
        if max(own, other) > 2 * min(own, other) and (own - other) ** 2 > PATH_POWER * variance:
            remnant = max(remnant, refitted[i])
    return remnant


@helper
def _convolve(response: np.ndarray, segment: Segment) -> np.ndarray:
    """What the segment would be through this response."""
    length, count = len(response), len(segment.taps)
    out = np.zeros(count + 2 * (length + PAIRS), np.complex64)
    source = _with_margins(response, PAIRS)
    for place, sign in zip(segment.places, segment.signs):  # noqa: B905
        # Stores that start on whole vectors are read back at once; others stall.
        start = place + length + PAIRS
        skew, scale = start % PAIRS, pairs(sign, sign)
        for i in range(-skew, length if -length < place < count else -skew, PAIRS):
            store(out, start + i, load(out, start + i) + load(source, PAIRS + i) * scale)
    return out[length + PAIRS : length + PAIRS + count]


@helper
def _correlate(taps: np.ndarray, segment: Segment, length: int) -> np.ndarray:
    """The sum of what follows each pulse: the transpose of `_convolve`."""
    margin = length + 4 * PAIRS
    source, out = _with_margins(taps, margin), np.empty(margin, np.complex64)
    for i in range(0, length, 4 * PAIRS):
        a = b = c = d = pairs(0.0, 0.0)
        for place, sign in zip(segment.places, segment.signs):  # noqa: B905
            if -length < place < len(taps):
                at, scale = margin + place + i, pairs(sign, sign)
                a, b = a + load(source, at) * scale, b + load(source, at + PAIRS) * scale
                c += load(source, at + 2 * PAIRS) * scale
                d += load(source, at + 3 * PAIRS) * scale
        for n, lanes in enumerate((a, b, c, d)):
            store(out, i + n * PAIRS, lanes)
    return out[:length]


@helper
def _with_margins(taps: np.ndarray, margin: int) -> np.ndarray:
    out = np.zeros(len(taps) + 2 * margin, np.complex64)
    middle = out[margin:]
    for i in range(len(taps)):
        middle[i] = taps[i]
    return out
