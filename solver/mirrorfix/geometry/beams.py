"""Beam tracing in the floor plan: which images exist, and exactly where each one is seen.

A beam is the wedge of rays from one image that leave one wall and end on one other. Following
beams, not mirroring every wall in every other, never makes an image that no place can see, so the
count grows with the square of the order and not exponentially (Funkhouser and others, "A beam
tracing approach to acoustic modeling for interactive virtual environments", SIGGRAPH 1998).
"""

import math
from typing import NamedTuple

import numpy as np
import shapely

from mirrorfix.errors import SiteError
from mirrorfix.geometry.wedges import Vector, split_wedge
from mirrorfix.site import Site
from mirrorfix.site.checks import ON_WALL

MAX_BEAMS = 300_000  # One station may have this many beams, which take some hundred megabytes.
MAX_PASSAGES = 2  # An echo passes through this many walls at most.
# The straight path passes through more, since a receiver times it even when it is faint.
MAX_STRAIGHT_PASSAGES = 4
MAX_CORNERS = 32  # A shortest path may bend round this many of the corners nearest to a station.
_EVERYWHERE = (0.0, 0.0, 1.0)  # This half-plane holds every point.


class Meeting(NamedTuple):
    """A surface on a beam's way. Its normal is mirrored in the later bounces, as the rays are."""

    surface: int
    normal: Vector
    passes: bool


class Beam(NamedTuple):
    """Rays from `apex`, counter-clockwise from `first` to `last`, between two surfaces."""

    apex: Vector
    first: Vector
    last: Vector
    met: tuple[Meeting, ...]  # from the station on
    far: int  # the surface on which it ends
    lead: Vector = (0.0, 0.0)  # from the station to the apex, if that is a corner

    @property
    def walls(self) -> tuple[int, ...]:
        """The surfaces that it has bounced off."""
        return tuple(each.surface for each in self.met if not each.passes)


def trace(site: Site, position: tuple[float, ...], max_order: int, hidden: bool) -> list[Beam]:
    """Every beam from a station, up to `max_order` reflections.

    With `hidden`, those too that pass through walls, or bend round a corner in sight.
    """
    segments = np.array([(*s.start, *s.end) for s in site.surfaces], dtype=float)
    pieces, owners = _cut_at_crossings(segments)
    passages = site.passages if hidden else {}

    def split(apex: Vector, first: Vector, last: Vector, met: tuple[Meeting, ...]) -> list[Beam]:
        near = half_plane(segments[met[-1].surface], apex, away=True) if met else _EVERYWHERE
        rows = split_wedge(pieces, owners, apex, first, last, near).tolist()
        return [Beam(apex, (r[0], r[1]), (r[2], r[3]), met, int(r[4])) for r in rows]

    station = _snap_to_walls(segments, (float(position[0]), float(position[1])))
    axes = [(math.cos(angle), math.sin(angle)) for angle in 0.1 + np.arange(5) * math.pi / 2]
    beams = [b for i in range(4) for b in split(station, axes[i], axes[i + 1], ())]
    beams = [beam for beam in beams if _starts_indoors(site, beam)]
    bent = [
        beam._replace(lead=(corner[0] - station[0], corner[1] - station[1]))
        for corner, first, last in (_shadows(segments, beams) if hidden else ())
        for beam in split(corner, first, last, ())
    ]
    for beam in beams:  # which grows as it is read
        order = len(beam.walls)
        passed = len(beam.met) - order
        if order < max_order and passed <= MAX_PASSAGES and site.surfaces[beam.far].gain > 0:
            beams += split(*_reflect(beam, segments[beam.far]))
        if beam.far in passages and passed < (MAX_PASSAGES if order else MAX_STRAIGHT_PASSAGES):
            normal = half_plane(segments[beam.far], beam.apex, away=False)[:2]
            beams += split(*beam[:3], (*beam.met, Meeting(beam.far, normal, True)))
        if len(beams) > MAX_BEAMS:
            raise SiteError(
                f"max_order: the plan has over {MAX_BEAMS} beams at order {max_order}; "
                "lower it, or simplify the plan"
            )
    return beams + bent


