"""A packet on each of the channels that were sampled together.

It is acquired, followed and decoded once, on the lead channel. The others share that clock and
carrier, and differ only in their paths and their cables, so they need only be folded.
"""

import math
from typing import NamedTuple

from mirrorfix.numerics.algebra import zero
from mirrorfix_blocks.hrp.consistency import KnownPulses, check, refit, resample
from mirrorfix_blocks.hrp.folding import TAPS_PER_CHIP
from mirrorfix_blocks.hrp.response import (
    LEAD_TAPS,
    Folded,
    Response,
    Sync,
    cut_response,
    fold_sync,
    is_clear,
)
from mirrorfix_blocks.hrp.samples import Reader, on_channel
from mirrorfix_blocks.numerics.intrinsics import present
from mirrorfix_blocks.numerics.stages import stage

# A lag is taken at once if the first share of the response shows again in the known segment.
# Otherwise the best lag is taken, if the second share shows.
_SURE, _LEAST = 0.75, 0.4
# Within these lags in taps, the symbols folded on the lead's clock hold none of the delimiter.
_EARLIEST, _LATEST = -LEAD_TAPS // 2, 2 * LEAD_TAPS


class Reception(NamedTuple):
    """What the lead channel told of a packet."""

    lead: Reader
    sync: Sync
    known: KnownPulses
    has_valid_frame: bool  # whether those are of a frame whose checksum holds


@stage
def response_of(
    reception: Reception, channel: int, folded: Folded, lane: int
) -> tuple[float, Response] | None:
    """A channel's lag in samples and its response, if it hears this tag alone.

    SYNC gives the lag only to within whole symbols. What follows SYNC settles it.
    """
    lead, sync, known, has_valid_frame = reception
    reader, family = on_channel(lead, channel, folded.tones[lane]), sync.family
    is_lead, may_search = channel == lead.channel, is_clear(folded, lane)
    nearest = 0 if is_lead else folded.strongest[lane]
    symbol = family.taps if nearest >= 0 else -family.taps
    best, best_share, best_lag, masking = None, -math.inf, 0.0, math.inf
    for taps in (nearest, nearest - symbol, nearest + symbol):
        lag, cut = taps * (sync.preamble.clock.period / family.taps), None
        if _EARLIEST <= taps <= _LATEST:
            cut = cut_response(folded, lane, family, taps) if taps == nearest else None
        elif may_search:
            alone = present(fold_sync(lead, (channel, channel + 1), sync, lag))
            cut = cut_response(alone, zero(), family, zero())
        if cut is not None:
            share, noise = check(present(cut), reader, family, known, lag)
            if not best_share >= share:
                best, best_share, best_lag, masking = cut, share, lag, noise
        if is_lead or best_share > _SURE:
            break
    if best is None or not (is_lead or best_share > (_LEAST if may_search else _SURE)):
        return None
    if masking < math.inf:
        return best_lag, Response(best.taps, masking, best.pulses)
    if not has_valid_frame:
        return None
    segment = resample(reader, family, known, best_lag, zero() + TAPS_PER_CHIP)
    return best_lag, refit(present(best), segment, family)
