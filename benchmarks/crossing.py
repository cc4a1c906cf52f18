"""How soon crossed antennas are told in the traced rooms, and whether correct ones ever are.

The cables are equally long, which hides the fault best. Correct ones are tried four and two at a
time, with the plan exact, and with walls 10 cm and antennas 7 cm off along each axis.
"""

import argparse
import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations, permutations

import numpy as np
from msgspec.structs import replace as amend

from benchmarks.clocks import with_delays
from benchmarks.rooms import Case
from benchmarks.tables import header
from benchmarks.traced import EMPTY, FULL_RATE, misdrawn, only, traced
from mirrorfix import Site, Solver, Synchroniser
from mirrorfix.errors import CalibrationError
from mirrorfix.learning.batch import find_delays

_NAMES = "abcd"
_STEP = 0.1  # metres, from one burst to the next


def crossed(cases: list[Case], order: Sequence[str]) -> list[Case]:
    names = dict(zip(_NAMES, order, strict=True))
    return [([amend(v, station=names[v.station or ""]) for v in burst], at) for burst, at in cases]


def told_after(site: Site, cases: list[Case]) -> float:
    """Metres of walking; infinite if it never is."""
    synchroniser = Synchroniser(site)
    for count, (burst, _) in enumerate(cases):
        if any(timing.is_crossed for timing in synchroniser.timings(burst)):
            return count * _STEP
    return np.inf


def is_refused(site: Site, cases: list[Case], *, places: bool) -> bool:
    try:
        find_delays(site, [(at if places else None, burst) for burst, at in cases])
    except CalibrationError:
        return True
    return False


def correct_setups(site: Site, cases: list[Case]) -> Iterator[tuple[Site, list[Case]]]:
    for seed in range(3):
        errors = np.random.default_rng(seed).normal(0, 0.07 * bool(seed), (len(_NAMES), 3))
        stations = tuple(
            amend(station, position=tuple((station.position + error).tolist()))
            for station, error in zip(site.stations, errors, strict=True)
        )
        drawn = replace(misdrawn(site, 0.1 * bool(seed), seed), stations=stations)
        for names in (_NAMES, *combinations(_NAMES, 2)):
            yield only(drawn, cases, names)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rooms", nargs="*", default=EMPTY)
    parser.add_argument("--rate", type=float, default=FULL_RATE)
    args = parser.parse_args()
    logging.getLogger("mirrorfix").setLevel(logging.ERROR)
    told_titles = "Told, of 23 orders", "After m: median, most"
    refused_titles = "Refused from a walk", "From places", "Correct ones told or refused"
    print(header("", *told_titles, *refused_titles))
    for room in args.rooms:
        site, cases = traced(room, rate=args.rate)
        site = with_delays(site, {})
        _solver = Solver(site)  # Its tables then serve every check.
        _solver.warm_up()
        walks = [crossed(cases, order) for order in permutations(_NAMES)][1:]
        told = [metres for walk in walks if (metres := told_after(site, walk)) < np.inf]
        refused = [
            sum(is_refused(site, w, places=places) for w in walks) for places in (False, True)
        ]
        alarms = [
            told_after(*each) < np.inf or any(is_refused(*each, places=p) for p in (False, True))
            for each in correct_setups(site, cases)
        ]
        after = f"{np.median(told):.1f}, {max(told):.1f}" if told else ""
        cells = room, len(told), after, *refused, f"{sum(alarms)} of {len(alarms)}"
        print(f"| {' | '.join(map(str, cells))} |", flush=True)


if __name__ == "__main__":
    main()
