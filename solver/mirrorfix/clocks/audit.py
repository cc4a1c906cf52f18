"""Checks a set of delays against the tags that move, and finds what they are off by.

With more stations than it takes to place a tag, wrong delays leave first arrivals that no place
explains. One blocked path does that too, but not all over the room. With fewer stations in view,
they leave a place that the echoes deny.
"""

from collections import OrderedDict, deque
from itertools import islice

import numpy as np

from mirrorfix.clocks.adjustment import USABLE, Adjustment, Bursts, has_moved
from mirrorfix.clocks.bias import Bias
from mirrorfix.clocks.first_paths import FirstPaths
from mirrorfix.clocks.residuals import residual, warm_up
from mirrorfix.clocks.witness import Testimony, Witness
from mirrorfix.messages import DelayVector
from mirrorfix.timing import Arrivals

_KEPT, _RECENT = 200, 30  # bursts
_SPACING_S = 0.08  # between those that are kept, however many tags there are
_CHECK_EVERY, _FIT_EVERY = 10, 50  # kept bursts; all checks are fits until that many are held
_WIDE_GATE = 2.0
# With a fifth of four first paths blocked, two bursts in five agree. Discord begins when so few do
# that this cannot be bad luck, and ends when half that share do.
_BURSTS_PER_AGREEMENT, _CONCORD = 7, 0.2
_STARTS = 12
_BETTER, _EVIDENCE = 1.5, 80.0  # A burst that agrees adds about 8 to a score.
_MAX_TAGS = 1000
# The echoes place every kept burst at first; then every other one, while the delays are still being
# learnt; and then one in so many.
_FIRST_SIGHTINGS, _SIGHTINGS, _SIGHT_EVERY = 30, 150, 25
# Likewise the solver places so many on the shared clock, if it `learns`; and then one in so many.
_RESIDUALS, _PLACE_EVERY = 300, 10
_SURPRISE = 2.0  # deviations, beyond which the prior was too narrow


