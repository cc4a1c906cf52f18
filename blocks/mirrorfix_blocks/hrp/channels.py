"""A packet on each of the channels that were sampled together.

It is acquired, followed and decoded once, on the lead channel. The others share that clock and
carrier, and differ only in their paths and their cables, so they need only be folded.
"""

import math
from typing import NamedTuple

import numpy as np

from mirrorfix.numerics.algebra import zero
from mirrorfix.numerics.kernels import helper, kernel
from mirrorfix_blocks.hrp import witness
from mirrorfix_blocks.hrp.folding import Clock, Family
from mirrorfix_blocks.hrp.preamble import Preamble
from mirrorfix_blocks.hrp.response import LEAD_TAPS, Folded, Response, cut_response, fold_sync
from mirrorfix_blocks.hrp.samples import Reader

# Of a response, the share that must show in the witness: at once, or as the best of all the tries.
_SURE, _LEAST = 0.75, 0.4
_MOST_LAG = 1.5  # symbols either way, which is 1 µs or more
_MARGIN_SYMBOLS = 2  # read on each side of the lead's SYNC
# Lags in taps, within which the symbols folded on the lead's clock hold none of the delimiter.
_EARLIEST, _LATEST = -LEAD_TAPS // 2, 2 * LEAD_TAPS


class Reception(NamedTuple):
    """What the lead channel told of a packet."""

    family: Family
    code_lines: np.ndarray
    preamble: Preamble
    signature: witness.Signature
    is_signed: bool  # whether that is of a frame whose checksum holds

    def vet(self, reader: Reader, response: Response) -> Response | None:
        """The lead's response, of this tag alone. None if another's cannot be told from it."""
        stretch = witness.read_stretch(reader, self.family, self.signature, 0.0)
        noise = witness.vet_stretch(response, stretch, self.family, self.signature)
        return self._vetted(response, noise, stretch, 0.0)

    def hear_also(self, reader: Reader) -> tuple[float, Response] | None:
        """Another channel's lag behind the lead, in samples, and its response."""
        family, preamble, clock = self.family, self.preamble, self.preamble.clock
        start = int(clock.at(-_MARGIN_SYMBOLS))
        samples = reader.read(start, int(clock.at(preamble.sync_symbols + _MARGIN_SYMBOLS)))
        stretch = witness.read_stretch(reader, family, self.signature, _MOST_LAG * clock.period)
        own = preamble._replace(samples=samples, offset=start)
        lag, response, noise = _align(own, stretch, family, self.code_lines, self.signature)
        vetted = self._vetted(response, noise, stretch, lag) if len(response.taps) else None
        return vetted and (lag, vetted)

    def _vetted(
        self, response: Response, noise: float, stretch: witness.Stretch, lag: float
    ) -> Response | None:
        if noise < math.inf:
            return Response(response.taps, noise, response.pulses)
        if not self.is_signed:
            return None
        seen = witness.resample(stretch, self.family, self.signature, lag)
        return witness.refit(response, seen, self.family)


@kernel
def _align(
    preamble: Preamble,
    stretch: witness.Stretch,
    family: Family,
    code_lines: np.ndarray,
    signature: witness.Signature,
) -> tuple[float, Response, float]:
    """A channel's lag; its response, empty if it has none; and the noise from `witness.vet`.

    SYNC gives the lag only to within whole symbols. What follows SYNC settles it.
    """
    found = 0.0, Response(np.empty(0, np.complex64), 0.0, 0.0), 0.0
    folded = fold_sync(preamble, family, code_lines)
    if folded is None or not folded.is_clear:
        return found
    nearest = folded.strongest
    best, symbol = _LEAST, family.taps if nearest >= 0 else -family.taps
    for taps in (nearest, nearest - symbol, nearest + symbol):
        response = _response_at(taps, folded, preamble, family, code_lines)
        if response is not None:
            lag = taps / family.taps * preamble.clock.period
            seen = witness.resample(stretch, family, signature, lag)
            share = witness.share_seen(response.taps, seen)
            if share > best:
                own = Response(response.taps, response.noise_power, response.pulses)
                best, found = share, (lag, own, witness.vet(own, seen, family))
            if best > _SURE:
                break
    return found


@helper
def _response_at(
    taps: int, folded: Folded, preamble: Preamble, family: Family, code_lines: np.ndarray
) -> Response | None:
    """The response that starts so many taps after the lead's."""
    if _EARLIEST <= taps <= _LATEST:
        return cut_response(folded, family, taps)
    (start, period), sync, sfd, phases, turn, usable, drowned, samples, offset = preamble
    clock = Clock(start + taps / family.taps * period, period)
    moved = Preamble(clock, sync, sfd, phases, turn, usable, drowned, samples, offset)
    again = fold_sync(moved, family, code_lines)
    return None if again is None else cut_response(again, family, zero())
