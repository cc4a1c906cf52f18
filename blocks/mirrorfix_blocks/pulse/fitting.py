"""Which pulses a matched filter's output holds: the policy around the pursuit."""

import math
from typing import NamedTuple

import numpy as np

from mirrorfix.numerics.algebra import zero
from mirrorfix.numerics.kernels import helper, inner
from mirrorfix.numerics.selection import highest, median, where_highest
from mirrorfix_blocks.numerics.stages import stage
from mirrorfix_blocks.pulse import pursuit
from mirrorfix_blocks.pulse.matched import MatchedFilter, matched_output
from mirrorfix_blocks.pulse.noise import Noise, measure_noise, power_of, threshold
from mirrorfix_blocks.pulse.pursuit import Pulses
from mirrorfix_blocks.pulse.refine import RIDGE, FitState, make_state

# A vector holds at most this many pulses.
MOST_PULSES = 128
# This is the chance that noise gives a pulse anywhere in a burst, and again that it gives one near
# the real pulses.
FALSE_PULSE_CHANCE = 1e-5

# A response is dense if it has this many sure pulses, or a tail of echoes that are each too weak to
# be sure of. Most of what passes a lower threshold there is real.
_DENSE = 12
# In a dense response a pulse needs this many times the noise power. Noise passes it in 3% of cells.
_DENSE_THRESHOLD = 4.0
# A tail is tested for this power over the noise's.
_TAIL = 3.0
# Two points of the output that are this far apart are all but independent.
_CELLS_PER_DRAW = 1.5
# This ridge is used where a few pulses explain everything, as more would only bias close pairs.
_SPARSE_RIDGE = 1e-5
# Weak pulses are sought this far before the first sure one, and after the tail.
_NEAR_CELLS = 48
# The diffuse power about a pulse is measured over this many cells on each side.
_CLUTTER_CELLS = 12
# A pulse's leading side lobes have fallen to half this far before it.
_PRECURSOR_CELLS = 2.0


class Tolerance(NamedTuple):
    """How far a shape can be relied on."""

    # The least that pulses may be apart, in cells. Half a cell rebuilds any response.
    gap: float
    # As shares of a pulse's amplitude: anything weaker beside it is taken for its side lobe,
    leak: float
    # and so is this just before it, if that would be the first pulse and so move every delay.
    precursor: float


KNOWN_SHAPE = Tolerance(gap=0.5, leak=0.012, precursor=0.08)
# This is for a shape that is known but for the receiver's filter.
CUT_SHAPE = Tolerance(gap=0.5, leak=0.025, precursor=0.15)
LEARNT_SHAPE = Tolerance(gap=0.5, leak=0.05, precursor=0.25)
# Antennas and loudspeakers smear a pulse. Closer pulses would only trace out that smear.
ROUGH_SHAPE = Tolerance(gap=1.0, leak=0.1, precursor=0.6)


class Fit(NamedTuple):
    """A burst's pulses. Times are in samples."""

    delays: np.ndarray
    sigmas: np.ndarray
    amplitudes: np.ndarray
    noise: float


@stage
def fit_pulses(
    samples: np.ndarray,
    matched: MatchedFilter,
    stated: float,
    tolerance: Tolerance,
    early: float,
    is_sure: bool,
) -> Fit | None:
    """Find the pulses. If there are too many, those within `early` samples of the first win.

    `stated` is the source's figure for the samples' noise power, or 0. If it `is_sure` that there
    is a pulse, one is given even where none stands out.
    """
    output, power = matched_output(matched, samples)
    noise = measure_noise(power, matched.cell, stated * matched.noise_gain)
    if not power[noise.onset]:
        return None
    fit = _fit(output, matched, noise, tolerance, early)
    return _best_guess(output, matched.step, noise) if fit is None and is_sure else fit


@stage
def _fit(
    output: np.ndarray, matched: MatchedFilter, noise: Noise, tolerance: Tolerance, early: float
) -> Fit | None:
    cell, step, gap = matched.cell, matched.step, tolerance.gap
    power = power_of(output)
    start, stop = _span(power, noise, cell)
    if start == stop:
        return None
    limit = min(threshold(noise, (stop - start) / cell, FALSE_PULSE_CHANCE), 0.99 * highest(power))
    state = make_state(output[start:stop].copy(), matched, gap, noise.power, RIDGE)
    priority = _priority(start - noise.onset, stop - start, early / step)

    pulses, thresholds = pursuit.no_pulses(MOST_PULSES), np.full(stop - start, limit)
    pursuit.add_pulses(state, pulses, thresholds, priority, tolerance.leak)
    dense = _lower_thresholds_if_dense(state, pulses, noise, thresholds, limit)
    if dense:
        pursuit.add_pulses(state, pulses, thresholds, priority, tolerance.leak)
    else:
        _prune(state, pulses, thresholds)
        if highest(power_of(state.residual)) < limit:
            state = make_state(state.residual, matched, gap, noise.power, _SPARSE_RIDGE)
    # Leading pulses may be no more than the foot, or a side lobe, of a later one.
    while pulses.used[0] > 1 and _is_precursor(pulses, cell, tolerance.precursor):
        pursuit.drop(state, pulses, zero(), 1e300)

    count = pulses.used[0]
    delays, clutter = pulses.delays[:count], np.full(count, noise.power)
    for i in range(count if dense else 0):
        clutter[i] = max(noise.power, _clutter(power, start + delays[0], start + delays[i], cell))
    sigmas = pursuit.polish(state, pulses, clutter)
    # What was too weak for a place in the vector is noise to whoever reads it.
    left = power_of(state.residual[round(delays[0]) : round(delays[-1]) + 1])
    level = math.sqrt(max(noise.power, left.sum() / len(left) if dense else 0.0))
    for i in range(count):
        delays[i], sigmas[i] = (start + delays[i]) * step, sigmas[i] * step
    return Fit(delays, sigmas, pulses.amplitudes[:count], level)


