"""What one burst shows of a fix's worth, as plain numbers."""

import math
from typing import Literal, NamedTuple

import numpy as np

from mirrorfix.inference.estimate import Estimate
from mirrorfix.inference.search import Posterior
from mirrorfix.measurements.records import Measurements
from mirrorfix.numerics.algebra import invert
from mirrorfix.numerics.kernels import brief, inner

# What a fix mainly rests on. Each has its own row of the rule.
Basis = Literal[
    "lists",
    "arrivals",
    "arrivals and echoes",
    "echoes",
    "bare echoes",
    "bare sharp echoes",
    "bare arrivals and echoes",
    "survey",
]

# Where first arrivals say little, the errors that last are at most this many times a track's own.
_MOST_LASTING = 4.0
_FIXED_VARIANCE = 1e-14  # A known height has this variance, so that the covariance has an inverse.
_USUAL_CELLS = 30.0  # A pulse of 500 MHz resolves this many cells across a room of 15 m.
_INDEPENDENT = 6.0  # More stations than this add little, as the measured Ghent set shows.


class Observation(NamedTuple):
    """Likelihood ratios are in nats, over "no place fits"."""

    basis: Basis
    mass: float  # of the posterior, within the site's radius of the fix
    rivals: float  # and at other places
    unexplained: float  # the chance that no place fits, by the likelihoods alone
    covariance: np.ndarray  # of the place, with the errors that last
    evidence: float  # the likelihood ratio of the site as a whole
    echoes: float  # and of the plan's echoes at the fix
    agreement: dict[int, tuple[float, float]]  # by station: the map's there, and what is its due
    bare: float  # and of a bare room over a cluttered one, for each link
    links: float  # An array counts as one.
    checks: float  # how many ranges and time differences the first arrivals give
    cells: float  # how many resolution cells of the site's diagonal the links have in all
    independence: float
    is_forecast: bool
    radius: float
    unsurveyed: float = 0.0  # the share of the floor that a survey did not come near
    clear: float = 0.0  # the mean chance, by their strength, that first arrivals are planned paths
    on_time: float = 0.0  # the share of them that come when their paths are due

    @property
    def extra_cells(self) -> float:
        """Those beyond what a usual pulse resolves. They count only where no first arrivals do."""
        return max(self.cells - _USUAL_CELLS * self.links, 0.0) * (not self.checks)

    @property
    def is_sharp(self) -> bool:
        """Whether the pulses resolve twice the usual, and so can tell furniture from walls."""
        return self.extra_cells > _USUAL_CELLS

    @property
    def understatement(self) -> float:
        """The covariance is this many times too small, as many stations' errors are alike."""
        return max(self.checks / _INDEPENDENT, 1.0)


def observe(posterior: Posterior, estimate: Estimate) -> Observation:
    burst, site, explanation = posterior.burst, posterior.search.site, estimate.explanation
    chances, covariance = estimate.places["probability"].tolist(), estimate.places["covariance"][0]
    if explanation and estimate.velocity:
        covariance = _with_lasting(covariance, explanation.residuals)
    links, cells = _links_and_cells(burst.links, posterior.region.diagonal, 2.0 * site.tolerance)
    bare, clear, on_time = _means(explanation.residuals) if explanation else (0.0, 0.0, 0.0)
    return Observation(
        _basis(burst),
        min(chances[0], 1.0),
        sum(chances[1:]),
        estimate.unexplained,
        covariance,
        posterior.evidence,
        explanation.echoes if explanation else 0.0,
        explanation.agreement if explanation else {},
        bare,
        links,
        burst.checks,
        cells,
        estimate.independence,
        explanation is None,
        site.radius,
        posterior.region.unsurveyed,
        clear,
        on_time,
    )


@brief
def _links_and_cells(links: np.ndarray, diagonal: float, blur: float) -> tuple[float, float]:
    count = cells = 0.0
    for i in range(len(links)):
        count += links[i].weight
        if links[i].taps:
            cells += links[i].weight * diagonal / math.hypot(links[i].resolution, blur)
    return count, cells


@brief
def _means(residuals: np.ndarray) -> tuple[float, float, float]:
    """How bare the links are, how clear, and how much on time. One with no path is none of them."""
    bare = clear = on_time = 0.0
    for i in range(len(residuals)):
        each = residuals[i]
        if math.isfinite(each.length):
            bare, clear = bare + each.bare, clear + each.clear
            on_time += 1 / (1 + each.miss**2 / (4 * (each.variance + each.scatter)))
    return bare / len(residuals), clear / len(residuals), on_time / len(residuals)


def _basis(burst: Measurements) -> Basis:
    if not burst.taps.size:
        return "lists" if burst.pulses.shape[1] > 1 and burst.redundancy <= 0 else "arrivals"
    if burst.redundancy > 0:
        return "arrivals and echoes"
    return "survey" if burst.links["is_learnt"].any() else "echoes"


@brief
def _with_lasting(covariance: np.ndarray, residuals: np.ndarray) -> np.ndarray:
    """A track's covariance, plus that of the errors that it cannot average away.

    A body, an antenna's pattern and a station's bias hold a first arrival up for seconds on end. So
    one burst's first arrivals say how far off the whole track may be.
    """
    weights, lasting = np.zeros(len(residuals)), np.empty((3, 3))
    for i in range(len(residuals)):
        each = residuals[i]
        variance = each.variance + each.scatter + each.miss**2 / 4
        weights[i] = 1 / variance if math.isfinite(each.length) and variance > 0 else 0.0
    for a in range(3):
        for b in range(3):
            lasting[a, b] = _MOST_LASTING * covariance[a, b] + _FIXED_VARIANCE * (a == b)
    invert(lasting, lasting)
    slope = np.empty(3)
    for i in range(len(residuals)):
        _less_offset(residuals, weights, i, slope)
        for a in range(3):
            for b in range(3):
                lasting[a, b] += weights[i] * slope[a] * slope[b]
    invert(lasting, lasting)
    return covariance + lasting


@inner
def _less_offset(residuals: np.ndarray, weights: np.ndarray, i: int, out: np.ndarray) -> None:
    """The slope of a link's path, less the part of it that its clock's offset would take up."""
    clock = residuals[i].clock
    for axis in range(3):
        total, shared = 1e-30, 0.0
        for j in range(len(residuals)):
            if clock >= 0 and residuals[j].clock == clock:
                total, shared = total + weights[j], shared + weights[j] * residuals[j].slope[axis]
        out[axis] = residuals[i].slope[axis] - shared / total
