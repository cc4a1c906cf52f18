"""Fills in a sparse trajectory along curves, where its own points show that it is smooth."""

import numpy as np

from mirrorfix.inputs.trajectory import Trajectory

_SPARSE_S = 0.3  # Between points nearer in time than this, a chord is within millimetres.
_FEWEST_POINTS = 10  # A shorter run has too few points to leave out.
_LEAST_GAIN = 3.0  # A spline must place the left-out points this many times better than chords do.
_PARTS = 8  # Each step is divided into this many.


def curved(path: Trajectory) -> Trajectory:
    """With more points, and no yaws. A route of straight legs, tapped at its corners, is kept."""
    if np.median(np.diff(path.times)) < _SPARSE_S:
        return path
    cuts = np.flatnonzero(~path.joined) + 1
    runs = list(map(_filled, np.split(path.times, cuts), np.split(path.places, cuts)))
    times, places = (np.concatenate(parts) for parts in zip(*runs, strict=True))
    joined = np.concatenate([np.arange(len(run), 0, -1) > 1 for run, _ in runs])[:-1]
    return Trajectory(times, places, joined, path.tag)


def _filled(times: np.ndarray, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    from scipy.interpolate import CubicSpline  # It is slow to import, and seldom needed.

    if len(times) < _FEWEST_POINTS or not np.diff(times).all():
        return times, places
    left_out, kept = slice(1, -1, 2), slice(0, None, 2)
    by_spline = CubicSpline(times[kept], places[kept])(times[left_out])
    by_chord = np.transpose([np.interp(times[left_out], times[kept], a) for a in places[kept].T])
    spline, chord = (np.linalg.norm(each - places[left_out]) for each in (by_spline, by_chord))
    if _LEAST_GAIN * spline >= chord:
        return times, places
    steps = np.arange(len(times))
    dense = np.interp(np.linspace(0, steps[-1], _PARTS * steps[-1] + 1), steps, times)
    return dense, CubicSpline(times, places)(dense)
