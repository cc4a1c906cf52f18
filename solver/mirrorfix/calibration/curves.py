"""One tabulated log likelihood ratio for each path, and ways to maximise their sum.

The argument of a curve is a change: of the path's length, or of the log of its gain. Either is
linear in the unknowns, so the same search serves the geometry and the gains.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

FIXED = 1e12  # the precision of an unknown that is to stay at 0
_NEWTON_STEPS = 12


def centred_grid(step: float, reach: float) -> np.ndarray:
    half = int(np.ceil(reach / step))
    return step * np.arange(-half, half + 1)


def gaussian_shares(grid: np.ndarray, sigmas: np.ndarray) -> np.ndarray:
    """For each path, the chance of each point of the grid."""
    shares = np.exp(-0.5 * np.minimum((grid / sigmas[:, None]) ** 2, 200.0))
    return shares / shares.sum(axis=1, keepdims=True)


@dataclass(frozen=True)
class Curves:
    values: np.ndarray  # by path and point of the grid
    grid: np.ndarray  # evenly spaced about 0
    weights: np.ndarray  # by path

    def blurred(self, sigmas: np.ndarray, stray: float = 0.0) -> "Curves":
        """For paths whose argument is further off by a Gaussian error of these deviations.

        With the chance `stray`, it is anywhere on the grid instead.
        """
        peaks = self.values.max(axis=1, keepdims=True)
        ratios = np.exp(self.values - peaks)
        anywhere = ratios.mean(axis=1, keepdims=True)
        for sigma in np.unique(sigmas[sigmas > 0]):
            rows, width = sigmas == sigma, sigma / (self.grid[1] - self.grid[0])
            ratios[rows] = gaussian_filter1d(ratios[rows], width, mode="nearest")
        ratios += stray * (anywhere - ratios)
        return replace(self, values=peaks + np.log(ratios + 1e-300))

    def only(self, rows: np.ndarray) -> "Curves":
        return Curves(self.values[rows], self.grid, self.weights[rows])

    def read(self, at: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Weighted value, slope and negated curvature. The last axis of `at` is the path."""
        step, last = self.grid[1] - self.grid[0], len(self.grid) - 1
        index = (at - self.grid[0]) / step
        inside = (index > 0) & (index < last)
        index = index.clip(0, last)
        nearest = np.rint(index).astype(int).clip(1, last - 1)
        flat, part = nearest + len(self.grid) * np.arange(len(self.values)), index - nearest
        below, middle, above = (self.weights * self.values.take(flat + i) for i in (-1, 0, 1))
        slope, bend = (above - below) / 2, 2 * middle - above - below
        value = middle + part * (slope - part * bend / 2)
        return value, inside * (slope - part * bend) / step, inside * bend / step**2

    def total(self, at: np.ndarray) -> np.ndarray:
        return self.read(at)[0].sum(axis=-1)

    def stiffness(self, at: np.ndarray) -> np.ndarray:
        return np.maximum(self.read(at)[2], 0.0)

    def covariance(self, design: np.ndarray, step: np.ndarray, precision: np.ndarray) -> np.ndarray:
        """Laplace's approximation at a peak that `ascend` found, this step from `here`."""
        information = (design.T * self.stiffness(design @ step)) @ design
        return np.linalg.inv(information + np.diag(precision))

    def ascend(
        self,
        design: np.ndarray,
        start: np.ndarray,
        here: np.ndarray,
        precision: np.ndarray,
        stride: float,
    ) -> np.ndarray:
        """The nearest peak of the posterior, by Newton's method from `start`.

        The curves' arguments are `design @ (unknowns - here)`. The unknowns' prior is Gaussian
        about 0. No curve draws its path by more than `stride` in one step.
        """
        unknowns = start.copy()
        for _ in range(_NEWTON_STEPS):
            _, slope, bend = self.read(design @ (unknowns - here))
            stiffness = np.maximum(bend, np.abs(slope) / stride)
            hessian = (design.T * stiffness) @ design + np.diag(precision)
            unknowns += np.linalg.solve(hessian, design.T @ slope - precision * unknowns)
        return unknowns