@helper
def _span(power: np.ndarray, noise: Noise, cell: float) -> tuple[int, int]:
    """The points about the sure pulses and their tail; none if there is no such pulse."""
    least, first, last = threshold(noise, len(power) / cell, FALSE_PULSE_CHANCE), len(power), -1
    for n in range(len(power)):
        if power[n] > least:
            first, last = min(first, n), n
    if last < 0:
        return 0, 0
    margin = round(_NEAR_CELLS * cell)
    reach = _tail(power[last:], noise, cell)[1] + margin
    return max(0, first - margin), min(len(power), last + reach)


@helper
def _lower_thresholds_if_dense(
    state: FitState, pulses: Pulses, noise: Noise, thresholds: np.ndarray, limit: float
) -> bool:
    """From the first strong pulse on. Where they have risen, what is left may be a side lobe."""
    powers = power_of(pulses.amplitudes)
    least, strong = 0.01 * highest(powers), 0
    while powers[strong] < least:
        strong += 1
    first = math.ceil(pulses.delays[strong])
    among, rest, count = thresholds[first:], power_of(state.residual[first:]), 0
    for n in range(len(among)):
        rest[count] = rest[n]
        count += among[n] == limit
    evidence = _tail(rest[:count], noise, state.cell)[0]
    if pulses.used[0] < _DENSE and evidence <= -math.log(FALSE_PULSE_CHANCE):
        return False
    for n in range(len(among)):
        if among[n] == limit:
            among[n] = _DENSE_THRESHOLD * noise.power
    return True


@helper
def _best_guess(output: np.ndarray, step: float, noise: Noise) -> Fit:
    """The strongest point, where a pulse is known to be lost in the noise. It could be anywhere."""
    at, anywhere = where_highest(power_of(output)), len(output) * step / math.sqrt(12)
    amplitude = np.full(1, np.complex128(output[at]))
    return Fit(np.full(1, at * step), np.full(1, anywhere), amplitude, math.sqrt(noise.power))


@inner
def _tail(power: np.ndarray, noise: Noise, cell: float) -> tuple[float, int]:
    """The log likelihood ratio of a tail to noise alone, and its length, where that is greatest."""
    level = noise.power * (1 + 2 / math.sqrt(noise.cells))  # it may have been measured too low
    ratio, best, length = 0.0, 0.0, 0
    for n in range(len(power)):
        ratio += power[n] * ((1 - 1 / _TAIL) / level) - math.log(_TAIL)
        if ratio > best:
            best, length = ratio, n + 1
    return best / (_CELLS_PER_DRAW * cell), length


@helper
def _priority(first: int, count: int, early: float) -> np.ndarray:
    """For `count` points from `first` after the onset: 1, falling off beyond `early` points."""
    priority = np.empty(count)
    for n in range(count):
        priority[n] = 1 / (1 + (max(first + n, 0) / early) ** 4)
    return priority


@stage
def _prune(state: FitState, pulses: Pulses, thresholds: np.ndarray) -> None:
    """Drop each pulse that those found after it have made needless."""
    for index in range(pulses.used[0] - 1, -1, -1):
        if pulses.used[0] > 1:
            pursuit.drop(state, pulses, index, thresholds[round(pulses.delays[index])])


@inner
def _is_precursor(pulses: Pulses, cell: float, share: float) -> bool:
    lobe = 0.0
    for i in range(1, pulses.used[0]):
        cells = (pulses.delays[i] - pulses.delays[0]) / cell
        lobe = max(lobe, share * abs(pulses.amplitudes[i]) / (1 + (cells / _PRECURSOR_CELLS) ** 4))
    return abs(pulses.amplitudes[0]) < lobe


@helper
def _clutter(power: np.ndarray, first: float, delay: float, cell: float) -> float:
    """The diffuse power around a pulse. The part of it within the pulse shifts it unseen."""
    around = np.empty(2 * _CLUTTER_CELLS + 1)
    for n in range(len(around)):
        around[n] = power[min(int(max(delay + (n - _CLUTTER_CELLS) * cell, first)), len(power) - 1)]
    return median(around) / math.log(2)
