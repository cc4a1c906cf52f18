"""Latency of one `solve` that tracks 200 tags at 10 Hz, against a process that only relays.

It is timed by the client, from sending a vector to reading its fix, so both sockets are included.
"""

import argparse

from benchmarks.node_load import TAG_RATE_HZ, running

_SETTLE_SECONDS = 3  # New tags have no track, and each needs a whole search.


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tags", type=int, default=200)
    parser.add_argument("--seconds", type=int, default=20)
    args = parser.parse_args()
    rate = args.tags * TAG_RATE_HZ

    print(f"{args.tags} tags at {TAG_RATE_HZ} Hz for {args.seconds} s; target: p99 under 20 ms")
    p99 = {}
    for name in ("relay", "solve"):
        with running(relay=name == "relay") as load:
            start = load.play(args.tags, rate * _SETTLE_SECONDS)
            steady = load.play(args.tags, rate * args.seconds)
        p99[name] = steady.percentile_ms(99)
        print(
            f"{name}: p50 {steady.percentile_ms(50):.2f} ms, p99 {p99[name]:.2f} ms, "
            f"max {steady.percentile_ms(100):.1f} ms; "
            f"{len(steady.latencies)} of {rate * args.seconds} came back; "
            f"{100 * steady.cpu_seconds / steady.seconds:.0f}% of a core"
        )
    print(f"{100 * steady.ok / len(steady.latencies):.1f}% of fixes are ok")
    print(f"first {_SETTLE_SECONDS} s, every tag new: p99 {start.percentile_ms(99):.1f} ms")
    print(f"p99 is {p99['solve'] / p99['relay']:.1f} times the relay's")


if __name__ == "__main__":
    main()
