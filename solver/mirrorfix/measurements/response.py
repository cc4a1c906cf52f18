"""The likelihood of the echoes in a channel response, given the paths from a place.

Each path is a pulse of random complex amplitude, over diffuse echoes and noise (Leitinger and
others, IEEE JSAC 33(11), 2015). The taps' covariance is then banded, and its Cholesky factor turns
them into innovations one by one. Each innovation has Student's law, so that a strong echo that the
plan lacks is ordinary; and it may be background alone, so that a missing one is too.

The room may be bare, with most of the power in the plan's paths, or cluttered. Both are weighed.
"""

import math

import numpy as np

from mirrorfix.channel.pulse import add_path
from mirrorfix.measurements.first_arrival import expected_energy
from mirrorfix.measurements.records import Measurements, Work
from mirrorfix.numerics.algebra import log_add
from mirrorfix.numerics.kernels import Record, inner

_FAINT = 0.02  # A path with less than this share of the background's power is left out.
TAIL = 5  # Student's law for a tap has this shape (fitted).

# Of the last tap and the one before: the innovations, and the inverses of their variances. Then the
# factor's entry between the two.
_State = tuple[complex, complex, float, float, float]
_START = 0j, 0j, 0.0, 0.0, 0.0


@inner
def score(
    burst: Measurements, number: int, count: int, offset: float, blur: float, p: Record, work: Work
) -> float:
    """The log likelihood ratio of the echoes, over "no place fits"."""
    link, background = burst.links[number], burst.background[number]
    _lay_paths(burst, number, count, offset, blur, p, work)
    for i in range(np.uint64(2 * link.taps)):
        own, paths = background[i], work.paths[i]
        work.profiles[i, 0] = own.fixed + p.diffuse_share * own.diffuse + p.bare_gain * paths
        work.profiles[i, 1] = own.fixed + p.diffuse_share * own.local + p.cluttered_gain * paths
    bare, cluttered = _ratios(link, burst.taps[number], work.profiles, p.bare_misshape, p)
    bare, cluttered = bare - link.null, cluttered - link.null
    smooth = p.roughness_weight * (p.bare_roughness - link.roughness)
    work.bare[number], odds = (
        bare - cluttered + smooth,
        burst.bare_odds + max(min(smooth, 1.0), -2.0),
    )
    return log_add(odds + p.bare_temper * bare, p.cluttered_temper * cluttered) - log_add(odds, 0.0)


@inner
def _lay_paths(
    burst: Measurements, number: int, count: int, offset: float, blur: float, p: Record, work: Work
) -> None:
    """The paths' power profile. The first pulse is in the background already."""
    link, arrivals = burst.links[number], work.arrivals
    energy = expected_energy(arrivals, count, p)
    first = int(abs(arrivals[0].length - offset - link.first) < link.resolution + 2 * blur)
    # If the direct path is fainter than it should be, the echoes are a greater share of the energy.
    heard_share = 1 / (1 + math.exp(-link.dominance))
    rest = energy - arrivals[0].power * (first or arrivals[0].order == 0)
    scale = _scale(energy, rest, p.fade * heard_share / (1 - heard_share))
    common = (link.first_variance + 2 * blur * blur) / link.resolution**2
    work.paths[: 2 * link.taps] = 0.0
    for k in range(first, count):
        delay = (arrivals[k].length - offset - link.start) / link.resolution
        if delay >= link.taps:
            break
        level = burst.background[number, int(max(2 * delay, 0.0))].diffuse + link.noise
        if scale * arrivals[k].power > _FAINT * level:
            variance = common + arrivals[k].variance / link.resolution**2
            power, width = scale * arrivals[k].power, p.pulse_width / p.tap_spacing
            add_path(work.paths[: 2 * link.taps], delay, variance, power, width)


@inner
def _scale(energy: float, rest: float, share: float) -> float:
    """From the model's powers to the response's, whose first pulse has this share of its energy.

    The first path is taken for blocked as far as it falls short by more than fading explains.
    """
    return 1 / (rest + min(energy - rest, rest * share))


@inner
def set_null(burst: Measurements, number: int, p: Record, work: Work) -> None:
    """Note each tap's density in a bare room of random echoes, and how "no place fits" does.

    That is the best of this room, and of a cluttered one with or without its paths' power.
    """
    link, taps, background = burst.links[number], burst.taps[number], burst.background[number]
    profiles, near = work.profiles, _correlation(p)
    for i in range(2 * link.taps):
        profiles[i, 0] = background[i].fixed + p.diffuse_share * background[i].diffuse
    # Echoes come at random, `p.missing` times twice a metre.
    state, chance = _START, min(2 * p.missing * link.resolution, 0.5)
    for n in range(link.taps):
        state, ratio = _innovate(state, taps[n].value, profiles, n, 0, near, p.bare_misshape, link)
        # Lomax's law of shape 1/2 lets one be of any strength.
        spread = 1 + ratio / p.echo_strength
        echo = 0.5 / p.echo_strength / (spread * math.sqrt(spread))
        taps[n].null = 1 / (state[2] * ((1 - chance) / _surprise(ratio) + chance * echo))
    for i in range(2 * link.taps):
        profiles[i, 0] = background[i].fixed + p.diffuse_share * background[i].local
        profiles[i, 1] = background[i].fixed + p.null_diffuse * background[i].local
    link.null = max(0.0, max(_ratios(link, taps, profiles, p.cluttered_misshape, p)))


