"""Fits the stations' errors to many sightings at once, by robust least squares.

The unknowns are each station's bias, then the shift of each antenna in x and in y, and last the
share by which walls delay a path more than is usual. Each sighting's place and offset are fitted
too, and eliminated by the Schur complement, as in a bundle adjustment. A residual has Student's
law or is late, as in the likelihood of a first arrival. The noise is fitted between the
steps. Lengths are metres.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy  # Its parts take long to import, and so are loaded as they are used.

from mirrorfix.channel.parameters import Parameters
from mirrorfix.learning.sightings import Sighting
from mirrorfix.timing import Noise

_SHARED = 0.6  # Sightings of one tag within a square this wide count as one.
_PRIOR_FREEDOM = 6.0  # The usual scatter counts for this many residuals.
_PRIOR_ARRIVALS = 20.0  # The usual late share, and their detour, count for this many arrivals.
_QUANTILE = 0.35  # With a fifth of four first paths blocked, so many sightings have none that is.
_PLACE_TAIL = 3.0  # Student's law for a place from echoes has this many degrees of freedom.
_LONGEST_STEP = 1.5  # No place moves by more metres than this in one step.
# Each step of a fit adds this much scatter. One from far off starts wide, to draw large errors in.
NEAR = (0.1, 0, 0, 0)
ROUGH = (0.2, 0.1, 0.05, *[0] * 7)
WIDE = (3.0, 2.0, 1.2, 0.8, 0.5, 0.3, *ROUGH)


class Layout(NamedTuple):
    """What a fit knows of the site."""

    stations: np.ndarray  # [x, y, z] of those that are being learnt
    bounds: np.ndarray  # the least and the greatest [x, y, z] of a tag
    tolerance: float
    is_absolute: bool  # whether the lengths are ranges, with no offset
    parameters: Parameters


class Solution(NamedTuple):
    """Near `unknowns` θ, the sightings' log likelihood is θ·gradient - θᵀ information θ / 2."""

    unknowns: np.ndarray
    information: np.ndarray
    gradient: np.ndarray
    score: float  # the log likelihood there
    noise: Noise
    on_time: np.ndarray  # by station: the share of its arrivals that fit
    spots: np.ndarray  # and at how many spots they do; infinite if one is a known place


