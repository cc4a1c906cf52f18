"""How long `locate` takes from its start to its end on one burst, against the earlier release."""

import argparse
import compileall
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.flowgraphs import RELEASE, ROOT, add_options, environment, release
from benchmarks.tables import header, row
from benchmarks.traced import traced
from mirrorfix.messages import encode


def _seconds(arguments: list[str], source: Path) -> float:
    began = time.perf_counter()
    command = [sys.executable, *arguments]
    subprocess.run(command, env=environment(source), check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - began


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_options(parser)
    args, (site, cases) = parser.parse_args(), traced("office")
    with tempfile.TemporaryDirectory() as folder, release(args.release) as former:
        plan, vectors = Path(folder, "site.yaml"), Path(folder, "burst.jsonl")
        plan.write_text(site.to_yaml())
        vectors.write_bytes(b"".join(encode(vector) + b"\n" for vector in cases[0][0]))
        locate = ["-m", "mirrorfix_app", "locate", str(plan), str(vectors), "--json"]
        runs = {
            "Today's": (locate, ROOT),
            RELEASE: (locate, former),
            "Importing numba alone": (["-c", "import numba"], ROOT),
        }
        for source in (ROOT, former):
            for package in ("solver", "blocks", "hardware", "app"):
                compileall.compile_dir(source / package, quiet=1)
        # The first turn may compile kernels, and does not count.
        turns = [[_seconds(*each) for each in runs.values()] for _ in range(args.repeats + 1)]
    medians = np.median(turns[1:], axis=0)
    print(header("Run", "Seconds", f"Share of {RELEASE}'s"))
    for name, seconds in zip(runs, medians, strict=True):
        print(row(name, f"{seconds:.2f}", f"{seconds / medians[1]:.2f}"))


if __name__ == "__main__":
    main()
