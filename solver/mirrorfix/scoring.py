"""How near fixes are to the truth, and whether they knew it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mirrorfix.errors import MirrorfixError
from mirrorfix.messages import Fix

__all__ = ["WRONG_M", "Score", "score"]

WRONG_M = 0.5  # A fix further than this from the truth is wrong.
CHI2_95 = -2 * math.log(0.05)  # in two dimensions


@dataclass(frozen=True, eq=False)
class Score:
    """Lengths are metres, and shares run from 0 to 1. A share of no fixes at all is NaN.

    A burst with no position counts as infinitely far off, so refusing one never helps a figure.
    """

    count: int
    errors: np.ndarray  # of each burst, in order
    is_ok: np.ndarray  # likewise
    median: float
    p90: float
    fixed: float  # share of all that have a position
    ok: float  # share of all that are `ok`
    within: float  # share of all that are within WRONG_M
    ok_and_wrong: float  # share of all that are `ok`, and further off than WRONG_M
    wrong_of_ok: float  # share of the `ok` fixes that are further off than WRONG_M
    in_ellipse: float  # share of the `ok` fixes whose 95% ellipse in the plan holds the truth
    # Of the errors in height alone. They are NaN unless both fixes and truths have heights.
    height_median: float = math.nan
    height_p90: float = math.nan

    def __str__(self) -> str:
        text = (
            f"{self.count} burst{'s' * (self.count != 1)}: median {length(self.median)}, "
            f"90th percentile {length(self.p90)}, {percent(self.ok)} ok"
        )
        return f"{text}, {percent(self.wrong_of_ok)} of those wrong" if self.ok > 0 else text


def score(fixes: Sequence[Fix | None], truths: ArrayLike) -> Score:
    """Compares each fix, or None for a burst that was missed, with a row of [x, y] or [x, y, z].

    Height counts where both have one. A z of NaN is unknown.
    """
    places = np.asarray(truths, float) if len(fixes) else np.empty((0, 2))
    if places.shape not in ((len(fixes), 2), (len(fixes), 3)):
        raise MirrorfixError(f"give a true [x, y] or [x, y, z] for each of {len(fixes)} fixes")
    if not np.isfinite(places[:, :2]).all():
        raise MirrorfixError("a true x or y is no number; leave that fix out")
    pairs = list(zip(fixes, places, strict=True))
    errors = np.array([_error(fix, place) for fix, place in pairs])
    is_ok = np.array([fix is not None and fix.status == "ok" for fix in fixes], bool)
    is_wrong = errors > WRONG_M
    heights = np.array([_height_error(fix, place) for fix, place in pairs])
    heights = heights[~np.isnan(heights)] if np.isfinite(heights).any() else np.empty(0)
    return Score(
        count=len(fixes),
        errors=errors,
        is_ok=is_ok,
        median=_quantile(errors, 0.5),
        p90=_quantile(errors, 0.9),
        fixed=_share(np.isfinite(errors)),
        ok=_share(is_ok),
        within=_share(~is_wrong),
        ok_and_wrong=_share(is_ok & is_wrong),
        wrong_of_ok=_share(is_wrong[is_ok]),
        in_ellipse=_share([_holds(fix, at) for fix, at in pairs if fix and fix.status == "ok"]),
        height_median=_quantile(heights, 0.5),
        height_p90=_quantile(heights, 0.9),
    )


def length(metres: float) -> str:
    """An error in words."""
    if not math.isfinite(metres):
        return "no fix"
    return f"{100 * metres:.1f} cm" if metres < 0.9995 else f"{metres:.2f} m"


def percent(share: float) -> str:
    """Only none and all are shown as 0% and 100%."""
    if share in (0, 1) or math.isnan(share):
        return "100%" if share == 1 else "0%"
    return "<0.1%" if share < 0.0005 else ">99.9%" if share >= 0.9995 else f"{share:.1%}"


def _error(fix: Fix | None, truth: np.ndarray) -> float:
    if fix is None or fix.position is None:
        return math.inf
    axes = min(len(fix.position), int(np.isfinite(truth).sum()))
    return math.dist(fix.position[:axes], truth[:axes])


def _height_error(fix: Fix | None, truth: np.ndarray) -> float:
    if len(truth) < 3 or math.isnan(truth[2]):
        return math.nan
    if fix is None or fix.position is None:
        return math.inf
    return abs(fix.position[2] - truth[2]) if len(fix.position) > 2 else math.nan


def _holds(fix: Fix, truth: np.ndarray) -> bool:
    if fix.position is None or fix.covariance is None:
        return False
    (xx, xy, *_), (_, yy, *_), *_ = fix.covariance
    dx, dy = truth[:2] - fix.position[:2]
    return bool(yy * dx**2 - 2 * xy * dx * dy + xx * dy**2 < CHI2_95 * (xx * yy - xy**2))


def _quantile(errors: np.ndarray, share: float) -> float:
    """NumPy's, which would turn an infinite neighbour into NaN."""
    if not len(errors):
        return math.nan
    above = float(np.quantile(errors, share, method="higher"))
    return above if math.isinf(above) else float(np.quantile(np.minimum(errors, above), share))


def _share(flags: ArrayLike) -> float:
    found = np.asarray(flags, float)
    return float(found.mean()) if found.size else math.nan
