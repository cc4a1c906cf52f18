"""From weighted cells to a few Gaussians: the peaks of a posterior."""

import math

import numpy as np

from mirrorfix.geometry.space import Space, free_axes
from mirrorfix.numerics.algebra import difference, norm, ranking
from mirrorfix.numerics.kernels import Record, inner, kernel, record

MAX_PEAKS = 40
_NEGLIGIBLE = 14.0  # A cell this many nats under the densest is in no peak.
_REACH = 5.0  # A peak reaches this many times its top cell's size, which is about its deviation.

# `mass` is the log of the likelihood ratio's integral, and `top` is the densest cell.
PEAK = record(mean=("f8", 3), covariance=("f8", (3, 3)), mass="f8", top="i8")


@kernel
def label(cells: np.ndarray, densities: np.ndarray, widest: float) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's peak, or -1; and each peak's top cell. `densities` are logarithms.

    Going down from the densest, a cell joins the first peak within reach or else starts one.
    """
    labels, tops, count = np.full(len(cells), -1), np.empty(MAX_PEAKS, np.int64), 0
    order = ranking(densities)
    for i in order:
        if not densities[i] > densities[order[0]] - _NEGLIGIBLE:
            break
        for peak in range(count):
            top = cells[tops[peak]]
            reach = min(_REACH * top.size, widest) + (cells[i].size - top.size) / 2
            if norm(difference(cells[i].place, top.place)) < reach:
                labels[i] = peak
                break
        if labels[i] < 0 and count < MAX_PEAKS:
            labels[i], tops[count] = count, i
            count += 1
    return labels, tops[:count]


@inner
def add_cell(peak: Record, place: np.ndarray, size: float, weight: float, free: int) -> None:
    """Update the moments of a peak whose `mass` is, for now, a plain sum."""
    peak.mass += weight
    share, away = weight / peak.mass, difference(place, peak.mean)
    for a in range(3):
        peak.mean[a] += share * away[a]
        for b in range(3):
            spread = (1 - share) * away[a] * away[b] + (a == b < free) * size * size / 12
            peak.covariance[a, b] += share * (spread - peak.covariance[a, b])


@kernel
def site_evidence(cells: np.ndarray, space: Space) -> float:
    """The log likelihood ratio of the whole site, under a flat prior."""
    top, total = -math.inf, 0.0
    for i in range(len(cells)):
        top = max(top, cells[i].fit)
    for i in range(len(cells)):
        total += math.exp(cells[i].fit - top) * cells[i].size ** free_axes(space)
    return top + math.log(total / space.volume)


@kernel
def find_peaks(cells: np.ndarray, space: Space, widest: float) -> np.ndarray:
    """The peaks under a flat prior."""
    free, fits, top = free_axes(space), np.empty(len(cells)), -math.inf
    for i in range(len(cells)):
        fits[i], top = cells[i].fit, max(top, cells[i].fit)
    labels, tops = label(cells, fits, widest)
    peaks = np.zeros(len(tops), PEAK)
    for i in range(len(cells)):
        weight = math.exp(fits[i] - top) * cells[i].size ** free / space.volume
        if labels[i] >= 0:
            add_cell(peaks[labels[i]], cells[i].place, cells[i].size, weight, free)
    for i in range(len(peaks)):
        peaks[i].mass, peaks[i].top = top + math.log(peaks[i].mass), tops[i]
    return peaks
