"""The method of S. Uebayashi, "A Study of TDOA Positioning with a Few Base Stations Using
Reflected Waves": try every assignment of pulses to images, and keep the one that fits best.

It takes every pulse for a known path, and has no model of error, so it cannot tell how sure it is.
"""

import math
from collections.abc import Sequence
from itertools import chain, permutations
from typing import NamedTuple

import numpy as np

from mirrorfix import verdict
from mirrorfix.errors import MessageError
from mirrorfix.geometry import PathFinder
from mirrorfix.geometry.scene import cast_many
from mirrorfix.messages import Alternative, DelayVector, Fix, Match
from mirrorfix.search.grid import space_of
from mirrorfix.search.hear import in_metres

MAX_ASSIGNMENTS = 200_000
_TIE = 1e-6  # metres of E within which two assignments fit equally well


class _Images(NamedTuple):
    places: np.ndarray  # [x, y, z]; the station comes first
    keys: list[tuple[int, int]]  # each one's image in the plan, and its level
    walls: list[tuple[int, int]]  # a beam and a level that lead to it


def locate(finder: PathFinder, vectors: Sequence[DelayVector]) -> Fix:
    site, vector = finder.site, vectors[0]
    if len(vectors) > 1:
        raise MessageError("the paper's method takes one station; drop --method paper to fuse them")
    lowest, highest = space_of(site)
    free = 3 if highest > lowest else 2
    delays, sigmas = in_metres(site, vector)
    station = site.stations.index(site.station(vector.station))
    images = _images(finder, station)
    if not free < len(delays) <= len(images.places):
        needed = f"{free + 1} to {len(images.places)} pulses"
        return verdict.no_fix(vectors, f"the paper's method needs {needed}, not {len(delays)}")

    assignments = _assignments(len(images.places), len(delays), _in_plain_sight(finder))
    places = chan_ho(images.places[assignments], delays, None if free == 3 else lowest)
    assignments = np.repeat(assignments, places.shape[1], axis=0)
    places = places.reshape(-1, 3)
    lengths = np.linalg.norm(places[:, None] - images.places[assignments], axis=2)
    residuals = delays - (lengths - lengths[:, :1])
    errors = np.nan_to_num(np.abs(residuals).sum(axis=1), nan=math.inf)  # the paper's E
    if not np.isfinite(errors.min()):
        return verdict.no_fix(vectors, "no assignment of pulses to images has a solution")

    tied = np.flatnonzero(errors <= errors.min() + _TIE)
    best, *rivals = _break_tie(finder, station, images, tied, assignments, places)
    place, size = places[best], site.dimensions
    apart = [i for i in rivals if np.linalg.norm(places[i] - place) > site.radius]
    slopes = (place - images.places[assignments[best]]) / lengths[best, :, None]
    covariance = np.zeros((3, 3))
    covariance[:free, :free] = _covariance(slopes[:, :free], sigmas, site.tolerance)
    reason = _doubt(finder, place, residuals[best], sigmas, bool(apart))
    probability = 0.5 / (1 + len(apart)) if reason else verdict.OK
    name, to_ns = site.stations[station].name, 1e9 / site.speed
    return Fix(
        tag=vector.tag,
        time=vector.time,
        status="ambiguous" if reason else "ok",
        position=tuple(place[:size].round(5).tolist()),
        covariance=tuple(map(tuple, covariance[:size, :size].tolist())),
        probability=probability,
        alternatives=tuple(
            Alternative(tuple(places[i, :size].tolist()), probability) for i in apart[:5]
        ),
        paths=tuple(
            Match(
                name, j, finder.walls(station, *images.walls[k], tuple(place)), float(miss * to_ns)
            )
            for j, (k, miss) in enumerate(zip(assignments[best], residuals[best], strict=True))
        ),
        reason=reason,
    )


def chan_ho(anchors: np.ndarray, differences: np.ndarray, z: float | None) -> np.ndarray:
    """Hyperbolic fixes in closed form, for many sets of anchors at once.

    Y. T. Chan and K. C. Ho, "A simple and efficient estimator for hyperbolic location", IEEE Trans.
    Signal Processing 42(8), 1994. `differences` are distances less that to the first anchor, with
    equal, independent errors. Gives [set, root, xyz]; a root that does not exist is NaN.
    """
    free, r = (3 if z is None else 2), differences[1:]
    first, apart = anchors[:, 0], anchors[:, 1:] - anchors[:, :1]
    rise = np.zeros(len(anchors)) if z is None else z - first[:, 2]
    # With u the place less the first anchor, and d its distance: apart . u + r d = h.
    h = 0.5 * ((apart**2).sum(axis=2) - r**2) - apart[..., 2] * rise[:, None]
    with np.errstate(all="ignore"):
        if len(r) == free:
            u = _intersect(apart[..., :free], r, h, rise)
        else:
            u = _two_stages(apart[..., :free], r, h, rise)[:, None]
    if z is not None:
        u = np.concatenate([u, np.broadcast_to(rise[:, None, None], (*u.shape[:2], 1))], axis=2)
    return first[:, None] + u


