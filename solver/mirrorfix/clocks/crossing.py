"""Whether the channels of one radio are the antennas that they are named for.

With two cables crossed, the first arrivals can fit a mirrored place as well as they did the true
one. The echoes tell the antennas apart whatever the delays are, so other orders of the names are
tried against the stated one, each until it is refuted. It takes a plan that is no mirror image of
itself, to within the echoes' resolution.
"""

import math
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations, islice, permutations
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace
from scipy.spatial.distance import cdist

from mirrorfix.clocks.adjustment import has_moved
from mirrorfix.clocks.witness import Witness
from mirrorfix.messages import DelayVector
from mirrorfix.site import Site
from mirrorfix.timing import Arrivals, wrapped

Order = dict[int, int]  # for a station's vectors, the other station that they are really of

_MOST_ANTENNAS = 8  # of a radio; beyond that only pairs are swapped
_LIKEST = 23  # orders that leave the layout most alike; of four antennas, that is all of them
_SPOT = 0.5  # metres of pseudorange, within which bursts share their errors
_FEWEST_SPOTS, _MOST_SPOTS = 6, 64
_RECENT_SPOTS = 12  # do not count again
_MARGIN = 1.5  # nats a burst, that a wrong order can gain from a plan that is 10 cm off
# In standard deviations. The first holds for one trial, whose tails are heavy, and then narrows.
_REFUTED, _CLEAR, _PROVEN = -3.0, 2.0, 3.0
_LEAST_VARIANCE = 2.0  # or a burst that fits no order would refute them all
# In service: so many trials for a burst, so often; and now and then a refuted order is tried anew.
_TRIALS, _SPACING_S, _RETRY_S = 2, 0.08, 5.0


class _Trial(NamedTuple):
    pseudoranges: np.ndarray
    gain: float  # in the log evidence for the site, over the stated order
    variance: float  # That of a log likelihood ratio is about twice its mean.


class _Rival:
    def __init__(self, order: Order) -> None:
        self.order, self.trials = order, deque[_Trial](maxlen=_MOST_SPOTS)
        self.gain, self.sigma = 0.0, math.inf  # a burst's, in the mean

    @property
    def lead(self) -> float:
        """Over the stated order, in standard deviations."""
        return (self.gain - _MARGIN) / self.sigma

    def learns_from(self, pseudoranges: np.ndarray) -> bool:
        recent = islice(reversed(self.trials), _RECENT_SPOTS)
        return (
            self.lead * math.sqrt(len(self.trials)) > _REFUTED
            and bool(np.isfinite(pseudoranges[list(self.order)]).any())
            and all(has_moved(pseudoranges, old.pseudoranges, _SPOT) for old in recent)
        )

    def add(self, trial: _Trial) -> None:
        self.trials.append(trial)
        self.gain = sum(each.gain for each in self.trials) / len(self.trials)
        self.sigma = math.sqrt(sum(each.variance for each in self.trials)) / len(self.trials)


class Crossing:
    """Of the stations with these numbers, which share a clock."""

    def __init__(self, site: Site, witness: Witness, members: Sequence[int]) -> None:
        self._site, self._witness, self.members = site, witness, members
        self._rivals = [_Rival(order) for order in other_orders(site, members)]
        self._tried_at = self._retried_at = math.inf
        self._retries = 0
        self.is_crossed = False

    @property
    def likely(self) -> Order:
        """The true order, if the cables are crossed and one stands clear of all the others."""
        best = max(self._rivals, key=lambda rival: rival.gain)
        rest = (rival for rival in self._rivals if rival is not best)
        is_clear = all(best.gain - r.gain > _CLEAR * math.hypot(best.sigma, r.sigma) for r in rest)
        return best.order if self.is_crossed and is_clear else {}

    def watch(self, time: float, heard: Mapping[int, DelayVector]) -> None:
        """`add` a burst in service, where it must not hold the fixes up."""
        if abs(time - self._tried_at) < _SPACING_S * self._witness.cost:
            return
        self._tried_at = time
        if abs(time - self._retried_at) > _RETRY_S * self._witness.cost:
            self._retried_at, self._retries = time, self._retries + 1
            turn = self._retries % len(self._rivals)
            if self._rivals[turn].lead <= 0 and not self.is_crossed:
                self._rivals[turn] = _Rival(self._rivals[turn].order)
        self.add(heard, _TRIALS)

    def add(self, heard: Mapping[int, DelayVector], most: int | None = None) -> None:
        """Try the orders that are still open on a burst, those that are least tried first."""
        if sum(len(vector.delays_ns) > 1 for vector in heard.values()) < 2:
            return
        pseudoranges, witness = self._pseudoranges(heard), self._witness
        rivals = sorted(self._rivals, key=lambda rival: len(rival.trials))
        due = list(islice((rival for rival in rivals if rival.learns_from(pseudoranges)), most))
        stated = witness.evidence(heard) if due else 0.0
        for rival in due:
            other = witness.evidence(self._as(heard, rival.order))
            rival.add(_Trial(pseudoranges, other - stated, other + stated + _LEAST_VARIANCE))
        leads = (rival.lead for rival in rivals if len(rival.trials) >= _FEWEST_SPOTS)
        self.is_crossed = max(leads, default=0.0) > (0.0 if self.is_crossed else _PROVEN)

    def _pseudoranges(self, heard: Mapping[int, DelayVector]) -> np.ndarray:
        """With whatever delays: they only tell one spot from another."""
        timed, out = raw_arrivals(self.members, heard), np.full(len(self._site.stations), np.nan)
        for i, (at, _) in timed.items() if len(timed) > 1 else ():
            out[i] = at * self._site.speed * 1e-9
        return out

    def _as(self, heard: Mapping[int, DelayVector], order: Order) -> dict[int, DelayVector]:
        renamed = {order.get(i, i): vector for i, vector in heard.items()}
        return {i: replace(v, station=self._site.stations[i].name) for i, v in renamed.items()}


def raw_arrivals(members: Sequence[int], heard: Mapping[int, DelayVector]) -> Arrivals:
    """Of these stations on their one clock, with the cables' delays still in them."""
    timed = {i: v.arrival_ns for i, v in heard.items() if i in members and v.arrival_ns is not None}
    origin = wrapped(min(timed.values(), default=0.0))
    return {i: (wrapped(wrapped(at) - origin), 0.0) for i, at in timed.items()}


def other_orders(site: Site, members: Sequence[int]) -> Iterator[Order]:
    """Those that leave the antennas' layout most alike, and then the other swaps of a pair."""
    places = [site.stations[i].position[:2] for i in members]
    count, spacings = len(members), cdist(places, places)
    rows = np.array(list(permutations(range(count)) if count <= _MOST_ANTENNAS else [range(count)]))
    changes = ((spacings[rows[1:, :, None], rows[1:, None]] - spacings) ** 2).sum(axis=(1, 2))
    orders = [
        {members[i]: members[j] for i, j in enumerate(row) if i != j}
        for row in rows[1 + changes.argsort(kind="stable")[:_LIKEST]].tolist()
    ]
    yield from orders
    yield from ({i: j, j: i} for i, j in combinations(members, 2) if {i: j, j: i} not in orders)


def crossed(site: Site, members: Sequence[int], order: Order) -> str:
    """In words. The order is empty if it is not known yet."""
    names, clock = [station.name for station in site.stations], site.stations[members[0]].clock
    cases = ", ".join(f"{names[i]!r} is really {names[j]!r}" for i, j in order.items())
    return (
        f"the antennas of clock {clock!r} seem to be crossed{f' ({cases})' * bool(order)}: "
        "check their cables, the order of --stations, and their positions"
    )
