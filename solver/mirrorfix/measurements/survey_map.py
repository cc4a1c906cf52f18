"""The likelihood of responses under what a survey has learnt.

A response is compared from its own first arrival on, so this needs no offset, and the links' log
likelihood ratios add up to one raster over the floor. It is 0 where the survey did not go.
"""

import math
from typing import NamedTuple

import numpy as np

from mirrorfix.channel.echo_map import BANDS, LEAD_BINS, TILE, EchoMap, Tiles
from mirrorfix.channel.parameters import Parameters
from mirrorfix.channel.pulse import add_bell
from mirrorfix.numerics.kernels import inner, kernel, record
from mirrorfix.site import Site

# These two are fitted on the lived-in rooms.
TAIL = 60.0  # Student's law for a whole response has this many degrees of freedom.
SCALE_SIGMA = 0.4  # The learnt echoes come this much stronger or weaker, as a share.
_MOST_SAMPLES = 6  # A cell is averaged over at most this many nodes along each side.

# Where the nodes are. What was learnt holds within about `depth` of the survey's `height`.
FRAME = record(x="f8", y="f8", spacing="f8", height="f8", depth="f8")


class Raster(NamedTuple):
    values: np.ndarray  # by row and column of nodes
    frame: np.ndarray


NO_RASTER = Raster(np.zeros((0, 0), np.float32), np.zeros(1, FRAME))


@kernel
def binned(delays: np.ndarray, pulses: np.ndarray, width: float, bins: int) -> np.ndarray:
    """A response's amplitude in each bin, at an energy of 1. Delays and `width` are in bins."""
    response = np.zeros(bins, np.complex128)
    for j in range(len(delays)):
        add_bell(response, delays[j] + LEAD_BINS, width, pulses[j])
    amplitudes = np.abs(response)
    return amplitudes / math.sqrt((amplitudes**2).sum() / (width * math.sqrt(math.pi)) + 1e-30)


class MapLikelihood:
    """Makes the raster of a burst, from the features of its responses by station."""

    def __init__(self, site: Site, maps: dict[int, EchoMap], p: Parameters) -> None:
        assert site.learnt
        self._maps, self._p = maps, p
        self._exponent = site.learnt.confidence.trust
        self._lattice = next(iter(maps.values())).lattice
        heights = np.concatenate([each.places[:, 2] for each in site.learnt.stations.values()])
        depth = math.hypot(heights.std(), 2 * site.learnt.bin)
        is_free = site.free_axes == 3
        frame = (*self._lattice.origin, self._lattice.spacing, heights.mean(), depth * is_free)
        self._frame = np.array([frame], FRAME)

    def rasterise(
        self, features: dict[int, np.ndarray], near: np.ndarray | None = None, weight: float = 1.0
    ) -> Raster:
        """Everywhere, or only `near` some places: rows of x, y and how far."""
        raster = Raster(np.zeros(self._lattice.shape, np.float32), self._frame)
        near = np.array([[0.0, 0.0, math.inf]]) if near is None else near
        floor, exponent = math.log(self._p.stray), weight * self._exponent
        for station, each in features.items():
            _rasterise(
                self._maps[station].tiles, each, _powers(each), near, exponent, floor, raster
            )
        return raster

    def agreement(
        self, features: dict[int, np.ndarray], x: float, y: float
    ) -> dict[int, tuple[float, float]]:
        """By station: a response's log likelihood ratio at a place, and what that should be.

        While the room is as it was learnt, the two are about equal in the long run.
        """
        found = {}
        for station, each in features.items():
            tiles, node = self._maps[station].tiles, self._maps[station].node(x, y)
            if node:
                fit = _fit(tiles, *node, each, _powers(each))
                found[station] = fit, float(tiles.gains[node])
        return found


@kernel
def _rasterise(
    tiles: Tiles,
    features: np.ndarray,
    powers: np.ndarray,
    near: np.ndarray,
    exponent: float,
    floor: float,
    raster: Raster,
) -> None:
    frame = raster.frame[0]
    half = TILE * frame.spacing / 2
    for tile in range(len(tiles.corners)):
        row, column = tiles.corners[tile, 0], tiles.corners[tile, 1]
        x, y = frame.x + column * frame.spacing + half, frame.y + row * frame.spacing + half
        wanted = False
        for i in range(len(near)):
            wanted |= max(abs(x - near[i, 0]), abs(y - near[i, 1])) < half + near[i, 2]
        for node in range(TILE * TILE if wanted else 0):
            fit = max(exponent * _fit(tiles, tile, node, features, powers), floor)
            raster.values[row + node // TILE, column + node % TILE] += fit


@kernel
def _fit(tiles: Tiles, tile: int, node: int, features: np.ndarray, powers: np.ndarray) -> float:
    """The log of Student's density of the features at a node, over that with nothing learnt.

    `powers` are the features' sums of squares by band. Bodies and the tag's antenna make the learnt
    echoes stronger or weaker as a whole, so their scale is integrated out.
    """
    width, own, shared, unlearnt = len(features) // BANDS, 0.0, 0.0, 0.0
    for band in range(BANDS):
        product = np.float32(0.0)
        for k in range(np.uint64(band * width), np.uint64((band + 1) * width)):
            product += features[k] * tiles.means[tile, node, k]
        precision = tiles.precisions[tile, node, band]
        own, shared = own + precision * powers[band], shared + precision * product
        unlearnt += powers[band]
    energy, firmness = tiles.energies[tile, node], SCALE_SIGMA**-2
    scale = max((shared + firmness) / (energy + firmness), 0.0)
    distance = own - 2 * scale * shared + scale**2 * energy + firmness * (scale - 1) ** 2
    fit = (TAIL + len(features)) / 2 * math.log((TAIL + unlearnt) / (TAIL + distance))
    return fit + tiles.gains[tile, node] - math.log(1 + energy / firmness) / 2


def _powers(features: np.ndarray) -> np.ndarray:
    return (features * features).reshape(BANDS, -1).sum(axis=1)


@inner
def read(raster: Raster, place: np.ndarray, size: float) -> float:
    """The log of the mean likelihood ratio over a cell."""
    if raster.values.size == 0:
        return 0.0
    frame = raster.frame[0]
    x, y = (place[0] - frame.x) / frame.spacing, (place[1] - frame.y) / frame.spacing
    count = min(int(size / frame.spacing + 0.7), _MOST_SAMPLES)
    if count < 2:
        fit = _between(raster.values, x, y)
    else:
        total, step = 0.0, size / frame.spacing / count
        for i in range(count):
            for j in range(count):
                row, column = y + (i - (count - 1) / 2) * step, x + (j - (count - 1) / 2) * step
                total += math.exp(min(_node(raster.values, row + 0.5, column + 0.5), 600.0))
        fit = math.log(total / count**2 + 1e-300)
    if frame.depth > 0:
        fit *= math.exp(-0.5 * ((place[2] - frame.height) / frame.depth) ** 2)
    return fit


@inner
def _between(values: np.ndarray, x: float, y: float) -> float:
    right, up = x - math.floor(x), y - math.floor(y)
    below = (1 - right) * _node(values, y, x) + right * _node(values, y, x + 1)
    above = (1 - right) * _node(values, y + 1, x) + right * _node(values, y + 1, x + 1)
    return (1 - up) * below + up * above


@inner
def _node(values: np.ndarray, row: float, column: float) -> float:
    inside = 0 <= row < values.shape[0] and 0 <= column < values.shape[1]
    return float(values[int(row), int(column)]) if inside else 0.0
