"""Decoding the header and the frame that follow a preamble."""

import math
from typing import NamedTuple

import numpy as np

from mirrorfix.numerics.algebra import zero
from mirrorfix.numerics.kernels import helper, inner
from mirrorfix_blocks.hrp import coding
from mirrorfix_blocks.hrp.coding import HEADER_BITS, Header, Layout
from mirrorfix_blocks.hrp.filters import Bank, match_group
from mirrorfix_blocks.hrp.folding import (
    BANK_ROWS_PER_CHIP,
    TAPS_PER_CHIP,
    Family,
    delayed,
    make_bank,
    time_of,
    weighted,
)
from mirrorfix_blocks.hrp.frames import checksum_holds
from mirrorfix_blocks.hrp.preamble import Preamble
from mirrorfix_blocks.hrp.response import LEAD_CHIPS, Response
from mirrorfix_blocks.hrp.samples import Reader, end_of, read
from mirrorfix_blocks.hrp.standard import FAST_HEADER_KBPS, Code, header_rate_kbps
from mirrorfix_blocks.hrp.sts import TIMING_STEP, Loop, skip_sts
from mirrorfix_blocks.numerics.fourier import fft, ifft
from mirrorfix_blocks.numerics.intrinsics import present
from mirrorfix_blocks.numerics.stages import stage
from mirrorfix_blocks.pulse.noise import power_of

# A header must have this share of the amplitude that the preamble promises. Clipping may take half.
_MIN_HEADER = 0.25
# A tap joins the rake if it has this power over the noise.
_MIN_TAP = 4.0
# A group has about this many pulses a chip, which the equaliser weighs against the noise.
_PULSE_DENSITY = 0.25
# A faded frequency is raised by this much at most, since more would make the equaliser long.
_MAX_BOOST = 20.0
# The equaliser is cut to the taps that hold this share of its energy.
_RAKE_SHARE = 0.99
# This is the time constant of the carrier's loop. That of the timing loop is 8 times as long.
_LOOP_CHIPS = 2048


class Payload(NamedTuple):
    """A frame, and when and at what phase each of its data symbols arrived."""

    frame: np.ndarray  # of bytes
    header_bits: np.ndarray
    layout: Layout
    symbols: np.ndarray  # as `_demodulate` gives them; positions are by the strongest path


@stage
def decode(
    reader: Reader, family: Family, code: Code, preamble: Preamble, response: Response
) -> Payload | None:
    """The frame, sound or not. None if there is no header, or the stream ends within the frame."""
    rake = _equaliser(family, response)
    usual_kbps = header_rate_kbps(preamble.sfd)
    position = time_of(preamble.clock, preamble.sync_symbols + len(preamble.sfd))
    step, turn = preamble.clock.period / family.chips, preamble.turn / family.chips
    plain = behind_sts = Loop(0.0, position, step, preamble.phases[-1], turn)
    for is_fast, has_sts in ((False, False), (False, True), (True, False), (True, True)):
        if has_sts and not is_fast:
            behind_sts = skip_sts(reader, rake, plain)
        header_kbps = FAST_HEADER_KBPS if is_fast else usual_kbps
        payload = _attempt(reader, rake, code, header_kbps, behind_sts if has_sts else plain)
        # A fast header has so few pulses that noise can pass for one.
        if payload is not None and (not is_fast or checksum_holds(payload.frame)):
            return payload
        if reader.stream.awaited[0]:
            break
    return None


@stage
def _attempt(
    reader: Reader, rake: Bank, code: Code, header_kbps: int, start: Loop
) -> Payload | None:
    """The frame whose header starts here, at this rate."""
    layout = coding.data_layout(code, header_kbps, Header(header_kbps, zero()))
    head, bits, loop, amplitude = _receive(reader, rake, layout, np.empty((0, 4)), start)
    header_bits = bits[:HEADER_BITS]
    header = coding.read_header(header_bits)
    if header is None or not amplitude > _MIN_HEADER * layout.edges[1]:
        return None
    if not header.frame_bytes or (header.rate_kbps == 110) != (header_kbps == 110):
        return None
    layout = coding.data_layout(code, header_kbps, present(header))
    last = start.position + layout.starts[-1] * loop.samples_per_chip
    if reader.stream.ended and last > end_of(reader):
        return None
    symbols, bits, _, _ = _receive(reader, rake, layout, head, loop)
    return Payload(coding.read_frame(bits), header_bits, layout, symbols)


@stage
def _equaliser(family: Family, response: Response) -> Bank:
    """A rake that also undoes the echoes' overlap (least mean square error). A pulse gives 1."""
    noise, clear = response.noise_power, response.taps.copy()
    for i, power in enumerate(power_of(clear)):
        if not power > _MIN_TAP * noise * family.band_power:
            clear[i] = 0
    lines = weighted(fft(clear, family.taps), family.passband)
    rake = _invert(lines, noise * response.pulses / _PULSE_DENSITY)
    powers = power_of(ifft(rake))
    whole, energy, first, last = powers.sum(), 0.0, 0, 0
    for power in powers:
        energy += power
        first += energy < whole * (1 - _RAKE_SHARE) / 2
        last += energy < whole * (1 + _RAKE_SHARE) / 2
    start, stop = first / TAPS_PER_CHIP - LEAD_CHIPS - 2, last / TAPS_PER_CHIP - LEAD_CHIPS + 3
    rake = delayed(rake, -float(LEAD_CHIPS))
    return make_bank(family, rake, start, stop, zero() + BANK_ROWS_PER_CHIP)


