"""The pictures of docs/method.md: `python -m benchmarks.method`."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks.rooms import L_ROOM
from mirrorfix import DelayVector, Solver
from mirrorfix.geometry import PathFinder

FOLDER = Path(__file__).parents[1] / "docs" / "images"
TAG = (2.7, 2.9)
FINDER = PathFinder(L_ROOM)


def draw_room(axes: Axes) -> None:
    axes.fill(*np.transpose(L_ROOM.room.corners), facecolor="#f3f3f3", edgecolor="black", zorder=0)
    axes.plot(*L_ROOM.stations[0].position, "^", color="black", markersize=8)
    axes.set(aspect="equal")
    axes.set_axis_off()


def images() -> None:
    figure = Figure(figsize=(10, 4.6), layout="constrained")
    plan, pulses = figure.subplots(1, 2, width_ratios=[1.2, 1])
    draw_room(plan)
    paths = FINDER.paths(TAG)
    for number, path in enumerate(path for path in paths if len(path.walls) < 2):
        colour, delay_ns = f"C{number}", (path.length - paths[0].length) / L_ROOM.speed * 1e9
        plan.plot(*np.transpose(path.points), color=colour)
        if path.walls:
            plan.plot(*np.transpose([path.image, path.points[1]]), ":", color=colour)
            plan.plot(*path.image, "^", color=colour, fillstyle="none", markersize=8)
        pulses.vlines(delay_ns, 0, path.gain / path.length, color=colour, linewidth=2.5)
    twice = [path for path in paths if len(path.walls) == 2]
    delays_ns = [(path.length - paths[0].length) / L_ROOM.speed * 1e9 for path in twice]
    pulses.vlines(delays_ns, 0, [path.gain / path.length for path in twice], color="#999999")
    plan.plot(*TAG, "o", color="black")
    plan.set_title("Each echo reaches an image of the station")
    pulses.set(title="What the station hears (grey: two bounces)", xlabel="Delay, ns", yticks=[])
    pulses.set_ylim(bottom=0)
    pulses.spines[["top", "right", "left"]].set_visible(False)
    figure.savefig(FOLDER / "method-images.png", dpi=90)


def rivals() -> None:
    figure = Figure(figsize=(10, 3.2), layout="constrained")
    paths, solver = FINDER.paths(TAG), Solver(L_ROOM)
    for axes, count in zip(figure.subplots(1, 3), (4, 6, len(paths)), strict=True):
        delays_ns = tuple(path.length / L_ROOM.speed * 1e9 for path in paths[:count])
        fix = solver.locate(DelayVector(delays_ns=delays_ns))
        draw_room(axes)
        guesses = [(fix.position, fix.probability)] if fix.position else []
        for place, chance in guesses + [(r.position, r.probability) for r in fix.alternatives]:
            axes.scatter(*place[:2], s=20 + 900 * chance, color="C0", alpha=0.5, linewidths=0)
        axes.plot(*TAG, "+", color="black")
        axes.set_title(f"{count} pulses: {fix.status}, {fix.probability:.2f}")
    figure.savefig(FOLDER / "method-rivals.png", dpi=90)


if __name__ == "__main__":
    images()
    rivals()