def _solve(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    """Stacked square systems; a singular one gives NaN."""
    scale = np.abs(matrix).max(axis=(1, 2), keepdims=True)
    sound = np.abs(np.linalg.det(np.nan_to_num(matrix / scale))) > 1e-14
    result = np.full(vector.shape, math.nan)
    result[sound] = np.linalg.solve(matrix[sound], vector[sound, :, None])[..., 0]
    return result


def _intersect(apart: np.ndarray, r: np.ndarray, h: np.ndarray, rise: np.ndarray) -> np.ndarray:
    """As many equations as unknowns: the place is linear in d, and d a root of a quadratic."""
    base, slope = _solve(apart, h), -_solve(apart, np.broadcast_to(r, h.shape))
    a, b = (slope**2).sum(axis=1) - 1, (base * slope).sum(axis=1)
    root = np.sqrt(b * b - a * ((base**2).sum(axis=1) + rise**2))
    d = np.stack([(-b - root) / a, (-b + root) / a], axis=1)
    d[d < 0] = math.nan
    return base[:, None] + slope[:, None] * d[..., None]


def _two_stages(apart: np.ndarray, r: np.ndarray, h: np.ndarray, rise: np.ndarray) -> np.ndarray:
    """Least squares with d as a free unknown; then again, with d tied to the place."""
    free = apart.shape[2]
    design = np.concatenate([apart, np.broadcast_to(r[:, None], (*h.shape, 1))], axis=2)
    weights = np.ones_like(h)
    for _ in range(2):  # an equation's error grows with the distance, which the first pass finds
        normal = np.einsum("nki,nk,nkj->nij", design, weights, design)
        rough = _solve(normal, np.einsum("nki,nk,nk->ni", design, weights, h))
        ranges = ((rough[:, None, :free] - apart) ** 2).sum(axis=2) + rise[:, None] ** 2
        weights = 1 / np.maximum(ranges, 1e-6)
    # The second stage estimates the squares of u, here as multiples of the first stage's squares.
    tie = np.concatenate(
        [np.eye(free) * rough[:, None, :free], (rough[:, :free] ** 2 / rough[:, free:])[:, None]],
        axis=1,
    )
    target = rough.copy()
    target[:, free] -= rise**2 / rough[:, free]
    ratios = _solve(
        np.einsum("nki,nkl,nlj->nij", tie, normal, tie),
        np.einsum("nki,nkl,nl->ni", tie, normal, target),
    )
    refined = rough[:, :free] * np.sqrt(np.abs(ratios))
    return np.where(np.isfinite(refined), refined, rough[:, :free])


def _images(finder: PathFinder, station: int) -> _Images:
    scene, found = finder.scene, {}
    members = np.unique(scene.members[scene.starts[station, 0] : scene.starts[station, -1]])
    for beam in sorted(members.tolist(), key=lambda number: scene.beams[number]["order"]):
        x, y, _, _, order, image = scene.beams[beam].item()
        for level, (z, gain, bounces) in enumerate(scene.levels[station].tolist()):
            if gain > 0 and order + bounces <= scene.max_order:
                found.setdefault((image, level), ((x, y, z), (beam, level)))
    places, walls = zip(*found.values(), strict=True)
    return _Images(np.array(places), list(found), list(walls))


def _in_plain_sight(finder: PathFinder) -> bool:
    """Whether nothing in the plan can hide a tag, so that the first pulse is the direct one."""
    area = finder.site.floor_area
    return not finder.site.walls and area.area > (1 - 1e-9) * area.convex_hull.area


def _assignments(images: int, pulses: int, direct_first: bool) -> np.ndarray:
    fixed = int(direct_first)
    count = math.perm(images - fixed, pulses - fixed)
    if count > MAX_ASSIGNMENTS:
        raise MessageError(
            f"the paper's method would try about 10^{math.log10(count):.0f} assignments of "
            f"{pulses} pulses to {images} images, which is too many (the limit is "
            f"{MAX_ASSIGNMENTS}); drop --method paper, or lower max_order"
        )
    rest = chain.from_iterable(permutations(range(fixed, images), pulses - fixed))
    return np.pad(np.fromiter(rest, int).reshape(count, -1), ((0, 0), (fixed, 0)))


def _break_tie(
    finder: PathFinder,
    station: int,
    images: _Images,
    tied: np.ndarray,
    assignments: np.ndarray,
    places: np.ndarray,
) -> list[int]:
    """Of equal fits, those in the room, with most of their paths visible, and fewest unheard."""
    starts, rays = cast_many(finder.scene, station, places[tied])
    keys = list(
        zip(finder.scene.beams["image"][rays["beam"]].tolist(), rays["level"].tolist(), strict=True)
    )
    faults = []
    for n, inside in enumerate(finder.site.contains(places[tied])):
        visible = set(keys[starts[n] : starts[n + 1]])
        assigned = {images.keys[k] for k in assignments[tied[n]]}
        faults.append((not inside, len(assigned - visible), len(visible - assigned)))
    least = min(faults)
    return [int(i) for i, fault in zip(tied, faults, strict=True) if fault == least]


def _covariance(slopes: np.ndarray, sigmas: np.ndarray, tolerance: float) -> np.ndarray:
    """The Cramér-Rao bound for these paths, with the offset unknown."""
    design = np.column_stack([slopes, np.ones(len(slopes))])
    design /= np.sqrt(sigmas**2 + tolerance**2 + 1e-10)[:, None]
    return np.linalg.pinv(design.T @ design)[:-1, :-1]


def _doubt(
    finder: PathFinder, place: np.ndarray, residuals: np.ndarray, sigmas: np.ndarray, rivals: bool
) -> str | None:
    site = finder.site
    spread = 4 * np.sqrt(sigmas**2 + sigmas[0] ** 2 + 6 * site.tolerance**2) + 1e-3
    if not site.contains(place):
        return "the best assignment puts the tag outside the room"
    if rivals:
        return "other assignments fit the pulses equally well"
    if (np.abs(residuals) > spread).any():
        return "even the best assignment misses some pulses by far"
    return None
