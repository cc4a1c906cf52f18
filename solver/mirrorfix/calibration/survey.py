"""The bursts from known places: checked, and grouped into spots."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from mirrorfix.errors import CalibrationError
from mirrorfix.messages import DelayVector, Point
from mirrorfix.site import Site

FEWEST_SPOTS = 4  # a wall has two unknowns; a third spot checks them, and a fourth is left out
MOST_SPOTS = 60  # more only cost time
# Places nearer than this are one spot, whose echoes and errors are alike. It is less in a room
# so small that this is over a share of its diagonal.
SPOT, _SPOT_SHARE = 0.3, 0.05
_MOST_STILL = 3  # So many bursts of a pause average its noise, and more only repeat its fading.
FARTHEST = 0.5  # metres that a wall may be from where it is drawn


class Known(NamedTuple):
    """One burst, as each station heard it, and where the tag truly was."""

    place: Point
    vectors: Sequence[DelayVector]


Spot = list[Known]


class TooFewError(CalibrationError):
    """The bursts are sound, but do not suffice to learn the room from."""


def spot_size(site: Site) -> float:
    return min(SPOT, _SPOT_SHARE * site.diagonal)


def find_spots(site: Site, bursts: Sequence[Known]) -> list[Spot]:
    """Raises CalibrationError if the places cannot support a fit."""
    apart = spot_size(site)
    spots: list[Spot] = []
    centres = np.empty((len(bursts), 2))
    for place, vectors in bursts:
        _check_place(site, place)
        if vectors := [vector for vector in vectors if len(vector.delays_ns) > 1]:
            gaps = np.linalg.norm(centres[: len(spots)] - place[:2], axis=1)
            if spots and gaps.min() < apart:
                spots[gaps.argmin()].append(Known(place, vectors))
            else:
                centres[len(spots)] = place[:2]
                spots.append([Known(place, vectors)])
    if bursts and not spots:
        raise TooFewError(
            "no burst has more than one pulse, so there is no echo to learn from; "
            "check the recordings with `mirrorfix delays`"
        )
    if len(spots) < FEWEST_SPOTS:
        found = "all at one spot" if len(spots) == 1 else f"from only {len(spots)} spots"
        raise TooFewError(
            f"the bursts are {found}; record at {FEWEST_SPOTS} or more that are "
            f"{100 * apart:.0f} cm apart, and better at 10 all over the room"
        )
    return evenly(spots, MOST_SPOTS)


def moving(site: Site, bursts: Sequence[Known]) -> list[int]:
    """The numbers of the bursts, less all but the first few of each pause, which say no more."""
    kept, pauses = [], dict[str, tuple[Point, int]]()
    for i, (place, vectors) in enumerate(bursts):
        start, count = pauses.get(vectors[0].tag, (place, 0))
        if math.dist(place, start) > spot_size(site) / 4:
            start, count = place, 0
        pauses[vectors[0].tag] = start, count + 1
        kept += [i] * (count < _MOST_STILL)
    return kept


def evenly(items: list, most: int) -> list:
    count = min(len(items), most)
    return [items[i * len(items) // count] for i in range(count)]


def _check_place(site: Site, place: Point) -> None:
    if len(place) != site.dimensions or not all(map(math.isfinite, place)):
        raise CalibrationError(f"a known place is {place}; give {site.dimensions} finite numbers")
    outside = site.floor_area.distance(shapely.Point(place[:2]))
    if site.height is not None:
        outside = max(outside, -place[2], place[2] - site.height)
    if not outside <= FARTHEST:
        raise CalibrationError(
            f"the known place {describe(place)} is {outside:.3g} m outside the plan; "
            "give places in metres, from the plan's origin and along its axes"
        )


def describe(place: Point) -> str:
    return "(" + ", ".join(f"{x:g}" for x in place) + ")"
