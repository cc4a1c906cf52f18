"""The bursts from known places: checked, and grouped into spots."""

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import ArrayLike

from mirrorfix.errors import CalibrationError
from mirrorfix.messages import DelayVector, Point
from mirrorfix.site import Site, Surface, Wall

# A fit needs this many spots: a wall has two unknowns, a third spot checks them, and a fourth is
# left out.
FEWEST_SPOTS = 4
MOST_SPOTS = 60  # This is five times as many as count as independent, so more only cost time.
# Places within this many metres are one spot, since misleading echoes last that far in the traced
# rooms. In a small room the distance is this share of the diagonal.
SPOT, _SPOT_SHARE = 0.3, 0.05
_MOST_STILL = 3  # So many bursts of a pause average its noise, and more only repeat its fading.
FARTHEST = 0.5  # A wall may be this many metres from where it is drawn, or five usual errors.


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
    starts: dict[tuple[int, int], list[int]] = defaultdict(list)  # of the spots, by square
    for place, vectors in bursts:
        _check_place(site, place)
        if vectors := [vector for vector in vectors if len(vector.delays_ns) > 1]:
            x, y = (math.floor(at / apart) for at in place[:2])
            near = (i for dx, dy in product((-1, 0, 1), repeat=2) for i in starts[x + dx, y + dy])
            gaps = ((math.dist(spots[i][0].place[:2], place[:2]), i) for i in near)
            gap, nearest = min(gaps, default=(math.inf, 0))
            if gap < apart:
                spots[nearest].append(Known(place, vectors))
            else:
                starts[x, y].append(len(spots))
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


def is_walled_off(
    walls: Sequence[Wall | Surface], starts: ArrayLike, ends: ArrayLike
) -> np.ndarray:
    """Whether one of the walls crosses the line from each start [x, y] to its end."""
    lines = shapely.linestrings(np.stack(np.broadcast_arrays(starts, ends), axis=1))
    tree = shapely.STRtree([shapely.LineString((wall.start, wall.end)) for wall in walls])
    return np.isin(np.arange(len(lines)), tree.query(lines, "crosses")[0])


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
