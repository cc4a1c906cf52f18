"""Where to put the stations: one at a time, each at the spot that most lowers the mean error."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import shapely
from scipy.stats import qmc

from mirrorfix.errors import MirrorfixError
from mirrorfix.planning.forecast import Effort, Forecast, Forecaster, Progress, StationForecast
from mirrorfix.planning.grid import sample_floor
from mirrorfix.planning.rooms import find_rooms, room_numbers
from mirrorfix.planning.signature import Setup
from mirrorfix.site import Calibration, Site, Station

# A station keeps this many metres from a wall, whose echo would else merge with the pulse. In a
# furnished room it also keeps clear of a cabinet of usual depth against that wall.
BARE_CLEARANCE, FURNISHED_CLEARANCE = 0.25, 0.6
MOST_STATIONS = 16  # The search's cost grows as the square of the number, and is minutes at this.
# So many spots are tried across the floor, and half as many along its edge. Each choice is judged
# at so many probes. Both were chosen for a search of some seconds.
_SPOTS, _PROBES = 60, 150
_ROOMS = 6  # A floor of more rooms than this gets more of both, so that each room has several.
_EFFORT = Effort(bursts=32, rivals=1500, shortlist=80)


class Cabling(NamedTuple):
    """Antennas on one radio, each within `length` of it in the plan."""

    clock: str = "radio"
    length: float = np.inf
    radio: tuple[float, float] | None = None  # or wherever suits them


def suggest(
    site: Site,
    setup: Setup,
    count: int,
    cabling: Cabling | None = None,
    progress: Progress = lambda _: None,
) -> Site:
    """The site with `count` stations in place of its own, at the height of its first."""
    if count > MOST_STATIONS:
        raise MirrorfixError(
            f"at most {MOST_STATIONS} stations can be suggested; plan a large floor wing by wing"
        )
    search, chosen = _Search(site, setup, cabling, progress), list[int]()
    turns = [0] if count == 1 else [*range(count), *range(count)]  # Each is placed, then moved.
    for done, turn in enumerate(turns, start=1):
        chosen[turn : turn + 1] = [search.best(chosen[:turn] + chosen[turn + 1 :])]
        progress((1 + done / len(turns)) / 2)
    return search.site_with(chosen)


def suggest_enough(
    site: Site,
    setup: Setup,
    target: float,
    cabling: Cabling | None = None,
    progress: Progress = lambda _: None,
) -> Site:
    """As `suggest`, with stations added until each room's median error is `target` metres or less.

    It stops short of that at MOST_STATIONS, or when one more would help none of the rooms left.
    """
    search, chosen = _Search(site, setup, cabling, progress), list[int]()
    is_short, cost = np.ones(len(search.probes), bool), np.inf
    while is_short.any() and len(chosen) < MOST_STATIONS and (not chosen or search.free(chosen)):
        spot = search.best(chosen, is_short)
        if search.cost([*chosen, spot], is_short) >= cost:
            break
        chosen.append(spot)
        found = search.forecast(chosen)
        for room in np.unique(search.rooms):
            is_in = search.rooms == room
            is_short[is_in] = found.at(is_in).quantile(0.5) > target
        cost = search.cost(chosen, is_short) if is_short.any() else 0.0
        progress(1 - float(is_short.mean()) / 2)
    return search.site_with(chosen)


class _Search:
    """The spots that a station may take, by number, and what each would hear from the probes."""

    def __init__(
        self, site: Site, setup: Setup, cabling: Cabling | None, progress: Progress
    ) -> None:
        self._site, self._cabling = site, cabling or Cabling()
        self._clock = cabling.clock if cabling else None
        rooms = find_rooms(site)
        scale = max(min(len(rooms), MOST_STATIONS) / _ROOMS, 1.0)
        self.probes = sample_floor(site, round(scale * _PROBES))[0]
        self.rooms = room_numbers(rooms, self.probes)
        clearance = FURNISHED_CLEARANCE if setup.furnished else BARE_CLEARANCE
        self._spots = _spots(site, self._cabling, clearance, round(scale * _SPOTS))
        self._forecaster, self._parts = Forecaster(site, setup, _EFFORT), []
        for spot in range(len(self._spots)):
            station = StationForecast(self._forecaster, self._station("s", spot))
            self._parts.append(station.part(self.probes))
            progress(len(self._parts) / len(self._spots) / 2)

    def forecast(self, chosen: Sequence[int]) -> Forecast:
        parts = [self._parts[spot] for spot in chosen]
        return self._forecaster.combine(self.probes, parts, [self._clock] * len(parts))

    def cost(self, chosen: Sequence[int], probes: np.ndarray | slice) -> float:
        """The mean error. A fix that is far off, or none, counts as twice the site's radius."""
        return float(np.minimum(self.forecast(chosen).misses[probes], 2 * self._site.radius).mean())

    def free(self, others: Sequence[int]) -> list[int]:
        """The spots that are not taken, and that one radio's cables reach along with the others."""
        free = [spot for spot in range(len(self._spots)) if spot not in others]
        if not free or self._cabling.radio:
            return free
        groups = [shapely.multipoints(self._spots[[*others, spot]]) for spot in free]
        is_near = shapely.minimum_bounding_radius(groups) <= self._cabling.length
        return np.compress(is_near, free).tolist()

    def best(self, others: Sequence[int], probes: np.ndarray | slice = slice(None)) -> int:
        """The spot for one more station."""
        if not (free := self.free(others)):
            raise MirrorfixError(
                "the cables do not reach enough places that are clear of the walls; "
                "give longer ones, or fewer antennas"
            )
        return min(free, key=lambda spot: self.cost([*others, spot], probes))

    def site_with(self, chosen: Sequence[int]) -> Site:
        stations = tuple(self._station(f"s{n}", spot) for n, spot in enumerate(chosen, start=1))
        gains = Calibration(self._site.calibration.gains)
        return replace(self._site, stations=stations, calibration=gains, learnt=None)

    def _station(self, name: str, spot: int) -> Station:
        height = self._site.stations[0].position[2:]
        return Station(name, (*self._spots[spot].tolist(), *height), self._clock)


def radio_place(site: Site) -> tuple[float, float]:
    """From where the longest cable to the stations is shortest."""
    points = shapely.multipoints([station.position[:2] for station in site.stations])
    middle = shapely.minimum_bounding_circle(points).union(points).centroid
    return middle.x, middle.y


def _spots(site: Site, cabling: Cabling, clearance: float, wanted: int) -> np.ndarray:
    """All over the floor that is clear of the walls, and that the cables reach."""
    floor = site.floor_area
    walls = shapely.MultiLineString([(wall.start, wall.end) for wall in site.surfaces])
    free = floor.difference(walls.buffer(min(clearance, floor.area / floor.length / 2)))
    if cabling.radio and cabling.length < np.inf:
        free &= shapely.Point(cabling.radio).buffer(cabling.length - 0.01)
    if free.is_empty:
        return np.empty((0, 2))
    # A Halton sequence, since a grid's lines may be mirror axes.
    low, high = np.reshape(free.bounds, (2, 2))
    count = min(int(wanted * np.prod(high - low) / free.area), 1000 * wanted)
    inner = low + (high - low) * qmc.Halton(2, seed=0).random(count)
    along = np.linspace(0, 1, wanted // 2, endpoint=False)
    edge = shapely.line_interpolate_point(free.boundary, along, normalized=True)
    spots = np.vstack([inner[shapely.contains_xy(free, *inner.T)], shapely.get_coordinates(edge)])
    return np.unique(spots.round(2), axis=0)
