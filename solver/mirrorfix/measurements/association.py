"""How one place explains a burst: which pulse is which path, and what the first arrivals leave."""

import math

import numpy as np

from mirrorfix.channel.paths import Channel
from mirrorfix.measurements import first_arrival
from mirrorfix.measurements.joint import Problem, score_echoes, score_link
from mirrorfix.measurements.records import DELAY_LIST, RANGE, RESPONSE, Measurements, make_work
from mirrorfix.measurements.response import name_pulses
from mirrorfix.numerics.kernels import Record, inner, kernel, record

MATCH = record(station="i8", pulse="i8", beam="i8", level="i8", residual="f8")
# A link's first arrival, against the path that it is likeliest to be whatever its time.
RESIDUAL = record(
    station="i8",
    clock="i8",  # -1 where the link's offset is known from a range
    first="f8",  # the arrival's delay after its vector's first pulse
    length="f8",  # of that path; NaN if the plan has none
    slope=("f8", 3),
    guessed="f8",  # the part of the length that walls of no stated thickness add
    is_straight="?",
    clear="f8",  # the chance that the arrival is that path, by its strength alone
    variance="f8",  # of the miss, by the channel model
    scatter="f8",  # the further variance that clocks and the site's own scatter add
    miss="f8",  # the arrival less the path, at the link's offset
    bare="f8",  # the log likelihood ratio of a bare room over a cluttered one
)


@kernel
def associate(
    channel: Channel, burst: Measurements, place: np.ndarray, offsets: np.ndarray, blur: float
) -> tuple[np.ndarray, np.ndarray]:
    """The matches, in the order of the links and of arrival; and each link's residual.

    `offsets` has a value for each clock.
    """
    problem = Problem(channel, burst, make_work(burst))
    arrivals, terms = problem.work.arrivals, problem.work.terms
    matches, made = np.empty(burst.pulses.size, MATCH), 0
    residuals = np.zeros(len(burst.links), RESIDUAL)
    for number in range(len(burst.links)):
        link = burst.links[number]
        offset = offsets[link.clock] + link.lag
        count = score_link(problem, number, place, offset, blur)[1]
        _set_residual(residuals[number], problem, number, count, offset)
        if link.kind == RESPONSE:
            score_echoes(problem, number, count, offset, blur)
            name_pulses(burst, number, count, offset, problem.work)
            residuals[number].bare = problem.work.bare[number]
        elif link.kind != DELAY_LIST:
            for k in range(count):  # A match is likely where it informs.
                variance = link.first_variance + link.lag_variance + arrivals[k].variance
                terms[k].pulse = 0 if terms[k].information * (variance + 12 * blur**2) > 0.2 else -1
        for j in range(link.count):
            path = -1
            for k in range(count):
                is_better = path < 0 or terms[k].information > terms[path].information
                path = k if terms[k].pulse == j and is_better else path
            if path >= 0:
                match, arrival = matches[made], arrivals[path]
                match.station, match.pulse = link.station, j
                match.beam, match.level = arrival.beam, arrival.level
                match.residual = burst.pulses[number, j].delay + offset - arrival.length
                made += 1
    return matches[:made], residuals


@inner
def _set_residual(out: Record, problem: Problem, number: int, count: int, offset: float) -> None:
    link, arrivals = problem.burst.links[number], problem.work.arrivals
    is_ranged, p = not math.isnan(link.range), problem.channel.parameters[0]
    out.station, out.first, out.length = link.station, link.first, math.nan
    out.clock = -1 if is_ranged or link.kind == RANGE else link.clock
    out.scatter = link.range_variance if is_ranged else link.lag_variance
    if count == 0:
        return
    energy, unheard = first_arrival.expected_energy(arrivals, count, p), 1.0
    total = link.late * link.faintness
    for k in range(min(count, first_arrival.CANDIDATES)):
        path = arrivals[k]
        chance, weight = first_arrival.weigh_path(link, path.power / energy, p)
        if unheard * weight > out.clear:
            out.clear, out.length, out.guessed = unheard * weight, path.length, path.guessed
            out.is_straight = path.order == 0 and problem.channel.scene.beams[path.beam].lead == 0
            out.variance = link.first_variance + path.variance
            out.miss = link.first + offset - path.length
            for axis in range(3):
                out.slope[axis] = path.slope[axis]
        total, unheard = total + unheard * weight, unheard * (1 - chance)
    out.clear /= total
