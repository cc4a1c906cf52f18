"""What the first arrivals leave over, once the solver has placed a burst on the shared clock.

Unlike plain multilateration, this knows the way round a corner, the delay of a light wall, and how
well each arrival is timed. It needs delays that are nearly right, so it is the last step.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mirrorfix.channel.paths import Channel, predict
from mirrorfix.clocks.adjustment import Adjustment
from mirrorfix.clocks.first_paths import FirstPaths
from mirrorfix.clocks.witness import Witness
from mirrorfix.likelihood import first_arrival
from mirrorfix.likelihood.records import Heard, make_work
from mirrorfix.messages import DelayVector
from mirrorfix.numerics.kernels import kernel, record
from mirrorfix.search.refine import BLUR
from mirrorfix.timing import Arrivals, Timing

_SURE = 0.9  # the chance that the place is right, and that an arrival is the path taken for it
_SPOT = 0.25  # metres, within which bursts share their errors

_PATH = record(length="f8", excess="f8", slope=("f8", 3), variance="f8", chance="f8")


class Residual(NamedTuple):
    """For errors e, the burst's χ² is (misses - e)ᵀ precision (misses - e).

    Those are the delays' errors, and last the share by which light walls hold a path up for longer
    than the plan says. Their thickness is a guess, and its error is the same on every burst.
    """

    misses: np.ndarray  # by station: its pseudorange, less the length of its first path
    precision: np.ndarray  # with the place and the offset projected out
    freedom: int
    spot: tuple[int, int]


def residual(
    first_paths: FirstPaths,
    witness: Witness,
    vectors: Mapping[int, DelayVector],
    arrivals: Arrivals,
    rough: Adjustment,
) -> Residual | None:
    """Of a burst whose arrivals are late by the `rough` delays, by station number.

    None unless it has a sure place, and an arrival to spare.
    """
    axes, metres_per_ns = first_paths.axes, first_paths.site.speed * 1e-9
    if len(arrivals) < axes + 2:
        return None
    late_ns, sigmas_ns = rough.delays / metres_per_ns, rough.sigmas / metres_per_ns
    timings = [
        Timing("shared", at - late_ns[i], math.sqrt(variance + sigmas_ns[i] ** 2))
        if rough.usable[i]
        else Timing()
        for i, (at, variance) in arrivals.items()
    ]
    placed = witness.place([vectors[i] for i in arrivals], timings)
    if placed is None or placed.chance < _SURE:
        return None
    links, cell = placed.heard.links, placed.found.cells[placed.top]
    offsets = placed.found.offsets["value"][placed.top, links["clock"]] + links["lag"]
    place, blur = cell["place"].copy(), BLUR * cell["size"]
    paths = _first_paths(witness.engine.channel, placed.heard, place, offsets, blur)
    is_sure = paths["chance"] > _SURE
    if is_sure.sum() < axes + 2:
        return None
    paths, links = paths[is_sure], links[is_sure]
    at_ns, variances_ns = np.array([arrivals[i] for i in links["station"].tolist()]).T
    weights = 1 / (paths["variance"] + paths["excess"] ** 2 + variances_ns * metres_per_ns**2)
    jacobian = np.column_stack([paths["slope"][:, :axes], np.ones(len(paths))])
    weighted = jacobian * weights[:, None]
    projector = np.diag(weights) - weighted @ np.linalg.pinv(jacobian.T @ weighted) @ weighted.T
    misses, design = np.zeros(len(late_ns) + 1), np.eye(len(late_ns) + 1)[links["station"]]
    misses[links["station"]] = (
        (at_ns - at_ns.mean()) * metres_per_ns + links["first"] - paths["length"]
    )
    design[:, -1] = paths["excess"]
    precision = design.T @ projector @ design
    x, y = (placed.mean[:2] // _SPOT).astype(int).tolist()
    return Residual(misses, precision, len(paths) - axes - 1, (x, y))


def warm_up(witness: Witness) -> None:
    """Load the kernel before a burst waits for it."""
    engine = witness.engine
    heard = engine.hear([DelayVector(delays_ns=(0.0,))], [Timing()])
    _first_paths(engine.channel, heard, engine.grid.places[0].copy(), np.zeros(1), 1.0)


@kernel
def _first_paths(
    channel: Channel, heard: Heard, place: np.ndarray, offsets: np.ndarray, blur: float
) -> np.ndarray:
    """For each link, the path from this place that its first arrival is likeliest to be."""
    paths, work, p = np.zeros(len(heard.links), _PATH), make_work(heard), channel.parameters[0]
    for number in range(len(paths)):
        link, path, offset = heard.links[number], paths[number], offsets[number]
        count = predict(channel, link.station, place, work.rays, work.arrivals)
        if count:
            first_arrival.score(link, count, offset, blur, p, work)
        for k in range(min(count, first_arrival.CANDIDATES)):
            arrival = work.arrivals[k]
            chance = first_arrival.chance_of(link, k, offset, blur, work)
            if chance > path.chance:
                path.length, path.chance = arrival.length, chance
                path.variance = link.first_variance + arrival.variance
                for ray in work.rays[:count]:
                    if ray.beam == arrival.beam and ray.level == arrival.level:
                        path.excess = arrival.length - ray.length
                for axis in range(3):
                    path.slope[axis] = arrival.slope[axis]
    return paths
