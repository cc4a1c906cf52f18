"""Capacity and latency of `solve` on two cores, against the same `solve` held to one.

Latency runs from when a burst is due to be sent to when its fix is read, so it includes both
sockets. The client runs on the same cores. The two solvers take turns, since speeds drift.
"""

import argparse
from contextlib import ExitStack

import numpy as np

from benchmarks.node_load import Load, Outcome, running
from benchmarks.node_walks import TAG_RATE_HZ, delay_lists, responses

_TURN_SECONDS = 4  # of walking. The first turn does not count: a new tag needs a whole search.


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tags", type=int, nargs="+", default=[50])
    parser.add_argument("--seconds", type=int, default=20)
    parser.add_argument("--turns", type=int, default=7, help="flat out")
    parser.add_argument("--room", default="office", help="a traced room")
    parser.add_argument("--lists", action="store_true", help="one station's delay lists instead")
    args = parser.parse_args()
    walk = delay_lists() if args.lists else responses(args.room)

    print("| Tags | Fixes | Median, ms | 99th percentile, ms | Cores busy | `ok` ", end="")
    print("| Median error, cm | MB (as `top` adds it up) |\n" + "|---" * 8 + "|")
    with ExitStack() as stack:
        loads = [stack.enter_context(running(walk, cores=cores)) for cores in (1, 2)]
        turns = [[_flat_out(load, args.tags[0]) for load in loads] for _ in range(args.turns + 1)]
        for tags in args.tags:
            _flat_out(load := loads[1], tags)
            cells = _cells(load.play(tags, count := tags * TAG_RATE_HZ * args.seconds), count)
            print(f"| {tags} | {cells} | {load.megabytes:.0f} ({load.resident_megabytes:.0f}) |")

    rates = np.array([[len(each.fixes) / each.seconds for each in turn] for turn in turns[1:]])
    (one, two), ratios = np.median(rates, axis=0), rates[:, 1] / rates[:, 0]
    print(f"\nFlat out: {one:.0f} fixes a second on one core, and {two:.0f} on two")
    print(f"Times one core: {np.median(ratios):.2f}, from {ratios.min():.2f} to {ratios.max():.2f}")
    if any(single.fixes != double.fixes for single, double in turns):
        raise SystemExit("the fixes on two cores are not those on one")


def _flat_out(load: Load, tags: int) -> Outcome:
    return load.play(tags, tags * TAG_RATE_HZ * _TURN_SECONDS, flat_out=True)


def _cells(outcome: Outcome, count: int) -> str:
    ok = np.mean([fix.status == "ok" for fix in outcome.fixes])
    return (
        f"{len(outcome.fixes)} of {count} | {outcome.percentile_ms(50):.1f} "
        f"| {outcome.percentile_ms(99):.1f} | {outcome.cpu_seconds / outcome.seconds:.2f} "
        f"| {ok:.0%} | {100 * np.median(outcome.errors):.1f}"
    )


if __name__ == "__main__":
    main()
