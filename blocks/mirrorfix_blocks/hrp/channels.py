"""A packet on each of the channels that were sampled together.

It is acquired, followed and decoded once, on the lead channel. The others share that clock and
carrier, and differ only in their paths and their cables, so they need only be folded.
"""

from typing import NamedTuple

import numpy as np

from mirrorfix_blocks.hrp import witness
from mirrorfix_blocks.hrp.folding import Clock, Family
from mirrorfix_blocks.hrp.preamble import Preamble
from mirrorfix_blocks.hrp.response import (
    LEAD_TAPS,
    Response,
    cut_response,
    fold_response,
    fold_sync,
)
from mirrorfix_blocks.hrp.samples import Reader

# Of a response, the share that must show in the witness: at once, or as the best of all the tries.
_SURE, _LEAST = 0.75, 0.4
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

    def read_witness(self, reader: Reader, lag: float = 0.0) -> witness.Witness:
        return witness.read_witness(reader, self.family, self.signature, lag)

    def vet(self, response: Response, seen: witness.Witness) -> Response | None:
        """The response of this packet's tag alone. None if another's cannot be told from it."""
        vetted = witness.vet(response, seen, self.family)
        if vetted is None and self.is_signed:
            return witness.refit(response, seen, self.family)
        return vetted


def hear_also(reader: Reader, lead: Reception) -> tuple[float, Response] | None:
    """Another channel's response, and how many samples after the lead's it starts.

    SYNC gives that lag only to within whole symbols. What follows SYNC settles it, up to a symbol
    and a half either way, which is 1 µs or more.
    """
    family, code_lines, clock = lead.family, lead.code_lines, lead.preamble.clock
    start = int(clock.at(-_MARGIN_SYMBOLS))
    samples = reader.read(start, int(clock.at(lead.preamble.sync_symbols + _MARGIN_SYMBOLS)))
    own = lead.preamble._replace(samples=samples, offset=start)
    folded = fold_sync(own, family, code_lines)
    if folded is None or not folded.is_clear:
        return None
    nearest = folded.strongest
    best, found, symbol = _LEAST, None, family.taps if nearest >= 0 else -family.taps
    for taps in (nearest, nearest - symbol, nearest + symbol):
        lag = taps / family.taps * clock.period
        if _EARLIEST <= taps <= _LATEST:
            response = cut_response(folded, family, taps)
        else:
            moved = own._replace(clock=Clock(clock.start + lag, clock.period))
            response = fold_response(moved, family, code_lines)
        if response:
            seen = lead.read_witness(reader, lag)
            if (share := witness.share_seen(response.taps, seen)) > best:
                best, found = share, (lag, response, seen)
            if best > _SURE:
                break
    if found is None or (vetted := lead.vet(*found[1:])) is None:
        return None
    return found[0], vetted
