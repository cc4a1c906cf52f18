"""A robot teaches a site from its own drive, with no true place known.

The smoother finds where the drive went, from the plan and the odometry. A map that is learnt from
those places would only confirm them, so each half of the drive is then placed again with a map of
the other half. That is repeated while the maps come to fit left-out places better.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from mirrorfix.calibration.map_fit import MapFit
from mirrorfix.calibration.survey import Known
from mirrorfix.clocks.synchroniser import Synchroniser
from mirrorfix.errors import CalibrationError
from mirrorfix.messages import DelayVector, Fix, Point
from mirrorfix.site import Site
from mirrorfix.solver import Solver
from mirrorfix.timing import Timing
from mirrorfix.tracking.drive import Drive
from mirrorfix.tracking.smoother import smooth

# A stretch of the drive is settled if its fixes follow the odometry for this many metres, with no
# step that differs from the odometry's by this many radii of the site, and with no rival that has
# this share of a fix's probability. A wrong place rarely fits for so long.
SETTLED_M, _JUMP, _RIVAL = 8.0, 0.5, 0.25
LEAST_SETTLED = 0.7  # This share of the way must be settled. `benchmarks.robots` shows the margin.
_MOST_ROUNDS = 4  # To bound the cost, the drive is placed at most this many times.
_GAIN = 1.03  # A round has helped if it raises the maps' fit at left-out places by this factor.
_MARGIN = 50  # Each half is placed with this many bursts of the other, so that it has no loose end.

Group = Sequence[DelayVector]


@dataclass(frozen=True)
class Placed:
    """Where a drive went, and how sure that is."""

    places: list[Point | None]  # of each burst; None where the drive is not settled
    metres: float  # driven in all
    settled: float  # the share of those
    deviation: float  # of the places, by their covariances: the median of the root mean squares
    rounds: int = 1


def place_drive(
    site: Site,
    groups: Sequence[Group],
    tag: str,
    drive: Drive,
    progress: Callable[[float], None] = lambda share: None,
) -> Placed:
    """The places that `calibrate` needs. Raises CalibrationError if the drive does not settle."""
    timed = list(map(Synchroniser(site).timings, groups))
    own = [i for i, group in enumerate(groups) if group[0].tag == tag]
    fitter = _DriveFit(site, [groups[i] for i in own], [timed[i] for i in own], drive)
    best = fitter.first()
    _check(best, any(v.range_m is not None for i in own for v in groups[i]))
    fit = fitter.fit(best)
    for count in range(2, _MOST_ROUNDS + 1 if fit else 0):
        progress((count - 1) / _MOST_ROUNDS)
        again = fitter.again(best)
        new = fitter.fit(again) if again.settled >= LEAST_SETTLED else 0.0
        if new < _GAIN * fit:
            break
        best, fit = replace(again, rounds=count), new
    by_number = dict(zip(own, best.places, strict=True))
    return replace(best, places=[by_number.get(i) for i in range(len(groups))])


@dataclass
class _DriveFit:
    site: Site
    groups: list[Group]  # of the robot's tag alone
    timings: list[list[Timing]]
    drive: Drive

    def first(self) -> Placed:
        return settle(self.site, self._smooth(self.site, slice(None)), self.drive)

    def again(self, placed: Placed) -> Placed:
        """Each half, with the map of the other."""
        middle = len(self.groups) // 2
        start = max(middle - _MARGIN, 0)
        early = self._smooth(self._mapped(placed, slice(middle, None)), slice(middle + _MARGIN))
        late = self._smooth(self._mapped(placed, slice(middle)), slice(start, None))
        return settle(self.site, early[:middle] + late[middle - start :], self.drive)

    def fit(self, placed: Placed) -> float:
        """How well maps from these places fit the blocks that they leave out. 0 if not at all."""
        confidence = self._map_fit(placed, slice(None)).confidence
        return confidence.agreement if confidence else 0.0

    def _smooth(self, site: Site, part: slice) -> list[Fix]:
        drives = {self.groups[0][0].tag: self.drive}
        return smooth(Solver(site), self.groups[part], drives, self.timings[part])

    def _mapped(self, placed: Placed, part: slice) -> Site:
        map_fit = self._map_fit(placed, part)
        return map_fit.mapped(map_fit.confidence) if map_fit.confidence else self.site

    def _map_fit(self, placed: Placed, part: slice) -> MapFit:
        rows = list(zip(placed.places, self.groups, self.timings, strict=True))[part]
        known = [Known(place, group) for place, group, _ in rows if place]
        return MapFit(self.site, known, [timings for place, _, timings in rows if place])


def settle(site: Site, fixes: Sequence[Fix], drive: Drive) -> Placed:
    """Keep the long stretches in which one tag's smoothed fixes follow its odometry."""
    steps, starts = np.zeros(len(fixes)), [0]
    for i, (one, two) in enumerate(pairwise(fixes), 1):
        leg = drive.leg(one.time, two.time)
        steps[i] = abs(leg.step) if leg else 0.0
        if leg and one.position and two.position and _is_clear(one) and _is_clear(two):
            turn = (two.heading or 0.0) - leg.yaw
            moved = complex(*two.position[:2]) - complex(*one.position[:2])
            miss = moved - leg.step * complex(math.cos(turn), math.sin(turn))
            if abs(miss) < _JUMP * site.radius:
                continue
        starts.append(i)
    is_kept = np.zeros(len(fixes), bool)
    for start, end in pairwise([*starts, len(fixes)]):
        is_kept[start:end] = steps[start + 1 : end].sum() >= SETTLED_M
    kept = [fix if keep else None for fix, keep in zip(fixes, is_kept, strict=True)]
    variances = [np.trace(np.array(fix.covariance)[:2, :2]) for fix in kept if fix]
    metres = float(steps.sum())
    return Placed(
        [fix.position if fix else None for fix in kept],
        metres,
        float(steps[is_kept].sum()) / (metres or 1.0),
        math.sqrt(np.median(variances)) if variances else math.inf,
    )


def _is_clear(fix: Fix) -> bool:
    rivals = sum(each.probability for each in fix.alternatives)
    return fix.heading is not None and rivals <= _RIVAL * fix.probability


def _check(placed: Placed, has_ranges: bool) -> None:
    if placed.metres < 2 * SETTLED_M:
        raise CalibrationError(
            f"the robot drove {placed.metres:.1f} m while it was heard, too little to tell where; "
            f"drive {2 * SETTLED_M:.0f} m at least, and better all over the room"
        )
    if placed.settled < LEAST_SETTLED:
        raise CalibrationError(
            f"the drive does not settle: only {placed.settled:.0%} of its {placed.metres:.0f} m "
            f"follow the odometry at one clear place, and {LEAST_SETTLED:.0%} must. Check the "
            "plan, the stations' positions, and that the odometry is of this drive and on its "
            "clock; or " + "use a board that gives ranges, " * (not has_ranges) + "add a station, "
            "or give the true places"
        )
