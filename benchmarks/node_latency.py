"""Capacity and latency of `solve` on two cores, against `solve` held to one, and the release's.

Latency runs from when a burst is due to be sent to when its fix is read, so it includes both
sockets. The client runs on the same cores. The solvers take turns, since speeds drift.
"""

import argparse
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from benchmarks.flowgraphs import RELEASE, environment, release
from benchmarks.node_load import Load, Outcome, running
from benchmarks.node_walks import TAG_RATE_HZ, delay_lists, responses

_TURN_SECONDS = 4  # Two turns do not count, in which tags and the site are new.


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tags", type=int, nargs="+", default=[50, 100, 150])
    parser.add_argument("--seconds", type=int, default=10)
    parser.add_argument("--turns", type=int, default=10, help="flat out")
    parser.add_argument("--room", default="office", help="a traced room")
    parser.add_argument("--lists", action="store_true", help="one station's delay lists instead")
    parser.add_argument("--release", type=Path, help=f"a checkout of {RELEASE} that has compiled")
    args = parser.parse_args()
    walk = delay_lists() if args.lists else responses(args.room)

    with running(walk):
        pass  # The process that compiles the kernels may round a fix's last digit differently.

    print("| Tags | Fixes | Median, ms | 99th percentile, ms | Cores busy | `ok` ", end="")
    print("| Median error, cm | MB (as `top` adds it up) |\n" + "|---" * 8 + "|")
    with ExitStack() as stack:
        former = environment(stack.enter_context(release(args.release)))
        set_ups = (1, None), (2, None), (1, former)
        loads = [stack.enter_context(running(walk, cores=n, env=env)) for n, env in set_ups]
        turns = [[_flat_out(load, args.tags[0]) for load in loads] for _ in range(args.turns + 2)]
        for tags in args.tags:
            _flat_out(load := loads[1], tags)
            cells = _cells(load.play(tags, count := tags * TAG_RATE_HZ * args.seconds), count)
            print(f"| {tags} | {cells} | {load.megabytes:.0f} ({load.resident_megabytes:.0f}) |")

    rates = np.array([[len(each.fixes) / each.seconds for each in turn] for turn in turns[2:]])
    one, two, before = np.median(rates, axis=0)
    print(f"\nFlat out: {one:.0f} fixes a second on one core, and {two:.0f} on two")
    print(f"{RELEASE} gives {before:.0f} on one core")
    for words, (a, b) in {"Two cores over one": (1, 0), f"One core over {RELEASE}": (0, 2)}.items():
        ratios = rates[:, a] / rates[:, b]
        print(f"{words}: {np.median(ratios):.2f}, from {ratios.min():.2f} to {ratios.max():.2f}")
    if any(single.fixes != double.fixes for single, double, _ in turns):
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