def _shadows(segments: np.ndarray, direct: list[Beam]) -> list[tuple[Vector, Vector, Vector]]:
    """Each corner that hides something from the station, and the right angle behind it."""
    found = []
    for one, other in zip(direct, [*direct[1:], *direct[:1]], strict=True):
        (x, y), (dx, dy) = one.apex, one.last
        if math.dist(one.last, other.first) > ON_WALL:
            continue
        planes = [half_plane(segments[beam.far], one.apex, away=False) for beam in (one, other)]
        before, after = ((a * x + b * y + c) / max(-a * dx - b * dy, 1e-9) for a, b, c in planes)
        if abs(before - after) > ON_WALL:
            reach = min(before, after)
            wedge = ((dy, -dx), (dx, dy)) if before < after else ((dx, dy), (-dy, dx))
            found.append((reach, (x + reach * dx, y + reach * dy), *wedge))
    return [each[1:] for each in sorted(found)[:MAX_CORNERS]]


def half_plane(segment: np.ndarray, point: Vector, away: bool) -> tuple[float, float, float]:
    """(a, b, c) such that ax + by + c is the distance from a wall's line, signed by `point`."""
    x0, y0, x1, y1 = segment.tolist()
    length = math.hypot(x1 - x0, y1 - y0)
    a, b = (y0 - y1) / length, (x1 - x0) / length
    c = -a * x0 - b * y0
    return (-a, -b, -c) if (a * point[0] + b * point[1] + c > 0) == away else (a, b, c)


def _reflect(beam: Beam, segment: np.ndarray) -> tuple[Vector, Vector, Vector, tuple[Meeting, ...]]:
    a, b, c = half_plane(segment, beam.apex, away=False)

    def mirror(v: Vector, shift: float) -> Vector:
        twice = 2 * (a * v[0] + b * v[1] + shift)
        return v[0] - twice * a, v[1] - twice * b

    met = [Meeting(surface, mirror(normal, 0), passes) for surface, normal, passes in beam.met]
    met.append(Meeting(beam.far, (a, b), False))
    return mirror(beam.apex, c), mirror(beam.last, 0), mirror(beam.first, 0), tuple(met)


def _snap_to_walls(segments: np.ndarray, point: Vector) -> Vector:
    """A station on a wall is its own image in it, and one in a corner its own in both."""
    corners = segments.reshape(-1, 2)
    gaps = np.hypot(*(corners - point).T)
    if gaps.min() <= 2 * ON_WALL:
        x, y = corners[gaps.argmin()].tolist()
        return x, y
    walls = shapely.multilinestrings(segments.reshape(-1, 2, 2))
    link = shapely.shortest_line(walls, shapely.Point(point))
    return link.coords[0] if link.length <= ON_WALL else point


def _starts_indoors(site: Site, beam: Beam) -> bool:
    """A station on a wall would otherwise shine through it."""
    middle = np.add(beam.first, beam.last)
    return bool(site.contains(beam.apex + middle * ON_WALL / 4))


def _cut_at_crossings(segments: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Pieces of wall that do not cross, so that the nearest changes only at a piece's end."""
    lines = shapely.linestrings(segments.reshape(-1, 2, 2))
    cuts: list[list[float]] = [[0.0, 1.0] for _ in segments]
    for one, other in shapely.STRtree(lines).query(lines, predicate="crosses").T:
        crossing = shapely.intersection(lines[one], lines[other]).centroid
        cuts[one].append(lines[one].project(crossing, normalized=True))
    pieces, owners = [], []
    for owner, (segment, shares) in enumerate(zip(segments, cuts, strict=True)):
        points = segment[:2] + np.outer(sorted(shares), segment[2:] - segment[:2])
        pieces.append(np.hstack([points[:-1], points[1:]]))
        owners += [owner] * (len(points) - 1)
    return np.vstack(pieces), np.array(owners)
