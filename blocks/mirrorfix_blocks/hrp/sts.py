"""Finding the end of a scrambled timestamp sequence (STS), whose length and key are unknown.

Squaring a pulse takes its sign away. So the squares show whether the sequence goes on, and keep
the carrier and the clock in step through it, which the preamble's estimates alone would not.
"""

import math
from typing import NamedTuple

import numpy as np

from mirrorfix.numerics.algebra import zero
from mirrorfix.numerics.kernels import helper, inner
from mirrorfix_blocks.hrp.filters import Bank, match
from mirrorfix_blocks.hrp.samples import Reader, read
from mirrorfix_blocks.hrp.standard import (
    MAX_STS_UNITS,
    STS_SPACING,
    STS_UNIT_CHIPS,
    USUAL_STS_UNITS,
)
from mirrorfix_blocks.numerics.stages import stage

# The early-late discriminator tries the rake this many chips to each side.
TIMING_STEP = 0.3

# The first read takes this many units of a sequence, and each later read that many.
_FIRST_READ, _LATER_READS = 2, 32
# A sequence must have this share of the power that the preamble promises, since clipping may take
# half the amplitude.
_LEAST_POWER = 0.15
# A unit with less than this share of the sequence's mean power is silent.
_SILENCE = 0.35
# The phase, frequency and timing loops have these gains in each unit.
_PHASE_GAIN, _FREQUENCY_GAIN, _TIMING_GAIN = 0.25, 0.01, 0.03
# The timing is measured on one pulse in this many.
_TIMED_EVERY = 4


class Loop(NamedTuple):
    """The tag's clock and carrier as they stand at `chip`."""

    chip: float
    position: float
    samples_per_chip: float
    phase: float
    turn: float  # radians a chip


@inner
def _after(loop: Loop, chips: float) -> Loop:
    """With chips counted from so many later."""
    chip, position, step, phase, turn = loop
    return Loop(chip, position + chips * step, step, phase + chips * turn, turn)


@stage
def skip_sts(reader: Reader, rake: Bank, delimiter_end: Loop) -> Loop:
    """Where a header would start. A sequence too faint to follow is taken to be the usual one."""
    loop, heard, power = _after(delimiter_end, float(STS_UNIT_CHIPS)), zero(), 0.0
    while heard <= MAX_STS_UNITS:
        units, slack = _LATER_READS if heard else _FIRST_READ, 8 * loop.samples_per_chip + 2
        start = math.floor(loop.position + rake.first - slack)
        span = units * STS_UNIT_CHIPS * loop.samples_per_chip + rake.taps.shape[1] + 2 * slack
        samples, wanted = read(reader, start, start + math.ceil(span)), heard + units
        loop, heard, power = _follow(samples, start, rake, loop, heard, wanted, power)
        if heard < wanted:
            break
    if heard < _FIRST_READ:
        return _after(delimiter_end, (USUAL_STS_UNITS + 2.0) * STS_UNIT_CHIPS)
    return _after(loop, float(STS_UNIT_CHIPS))


@helper
def _follow(
    samples: np.ndarray, offset: int, rake: Bank, loop: Loop, heard: int, wanted: int, power: float
) -> tuple[Loop, int, float]:
    """Go on to the silence, or to unit `wanted`. `power` is the sum over those `heard` so far."""
    chip, position, step, phase, turn = loop
    pulses = STS_UNIT_CHIPS // STS_SPACING
    while heard < wanted:
        squares, difference = 0j, 0.0
        for pulse in range(pulses):
            at = position - offset + pulse * STS_SPACING * step
            value = match(samples, rake, at)
            squares += value * value
            if pulse % _TIMED_EVERY == 0:
                difference += abs(match(samples, rake, at + TIMING_STEP * step)) ** 2
                difference -= abs(match(samples, rake, at - TIMING_STEP * step)) ** 2
        squares *= np.exp(-2j * (phase + turn * STS_UNIT_CHIPS / 2)) / pulses
        if not squares.real > (_SILENCE * power / heard if heard else _LEAST_POWER):
            break
        heard, power = heard + 1, power + squares.real
        phase_error, late = (
            np.angle(squares) / 2,
            difference * _TIMED_EVERY / pulses * heard / power,
        )
        phase += turn * STS_UNIT_CHIPS + _PHASE_GAIN * phase_error
        turn += _FREQUENCY_GAIN * phase_error / STS_UNIT_CHIPS
        position += (STS_UNIT_CHIPS + _TIMING_GAIN * min(max(late, -1.0), 1.0)) * step
    return Loop(chip, position, step, phase, turn), heard, power
