"""Unknown cables and separate crystals in the traced rooms, against known cables.

Each room is rendered once, with cables and a reference tag. The crystals, and the faults, are put
into the vectors afterwards. Every row is tracked.
"""

import argparse
import logging
import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
from msgspec.structs import replace as amend

from benchmarks.rooms import Case
from benchmarks.traced import EMPTY, FULL_RATE, on_own_clocks, room_file, traced
from mirrorfix import Site, Solver, Synchroniser, Tracker
from mirrorfix.learning.batch import find_delays
from mirrorfix.messages import ARRIVAL_PERIOD_NS
from mirrorfix.scoring import Score, score

CABLES_NS = {"a": 0, "b": 13.7, "c": 41.2, "d": 8.9}
CRYSTALS_PPM = {"a": -20, "b": 20, "c": -7, "d": 12}
_REFERENCE = "code9"
_NTP_S = 1e-3  # by which the hosts' times differ


def with_delays(site: Site, delays_ns: Mapping[str, float]) -> Site:
    stations = tuple(amend(each, delay_ns=delays_ns.get(each.name)) for each in site.stations)
    return replace(site, stations=stations, references=())


def on_crystals(cases: list[Case], wander_ppm: float, seed: int = 0) -> list[Case]:
    """Each rate takes a random walk, which strays by `wander_ppm` in a second."""
    rng, times = np.random.default_rng(seed), np.array([burst[0].time for burst, _ in cases])
    steps = np.diff(times, prepend=times[0])
    gained_ns, late_s = {}, {}
    for name, ppm in CRYSTALS_PPM.items():
        rates = ppm + np.cumsum(rng.normal(0, wander_ppm * np.sqrt(steps)))
        gained_ns[name] = rng.uniform(0, ARRIVAL_PERIOD_NS) + 1e3 * np.cumsum(rates * steps)
        late_s[name] = rng.normal(0, _NTP_S)
    return [
        (
            [
                amend(
                    v,
                    time=v.time + late_s[v.station],
                    arrival_ns=float(v.arrival_ns + gained_ns[v.station][i]) % ARRIVAL_PERIOD_NS,
                )
                for v in burst
                if v.station and v.arrival_ns is not None
            ],
            place,
        )
        for i, (burst, place) in enumerate(cases)
    ]


def setups(site: Site, cases: list[Case]) -> Iterator[tuple[str, Site, list[Case]]]:
    """The first is the baseline."""
    walk = [case for case in cases if case[0][0].tag != _REFERENCE]
    yield "Known cables", with_delays(site, CABLES_NS), walk
    yield "A reference tag", site, cases
    bare = with_delays(site, {})
    found = find_delays(bare, [(None, burst) for burst, _ in walk])
    yield "Delays from the walk alone", with_delays(site, found), walk
    found = find_delays(bare, [(place, burst) for burst, place in walk])
    yield "Delays from known places", with_delays(site, found), walk
    apart = on_own_clocks(site)
    for wander_ppm in (0.001, 0.01):
        name = f"Separate crystals, wandering {1e3 * wander_ppm:g} ppb in a second"
        yield name, apart, on_crystals(cases, wander_ppm)
    half = len(cases) // 2
    silent = cases[:half] + [case for case in cases[half:] if case[0][0].tag != _REFERENCE]
    yield "The same, the reference silent from halfway", apart, on_crystals(silent, wander_ppm)
    yield "One stated delay 3 ns wrong", with_delays(site, CABLES_NS | {"b": 16.7}), walk
    yield "All stated as 0", with_delays(site, dict.fromkeys(CABLES_NS, 0)), walk
    yield "Nothing known: own clocks", bare, walk


def tracked(site: Site, cases: list[Case]) -> Score:
    tracker, synchroniser = Tracker(Solver(site)), Synchroniser(site)
    fixes, places = [], []
    for burst, place in cases:
        timings = synchroniser.timings(burst)
        if burst[0].tag != _REFERENCE:
            fixes.append(tracker.update(burst, timings))
            places.append(place)
    return score(fixes, places)


def row(name: str, result: Score, baseline: Score) -> str:
    cells = [
        f"{100 * result.median:.1f}, {100 * result.p90:.1f}",
        f"{result.median / baseline.median:.2f}, {result.p90 / baseline.p90:.2f}",
        *(
            "" if math.isnan(share) else f"{share:.1%}"
            for share in (result.ok, result.wrong_of_ok, result.in_ellipse)
        ),
    ]
    return f"| {name} | {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rooms", nargs="*", default=EMPTY)
    parser.add_argument("--rate", type=float, default=FULL_RATE)
    parser.add_argument("--reference", type=int, default=196, help="the step where the tag stands")
    args = parser.parse_args()
    logging.getLogger("mirrorfix").setLevel(logging.ERROR)
    options = {"cables_ns": list(CABLES_NS.values()), "reference": args.reference}
    for room in args.rooms:
        if room_file(room) is None:
            raise SystemExit(f"there is no traced room {room!r}; set MIRRORFIX_DATA")
        print(f"\n| {room} | Median, 90th percentile, cm | Times known cables | `ok` ", end="")
        print("| Of these, over 50 cm off | In the 95% ellipse |\n" + "|---" * 6 + "|")
        baseline = None
        for name, site, cases in setups(*traced(room, rate=args.rate, **options)):
            result = tracked(site, cases)
            baseline = baseline or result
            print(row(name, result, baseline), flush=True)


if __name__ == "__main__":
    main()
