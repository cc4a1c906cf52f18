"""Places that sound alike, which a bound on small errors cannot see.

A coarse fingerprint of each place's response picks a few lookalikes from a grid. Each is slid to
where it fits best, and judged by the Bhattacharyya distance between the two responses.
"""

import math
from collections.abc import Sequence

import numpy as np

from mirrorfix.planning.bound import normal_equations, unknowns
from mirrorfix.planning.channel import Echoes, Link
from mirrorfix.planning.grid import volume_grid

RIVALS = 4  # judged for each place
GRID_PLACES = 3000
_SHORTLIST = 40
_MAX_BINS = 256
_SLIDES = 3


class Lookalikes:
    """Finds the rivals of any places, among all that a tag can be at."""

    def __init__(self, links: Sequence[Link], grid_places: int = GRID_PLACES) -> None:
        self._links, self._site = links, links[0].site
        self._grid, self._step = volume_grid(self._site, grid_places)
        self._echoes = [link.hear(self._grid) for link in links]
        # The plan's errors blur a predicted pulse, so that finer detail tells no places apart.
        self._width = math.hypot(links[0].width, 2 * self._site.tolerance)
        longest = max(np.max(each.lengths - each.first) for each in self._echoes)
        self._blur = max(self._width, 0.7 * self._step, longest / _MAX_BINS)
        self._bins = int(longest / self._blur) + 3
        self._prints = self._fingerprints(self._echoes)

    def find(self, places: np.ndarray, echoes: Sequence[Echoes]) -> tuple[np.ndarray, np.ndarray]:
        """The chance that one fix from each place lands on a rival, and its likeliest rival."""
        found: list[np.ndarray] = []
        odds = []
        for start in self._candidates(places, echoes):
            rivals, theirs, offsets = self._slide(start, echoes)
            distance = sum(map(self._distance, echoes, theirs, offsets))
            counts = self._site.contains(rivals[:, : self._site.dimensions])
            for other in (places, *found):
                counts &= np.linalg.norm(rivals - other, axis=1) > self._site.radius
            # Exact for two Gaussians that differ in their means, and near enough for these.
            mistaken = 0.5 * np.vectorize(math.erfc)(np.sqrt(np.maximum(distance, 0)))
            found.append(np.where(counts[:, None], rivals, places))
            odds.append(counts * mistaken / (1 - mistaken))
        total = np.sum(odds, axis=0)
        return total / (1 + total), np.array(found)[np.argmax(odds, axis=0), np.arange(len(places))]

    def _fingerprints(self, echoes: Sequence[Echoes]) -> np.ndarray:
        """Each place's strength against delay, compressed as a log likelihood is, and blurred."""
        bins = np.arange(self._bins)
        smoothing = np.exp(-0.5 * (bins[:, None] - bins) ** 2).astype(np.float32)
        prints = []
        for each in echoes:
            at = np.clip((each.lengths - each.first) / self._blur, 0, self._bins - 2)
            cells = (np.arange(len(at))[:, None] * self._bins + at.astype(int)).ravel()
            late, heights = at.ravel() % 1, np.sqrt(np.log1p(each.strengths / 2)).ravel()
            profile = np.bincount(cells, heights * (1 - late), len(at) * self._bins)
            profile += np.bincount(cells + 1, heights * late, len(profile))
            prints.append(profile.reshape(len(at), -1).astype(np.float32) @ smoothing)
        return np.hstack(prints)

    def _candidates(self, places: np.ndarray, echoes: Sequence[Echoes]) -> list[np.ndarray]:
        """For each place, the most alike on the grid that lie apart from it and one another."""
        apart = self._site.radius + self._step
        unlike = np.sum(self._prints**2, axis=1) - 2 * self._fingerprints(echoes) @ self._prints.T
        here, there = ((p - places[0]).astype(np.float32) for p in (places, self._grid))
        gaps = np.sum(here**2, axis=1)[:, None] + np.sum(there**2, axis=1) - 2 * here @ there.T
        unlike[gaps < apart**2] = np.inf
        length = min(_SHORTLIST, len(self._grid))
        shortlist = np.argpartition(unlike, length - 1, axis=1)[:, :length]
        rows = np.arange(len(places))
        unlike, spots = unlike[rows[:, None], shortlist], self._grid[shortlist]
        chosen = []
        for _ in range(RIVALS):
            chosen.append(spots[rows, np.argmin(unlike, axis=1)])
            unlike[np.sum((spots - chosen[-1][:, None]) ** 2, axis=2) < apart**2] = np.inf
        return chosen

    def _slide(
        self, rivals: np.ndarray, ours: Sequence[Echoes]
    ) -> tuple[np.ndarray, list[Echoes], list[np.ndarray]]:
        """Move each rival, by Gauss-Newton steps, to where its paths line up best with ours."""
        size = unknowns(self._site)
        theirs = [link.hear(rivals) for link in self._links]
        for reach in np.geomspace(self._blur, self._width, _SLIDES):
            equations = np.zeros((len(rivals), size + 1, size + 1))
            for mine, other in zip(ours, theirs, strict=True):
                weights, misfits = _pair_up(mine, other, mine.first - other.first, reach)
                columns = np.dstack([other.slopes[:, :, :size], misfits])
                equations += normal_equations(weights[:, :, None] * np.eye(len(weights.T)), columns)
            damped = equations[:, :size, :size] + 1e-2 * np.eye(size)
            steps = np.linalg.solve(damped, equations[:, :size, size:])[:, :, 0]
            rivals = rivals.copy()
            rivals[:, :size] += np.clip(steps, -self._step, self._step)
            theirs = [link.hear(rivals) for link in self._links]
        offsets = []
        for mine, other in zip(ours, theirs, strict=True):
            weights, misfits = _pair_up(mine, other, mine.first - other.first, self._width)
            shift = np.sum(weights * misfits, axis=1) / (np.sum(weights, axis=1) + 1e-12)
            offsets.append(mine.first - other.first + shift[:, None])
        return rivals, theirs, offsets

    def _distance(self, ours: Echoes, theirs: Echoes, offsets: np.ndarray) -> np.ndarray:
        """The Bhattacharyya distance between two zero-mean complex Gaussian responses."""
        lengths = np.hstack([ours.lengths, theirs.lengths + offsets]) - ours.first
        lengths = (lengths / self._width).astype(np.float32)
        roots = np.sqrt(np.hstack([ours.strengths, theirs.strengths]))
        overlap = np.exp(-0.5 * np.minimum((lengths[:, :, None] - lengths[:, None, :]) ** 2, 100))
        gram = overlap * roots[:, :, None] * roots[:, None, :]
        split = ours.lengths.shape[1]
        own = _log_det(gram[:, :split, :split]) + _log_det(gram[:, split:, split:])
        return _log_det(gram / 2) - own / 2


def _pair_up(
    ours: Echoes, theirs: Echoes, offsets: np.ndarray, reach: float
) -> tuple[np.ndarray, np.ndarray]:
    """For each of their paths, how surely it has a twin among ours, and how much later that is."""
    gaps = (ours.lengths[:, None, :] - (theirs.lengths + offsets)[:, :, None]).astype(np.float32)
    mine, other = (np.log1p(each.strengths).astype(np.float32) for each in (ours, theirs))
    weights = np.exp(-np.minimum((gaps / np.float32(reach)) ** 2 / 2, 50))
    weights *= np.minimum(mine[:, None, :], other[:, :, None])
    twins = np.argmax(weights, axis=2)[:, :, None]
    sureness, lateness = (np.take_along_axis(a, twins, axis=2)[:, :, 0] for a in (weights, gaps))
    return sureness, lateness


def _log_det(gram: np.ndarray) -> np.ndarray:
    return np.linalg.slogdet(np.eye(gram.shape[1]) + gram)[1]
