"""The method of S. Uebayashi, "A Study of TDOA Positioning with a Few Base Stations Using
Reflected Waves": try every assignment of pulses to images, and keep the one that fits best.

It takes every pulse for a known path, and has no model of error, so it cannot tell how sure it is.
The position is the paper's. The status is ours: `ok` unless one of a few checks raises a doubt.
"""

import math
from collections.abc import Sequence
from itertools import chain, permutations
from typing import NamedTuple

import numpy as np

from mirrorfix.errors import MessageError
from mirrorfix.geometry import PathFinder
from mirrorfix.geometry.scene import cast_many
from mirrorfix.geometry.space import space_of
from mirrorfix.integrity import verdict
from mirrorfix.measurements.model import in_metres
from mirrorfix.messages import Alternative, DelayVector, Fix, Match, Point
from mirrorfix.paper.hyperbolic import chan_ho
from mirrorfix.site.checks import MAX_EXTENT

MAX_ASSIGNMENTS = 200_000
# Two assignments fit equally well if the paper's error E differs by fewer metres than this.
_TIE = 1e-6
_SIGMAS = 4  # An assignment fits if it misses no pulse by more than this many standard deviations.
_MAX_RIVALS = 5


class _Images(NamedTuple):
    places: np.ndarray  # [x, y, z]; the station comes first
    numbers: np.ndarray  # by image in the plan and by level: its row of `places`
    rays: list[tuple[int, int]]  # a beam and a level that lead to each


class _Faults(NamedTuple):
    """What speaks against an assignment apart from its E, the gravest first."""

    outside: bool
    hidden: int  # of its paths, those that its place cannot see
    unheard: int  # of the paths that its place sees, those that it gives no pulse


def locate(finder: PathFinder, vectors: Sequence[DelayVector]) -> Fix:
    site, vector = finder.site, vectors[0]
    if len(vectors) > 1:
        raise MessageError("the paper's method takes one station; drop --method paper to fuse them")
    lowest, highest = space_of(site)[:2]
    free = 3 if highest > lowest else 2
    delays, sigmas = in_metres(site, vector)
    station = site.number(vector.station)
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

    # A path's error is its pulse's and about three walls'; a delay is a difference of two paths.
    spread = np.sqrt(sigmas**2 + sigmas[0] ** 2 + 6 * site.tolerance**2)
    fits = (np.abs(residuals) <= _SIGMAS * spread + 1e-3).all(axis=1)
    tied = errors <= errors.min() + _TIE
    rows = np.flatnonzero(tied | fits)
    rows = rows[np.argsort(errors[rows], kind="stable")]
    found = _faults(finder, station, images, assignments[rows], places[rows])
    faults = dict(zip(rows.tolist(), found, strict=True))
    best = min((row for row in faults if tied[row]), key=faults.__getitem__)
    place, size = places[best], site.dimensions
    rivals = _apart(
        places[[row for row in faults if _is_rival(faults[row], faults[best])]], place, site.radius
    )

    slopes = (place - images.places[assignments[best]]) / lengths[best, :, None].clip(1e-9)
    covariance = np.zeros((3, 3))
    covariance[:free, :free] = _covariance(slopes[:, :free], sigmas, site.tolerance)
    doubts = {
        "the best assignment puts the tag outside the room": faults[best].outside,
        "even the best assignment misses some pulses by far": not fits[best],
        "the best assignment needs a path that is blocked": faults[best].hidden,
        "other assignments fit the pulses too": len(rivals),
        "some paths went unheard, and so few pulses can fit by chance": (
            faults[best].unheard and len(delays) <= free + 2
        ),
        f"the pulses do not pin the place down to within {site.radius:g} m": (
            2 * math.sqrt(np.trace(covariance)) > site.radius
        ),
    }
    reason = next((text for text, holds in doubts.items() if holds), None)
    probability = round(0.5 / (1 + len(rivals)), 3) if reason else verdict.OK
    walls = _walls(finder, station, images, assignments[best], place)
    misses_ns = (residuals[best] * 1e9 / site.speed).tolist()
    name = site.stations[station].name
    return Fix(
        tag=vector.tag,
        time=vector.time,
        status="ambiguous" if reason else "ok",
        position=tuple(place[:size].round(5).tolist()),
        covariance=tuple(map(tuple, covariance[:size, :size].tolist())),
        probability=probability,
        alternatives=tuple(
            Alternative(tuple(rival[:size].round(5).tolist()), probability) for rival in rivals
        ),
        paths=tuple(Match(name, j, walls[j], misses_ns[j]) for j in range(len(delays))),
        reason=reason,
    )


