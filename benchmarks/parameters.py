"""What changing a parameter costs: `python -m benchmarks.parameters NAME=VALUE ...`.

These are the cases that the parameters were chosen on, one at a time. The fresh rooms are not
among them. The hall and the sound are, so their figures are somewhat optimistic.
"""

import sys
from collections.abc import Iterator

from benchmarks.corpus import mapped
from benchmarks.recorded import dechorate, recorded
from benchmarks.responses import packets
from benchmarks.rooms import DATA, ROOMS, Case, stored_cases
from benchmarks.tables import FIGURES, figures, header, row, run
from benchmarks.traced import LIVED_IN, NARROW, hall, heard_by, lived_in, only
from mirrorfix import Site, Solver, Tracker
from mirrorfix.channel.parameters import parameters_of
from mirrorfix.inference.search import Search


def cases() -> Iterator[tuple[str, Site, list[Case]]]:
    other = Site.load(DATA / "synthetic" / "l-room.yaml")
    yield "Lists", other, stored_cases(DATA / "synthetic" / "l-room-dirty.jsonl")
    yield "Bare, another generator", other, recorded("l-room-hrp-walk", kind="hrp")
    yield "Bare", ROOMS["office"], packets(ROOMS["office"])
    for room in LIVED_IN:
        surveyed = mapped(*only(*lived_in(room, "survey"), "a"))
        for walk in ("cart", "carried"):
            site, heard = lived_in(room, walk)
            yield f"{room}, {walk}", site, heard
            yield f"{room}, {walk}, 250 MS/s", *lived_in(room, walk, NARROW)
            yield f"{room}, {walk}, one surveyed", surveyed, heard_by(heard, "a")
    yield "The hall", *hall()
    yield "Sound", *dechorate()


def main() -> None:
    changes = {name: float(value) for name, value in (each.split("=") for each in sys.argv[1:])}
    print(header("Case, tracked", "Parameters", *FIGURES))
    for name, site, bursts in cases():
        solver, usual = Solver(site), parameters_of(site)
        for title, parameters in (("as they are", usual), ("changed", usual._replace(**changes))):
            solver._search = Search(solver._finder, parameters)
            print(row(name, title, *figures(run(Tracker(solver).update, bursts))), flush=True)


if __name__ == "__main__":
    main()
