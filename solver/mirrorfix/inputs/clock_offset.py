"""The search for the offset between a trajectory's clock and that of some fixes."""

from collections.abc import Callable

import numpy as np

from mirrorfix.alignment import rigid_misses

Places = Callable[[np.ndarray], np.ndarray]  # The places at some times, with NaN for an unknown.

_SAMPLES = 100  # This many of the places are compared with the trajectory.
_COARSE_S = 0.2  # In this time a walker moves much less than _OUTLIER_M.
_FINER = 40  # The best coarse step is divided into this many.
_OUTLIER_M = 1.0  # A larger miss counts as this much, and so does a place that is unknown.
_LEAST_GAIN = 0.02  # An offset must lower the mean miss by this share, or the clocks agree.
_LONGEST_PAUSE_S = 600.0  # Times further apart than this are searched as separate stretches.
_MOVED_M = 0.15  # A tag that goes this far in a second is moving, and not merely noisy.
# A first pass looks up about this many places, which takes a second or two. On a log of days it
# therefore compares only a few samples, and hands its best offsets to a pass that compares all.
_LOOKUPS, _FEWEST_SAMPLES, _SHORTLIST = 10_000_000, 8, 20_000
_BATCH = 200_000  # This many places are looked up at once, which bounds the memory.


def search(
    at: Places,
    known_times: np.ndarray,
    times: np.ndarray,
    places: np.ndarray,
    twins: np.ndarray,
    in_any_frame: bool,
) -> float:
    """What to add to `times`, so that `at` gives `places`, and one place for each of `twins`."""
    chosen = _telling(times, places)
    times, places = times[chosen], places[chosen]

    def cost(offsets: np.ndarray, every: int = 1) -> np.ndarray:
        when, where, pairs = times[::every], places[::every], twins[::every]
        costs = []
        for part in np.array_split(offsets, len(offsets) * (len(when) + pairs.size) // _BATCH + 1):
            one, two, found = (
                at(each[:, None] + part)[..., :2].swapaxes(0, 1) for each in (*pairs.T, when)
            )
            misses = rigid_misses(where, found) if in_any_frame else _lengths(found - where)
            misses = np.concatenate([misses, _lengths(one - two)], axis=1)
            costs.append(np.fmin(misses, _OUTLIER_M).mean(axis=1))
        return np.concatenate(costs)

    offsets = _overlapping(known_times, np.append(times, twins))
    count = len(times) + len(twins)
    every = count // max(_LOOKUPS // len(offsets), _FEWEST_SAMPLES)
    if every > 1:
        offsets = np.sort(offsets[np.argsort(cost(offsets, every))[:_SHORTLIST]])
    offsets = offsets[cost(offsets).argmin()] + np.linspace(-_COARSE_S, _COARSE_S, 2 * _FINER + 1)
    offset = float(offsets[cost(offsets).argmin()])
    unshifted, shifted = cost(np.array([0.0, offset]))
    return offset if shifted < (1 - _LEAST_GAIN) * unshifted else 0.0


def _lengths(vectors: np.ndarray) -> np.ndarray:
    return np.hypot(vectors[..., 0], vectors[..., 1])


def _telling(times: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Which places to compare. Half are taken on the move, since a parked tag tells no time."""
    if len(times) <= _SAMPLES:
        return np.arange(len(times))
    later = np.searchsorted(times, times + 1.0).clip(max=len(times) - 1)
    moving = np.flatnonzero(_lengths(places[later] - places) > _MOVED_M)
    halves = [
        rows[np.linspace(0, len(rows) - 1, _SAMPLES // 2).astype(int)]
        for rows in (np.arange(len(times)), moving[len(moving) // _SAMPLES :])
        if len(rows)
    ]
    return np.unique(np.concatenate(halves))


def _overlapping(known_times: np.ndarray, times: np.ndarray) -> np.ndarray:
    """The coarse offsets at which a stretch of `times` meets one of `known_times`."""
    spans = sorted(
        (start - last, end - first)
        for start, end in _stretches(known_times)
        for first, last in _stretches(np.sort(times))
    )
    steps, reached = [], -np.inf
    for least, most in spans:
        steps.append(np.arange(max(least, reached), most + _COARSE_S, _COARSE_S))
        reached = max(reached, most)
    return np.concatenate(steps)


def _stretches(times: np.ndarray) -> list[tuple[float, float]]:
    """The first and last time of the longest runs without a pause. A stray time is a run."""
    runs = np.split(times, np.flatnonzero(np.diff(times) > _LONGEST_PAUSE_S) + 1)
    return [(run[0], run[-1]) for run in sorted(runs, key=len)[-_SAMPLES:]]
