"""Accuracy and honesty on lists of delays: `python -m benchmarks.vectors`."""

from itertools import islice

import numpy as np

from benchmarks.rooms import DATA, ROOMS, SIGMA, Case, draw, drawn_cases, stored_cases
from benchmarks.tables import header_within, row_within
from mirrorfix import DelayVector, Site, Solver, Tracker
from mirrorfix.geometry import PathFinder
from mirrorfix.scoring import Score, score
from mirrorfix_blocks.simulation import walk

NEAR = (0.15, 0.5)


def single(site: Site, cases: list[Case]) -> Score:
    solver = Solver(site)
    return score([solver.locate(burst) for burst, _ in cases], [place for _, place in cases])


def tracked(site: Site, walks: int, steps: int = 150) -> Score:
    """Dirty vectors along walks at 1 m/s and 10 Hz, less the first second of each."""
    finder, tracker = PathFinder(site), Tracker(Solver(site))
    fixes, truths = [], []
    for seed in range(walks):
        rng = np.random.default_rng(seed)
        for step, (place, _) in enumerate(islice(walk(site, rng, 0.1), steps)):
            if burst := draw(finder, place, rng, dirty=True, tag=str(seed), time=0.1 * step):
                fix = tracker.update(burst)
                if step >= 10:
                    fixes.append(fix)
                    truths.append(place)
    return score(fixes, truths)


def random_vectors(count: int, span_ns: float, seed: int = 0) -> list[DelayVector]:
    """8 to 12 pulses at random."""
    rng, vectors = np.random.default_rng(seed), []
    for _ in range(count):
        delays = np.sort(rng.uniform(0, span_ns, rng.integers(8, 13)))
        sigmas = (SIGMA / 0.3,) * len(delays)
        vectors.append(DelayVector(delays_ns=tuple(delays - delays[0]), sigmas_ns=sigmas))
    return vectors


def share_ok(site: Site, vectors: list[DelayVector]) -> float:
    solver, name = Solver(site), site.stations[0].name
    bursts = [
        DelayVector(station=name, delays_ns=v.delays_ns, sigmas_ns=v.sigmas_ns) for v in vectors
    ]
    return float(np.mean([solver.locate(burst).status == "ok" for burst in bursts]))


def main() -> None:
    sites = dict(ROOMS)
    print(header_within(NEAR))
    if DATA.is_dir():
        for name in ("l-room", "warehouse", "lab-3d"):
            site = sites[name] = Site.load(DATA / "synthetic" / f"{name}.yaml")
            for kind in ("clean", "dirty"):
                cases = stored_cases(DATA / "synthetic" / f"{name}-{kind}.jsonl")
                print(row_within(f"{name}, {kind}", single(site, cases), NEAR))
        site, echoes = Site.load(DATA / "dechorate/site.yaml"), DATA / "dechorate/echoes.jsonl"
        print(row_within("dEchorate, measured", single(site, stored_cases(echoes)), NEAR))
    for name, site in ROOMS.items():
        for kind in ("clean", "dirty"):
            result = single(site, drawn_cases(site, 400, kind == "dirty"))
            print(row_within(f"{name}, {kind}", result, NEAR))
    for name, site in sites.items():
        if site.height is None:
            print(row_within(f"{name}, dirty, tracked", tracked(site, walks=8), NEAR))

    print(
        "\n| Site | Random pulses `ok` | Other rooms' vectors `ok`: mean | Worst room |"
        "\n|---|---|---|---|"
    )
    foreign = {
        name: [burst[0] for dirty in (False, True) for burst, _ in drawn_cases(site, 40, dirty)]
        for name, site in sites.items()
    }
    for name, site in sites.items():
        chance = share_ok(site, [v for span in (20, 40, 60) for v in random_vectors(100, span)])
        others = [share_ok(site, vectors) for other, vectors in foreign.items() if other != name]
        print(f"| {name} | {chance:.1%} | {np.mean(others):.1%} | {max(others):.1%} |")


if __name__ == "__main__":
    main()
