"""The offset between a trajectory's clock and the receiver's, from the bursts alone."""

from collections.abc import Sequence

import numpy as np

from mirrorfix.calibration.echoes import Responses
from mirrorfix.calibration.survey import Known, evenly
from mirrorfix.inputs.trajectory import Trajectory
from mirrorfix.messages import DelayVector
from mirrorfix.site import Site
from mirrorfix.solver import Solver
from mirrorfix.tracking import Tracker

# To bound the cost, this many stretches of the walk are tracked, each of this many bursts.
_STRETCHES, _STRETCH = 5, 50
# Likewise, this many bursts are compared with one another, and this many of the pairs are kept.
_MOST_COMPARED, _MOST_PAIRS = 2000, 200
_APART_S = 3.0  # Bursts this many seconds apart are of two passes, since a walker covers metres.


def find_offset(site: Site, path: Trajectory, bursts: Sequence[Sequence[DelayVector]]) -> float:
    """What to add to the times of one tag's bursts, in seconds.

    The trajectory must pass near the site's own fixes. And where the walk crosses itself, two
    bursts sound alike, which holds even where the plan places nothing.
    """
    tracker = Tracker(Solver(site))
    starts = evenly(list(range(0, len(bursts), _STRETCH)), _STRETCHES)
    fixes = [tracker.update(each) for start in starts for each in bursts[start : start + _STRETCH]]
    placed = np.array([(fix.time, *fix.position[:2]) for fix in fixes if fix.position])
    placed, revisits = placed.reshape(-1, 3), _revisits(site, evenly(list(bursts), _MOST_COMPARED))
    if not len(placed) + len(revisits):
        return 0.0
    return path.clock_offset(placed[:, 0], placed[:, 1:], revisits)


def _revisits(site: Site, bursts: Sequence[Sequence[DelayVector]]) -> np.ndarray:
    """The times of the pairs of bursts that sound most alike."""
    responses = Responses(site, [Known((0.0, 0.0), vectors) for vectors in bursts])
    if not responses.stations:
        return np.empty((0, 2))
    rows = []
    for numbers, amplitudes, noise, _ in responses.stations.values():
        levels = (amplitudes.astype("f4") ** 2 + noise) ** 0.25
        rows.append(np.zeros((len(bursts), levels.shape[1]), "f4"))
        rows[-1][numbers] = (levels - levels.mean(axis=0)) / (levels.std(axis=0) + levels.std() / 5)
    features = np.hstack(rows)
    features /= np.linalg.norm(features, axis=1, keepdims=True) + 1e-9
    times = np.array([vectors[0].time for vectors in bursts])
    likeness = np.where(times - times[:, None] > _APART_S, features @ features.T, -1.0)
    chosen = np.argsort(-likeness.max(axis=1))[: min(len(bursts) // 5, _MOST_PAIRS)]
    chosen = chosen[likeness[chosen].max(axis=1) > 0]
    return np.column_stack([times[chosen], times[likeness[chosen].argmax(axis=1)]])
