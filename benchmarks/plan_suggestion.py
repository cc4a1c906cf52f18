"""Whether a suggested station beats nine in ten random ones, in simulated runs of the real solver.

Each placement hears one burst from each of the same random places. Its score is the mean error,
with a fix over a metre off, or none, counted as one metre.
"""

import argparse
import dataclasses
import time

import numpy as np

from benchmarks.plan_runs import random_places, rooms, run_errors
from mirrorfix.planning.channel import Radio
from mirrorfix.planning.suggest import suggest
from mirrorfix.site import Site, Station
from mirrorfix_app.commands.plan import DEFAULT_SNR_DB


def compare(site: Site, args: argparse.Namespace) -> str:
    rng = np.random.default_rng(args.seed)
    places = random_places(site, args.places, rng)

    def score(placed: Site) -> float:
        return float(np.minimum(run_errors(placed, args.bandwidth, places, args.seed), 1).mean())

    def at_random() -> Site:
        spots = random_places(site, args.stations, rng).tolist()
        stations = (Station(f"s{i + 1}", tuple(spot)) for i, spot in enumerate(spots))
        return dataclasses.replace(site, stations=tuple(stations))

    start = time.process_time()
    suggested = suggest(site, Radio(args.bandwidth, DEFAULT_SNR_DB), args.stations)
    seconds = time.process_time() - start
    ours, theirs = score(suggested), np.array([score(at_random()) for _ in range(args.placements)])
    best, tenth, median = 100 * np.quantile(theirs, [0, 0.1, 0.5])
    return (
        f"{[station.position for station in suggested.stations]}, found in {seconds:.0f} s, scores "
        f"{100 * ours:.1f} cm and beats {np.sum(ours < theirs)} of {len(theirs)} "
        f"(best {best:.1f}, best tenth {tenth:.1f}, median {median:.1f} cm)"
    )


def main() -> None:
    sites = rooms()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bandwidth", type=float, default=500e6)
    parser.add_argument("--stations", type=int, default=1)
    parser.add_argument("--placements", type=int, default=30)
    parser.add_argument("--places", type=int, default=300)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--room", choices=list(sites), nargs="+", default=list(sites))
    args = parser.parse_args()
    for name in args.room:
        print(f"{name}: {compare(sites[name], args)}", flush=True)


if __name__ == "__main__":
    main()
