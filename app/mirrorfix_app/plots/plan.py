"""A site's floor plan, for other pictures to draw on."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Polygon
from matplotlib.patheffects import withStroke

from mirrorfix.site import Site
from mirrorfix_app.plots.figures import FAINT, INK, literal, new_figure

HALO = [withStroke(linewidth=2.5, foreground="white")]  # keeps a label legible over lines
_MAX_LABELLED_WALLS = 40


def plan_figure(site: Site) -> tuple[Figure, Axes]:
    """A figure in the plan's proportions, with the plan drawn."""
    width, depth = np.ptp(site.room.corners, axis=0)
    figure = new_figure(8.0, float(np.clip(7.2 * depth / width, 2.5, 7.5)) + 1.2)
    axes = figure.add_subplot()
    draw_plan(axes, site)
    return figure, axes


def draw_plan(axes: Axes, site: Site) -> None:
    """The floor at zorder 0, obstacles at 3, walls at 4, stations at 6. Absorbers are dashed."""
    axes.add_patch(Polygon(site.room.corners, facecolor="#f6f7f9", zorder=0))
    for obstacle in site.obstacles:
        axes.add_patch(Polygon(obstacle.corners, facecolor="#d3d7dd", zorder=3))
    for zone in site.zones:
        axes.add_patch(Polygon(zone.corners, fill=False, edgecolor=FAINT, linestyle=":", zorder=2))
        _label(axes, zone.name, np.mean(zone.corners, axis=0), FAINT)
    walls = site.surfaces
    axes.add_collection(
        LineCollection(
            [(wall.start, wall.end) for wall in walls],
            colors=[INK if wall.gain else FAINT for wall in walls],
            linestyles=["solid" if wall.gain else "dashed" for wall in walls],
            linewidths=1.8 if len(walls) < 200 else 1.0,
            capstyle="projecting",
            zorder=4,
        )
    )
    typed = {name for outline in (site.room, *site.obstacles) for name in outline.names or ()}
    typed |= {wall.name for wall in site.walls if wall.name}
    for wall in walls if len(typed) <= _MAX_LABELLED_WALLS else ():
        if wall.name in typed:
            _label(axes, wall.name, np.add(wall.start, wall.end) / 2, INK)
    for station in site.stations:
        x, y = station.position[:2]
        axes.plot(x, y, "^", color=INK, markeredgecolor="white", markersize=11, zorder=6)
        axes.annotate(
            literal(station.name),
            (x, y),
            (7, 7),
            textcoords="offset points",
            weight="bold",
            path_effects=HALO,
            zorder=6,
        )
    low, high = np.min(site.room.corners, axis=0), np.max(site.room.corners, axis=0)
    margin = 0.05 * (high - low).max()
    axes.set_xlim(low[0] - margin, high[0] + margin)
    axes.set_ylim(low[1] - margin, high[1] + margin)
    axes.set(aspect="equal", xlabel="x (m)", ylabel="y (m)")
    axes.spines[["top", "right"]].set_visible(False)


def _label(axes: Axes, text: str, place: np.ndarray, colour: str) -> None:
    box = {"facecolor": "white", "edgecolor": "none", "boxstyle": "round,pad=0.15"}
    x, y = place
    axes.text(
        x, y, literal(text), color=colour, size=8, ha="center", va="center", bbox=box, zorder=5
    )
