"""Accuracy and honesty on responses in bare rooms: `python -m benchmarks.responses`."""

from collections.abc import Iterable
from dataclasses import replace

from benchmarks.recorded import dw1000, hrp_walk, pulses, recorded
from benchmarks.rooms import DATA, L_ROOM, ROOMS, Case, box, with_ceiling
from benchmarks.tables import header_within, row_within, single, tracked
from mirrorfix import Site
from mirrorfix.site import Outline
from mirrorfix_blocks.simulation import Propagation

NEAR = (0.15, 0.2, 0.35, 0.5)
WALKS, STEPS = 4, 120


def packets(site: Site, rate_hz: float = 998.4e6, **scene: object) -> list[Case]:
    return [
        c for seed in range(WALKS) for c in hrp_walk(site, STEPS, seed, rate_hz=rate_hz, **scene)
    ]


def show_cases() -> None:
    def show(name: str, site: Site, cases: list[Case], tracks: Iterable[bool] = (True,)) -> None:
        for track in tracks:
            title = f"{name}, {'tracked' if track else 'single'}"
            print(row_within(title, (tracked if track else single)(site, cases), NEAR), flush=True)

    print(header_within(NEAR))
    if DATA.is_dir():
        site = Site.load(DATA / "synthetic" / "l-room.yaml")
        show("l-room-pulses", site, recorded("l-room-pulses"), [False])
        show("l-room-hrp-walk", site, recorded("l-room-hrp-walk", kind="hrp"), [False, True])
        show("DW1000 in a flat, measured", *dw1000(), [False, True])
    office = packets(ROOMS["office"])
    show("Office", ROOMS["office"], office, [False, True])
    show("L-shaped room", L_ROOM, packets(L_ROOM), [False, True])
    show("Through an X410", L_ROOM, packets(L_ROOM, 500e6, front_end_hz=400e6))
    show("With floor and ceiling", with_ceiling(L_ROOM), packets(with_ceiling(L_ROOM)))
    blocked = replace(L_ROOM, obstacles=(Outline(tuple(box(2.3, 1.7, 1.2, 0.6))),))
    show("With an obstacle", blocked, packets(blocked))
    show("Worn on the body", L_ROOM, packets(L_ROOM, propagation=Propagation(shadow_deg=90)))
    cluttered = Propagation(diffuse_db=-2, decay_length=10)
    show("Five times the clutter", L_ROOM, packets(L_ROOM, propagation=cluttered))

    print("\n| The office's bursts in the L-shaped room | `ok` single | Tracked |\n|---|---|---|")
    wide = [c for seed in range(WALKS) for c in pulses(ROOMS["office"], 3e9, STEPS, seed, True)]
    for name, cases in (("HRP packets", office), ("3 GHz pulses", wide)):
        shares = (f"{run(L_ROOM, cases).ok:.1%}" for run in (single, tracked))
        print(f"| {name} | {' | '.join(shares)} |", flush=True)


if __name__ == "__main__":
    show_cases()
