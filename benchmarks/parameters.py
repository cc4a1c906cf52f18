"""What changing a parameter costs: `python -m benchmarks.parameters NAME=VALUE ...`.

These are the cases that the parameters were chosen on, one at a time. The fresh rooms are not
among them. The hall and the sound are, so their figures are somewhat optimistic.
"""

import sys
from collections.abc import Iterator

from benchmarks.furnished import Setup, cell, header, honesty, layouts, only, run
from benchmarks.recorded import dechorate, recorded
from benchmarks.responses import packets
from benchmarks.rooms import DATA, L_ROOM, ROOMS, stored_cases
from benchmarks.surveyed import learnt
from benchmarks.traced import FITTED, hall, heard_by, traced
from mirrorfix import Site, Solver, Tracker
from mirrorfix.channel.parameters import parameters_of
from mirrorfix.inference.search import Engine


def cases() -> Iterator[Setup]:
    folder = DATA / "synthetic"
    yield (
        "Lists",
        (other := Site.load(folder / "l-room.yaml")),
        stored_cases(folder / "l-room-dirty.jsonl"),
    )
    yield "Bare, another generator", other, recorded("l-room-hrp-walk", kind="hrp")
    yield "Bare", ROOMS["office"], (office := packets(ROOMS["office"]))
    yield "Bare, in the wrong site", L_ROOM, office
    for room in FITTED:
        yield from ((f"{room}: {name}", *rest) for name, *rest in layouts(*traced(room)))  # type: ignore[misc]
        yield (
            f"{room}: surveyed",
            learnt(*only(*traced(room, "survey"), "a")),
            heard_by(traced(room)[1], "a"),
        )
    yield "The flat in the office's site", traced("office")[0], traced("flat")[1]
    yield "The hall", *hall()
    yield "Sound", *dechorate()


def main() -> None:
    changes = {name: float(value) for name, value in (each.split("=") for each in sys.argv[1:])}
    print(header("Case, tracked", "As they are", "Wrong", "Changed", "Wrong"))
    for name, site, bursts in cases():
        solver, cells = Solver(site), []
        for parameters in (parameters_of(site), parameters_of(site)._replace(**changes)):
            solver._engine = Engine(solver._finder, parameters)
            result = run(Tracker(solver).update, bursts)
            cells += [cell(result), honesty([result])]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
