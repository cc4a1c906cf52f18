"""A tag's likeliest places, before anything is said of how far to trust them."""

import math
from typing import NamedTuple

import numpy as np

from mirrorfix.inference.gather import gather
from mirrorfix.inference.search import Explanation, Posterior
from mirrorfix.messages import Point


class Estimate(NamedTuple):
    places: np.ndarray  # PLACE records, best first, if the tag is in the plan at all
    unexplained: float  # the chance that it is not
    explanation: Explanation | None  # of the burst, by the best place; None if that is a forecast
    velocity: Point | None = None  # None unless it is of a track
    independence: float = (
        1.0  # the share of the burst's errors that the track's last one did not have
    )


def estimate_alone(posterior: Posterior) -> Estimate | None:
    """From a search of the whole site, with nothing else known. None if no place has any path."""
    modes, search = posterior.modes, posterior.search
    if not len(modes):
        return None
    null = math.log(search.parameters.none_fits / (1 - search.parameters.none_fits))
    weights, radius = np.exp(modes["mass"] - posterior.evidence), float(search.site.radius)
    places = gather(modes["mean"].copy(), modes["covariance"].copy(), weights, radius)
    explanation = posterior.explain(int(modes["top"][places["leader"][0]]))
    return Estimate(places, math.exp(null - np.logaddexp(posterior.evidence, null)), explanation)
