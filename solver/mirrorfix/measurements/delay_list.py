"""The likelihood of a list of delays, given the paths from a place.

Each path is heard or missed; a heard one is a pulse with Gaussian error; the other pulses are
false. The score sums over every assignment that keeps the order of arrival, by a forward-backward
recursion, so no assignment is ever chosen and none is enumerated.
"""

import math

import numpy as np

from mirrorfix.measurements.first_arrival import set_dominance
from mirrorfix.measurements.records import EARLY_PULSES, MAX_SCORED, Measurements, Work
from mirrorfix.numerics.algebra import log_add
from mirrorfix.numerics.kernels import Record, inner, kernel

# A sigma of 0 is taken as this share of the mean sigma, or this many metres, to keep peaks finite.
_LEAST_SIGMA_SHARE, _LEAST_SIGMA = 0.2, 5e-4
_GATE = 20.0  # Beyond this chi-square a pulse cannot be a path.


@kernel
def describe(burst: Measurements, number: int, parameters: np.ndarray) -> None:
    """Fill in what the score needs of a link whose delays and variances are in place."""
    link, own, p = burst.links[number], burst.pulses[number], parameters[0]
    count, sigma, gap = link.count, 0.0, math.inf
    for j in range(count):
        sigma += math.sqrt(own[j].variance) / count
        if j:
            gap = min(gap, own[j].delay - own[j - 1].delay)
    link.resolution = min(gap, p.merging_sigmas * sigma)
    span = (own[count - 1].delay + 4 * sigma + _LEAST_SIGMA) * (count + 1) / max(count - 1, 1)
    # Chance matches are likelier where pulses crowd, so half of the clutter follows the pulses.
    width = p.clutter_smoothing * span
    for j in range(count):
        own[j].variance = max(own[j].variance, max(_LEAST_SIGMA_SHARE * sigma, _LEAST_SIGMA) ** 2)
        nearby = 0.0
        for i in range(count):
            nearby += math.exp(-0.5 * ((own[i].delay - own[j].delay) / width) ** 2)
        own[j].clutter = 0.5 / span + 0.5 * nearby / (count * width * math.sqrt(2 * math.pi))
    for j in range(EARLY_PULSES):
        link.early_pulses[j] = own[min(j, count - 1)].delay
    link.first, link.first_variance = 0.0, own[0].variance
    set_dominance(link, math.nan, p)
    # All pulses false, in any order, with the offset free to slide by about one gap either way.
    link.null = math.log(_geometric(count, p.many_false_pulses)) + math.lgamma(count + 1.0)
    link.null += math.log(2 * span / (count + 1)) + p.list_bias


@inner
def _geometric(count: float, mean: float) -> float:
    return math.exp(count * math.log(mean / (1 + mean))) / (1 + mean)


@inner
def score(
    burst: Measurements, number: int, count: int, offset: float, blur: float, p: Record, work: Work
) -> float:
    """The log likelihood ratio over "no place fits", per metre of offset. Adds to the terms."""
    link, pulses = burst.links[number], burst.pulses[number]
    arrivals, pairs, before = work.arrivals, work.pairs, work.sums
    count, listed = min(count, MAX_SCORED), 0
    for k in range(count):
        listed += not arrivals[k].unlisted
    false_rate = max(p.false_pulses, link.count - p.detection_probability**2 * listed)
    blurring = blur * blur + link.lag_variance

    before[: link.count + 1] = 1.0
    total, factor, used, crowded_before = 0.0, 1.0, 0, 0.0
    last, beyond = (
        pulses[link.count - 1].delay + offset,
        1.0,
    )  # the chance of missing all later paths
    for k in range(count):
        if arrivals[k].unlisted:
            continue
        gap = arrivals[k + 1].length - arrivals[k].length if k + 1 < count else math.inf
        crowded_after, chance = _merging(gap, link.resolution), arrivals[k].detection
        chance *= (1 - 0.5 * chance * crowded_before) * (1 - 0.5 * chance * crowded_after)
        crowded_before = crowded_after
        first, scale = used, 1.0
        for j in range(link.count):
            miss = pulses[j].delay + offset - arrivals[k].length
            variance = pulses[j].variance + arrivals[k].variance + blurring
            if miss * miss < _GATE * variance and used < len(pairs):
                pair = pairs[used]
                pair.path, pair.pulse, pair.before, pair.variance = k, j, before[j], variance
                density = math.exp(-0.5 * miss * miss / variance)
                density /= math.sqrt(2 * math.pi * variance)
                pair.odds = chance * density / ((1 - chance) * false_rate * pulses[j].clutter)
                used, scale = used + 1, scale + pair.odds
        factor *= (1 - chance) * scale
        if used == first and arrivals[k].length > last:
            beyond = max(beyond * (1 - chance), 1e-100)
        if not 1e-100 < factor < 1e100:
            total, factor = total + math.log(factor), 1.0
        added, shrink = 0.0, 1 / scale
        for j in range(link.count + 1 if used > first else 0):
            before[j] = (before[j] + added) * shrink
            if first < used and pairs[first].pulse == j:
                added += pairs[first].odds * pairs[first].before
                first += 1

    whole = max(before[link.count], 1e-300)
    false = max(link.count - _assign(burst, number, offset, used, whole, work), 0.0)
    prior = (1 - p.cluttered_lists) * _geometric(false, p.false_pulses)
    prior += p.cluttered_lists * _geometric(false, p.many_false_pulses)
    total += math.log(factor) + math.log(whole) + math.log(prior * (1 - p.clean_lists))
    total += math.log(1 - p.stray + p.stray / beyond)  # the list may have been cut short
    total += math.lgamma(false + 1) + (link.count - false) * math.log(false_rate)
    if listed == link.count:
        total = _add_clean(burst, number, count, offset, blurring, total, p, work)
    return total - link.null