@inner
def _ratios(
    link: Record, taps: np.ndarray, profiles: np.ndarray, misshape: float, p: Record
) -> tuple[float, float]:
    """The taps' log likelihood ratios under two power profiles, the second of a cluttered room.

    Each tap waits for the division of the one before, so two take little longer than one.
    `p.missing` is the chance that a tap follows the null hypothesis instead.
    """
    one = other = _START
    near, first, second, logs = _correlation(p), 1.0, 1.0, (0.0, 0.0)
    for n in range(link.taps):
        value, null = taps[n].value, (1 - p.missing) * taps[n].null
        one, ratio = _innovate(one, value, profiles, n, 0, near, misshape, link)
        first *= p.missing + null * one[2] / _surprise(ratio)
        other, ratio = _innovate(other, value, profiles, n, 1, near, p.cluttered_misshape, link)
        second *= p.missing + null * other[2] / _surprise(ratio)
        if not (1e-100 < first < 1e100 and 1e-100 < second < 1e100):
            first, second, logs = 1.0, 1.0, (logs[0] + math.log(first), logs[1] + math.log(second))
    return logs[0] + math.log(first), logs[1] + math.log(second)


@inner
def _correlation(p: Record) -> float:
    """Of neighbouring taps."""
    return math.exp(-((p.tap_spacing / p.pulse_width) ** 2) / 4)


@inner
def _innovate(
    state: _State,
    value: complex,
    profiles: np.ndarray,
    n: int,
    column: int,
    near: float,
    misshape: float,
    link: Record,
) -> tuple[_State, float]:
    """One row of the Cholesky factor. Also gives the innovation's power over its variance."""
    last, earlier, inverse_last, inverse_earlier, carried = state
    own = profiles[np.uint64(2 * n), column]
    with_earlier = near**4 * profiles[np.uint64(max(2 * n - 2, 0)), column]
    with_last = near * profiles[np.uint64(max(2 * n - 1, 0)), column] - with_earlier * carried
    by_earlier, carried = with_earlier * inverse_earlier, with_last * inverse_last
    explained = by_earlier * with_earlier + carried * with_last
    if explained > own:  # a profile that is no sum of pulses may give no covariance
        by_earlier, carried, explained = (
            by_earlier * own / explained,
            carried * own / explained,
            own,
        )
    re = value.real - carried * last.real - by_earlier * earlier.real
    im = value.imag - carried * last.imag - by_earlier * earlier.imag
    if re * re + im * im > 4:  # more than all the energy: the recursion has run away
        last, re, im = 0j, value.real, value.imag
    inverse = 1 / (own - explained + misshape * own + link.noise)
    # Pulses too faint to list were left out of the taps, so their power is put back.
    ratio = (re * re + im * im + link.noise) * inverse
    return (complex(re, im), last, inverse, inverse_last, carried), ratio


@inner
def _surprise(ratio: float) -> float:
    """The inverse of Student's density, but for the variance."""
    return (1 + ratio * (1 / TAIL)) ** (TAIL + 1)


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
    """For the scan: the log likelihood ratio of a lone path, by its class of power and its delay.

    A path of class c has 2^-c of the energy.
    """
    link, taps, background = burst.links[number], burst.taps[number], burst.background[number]
    reach = max(blur / link.resolution, 0.5)
    last = -1
    for i in range(out.shape[1]):
        half = int(min(max(2 * (start + i * step - link.start) / link.resolution + 1.5, 0.0), 1e9))
        if half == last or not 0 < half < 2 * link.taps:
            for row in range(len(out)):
                out[row, i] = out[row, i - 1] if half == last else 0.0
            continue
        last, at = half, (half - 1) / 2
        level = background[half].fixed + p.diffuse_share * background[half].diffuse
        power = 0.0
        for n in range(max(int(at - reach + 0.99), 0), min(int(at + reach) + 1, link.taps)):
            power = max(power, (taps[n].value.real ** 2 + taps[n].value.imag ** 2) / level)
        strength = 1 / level
        for row in range(len(out)):
            ratio = ((3 + power) / (3 + power / (1 + strength))) ** 4 / (1 + strength)
            out[row, i] = math.log(0.2 + 0.8 * ratio) if strength > 0.1 else 0.0
            strength /= 2


@inner
def name_pulses(burst: Measurements, number: int, count: int, offset: float, work: Work) -> None:
    """Give each path the strongest pulse near it, if that stands out of the diffuse echoes."""
    link, pulses, taps = burst.links[number], burst.pulses[number], burst.taps[number]
    for k in range(count):
        delay = work.arrivals[k].length - offset
        tap = int(min(max((delay - link.start) / link.resolution + 0.5, 0.0), link.taps - 1.0))
        level = burst.background[number, 2 * tap].diffuse + link.noise
        nearest = 0.6 * link.resolution + 2 * math.sqrt(work.arrivals[k].variance)
        for j in range(link.count if k == 0 or abs(taps[tap].value) ** 2 > level else 0):
            if abs(pulses[j].delay - delay) < nearest:
                nearest, work.terms[k].pulse = abs(pulses[j].delay - delay), j
        work.terms[k].information = work.arrivals[k].power