def _images(finder: PathFinder, station: int) -> _Images:
    scene = finder.scene
    found: dict[tuple[int, int], tuple[Point, tuple[int, int]]] = {}
    members = np.unique(scene.members[scene.starts[station, 0] : scene.starts[station, -1]])
    for beam in sorted(members.tolist(), key=lambda number: scene.beams[number]["order"]):
        x, y, order, image = scene.beams[["x", "y", "order", "image"]][beam].item()
        for level, (z, bounces, _, absent) in enumerate(scene.levels[station].tolist()):
            if not absent and order + bounces <= scene.max_order:
                found.setdefault((image, level), ((x, y, z), (beam, level)))
    places, rays = zip(*found.values(), strict=True)
    numbers = np.zeros((len(scene.beams), scene.levels.shape[1]), int)
    numbers[tuple(zip(*found, strict=True))] = range(len(found))
    return _Images(np.array(places), numbers, list(rays))


def _in_plain_sight(finder: PathFinder) -> bool:
    """Whether nothing in the plan can hide a tag, so that the first pulse is the direct one."""
    area = finder.site.floor_area
    return not finder.site.walls and area.area > (1 - 1e-9) * area.convex_hull.area


def _assignments(images: int, pulses: int, direct_first: bool) -> np.ndarray:
    fixed = int(direct_first)
    count = math.perm(images - fixed, pulses - fixed)
    if count > MAX_ASSIGNMENTS:
        many = f"{count:,}" if count < 1e12 else f"about 10^{math.log10(count):.0f}"
        raise MessageError(
            f"the paper's method would try {many} assignments of {pulses} pulses to {images} "
            f"images, which is too many (the limit is {MAX_ASSIGNMENTS:,}); "
            "drop --method paper, or lower max_order"
        )
    rest = chain.from_iterable(permutations(range(fixed, images), pulses - fixed))
    return np.pad(np.fromiter(rest, int).reshape(count, -1), ((0, 0), (fixed, 0)))


def _faults(
    finder: PathFinder, station: int, images: _Images, assignments: np.ndarray, places: np.ndarray
) -> list[_Faults]:
    starts, rays = cast_many(finder.scene, station, places)
    seen = images.numbers[finder.scene.beams["image"][rays["beam"]], rays["level"]]
    owners = np.repeat(np.arange(len(places)), np.diff(starts))
    is_heard = (assignments[owners] == seen[:, None]).any(axis=1)
    heard = np.bincount(owners[is_heard], minlength=len(places))
    columns = ~finder.site.contains(places), assignments.shape[1] - heard, np.diff(starts) - heard
    return list(map(_Faults, *(column.tolist() for column in columns)))


def _is_rival(other: _Faults, best: _Faults) -> bool:
    """Silence counts against a place only beside one that explains every path that it sees."""
    return not other.outside and not other.hidden and (best.unheard > 0 or not other.unheard)


def _apart(places: np.ndarray, best: np.ndarray, radius: float) -> list[np.ndarray]:
    """The first few places that lie further than `radius` from the best and from one another."""
    kept = [best]
    while len(kept) <= _MAX_RIVALS:
        places = places[np.linalg.norm(places - kept[-1], axis=1) > radius]
        if not len(places):
            break
        kept.append(places[0])
    return kept[1:]


def _walls(
    finder: PathFinder, station: int, images: _Images, assignment: np.ndarray, place: np.ndarray
) -> list[tuple[str, ...]]:
    """Of the ways to one image, as C-D and D-C, the one that the place sees."""
    _, rays = cast_many(finder.scene, station, place[None])
    seen = {
        images.numbers[finder.scene.beams["image"][beam], level]: (beam, level)
        for beam, level in zip(rays["beam"].tolist(), rays["level"].tolist(), strict=True)
    }
    chosen = (seen.get(number, images.rays[number]) for number in assignment)
    return [finder.walls(station, beam, level, tuple(place)) for beam, level in chosen]


def _covariance(slopes: np.ndarray, sigmas: np.ndarray, tolerance: float) -> np.ndarray:
    """The Cramér-Rao bound for these paths, with the offset unknown."""
    design = np.column_stack([slopes, np.ones(len(slopes))])
    design /= np.sqrt(sigmas**2 + tolerance**2 + 1e-8)[:, None]
    vague = np.eye(design.shape[1]) / MAX_EXTENT**2  # where the paths leave a direction open
    return np.linalg.inv(design.T @ design + vague)[:-1, :-1]