@inner
def _add_clean(
    burst: Measurements,
    number: int,
    count: int,
    offset: float,
    blurring: float,
    usual: float,
    p: Record,
    work: Work,
) -> float:
    """Mix in the chance that the vector is just the paths, as a simulated or annotated one is."""
    pulses, arrivals, pairs = burst.pulses[number], work.arrivals, work.pairs
    clean, j = math.log(p.clean_lists), 0
    for k in range(count):
        if not arrivals[k].unlisted:
            variance = pulses[j].variance + arrivals[k].variance + blurring
            clean -= 0.5 * (pulses[j].delay + offset - arrivals[k].length) ** 2 / variance
            if clean < usual - 100 - 10 * count:
                return usual
            clean -= 0.5 * math.log(2 * math.pi * variance * pulses[j].clutter ** 2)
            pairs[j].path, pairs[j].variance = k, variance
            j += 1
    total = log_add(usual, clean)
    share = math.exp(clean - total)
    for i in range(j):
        term = work.terms[pairs[i].path]
        miss = pulses[i].delay + offset - arrivals[pairs[i].path].length
        term.gradient += share * (miss / pairs[i].variance - term.gradient)
        term.information += share * (1 / pairs[i].variance - term.information)
        term.pulse = i if share > 0.5 else term.pulse
    return total


@inner
def _merging(gap: float, resolution: float) -> float:
    """The chance that two paths this far apart come as one pulse."""
    return min(max(1.5 - gap / resolution, 0.0), 1.0) if resolution > 0 else 0.0


@inner
def _assign(
    burst: Measurements, number: int, offset: float, used: int, whole: float, work: Work
) -> float:
    """The backward pass: each pair's probability goes into its path's term. Gives their sum."""
    count, pulses = burst.links[number].count, burst.pulses[number]
    pairs, after = work.pairs, work.sums
    after[: count + 1] = 1.0
    matched = 0.0
    while used:
        k, first, scale = pairs[used - 1].path, used, 1.0
        while first and pairs[first - 1].path == k:
            first -= 1
            scale += pairs[first].odds
        term, added, later, shrink = work.terms[k], 0.0, after[count], 1 / scale
        after[count] *= shrink
        for j in range(count - 1, -1, -1):
            if used > first and pairs[used - 1].pulse == j:
                used -= 1
                pair = pairs[used]
                added += pair.odds * later
                share = pair.odds * pair.before * later * shrink / whole
                miss = pulses[j].delay + offset - work.arrivals[k].length
                term.gradient += share * miss / pair.variance
                term.information += share / pair.variance
                term.pulse = j if share > 0.5 else term.pulse
                matched += share
            later = after[j]
            after[j] = (later + added) * shrink
    return matched


@inner
def sketch(
    burst: Measurements,
    number: int,
    start: float,
    step: float,
    blur: float,
    p: Record,
    out: np.ndarray,
) -> None:
    """For the scan: the log likelihood ratio of one path at each delay, against a chance match."""
    link, pulses = burst.links[number], burst.pulses[number]
    chance, row = p.detection_probability**3, out[0]
    row[:] = 1 - chance
    for j in range(link.count):
        sigma = math.sqrt(pulses[j].variance + link.lag_variance + blur * blur)
        peak = chance / (math.sqrt(2 * math.pi) * sigma * link.count * pulses[j].clutter)
        centre, reach = (pulses[j].delay - start) / step, 3.5 * sigma / step
        for i in range(int(max(centre - reach, 1)), int(min(centre + reach + 1, len(row) - 1))):
            row[i] += peak * math.exp(-0.5 * ((i - centre) * step / sigma) ** 2)
    silent, missed = row[0], math.log(1 - chance)
    # A list may have been cut short. If it is sharp, no nearby cell would lead to its place.
    last = pulses[link.count - 1]
    end = (last.delay - start) / step if last.variance < blur * blur else math.inf
    for i in range(len(row)):
        row[i] = missed / (1 + (i > end)) if row[i] == silent else math.log(row[i])
    for other in range(1, len(out)):
        for i in range(len(row)):
            out[other, i] = row[i]
