"""Tries a site on bursts that it was not made from."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from mirrorfix.calibration.survey import spot_size
from mirrorfix.messages import Fix, Point
from mirrorfix.site import Site

FOLDS = 5  # A fifth of the data is left out at a time, as is usual in cross-validation.
# A block of a walk ends this many metres from its start, which is about as far as an echo lasts.
# In a small room it ends at this share of the diagonal, so that there are still several blocks.
_BLOCK, _BLOCK_SHARE = 2.0, 0.2


class Outcome(NamedTuple):
    """One fix, and the place that it should have found."""

    place: Point
    fix: Fix

    @property
    def error(self) -> float:
        """Horizontal, and infinite for `no_fix`."""
        position = self.fix.position
        return math.dist(position[:2], self.place[:2]) if position else math.inf

    @property
    def ok(self) -> bool:
        return self.fix.status == "ok"


class Trial(NamedTuple):
    """A spot or a block of a walk, under the old site and under one made from the others."""

    place: Point
    before: list[Outcome]
    after: list[Outcome]
    rank: float = 0.0  # the share of places that explain a spot's echoes at least as well


def find_blocks(site: Site, places: Sequence[Point], tags: Sequence[str | None]) -> np.ndarray:
    """A number for each burst. Neighbours on a walk are nearly copies, so they share one."""
    jump, length = 2 * spot_size(site), min(_BLOCK, _BLOCK_SHARE * site.diagonal)
    blocks, count = np.zeros(len(places), int), 0
    open_blocks: dict[
        str | None, tuple[int, Point, Point]
    ] = {}  # by tag: number, first and last place
    for i, (place, tag) in enumerate(zip(places, tags, strict=True)):
        block, first, last = open_blocks.get(tag, (-1, place, place))
        if block < 0 or math.dist(place, last) > jump or math.dist(place, first) > length:
            block, first, count = count, place, count + 1
        blocks[i], open_blocks[tag] = block, (block, first, place)
    return blocks


def share_found(outcomes: Iterable[Outcome], radius: float) -> float:
    return float(np.mean([outcome.error <= radius for outcome in outcomes]))


def t_statistic(gains: Sequence[float] | np.ndarray) -> float:
    """By how many standard errors the mean of independent gains is over 0."""
    if len(gains) < 2:
        return 0.0
    return float(np.mean(gains) / (np.std(gains, ddof=1) / math.sqrt(len(gains)) + 1e-9))
