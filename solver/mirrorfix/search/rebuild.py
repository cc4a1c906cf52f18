"""A delay vector's response, rebuilt and whitened for the likelihood in `response`."""

import math

import numpy as np

from mirrorfix.kernels import kernel
from mirrorfix.messages import DelayVector
from mirrorfix.search.records import ANCHORS, SAMPLE
from mirrorfix.search.response import OVERSAMPLING, REACH, pulse
from mirrorfix.site import Site

T = dict(
    band=1.0,
    noise=2.0,
    diffuse=0.15,
    decay=8.0,
    sat=0.01,
    trust=0.8,
    window=3.0,
    geo=1.78,
    null=0.0,
)


@kernel
def superpose(delays: np.ndarray, amplitudes: np.ndarray, length: int) -> np.ndarray:
    """The sum of pulses at these delays, which are in resolutions from the first sample."""
    samples = np.zeros(length, np.complex128)
    for j in range(len(delays)):
        centre = int(min(delays[j] * OVERSAMPLING, 1e9))
        reach = REACH * OVERSAMPLING
        for i in range(max(centre - reach, 0), min(centre + reach + 1, length)):
            samples[i] += amplitudes[j] * pulse(i / OVERSAMPLING - delays[j])
    return samples


def _smooth(values: np.ndarray, half: int) -> np.ndarray:
    """A moving mean over what lies within `half` samples."""
    sums = np.concatenate([[0.0], np.cumsum(values)])
    index = np.arange(len(values))
    low, high = np.maximum(index - half, 0), np.minimum(index + half + 1, len(values))
    return (sums[high] - sums[low]) / (high - low)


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
    energy = power.sum() / OVERSAMPLING
    floor = max(T["noise"] * ((vector.noise or 0.0) / scale) ** 2, 1e-5)
    onset = int(np.argmax(power > 0.03 * power.max()))
    half = int(max(T["window"] / resolution, 4) * OVERSAMPLING)
    typical = np.empty(length)
    typical[onset:] = T["geo"] * np.exp(_smooth(np.log(power[onset:] + floor / T["geo"]), half))
    typical[:onset] = typical[onset]
    cap = T["diffuse"] * energy * resolution / T["decay"]
    background = np.maximum(np.minimum(typical, cap), floor)
    background = background + T["sat"] * _smooth(_smooth(power, OVERSAMPLING), OVERSAMPLING)
    index = np.arange(length)
    white = superpose(at, pulses / np.sqrt(np.interp(at * OVERSAMPLING, index, background)), length)
    samples = np.empty(length, SAMPLE)
    samples["re"], samples["im"], samples["whitening"] = white.real, white.imag, 1 / background
    excess = np.abs(white) ** 2
    samples["crowding"] = 1 + _smooth(excess, int(max(1.0 / resolution, 2) * OVERSAMPLING))

    strong = np.flatnonzero(amplitudes >= 0.2 * scale)
    early = delays[[strong[0], np.argmax(amplitudes), 0]]
    if early[1] == early[0] and len(strong) > 1:
        early[1] = delays[strong[1]]
    link["anchors"] = early[:ANCHORS]
    link["coherent"], link["resolution"], link["start"] = True, resolution, -lead * resolution
    link["energy"], link["trust"] = energy, T["trust"]
    x = excess[:: OVERSAMPLING // 2]
    link["baseline"] = (
        0.5
        * np.logaddexp(math.log(0.9), math.log(0.1) + x - 1 - np.log(np.maximum(x, 1)) - 1).sum()
        + T["null"]
    )
    return samples
