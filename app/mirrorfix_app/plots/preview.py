"""What `import-plan` made of a plan: the site over the plan's own lines, or the rooms to pick."""

from pathlib import Path

import numpy as np
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path as Outline

from mirrorfix.plans.floor import footprint, segments_of
from mirrorfix.site import Site
from mirrorfix_app.plots.figures import ACCENT, FAINT, INK, literal, new_figure, save_figure
from mirrorfix_app.plots.plan import HALO, draw_plan

_PLAN = "#e08a5b"


def save_site(
    path: Path, title: str, linework: np.ndarray, site: Site, doubts: list[shapely.Geometry]
) -> None:
    figure, axes = _figure(title, linework, np.array(site.room.corners))
    limits = {"xlim": axes.get_xlim(), "ylim": axes.get_ylim()}
    draw_plan(axes, site)
    axes.set(**limits)
    key: list[Artist] = [
        Line2D([], [], color=_PLAN, linewidth=0.8, label="the plan"),
        Line2D([], [], color=INK, label="wall"),
        Line2D([], [], color=FAINT, linestyle="dashed", label="opening, or unknown"),
    ]
    if thick := [footprint(wall).exterior.coords for wall in site.walls if wall.thickness]:
        axes.add_collection(PolyCollection(thick, facecolors=INK, alpha=0.2, zorder=2))
        key.append(Patch(facecolor=INK, alpha=0.2, label="a wall's thickness"))
    if doubts:
        lines = [each.boundary if each.area else each for each in doubts]
        marks = list(segments_of(np.array(lines, dtype=object)))
        axes.add_collection(
            LineCollection(marks, colors=ACCENT, linewidths=5, alpha=0.35, zorder=5)
        )
        key.append(Line2D([], [], color=ACCENT, linewidth=5, alpha=0.35, label="to check"))
    below = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "borderaxespad": 3.5}
    axes.legend(handles=key, ncols=len(key), frameon=False, **below)
    save_figure(figure, path)


def save_rooms(
    path: Path,
    title: str,
    linework: np.ndarray,
    rooms: list[tuple[shapely.Polygon, tuple[float, float]]],
) -> None:
    corners = [linework.reshape(-1, 2), *(np.array(room.exterior.coords) for room, _ in rooms)]
    figure, axes = _figure(title, linework, np.vstack(corners))
    for room, (x, y) in rooms:
        rings = shapely.get_rings(shapely.geometry.polygon.orient(room))
        outline = Outline.make_compound_path(*(Outline(r.coords, closed=True) for r in rings))
        axes.add_patch(PathPatch(outline, facecolor=ACCENT, linewidth=0, alpha=0.12))
        axes.plot(x, y, ".", color=ACCENT)
        axes.text(x, y, f" {x:g},{y:g}", size=8, path_effects=HALO, zorder=5)
    save_figure(figure, path)


def _figure(title: str, linework: np.ndarray, points: np.ndarray) -> tuple[Figure, Axes]:
    """The plan's own lines, in a view that holds the points."""
    points = points if len(points) else np.eye(2)
    low, high = points.min(axis=0), points.max(axis=0)
    margin = 0.08 * (high - low).max()
    width, depth = high - low + 2 * margin
    figure = new_figure(10, float(np.clip(9 * depth / width, 3, 9)) + 1.0)
    axes = figure.add_subplot()
    axes.add_collection(LineCollection(list(linework), colors=_PLAN, linewidths=0.6, zorder=3.5))
    axes.set_xlim(low[0] - margin, high[0] + margin)
    axes.set_ylim(low[1] - margin, high[1] + margin)
    axes.set(aspect="equal", xlabel="x (m)", ylabel="y (m)")
    axes.set_title(literal(title, 120), loc="left", size=11)
    axes.grid(alpha=0.25)
    return figure, axes