@helper
def _invert(lines: np.ndarray, noise: float) -> np.ndarray:
    """The lines over their power and the noise. Those a chip rate apart fall on one another."""
    power, chips = power_of(lines), len(lines) // TAPS_PER_CHIP
    damping = max(noise, power.sum() / len(power) / _MAX_BOOST)
    weights, gain = np.empty(len(lines)), 0.0
    for i in range(len(lines)):
        weights[i] = 1 / ((power[i] + power[i - chips]) / 2 + damping)
        gain += weights[i] * power[i] / len(lines)
    out = np.empty(len(lines), np.complex64)
    for i in range(len(lines)):
        out[i] = lines[i] * (weights[i] / gain)
    return out


@stage
def _receive(
    reader: Reader, rake: Bank, layout: Layout, earlier: np.ndarray, loop: Loop
) -> tuple[np.ndarray, np.ndarray, Loop, float]:
    """The `earlier` symbols and the rest, their bits, the loop after them, and their mean size."""
    slack = 8 * loop.samples_per_chip + 2  # for the timing loop to move in
    start = math.floor(loop.position + rake.first - slack)
    length = (layout.chips - loop.chip) * loop.samples_per_chip + rake.taps.shape[1] + 2 * slack
    samples = read(reader, start, start + math.ceil(length))
    symbols, total = np.empty((len(layout.starts), 4)), 0.0
    for i in range(len(earlier)):
        for column in range(4):
            symbols[i, column] = earlier[i, column]
    loop = _demodulate(samples, start, rake, layout, len(earlier), loop, symbols)
    for i in range(len(symbols)):
        total += max(abs(symbols[i, 0]), abs(symbols[i, 1]))
    return symbols, _viterbi(symbols, len(earlier) > 0), loop, total / len(symbols)


@inner
def _demodulate(
    samples: np.ndarray,
    offset: int,
    rake: Bank,
    layout: Layout,
    first: int,
    loop: Loop,
    out: np.ndarray,
) -> Loop:
    """Fill a row for each symbol: its early and late halves' amplitudes, position and phase."""
    chip, position, step, phase, turn = loop
    position -= offset
    for symbol in range(first, len(layout.starts)):
        position += (layout.starts[symbol] - chip) * step
        phase += (layout.starts[symbol] - chip) * turn
        chip, shift = float(layout.starts[symbol]), layout.shifts[symbol]
        signs = layout.signs[layout.edges[symbol] : layout.edges[symbol + 1]]
        early = match_group(samples, rake, signs, position, step) * np.exp(-1j * phase)
        late = match_group(samples, rake, signs, position + shift * step, step)
        late *= np.exp(-1j * (phase + shift * turn))
        out[symbol, 0], out[symbol, 1] = early.real, late.real
        out[symbol, 2], out[symbol, 3] = position + offset, phase

        is_late = abs(late.real) > abs(early.real)
        value, at = (late, position + shift * step) if is_late else (early, position)
        size = max(abs(value), 0.5 * len(signs))
        gain = min(2 * shift / _LOOP_CHIPS, 0.5)
        phase_error = value.imag * np.sign(value.real) / size
        phase += gain * phase_error
        turn += gain**2 / (16 * shift) * phase_error
        if symbol % 4 == 0:  # the timing moves slowly, and costs as much to measure as the symbol
            difference = abs(match_group(samples, rake, signs, at + TIMING_STEP * step, step))
            difference -= abs(match_group(samples, rake, signs, at - TIMING_STEP * step, step))
            position += gain / 4 * min(max(difference / size, -1.0), 1.0) * step
    return Loop(chip, position + offset, step, phase, turn)


@helper
def _viterbi(symbols: np.ndarray, terminated: bool) -> np.ndarray:
    """The likeliest bits. A state is twice the newest bit plus the one before it."""
    scores = np.array([0.0, -np.inf, -np.inf, -np.inf])
    came_from = np.empty((len(symbols), 4), np.uint8)
    before = np.empty(4)
    for i in range(len(symbols)):
        before, scores = scores, before
        for state in range(4):
            bit, last = state >> 1, state & 1
            amplitude = symbols[i, last] * (1 - 2 * bit)
            after_0, after_1 = before[2 * last] + amplitude, before[2 * last + 1] - amplitude
            scores[state] = max(after_0, after_1)
            came_from[i, state] = 2 * last + (after_1 > after_0)
    bits = np.empty(len(symbols), np.uint8)
    state = 0 if terminated else int(scores.argmax())
    for i in range(len(symbols) - 1, -1, -1):
        bits[i] = state >> 1
        state = came_from[i, state]
    return bits
