"""Groups of nearby stations. A joint fit costs the cube of its stations, so each group has one."""

from collections.abc import Iterable, Sequence

import numpy as np

from mirrorfix.numerics.algebra import distances
from mirrorfix.site import Site

MOST_STATIONS = 32  # A joint fit of this many stations takes some tens of milliseconds.


def neighbourhoods(site: Site, members: Iterable[int]) -> list[list[int]]:
    """The stations with these numbers, halved across their longer side until each part is small."""
    members = sorted(members)
    if len(members) <= MOST_STATIONS:
        return [members]
    places = _places(site, members)
    order = np.argsort(places[:, np.ptp(places, axis=0).argmax()], kind="stable")
    halves = np.array_split(np.array(members)[order], 2)
    return [part for half in halves for part in neighbourhoods(site, half.tolist())]


def nearest(
    site: Site, members: Sequence[int], places: Sequence[Sequence[float]], count: int
) -> list[int]:
    """So many of the members: those that are nearest to any of the places, in rising number."""
    apart = distances(_places(site, members), [place[:2] for place in places]).min(axis=1)
    return sorted(members[i] for i in np.argsort(apart, kind="stable")[:count])


def _places(site: Site, members: Sequence[int]) -> np.ndarray:
    return np.array([site.stations[i].position[:2] for i in members]).reshape(-1, 2)
