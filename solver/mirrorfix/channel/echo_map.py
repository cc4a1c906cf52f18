"""What a survey adds to the channel: the response to expect at each place, and how surely.

An echo's delay changes by at most a metre for each metre that the tag moves, in a direction that
is unknown. So the part of the power profile that ripples along the delay at ω radians a metre
ripples over the floor at ω too, and is correlated as J0(ω d) between places d apart. Kriging with
that kernel, band by band, carries wavefronts into the gaps between the survey's tracks.

A body and the tag's antenna change a response's first taps most, and dim whole sectors of echoes.
So the first pulse is left out, and each level is taken relative to the levels around it.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy  # Its parts take long to import, and so are loaded as they are used.
import shapely
from threadpoolctl import threadpool_limits

from mirrorfix.site import Site
from mirrorfix.site.learnt import Samples

TILE = 16  # A tile, which is kriged at once, has this many nodes along its side.
BANDS = 8  # The ripples are kriged in this many bands of ω.
LEAD_BINS = 1  # A stored response starts this many bins before its first arrival.
PASSBAND = 0.6  # The pulse leaves only this share of the ripples that the bins could hold.
# The next five are fitted on the lived-in rooms.
REACH = 2.5  # Echoes come and go within this many metres.
FADING = 4.0  # The slowest ripples' fading has this variance, over that of what stays.
_DIRECT_BINS = 4  # The first pulse fills this many bins.
_WINDOW = 1.6  # A level is relative to a Gaussian mean that is this many metres wide.
_NOISE_SHARE = 0.15  # This share of the noise is put back into the power between listed pulses.
_NEIGHBOURS = 160  # A tile is kriged from this many of the nearest spots.
_LEAST_SPACING, _MOST_TILES = 0.04, 1500  # Nodes are so many metres apart, or more in a vast site.
_PADDING = 8  # A profile may shift into this many spare bins.


class Lattice(NamedTuple):
    """The nodes of every station's map. Node [row, column] is at origin + spacing (column, row)."""

    origin: tuple[float, float]
    spacing: float
    shape: tuple[int, int]  # whole tiles

    def nodes(self, row: int, column: int) -> np.ndarray:
        """The [x, y] of a tile's nodes, row by row."""
        y, x = np.mgrid[:TILE, :TILE].reshape(2, -1) + TILE * np.array([[row], [column]])
        return self.origin + self.spacing * np.column_stack([x, y])


class Tiles(NamedTuple):
    """A station's map, as the kernels take it. The tables are by tile and node."""

    corners: np.ndarray  # each tile's first row and column of nodes
    means: np.ndarray  # and by feature, the bands one after another
    precisions: np.ndarray  # and by band; 1 where nothing was learnt
    energies: np.ndarray  # the means' sum of squares, weighted by those
    gains: np.ndarray  # the log of the density's peak, over that with nothing learnt


def lattice_of(site: Site, bin_length: float) -> Lattice:
    assert site.learnt
    places = np.vstack([each.places[:, :2] for each in site.learnt.stations.values()])
    bounds = np.reshape(site.floor_area.bounds, (2, 2))
    low = np.maximum(places.min(axis=0) - REACH, bounds[0] - bin_length)
    size = np.maximum(np.minimum(places.max(axis=0) + REACH, bounds[1]) - low, 0.0)
    spacing = max(bin_length / 2, _LEAST_SPACING, math.sqrt(size.prod() / _MOST_TILES) / TILE)
    columns, rows = (TILE * (int((side / spacing + 1) / TILE) + 1) for side in size)
    return Lattice((float(low[0]), float(low[1])), spacing, (rows, columns))


