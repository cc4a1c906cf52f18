"""Is the furnished simulator as hard as a traced room? The solver's errors in each, side by side.

The simulator gets a traced room's plan and antennas, and furnishes it in its own way.
"""

import argparse
from collections.abc import Iterable, Iterator

from benchmarks.rooms import Case
from benchmarks.traced import EMPTY, FULL_RATE, heard_by, traced, with_stations
from mirrorfix import Site, Solver, Tracker
from mirrorfix.calibration import calibrate
from mirrorfix.clocks.fusion import group
from mirrorfix.scoring import Score, score
from mirrorfix_blocks.receiver import Signal, vectors
from mirrorfix_blocks.simulation import Propagation, Scene, Truth
from mirrorfix_blocks.simulation.transmitters import HrpTransmitter

SET_UPS = {"One antenna": "a", "Two on one clock": "ab", "Four on one clock": "abcd"}
STEPS, SURVEY_STEPS = 300, 900  # as in a traced room


def simulated(site: Site, names: str, furniture: int, steps: int, seed: int) -> list[Case]:
    """A walk with HRP packets, through the whole receiver."""
    scene = Scene(
        site,
        custom=HrpTransmitter(FULL_RATE, (9,), seed, sync_symbols=16),  # as in a traced room
        stations=tuple(names),
        bursts=steps,
        seed=seed,
        room_seed=furniture,
        propagation=Propagation(furnished=True),
    )
    truths: list[Truth] = []
    signal = Signal(kind="hrp", codes=(9,), stations=scene.stations)
    bursts = list(group(vectors(scene.recording(truths.append), signal), 0.02))
    return [(burst, truths[round(burst[0].time / scene.interval_s)].place) for burst in bursts]


def surveyed(site: Site, survey: list[Case]) -> Site:
    height = site.usual_height or 0.0
    known = [((*place[:2], height), burst) for burst, place in heard_by(survey, "a") if burst]
    return calibrate(with_stations(site, "a"), known).site


def tracked(trials: Iterable[tuple[Site, list[Case]]]) -> Score:
    """All the walks together, each as its site's stations heard it."""
    fixes, places = [], []
    for site, walk in trials:
        tracker = Tracker(Solver(site))
        for burst, place in heard_by(walk, (station.name for station in site.stations)):
            fixes.append(tracker.update(burst) if burst else None)
            places.append(place[:2])
    return score(fixes, places)


def compare(room: str, furnishings: int) -> Iterator[tuple[str, Score, Score]]:
    """Each set-up, with its score in the traced room and in the simulated ones."""
    site, walk = traced(room)
    walks = [simulated(site, "abcd", seed, STEPS, seed) for seed in range(furnishings)]
    for title, names in SET_UPS.items():
        some = with_stations(site, names)
        yield title, tracked([(some, walk)]), tracked((some, each) for each in walks)
    surveys = (simulated(site, "a", seed, SURVEY_STEPS, 1000 + seed) for seed in range(furnishings))
    learnt = (surveyed(site, survey) for survey in surveys)
    real = tracked([(surveyed(site, traced(room, "survey")[1]), walk)])
    yield "One, surveyed", real, tracked(zip(learnt, walks, strict=True))


def _cell(found: Score) -> str:
    errors = f"{100 * found.median:.1f}, {100 * found.p90:.0f}"
    return f"{errors}, {found.ok:.0%}" + (f" ({found.wrong_of_ok:.0%})" if found.ok else "")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rooms", nargs="*", default=EMPTY)
    parser.add_argument("--furnishings", type=int, default=2, help="of each room, pooled")
    options = parser.parse_args()
    print("Median and 90th percentile in cm, and the share `ok` (of those, wrong). Tracked.\n")
    print("| Room | Set-up | Traced | Simulated | Ratios |\n|---|---|---|---|---|")
    for room in options.rooms:
        for title, real, ours in compare(room, options.furnishings):
            ratios = f"{ours.median / real.median:.2f}, {ours.p90 / real.p90:.1f}"
            print(f"| {room} | {title} | {_cell(real)} | {_cell(ours)} | {ratios} |", flush=True)


if __name__ == "__main__":
    main()
