"""The baseline: what an ordinary anchor system makes of the same stations' first paths."""

from collections.abc import Sequence

import numpy as np

from mirrorfix.inference.search import Search
from mirrorfix.messages import DelayVector, Fix
from mirrorfix.timing import Timing

_ROBUST = 0.15  # Huber's loss turns linear at a miss of this many metres, as is usual for UWB.
_STARTS = 2000  # Least squares start from the best of about this many places.


def locate(search: Search, vectors: Sequence[DelayVector], timings: Sequence[Timing]) -> Fix:
    """Robust least squares on one burst. It times first paths as the solver does, to be fair.

    It has no test of whether it is right, so it calls every fix `ok`.
    """
    from scipy.optimize import least_squares  # It takes long to import, and few runs need it.

    site, tag, time = search.site, vectors[0].tag, vectors[0].time
    burst, axes = search.model.measure(vectors, timings), search.site.free_axes
    if burst.checks < axes:
        reason = f"least squares need {axes} ranges, or {axes + 1} stations on one clock"
        return Fix(tag=tag, time=time, status="no_fix", reason=reason)
    links, grid = burst.links, search.grid
    cells = grid.places[search.region_of(burst).tiles[grid.paths.tile_of]]
    stations = np.array([(*site.stations[i].position, 0.0)[:3] for i in links["station"]])
    residuals, is_ranged = search.residuals(burst, cells[0]), np.isfinite(links["range"])
    lengths = np.where(is_ranged, links["range"], links["lag"] + links["first"])
    clocks = residuals["clock"]
    shared = (clocks[:, None] == clocks) & (clocks >= 0)
    projector = np.eye(len(links)) - shared / np.maximum(shared.sum(axis=0), 1)

    def misses(free: np.ndarray) -> np.ndarray:
        away = free[..., None, :] - stations[:, :axes]
        rises = (cells[0, 2] - stations[:, 2]) * (axes == 2)
        return (lengths - np.sqrt((away**2).sum(axis=-1) + rises**2)) @ projector

    starts = cells[:: max(len(cells) // _STARTS, 1), :axes]
    start = starts[np.abs(misses(starts)).sum(axis=1).argmin()]
    west, south, east, north = site.floor_area.bounds
    bounds = (west, south, search.space.lowest)[:axes], (east, north, search.space.highest)[:axes]
    fit = least_squares(misses, start, bounds=bounds, loss="huber", f_scale=_ROBUST)
    position = (*fit.x.tolist(), float(cells[0, 2]))[: site.dimensions]
    return Fix(tag=tag, time=time, status="ok", position=position, probability=1.0)
