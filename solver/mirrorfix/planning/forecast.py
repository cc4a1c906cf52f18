"""How well a site's stations will place a tag, from one burst, at each of many places."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from mirrorfix.geometry import PathFinder
from mirrorfix.planning.bound import error_bound, position_information
from mirrorfix.planning.channel import Link, Radio, heard_order
from mirrorfix.planning.rivals import GRID_PLACES, Lookalikes
from mirrorfix.site import Site

CONFUSABLE = 0.05  # A place with a greater chance of being mistaken cannot be sure of an ok fix.
_BATCH = 256  # places at a time, whose matrices then stay in the cache

Progress = Callable[[float], None]  # is told the share that is done


class Forecast(NamedTuple):
    """Arrays by place."""

    places: np.ndarray  # [x, y, z]
    errors: np.ndarray  # the bound, in metres; infinite where blind
    confusions: np.ndarray  # the chance that a fix lands on a rival
    rivals: np.ndarray  # the likeliest of those, [x, y, z]

    @property
    def blind(self) -> np.ndarray:
        return np.isinf(self.errors)

    @property
    def confusable(self) -> np.ndarray:
        return (self.confusions > CONFUSABLE) & ~self.blind


def site_links(site: Site, radio: Radio) -> list[Link]:
    finder = PathFinder(site, max_order=heard_order(site))
    return [Link(finder, number, radio) for number in range(len(site.stations))]


def forecast(
    links: Sequence[Link],
    places: np.ndarray,
    progress: Progress = lambda _: None,
    rival_places: int = GRID_PLACES,
) -> Forecast:
    site = links[0].site
    lookalikes = Lookalikes(links, rival_places)
    parts = []
    for start in range(0, len(places), _BATCH):
        batch = places[start : start + _BATCH]
        echoes = [link.hear(batch) for link in links]
        information = [position_information(site, each, links[0].width) for each in echoes]
        parts.append(
            (error_bound(site, np.sum(information, axis=0)), *lookalikes.find(batch, echoes))
        )
        progress((start + len(batch)) / len(places))
    return Forecast(places, *map(np.concatenate, zip(*parts, strict=True)))
