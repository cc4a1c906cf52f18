"""Mends the breaks and overshoots in a drawing's lines."""

from collections.abc import Callable

import numpy as np
import shapely
from scipy.spatial import KDTree

from mirrorfix.plans.floor import lengths_of, segments_of

GRID = 1e-3  # Points are rounded to this many metres, so that lines that meet share a point.
MAX_BREAK = 0.1  # A gap of at most this many metres is a slip of the pen.
MAX_THICKNESS = 0.5  # A wall that is drawn as two lines is at most this many metres thick.
_NEIGHBOURS = 12
PARALLEL = 0.2  # Two lines make no corner if the sine of their angle is under this.


def noded(*segments: np.ndarray) -> shapely.Geometry:
    """The same lines, without doubles, and cut wherever they cross."""
    return shapely.union_all(shapely.linestrings(np.concatenate(segments)), grid_size=GRID)


def crowding(segments: np.ndarray) -> float:
    """About how many pairs of segments cross or nearly touch, on which all the work depends."""
    lines = shapely.linestrings(segments)
    sample = lines[:: len(lines) // 50 + 1]
    near = shapely.STRtree(lines).query(sample, "dwithin", MAX_BREAK)
    return near.shape[1] / len(sample) * len(lines) / 2


def joined(segments: np.ndarray) -> np.ndarray:
    """With each loose end led on to whatever it just misses, or cut back to what it overshoots."""
    segments = _without_stubs(segments_of(noded(segments)))
    ends, directions, owners = loose_ends(segments)
    mended, linked = paired(ends, directions, MAX_BREAK, _mended)
    caps = _caps(ends[~linked], directions[~linked])
    lines, links = shapely.linestrings(segments), [mended, caps]
    tree = shapely.STRtree(lines)
    for point, owner in zip(shapely.points(ends[~linked]), owners[~linked], strict=True):
        near = tree.query(point, "dwithin", MAX_BREAK)
        near = near[~shapely.intersects(lines[near], lines[owner])]
        if len(near):
            nearest = lines[near[shapely.distance(lines[near], point).argmin()]]
            links.append(overshot(segments_of(shapely.shortest_line(point, nearest))))
    return _without_stubs(segments_of(noded(segments, *links)))


def _caps(ends: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """Close each wall of two lines that was left open, its jamb being on the doors' layer."""
    one, other = _neighbours(ends, MAX_THICKNESS).T
    caps = np.stack([ends[one], ends[other]], axis=1)
    parallel = (directions[one] * directions[other]).sum(axis=1) > 0.99
    sideways = (ends[other] - ends[one]) * directions[one, ::-1] @ [1, -1]
    return caps[parallel & (np.abs(sideways) > GRID)]


def _without_stubs(segments: np.ndarray) -> np.ndarray:
    _, point, counts = np.unique(
        segments.reshape(-1, 2), axis=0, return_inverse=True, return_counts=True
    )
    meeting = counts[point].reshape(-1, 2)
    is_stub = (meeting.min(axis=1) == 1) & (meeting.max(axis=1) > 2)
    return segments[~(is_stub & (lengths_of(segments) < MAX_BREAK))]


def overshot(links: np.ndarray) -> np.ndarray:
    """A little longer, so that rounding cannot leave them short of the line that they reach."""
    links = links[lengths_of(links) > 0]
    steps = (links[:, 1] - links[:, 0]) / lengths_of(links)[:, None]
    return np.stack([links[:, 0], links[:, 1] + 2 * GRID * steps], axis=1)


def loose_ends(segments: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The ends that meet no other segment, the way that each points, and its segment."""
    points = segments.reshape(-1, 2)
    _, first, counts = np.unique(points, axis=0, return_index=True, return_counts=True)
    loose = first[counts == 1]
    steps = points[loose] - points[loose ^ 1]
    return points[loose], steps / np.linalg.norm(steps, axis=1, keepdims=True), loose // 2


def _neighbours(points: np.ndarray, reach: float) -> np.ndarray:
    """Index pairs of points within reach of each other; for each point, only the nearest few."""
    distances, nearest = KDTree(points).query(points, _NEIGHBOURS, distance_upper_bound=reach)
    one, rank = np.nonzero(np.isfinite(distances))
    pairs = np.unique(np.sort(np.column_stack([one, nearest[one, rank]]), axis=1), axis=0)
    return pairs[pairs[:, 0] < pairs[:, 1]]


def paired(
    ends: np.ndarray,
    directions: np.ndarray,
    reach: float,
    link: Callable[[np.ndarray, np.ndarray], np.ndarray | None],
) -> tuple[np.ndarray, np.ndarray]:
    """The links that `link` makes between loose ends, the nearest first; and which ends got one."""
    pairs = _neighbours(ends, reach)
    linked = np.zeros(len(ends), bool)
    links = [np.empty((0, 2, 2))]
    for pair in pairs[np.argsort(lengths_of(ends[pairs]), kind="stable")]:
        if not linked[pair].any() and (made := link(ends[pair], directions[pair])) is not None:
            linked[pair] = True
            links.append(made)
    return np.concatenate(links), linked


def corner(ends: np.ndarray, directions: np.ndarray, low: float, high: float) -> np.ndarray | None:
    """Two ends led on to where their lines cross, if each has from `low` to `high` to go."""
    (one, other), gap = directions, ends[1] - ends[0]
    if abs(sine := cross(one, other)) <= PARALLEL:
        return None
    along = np.array([cross(gap, other), cross(gap, one)]) / sine
    if not low <= along.min() <= along.max() <= high:
        return None
    return overshot(np.stack([ends, ends + along[:, None] * directions], axis=1)[along > 0])


def _mended(ends: np.ndarray, directions: np.ndarray) -> np.ndarray:
    legs = corner(ends, directions, -MAX_BREAK, MAX_BREAK)
    return ends[None] if legs is None else legs


def cross(a: np.ndarray, b: np.ndarray) -> float:
    return float(a[0] * b[1] - a[1] * b[0])
