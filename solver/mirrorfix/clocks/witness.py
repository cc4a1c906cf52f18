"""What the echoes say of the stations' delays.

With each station on a clock of its own, the echoes place a burst whatever the delays are. The place
is rough, and one in four is wrong, but its errors differ from spot to spot and those of the delays
do not. Unlike first arrivals alone, it needs no antenna to spare, and none in plain view.
"""

from collections import deque
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mirrorfix.channel.paths import predict_many
from mirrorfix.clocks.adjustment import Adjustment, spot_shares, typical_leads
from mirrorfix.likelihood.records import Heard
from mirrorfix.messages import DelayVector
from mirrorfix.search.cells import Cells
from mirrorfix.search.engine import Engine, engine_for
from mirrorfix.search.peaks import find_peaks
from mirrorfix.site import Site
from mirrorfix.timing import Timing

_SPOT = 0.4  # metres, within which places share their errors
# The fewer the stations, the more places are wrong. So it takes so many spots with four, and twice
# that with two unless they agree closely. A share goes into telling right places from wrong ones.
_FEWEST_SPOTS, _CLOSE, _SPENT = 10, 0.03, 0.6
_SCATTER = 0.15  # metres, of the arrivals about a right place
_SLACK = 1.5  # the errors in the traced rooms, over what the scatter promises
_CHEAP = 16_000  # cells of the grid times stations, which take about 20 ms to search
_LEAST_SIGMA = 0.01  # metres; the plan's own errors do not average out


class Sighting(NamedTuple):
    lengths: np.ndarray  # of each station's first arrival; NaN for those not heard
    spot: tuple[int, int]
    weight: float


class Placed(NamedTuple):
    """A burst's likeliest place."""

    heard: Heard
    found: Cells
    top: int  # the best of its cells
    mean: np.ndarray
    chance: float
    evidence: float  # the log likelihood ratio for the site as a whole


class Witness:
    """Places bursts by their echoes. Each takes a search of the whole site."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._last: tuple[object, Placed | None] = None, None

    @cached_property
    def engine(self) -> Engine:
        return engine_for(self._site)

    @property
    def cost(self) -> int:
        """A large site takes so many times as long, and should be asked that much less often."""
        return 1 + len(self.engine.grid.places) * len(self._site.stations) // _CHEAP

    def straight_ways(self, places: np.ndarray) -> np.ndarray:
        """(place, station): with the delay of any light walls between. NaN where there is none."""
        lengths = np.full((len(places), len(self._site.stations)), np.nan)
        for station, column in enumerate(lengths.T):
            starts, paths = predict_many(self.engine.channel, station, places)
            straight = np.flatnonzero((paths["order"] == 0) & ~paths["unlisted"])
            column[starts.searchsorted(straight, "right") - 1] = paths["length"][straight]
        return lengths

    def sight(self, heard: Mapping[int, DelayVector]) -> Sighting | None:
        """Of vectors by station number. None if they have no echoes, or no place explains them."""
        if (placed := self._on_own_clocks(heard)) is None:
            return None
        links, (_, found, top, mean, chance, _) = placed.heard.links, placed
        offsets, away = found.offsets[top], mean - found.cells["place"][top]
        lengths = np.full(len(self._site.stations), np.nan)
        moved = offsets["value"] + offsets["jacobian"] @ away
        lengths[links["station"]] = moved + links["first"]
        x, y = (mean[:2] // _SPOT).astype(int).tolist()
        return Sighting(lengths, (x, y), chance**2)

    def evidence(self, heard: Mapping[int, DelayVector]) -> float:
        """That these echoes are of this site: a log likelihood ratio, or 0 if that is more."""
        placed = self._on_own_clocks(heard)
        return placed.evidence if placed else 0.0

    def _on_own_clocks(self, heard: Mapping[int, DelayVector]) -> Placed | None:
        """The last is kept, since each of the checks asks for the same burst."""
        if self._last[0] is not heard:
            vectors = [vector for vector in heard.values() if len(vector.delays_ns) > 1]
            placed = self.place(vectors, [Timing()] * len(vectors)) if len(vectors) > 1 else None
            self._last = heard, placed
        return self._last[1]

    def place(self, vectors: Sequence[DelayVector], timings: Sequence[Timing]) -> Placed | None:
        """None if no place explains the burst."""
        heard = self.engine.hear(vectors, timings)
        found = self.engine.explore(heard)
        peaks, evidence = find_peaks(found.cells, self.engine.space, self._site.radius / 2)
        if not (len(peaks) and evidence > 0):
            return None
        best = peaks[peaks["mass"].argmax()]
        near = np.linalg.norm(peaks["mean"] - best["mean"], axis=1) < _SPOT
        chance = float(np.exp(peaks["mass"][near] - evidence).sum())
        return Placed(heard, found, int(best["top"]), best["mean"], chance, evidence)


class Testimony:
    """The latest sightings, each against the pseudoranges of its burst."""

    def __init__(self, most: int) -> None:
        self._rows: deque[Sighting] = deque(maxlen=most)

    def clear(self) -> None:
        self._rows.clear()

    def add(self, pseudoranges: np.ndarray, sighting: Sighting | None) -> None:
        if sighting and np.isfinite(misses := pseudoranges - sighting.lengths).sum() > 1:
            self._rows.append(sighting._replace(lengths=misses))

    def verdict(self) -> Adjustment | None:
        """The delays' errors, but for a constant. None until there are enough spots."""
        spots = [row.spot for row in self._rows]
        if len(set(spots)) < _FEWEST_SPOTS:
            return None
        misses, shares = np.array([row.lengths for row in self._rows]), spot_shares(spots)
        heard = np.isfinite(misses)
        weights = shares * np.array([row.weight for row in self._rows])
        delays, residuals = _agree(misses, weights)
        counts, sigmas = shares @ heard, np.full(len(delays), np.inf)
        for i in np.flatnonzero(counts):
            stations = heard[heard[:, i]].sum(axis=1)
            # Taking out each burst's offset hides a part of every error.
            errors = residuals[heard[:, i], i] / np.sqrt(1 - 1 / stations)
            scatter = 1.48 * np.median(np.abs(errors))
            fewest = _FEWEST_SPOTS * (max(4 / stations.mean(), 1) if scatter > _CLOSE else 1)
            if round(counts[i]) >= fewest:
                spread = _SLACK * scatter / np.sqrt(counts[i] - _SPENT * fewest)
                sigmas[i] = np.hypot(spread, _LEAST_SIGMA)
        return Adjustment(delays, sigmas, 0.0) if np.isfinite(sigmas).sum() > 1 else None


def _agree(misses: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each station's delay, and the residuals. Each burst has an offset, and Cauchy's weights."""
    heard, delays = np.isfinite(misses), typical_leads(misses)
    misses = np.nan_to_num(misses)
    for scale in _SCATTER * np.array([4, 2, 1, 1, 1]):
        residuals, trust = misses - delays, heard.astype(float)
        for _ in range(3):
            residuals -= np.average(residuals, axis=1, weights=trust)[:, None]
            trust = heard / (1 + (residuals / scale) ** 2)
        trust = heard * (weights / (1 + (heard * (residuals / scale) ** 2).sum(axis=1)))[:, None]
        delays = delays + (trust * residuals).sum(axis=0) / (trust.sum(axis=0) + 1e-30)
    return delays, residuals
