"""Straight tracks that cover a floor. They follow its contours, so a walker can follow a wall."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

import numpy as np
import shapely
from shapely.ops import polylabel

from mirrorfix.site import Site
from mirrorfix.site.description import Corner

SPACING_M = 0.7
REACH_M = 0.4  # Learnt echoes hold about this far from where they were heard.
ON_TRACK_M = 0.3  # Whoever passes this near a track has walked it.
CLEARANCE_M = 0.2  # The least that a carried tag keeps from a wall.
SHORTEST_M = 0.5  # Less than this is not worth a tap.
_LONGEST_M = 8.0  # Nobody keeps an even pace for longer.
_WIGGLE_M = 0.1  # Contours are straightened by this much.
_FILLING_ROUNDS = 3  # Each fills the widest parts of what is still missed.
_WALL_M = 0.01  # half the thickness given to a free-standing wall

Track = np.ndarray  # its two ends, as rows


def block_outline(site: Site, corners: tuple[Corner, Corner]) -> shapely.Polygon:
    """The rectangle with these opposite corners that is square to the longest wall."""
    wall = max(site.surfaces, key=lambda wall: math.dist(wall.start, wall.end))
    along = np.subtract(wall.end, wall.start) / math.dist(wall.start, wall.end)
    first, last = np.array(corners)
    side = along * ((last - first) @ along)
    return shapely.MultiPoint([first, first + side, last, last - side]).convex_hull


def free_floor(site: Site, blocks: Iterable[shapely.Geometry] = ()) -> shapely.Geometry:
    """The floor less its walls, the blocks, and gaps that are too narrow to enter."""
    walls = [shapely.LineString([wall.start, wall.end]) for wall in site.walls]
    solids = [solid.buffer(_WALL_M, join_style="mitre", cap_style="square") for solid in walls]
    solids += [block.buffer(_WALL_M, join_style="mitre") for block in blocks]
    floor = site.floor_area.difference(shapely.union_all(solids))
    return floor.intersection(inset(inset(floor, CLEARANCE_M), -CLEARANCE_M))


def inset(area: shapely.Geometry, metres: float) -> shapely.Geometry:
    """With sharp corners. GEOS may mitre a narrow notch far outwards, so a round one bounds it."""
    with np.errstate(all="ignore"):
        return area.buffer(-metres, join_style="mitre", mitre_limit=2) & area.buffer(
            -0.9 * metres if metres > 0 else -2.1 * metres
        )


def lay_tracks(floor: shapely.Geometry) -> list[Track]:
    contours, depth = [], SPACING_M / 2
    while not (area := inset(floor, depth)).is_empty:
        contours.append(area)
        depth += SPACING_M
    tracks = _apart([area.simplify(_WIGGLE_M) for area in contours], [])
    # Opposite contours seldom end a whole spacing apart, and a narrow passage has none.
    for _ in range(_FILLING_ROUNDS):
        missed = inset(floor.difference(swath(tracks, REACH_M)), _WIGGLE_M / 2)
        # Widened, so that a strip along a wall reaches out to where one can walk.
        widened = inset(missed, _WIGGLE_M / 2 - CLEARANCE_M)
        strips = shapely.get_parts(widened.intersection(inset(floor, CLEARANCE_M)))
        tracks = _apart([_spine(strip) for strip in strips if strip.area], tracks)
    return [part for track in tracks for part in _divided(track)]


def swath(tracks: Sequence[Track], radius: float) -> shapely.Geometry:
    """All that lies within `radius` of a track."""
    lines = shapely.linestrings(np.reshape(tracks, (-1, 2, 2)))
    return shapely.union_all([shapely.Polygon(), *shapely.buffer(lines, radius, quad_segs=4)])


def unwalked(track: Track, walked: shapely.Geometry, shortest: float = SHORTEST_M) -> list[Track]:
    """The parts of a track outside `walked`, a swath of ON_TRACK_M. A crossing splits none."""
    line = shapely.LineString(track)
    parts = shapely.get_parts(line.difference(walked))
    spans = [
        sorted(line.project(shapely.get_point(part, [0, -1])))
        for part in parts
        if part.length > 1e-3
    ]
    runs: list[list[list[float]]] = []
    for span in sorted(spans):
        if not runs or span[0] - runs[-1][-1][1] > 4 * ON_TRACK_M:
            runs.append([])
        runs[-1].append(span)
    found = []
    for run in runs:
        if max(end - start for start, end in run) >= shortest:
            # Back to where the walker left off, or to the corner if that is near.
            start, end = run[0][0] - ON_TRACK_M, run[-1][1] + ON_TRACK_M
            start = 0 if start < ON_TRACK_M else start
            end = line.length if end > line.length - ON_TRACK_M else end
            found.append(shapely.get_coordinates(line.interpolate([start, end])))
    return found


def _spine(strip: shapely.Polygon) -> shapely.Geometry:
    """A sliver along the middle of the strip's widest parts, or across a patch that has none."""
    radius = polylabel(strip, 0.01).distance(strip.boundary)
    spine = inset(strip, 0.7 * radius).simplify(0.2 * radius)
    if any(math.dist(*edge) >= SHORTEST_M for edge in _edges(spine)):
        return spine
    diagonal = shapely.LineString(shapely.get_coordinates(strip.minimum_rotated_rectangle)[:3:2])
    return diagonal.intersection(strip).buffer(_WALL_M, cap_style="flat")


def _apart(areas: Iterable[shapely.Geometry], tracks: list[Track]) -> list[Track]:
    """Adds the areas' edges, less what runs beside a longer one, as across a thin area."""
    tracks = list(tracks)
    lines = [shapely.LineString(track) for track in tracks]
    edges = (edge for area in areas for edge in _edges(area))
    for edge in sorted(edges, key=lambda edge: -math.dist(*edge)):
        near = np.flatnonzero(shapely.distance(lines, shapely.LineString(edge)) < ON_TRACK_M)
        for track in unwalked(edge, swath([tracks[i] for i in near], ON_TRACK_M), ON_TRACK_M):
            tracks.append(track)
            lines.append(shapely.LineString(track))
    return tracks


def _edges(area: shapely.Geometry) -> Iterator[Track]:
    for ring in shapely.get_rings(shapely.get_parts(area)):
        yield from map(np.array, pairwise(ring.coords))


def _divided(track: Track) -> Iterator[Track]:
    count = math.ceil(math.dist(*track) / _LONGEST_M)
    return map(np.array, pairwise(np.linspace(track[0], track[1], count + 1)))
