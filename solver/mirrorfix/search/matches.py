"""Which pulse is which path, at a place that the search has found."""

import numpy as np

from mirrorfix.channel.paths import Channel
from mirrorfix.likelihood.joint import Problem, score_echoes, score_link
from mirrorfix.likelihood.records import DELAY_LIST, RESPONSE, Heard, make_work
from mirrorfix.likelihood.response import name_pulses
from mirrorfix.numerics.kernels import kernel, record
from mirrorfix.search.cells import Cells
from mirrorfix.search.refine import BLUR

MATCH = record(station="i8", pulse="i8", beam="i8", level="i8", residual="f8")


@kernel
def pair_up(
    channel: Channel, heard: Heard, found: Cells, best: int
) -> tuple[np.ndarray, np.ndarray]:
    """The matches, in the order of the links and of arrival; and how bare each link sounds."""
    problem, cell = Problem(channel, heard, make_work(heard)), found.cells[best]
    arrivals, terms = problem.work.arrivals, problem.work.terms
    matches, made = np.empty(heard.pulses.size, MATCH), 0
    for number in range(len(heard.links)):
        link = heard.links[number]
        offset = found.offsets[best, link.clock].value + link.lag
        count = score_link(problem, number, cell.place, offset, BLUR * cell.size)[1]
        if link.kind == RESPONSE:
            score_echoes(problem, number, count, offset, BLUR * cell.size)
            name_pulses(heard, number, count, offset, problem.work)
        elif link.kind != DELAY_LIST:
            for k in range(count):  # a match is likely where it informs
                variance = link.first_variance + link.lag_variance + arrivals[k].variance
                terms[k].pulse = 0 if terms[k].information * (variance + cell.size**2) > 0.2 else -1
        for j in range(link.count):
            path = -1
            for k in range(count):
                if terms[k].pulse == j and (
                    path < 0 or terms[k].information > terms[path].information
                ):
                    path = k
            if path >= 0:
                match, arrival = matches[made], arrivals[path]
                match.station, match.pulse = link.station, j
                match.beam, match.level = arrival.beam, arrival.level
                match.residual = heard.pulses[number, j].delay + offset - arrival.length
                made += 1
    return matches[:made], problem.work.bare
