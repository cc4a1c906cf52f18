"""Where a moving tag truly was, over time."""

import logging
import os
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from mirrorfix.errors import MirrorfixError
from mirrorfix.files.table import Lines
from mirrorfix.files.text import read_lines
from mirrorfix.inputs import clock_offset
from mirrorfix.inputs.reading import Reading
from mirrorfix.inputs.trajectory_bag import is_bag, read_bag
from mirrorfix.inputs.trajectory_table import Points, is_trajectory, read_points

__all__ = ["Reading", "Trajectory", "is_bag", "is_trajectory", "read_odometry", "read_trajectory"]

log = logging.getLogger(__name__)

# A step between two points is a gap if it takes this many times as long as nine steps in ten.
_GAP_RATIO = 3.0
_GAP_LIMITS_S = (3.0, 60.0)  # That time is held between so many seconds.
_LONGEST_STAND_S = 300.0  # Two points at the very same place may be this far apart in time.
_ROUNDING_S = 1e-3  # The times in a table may be rounded to this many seconds.


@dataclass(frozen=True, eq=False)
class Trajectory:
    """Points in order of time. Between two that are `joined`, the tag went straight and evenly."""

    times: np.ndarray  # seconds, rising
    places: np.ndarray  # a row of [x, y] or [x, y, z] for each time
    joined: np.ndarray  # for each point but the last: whether the way to the next is known
    tag: str | None = None  # if its source names one
    yaws: np.ndarray | None = None  # radians from the x axis, or NaN, if the source has any

    @classmethod
    def through(
        cls,
        times: ArrayLike,
        places: ArrayLike,
        tag: str | None = None,
        yaws: np.ndarray | None = None,
    ) -> "Trajectory":
        """Joins the points, except across a place of NaN, or a step that takes unusually long."""
        order = np.argsort(times, kind="stable")
        when, where = np.asarray(times, float)[order], np.asarray(places, float)[order]
        kept = np.flatnonzero(np.isfinite(where).all(axis=1))
        when, where = when[kept], where[kept]
        steps = np.diff(when)
        usual = np.quantile(steps, 0.9, method="lower") if len(steps) else 0.0
        stands = (where[1:] == where[:-1]).all(axis=1)
        longest = np.where(stands, _LONGEST_STAND_S, np.clip(_GAP_RATIO * usual, *_GAP_LIMITS_S))
        joined = (steps <= longest) & (np.diff(kept) == 1)
        return cls(when, where, joined, tag, None if yaws is None else yaws[order][kept])

    def at(self, times: ArrayLike) -> np.ndarray:
        """The place at each time: NaN before the first point, after the last, and in a gap."""
        when = np.asarray(times, float)
        if not len(self.times):
            return np.full((*when.shape, self.places.shape[1]), np.nan)
        places = np.stack([np.interp(when, self.times, axis) for axis in self._axes], axis=-1)
        before = np.searchsorted(self.times, when + _ROUNDING_S, side="right") - 1
        at_a_point = np.abs(when - self.times[before]) <= _ROUNDING_S
        is_known = at_a_point | np.append(self.joined, False)[before]
        return np.where(is_known[..., None], places, np.nan)

    def clock_offset(
        self, times: ArrayLike, places: ArrayLike, twins: ArrayLike = (), in_any_frame: bool = False
    ) -> float:
        """What to add to `times`, for the trajectory to pass nearest to `places` in the plan.

        `twins` are pairs of times at which the tag was at one place, wherever that was.
        With `in_any_frame` only the shapes are compared, however they are turned or mirrored.
        """
        fixes = Trajectory.through(times, np.asarray(places, float)[:, :2])
        pairs = np.asarray(twins, float).reshape(-1, 2)
        # Samples are taken of the shorter, since those of a long log could all miss a short walk.
        is_swapped = not len(pairs) and fixes._duration_s > 2 * self._duration_s > 0
        whole, sampled = (fixes, self) if is_swapped else (self, fixes)
        offset = clock_offset.search(
            whole.at, whole.times, sampled.times, sampled.places[:, :2], pairs, in_any_frame
        )
        return 0.0 - offset if is_swapped else offset

    @cached_property
    def _axes(self) -> np.ndarray:
        """A contiguous row for each axis, which `np.interp` would otherwise copy at every call."""
        return np.ascontiguousarray(self.places.T)

    @property
    def _duration_s(self) -> float:
        return float(np.diff(self.times)[self.joined].sum())


