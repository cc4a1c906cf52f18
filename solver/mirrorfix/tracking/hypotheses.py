"""One step of a tag's hypotheses: branch on the burst's peaks, add new places, merge and prune.

The echoes at one spot are the same from burst to burst, the misleading ones too. So while a tag
stays put, a hypothesis is weighed by the mean of its log likelihoods there; only when the tag has
moved on is that mean added to its past.
"""

import math
from typing import NamedTuple

import numpy as np

from mirrorfix.kernels import inner, kernel, record
from mirrorfix.search.algebra import chi_square, difference, invert, log_add, norm, ranking
from mirrorfix.search.records import MODE, Space
from mirrorfix.tracking.motion import HYPOTHESIS, correct, crosses, narrow, start
from mirrorfix.verdict import NONE_FITS

MAX_HYPOTHESES = 8
PRUNE = 11.0  # nats behind the leader
OUTLIER = 0.02  # the chance that a burst says nothing true of its tag
CARRIED = 1e-3  # the chance that a tag is somewhere new after one step
MOST_LOST = 3.0  # nats; no run of poor bursts puts the hypotheses further behind
MAX_MISSES = 3  # outliers in a row, after which a hypothesis is given up
NEW_SPOT, NEW_SPOT_SIGMAS = 0.15, 2.0  # metres, and deviations, that count as having moved
UNDER_WAY = 1.7  # a speed, over its deviation, at which a third of that distance will do
MEMORY = 5  # bursts over which the mean at one spot is taken
_SAME = 5.0  # chi-square within which two hypotheses are one

LEDGER = record(
    lost="f8",  # the log weight of "no place fits", on the hypotheses' scale
    base="f8",
    heard="i8",  # bursts at this spot
    knobs=("f8", 6),
    settled="?",  # whether the last fix was ok
)


class Step(NamedTuple):
    """A tag's hypotheses before a burst, and what the search made of that burst."""

    parents: np.ndarray
    forecasts: np.ndarray  # two for each parent
    priors: np.ndarray  # one for each forecast
    peaks: np.ndarray  # each under a parent's first prior, or if past the last parent a flat one


@kernel
def advance(step: Step, ledgers: np.ndarray, walls: np.ndarray, space: Space) -> np.ndarray:
    """The hypotheses after the burst, heaviest first. Updates the ledger."""
    ledger, parents = ledgers[0], step.parents
    children = np.zeros(2 * len(step.peaks) + len(parents), HYPOTHESIS)
    scratch, ends = np.empty((6, 3)), np.zeros(len(parents) + 1, np.int64)
    for i in range(len(parents)):
        ends[i + 1] = _branch(step, i, walls, children, ends[i], scratch)

    moved = len(parents) > 0 and _has_moved(children[: ends[1]])
    past = -math.inf
    for i in range(len(parents)):
        past = log_add(past, parents[i].weight)
    if moved:
        lost = min(ledger.lost - past, MOST_LOST) + ledger.knobs[0]
        ledger.lost, ledger.heard = max(lost, math.log(CARRIED * NONE_FITS)), 0
    if len(parents) == 0:
        ledger.lost, ledger.heard = math.log(NONE_FITS), 0
    ledger.base = 0.0
    ledger.heard += 1
    for i in range(len(parents)):
        _reweigh(parents[i], children[ends[i] : ends[i + 1]], past if moved else math.nan, ledger)

    count = _merge(children, ranking(children.weight[: ends[-1]]), scratch)
    count = _add_newcomers(
        step, 0.0 if moved else ledger.base, ledger, space, children, count, scratch
    )
    order = ranking(children.weight[:count])
    survivors, kept = np.empty(min(count, int(ledger.knobs[1])), HYPOTHESIS), 0
    for i in order[: len(survivors)]:
        if children[i].weight > max(children[order[0]].weight, ledger.lost - 8) - ledger.knobs[2]:
            survivors[kept] = children[i]
            kept += 1
    return survivors[:kept]


@kernel
def _branch(
    step: Step, number: int, walls: np.ndarray, children: np.ndarray, made: int, scratch: np.ndarray
) -> int:
    """Add a parent's children, each weighted by the burst alone. Gives the new count."""
    parent, spare = step.parents[number], np.empty(1, MODE)
    for i in range(len(step.peaks)):
        if step.peaks[i].prior != number or crosses(walls, parent.state, step.peaks[i].mean):
            continue
        spare[0] = step.peaks[i]
        peak = spare[0]
        for motion in range(2 * number, 2 * number + 2):
            if motion % 2:
                narrow(peak, step.priors[motion - 1], step.priors[motion], scratch)
            children[made] = step.forecasts[motion]
            child = children[made]
            correct(child, step.forecasts[motion], step.priors[motion], peak, scratch)
            child.weight, child.fit, child.peak = peak.mass, peak.height, i
            child.shaded += 0.6 * (peak.shaded - child.shaded)
            child.coasting, child.misses = 0.0, 0
            made += 1
    if parent.misses + 1 < MAX_MISSES:
        children[made] = step.forecasts[2 * number + 1]
        child = children[made]
        if crosses(walls, parent.state, child.state):
            for a in range(3):
                child.state[a], child.state[a + 3] = parent.state[a], 0.0
        child.weight = child.fit = math.log(OUTLIER)
        child.coasting, child.misses, child.peak = 1.0, parent.misses + 1, -1
        made += 1
    return made


