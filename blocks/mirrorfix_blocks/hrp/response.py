"""The channel's response, from the whole of a preamble."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from mirrorfix_blocks.hrp.folding import TAPS_PER_CHIP, Clock, Family, floor_power
from mirrorfix_blocks.hrp.preamble import Preamble

# A response starts this long before its strongest path (128 ns, or 38 m), which leaves room for a
# first path that is blocked and weak. The rest of the symbol is left to the tail.
LEAD_CHIPS = 64
LEAD_TAPS = LEAD_CHIPS * TAPS_PER_CHIP
PATH_POWER = 14.0  # over the floor; one tap of noise in a million gets there

_MIN_PEAK = 36.0  # over the floor, for a packet; out of the reach of noise
_TAIL_MARGIN_TAPS = 96  # kept after the last sure path, for weaker ones
_DYNAMIC_RANGE = 1e-5  # folding is not exact below this share of the strongest path's power


class Response(NamedTuple):
    """Two taps a chip, from `LEAD_CHIPS` before the time of the preamble's clock."""

    taps: np.ndarray
    noise_power: float  # of white noise that is as dense as ours is in the pulse's band
    pulses: float  # how many pulses were averaged


def fold_response(preamble: Preamble, family: Family, code_lines: np.ndarray) -> Response | None:
    """Average the usable SYNC symbols. None if no path stands clear of what else is there."""
    # The first symbol lacks the echoes of one before it, and the last must end before the first
    # path of the delimiter: so the symbols folded lie between those sent.
    edges = preamble.usable * np.exp(-1j * preamble.phases[1 : preamble.sync_symbols + 1])
    edges[1:] *= preamble.usable[:-1]
    if np.count_nonzero(edges) < 2:
        return None
    start = preamble.clock.at(1 - LEAD_CHIPS / family.chips) - preamble.offset
    lines = family.fold(preamble.samples, Clock(start, preamble.clock.period), edges) / code_lines
    power = np.abs(fft.ifft(lines * family.pulse)).astype(float) ** 2
    floor = max(floor_power(power), _DYNAMIC_RANGE * power.max())
    if not power.max() > _MIN_PEAK * floor:
        return None
    last = np.flatnonzero(power[:-_TAIL_MARGIN_TAPS] > PATH_POWER * floor).max(initial=LEAD_TAPS)
    taps = fft.ifft(lines * family.passband)[: last + _TAIL_MARGIN_TAPS]
    pulses = family.code_pulses * float(np.abs(edges).sum() - 1)
    return Response(taps, floor / float(np.mean(family.pulse**2)), pulses)


def template(family: Family) -> np.ndarray:
    """The reference pulse as it stands in a response."""
    return np.roll(fft.ifft(family.pulse), LEAD_CHIPS)[: 2 * LEAD_CHIPS + 1]
