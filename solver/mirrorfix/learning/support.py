"""Which tags' bursts say that something stated of the site is wrong.

A trial's gain is one burst's evidence under a rival, less that for the site as it is stated. One
tag's word counts for that tag alone, and every trial lapses.
"""

from collections import OrderedDict
from typing import NamedTuple

import numpy as np

from mirrorfix.learning.sightings import has_moved

LAPSE_S = 600.0  # What a burst has shown is forgotten after this long.
_SPOTS = 30  # Each tag's word rests on this many of the latest spots that it was tried at.
_MOST_GAIN = 6.0  # One spot counts for at most this many nats, since a body may mislead there.
_MARGIN = 0.3  # A rival must gain this many nats at a spot, so that chance gains die away.
_CONVINCING = 15.0  # No correct set-up in the lived-in rooms comes near this many nats.
_MOST_TAGS = 200


class _Trial(NamedTuple):
    time: float
    pseudoranges: np.ndarray
    gain: float


class Support:
    def __init__(self) -> None:
        self._trials: OrderedDict[str, list[_Trial]] = OrderedDict()
        self._totals: dict[str, float] = {}
        self._convinced = 0
        self.is_mounting = False  # whether the last tag to be tried favours the rival

    @property
    def is_convincing(self) -> bool:
        """Whether any tag has refuted what is stated."""
        return self._convinced > 0

    def convinces(self, tag: str) -> bool:
        """Whether the rival holds for a tag: it agrees with one that is convinced, or two are."""
        return self._convinced > 1 or (self._convinced == 1 and self._totals.get(tag, 0.0) > 0)

    def add(self, tag: str, time: float, pseudoranges: np.ndarray, gain: float) -> None:
        """A trial takes the place of any that the tag had at the same spot."""
        gain = min(max(gain - _MARGIN, -_MOST_GAIN), _MOST_GAIN)
        trials, same = self._trials.pop(tag, []), None
        for trial in trials:
            same = same if has_moved(pseudoranges, trial.pseudoranges) else trial
        others = [trial for trial in trials if trial is not same][1 - _SPOTS :]
        self._trials[tag] = [
            *others,
            _Trial(time, same.pseudoranges if same else pseudoranges, gain),
        ]
        if len(self._trials) > _MOST_TAGS:
            self._trials.popitem(last=False)
        self._count()
        self.is_mounting = gain > 0 or self._totals[tag] > 0

    def lapse(self, now: float) -> None:
        if any(abs(now - trials[0].time) > LAPSE_S for trials in self._trials.values()):
            kept = (
                (tag, [t for t in trials if abs(now - t.time) <= LAPSE_S])
                for tag, trials in self._trials.items()
            )
            self._trials = OrderedDict((tag, trials) for tag, trials in kept if trials)
            self._count()

    def _count(self) -> None:
        """A tag's total is the greatest over its latest trials, so that a change soon shows."""
        self._totals = {
            tag: float(np.cumsum([trial.gain for trial in reversed(trials)]).max())
            for tag, trials in self._trials.items()
        }
        self._convinced = sum(total > _CONVINCING for total in self._totals.values())
