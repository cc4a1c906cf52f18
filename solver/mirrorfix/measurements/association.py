"""How one place explains a burst: which pulse is which path, and what the first arrivals leave."""

import math

import numpy as np

from mirrorfix.channel.paths import Channel
from mirrorfix.measurements import first_arrival
from mirrorfix.measurements.joint import Problem, score_echoes, score_link
from mirrorfix.measurements.records import DELAY_LIST, RANGE, RESPONSE, Measurements, make_work
from mirrorfix.measurements.response import name_pulses
from mirrorfix.numerics.kernels import Record, inner, kernel, record

TICKS_PER_NS = 10_000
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

    A match is a row of station, pulse, beam, level, and the ticks by which the pulse is late.
    `offsets` has an OFFSET record for each clock.
    """
    problem = Problem(channel, burst, make_work(burst))
    arrivals, terms = problem.work.arrivals, problem.work.terms
    matches, made = np.empty((burst.pulses.size, 5), np.int64), 0
    residuals = np.zeros(len(burst.links), RESIDUAL)
    paths = np.empty(burst.pulses.shape[1], np.int64)  # that each pulse is taken for, or -1
    for number in range(len(burst.links)):
        link = burst.links[number]
        offset = offsets[link.clock].value + link.lag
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
        paths[:] = -1
        for k in range(count):
            j = terms[k].pulse
            if j >= 0 and (paths[j] < 0 or terms[k].information > terms[paths[j]].information):
                paths[j] = k
        for j in range(link.count):
            if paths[j] >= 0:
                match, arrival = matches[made], arrivals[paths[j]]
                late = burst.pulses[number, j].delay + offset - arrival.length
                match[0], match[1], match[2] = link.station, j, arrival.beam
                match[3], match[4] = (
                    arrival.level,
                    round(late * channel.ns_per_metre * TICKS_PER_NS),
                )
                made += 1
    return matches[:made], residuals


@inner
def _set_residual(out: Record, problem: Problem, number: int, count: int, offset: float) -> None:
    link, arrivals, terms = problem.burst.links[number], problem.work.arrivals, problem.work.terms
    is_ranged, p = not math.isnan(link.range), problem.channel.parameters[0]
    out.station, out.first, out.length = link.station, link.first, math.nan
    out.clock = -1 if is_ranged or link.kind == RANGE else link.clock
    out.scatter = link.range_variance if is_ranged else link.lag_variance
    if count == 0:
        return
    first_arrival.weigh(link, arrivals, count, p, terms)
    total = link.late * link.faintness
    for k in range(min(count, first_arrival.CANDIDATES)):
        path, lead = arrivals[k], terms[k].lead
        if lead > out.clear:
            out.clear, out.length, out.guessed = lead, path.length, path.guessed
            out.is_straight = path.order == 0 and problem.channel.scene.beams[path.beam].lead == 0
            out.variance = link.first_variance + path.variance
            out.miss = link.first + offset - path.length
            for axis in range(3):
                out.slope[axis] = path.slope[axis]
        total += lead
    out.clear /= total
