"""Following a preamble symbol by symbol: its two ends, its clock and its carrier's phase."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from mirrorfix.numerics.algebra import ranking
from mirrorfix.numerics.kernels import helper, inner, record
from mirrorfix.numerics.selection import median, nth_least
from mirrorfix_blocks.hrp.acquisition import EARLY_LATE_CHIPS, Lock
from mirrorfix_blocks.hrp.filters import Bank, match
from mirrorfix_blocks.hrp.folding import Clock, Family, time_of
from mirrorfix_blocks.hrp.gate import LOOK_SYMBOLS
from mirrorfix_blocks.hrp.pieces import wait_for
from mirrorfix_blocks.hrp.samples import BLOCK, Reader, dot, end_of, read
from mirrorfix_blocks.hrp.standard import MAX_SYNC_SYMBOLS, SFDS
from mirrorfix_blocks.numerics.stages import stage

# A preamble is traced this far back, since a weak one may have passed several looks unseen.
LOOK_BACK_SYMBOLS = 48
# This many symbols must be heard. A tag sends 16 at least, and its first may be unsettled.
MIN_SYNC_SYMBOLS = 10

# The first read takes this many symbols behind the look, and from it on. That is enough for a SYNC
# of 64, if the first look found it.
_FIRST_READ_BACK, _FIRST_READ_SYMBOLS = 16, 80
# It takes this many more than the expected preamble has, to see the silence after it.
_READ_MARGIN = 8
_LONGEST_SFD = max(map(len, SFDS.values()))
_MAX_SYMBOLS = MAX_SYNC_SYMBOLS + 2 * _LONGEST_SFD
# A preamble ends at this many silent symbols, one more than any delimiter has in a row.
_END_SILENCE = 5
# A symbol is heard if it has this share of the usual amplitude.
_HEARD = 0.5
# With these gains the phase, frequency and timing loops settle within a look.
_PHASE_GAIN, _FREQUENCY_GAIN, _TIMING_GAIN = 0.5, 0.06, 0.25
# A greater drift of the symbol clock is taken for an error, as crystals are within 20 ppm each.
_MAX_DRIFT = 100e-6
# This window averages the noise out of the phase, and keeps a crystal's wander.
_PHASE_WINDOW = np.hanning(11)[1:-1]
# A symbol with this many times the quiet ones' power holds a second packet, or a stronger one.
_OVERLAPPED, _OVERPOWERED = 1.25, 2.0

# Each row is a delimiter, then the silence that a header or a timestamp sequence is to the code.
_SFD_ROWS = np.array([np.pad(sfd, (0, _LONGEST_SFD - len(sfd))) for sfd in SFDS.values()], float)
_SFD_LENGTHS = np.array([len(sfd) for sfd in SFDS.values()])


class Preamble(NamedTuple):
    """A packet's SYNC, whose first symbol is number 0, and its delimiter."""

    clock: Clock
    sync_symbols: int
    sfd: np.ndarray  # empty if none was heard
    phases: np.ndarray  # of the carrier, at the start of each symbol and the end of the last
    turn: float  # of that phase, in a symbol
    usable: np.ndarray  # for each SYNC symbol, whether it is settled and has the air to itself
    overpowered: int  # the first SYNC symbol under a stronger packet, or else the number of symbols


# This is what is measured of a symbol. Its amplitude is signed, and about 1 in size.
_SYMBOL = record(amplitude="f8", phase="f8", position="f8", energy="f8")


@stage
def follow(reader: Reader, family: Family, lock: Lock, expected: int) -> Preamble | None:
    """The preamble that `lock` was taken from, or None if it is too short to be one.

    It measures the symbols on both sides of the look, reading ever further until they end. It
    reads `expected` symbols at once, which changes only the cost.
    """
    first_reach = min(max(expected + _READ_MARGIN, _FIRST_READ_SYMBOLS), 4 * _FIRST_READ_SYMBOLS)
    back, reach, step = _FIRST_READ_BACK, first_reach, EARLY_LATE_CHIPS * family.samples_per_chip
    while True:
        offset = max(reader.earliest, -int(back * family.period)) - int(family.period)
        wanted = int(time_of(lock.clock, reach))
        stop = wanted if reader.stream.ended else min(wanted, end_of(reader))
        trace, has_begun, has_ended = _trace(read(reader, offset, stop), offset, lock, step)
        if not has_begun and back < LOOK_BACK_SYMBOLS:
            back = LOOK_BACK_SYMBOLS
            continue
        if has_ended or (reach == _MAX_SYMBOLS and stop == wanted):
            return _interpret(trace, lock.clock.period, offset)
        if stop < wanted:
            # Asking for half as much again keeps a long preamble from being traced at every chunk.
            more = stop // 2 if reach > first_reach else 0
            wait_for(reader.stream, reader.origin + stop + more + BLOCK)
            return None
        reach = min(3 * reach, _MAX_SYMBOLS)


