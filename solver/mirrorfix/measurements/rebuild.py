"""A delay vector's response: rebuilt as taps, with its first arrival and its background."""

import math

import numpy as np

from mirrorfix.channel.diffuse import diffuse_profile, local_profile
from mirrorfix.channel.pulse import add_bell, add_path
from mirrorfix.measurements.first_arrival import set_dominance
from mirrorfix.measurements.pulses import Pulses
from mirrorfix.measurements.records import RESPONSE, Measurements, make_work
from mirrorfix.measurements.response import set_null
from mirrorfix.numerics.kernels import Record, helper, inner, kernel
from mirrorfix.numerics.selection import where_highest

LEAD_TAPS = 2  # A response starts this many taps before its first arrival.
_FINE = 8  # The first arrival is sought in this many samples a tap.
_MARGIN = 4  # A pulse dies away within this many taps.
_DETECTION = 12.0  # One sample of noise in 160,000 has this many times the noise power.
_LEAST_NOISE = 1e-6  # No estimator knows a pulse's shape to a smaller share of its energy.


@kernel
def rebuild(burst: Measurements, pulses: Pulses, parameters: np.ndarray) -> None:
    """Fill in the links that are responses, whose `count` and `resolution` are set."""
    work, made, listed = make_work(burst), 0, 0
    for number in range(len(burst.links)):
        if burst.links[number].kind != RESPONSE:
            continue
        for j in range(burst.links[number].count):
            burst.pulses[number, j].delay, listed = pulses.listed[listed], listed + 1
        own = slice(pulses.starts[made], pulses.starts[made + 1])
        noise, made = pulses.noises[made], made + 1
        _rebuild(burst, number, pulses.delays[own], pulses.amplitudes[own], noise, parameters[0])
        set_null(burst, number, parameters[0], work)


@helper
def _rebuild(
    burst: Measurements,
    number: int,
    delays: np.ndarray,
    pulses: np.ndarray,
    noise: float,
    p: Record,
) -> None:
    link = burst.links[number]
    width, origin = p.pulse_width / p.tap_spacing, delays[0] - _MARGIN * link.resolution
    span = min((delays[-1] - origin) / link.resolution, 2.0 * burst.taps.shape[1]) + 2 * _MARGIN
    fine = np.zeros(int(span * _FINE), np.complex128)
    for j in range(len(delays)):
        add_bell(fine, (delays[j] - origin) / link.resolution * _FINE, width * _FINE, pulses[j])
    power = np.empty(len(fine))
    for i in range(len(fine)):
        power[i] = fine[i].real ** 2 + fine[i].imag ** 2 + 1e-200
    strongest = where_highest(power)
    top = power[strongest]
    at, peak = _first_arrival(power, top, noise, width * _FINE, p)
    early = power[: int(at + (link.early / link.resolution + _MARGIN) * _FINE)]
    energy = early.sum() / (_FINE * width * math.sqrt(math.pi))

    skip = max(int(at + 0.5) - LEAD_TAPS * _FINE, 0)
    link.taps = min((len(fine) - skip) // _FINE, burst.taps.shape[1])
    link.start = origin + skip / _FINE * link.resolution
    link.first, link.exponent = origin + at / _FINE * link.resolution, 1.0
    link.noise = max(p.noise_factor * min(noise / energy, 1e6), _LEAST_NOISE)
    for n in range(link.taps):
        burst.taps[number, n].value = fine[skip + n * _FINE] * (1 / math.sqrt(energy))
    share = min(peak / energy, 0.99)
    set_dominance(link, math.log(share / (1 - share)), p)
    strong = _first_arrival(power, top, top / 10 / _DETECTION, width * _FINE, p)[0]
    for i, sample in enumerate((at, strong, float(strongest))):
        link.early_pulses[i] = origin + sample / _FINE * link.resolution

    halves = power[skip :: _FINE // 2][: 2 * link.taps] / energy
    _set_background(burst, number, halves, (at - skip) / _FINE, share, p)


@helper
def _set_background(
    burst: Measurements, number: int, halves: np.ndarray, first: float, share: float, p: Record
) -> None:
    """From the power at half taps, and the first pulse's delay in taps and share of the energy."""
    link, begun, per_metre = (
        burst.links[number],
        2 * LEAD_TAPS + 3,
        2 / burst.links[number].resolution,
    )
    diffuse = diffuse_profile(halves, link.noise, begun, max(p.diffuse_window * per_metre, 4.0))
    local = local_profile(halves, diffuse, link.noise, begun, p.late_scale * per_metre)
    fixed = np.full(len(halves), link.noise)
    add_path(fixed, first, p.timing_floor**2, share, p.pulse_width / p.tap_spacing)
    # What follows the first pulse at once may be the antennas' ringing, and so is no wall.
    for i in range(begun - 2, min(int(2 * LEAD_TAPS + p.ringing * per_metre), len(halves) - 2)):
        local[i] = max(local[i], (halves[i - 2 : i + 3].sum() - fixed[i - 2 : i + 3].sum()) / 5)
    total, count = 1.0, 1
    for i in range(len(halves)):
        background = burst.background[number, i]
        background.diffuse, background.local, background.fixed = diffuse[i], local[i], fixed[i]
        if begun < i < 1.2 * link.early * per_metre:
            total, count = total + (halves[i] + link.noise) / (diffuse[i] + link.noise), count + 1
    link.roughness = math.log(total / count)
    spread = p.timing_floor**2 + p.timing_factor**2 * (diffuse[0] + link.noise) / share
    link.first_variance = link.resolution**2 * min(spread, 0.25)


@inner
def _first_arrival(
    power: np.ndarray, top: float, noise: float, width: float, p: Record
) -> tuple[float, float]:
    """The sample at which the first pulse peaks, and its power. `top` is the greatest power.

    It is timed by its leading edge, which later paths disturb least. A faint pulse just before a
    strong one is taken for the estimator's attempt at that one's shape. `width` is in samples.
    """
    last = len(power) - 1
    least, reach = min(max(_DETECTION * noise, p.first_threshold * top), top / 2), int(4 * width)
    start = 0
    for start in range(len(power)):
        if power[start] >= least:
            ahead = 0.0
            for i in range(start, min(start + reach, last) + 1):
                ahead = max(ahead, power[i])
            if power[start] >= p.precursor * ahead:
                break
    peak = start
    while peak < min(start + 1.5 * width, last) and power[peak + 1] > power[peak]:
        peak += 1
    edge = peak
    while edge > 1 and power[edge - 1] > p.edge_level * power[peak]:
        edge -= 1
    rise = math.log(power[edge] / power[max(edge - 1, 0)])
    part = min(math.log(power[edge] / (p.edge_level * power[peak])) / max(rise, 1e-9), 1.0)
    at = edge - part + width * math.sqrt(-math.log(p.edge_level))
    return min(at, last - 2.0 * _FINE), power[peak]
