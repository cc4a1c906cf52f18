"""What is written as wall, but has the size of furniture or of a door. Only the user can tell."""

import logging
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import shapely
from numpy.typing import ArrayLike

from mirrorfix.plans.doors import LEAF, LEAF_THICKNESS, PARALLEL
from mirrorfix.plans.floor import lengths_of, places_of, segments_of, sides_of
from mirrorfix.plans.gaps import MAX_BREAK

log = logging.getLogger(__name__)

_MAX_WIDTH = 2.5  # A bed or a group of desks is at most this many metres wide.
# What stands against a wall is between so many metres deep, from a bookcase to a sofa.
_DEPTH = (0.25, 1.2)
_MAX_DOORWAY = 2.0  # A doorway is at most this many metres wide.
_MAX_EDGES = 40  # The symbol of a door has at most this many edges, with its arc in chords.


def likely_furniture(
    area: shapely.Polygon, walls: np.ndarray, openings: shapely.Geometry, name: Path
) -> list[shapely.Geometry]:
    """A map's islands, screens and steps of a size of furniture. Its laser saw one height."""
    islands = [shapely.Polygon(ring) for ring in area.interiors]
    free = [each for each in islands if sides_of(each).min() <= _MAX_WIDTH]
    free = [each for each in free if not openings.covers(each.exterior)]
    tree = shapely.STRtree(shapely.linestrings(walls))
    short = np.flatnonzero(lengths_of(walls) <= _MAX_WIDTH)
    free += [tree.geometries[i] for i in short if not _goes_on(i, [i], walls, tree)]
    found = [*free, *shapely.get_parts(shapely.union_all(list(_steps(area, openings))))]
    if found:
        log.warning(
            "%s: what the laser met is written as wall from floor to ceiling, but it may be "
            "furniture at %s. Remove from the site file what is lower than the tags%s",
            *(name, places_of(found)),
            "; --furniture METRES leaves out what stands free" * bool(free),
        )
    return found


def likely_doors(area: shapely.Geometry, walls: np.ndarray, name: Path) -> list[shapely.Geometry]:
    """What stands out of a drawing's wall as a door would, though it is no symbol that we know."""
    rings = shapely.get_rings(shapely.get_parts(area))
    bumps = [bump for ring in rings for bump in _bumps(segments_of(ring))]
    found = [*_stubs(area, walls), *bumps]
    if found:
        log.warning(
            "%s: what is written as wall at %s may be a door; if so, remove it from the site file",
            *(name, places_of(found)),
        )
    return found


def _steps(area: shapely.Polygon, openings: shapely.Geometry) -> Iterator[shapely.Polygon]:
    """The box behind each corner that juts into the room, by about the depth of a cupboard."""
    outline = shapely.geometry.polygon.orient(area.simplify(_DEPTH[0] / 2)).exterior
    edges = segments_of(outline)
    for (before, corner), (_, after) in zip(np.roll(edges, 1, axis=0), edges, strict=True):
        legs = np.array([before - corner, after - corner])
        lengths = np.linalg.norm(legs, axis=1)
        if np.linalg.det(legs) > lengths.prod() / 2 and _DEPTH[0] <= lengths.min() <= _DEPTH[1]:
            sides = shapely.LineString([before, corner, after])
            if (sides & openings.buffer(_DEPTH[0] / 2)).length < sides.length - _DEPTH[0]:
                yield shapely.Polygon([before, corner, after, before + after - corner])


def _stubs(area: shapely.Geometry, walls: np.ndarray) -> Iterator[shapely.Geometry]:
    """A short line that hangs on a wall."""
    lines = shapely.linestrings(walls)
    tree, lengths = shapely.STRtree(lines), lengths_of(walls)
    runs = shapely.get_parts(shapely.line_merge(shapely.MultiLineString(list(walls))))
    for run in runs[(LEAF[0] <= shapely.length(runs)) & (shapely.length(runs) <= 3 * LEAF[1])]:
        own = tree.query(run, "covers")
        if not len(own) or lengths[own].max() > LEAF[1]:
            continue
        goes_on = _goes_on(own[lengths[own].argmax()], own, walls, tree)
        hangs = len(tree.query(run, "dwithin", MAX_BREAK)) > len(own)
        if not goes_on and (hangs or shapely.dwithin(run, area.boundary, MAX_BREAK)):
            yield run


def _goes_on(index: int, own: ArrayLike, walls: np.ndarray, tree: shapely.STRtree) -> bool:
    """Whether a wall goes on beyond a doorway, in one that is not its `own`, as partitions do."""
    direction = np.diff(walls[index], axis=0)[0] / lengths_of(walls[[index]])
    onward = shapely.LineString(walls[index] + np.outer([-1, 1], direction) * _MAX_DOORWAY)
    met = walls[np.setdiff1d(tree.query(onward, "dwithin", MAX_BREAK), own)]
    return bool((np.abs(np.diff(met, axis=1)[:, 0] @ direction) > 0.99 * lengths_of(met)).any())


def _bumps(edges: np.ndarray) -> Iterator[shapely.LineString]:
    """Where a wall leaves its line and comes back to it: aslant, or round something thin."""
    directions = np.diff(edges, axis=1)[:, 0] / lengths_of(edges)[:, None]
    for index, (x, y) in enumerate(directions):
        later = (index + np.arange(1, min(len(edges), _MAX_EDGES))) % len(edges)
        along, out = ((edges[later, 0] - edges[index, 1]) @ [[x, -y], [y, x]]).T
        cosines, sines = (directions[later] @ [[x, -y], [y, x]]).T
        is_back = (np.abs(out) < LEAF_THICKNESS) & (cosines > 0) & (np.abs(sines) < PARALLEL)
        if (count := int(is_back.argmax())) < 2:
            continue
        width, depth = np.ptp(along[: count + 1]), np.abs(out[:count]).max()
        is_aslant = (np.abs(sines * cosines)[:count] > PARALLEL).any()
        is_swing = is_aslant and LEAF[0] <= width <= _MAX_DOORWAY and depth > MAX_BREAK
        is_leaf = width <= LEAF_THICKNESS and depth >= LEAF[0]
        if (is_swing or is_leaf) and depth <= LEAF[1]:
            yield shapely.LineString(edges[later[: count + 1], 0])
