"""Whether suggested antennas beat random ones, by the solver's errors in rooms traced afresh.

    python -m benchmarks.plan_suggestion PYTHON [ROOM...]

PYTHON is that of an environment with Sionna RT. It traces the suggested antennas and a pool of
random ones from a few places, once; the result is kept in MIRRORFIX_ROOMS. A random placement is
drawn from the pool. Its score is the mean error of single bursts, each counted as 1 m at most.
"""

import json
import os
import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from benchmarks.rooms import random_places
from benchmarks.tables import single
from benchmarks.traced import EMPTY, heard_by, traced, with_stations
from benchmarks.tracing import description, trace
from mirrorfix.planning.signature import Setup
from mirrorfix.planning.suggest import Cabling, suggest

COUNTS, POOL, PLACEMENTS = (2, 4), 10, 20


def _trace(python: str, name: str) -> None:
    site = traced(name)[0]
    height, stations = site.stations[0].position[2], {}
    for i, place in enumerate(random_places(site, POOL, np.random.default_rng(0))):
        stations[f"r{i}"] = [*place[:2], height]
    for count in COUNTS:
        for each in suggest(site, Setup(500e6), count, Cabling()).stations:
            stations[f"of{count}{each.name}"] = list(each.position)
    trace(python, f"{name}-placed", description(name) | {"stations": stations}, "walk=survey:18")


def rows(python: str, name: str) -> list[str]:
    target = Path(os.environ["MIRRORFIX_ROOMS"], f"{name}-placed.npz")
    if not target.exists():
        _trace(python, name)
    names = list(json.loads(target.with_suffix(".room.json").read_text())["stations"])
    site, cases = traced(target.stem, stations=names)

    def score(chosen: Sequence[str]) -> float:
        found = single(with_stations(site, chosen), heard_by(cases, chosen))
        return 100 * float(np.minimum(found.errors, 1).mean())

    rng, lines = np.random.default_rng(0), []
    for count in COUNTS:
        ours = score([each for each in names if each.startswith(f"of{count}")])
        theirs = [score(rng.choice(names[:POOL], count, False).tolist()) for _ in range(PLACEMENTS)]
        lines.append(
            f"| {name} | {count} | {ours:.1f} | {np.median(theirs):.1f} | {min(theirs):.1f} "
            f"| {sum(ours < each for each in theirs)} of {PLACEMENTS} |"
        )
    return lines


if __name__ == "__main__":
    print("| Room | Antennas | Suggested, cm | Random: median | Best | The suggestion beats |")
    print("|---" * 6 + "|")
    for room in sys.argv[2:] or EMPTY:
        print(*rows(sys.argv[1], room), sep="\n", flush=True)
