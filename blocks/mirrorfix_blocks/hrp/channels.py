"""A packet on each of the channels that were sampled together.

It is acquired, followed and decoded once, on the lead channel. The others share that clock and
carrier, and differ only in their paths and their cables, so they need only be folded.
"""

import math
from typing import NamedTuple

import numpy as np

from mirrorfix.numerics.kernels import kernel
from mirrorfix_blocks.hrp import consistency
from mirrorfix_blocks.hrp.consistency import KnownPulses
from mirrorfix_blocks.hrp.folding import TAPS_PER_CHIP, Family
from mirrorfix_blocks.hrp.response import LEAD_TAPS, Folded, Response, Sync, cut_response, fold_sync
from mirrorfix_blocks.hrp.samples import Group, Reader, span_of

# A lag is taken at once if the first share of the response shows again in the known segment.
# Otherwise the best lag is taken, if the second share shows.
_SURE, _LEAST = 0.75, 0.4
# A channel may lag the lead by this many symbols either way, which is 1 µs or more.
_MOST_LAG = 1.5
# Within these lags in taps, the symbols folded on the lead's clock hold none of the delimiter.
_EARLIEST, _LATEST = -LEAD_TAPS // 2, 2 * LEAD_TAPS


class _Trial(NamedTuple):
    """A channel's response at one lag behind the lead."""

    share: float  # of the response that shows in the known segment
    lag: float  # in samples
    response: Response
    noise: float  # that masks what the segment lacks, or infinite


class Reception(NamedTuple):
    """What the lead channel told of a packet."""

    lead: Reader
    sync: Sync
    known: KnownPulses
    has_valid_frame: bool  # whether those are of a frame whose checksum holds

    def responses(self, channels: range, folded: Folded) -> dict[int, tuple[float, Response]]:
        """For each of these channels that hears this tag alone, its lag in samples and response."""
        family, lags = self.sync.family, folded.strongest.tolist()[: len(channels)]
        if self.lead.channel in channels:
            lags[channels.index(self.lead.channel)] = 0
        near = {lane: taps for lane, taps in enumerate(lags) if _EARLIEST <= taps <= _LATEST}
        trials, found = self._try(channels, folded, near, 0), {}
        for lane, channel in enumerate(channels):
            trial = trials.get(lane)
            if channel != self.lead.channel and not (trial and trial.share > _SURE):
                is_clear = folded.is_clear(lane)
                trial = self._search(channel, lags[lane], trial) if is_clear else None
            if trial and trial.noise < math.inf:
                taps, _, pulses = trial.response
                found[channel] = trial.lag, Response(taps, trial.noise, pulses)
            elif trial and self.has_valid_frame:
                reader = self.lead._replace(channel=channel, tones=folded.tones[lane])
                span = reader.span(*self._extent())
                seen = consistency.resample(span, family, self.known, trial.lag, TAPS_PER_CHIP)
                found[channel] = trial.lag, consistency.refit(trial.response, seen, family)
        return found

    def _search(self, channel: int, nearest: int, best: _Trial | None) -> _Trial | None:
        """SYNC gives a channel's lag only to within whole symbols. What follows SYNC settles it."""
        family, alone = self.sync.family, range(channel, channel + 1)
        symbol = family.taps if nearest >= 0 else -family.taps
        for taps in (nearest, nearest - symbol, nearest + symbol):
            if _EARLIEST <= taps <= _LATEST:  # It has been tried.
                continue
            folded = fold_sync(self.lead, alone, self.sync, taps * self._samples_per_tap)
            trial = self._try(alone, folded, {0: 0}, taps).get(0) if folded else None
            if trial and not (best and best.share >= trial.share):
                best = trial
                if best.share > _SURE:
                    break
        return best if best and best.share > _LEAST else None

    def _try(
        self, channels: range, folded: Folded, later: dict[int, int], folded_at: int
    ) -> dict[int, _Trial]:
        """Some lanes' responses, each so many taps `later` than the lag of their fold."""
        rows = [
            (lane, taps, (folded_at + taps) * self._samples_per_tap) for lane, taps in later.items()
        ]
        if not rows:
            return {}
        group = self.lead.group(channels, *self._extent())
        taps, results = _try_lags(group, folded, self.sync.family, self.known, np.array(rows))
        return {
            lane: _Trial(share, lag, Response(own[: int(length)], noise, pulses), masking)
            for (lane, _, lag), own, (length, noise, pulses, share, masking) in zip(
                rows, taps, results.tolist(), strict=True
            )
            if length
        }

    def _extent(self) -> tuple[int, int]:
        family = self.sync.family
        margin = family.interpolator.taps.shape[1] + math.ceil(_MOST_LAG * family.period)
        return consistency.extent(self.known, family.samples_per_chip, margin)

    @property
    def _samples_per_tap(self) -> float:
        return self.sync.preamble.clock.period / self.sync.family.taps


@kernel
def _try_lags(
    group: Group, folded: Folded, family: Family, known: KnownPulses, rows: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Cut and check a response for each row of a lane, a number of taps and a lag.

    Gives its taps, and a row of its length or 0, its noise, its pulses and what `check` found.
    """
    taps, results = np.empty((len(rows), family.taps), np.complex64), np.zeros((len(rows), 5))
    for row in range(len(rows)):
        lane, out = int(rows[row, 0]), results[row]
        cut = cut_response(folded, lane, family, int(rows[row, 1]))
        if cut is not None:
            response = Response(cut.taps, cut.noise_power, cut.pulses)  # numba keeps `cut` optional
            span = span_of(group, lane, folded.tones[lane], group.cfo)
            out[0], out[1], out[2] = len(response.taps), response.noise_power, response.pulses
            out[3], out[4] = consistency.check(response, span, family, known, rows[row, 2])
            for i in range(len(response.taps)):
                taps[row, i] = response.taps[i]
    return taps, results
