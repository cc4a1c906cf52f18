"""The errors of a clock's delays, from the residuals of many bursts. Lengths are metres.

A reference tag's first paths err by a centimetre or two, unless furniture hides one, which then
comes late by far more. Each such case is fitted, and counts by how well it explains the bursts.
The unknowns are those of a `Residual`: one for each station, and last that of the light walls.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from mirrorfix.channel.parameters import Parameters
from mirrorfix.clocks.adjustment import (
    UNKNOWN_SIGMA,
    Adjustment,
    information_of,
    relative_sigmas,
    spot_shares,
)
from mirrorfix.clocks.residuals import Residual

_TAIL = 3.0  # the degrees of freedom of Student's law for a burst
_FEW = 4.0  # bursts, that the likelihood's own idea of their scatter is worth
_HIDDEN = Parameters().blocked  # the chance that furniture hides a path
_LATE, _LATE_SIGMA = 0.15, 0.2  # of such a path: up to a pulse's length
_WALL_SIGMA = 1.0  # a light wall may be twice as thick as the plan takes it, or a mere sheet
_FEWEST_SPOTS = 3  # to set a delay of which nothing was known
_STEPS, _WIDE_STEPS = 6, 2


class _Table(NamedTuple):
    """Residuals, by burst."""

    misses: np.ndarray
    precisions: np.ndarray
    freedoms: np.ndarray
    shares: np.ndarray  # under which all the bursts from one spot count as one

    def squares(self, errors: np.ndarray) -> np.ndarray:
        """(case, burst): χ²."""
        left = self.misses - errors[:, None]
        return np.einsum("cbs,bst,cbt->cb", left, self.precisions, left).clip(0)


class Bias:
    """Keeps the latest residuals."""

    def __init__(self, most: int) -> None:
        self._rows: deque[Residual] = deque(maxlen=most)

    def __len__(self) -> int:
        return len(self._rows)

    def clear(self) -> None:
        self._rows.clear()

    def add(self, row: Residual) -> None:
        self._rows.append(row)

    def fit(
        self, rough: Adjustment, prior: np.ndarray, told: Adjustment | None, limit: float
    ) -> Adjustment:
        """`prior` is each error's deviation about 0. Where that is infinite, `rough` is the start.

        `told` is what else is known, but for a constant. A deviation over `limit` is of no use.
        """
        misses, precisions, freedoms, spots = zip(*self._rows, strict=True)
        table = _Table(
            np.array(misses), np.array(precisions), np.array(freedoms), spot_shares(spots)
        )
        is_stated = np.isfinite(prior)

        # A row for each case: no path is hidden, or one of them is.
        hidden = np.vstack([np.zeros(len(prior), bool), np.diag(is_stated)[is_stated]])
        means = np.pad(np.where(is_stated, _LATE * hidden, rough.delays), ((0, 0), (0, 1)))
        spreads = np.hypot(np.minimum(prior, UNKNOWN_SIGMA), _LATE_SIGMA * hidden)
        spreads = np.pad(spreads, ((0, 0), (0, 1)), constant_values=_WALL_SIGMA)
        vouched = np.pad(information_of(told, len(prior)), (0, 1))
        word = np.append((told or rough).delays, 0.0)
        known = vouched + np.eye(len(word)) / spreads[:, None] ** 2
        errors, information, costs = _settle(
            table, means, known, vouched @ word + means / spreads**2
        )

        costs += np.einsum("cs,st,ct->c", errors - word, vouched, errors - word)
        costs += (((errors - means) / spreads) ** 2 + 2 * np.log(spreads)).sum(axis=1)
        costs += np.linalg.slogdet(information)[1] - 2 * math.log(_HIDDEN) * hidden.any(axis=1)
        chances = np.exp((costs.min() - costs) / 2)
        chances /= chances.sum()
        mean = chances @ errors
        covariance = np.tensordot(chances, np.linalg.inv(information), 1)
        covariance += (chances * (errors - mean).T) @ (errors - mean)

        spots_seen = table.shares @ (np.einsum("bss->bs", table.precisions)[:, :-1] > 0)
        is_known = is_stated | rough.usable | (spots_seen >= _FEWEST_SPOTS)
        sigmas = np.where(is_known, relative_sigmas(covariance[:-1, :-1], limit), np.inf)
        return Adjustment(mean[:-1], sigmas, 0.0)


def _settle(
    table: _Table, start: np.ndarray, known: np.ndarray, pull: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each case: its errors, their information, and -2 times the bursts' log likelihood.

    `known` and `pull` are the prior's normal equations. It is least squares, reweighted by
    Student's law, whose scale is fitted too. That starts wide, so that a large error is drawn in.
    """
    misses, precisions, freedoms, shares = table
    pulls, squares = np.einsum("bst,bt->bs", precisions, misses), table.squares(start)
    scale = np.maximum(np.median(squares / freedoms, axis=1, keepdims=True), 1)
    for step in range(_STEPS):
        weights = shares * (_TAIL + freedoms) / (_TAIL + squares / scale)
        if step >= _WIDE_STEPS:
            scale = ((weights * squares).sum(1, keepdims=True) + _FEW) / (shares @ freedoms + _FEW)
        information = known + np.tensordot(weights / scale, precisions, 1)
        errors = np.linalg.solve(information, (pull + weights / scale @ pulls)[..., None])[..., 0]
        squares = table.squares(errors)
    costs = (_TAIL + freedoms) * np.log1p(squares / scale / _TAIL) + freedoms * np.log(scale)
    return errors, information, costs @ shares + _FEW * (np.log(scale) + 1 / scale)[:, 0]