@stage
def _trace(
    samples: np.ndarray, offset: int, lock: Lock, step: float
) -> tuple[np.ndarray, bool, bool]:
    """The symbols in order; and whether silence comes before them, and after."""
    start, period = lock.clock.start - offset, lock.clock.period
    sizes = np.empty(LOOK_SYMBOLS - 1)
    for i in range(len(sizes)):
        sizes[i] = abs(match(samples, lock.symbol, start + i * period))
    start += period * ranking(sizes)[1]  # the look may hold only a few symbols
    room = int(len(samples) / period) + _END_SILENCE
    trace, seed = np.zeros(2 * room + 1, _SYMBOL), match(samples, lock.symbol, start)
    behind = _walk(
        samples, lock.symbol, start, -period, seed, step, lock.discriminator_gain, trace[room::-1]
    )
    ahead = _walk(
        samples, lock.symbol, start, period, seed, step, lock.discriminator_gain, trace[room::1]
    )
    first, end = room + 1 - max(behind, 1), room + ahead
    return (
        trace[first:end],
        _ends_in_silence(trace[first : room + 1][::-1]),
        _ends_in_silence(trace[room:end][::1]),
    )


@inner
def _ends_in_silence(trace: np.ndarray) -> bool:
    silent = 0
    for i in range(max(len(trace) - _END_SILENCE, 0), len(trace)):
        silent += abs(trace[i].amplitude) <= _HEARD
    return silent == _END_SILENCE


@helper
def _interpret(trace: np.ndarray, nominal: float, offset: int) -> Preamble | None:
    amplitudes, heard, lead = np.empty(len(trace)), 0, 0.0
    for i in range(len(trace)):
        if abs(trace[i].amplitude) > _HEARD:
            amplitudes[heard], heard = abs(trace[i].amplitude), heard + 1
            lead += trace[i].amplitude * (heard <= MIN_SYNC_SYMBOLS)
    if heard < MIN_SYNC_SYMBOLS:
        return None
    scale = math.copysign(1 / median(amplitudes[:heard]), lead)
    for i in range(len(trace)):
        amplitudes[i] = trace[i].amplitude * scale
    first, end, row = _parse(amplitudes, _SFD_ROWS)
    sync, sfd = end - first, _SFD_ROWS[row, : _SFD_LENGTHS[row] * (row >= 0)].copy()

    count = sync + len(sfd)  # a delimiter may end in silence, and so beyond the trace
    is_heard, phases, positions = np.zeros(count, np.bool_), np.zeros(count), np.zeros(count)
    for i in range(min(count, len(trace) - first)):
        is_heard[i] = amplitudes[first + i] * (sfd[i - sync] if i >= sync else 1.0) > _HEARD
        phases[i] = trace[first + i].phase + (scale < 0) * math.pi
        positions[i] = trace[first + i].position - i * nominal
    usable, overpowered = _usable(amplitudes[first:end], trace[first:end])
    if not len(usable):
        return None
    start, drift = _line(positions, is_heard, _MAX_DRIFT * nominal)
    edges, turn = _smooth(phases, is_heard)
    clock, overpowered = (
        Clock(offset + start, nominal + drift),
        overpowered if overpowered < sync else count,
    )
    return Preamble(clock, sync, sfd, edges, turn, usable, overpowered)


