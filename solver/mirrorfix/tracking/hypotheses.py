"""One step of a tag's hypotheses: a Gaussian-sum filter, with a component for each peak.

The echoes at one spot are the same from burst to burst, the misleading ones too. So a hypothesis is
weighed by the mean of its log likelihoods at its present spot, and that mean is added to its past
only as the tag covers ground: once in each decorrelation distance. Lists whose pulses come and go
add a little even at rest, and ever less.
"""

import math
from typing import NamedTuple

import numpy as np

from mirrorfix.geometry.space import Space, crosses, free_axes
from mirrorfix.inference.cells import GATE
from mirrorfix.inference.peaks import PEAK, add_cell, find_peaks, label
from mirrorfix.numerics.algebra import chi_square, difference, log_add, ranking
from mirrorfix.numerics.kernels import Record, inner, kernel
from mirrorfix.tracking.motion import HYPOTHESIS, STATES, correct, set_gate

MAX_HYPOTHESES = 32
_PRUNE = 13.0  # A hypothesis this many nats behind the leader is dropped.
_MEMORY = 5  # The mean at one spot is taken over this many bursts.
_MOST_LOST = 8.0  # The log odds that no hypothesis is right stop here, so that they can come back.
_OUTLIER = 0.001  # A burst is not from where its tag was with this probability (fitted).
_TWIN = 0.06  # A new peak and a hypothesis within about this many metres are one place.


class Step(NamedTuple):
    """A tag's hypotheses before a burst, and what the search made of that burst."""

    parents: np.ndarray  # heaviest first
    forecasts: np.ndarray  # two for each parent
    lost: float  # the log weight of "no place fits"
    cells: np.ndarray
    anywhere: bool  # whether they cover the whole site
    bursts: int  # of the track, this one included
    independence: float  # the share of the burst's misleading echoes that earlier ones did not have
    newcomer: np.ndarray  # one hypothesis: what is known of a tag's motion when it is first seen
    widest: float  # how far a peak reaches
    # A robot's forecast is finer than the cells. Their size then counts as noise in the
    # measurement, where a walker's track simply takes it on.
    is_fine: bool = False


class Outcome(NamedTuple):
    hypotheses: np.ndarray
    lost: float
    fit: float  # the burst's log likelihood ratio under the leading parent


@kernel
def advance(step: Step, space: Space, parameters: np.ndarray) -> Outcome:
    """The hypotheses after the burst."""
    p, cells, parents = parameters[0], step.cells, step.parents
    gates, finest = np.empty(len(step.forecasts), GATE), math.inf
    for i in range(len(cells)):
        finest = min(finest, cells[i].size)
    blur = min(finest, 1.0) / (2.0 if step.is_fine else math.sqrt(12))
    for i in range(len(gates)):
        set_gate(gates[i], step.forecasts[i], blur, space)
    labels, tops = label(cells, _densities(step, gates), step.widest)

    children = np.zeros(len(tops) + len(parents), HYPOTHESIS)
    for i in range(len(children)):
        children[i].weight, children[i].cell = -math.inf, tops[i] if i < len(tops) else -1
    past, lead = -math.inf, 0.0
    for i in range(len(parents)):
        fit = _branch(step, i, gates, labels, space, children)
        past = log_add(past, parents[i].weight - (1 - step.independence) * parents[i].fit)
        lead = fit if i == 0 else lead

    # The tag may have been carried off at any time, to a place in the plan or not.
    odds = math.log(p.none_fits / (1 - p.none_fits))
    lost = odds
    if len(parents):
        for i in range(len(children)):
            children[i].weight -= past
        lost = min(max(step.lost - past, odds + math.log(_OUTLIER)), _MOST_LOST)
    if step.anywhere:
        children = _add_newcomers(step, min(lost - odds, 0.0), space, children)
    return Outcome(_survivors(children), lost, lead)