class Adjustment:
    def __init__(
        self,
        layout: Layout,
        sightings: Sequence[Sighting],
        tags: Sequence[str],
        usual: Noise,
        most: float,
    ) -> None:
        """`usual` is the noise to expect of such radios.

        Errors that depend on the direction are the same on every pass. So all the sightings tell no
        more of the unknowns than the `most` independent ones would.
        """
        self._layout, self._usual = layout, usual
        columns: list[Any] = [np.array(column) for column in zip(*sightings, strict=True)]
        table: Any = Sighting(*columns)  # Each field now has a row for each sighting.
        self._table = table
        self._heard = np.isfinite(table.lengths)
        squares = np.floor(table.start[:, :2] / _SHARED).tolist()
        # With no place at all, two sightings are of different spots or they would not be kept.
        is_placed = np.ptp(table.start, axis=0).any() or table.chance[0] > 0
        keys = [f"{tag} {square}" for tag, square in zip(tags, squares, strict=True)]
        _, spots, counts = np.unique(keys, return_inverse=True, return_counts=True)
        self._shares = 1 / counts[spots] if is_placed else np.ones(len(keys))
        self._exponent = 1 / (1 + self._shares.sum() / most)
        # A place from echoes is too rough to tell the noise by.
        needed = (layout.bounds[1] > layout.bounds[0]).sum() + (not layout.is_absolute)
        self._checks = self._shares * ((self._heard.sum(axis=1) > needed) | (table.chance == 1))
        # The plan's errors are the same for all places from echoes, and so never average away.
        count = self._shares @ (table.chance * (table.chance < 1))
        common = count * layout.tolerance**2 * (table.chance < 1)
        self._precisions = np.linalg.inv(
            table.covariance + np.eye(3) * (1e-6 + common)[:, None, None]
        )

    def guess(self) -> np.ndarray:
        """Biases by the places that are known otherwise, or else as if tags kept to the middle."""
        table, is_placed = self._table, self._table.chance > 0.5
        rows = is_placed if is_placed.sum() > len(is_placed) / 5 else slice(None)
        ranges = np.linalg.norm(table.mean[rows, None] - self._layout.stations, axis=2)
        misses = np.ma.masked_invalid(table.lengths[rows] - ranges)
        biases = np.zeros(misses.shape[1])
        for _ in range(3):
            offsets = np.ma.median(misses - biases, axis=1)[:, None] * (
                not self._layout.is_absolute
            )
            biases = np.ma.median(misses - offsets, axis=0).filled(0.0)
        return biases

    def fit(self, biases: np.ndarray, prior: np.ndarray, widths: Sequence[float]) -> Solution:
        """From these biases. `prior` is the unknowns' precision about 0. Each width is one step."""
        table, layout, count = self._table, self._layout, len(biases)
        unknowns, noise = np.r_[biases, np.zeros(2 * count + 1)], self._usual
        is_far = (table.chance > 0.5)[:, None] & (widths is WIDE)
        places, offsets = np.where(is_far, table.mean, table.start), None
        for width in widths:
            jacobian, design, misses = self._linearise(places, unknowns)
            if offsets is None:
                offsets = np.ma.median(np.ma.masked_invalid(misses), axis=1).filled(0.0)
                offsets = offsets * (not layout.is_absolute)
            misses = np.nan_to_num(misses - offsets[:, None]).clip(-1e3, 1e3)
            variances = np.where(self._heard, table.variances, 1.0) + noise.scatter**2 + width**2
            on_time, densities = self._classify(misses, variances, noise)
            weights = on_time * 5 / (4 * variances + misses**2)
            own, own_gradient, place_score = self._place_terms(places)

            weighted = jacobian * weights[..., None]
            inverse = np.linalg.inv(weighted.transpose(0, 2, 1) @ jacobian + own)
            own_gradient += (weighted * misses[..., None]).sum(axis=1)
            coupling = weighted.transpose(0, 2, 1) @ design
            shared = self._exponent * self._shares[:, None, None]
            rows = (design * (weights[..., None] * shared)).reshape(-1, len(unknowns))
            carried = (inverse @ coupling * shared).reshape(-1, len(unknowns))
            information = rows.T @ design.reshape(rows.shape)
            information -= carried.T @ coupling.reshape(carried.shape)
            gradient = (
                rows.T @ misses.ravel() - carried.T @ own_gradient.ravel() + information @ unknowns
            )
            covariance = np.linalg.inv(information + prior)
            step = covariance @ gradient - unknowns
            moves = (inverse @ (own_gradient - coupling @ step)[..., None])[..., 0]
            moves /= np.maximum(np.linalg.norm(moves[:, :3], axis=1) / _LONGEST_STEP, 1)[:, None]
            unknowns, offsets = unknowns + step, offsets + moves[:, 3]
            places = np.clip(places + moves[:, :3], *layout.bounds)

            if not width:
                leverages = ((weighted @ inverse) * jacobian).sum(axis=2)
                freedoms = np.maximum((on_time - leverages).sum(axis=1), 0.0)
                squares = (weights * misses**2).sum(axis=1)
                scatter = self._rescale(noise.scatter, squares, freedoms, variances)
                noise = Noise(scatter, *self._lateness(misses, on_time))
        score = self._shares @ ((np.log(densities) * self._heard).sum(axis=1) + place_score)
        shares = self._shares @ on_time / np.maximum(self._shares @ self._heard, 1e-9)
        spots = np.where((table.chance == 1) @ on_time > 0.5, np.inf, self._shares @ on_time)
        return Solution(unknowns, information, gradient, float(score), noise, shares, spots)

    def _linearise(self, places: np.ndarray, unknowns: np.ndarray) -> tuple[np.ndarray, ...]:
        """The lengths' derivatives by place and offset, and by the unknowns; and their misses."""
        layout, count = self._layout, len(self._layout.stations)
        away = places[:, None] - layout.stations
        ranges = np.linalg.norm(away, axis=2) + 1e-9
        units = away / ranges[..., None]
        is_free = np.r_[layout.bounds[1] > layout.bounds[0], not layout.is_absolute]
        jacobian = np.dstack([units, np.ones_like(ranges)]) * is_free
        own = np.broadcast_to(np.eye(count), (len(places), count, count))
        design = np.dstack(
            [own, -own * units[..., :1], -own * units[..., 1:2], self._table.guessed]
        )
        return jacobian, design, self._table.lengths - ranges - design @ unknowns

    def _classify(
        self, misses: np.ndarray, variances: np.ndarray, noise: Noise
    ) -> tuple[np.ndarray, np.ndarray]:
        """The chance that each arrival is the straight path, and its density."""
        p = self._layout.parameters
        clear = np.minimum(self._table.clear, 1 - noise.late)
        straight = clear * 0.375 / np.sqrt(variances) * (1 + misses**2 / (4 * variances)) ** -2.5
        stray = p.stray / 2 / (p.late_scale * (1 + np.abs(misses) / p.late_scale) ** 2)
        late = (
            (1 - clear) * (misses > 0) / (noise.detour * (1 + np.abs(misses) / noise.detour) ** 2)
        )
        densities = straight + stray + late
        return self._heard * straight / densities, densities

    def _place_terms(self, places: np.ndarray) -> tuple[np.ndarray, ...]:
        """What is known of the places otherwise: its information, gradient and log likelihood.

        A faint prior on every place and offset keeps a sighting with too few arrivals solvable.
        """
        table, away = self._table, self._table.mean - places
        gradients = (self._precisions @ away[..., None])[..., 0]
        squares = (away * gradients).sum(axis=1)
        weights = table.chance * (_PLACE_TAIL + 2) / (_PLACE_TAIL + squares)
        information, gradient = np.zeros((len(places), 4, 4)), np.zeros((len(places), 4))
        information[:, :3, :3] = self._precisions * weights[:, None, None]
        gradient[:, :3] = gradients * weights[:, None]
        faint = 1 / (np.ptp(self._layout.bounds, axis=0) ** 2).sum() / len(places)
        score = -table.chance * (_PLACE_TAIL + 2) / 2 * np.log1p(squares / _PLACE_TAIL)
        return information + faint * np.eye(4), gradient, score

    def _rescale(
        self, scatter: float, squares: np.ndarray, freedoms: np.ndarray, variances: np.ndarray
    ) -> float:
        """The scatter at which a typical sighting's weighted squares are as chi-square has them.

        A late arrival that no other outvotes only ever adds to the squares, so a low quantile is
        the one that is matched.
        """
        usual, is_checked = self._usual.scatter, (freedoms > 0.3) & (self._checks > 0)
        if not is_checked.any():
            return usual
        freedoms, shares = freedoms[is_checked], self._checks[is_checked]
        ratios = squares[is_checked] / (2 * scipy.special.gammaincinv(freedoms / 2, _QUANTILE))
        typical = float(np.median(variances[self._heard]))
        found = max(typical * (_quantile(ratios, shares, _QUANTILE) - 1) + scatter**2, 0.0)
        return (
            float(np.average([found, usual**2], weights=[shares @ freedoms, _PRIOR_FREEDOM])) ** 0.5
        )

    def _lateness(self, misses: np.ndarray, on_time: np.ndarray) -> tuple[float, float]:
        """The share that is late of the arrivals that seem clear, and their median detour."""
        counted = self._checks[:, None] * self._heard * self._table.clear
        late, usual = counted * (1 - on_time) * (misses > 0), _PRIOR_ARRIVALS * self._usual.late
        share = min((late.sum() + usual) / (counted.sum() + _PRIOR_ARRIVALS), 0.5)
        found = max(_quantile(misses.ravel(), late.ravel(), 0.5), 0.0)
        detour = np.average([found, self._usual.detour], weights=[late.sum(), _PRIOR_ARRIVALS])
        return float(share), float(detour)


def _quantile(values: np.ndarray, weights: np.ndarray, share: float) -> float:
    order = values.argsort()
    below = weights[order].cumsum() - weights[order] / 2
    return float(np.interp(share * weights.sum(), below, values[order]))
