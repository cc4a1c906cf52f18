"""How well a site's stations will place a tag, from one burst, at each of many places.

Near the place, a fix scatters as the Cramér-Rao bound says. Whether it lands near is found by
adding noise to the place's signature, and seeking the nearest signature on a grid of rivals.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from mirrorfix.measurements.model import BOARDS
from mirrorfix.planning.grid import unknowns, volume_grid
from mirrorfix.planning.signature import Link, Setup
from mirrorfix.site import Site, Station

CONFUSABLE = 0.05  # A place with a greater chance of being mistaken cannot be sure of an ok fix.
_BATCH = 256  # This many places are forecast at a time, so that their tables stay in the cache.
_STILL = np.zeros(3)

Progress = Callable[[float], None]  # is told the share that is done


class Effort(NamedTuple):
    """These trade time for smoothness, and were chosen so that a room takes a few seconds."""

    bursts: int = 64  # This many noisy bursts are drawn at each place.
    rivals: int = 8000  # The grid of rivals has at most this many places.
    shortlist: int = 300  # A burst is matched with this many of them, the most alike.


class Forecast(NamedTuple):
    """Arrays by place."""

    places: np.ndarray  # [x, y, z]
    misses: np.ndarray  # and by burst: its error in metres; infinite where blind
    confusions: np.ndarray  # the chance that a fix lands beyond the site's radius
    rivals: np.ndarray  # the place there that sounds most alike, [x, y, z]

    @property
    def errors(self) -> np.ndarray:
        """The median of each place's."""
        return np.quantile(self.misses, 0.5, axis=1, method="higher")

    @property
    def blind(self) -> np.ndarray:
        return np.isinf(self.misses[:, 0])

    @property
    def confusable(self) -> np.ndarray:
        return (self.confusions > CONFUSABLE) & ~self.blind

    def at(self, chosen: np.ndarray) -> "Forecast":
        """For the places that this mask marks."""
        return Forecast(*(column[chosen] for column in self))

    def quantile(self, share: float) -> float:
        """Of the errors of all bursts over the floor."""
        return float(np.quantile(self.misses, share, method="higher"))


class Part(NamedTuple):
    """One station's part in a forecast. The stations' parts add up."""

    information: np.ndarray  # by place: Fisher's, from the echoes
    slopes: np.ndarray  # by place: the gradient of the first path's length
    weight: np.ndarray  # by place: the information on that length
    delays: np.ndarray  # by place: how many more there are
    distances: np.ndarray  # by place and rival: between the signatures, squared
    first_lags: np.ndarray  # by place and rival: of the rival's first path
    coarse_weight: np.ndarray  # by place: the information on that, from a cell of the grid
    noise_terms: np.ndarray  # by rival and burst: the product of its signature and the noise


class StationForecast:
    """One station, with what it hears from the rivals."""

    def __init__(self, forecaster: "Forecaster", station: Station) -> None:
        self._link = Link(forecaster.site, station, forecaster.setup)
        self._cell, self._axes = forecaster.cell, np.eye(3)[: unknowns(forecaster.site)]
        self._rivals = self._link.signature(forecaster.rivals, _STILL, self._cell)
        self._echoes = self._rivals.echoes.astype("f4")
        noise = self._link.rng.standard_normal((len(self._echoes.T), forecaster.effort.bursts))
        self._noise_terms = self._echoes @ noise.astype("f4")

    def part(self, places: np.ndarray) -> Part:
        link, theirs, nudge = self._link, self._echoes, self._link.resolution / 10
        here, coarse = link.signature(places, _STILL), link.signature(places, _STILL, self._cell)
        near = [link.signature(places, nudge * axis) for axis in self._axes]
        jacobian = np.stack([each.echoes - here.echoes for each in near], axis=1) / nudge
        jacobian *= here.sharpness[:, None]
        ours = coarse.echoes.astype("f4")
        return Part(
            jacobian @ jacobian.transpose(0, 2, 1),
            np.stack([each.first - here.first for each in near], axis=1) / nudge,
            here.weight,
            here.delays,
            (ours**2).sum(axis=1)[:, None] + (theirs**2).sum(axis=1) - 2 * ours @ theirs.T,
            self._rivals.first.astype("f4") - coarse.first.astype("f4")[:, None],
            coarse.weight.astype("f4"),
            self._noise_terms,
        )


