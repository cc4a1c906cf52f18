"""A burst as the learning keeps it: its first arrivals, and what else is known of its place.

A pseudorange is an arrival time as a length: the range, plus an offset that all of the burst's
stations share. A two-way range is one whose offset is 0. Arrays have an entry for each station that
is being learnt, with NaN for those not heard.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from mirrorfix.inference.search import Posterior, Search
from mirrorfix.messages import DelayVector
from mirrorfix.timing import Timing

SPOT = 0.3  # Bursts within this many metres of pseudorange share their errors.
_KNOWN_SIGMA = 0.03  # A known place is taken to be off by this many metres.
_ECHO_WIDENING = 3.0  # Errors of places from echoes have this times their posterior's variance.
# Furniture's echoes merge with the walls', and move such a place by about this many taps more. In
# the lived-in office and workshop, any value from 0.4 to 0.8 does as well.
_UNPLANNED = 0.6


class Place(NamedTuple):
    mean: np.ndarray
    covariance: np.ndarray
    chance: float  # that the tag is there at all; 1 only for a known place


class Sighting(NamedTuple):
    """Lengths are metres."""

    lengths: np.ndarray  # the pseudoranges of straight paths, less the delay of walls on the way
    guessed: np.ndarray  # the part of that delay that is of walls with no stated thickness
    variances: np.ndarray
    clear: np.ndarray  # the chance that an arrival is the straight path, by its strength
    start: np.ndarray  # where the tag probably was
    mean: np.ndarray  # and where it was by all but these lengths
    covariance: np.ndarray
    chance: float  # that it was there; 0 if nothing else is known


class Edge(NamedTuple):
    """A vector's first arrival as a fix times it, by the response's leading edge."""

    after_ns: float  # the vector's first pulse, which may be a faint one before it
    is_strong: bool  # more like a clear path than a blocked one
    loud_ns: float  # the same for the first arrival that is nearly as loud as any


def leading_edge(search: Search, vector: DelayVector) -> Edge:
    if not search.model.tap_step(vector):
        return Edge(0.0, False, 0.0)
    link = search.model.measure([vector], [Timing()]).links[0]
    first, loud, _ = (link["early_pulses"] * 1e9 / search.site.speed).tolist()
    return Edge(first, link["faintness"] < 1, loud)


def has_moved(
    now: np.ndarray, then: np.ndarray | None, is_absolute: bool = False, spot: float = SPOT
) -> bool:
    """Whether two rows of pseudoranges are of different spots."""
    if then is None or not np.isfinite(changes := now - then).any():
        return True
    changes = changes[np.isfinite(changes)]
    return bool((np.abs(changes).max() if is_absolute else np.ptp(changes) / 2) > spot)


def known_place(search: Search, place: Sequence[float]) -> Place:
    return Place(np.array(search.finder.in_space(place)), _KNOWN_SIGMA**2 * np.eye(3), 1.0)


def first_pulse(vector: DelayVector) -> DelayVector:
    """The vector without its echoes."""
    return replace(vector, delays_ns=(0.0,), sigmas_ns=None, amplitudes=None, phases=None)


def likeliest_place(posterior: Posterior | None, least: float = 0.0) -> Place | None:
    """None unless the site explains the burst better than chance, by the `least` nats."""
    if posterior is None or not posterior.evidence > least:
        return None
    modes, radius = posterior.modes, posterior.search.site.radius
    near = np.linalg.norm(modes["mean"] - modes["mean"][0], axis=1) < radius
    chance = np.exp(modes["mass"][near] - posterior.evidence).sum()
    unplanned = (_UNPLANNED * posterior.burst.resolution) ** 2 * np.eye(3)
    covariance = _ECHO_WIDENING * modes["covariance"][0] + unplanned
    return Place(modes["mean"][0], covariance, min(float(chance), 0.99))


def sight(
    search: Search,
    vectors: Sequence[DelayVector],
    columns: Sequence[int],
    pseudoranges: np.ndarray,
    variances: np.ndarray,
    start: Place | None,
    known: Place | None,
    is_absolute: bool,
    middle: np.ndarray,
) -> Sighting:
    """`columns` says where each vector's station stands in the arrays. The vectors have no ranges.

    With no `start`, every path is taken to be straight, and the tag to be in the `middle`.
    """
    place = start.mean if start else middle
    burst = search.model.measure(vectors, [Timing()] * len(vectors))
    found, rows = search.residuals(burst, place), np.zeros((4, len(pseudoranges)))
    lengths = pseudoranges[columns] + found["first"] * (not is_absolute)
    if start:
        stations = [(*search.site.stations[i].position, 0.0)[:3] for i in found["station"]]
        through = found["length"] - np.linalg.norm(place - stations, axis=1)
        clear = np.where(np.isnan(burst.links["dominance"]), 1.0, found["clear"])
        lengths = np.where(found["is_straight"], lengths - through, np.nan)
        rows[:, columns] = lengths, found["guessed"], found["variance"], clear
    else:
        rows[0, columns], rows[2, columns] = lengths, burst.links["first_variance"]
        rows[3, columns] = 1.0
    rows[0, np.isnan(pseudoranges)] = np.nan
    other = known or Place(middle, np.eye(3), 0.0)
    return Sighting(rows[0], rows[1], rows[2] + variances, rows[3], place, *other)
