"""How well `mirrorfix plan` predicts simulated runs of the real receiver and solver.

One burst is sent from each of many random places. A fix within the site's radius is near, and the
others, with bursts that gave no fix, are astray. The bound predicts the error of near fixes, and
the chance of confusion, with blindness and the bound's own tail, predicts how many go astray.
"""

import argparse

import numpy as np
from scipy import stats

from benchmarks.plan_runs import random_places, rooms, run_errors
from mirrorfix.planning.channel import Radio
from mirrorfix.planning.forecast import forecast, site_links
from mirrorfix.site import Site
from mirrorfix_app.commands.plan import DEFAULT_SNR_DB

# The median of a round 2-D Gaussian's distance, over its root mean square.
_MEDIAN_OVER_RMS = np.sqrt(np.log(2))


def compare(site: Site, bandwidth_hz: float, count: int) -> str:
    places = random_places(site, count, np.random.default_rng(1))
    links = site_links(site, Radio(bandwidth_hz, DEFAULT_SNR_DB))
    _, bounds, confusions, _ = forecast(links, np.pad(places, ((0, 0), (0, 1))))
    errors = run_errors(site, bandwidth_hz, places)
    astray = errors > site.radius
    near = ~astray & np.isfinite(bounds)
    risks = 1 - (1 - confusions) * (1 - np.exp(-((site.radius / bounds) ** 2)))
    ratio = np.median(errors[near] / bounds[near]) / _MEDIAN_OVER_RMS
    ranked = stats.spearmanr(bounds[near], errors[near])[0]
    # How often a place that went astray had been given a higher risk than one that did not.
    area = stats.mannwhitneyu(risks[astray], risks[~astray])[0] / (astray.sum() * (~astray).sum())
    return (
        f"{100 * np.median(bounds[near]):7.1f} {ratio:12.2f} {ranked:10.2f}"
        f" {risks.mean():13.1%} {astray.mean():10.1%} {area:9.2f}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--places", type=int, default=500)
    parser.add_argument("--bandwidth", type=float, nargs="+", default=[500e6, 1e9, 3e9])
    args = parser.parse_args()
    print("                  bound   error over       rank       astray,    astray,      ROC")
    print("room        MHz      cm    predicted      corr.     predicted   simulated     area")
    for name, site in rooms().items():
        for bandwidth_hz in args.bandwidth:
            print(f"{name:10} {bandwidth_hz / 1e6:4.0f} {compare(site, bandwidth_hz, args.places)}")


if __name__ == "__main__":
    main()
