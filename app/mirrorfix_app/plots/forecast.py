"""The planner's picture: the error to expect, beside the chance of being taken for elsewhere."""

import math
from itertools import product
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize, to_rgba
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Polygon
from matplotlib.ticker import NullLocator, PercentFormatter

from mirrorfix.planning.forecast import Forecast
from mirrorfix.planning.rooms import find_rooms
from mirrorfix.site import Site
from mirrorfix_app.plots.figures import INK, literal, new_figure, save_figure
from mirrorfix_app.plots.plan import HALO, draw_plan

_BLIND = "#55585e"
_ERROR_TICKS = {0.01: "1 cm", 0.03: "3 cm", 0.1: "10 cm", 0.3: "30 cm", 1.0: "1 m"}
_ARROWS = 8
_PANEL_INCHES = 5.6


def save_forecast(site: Site, forecast: Forecast, step: float, title: str, path: Path) -> None:
    """The colour scales are fixed, so that pictures of two choices can be compared."""
    width, depth = np.ptp(site.room.corners, axis=0)
    if width > 2 * depth:
        figure = new_figure(11, 2 * max(9 * depth / width, 1.5) + 2.6)
        first, second = figure.subplots(2, 1)
    else:
        figure = new_figure(13, min(_PANEL_INCHES * depth / width, 8) + 1.5)
        first, second = figure.subplots(1, 2)
    figure.suptitle(literal(title, 110), x=0.01, ha="left", size=13, weight="bold")

    scale = LogNorm(min(_ERROR_TICKS), max(_ERROR_TICKS))
    image = _draw(first, site, forecast, step, forecast.errors)
    image.set(cmap="YlGnBu", norm=scale)
    bar = figure.colorbar(image, cax=first.inset_axes((1.02, 0.05, 0.03, 0.9)), extend="both")
    bar.set_ticks(list(_ERROR_TICKS), labels=list(_ERROR_TICKS.values()))
    bar.ax.yaxis.set_minor_locator(NullLocator())
    first.set_title("Median error of one burst", loc="left", size=11)
    _name_rooms(first, site)

    image = _draw(second, site, forecast, step, forecast.confusions)
    image.set(cmap="Oranges", norm=Normalize(0, 0.7))
    inset = second.inset_axes((1.02, 0.05, 0.03, 0.9))
    figure.colorbar(image, cax=inset, extend="max", format=PercentFormatter(1, decimals=0))
    second.set_title("Chance that one burst is taken for another place", loc="left", size=11)
    _draw_rivals(second, site, forecast)

    rival = Line2D([], [], color=INK, linewidth=0.9, marker="o", markersize=3)
    keys = [Patch(color=_BLIND), rival]
    labels = ["blind", "a place, and the rival that it is taken for"]
    figure.legend(keys, labels, loc="outside lower center", ncols=2, frameon=False)
    save_figure(figure, path)


def _draw(axes: Axes, site: Site, forecast: Forecast, step: float, values: np.ndarray) -> AxesImage:
    """The plan over a square for each place. Squares beside the floor take a neighbour's colour."""
    low = forecast.places[:, :2].min(axis=0) - step
    columns, rows = np.rint((forecast.places[:, :2] - low) / step).astype(int).T
    cells = np.full((rows.max() + 2, columns.max() + 2), np.nan)
    for down, across in sorted(product((-1, 0, 1), repeat=2), key=np.count_nonzero, reverse=True):
        cells[rows + down, columns + across] = np.where(forecast.blind, np.inf, values)
    high = low + step * np.array(cells.shape[::-1])
    extent = (low[0] - step / 2, high[0] - step / 2, low[1] - step / 2, high[1] - step / 2)
    room = Polygon(site.room.corners, transform=axes.transData)
    blind = np.isinf(cells)[:, :, None] * np.array(to_rgba(_BLIND))
    for layer in (blind, cells):
        image = axes.imshow(layer, origin="lower", extent=extent, interpolation="nearest", zorder=1)
        image.set_clip_path(room)
    draw_plan(axes, site)
    return image


def _name_rooms(axes: Axes, site: Site) -> None:
    """As the table names them. The plan already shows the names of zones."""
    rooms, zones = find_rooms(site), {zone.name for zone in site.zones}
    for room in rooms if len(rooms) > 1 else ():
        if room.name not in zones:
            axes.text(*room.middle, room.name, ha="center", va="center", size=9, path_effects=HALO)


def _draw_rivals(axes: Axes, site: Site, forecast: Forecast) -> None:
    """Arrows from the most confusable places, spread out so that each can be followed."""
    gap = math.sqrt(site.floor_area.area / _ARROWS) / 2
    places, rivals = forecast.places[:, :2], forecast.rivals[:, :2]
    left = forecast.confusions * forecast.confusable
    for _ in range(_ARROWS):
        worst = int(np.argmax(left))
        if not left[worst]:
            return
        style = {"arrowstyle": "->", "color": INK, "lw": 0.9, "connectionstyle": "arc3,rad=0.2"}
        axes.plot(*places[worst], "o", color=INK, markersize=3, zorder=5)
        axes.annotate("", tuple(rivals[worst]), tuple(places[worst]), arrowprops=style, zorder=5)
        for end in (places[worst], rivals[worst]):
            left[np.linalg.norm(places - end, axis=1) < gap] = 0
