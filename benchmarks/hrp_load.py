"""`receive --file` on 4 x 250 MS/s with 400 whole blinks a second, on all cores and on one."""

import argparse
import os
import tempfile
from pathlib import Path

from benchmarks.flowgraphs import (
    RELEASE,
    ROOT,
    Run,
    add_options,
    compile_kernels,
    receive,
    release,
    report,
    write_stream,
)
from benchmarks.hrp_flowgraph import blinks, check_vectors
from mirrorfix_blocks.receiver import Signal

RATE_HZ = 250e6
STATIONS = ("a", "b", "c", "d")
OURS, ALONE, COPIES = "`receive --file`", "Held to one core", "Each of two copies, on a core each"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--blinks", type=float, default=400, help="a second")
    parser.add_argument("--seconds", type=float, default=1.25, help="each is 4 GB")
    add_options(parser)
    options, signal = parser.parse_args(), Signal(kind="hrp", stations=STATIONS)
    tags, packets = blinks(RATE_HZ, STATIONS, round(options.seconds * options.blinks))
    period, cores = round(RATE_HZ / options.blinks), sorted(os.sched_getaffinity(0))[:2]
    rows: dict[str, list[Run]] = {OURS: [], RELEASE: [], ALONE: [], COPIES: []}
    with tempfile.TemporaryDirectory() as folder, release(options.release) as old:
        files = write_stream(Path(folder, "air"), packets, period, RATE_HZ, None, split=False)
        compile_kernels(files, signal, ROOT, old)
        for _ in range(options.repeats):
            rows[OURS] += receive(files, signal)
            rows[RELEASE] += receive(files, signal, old)
            rows[ALONE] += receive(files, signal, cores=cores[:1])
            rows[COPIES] += receive(files, signal, cores=cores)
    speeds = report(files, rows)
    gain, ideal = speeds[OURS] / speeds[ALONE], len(cores) * speeds[COPIES] / speeds[ALONE]
    print(f"\nIt is {speeds[OURS] / speeds[RELEASE]:.2f} times as fast as {RELEASE}.")
    print(f"All cores give {gain:.2f} times the speed of one, and two copies {ideal:.2f} times.")
    check_vectors(rows[OURS] + rows[ALONE] + rows[COPIES], tags, STATIONS)


if __name__ == "__main__":
    main()
