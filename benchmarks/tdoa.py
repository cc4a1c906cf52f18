"""The baseline: what an ordinary TDOA system makes of the same antennas' first paths."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.optimize import least_squares

from mirrorfix import DelayVector, Fix, Site
from mirrorfix.channel.parameters import Parameters
from mirrorfix.measurements.model import MeasurementModel
from mirrorfix.timing import stated_timings

_STEP = 0.25  # of the grid that least squares start from


class FirstPathTdoa:
    """Least squares on each burst alone. It times first paths as the solver does, to be fair."""

    def __init__(self, site: Site) -> None:
        self._site, self._ear = site, MeasurementModel(site, Parameters(), site.diagonal)
        west, south, east, north = site.floor_area.bounds
        self._bounds = (west, south), (east, north)
        x, y = np.meshgrid(
            *(np.arange(a + _STEP / 2, b, _STEP) for a, b in zip(*self._bounds, strict=True))
        )
        self._grid = np.column_stack([x.ravel(), y.ravel()])

    def locate(self, vectors: Sequence[DelayVector]) -> Fix:
        site, tag, time = self._site, vectors[0].tag, vectors[0].time
        if len(vectors) < 3:
            return Fix(tag=tag, time=time, status="no_fix")
        links = self._ear.hear(vectors, stated_timings(site, vectors)).links
        stations = np.array([(*site.stations[i].position, 0.0)[:3] for i in links["station"]])
        rises = stations[:, 2] - (site.tag_height or 0.0)

        def misses(places: np.ndarray) -> np.ndarray:
            level = np.linalg.norm(places[..., None, :] - stations[:, :2], axis=-1)
            found = links["lag"] + links["first"] - np.hypot(level, rises)
            return found - found.mean(axis=-1, keepdims=True)

        start = self._grid[(misses(self._grid) ** 2).sum(axis=1).argmin()]
        x, y = least_squares(misses, start, bounds=self._bounds).x
        return Fix(
            tag=tag, time=time, status="ok" if math.isfinite(x) else "no_fix", position=(x, y)
        )
