"""What one burst shows of a fix's worth, as plain numbers."""

import math
from typing import Literal, NamedTuple

import numpy as np

from mirrorfix.inference.estimate import Estimate
from mirrorfix.inference.search import Posterior
from mirrorfix.measurements.records import Measurements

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
    novelty: float
    is_forecast: bool
    radius: float
    unsurveyed: float = 0.0  # the share of the floor that a survey did not come near

    @property
    def spread(self) -> np.ndarray:
        """The covariance, allowing for stations' errors being alike where there are many."""
        return self.covariance * max(self.checks / _INDEPENDENT, 1.0)


def observe(posterior: Posterior, estimate: Estimate) -> Observation:
    burst, site, explanation = posterior.burst, posterior.search.site, estimate.explanation
    chances, covariance = estimate.places["probability"].tolist(), estimate.places["covariance"][0]
    if explanation and estimate.velocity:
        covariance = covariance + _lasting(covariance, explanation.residuals, site.free_axes)
    rows = burst.links[["weight", "resolution", "taps"]].tolist()
    agreement = explanation.agreement if explanation else {}
    return Observation(
        _basis(burst),
        min(chances[0], 1.0),
        sum(chances[1:]),
        estimate.unexplained,
        covariance,
        posterior.evidence,
        explanation.echoes if explanation else 0.0,
        agreement,
        float(explanation.residuals["bare"].sum()) / len(rows) if explanation else 0.0,
        sum(weight for weight, _, _ in rows),
        burst.checks,
        sum(w * site.diagonal / math.hypot(step, 2 * site.tolerance) for w, step, n in rows if n),
        estimate.novelty,
        explanation is None,
        site.radius,
        posterior.search.unsurveyed,
    )


def _basis(burst: Measurements) -> Basis:
    if not burst.taps.size:
        return "lists" if burst.pulses.shape[1] > 1 and burst.redundancy <= 0 else "arrivals"
    if burst.redundancy > 0:
        return "arrivals and echoes"
    return "survey" if burst.links["is_learnt"].any() else "echoes"


def _lasting(covariance: np.ndarray, residuals: np.ndarray, axes: int) -> np.ndarray:
    """The covariance of errors that a track cannot average away.

    A body, an antenna's pattern and a station's bias hold a first arrival up for seconds on end. So
    one burst's first arrivals say how far off the whole track may be.
    """
    variances = residuals["variance"] + residuals["scatter"]
    with np.errstate(all="ignore"):
        weights = np.nan_to_num(1 / (variances + residuals["miss"] ** 2 / 4), posinf=0.0)
    weights *= np.isfinite(residuals["length"])
    slopes, clocks = residuals["slope"][:, :axes], residuals["clock"]
    shared = ((clocks[:, None] == clocks) & (clocks >= 0)) * weights
    slopes = slopes - shared @ slopes / (shared.sum(axis=1, keepdims=True) + 1e-30)
    own, lasting = _MOST_LASTING * covariance[:axes, :axes], np.zeros((3, 3))
    lasting[:axes, :axes] = np.linalg.solve(np.eye(axes) + own @ (weights * slopes.T) @ slopes, own)
    return lasting
