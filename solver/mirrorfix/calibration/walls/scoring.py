"""The solver's likelihood, of paths that were predicted once and have been corrected since."""

import numpy as np

from mirrorfix.channel.paths import Channel, set_gain
from mirrorfix.measurements.joint import Problem, score_arrivals, score_echoes
from mirrorfix.measurements.records import Measurements, make_work
from mirrorfix.numerics.kernels import kernel


@kernel
def score_links(
    channel: Channel,
    burst: Measurements,
    arrivals: np.ndarray,
    starts: np.ndarray,
    chosen: np.ndarray,
    stretches: np.ndarray,
    factors: np.ndarray,
    offsets: np.ndarray,
    tolerance: float,
) -> np.ndarray:
    """Each `chosen` link's log likelihood ratio, at these offsets of the clocks.

    The arrivals were predicted for a tolerance of 1. They are longer by `stretches`, and stronger
    by `factors`; a factor of 0 takes a path away.
    """
    problem, scores = Problem(channel, burst, make_work(burst)), np.empty(len(chosen))
    paths = problem.work.arrivals
    for i, number in enumerate(chosen):
        count: int = np.int64(0)  # type: ignore[assignment]  # a literal would compile twice
        for k in range(starts[number], starts[number + 1]):
            if factors[k] > 0:
                slot, length = count, arrivals[k].length + stretches[k]
                while slot > 0 and paths[slot - 1].length > length:
                    paths[slot] = paths[slot - 1]
                    slot -= 1
                paths[slot] = arrivals[k]
                paths[slot].length, count = length, count + 1
                paths[slot].variance *= tolerance * tolerance
                set_gain(channel, paths[slot], arrivals[k].gain * factors[k])
        link = burst.links[number]
        offset = offsets[link.clock] + link.lag
        scores[i] = score_arrivals(problem, number, count, offset, 0.0)[0]
        scores[i] += score_echoes(problem, number, count, offset, 0.0)
    return scores