@inner
def _heaviest(family: np.ndarray) -> np.void:
    best = 0
    for i in range(len(family)):
        best = i if family[i].weight > family[best].weight else best
    return family[best]


@inner
def _has_moved(family: np.ndarray) -> bool:
    if len(family) == 0:
        return False
    child = _heaviest(family)
    deviation = math.sqrt(child.covariance[0, 0] + child.covariance[1, 1] + child.covariance[2, 2])
    speed = norm((child.state[3], child.state[4], child.state[5]))
    unsure = math.sqrt(child.covariance[3, 3] + child.covariance[4, 4] + child.covariance[5, 5])
    away = norm(difference(child.state, child.spot))
    if speed > UNDER_WAY * unsure and away > NEW_SPOT / 3:
        return True
    return away > max(NEW_SPOT, NEW_SPOT_SIGMAS * deviation)


@inner
def _reweigh(parent: np.void, family: np.ndarray, past: float, ledger: np.void) -> None:
    """Share the parent's new weight among its children. `past` is NaN unless the tag has moved."""
    if len(family) == 0:
        return
    evidence, fit = -math.inf, _heaviest(family).fit
    for i in range(len(family)):
        evidence = log_add(evidence, family[i].weight)
    if math.isnan(past):
        fit = parent.fit + (fit - parent.fit) / min(ledger.heard, MEMORY)
        weight = parent.weight + fit - parent.fit
    else:
        weight = parent.weight - past + evidence
    for i in range(len(family)):
        family[i].weight += weight - evidence
        family[i].fit = fit
        for a in range(0 if math.isnan(past) else 3):
            family[i].spot[a] = family[i].state[a]


@inner
def _twin(child: np.void, others: np.ndarray, scratch: np.ndarray) -> int:
    """The first of the others that is at the same place, or -1."""
    for i in range(len(others)):
        for a in range(3):
            for b in range(3):
                scratch[a, b] = (
                    child.covariance[a, b] + others[i].covariance[a, b] + 1e-6 * (a == b)
                )
        invert(scratch, scratch)
        if chi_square(scratch, difference(child.state, others[i].state)) < _SAME:
            return i
    return -1


@kernel
def _merge(children: np.ndarray, order: np.ndarray, scratch: np.ndarray) -> int:
    """Fold each child into a heavier twin, keeping the moments. Leaves the rest at the front."""
    queue, count = children[: len(order)].copy(), 0
    for i in order:
        child = queue[i]
        twin = _twin(child, children[:count], scratch)
        if twin < 0:
            children[count] = child
            count += 1
            continue
        into = children[twin]
        into.weight = log_add(into.weight, child.weight)
        share = math.exp(child.weight - into.weight)
        into.coasting += share * (child.coasting - into.coasting)
        for a in range(6):
            for b in range(6):
                apart = (child.state[a] - into.state[a]) * (child.state[b] - into.state[b])
                change = child.covariance[a, b] - into.covariance[a, b] + (1 - share) * apart
                into.covariance[a, b] += share * change
        for a in range(6):
            into.state[a] += share * (child.state[a] - into.state[a])
    return count


@inner
def _add_newcomers(
    step: Step,
    before: float,
    ledger: np.void,
    space: Space,
    children: np.ndarray,
    count: int,
    scratch: np.ndarray,
) -> int:
    """Add the cold search's peaks. One at a known place can raise its weight, never add to it."""
    known, ceiling = count, math.inf
    if ledger.settled and known:  # one burst, however good, does not uproot a settled track
        ceiling = _heaviest(children[:known]).weight - 1
    odds = ledger.lost + math.log(1 / NONE_FITS - 1)
    if known:
        odds = min(max(odds, before + ledger.knobs[4]), before + ledger.knobs[3])
    for i in range(len(step.peaks)):
        if step.peaks[i].prior >= len(step.parents):
            child = children[count]
            child.state[:], child.covariance[:] = 0.0, 0.0
            start(child, step.peaks[i], space)
            child.shaded = 0.6 * step.peaks[i].shaded
            child.weight, child.fit, child.peak = odds + step.peaks[i].mass, step.peaks[i].height, i
            child.coasting, child.misses = 0.0, 0
            twin = _twin(child, children[:known], scratch)
            if twin < 0:
                child.weight = min(child.weight, ceiling)
                count += 1
            elif child.weight > children[twin].weight:
                children[twin].weight, children[twin].fit = child.weight, child.fit
    return count


@kernel
def beliefs(
    hypotheses: np.ndarray, lost: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """Places, covariances and probabilities; and the probability that no place fits."""
    count = len(hypotheses)
    means, spreads, chances = np.empty((count, 3)), np.empty((count, 3, 3)), np.empty(count)
    total = lost
    for i in range(count):
        total = log_add(total, hypotheses[i].weight)
    for i in range(count):
        # A place that rests on the forecast alone is offered, but never vouched for.
        chances[i] = math.exp(hypotheses[i].weight - total) * (1 - 0.5 * hypotheses[i].coasting)
        for a in range(3):
            means[i, a] = hypotheses[i].state[a]
            for b in range(3):
                spreads[i, a, b] = hypotheses[i].covariance[a, b]
    return means, spreads, chances, math.exp(lost - total)
