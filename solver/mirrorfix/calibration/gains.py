"""How well each surface echoes. Surfaces of one name share a gain."""

import math

import numpy as np

from mirrorfix.calibration.curves import Curves, centred_grid
from mirrorfix.materials import reflection_gain
from mirrorfix.site import Site

GRID = centred_grid(0.35, 3.5)  # changes in the log of a path's gain
SPREAD = 0.6  # of a gain's log about its material's: from wood to metal is two of these each way
DEAD = 0.1  # the chance, before any data, that a surface gives no echo
# An absorber is tried with this gain, and is this likely to have it.
_ABSORBER_GAIN, _ABSORBER_ECHOES = 0.25, 0.002
_LEVEL_SPREAD = 3.0  # of a link's log amplitude about its last value: nearly free
_STRONGEST = 1.5  # above 1 where an antenna favours the surface's direction


class Gains:
    def __init__(self, site: Site) -> None:
        materials = [(surface.name, surface.material) for surface in site.surfaces]
        materials += [("floor", site.floor), ("ceiling", site.ceiling)]
        stated = {name: reflection_gain(material) for name, material in materials}
        self.names = list(stated)
        numbers = {name: number for number, name in enumerate(self.names)}
        self._named = np.array([numbers[name] for name, _ in materials])
        gains = np.array(list(stated.values()))
        self.dead = gains == 0
        self.tested = np.zeros(len(gains), bool)  # whether a known place could have heard it
        self._prior = np.log(np.where(self.dead, _ABSORBER_GAIN, gains))
        echoes = np.where(self.dead, _ABSORBER_ECHOES, 1 - DEAD)
        self._odds = np.log(echoes / (1 - echoes))
        self._changes = np.zeros(len(gains))  # of the logs, supposing that each surface echoes

    @property
    def values(self) -> np.ndarray:
        return np.minimum(np.exp(self._prior + self._changes), _STRONGEST) * ~self.dead

    def of(self, bounces: np.ndarray) -> np.ndarray:
        """The gain of each path."""
        return self.if_alive(bounces) * (bounces @ self.dead[self._named] == 0)

    def if_alive(self, bounces: np.ndarray) -> np.ndarray:
        return np.exp(bounces @ (self._prior + self._changes)[self._named])

    def learn(self, curves: Curves, bounces: np.ndarray, levels: np.ndarray) -> np.ndarray:
        """Fit to curves over GRID about `if_alive`. Gives the change in each link's log amplitude.

        `levels` marks, by path and link, the links whose strength is unknown.
        """
        counts = np.zeros((len(bounces), len(self.names)))
        np.add.at(counts.T, self._named, bounces.T)
        self.tested = counts.any(axis=0)
        used = np.flatnonzero(self.tested)
        design = np.hstack([counts[:, used], levels])
        here = np.append(self._changes[used], np.zeros(levels.shape[1]))
        spreads = np.repeat([SPREAD, _LEVEL_SPREAD], [len(used), levels.shape[1]])

        found, trials = here.copy(), np.linspace(-4 * SPREAD, 2 * SPREAD, 25)
        for column, name in enumerate(used):
            rest = self.dead & (np.arange(len(self.names)) != name)
            rows = np.flatnonzero((counts[:, name] > 0) & (counts @ rest == 0))
            at = design[rows] @ (found - here) + np.outer(
                trials - found[column], counts[rows, name]
            )
            posterior = curves.only(rows).total(at) - 0.5 * (trials / SPREAD) ** 2
            found[column] = trials[posterior.argmax()]
            # A path with no gain has a log ratio of 0, so this is the evidence for an echo.
            width = (trials[1] - trials[0]) / (SPREAD * math.sqrt(2 * math.pi))
            self.dead[name] = np.logaddexp.reduce(posterior) + math.log(width) < -self._odds[name]
        live = np.flatnonzero(counts @ self.dead == 0)
        best = curves.only(live).ascend(design[live], found, here, spreads**-2.0, 0.5)
        self._changes[used] = np.where(self.dead[used], found[: len(used)], best[: len(used)])
        return best[len(used) :]
