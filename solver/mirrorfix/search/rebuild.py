"""A delay vector's response, rebuilt and whitened for the likelihood in `response`."""

import math

import numpy as np

from mirrorfix.kernels import kernel
from mirrorfix.messages import DelayVector
from mirrorfix.search.leftovers import add_pulse, free_fit
from mirrorfix.search.records import SAMPLE
from mirrorfix.search.response import OVERSAMPLING, REACH
from mirrorfix.site import Site

T = dict(
    warm=8,
    least=-3.5,
    revisit=12,
    tm=2.0,
    nh=16,
    prune=13.0,
    feed=-1.5,
    acc=0.4,
    turn=0.5,
    speed=1.2,
    band=1.05,
    noise=2.0,
    diffuse=0.16,
    decay=8.0,
    sat=0.01,
    trust=0.9,
    window=3.0,
    geo=1.78,
    crowded=0.45,
    late=0.5,
    most=5.0,
    price=5.0,
    silent=0.12,
    margin=-3.0,
    past=6,
    ring=1.0,
    share=0.3,
    scan=0.8,
    merge=1.0,
    rho=0.75,
    K=8.0,
    shade=0.1,
)


@kernel
def superpose(delays: np.ndarray, amplitudes: np.ndarray, length: int) -> np.ndarray:
    """The sum of pulses at these delays, which are in resolutions from the first sample."""
    samples = np.zeros(length, np.complex128)
    for j in range(len(delays)):
        add_pulse(samples, delays[j], amplitudes[j])
    return samples


@kernel
def _mean(values: np.ndarray, before: int, after: int) -> np.ndarray:
    """A moving mean, of what there is from `before` samples earlier to `after` samples later."""
    sums, means = np.zeros(len(values) + 1), np.empty(len(values))
    for i in range(len(values)):
        sums[i + 1] = sums[i] + values[i]
    for i in range(len(values)):
        low, high = max(i - before, 0), min(i + after + 1, len(values))
        means[i] = (sums[high] - sums[low]) / (high - low)
    return means


def _background(site, power, floor, resolution):
    onset = int(np.argmax(power > 0.03 * power.max()))
    late = np.arange(len(power) - onset) * (resolution / OVERSAMPLING)
    logs = np.log(T["geo"] * power[onset:] + floor)
    half = int(max(T["window"] / resolution, 4) * OVERSAMPLING)
    measured = _mean(logs, half, half)
    crowding = min(resolution / T["crowded"], 1.0)
    if T["past"]:
        recent = _mean(logs, T["past"] * OVERSAMPLING, 2 * OVERSAMPLING) - T["ring"]
        measured = np.maximum(measured, recent)
    energy = power.sum() / OVERSAMPLING
    share = site.calibration.diffuse or T["diffuse"]
    expected = math.log(share * energy * resolution / T["decay"]) - late / T["decay"]
    lean = crowding * (T["late"] + (1 - T["late"]) * np.exp(-late / 4))
    logs = measured + lean * np.clip(expected - measured, -math.log(T["most"]), 1.0)
    tail = np.maximum(np.exp(np.concatenate([np.full(onset, logs[0]), logs])), floor)
    return tail, max(energy - tail[onset:].sum() / OVERSAMPLING, T["share"] * energy)


def rebuild(
    site: Site, vector: DelayVector, delays: np.ndarray, longest: float, link: np.void
) -> np.ndarray:
    resolution = max(site.speed / (T["band"] * vector.bandwidth_hz), site.tolerance, longest / 2000)
    amplitudes = np.array(vector.amplitudes)
    scale = amplitudes.max()
    pulses = amplitudes / scale * np.exp(1j * np.array(vector.phases))
    lead = REACH + 1
    at = delays / resolution + lead
    length = int((min(at[-1], longest / resolution + lead) + lead) * OVERSAMPLING)
    power = np.abs(superpose(at, pulses, length)) ** 2
    floor = max(T["noise"] * ((vector.noise or 0.0) / scale) ** 2, 1e-5)
    background, energy = _background(site, power, floor, resolution)
    background += T["sat"] * _mean(
        _mean(power, OVERSAMPLING, OVERSAMPLING), OVERSAMPLING, OVERSAMPLING
    )
    index = np.arange(length)
    white = superpose(at, pulses / np.sqrt(np.interp(at * OVERSAMPLING, index, background)), length)
    samples = np.empty(length, SAMPLE)
    samples["re"], samples["im"], samples["whitening"] = white.real, white.imag, 1 / background

    strong = np.flatnonzero(amplitudes >= 0.2 * scale)
    early = delays[[strong[0], np.argmax(amplitudes), 0]]
    if early[1] == early[0] and len(strong) > 1:
        early[1] = delays[strong[1]]
    link["anchors"], link["samples"] = early, length
    link["coherent"], link["resolution"], link["start"] = True, resolution, -lead * resolution
    link["energy"], link["trust"] = energy, T["trust"]
    link["knobs"] = T["price"], T["silent"], T["scan"], T["rho"], T["K"], T["shade"]
    link["baseline"] = free_fit(white, T["price"], 0.0) + T["margin"]
    return samples