class EchoMap:
    """One station's. A response's features have a mean of 0 and a variance of 1 over the survey."""

    def __init__(self, site: Site, samples: Samples, lattice: Lattice) -> None:
        assert site.learnt
        self.lattice, self.bin, self.bins = lattice, site.learnt.bin, samples.amplitudes.shape[1]
        self._noise = _NOISE_SHARE * samples.noise / np.median(_echo_energy(samples.amplitudes))
        self._is_echo = np.arange(self.bins) >= _DIRECT_BINS
        window = _smoothed(np.eye(self.bins), _WINDOW / self.bin) * self._is_echo[:, None]
        self._window = window / window.sum(axis=0)
        self._station = np.array((*samples.position, 0.0)[:3])
        self._height = float(samples.places[:, 2].mean())

        # A tag that stands still hears the same fading again, so each visit counts once.
        visits = find_visits(samples.places[:, :2], lattice.spacing / 2)
        places, levels = (
            _means(x, visits) for x in (samples.places, self._levels(samples.amplitudes))
        )
        self._usual, self._amplitudes = (
            levels.mean(axis=0),
            samples.amplitudes.mean(axis=0, dtype=float),
        )
        spread = levels.var(axis=0) + 1e-12
        # Late bins are mostly empty, and a rare pulse there must not outweigh all the others.
        self._scale = np.sqrt(_smoothed(spread, 2) + spread.mean())
        profiles = (levels - self._usual) / self._scale
        cosines = scipy.fft.dct(np.eye(self.bins), norm="ortho")
        cosines = cosines[:, : BANDS * int(PASSBAND * self.bins / BANDS)]
        deviations = np.sqrt(_smoothed(((profiles @ cosines) ** 2).mean(axis=0), 1) + 1e-6)
        self._to_features, self._to_profile = cosines / deviations, (cosines * deviations).T
        self.tiles = self._krige(site, places[:, :2], profiles)
        self._numbers = {tuple(each): i for i, each in enumerate(self.tiles.corners.tolist())}

    def features(self, amplitudes: np.ndarray) -> np.ndarray:
        profiles = (self._levels(amplitudes) - self._usual) / self._scale
        return (profiles @ self._to_features).astype(np.float32)

    def node(self, x: float, y: float) -> tuple[int, int] | None:
        """The nearest node's tile and its number there, if the survey came near."""
        (west, south), spacing, _ = self.lattice
        row, up = divmod(round((y - south) / spacing), TILE)
        column, along = divmod(round((x - west) / spacing), TILE)
        tile = self._numbers.get((TILE * row, TILE * column))
        return None if tile is None else (tile, TILE * up + along)

    def profile(self, x: float, y: float) -> tuple[np.ndarray, np.ndarray]:
        """By bin: how far the level stands out at a place, in deviations; and the amplitude."""
        node = self.node(x, y)
        profile = self.tiles.means[node] @ self._to_profile if node else np.zeros(self.bins)
        ratios = np.maximum(1 + profile * self._scale / np.maximum(self._usual, 1e-9), 0.0)
        return profile, self._amplitudes * ratios**2

    def ranges(self, places: np.ndarray) -> np.ndarray:
        """The straight distances from the station to places [x, y]."""
        rise = self._station[2] - self._height
        return np.sqrt(((places - self._station[:2]) ** 2).sum(axis=-1) + rise**2)

    def _levels(self, amplitudes: np.ndarray) -> np.ndarray:
        """The fourth root of an exponential variable is all but Gaussian."""
        power = np.square(amplitudes, dtype=float) / _echo_energy(amplitudes)
        roots = np.sqrt(np.sqrt(power + self._noise))
        return roots / (roots @ self._window) * self._is_echo

    def _krige(self, site: Site, places: np.ndarray, profiles: np.ndarray) -> Tiles:
        lattice, length = self.lattice, self.bins + _PADDING
        top = math.pi * self._to_features.shape[1] / self.bins / self.bin
        omegas = 2 * math.pi * scipy.fft.rfftfreq(length, self.bin)
        omegas = omegas[omegas < top]
        bands = np.split(
            np.arange(len(omegas)), omegas.searchsorted(top * np.arange(1, BANDS) / BANDS)
        )
        # Delays count from the tag's sending here, for only then does each echo's move on its own.
        spectra = scipy.fft.rfft(profiles, length)[:, : len(omegas)]
        spectra = spectra * np.exp(-1j * np.outer(self.ranges(places), omegas))
        spots, counts, spectra = _pool(places, spectra, lattice.spacing)
        tree, chosen = scipy.spatial.KDTree(spots), self._near(site, spots)
        means = np.zeros((len(chosen), TILE**2, self._to_features.shape[1]), np.float32)
        explained = np.zeros((len(chosen), TILE**2, BANDS), np.float32)
        for number, tile in enumerate(chosen):
            nodes = lattice.nodes(*tile)
            near = tree.query(nodes.mean(axis=0), range(1, min(_NEIGHBOURS, len(spots)) + 1))[1]
            gaps = scipy.spatial.distance.cdist(np.vstack([spots[near], nodes]), spots[near])
            steps = np.minimum(gaps * (8 / lattice.spacing) + 0.5, 4095).astype(int)
            expected = np.zeros((len(nodes), len(omegas)), np.complex64)
            for band, columns in enumerate(bands):
                expected[:, columns], explained[number, :, band] = self._predict(
                    top * (band + 0.5) / BANDS, steps, counts[near], spectra[near][:, columns]
                )
            expected *= np.exp(1j * np.outer(self.ranges(nodes), omegas))
            means[number] = scipy.fft.irfft(expected, length)[:, : self.bins] @ self._to_features
        gains = -0.5 * means.shape[2] / BANDS * np.log1p(-explained).sum(axis=2)
        squares = (means**2).reshape(*explained.shape, -1).sum(axis=3)
        precisions = 1 / (1 - explained)
        return Tiles(TILE * chosen, means, precisions, (squares * precisions).sum(axis=2), gains)

    def _near(self, site: Site, spots: np.ndarray) -> np.ndarray:
        """The rows and columns of the tiles that hold some floor within reach of the survey."""
        lattice, side = self.lattice, TILE * self.lattice.spacing
        tiles = np.argwhere(np.ones(np.array(lattice.shape) // TILE))
        low = lattice.origin + side * tiles[:, ::-1] - lattice.spacing
        boxes = shapely.box(*low.T, *(low + side + lattice.spacing).T)
        is_near = scipy.spatial.KDTree(spots).query(low + side / 2)[0] < REACH + side / 2
        return tiles[is_near & shapely.intersects(site.floor_area, boxes)]

    def _predict(
        self, omega: float, steps: np.ndarray, counts: np.ndarray, values: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """One band at a tile's nodes: its mean, and the share of its variance that this explains.

        `steps` are the distances to the spots, from the spots and then from the nodes.
        """
        gaps = np.arange(steps.max() + 1) * self.lattice.spacing / 8
        kernel = np.exp(-gaps / REACH) * scipy.special.j0(omega * gaps)
        among, to_nodes = np.split(kernel.astype(np.float32)[steps], [len(counts)])
        fading = FADING * (1 + omega * self.bin / 2)
        among[np.diag_indices(len(counts))] += fading / counts
        root = scipy.linalg.cholesky(among, lower=True, check_finite=False)
        right = np.hstack([to_nodes.T, np.ascontiguousarray(values, np.complex64).view("f4")])
        white = scipy.linalg.solve_triangular(root, right, lower=True, check_finite=False)
        weights, heard = white[:, : len(to_nodes)], white[:, len(to_nodes) :]
        return (weights.T @ heard).view(np.complex64), (weights**2).sum(axis=0) / (1 + fading)


def _echo_energy(amplitudes: np.ndarray) -> np.ndarray:
    """Of each response, well after its first pulse. It is much the same all over a room."""
    late = np.square(amplitudes[..., 2 * _DIRECT_BINS :], dtype=float)
    return late.sum(axis=-1, keepdims=True) + 1e-6


def find_visits(places: np.ndarray, apart: float) -> np.ndarray:
    """A number for each place of a walk, which rises once the walk has gone so far from a visit."""
    visits, count, start = np.zeros(len(places), int), 0, places[0].tolist()
    for i, place in enumerate(places.tolist()):
        if math.dist(place, start) > apart:
            count, start = count + 1, place
        visits[i] = count
    return visits


def _means(values: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Of the rows with each label. The labels count from 0, and none is missing."""
    order, counts = labels.argsort(kind="stable"), np.bincount(labels)
    return np.add.reduceat(values[order], counts.cumsum() - counts) / counts[:, None]


def _pool(places: np.ndarray, values: np.ndarray, side: float) -> tuple[np.ndarray, ...]:
    """For each square with visits in it: their mean place, their number, and their mean."""
    squares = np.unique(np.floor(places / side), axis=0, return_inverse=True)[1].ravel()
    return _means(places, squares), np.bincount(squares), _means(values, squares)


def build_maps(site: Site) -> dict[int, EchoMap]:
    """By the number of each station that the survey heard."""
    if not (learnt := site.learnt):
        return {}
    lattice = lattice_of(site, learnt.bin)
    with threadpool_limits(1):  # on matrices so small, threads only wait for one another
        return {
            number: EchoMap(site, learnt.stations[station.name], lattice)
            for number, station in enumerate(site.stations)
            if station.name in learnt.stations
        }


def _smoothed(values: np.ndarray, deviation: float) -> np.ndarray:
    return scipy.ndimage.gaussian_filter1d(values, deviation)