def read_trajectory(
    source: str | os.PathLike[str] | Lines, tag: str | None = None, reading: Reading | None = None
) -> Trajectory:
    """Reads a table of time,x,y[,z], a TUM file or a ROS bag. `tag` chooses among a table's."""
    reading = reading or Reading()
    if isinstance(source, Lines):
        if reading.topic is not None:
            raise MirrorfixError(f"{source.name}: it is no ROS bag; leave out {reading.flag}-topic")
        return _checked(read_points(source, tag, reading), source.name, reading)
    try:
        if is_bag(Path(source)):
            if reading.columns is not None:
                raise MirrorfixError(f"{source}: it is a ROS bag; leave out {reading.flag}-columns")
            return _checked(read_bag(Path(source), reading), str(source), reading)
        with Path(source).open("rb") as stream:
            lines = Lines(str(source), read_lines(stream, str(source)))
            return read_trajectory(lines, tag, reading)
    except OSError as error:
        raise MirrorfixError(f"{source}: {error.strerror}; check the path") from None


def read_odometry(
    source: str | os.PathLike[str], tag: str | None = None, reading: Reading | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Rising times, and for each a row of [x, y, yaw]. The yaw is unwrapped, to interpolate."""
    reading = reading or Reading("--odometry")
    path = read_trajectory(source, tag, reading)
    if path.yaws is None:
        raise MirrorfixError(
            f"{source}: it has no orientations, or a yaw that may be in degrees or in radians; "
            f"give quaternions, or name the column and its unit: {reading.flag}-columns yaw=4:deg"
        )
    known = np.isfinite(path.yaws)
    known[known] = np.append(True, np.diff(path.times[known]) > 0)
    return path.times[known], np.column_stack([path.places[known, :2], np.unwrap(path.yaws[known])])


def _checked(points: Points, name: str, reading: Reading) -> Trajectory:
    times, poses, tag = points
    rows = np.array(poses).reshape(len(times), -1) if times else np.empty((0, 2))
    has_z = rows.shape[1] > 2 and np.isfinite(rows[:, 2]).any()
    places = reading.in_our_axes(rows[:, : 2 + has_z], name)
    path = Trajectory.through(times, places, tag, _yaws(rows[:, 3:], name, reading))
    if len(path.times) < 2:
        raise MirrorfixError(
            f"{name}: it has fewer than two places; for a tag that stood still, give tag,x,y"
        )
    steps = np.diff(path.times)
    if np.mean(steps == 0) > 0.5:
        raise MirrorfixError(
            f"{name}: most of its rows repeat the time of another; "
            "if a spreadsheet has rounded the times, save them again with all their digits"
        )
    if path.joined.mean() < 0.5 and np.median(steps) > _GAP_LIMITS_S[1]:
        log.warning(
            "%s: its rows are %g s apart, too far to join; if its times are not in seconds, "
            "give their column and unit, as in %s-columns time=1:ms",
            *(name, np.median(steps), reading.flag),
        )
    return path


def _yaws(turns: np.ndarray, name: str, reading: Reading) -> np.ndarray | None:
    """Which way the body's x axis points, from a column of yaws or from four of quaternions."""
    if turns.shape[1] == 4:
        x, y, z, w = turns.T  # The first column of the rotation's matrix, times its length squared.
        ahead = np.column_stack(
            [w * w + x * x - y * y - z * z, 2 * (x * y + w * z), 2 * (x * z - w * y)]
        )
        ahead = reading.in_our_axes(ahead, name)
    elif turns.shape[1] == 1:
        ahead = np.column_stack([np.cos(turns), np.sin(turns)])
        if reading.axis_names[2].endswith("z"):  # Otherwise the yaw is already about the vertical.
            ahead = reading.in_our_axes(ahead, name)
    else:
        return None
    yaws = np.where(ahead[:, :2].any(axis=1), np.arctan2(ahead[:, 1], ahead[:, 0]), np.nan)
    return yaws if np.isfinite(yaws).any() else None