class Audit:
    """Lengths are metres, and arrays have an entry for each of the site's stations."""

    def __init__(
        self, paths: FirstPaths, witness: Witness, prior: np.ndarray, learns: bool
    ) -> None:
        """`prior` is each delay's standard deviation in first paths' errors, or infinite.

        It `learns` if the `errors` will be taken out, and not only told.
        """
        self._paths, self._prior, self._learns = paths, prior.copy(), learns
        self._witness, self._testimony, self._sighted = witness, Testimony(_SIGHTINGS), 0
        self._told: Adjustment | None = None  # the echoes' verdict
        self._bias, self._placed = Bias(_RESIDUALS), 0
        self._rough = Adjustment(np.zeros(len(prior)), np.full(len(prior), np.inf), 0.0)
        self._outvoted = np.zeros(len(prior), bool)  # wrong by the first arrivals alone
        self._kept: deque[np.ndarray] = deque(maxlen=_KEPT)
        self._last: OrderedDict[str, np.ndarray] = OrderedDict()
        self._kept_at, self._count = 0.0, 0
        self._best = np.zeros(len(prior))
        self.sigma = 0.0  # of a first path
        self.errors = np.zeros(len(prior))
        self.wrong = np.zeros(len(prior), bool)  # surely further off than the prior allows
        self.in_discord = False  # The delays are wrong, and the right ones are not found yet.
        self._sigmas: np.ndarray | None = None
        self._is_borne_out = False
        self._impossible = 0  # bursts in a row
        if learns:
            warm_up(witness)

    @property
    def sigmas(self) -> np.ndarray:
        """Of the delays less their `errors`. Infinite for those that are of no use."""
        if self.in_discord:
            return np.full(len(self._prior), np.inf)
        if self._sigmas is None:
            return np.where(self._prior <= USABLE, self._prior * self.sigma, np.inf)
        return self._sigmas

    @property
    def is_refuted(self) -> bool:
        """Whether the delays are wrong, with no telling which."""
        return self.in_discord or self._impossible >= _CHECK_EVERY

    def admits(self, pseudoranges: dict[int, float], heard: dict[int, DelayVector]) -> bool:
        """Until moving tags have borne the delays out, no clear path may be impossibly late."""
        is_settled = self._is_borne_out or self.wrong.any()
        late = () if is_settled else self._paths.too_late(pseudoranges)
        is_impossible = any(self._paths.edge(heard[i]).is_strong for i in late)
        self._impossible = self._impossible + 1 if is_impossible else 0
        return not self._impossible

    def scale_prior(self, station: int, factor: float) -> None:
        self._prior[station] *= factor

    def forget(self, stations: np.ndarray) -> None:
        """These stations' delays have changed, by any amount."""
        self._prior[stations] = np.inf
        self._sigmas = np.where(stations, np.inf, self.sigmas)
        self._kept.clear()
        self._rough = self._rough._replace(sigmas=self._sigmas)
        self._hear_anew()

    def is_due(self, time: float) -> bool:
        """Whether a burst at this time would be looked at."""
        return not 0 < abs(time - self._kept_at) < _SPACING_S

    def add(
        self,
        tag: str,
        time: float,
        pseudoranges: np.ndarray,
        heard: dict[int, DelayVector],
        arrivals: Arrivals,
    ) -> None:
        if np.isfinite(pseudoranges).sum() < 2 or not has_moved(pseudoranges, self._last.get(tag)):
            return
        is_new = self._last.pop(tag, None) is None
        self._last[tag] = pseudoranges
        if len(self._last) > _MAX_TAGS:
            self._last.popitem(last=False)
        if is_new:  # It may never move.
            return
        self._kept.append(pseudoranges)
        self._kept_at, self._count = time, self._count + 1
        # One burst after the fits, so that no fix waits for both.
        if (self._count - 1) % (self._sight_every * self._witness.cost) == 0:
            self._testimony.add(pseudoranges, self._witness.sight(heard))
            self._sighted += 1
        if self._count % _CHECK_EVERY == 0 and len(self._kept) >= _CHECK_EVERY:
            self._check()
        elif self._sighted < _FIRST_SIGHTINGS and self._denied(self._testimony.verdict()).any():
            self._fit(searching=False)  # That cannot wait for a check.
        every = self._witness.cost * (1 if self._placed < _RESIDUALS else _PLACE_EVERY)
        if self._learns and not self.in_discord and self._count % every == 0:
            self._placed += 1
            so_far = Adjustment(self.errors, self.sigmas, 0.0)
            if row := residual(self._paths, self._witness, heard, arrivals, so_far):
                self._bias.add(row)
                self._refine()

    def _refine(self) -> None:
        """The rough fit finds what is wrong, and this one how far the rest is off."""
        if self._bias:
            prior = np.where(self.wrong, np.inf, self._prior * self.sigma)
            self.errors, self._sigmas, _ = self._bias.fit(
                self._rough, prior, self._told, USABLE * self.sigma
            )

    @property
    def _sight_every(self) -> int:
        if self._sighted < _FIRST_SIGHTINGS:
            return 1
        is_wanted = self._learns or self.wrong.any() or self._told is None
        return 2 if is_wanted and self._sighted < _SIGHTINGS else _SIGHT_EVERY

    def _hear_anew(self) -> None:
        self._testimony.clear()
        self._bias.clear()
        self._sighted = self._placed = 0

    def _denied(self, told: Adjustment | None) -> np.ndarray:
        """The delays that the echoes contradict."""
        if told is None:
            return np.zeros(len(self._prior), bool)
        sigmas = np.where(np.isfinite(self._prior), told.sigmas, np.inf)
        return told._replace(sigmas=sigmas).outliers()[1]

    @property
    def _known(self) -> np.ndarray:
        return np.isfinite(self._prior if self._sigmas is None else self._sigmas)

    def _check(self) -> None:
        known = self._known
        discord = self._disagree(known)
        if discord and not self.in_discord:  # The older bursts may be from before a change.
            self._kept = deque(list(self._kept)[-_RECENT:], maxlen=_KEPT)
            if self._sighted > _FIRST_SIGHTINGS:
                self._hear_anew()
        heard = np.isfinite(list(self._kept)).any(axis=0)
        searching = discord or self.in_discord or bool(self.wrong.any() or (heard & ~known).any())
        if len(self._kept) <= 2 * _FIT_EVERY or self._count % _FIT_EVERY == 0:
            self._fit(searching)
            self.in_discord = discord
            discord = discord and self._disagree(self._known)
        self.in_discord = discord

    def _disagree(self, known: np.ndarray) -> bool:
        """Whether the recent bursts fit no place, with those stations that the plan shows it."""
        recent = np.where(known, list(self._kept)[-_RECENT:], np.nan)
        bursts = Bursts(self._paths, recent, self.sigma)
        located = bursts.locate(self.errors, _WIDE_GATE)
        needed = np.minimum(np.isfinite(recent).sum(axis=1), self._paths.axes + 2)
        agree = located.used.sum(axis=1) >= needed
        tested = (needed > 1) & (agree | (bursts.in_view(located).sum(axis=1) >= needed))
        if tested.sum() < max(_CHECK_EVERY, len(recent) / 2):
            return self.in_discord
        self._is_borne_out = bool(agree[tested].mean() >= _CONCORD)
        if self.in_discord:
            return bool(agree[tested].mean() < _CONCORD)
        return bool(_BURSTS_PER_AGREEMENT * agree[tested].sum() <= tested.sum() - _CHECK_EVERY)

    def _fit(self, searching: bool) -> None:
        """With the prior, unless the bursts agree far better without it."""
        bursts = Bursts(self._paths, np.array(self._kept), self.sigma)
        prior, stated = self._prior * self.sigma, np.isfinite(self._prior)
        is_whole = stated[np.isfinite(list(self._kept)).any(axis=0)].all()
        held = bursts.adjust(np.where(stated, 0.0, self.errors), prior, near=is_whole)
        fits = [bursts.adjust(self._best if searching else held.delays, near=not searching)]
        if searching:  # One more start at each turn, so that no burst waits for a whole search.
            turn = self._count // _CHECK_EVERY % _STARTS
            fits.append(bursts.adjust(next(islice(bursts.starts(_STARTS), turn, None))))
        free = max(fits, key=lambda fit: fit.score)
        self._best, wrong = free.delays, np.zeros(len(prior), bool)
        if free.score > _BETTER * held.score + _EVIDENCE:
            sigmas = np.where(stated, free.sigmas, np.inf)
            offsets, wrong = free._replace(sigmas=sigmas).outliers()
            wrong = (wrong | stated & ~free.usable) if wrong.any() else stated
            prior = np.where(wrong, np.inf, prior)
            held = bursts.adjust(np.where(np.isfinite(prior), 0.0, offsets), prior, near=True)
        if (wrong & ~self._outvoted & ~self.wrong).any() and self._sighted > _FIRST_SIGHTINGS:
            self._hear_anew()  # What the echoes said may be from before a change.
        self._outvoted, told = wrong, self._testimony.verdict()
        self._told = told
        if told:
            wrong = wrong | self._denied(told)
            held = self._with_echoes(bursts, told, np.where(wrong, np.inf, prior))
        self._rough, self.errors, self._sigmas, self.wrong = held, held.delays, held.sigmas, wrong
        self._refine()

    def _with_echoes(self, bursts: Bursts, told: Adjustment, prior: np.ndarray) -> Adjustment:
        """A delay that is further off than its prior allows is taken to have had a wider one."""
        both = told.usable & np.isfinite(prior)
        start = told.delays - (np.median(told.delays[both]) if both.any() else 0.0)
        start = np.where(told.usable, start, self.errors)
        is_surprise = np.abs(start) > _SURPRISE * np.hypot(prior, told.sigmas)
        return bursts.adjust(
            start, np.where(is_surprise, np.abs(start), prior), near=True, told=told
        )
