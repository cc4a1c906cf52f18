"""Where to put the stations: one at a time, each at the spot that most lowers the mean error."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from mirrorfix.planning.bound import error_bound, position_information
from mirrorfix.planning.channel import Link, Radio
from mirrorfix.planning.forecast import Progress, forecast, site_links
from mirrorfix.planning.grid import sample_floor, spacing
from mirrorfix.site import Site, Station

CLEARANCE = 0.25  # metres between a station and a wall, whose echo would else merge with its pulse
_SPOTS = 90  # tried across the floor, and a third as many along the walls
_PROBES = 250  # places at which each choice is judged
_RIVAL_PLACES = 1000
_JUDGED = 100  # full forecasts for one station; with more, each costs more and fewer are made
_NUDGES = [(1, 0), (-1, 0), (0, 1), (0, -1)]


class _Spot(NamedTuple):
    position: tuple[float, ...]
    link: Link
    information: np.ndarray  # at the probes


def suggest(site: Site, radio: Radio, count: int, progress: Progress = lambda _: None) -> Site:
    """The site with `count` stations in place of its own, at the height of its first."""
    search = _Search(site, radio)
    positions = search.positions()
    turns = [0] if count == 1 else [*range(count), *range(count)]  # Each is placed, then moved.
    spots: list[_Spot] = []
    for position in positions:
        spots.append(search.spot(position))
        progress(len(spots) / len(positions) / (len(turns) + 1))
    chosen: list[_Spot] = []
    for done, turn in enumerate(turns, start=2):
        others = chosen[:turn] + chosen[turn + 1 :]
        judged = max(1, _JUDGED // (count * len(turns)))
        finalists = search.shortlist(others, spots, judged) + chosen[turn : turn + 1]
        chosen[turn : turn + 1] = [search.best(others, finalists, nudge=done > count)]
        progress(done / (len(turns) + 1))
    stations = (Station(f"s{i + 1}", spot.position) for i, spot in enumerate(chosen))
    return dataclasses.replace(site, stations=tuple(stations))


class _Search:
    def __init__(self, site: Site, radio: Radio) -> None:
        self._site, self._radio = site, radio
        self._probes, _ = sample_floor(site, _PROBES)
        self._miss = 2 * site.radius  # What a blind place, or a fix at a rival, is taken to cost.
        floor = site.floor_area
        walls = shapely.MultiLineString([(wall.start, wall.end) for wall in site.surfaces])
        self._free = floor.difference(walls.buffer(min(CLEARANCE, floor.area / floor.length / 2)))

    def positions(self) -> list[np.ndarray]:
        """Spots all over the floor. They are jittered, since a grid's lines may be mirror axes."""
        grid, step = sample_floor(self._site, _SPOTS)
        jitter = np.random.default_rng(0).uniform(-step / 3, step / 3, (len(grid), 2))
        along = np.linspace(0, 1, _SPOTS // 3, endpoint=False)
        edge = shapely.line_interpolate_point(self._free.boundary, along, normalized=True)
        return [*(grid[:, :2] + jitter), *shapely.get_coordinates(edge)]

    def spot(self, near: np.ndarray) -> _Spot:
        """A station at the nearest point that is clear of the walls."""
        x, y = shapely.shortest_line(self._free, shapely.Point(near)).coords[0]
        position = (round(x, 2), round(y, 2), *self._site.stations[0].position[2:])
        alone = dataclasses.replace(self._site, stations=(Station("s", position),))
        (link,) = site_links(alone, self._radio)
        information = position_information(alone, link.hear(self._probes), link.width)
        return _Spot(position, link, information)

    def shortlist(self, others: Sequence[_Spot], spots: Sequence[_Spot], count: int) -> list[_Spot]:
        """The best to join `others` by the bound alone, which is quick since information adds."""
        known = sum(other.information for other in others)
        taken = {other.position for other in others}

        def cost(spot: _Spot) -> float:
            errors = error_bound(self._site, known + spot.information)
            return float(np.minimum(errors, self._miss).mean())

        return sorted((spot for spot in spots if spot.position not in taken), key=cost)[:count]

    def best(self, others: Sequence[_Spot], spots: Sequence[_Spot], nudge: bool) -> _Spot:
        """The best to join `others` with rivals counted too, perhaps moved to a better nearby."""
        if len(spots) == 1:
            return spots[0]
        costs = [self._cost([*others, spot]) for spot in spots]
        least, best = min(costs), spots[int(np.argmin(costs))]
        step = spacing(self._site, _SPOTS)
        for shrink in (2, 2, 4, 8)[len(others) :] if nudge else ():
            for direction in _NUDGES:
                spot = self.spot(np.add(best.position[:2], np.multiply(direction, step / shrink)))
                if (cost := self._cost([*others, spot])) < least:
                    least, best = cost, spot
        return best

    def _cost(self, spots: Sequence[_Spot]) -> float:
        links = [spot.link for spot in spots]
        _, errors, confusions, _ = forecast(links, self._probes, rival_places=_RIVAL_PLACES)
        errors = np.minimum(errors, self._miss)
        return float(np.mean(errors + confusions * (self._miss - errors)))