@kernel
def _densities(step: Step, gates: np.ndarray) -> np.ndarray:
    """The log posterior of each cell, roughly."""
    densities = np.full(len(step.cells), -math.inf)
    for j in range(len(densities)):
        cell = step.cells[j]
        for i in range(len(gates)):
            if abs(cell.place[1] - gates[i].mean[1]) < gates[i].reach[1] + cell.size:
                distance = chi_square(gates[i].precision, difference(cell.place, gates[i].mean))
                prior = step.parents[i // 2].weight + step.forecasts[i].weight + gates[i].log_peak
                densities[j] = max(densities[j], cell.fit + prior - 0.5 * distance)
    return densities


@kernel
def _branch(
    step: Step,
    number: int,
    gates: np.ndarray,
    labels: np.ndarray,
    space: Space,
    children: np.ndarray,
) -> float:
    """Share a parent among the peaks and its own forecast. Gives the burst's fit to it."""
    parent, free, count = step.parents[number], free_axes(space), len(children) - len(step.parents)
    parts, top, independence = np.zeros((2, count), PEAK), 0.0, step.independence
    for j in range(len(labels)):
        top = max(top, step.cells[j].fit)
    evidence = coasting = _OUTLIER * math.exp(-min(top, 600.0))
    for motion in range(2):
        gate, chance = gates[2 * number + motion], step.forecasts[2 * number + motion].weight
        for j in range(len(labels)):
            cell = step.cells[j]
            if abs(cell.place[1] - gate.mean[1]) < gate.reach[1]:
                distance = chi_square(gate.precision, difference(cell.place, gate.mean))
                if distance < 25:
                    weight = math.exp(cell.fit - top + chance + gate.log_peak - 0.5 * distance)
                    weight = weight * cell.size**free + 1e-300
                    if labels[j] >= 0:
                        size = 0.0 if step.is_fine else cell.size
                        add_cell(parts[motion, labels[j]], cell.place, size, weight, free)
                    else:
                        evidence += weight
        for k in range(count):
            if parts[motion, k].mass > 0 and crosses(space, parent.state, parts[motion, k].mean):
                parts[motion, k].mass = 0.0
            evidence += parts[motion, k].mass

    fit = top + math.log(evidence)
    mean = parent.fit + (fit - parent.fit) * max(
        independence, 1 / min(step.bursts, _MEMORY), coasting / evidence / 2
    )
    weight = parent.weight - (1 - independence) * parent.fit + mean - math.log(evidence)
    scratch, gain = np.empty(1, HYPOTHESIS), np.empty((STATES, 3))
    for motion in range(2):
        forecast, gate = step.forecasts[2 * number + motion], gates[2 * number + motion]
        taken = 0 if step.is_fine else 3
        for k in range(count):
            if parts[motion, k].mass > evidence * math.exp(-_PRUNE):
                scratch[0] = forecast
                correct(scratch[0], forecast, gate, parts[motion, k], gain, taken)
                scratch[0].weight, scratch[0].fit = weight + math.log(parts[motion, k].mass), mean
                _merge(children[k], scratch[0])

    children[count + number] = step.forecasts[2 * number + 1]
    child = children[count + number]
    child.weight, child.fit, child.coasting, child.cell = weight + math.log(coasting), mean, 1.0, -1
    if crosses(space, parent.state, child.state):
        for a in range(3):
            child.state[a] = parent.state[a]
            child.state[a + 3] = child.state[a + 3] if step.is_fine else 0.0
    return fit


@inner
def _merge(into: Record, child: Record) -> None:
    """Keeps the weight and the moments."""
    into.weight = log_add(into.weight, child.weight)
    share = math.exp(child.weight - into.weight)
    into.fit += share * (child.fit - into.fit)
    for a in range(STATES):
        for b in range(STATES):
            apart = (child.state[a] - into.state[a]) * (child.state[b] - into.state[b])
            change = child.covariance[a, b] - into.covariance[a, b] + (1 - share) * apart
            into.covariance[a, b] += share * change
    for a in range(STATES):
        into.state[a] += share * (child.state[a] - into.state[a])
    for a in range(3):
        into.lagged_place[a] += share * (child.lagged_place[a] - into.lagged_place[a])


@kernel
def _add_newcomers(step: Step, prior: float, space: Space, children: np.ndarray) -> np.ndarray:
    """Add the burst's own peaks. One at a known place can raise its weight, never add to it."""
    peaks = find_peaks(step.cells, space, step.widest)
    known, made = len(children), len(children)
    children = np.concatenate((children, np.zeros(len(peaks), HYPOTHESIS)))
    gate = np.empty(1, GATE)[0]
    for i in range(len(peaks)):
        children[made] = step.newcomer[0]
        child, peak = children[made], peaks[i]
        for a in range(3):
            child.state[a] = child.lagged_place[a] = peak.mean[a]
            for b in range(3):
                child.covariance[a, b] = peak.covariance[a, b]
        set_gate(gate, child, math.sqrt(peak.covariance[0, 0] + _TWIN**2), space)
        # No later burst that is the same can fit it better, however narrow its forecast grows.
        child.weight, child.cell, child.fit = prior + peak.mass, peak.top, step.cells[peak.top].fit
        twin = -1
        for j in range(known):
            near = chi_square(gate.precision, difference(children[j].state, peak.mean)) < 2
            if (
                near
                and children[j].cell >= 0
                and (twin < 0 or children[j].weight > children[twin].weight)
            ):
                twin = j
        if twin < 0 or children[twin].weight == -math.inf:
            made += 1
        elif child.weight > children[twin].weight:
            children[twin].weight, children[twin].fit = child.weight, child.fit
    return children[:made]


@kernel
def _survivors(children: np.ndarray) -> np.ndarray:
    weights = np.empty(len(children))
    for i in range(len(weights)):
        weights[i] = children[i].weight
    order = ranking(weights)[:MAX_HYPOTHESES]
    count = 0
    while count < len(order) and weights[order[count]] > weights[order[0]] - _PRUNE:
        count += 1
    return children[order[:count]]
