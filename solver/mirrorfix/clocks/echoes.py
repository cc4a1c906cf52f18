"""Whether a reference tag stands where it should, and where it did, by its echoes.

Arrival times cannot tell: to them, a tag that is carried off looks like a crystal that wanders.
"""

import math
from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace

from mirrorfix.inference.cells import GATE, Prior
from mirrorfix.inference.search import Search
from mirrorfix.messages import DelayVector, Point
from mirrorfix.timing import Timing

_LEARNING = 8  # A reference tag's echoes are learnt from its first so many bursts.
_FOLLOWING = 1e-3  # Each later burst has this weight, so that the furniture may change by degrees.
_PULSE = 0.6  # A pulse is this many metres long where the vector does not say, as at 500 MHz.
# Echoes are compared at so many pulse lengths after the first pulse, which is the same anywhere.
_SPAN = np.arange(1.5, 30, 0.5)
# One less the correlation with the usual echoes. A change exceeds both this and their scatter.
_LEAST_CHANGE, _TIMES_THE_SCATTER = 0.12, 3.0
_CHECKS = 3  # The tag's stated place is tried on this many of its first bursts.
_STATED_SIGMA = 0.07  # Its echoes may point this many metres from a place that is rightly stated.
# Another place must explain them better by this many nats, and this many times as well. Furniture
# now and then gives a rival that much, so the other tags have the last word.
_MISPLACED, _TIMES_BETTER = 4.0, 2.0


class Placement:
    """Whether the plan explains a tag's echoes far better from another place than its own."""

    def __init__(self, stated: Point) -> None:
        self._stated, self._doubts = stated, list[bool]()
        self.elsewhere: Point | None = None  # that place, if so

    def check(self, search: Search, vectors: Sequence[DelayVector]) -> bool:
        """Take in a burst. Returns True at the one that shows the tag to be elsewhere."""
        echoing = [replace(v, range_m=None) for v in vectors if len(v.delays_ns) > 1]
        if len(self._doubts) >= _CHECKS or not echoing:
            return False
        burst = search.model.measure(echoing, [Timing()] * len(echoing))
        gate = np.array(
            [(self._stated, np.eye(3) * 4 / search.step**2, 0.0, 2 * search.step)], GATE
        )
        near, anywhere = search.locate(burst, Prior(gate, -math.inf)), search.locate(burst)
        squares = ((near.found.cells["place"] - self._stated) ** 2).sum(axis=1) / _STATED_SIGMA**2
        there = (near.found.cells["fit"] - squares / 2).max(initial=0.0)
        best = anywhere.found.cells["fit"].max(initial=0.0)
        self._doubts.append(
            anywhere.evidence > 0 and best > max(there + _MISPLACED, _TIMES_BETTER * there)
        )
        is_elsewhere = all(self._doubts)
        is_news = is_elsewhere and self.elsewhere is None
        self.elsewhere = tuple(anywhere.modes["mean"][0].tolist()) if is_elsewhere else None
        return is_news


class Echoes:
    """Whether the echoes that one station hears from the tag have changed."""

    def __init__(self, speed: float) -> None:
        self._speed = speed
        self._first: list[np.ndarray] = []
        self._usual: np.ndarray | None = None
        self._limit = _LEAST_CHANGE

    def have_changed(self, vector: DelayVector) -> bool | None:
        """None while they are being learned, and for a vector that has none."""
        profile = self._profile(vector)
        if profile is None:
            return None
        if self._usual is None:
            self._learn(profile)
            return None
        if 1 - profile @ _unit(self._usual) > self._limit:
            return True
        self._usual += _FOLLOWING * (profile - self._usual)
        return False

    def _learn(self, profile: np.ndarray) -> None:
        self._first.append(profile)
        if len(self._first) == _LEARNING:
            self._usual = _unit(np.mean(self._first, axis=0))
            scatter = float(np.median(1 - np.array(self._first) @ self._usual))
            self._limit = max(_LEAST_CHANGE, _TIMES_THE_SCATTER * scatter)

    def _profile(self, vector: DelayVector) -> np.ndarray | None:
        """The response's envelope, less its mean, as a unit vector."""
        if len(vector.delays_ns) < 2:
            return None
        pulses_per_ns = 1e-9 * (vector.bandwidth_hz or self._speed / _PULSE)
        with np.errstate(all="ignore"):  # A message may hold numbers of any size.
            delays = (np.array(vector.delays_ns) - vector.delays_ns[0]) * pulses_per_ns
            amplitudes = np.array(vector.amplitudes or [1.0] * len(delays))
            amplitudes = amplitudes * np.exp(1j * np.array(vector.phases or 0.0))
            envelope = np.abs(np.exp(-2 * (_SPAN[:, None] - delays) ** 2) @ amplitudes)
            profile = _unit(envelope - envelope.mean())
        return profile if np.isfinite(profile).all() else None


def _unit(vector: np.ndarray) -> np.ndarray:
    return vector / np.linalg.norm(vector)
