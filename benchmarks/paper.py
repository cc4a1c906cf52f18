"""The paper's simulation, redrawn: `python -m benchmarks.paper [--trials N] [--out FOLDER]`."""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mirrorfix import DelayVector, Site, Solver
from mirrorfix.geometry import PathFinder
from mirrorfix_app.resources import EXAMPLES

SITE = replace(Site.load(EXAMPLES / "paper-simulation.yaml"), tolerance=0.0)
TAG = np.array([0.6, 1.2])
NOISES = (0.01, 0.03, 0.1, 0.3, 0.5, 1.0)
SCATTERED = (0.03, 0.1, 0.3)
LABELS = {"paper": "The paper's method", "search": "mirrorfix", "bound": "Cramér-Rao bound"}
COLOURS = {"paper": "#d1683a", "search": "#1f6fb2", "bound": "#555555"}


class Trials(NamedTuple):
    places: np.ndarray  # of the trials that gave one
    wrong_assignments: float
    no_fix: float

    @property
    def mean_error(self) -> float:
        return float(np.linalg.norm(self.places - TAG, axis=1).mean())


def run(method: str, noise: float, trials: int) -> Trials:
    """Noise on the five differences, and none on the first pulse; pulses in order of arrival."""
    paths = PathFinder(SITE).paths(TAG.tolist())
    exact = np.array([path.length - paths[0].length for path in paths])
    solver = Solver(SITE, "paper" if method == "paper" else "search")
    rng, to_ns = np.random.default_rng(1), 1e9 / SITE.speed
    sigmas = np.array([0.0] + [noise] * 5)
    places, wrong = [], 0
    for _ in range(trials):
        noisy = rng.normal(exact, sigmas)
        order = np.argsort(noisy)
        delays = tuple((noisy[order] - noisy.min()) * to_ns)
        fix = solver.locate(DelayVector(delays_ns=delays, sigmas_ns=tuple(sigmas[order] * to_ns)))
        if fix.position:
            places.append(fix.position)
            wrong += any(set(m.walls) != set(paths[order[m.pulse]].walls) for m in fix.paths)
    return Trials(np.array(places), wrong / trials, 1 - len(places) / trials)


def bound(noise: float, trials: int = 200_000) -> Trials:
    """Places drawn from the Cramér-Rao bound, with the paths known."""
    rays = TAG - np.array([path.image for path in PathFinder(SITE).paths(TAG.tolist())])
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    design = (rays[1:] - rays[0]) / noise
    covariance = np.linalg.inv(design.T @ design)
    return Trials(np.random.default_rng(0).multivariate_normal(TAG, covariance, trials), 0.0, 0.0)


def plot(results: dict[tuple[str, float], Trials], trials: int, folder: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7.5, 9.5), layout="constrained")
    panels = figure.subplots(3, 3, sharex=True, sharey=True)
    for row, method in zip(panels, LABELS, strict=True):
        for axes, noise in zip(row, SCATTERED, strict=True):
            axes.plot([0, 2, 2, 0, 0], [0, 0, 3, 3, 0], color="black", linewidth=1)
            places = results[method, noise].places[:trials]
            axes.scatter(*places.T, s=3, alpha=0.5, linewidths=0, color=COLOURS[method])
            axes.plot(*TAG, "+", color="black")
            axes.plot(0, 0, "^", color="black")
            axes.set(aspect="equal", xlim=(-0.5, 2.5), ylim=(-0.3, 3.3))
            axes.set_title(f"{LABELS[method]}, {100 * noise:.0f} cm", fontsize=10)
    figure.supxlabel("x, m")
    figure.supylabel("y, m")
    figure.savefig(folder / "paper-scatter.png", dpi=90)

    figure = Figure(figsize=(6, 4.2), layout="constrained")
    axes = figure.subplots()
    for method, label in LABELS.items():
        errors = [100 * results[method, noise].mean_error for noise in NOISES]
        style = "--" if method == "bound" else "o-"
        axes.loglog(100 * np.array(NOISES), errors, style, label=label, color=COLOURS[method])
    axes.set(xlabel="Noise on each difference, cm", ylabel="Mean error, cm")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter("{x:g}")
    axes.grid(which="both", alpha=0.2)
    axes.legend(frameon=False)
    figure.savefig(folder / "paper-errors.png", dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=1000)
    parser.add_argument("--out", type=Path, default=Path(__file__).parents[1] / "docs" / "images")
    options = parser.parse_args()
    results = {}
    print(
        "| Noise, cm | Bound, cm | The paper's method, cm | Its wrong assignments "
        "| mirrorfix, cm | Its `no_fix` |"
    )
    print("|---|---|---|---|---|---|")
    for noise in NOISES:
        least = results["bound", noise] = bound(noise)
        theirs = results["paper", noise] = run("paper", noise, options.trials)
        ours = results["search", noise] = run("search", noise, options.trials)
        one, two = (
            f"{100 * t.mean_error:.2f} ({t.mean_error / least.mean_error:.2f}×)"
            for t in (theirs, ours)
        )
        print(
            f"| {100 * noise:.0f} | {100 * least.mean_error:.2f} | {one} "
            f"| {theirs.wrong_assignments:.0%} | {two} | {ours.no_fix:.1%} |"
        )
    options.out.mkdir(parents=True, exist_ok=True)
    plot(results, options.trials, options.out)


if __name__ == "__main__":
    main()