@inner
def _walk(
    samples: np.ndarray,
    symbol: Bank,
    position: float,
    period: float,
    seed: complex,
    step: float,
    discriminator_gain: float,
    out: np.ndarray,
) -> int:
    """Measure from `position` on by `period`, until silence or the end. Gives how many symbols."""
    rows, length = symbol.taps.shape
    step_used = max(round(step * rows), 1) / rows
    phase, turn, silence, count = cmath.phase(seed), 0.0, 0, 0
    while silence < _END_SILENCE and count < len(out) and abs(seed) > 0:
        at = round(position * rows) / rows
        if not step_used <= at < len(samples) - length - step_used - 1:
            break
        value = match(samples, symbol, at) * np.exp(-1j * phase) / abs(seed)
        phase_error = late = 0.0
        silence += 1
        if abs(value.real) > _HEARD:
            silence, phase_error = 0, math.atan(value.imag / value.real)
            difference = abs(match(samples, symbol, at + step_used))
            difference -= abs(match(samples, symbol, at - step_used))
            late = (
                difference / abs(value * seed) * discriminator_gain * step / step_used
                + at
                - position
            )
            late = min(max(late, -2 * step), 2 * step)
        part, own = samples[int(at) : int(at) + length], out[count]
        own.amplitude, own.phase, own.position = value.real, phase + phase_error, position + late
        own.energy = dot(part, part).real
        turn += _FREQUENCY_GAIN * phase_error
        phase += turn + _PHASE_GAIN * phase_error
        position += period + _TIMING_GAIN * late
        count += 1
    return count


@inner
def _parse(amplitudes: np.ndarray, sfds: np.ndarray) -> tuple[int, int, int]:
    """The start and end of SYNC, and the delimiter's row or -1, that fit with the least squares."""
    best, parse = -np.inf, (0, 0, -1)
    first, run = 0, 0.0
    for end in range(1, len(amplitudes) + 1):
        if run <= 0:
            first, run = end - 1, 0.0
        run += 2 * min(amplitudes[end - 1], 1.0) - 1
        if run > best:
            best, parse = run, (first, end, -1)
        ahead = 0.0
        for amplitude in amplitudes[end : end + 4]:
            ahead += amplitude
        if ahead > 3:  # no delimiter starts as SYNC goes on
            continue
        for row in range(len(sfds)):
            score = run
            for i, sign in enumerate(sfds[row]):
                heard = amplitudes[end + i] if end + i < len(amplitudes) else 0.0
                score += 2 * min(sign * heard, 1.0) - sign * sign
            if score > best:
                best, parse = score, (first, end, row)
    return parse


@helper
def _usable(amplitudes: np.ndarray, trace: np.ndarray) -> tuple[np.ndarray, int]:
    """Which symbols of SYNC are, and the first that is overpowered. Empty if too few were heard."""
    errors, energies, heard = np.empty(len(trace)), np.empty(len(trace)), 0
    for i in range(len(trace)):
        errors[i], energies[heard] = abs(amplitudes[i] - 1), trace[i].energy
        heard += amplitudes[i] > _HEARD
    if heard < MIN_SYNC_SYMBOLS:
        return np.zeros(0, np.bool_), 0
    settled, quiet = max(0.05, 4 * median(errors)), nth_least(energies[:heard], max(heard // 6, 3))
    usable, overpowered = np.empty(len(trace), np.bool_), len(trace)
    for i in range(len(trace)):
        is_settled = amplitudes[i] > _HEARD and abs(amplitudes[i] - 1) <= settled
        usable[i] = is_settled and trace[i].energy <= _OVERLAPPED * quiet
        if trace[i].energy > _OVERPOWERED * quiet:
            overpowered = min(overpowered, i)
    return usable, overpowered


@inner
def _line(values: np.ndarray, heard: np.ndarray, steepest: float) -> tuple[float, float]:
    """The intercept and the slope through the values that were heard; level, if too steep."""
    count = middle = mean = spread = difference = 0.0
    for i in range(len(values)):
        if heard[i]:
            count, middle, mean = count + 1, middle + i, mean + values[i]
    middle, mean = middle / count, mean / count
    for i in range(len(values)):
        if heard[i]:
            spread += (i - middle) ** 2
            difference += (i - middle) * (values[i] - mean)
    slope = difference / spread if abs(difference) <= steepest * spread else 0.0
    return mean - slope * middle, slope


@helper
def _smooth(phases: np.ndarray, heard: np.ndarray) -> tuple[np.ndarray, float]:
    """From the phase in the middle of each symbol, to that at each edge and the mean turn."""
    start, turn = _line(phases, heard, math.inf)
    out = np.empty(len(phases) + 1)
    for edge in range(len(out)):
        wander = weight = 0.0
        for i, share in enumerate(_PHASE_WINDOW):
            symbol = edge + i - len(_PHASE_WINDOW) // 2
            if 0 <= symbol < len(phases) and heard[symbol]:
                wander += share * (phases[symbol] - start - turn * symbol)
                weight += share
        out[edge] = start + turn * (edge - 0.5) + wander / max(weight, 1e-9)
    return out, turn
