"""What `import-plan` made of a plan: the site over the plan's own lines, or the rooms to pick."""

from pathlib import Path

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import Polygon

from mirrorfix.site import Site
from mirrorfix_app.plots.figures import ACCENT, literal, new_figure, save_figure
from mirrorfix_app.plots.plan import HALO, draw_plan


def save_preview(
    path: Path, title: str, linework: np.ndarray, result: Site | list[shapely.Polygon]
) -> None:
    points = linework.reshape(-1, 2) if len(linework) else np.array([[0, 0], [1, 1]])
    if isinstance(result, Site):
        points = np.array(result.room.corners)
    low, high = points.min(axis=0), points.max(axis=0)
    margin = 0.08 * (high - low).max()
    width, depth = high - low + 2 * margin
    figure = new_figure(10, float(np.clip(9 * depth / width, 3, 9)) + 0.8)
    axes = figure.add_subplot()
    axes.add_collection(
        LineCollection(list(linework), colors="#e08a5b", linewidths=0.6, zorder=3.5)
    )
    if isinstance(result, Site):
        draw_plan(axes, result)
    else:
        _draw_rooms(axes, result)
    axes.set_xlim(low[0] - margin, high[0] + margin)
    axes.set_ylim(low[1] - margin, high[1] + margin)
    axes.set(aspect="equal", xlabel="x (m)", ylabel="y (m)")
    axes.set_title(literal(title, 120), loc="left", size=11)
    axes.grid(alpha=0.25)
    save_figure(figure, path)


def _draw_rooms(axes: Axes, rooms: list[shapely.Polygon]) -> None:
    for room in rooms:
        axes.add_patch(Polygon(room.exterior.coords, facecolor=ACCENT, alpha=0.12))
        x, y = room.representative_point().coords[0]
        axes.plot(x, y, ".", color=ACCENT)
        axes.text(x, y, f" {x:.1f},{y:.1f}", size=8, path_effects=HALO, zorder=5)
