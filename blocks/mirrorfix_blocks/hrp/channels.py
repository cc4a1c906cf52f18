"""A packet on each of the channels that were sampled together.

It is acquired, followed and decoded once, on the lead channel. The others share that clock and
carrier, and differ only in their paths and their cables, so they need only be folded.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mirrorfix.numerics.kernels import kernel
from mirrorfix_blocks.hrp import consistency
from mirrorfix_blocks.hrp.consistency import Excerpt, KnownPulses
from mirrorfix_blocks.hrp.folding import Clock, Family
from mirrorfix_blocks.hrp.joint_fold import fold_channels
from mirrorfix_blocks.hrp.preamble import Preamble
from mirrorfix_blocks.hrp.response import (
    LEAD_CHIPS,
    LEAD_TAPS,
    Folded,
    Response,
    cut_response,
    despread_parts,
    fold_sync,
    share_out,
)
from mirrorfix_blocks.hrp.samples import Reader

# A lag is taken at once if the first share of the response shows again in the known segment.
# Otherwise the best lag is taken, if the second share shows.
_SURE, _LEAST = 0.75, 0.4
# A channel may lag the lead by this many symbols either way, which is 1 µs or more.
_MOST_LAG = 1.5
# To fold a channel again at its own lag, this many symbols are read on each side of SYNC.
_MARGIN_SYMBOLS = 2
# Within these lags in taps, the symbols folded on the lead's clock hold none of the delimiter.
_EARLIEST, _LATEST = -LEAD_TAPS // 2, 2 * LEAD_TAPS


def fold_all(
    readers: Sequence[Reader], preamble: Preamble, family: Family, code_lines: np.ndarray
) -> list[Folded]:
    """SYNC on each channel, by the lead's clock. Empty if too few symbols are usable."""
    if len(readers) == 1:  # Its samples are at hand.
        return [folded] if (folded := fold_sync(preamble, family, code_lines)) else []
    parts, counts = share_out(preamble.usable)
    if not len(counts):
        return []
    clock = Clock(preamble.clock.at(1 - LEAD_CHIPS / family.chips), preamble.clock.period)
    lines = fold_channels(readers, family, clock, preamble.phases[1:], parts)
    return [despread_parts(own, counts, family, code_lines) for own in lines]


class Reception(NamedTuple):
    """What the lead channel told of a packet."""

    family: Family
    code_lines: np.ndarray
    preamble: Preamble
    known: KnownPulses
    has_valid_frame: bool  # whether those are of a frame whose checksum holds

    def check_lead(self, reader: Reader, response: Response) -> Response | None:
        """The lead's response, of this tag alone. None if another's cannot be told from it."""
        excerpt = consistency.read_excerpt(reader, self.family, self.known, 0.0)
        noise = consistency.check_excerpt(response, excerpt, self.family, self.known)
        return self._checked(response, noise, excerpt, 0.0)

    def align(self, reader: Reader, folded: Folded) -> tuple[float, Response] | None:
        """Another channel's lag behind the lead, in samples, and its response.

        SYNC gives the lag only to within whole symbols. What follows SYNC settles it.
        """
        if not folded.is_clear:
            return None
        family, period, nearest = self.family, self.preamble.clock.period, folded.strongest
        excerpt = consistency.read_excerpt(reader, family, self.known, _MOST_LAG * period)
        best, found, symbol = _LEAST, None, family.taps if nearest >= 0 else -family.taps
        for taps in (nearest, nearest - symbol, nearest + symbol):
            lag, is_near = taps / family.taps * period, _EARLIEST <= taps <= _LATEST
            own = folded if is_near else self._fold_later(reader, lag)
            later = taps if is_near else 0
            if tried := own and _try_lag(own, later, excerpt, family, self.known, lag, best):
                best, response, noise = tried
                found = response, noise, excerpt, lag
                if best > _SURE:
                    break
        if found and (checked := self._checked(*found)):
            return found[-1], checked
        return None

    def _fold_later(self, reader: Reader, lag: float) -> Folded | None:
        preamble, clock = self.preamble, self.preamble.clock
        start = int(clock.at(-_MARGIN_SYMBOLS))
        samples = reader.read(start, int(clock.at(preamble.sync_symbols + _MARGIN_SYMBOLS)))
        later = Clock(clock.start + lag, clock.period)
        own = preamble._replace(clock=later, samples=samples, offset=start)
        return fold_sync(own, self.family, self.code_lines)

    def _checked(
        self, response: Response, noise: float, excerpt: Excerpt, lag: float
    ) -> Response | None:
        if noise < math.inf:
            return Response(response.taps, noise, response.pulses)
        if not self.has_valid_frame:
            return None
        seen = consistency.resample(excerpt, self.family, self.known, lag)
        return consistency.refit(response, seen, self.family)


@kernel
def _try_lag(
    folded: Folded,
    later: int,
    excerpt: Excerpt,
    family: Family,
    known: KnownPulses,
    lag: float,
    least: float,
) -> tuple[float, Response, float] | None:
    """The share that shows at this lag, the response and its noise. None unless over `least`."""
    cut = cut_response(folded, family, later)
    if cut is None:
        return None
    response = Response(cut.taps, cut.noise_power, cut.pulses)  # numba keeps `cut` optional
    seen = consistency.resample(excerpt, family, known, lag)
    share = consistency.share_seen(response.taps, seen)
    if not share > least:
        return None
    return share, response, consistency.check(response, seen, family)
