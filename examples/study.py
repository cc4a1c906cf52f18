"""Locate a recorded walk in four ways, score each, and plot the posterior of one burst.

Usage: python study.py SITE RECORDING TRUTH.csv OUT.png

The recording holds bare pulses of one tag, with a channel for each station of the site. The truth
has a row for each burst, as `mirrorfix simulate` writes it.
"""

import sys

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from mirrorfix import DelayVector, Site, Solver, Tracker
from mirrorfix.clocks.fusion import group
from mirrorfix.scoring import score
from mirrorfix.tracking.smoother import smooth
from mirrorfix_blocks.receiver import Signal, vectors
from mirrorfix_blocks.recordings import open_recording


def main(site_file: str, recording_file: str, truth_file: str, picture_file: str) -> None:
    # Load the recording. A burst is a list of delay vectors, one for each station that heard it.
    site = Site.load(site_file)
    names = tuple(station.name for station in site.stations)
    recording = open_recording(recording_file, stations=names)
    bursts = list(group(vectors(recording, Signal(stations=names)), site=site))
    table = np.genfromtxt(truth_file, delimiter=",", names=True)
    truth = np.column_stack([table["x"], table["y"]])

    # Locate, track and smooth. The baseline is least squares on the first paths.
    solver, baseline = Solver(site), Solver(site, method="tdoa")
    tracker = Tracker(solver)
    methods = {
        "baseline": [baseline.locate(burst) for burst in bursts],
        "single bursts": [solver.locate(burst) for burst in bursts],
        "tracked": [tracker.update(burst) for burst in bursts],
        "smoothed": smooth(solver, bursts),
    }

    figure = Figure(figsize=(12, 3.6), layout="constrained")
    alone, together, errors = figure.subplots(1, 3, width_ratios=[1.4, 1, 1])
    for name, fixes in methods.items():
        result = score(fixes, truth)
        print(f"{name:14} {result}")
        shares = np.arange(1, result.count + 1) / result.count
        errors.step(100 * np.sort(result.errors), shares, where="post", label=name)
    errors.set(xlim=(0, 50), xlabel="Horizontal error, cm", ylabel="Share of bursts")
    errors.legend(loc="lower right")

    # Plot the posterior of the middle burst, as one station hears it and as all of them do.
    burst, (x, y) = bursts[len(bursts) // 2], truth[len(bursts) // 2]
    for axes, heard in ((alone, burst[:1]), (together, burst)):
        cells = draw_posterior(axes, solver, heard)
        axes.plot(x, y, "+", color="red", markersize=14)
    alone.set(title="One station (+ is the truth)")
    together.set(title="All stations, close up", xlim=(x - 0.4, x + 0.4), ylim=(y - 0.4, y + 0.4))
    figure.colorbar(cells, label="Log posterior density, from its peak")
    figure.savefig(picture_file, dpi=90)


def draw_posterior(axes: Axes, solver: Solver, burst: list[DelayVector]) -> PolyCollection:
    places, sizes, log_densities = solver.posterior(burst)
    from_peak = log_densities - log_densities.max()
    corners = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) / 2
    squares = places[:, None, :2] + sizes[:, None, None] * corners
    cells = PolyCollection(list(squares), array=from_peak, cmap="Blues", clim=(-10, 0))
    axes.add_collection(cells)
    for outline in (solver.site.room, *solver.site.obstacles):
        axes.fill(*np.transpose(outline.corners), fill=False)
    axes.plot(*solver.site.station(burst[0].station).position[:2], "k^")
    axes.set(aspect="equal", xlabel="x, m", ylabel="y, m")
    return cells


if __name__ == "__main__":
    if len(sys.argv) != 5:
        sys.exit(__doc__)
    main(*sys.argv[1:])