class Forecaster:
    """Holds what does not depend on the stations."""

    def __init__(self, site: Site, setup: Setup, effort: Effort | None = None) -> None:
        self.site, self.setup, self.effort = site, setup, effort or Effort()
        wanted = site.floor_area.area * (4 * setup.bandwidth_hz / site.speed) ** 2
        count = np.clip(wanted, self.effort.rivals // 4, self.effort.rivals)
        self.rivals, self.cell = volume_grid(site, int(count))

    def combine(
        self, places: np.ndarray, parts: Sequence[Part], clocks: Sequence[str | None]
    ) -> Forecast:
        """Stations that name the same clock share one unknown offset."""
        site, rng, rows = self.site, np.random.default_rng(0), np.arange(len(places))[:, None]
        information = np.sum([part.information for part in parts], axis=0)
        distances, lags = np.sum([part.distances for part in parts], axis=0), []
        delays = np.sum([part.delays for part in parts], axis=0)
        for part in parts if self.setup.ranges else ():
            delays += part.weight > 0
            slopes = part.slopes * np.sqrt(_ranged(part.weight))[:, None]
            information += slopes[:, :, None] * slopes[:, None, :]
            lags.append(part.first_lags * np.sqrt(_ranged(part.coarse_weight))[:, None])
        for clock in dict.fromkeys(filter(None, clocks)):
            own = [part for part, name in zip(parts, clocks, strict=True) if name == clock]
            delays += np.maximum(np.sum([part.weight > 0 for part in own], axis=0) - 1, 0)
            for slopes in _differences([p.slopes for p in own], [p.weight for p in own]):
                information += slopes[:, :, None] * slopes[:, None, :]
            lags += _differences([p.first_lags for p in own], [p.coarse_weight for p in own])
        distances = distances + sum(lag * lag for lag in lags)

        length = min(self.effort.shortlist, len(self.rivals))
        short = np.argpartition(distances, length - 1, axis=1)[:, :length]
        noise_terms = np.sum([part.noise_terms for part in parts], axis=0)[short]
        if lags:
            noise = rng.standard_normal((len(lags), self.effort.bursts), "f4")
            noise_terms += np.stack([lag[rows, short] for lag in lags], axis=2) @ noise
        distances = distances[rows, short]
        away = np.linalg.norm(self.rivals[short] - places[:, None], axis=2)
        misses = away[rows, np.argmax(noise_terms - distances[:, :, None] / 2, axis=1)]
        reach = max(site.radius, self.cell)
        rivals = short[rows[:, 0], np.where(away > reach, distances, np.inf).argmin(axis=1)]

        variances = 1 / np.maximum(np.linalg.eigvalsh(information), 1e-30)
        near = np.sqrt(variances @ rng.standard_normal((unknowns(site), self.effort.bursts)) ** 2)
        astray = misses > reach
        misses = np.where(astray, misses, np.minimum(near, reach))
        misses[(delays < unknowns(site)) | (variances.sum(axis=1) > site.diagonal**2)] = np.inf
        return Forecast(places, misses.astype("f4"), astray.mean(axis=1), self.rivals[rivals])


def _ranged(weights: np.ndarray) -> np.ndarray:
    """The information in a board's two-way range, from that in the first arrival's own time."""
    return weights / (1 + weights * BOARDS.scatter**2)


def _differences(values: Sequence[np.ndarray], weights: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Each station's values less their weighted mean, which the offset takes up, in deviations."""
    pairs = [(value, weight[:, None]) for value, weight in zip(values, weights, strict=True)]
    mean = sum(value * weight for value, weight in pairs) / (sum(w for _, w in pairs) + 1e-12)
    return [(value - mean) * np.sqrt(weight) for value, weight in pairs]


def forecast(
    site: Site, setup: Setup, places: np.ndarray, progress: Progress = lambda _: None
) -> Forecast:
    """At places [x, y, z]. The delays of cables are taken to be known by then."""
    forecaster, batches = Forecaster(site, setup), []
    stations = [StationForecast(forecaster, station) for station in site.stations]
    for start in range(0, len(places), _BATCH):
        batch = np.ascontiguousarray(places[start : start + _BATCH])
        parts = [station.part(batch) for station in stations]
        batches.append(forecaster.combine(batch, parts, [s.clock for s in site.stations]))
        progress((start + len(batch)) / len(places))
    return Forecast(*map(np.concatenate, zip(*batches, strict=True)))
