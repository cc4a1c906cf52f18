"""The log's bytes a fix, and the time and memory of `report` and of opening the replay.

Ten tags walk at 10 Hz in a 3-D site, and one fix in five is not `ok`. A thousand seconds of that go
through the solver's own `Log`. Copies of those rows, shifted in time, then fill a log of the usual
size, a day whole and a month thinned, and one of ten times that. The baseline is what the
journal alone allowed: parsing each fix's line of JSON, at the rate measured on those that it has.
"""

import argparse
import json
import os
import sqlite3
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import numpy as np
import yaml

from mirrorfix.history import journal, tables
from mirrorfix.messages import DelayVector, Fix, Match
from mirrorfix.node.log import Log

TAGS, RATE_HZ, SEED_SECONDS = 10, 10, 1000
DAY, START = 86_400, 1.76e9
SITE = {
    "room": {"corners": [[0, 0], [40, 0], [40, 25], [0, 25]]},
    "height": 4,
    "stations": [{"name": "a", "position": [1, 1, 3]}],
    "zones": [
        {"name": f"bay {n}", "corners": [[x, 5], [x + 6, 5], [x + 6, 20], [x, 20]]}
        for n, x in enumerate(range(2, 40, 8))
    ],
}
_PATHS = tuple(
    Match(name, i, ("north", "floor"), 0.0123456789) for name in "abcd" for i in range(6)
)


def walk(seconds: int) -> Iterator[Fix]:
    rng = np.random.default_rng(0)
    for seq in range(seconds * RATE_HZ * TAGS):
        at, tag = seq / (RATE_HZ * TAGS), seq % TAGS
        x, y, z, doubt = rng.normal(0, 0.03, 4).tolist()
        is_ok = doubt < 0.025
        yield Fix(
            tag=f"forklift-{tag}",
            seq=10**7 + seq,
            time=START + at + 1e-4 * x,
            status="ok" if is_ok else "ambiguous",
            position=(
                20 + 18 * np.sin(at / 23 + tag) + x,
                12 + 11 * np.sin(at / 17 + 2 * tag) + y,
                1 + z,
            ),
            covariance=((0.0021, 0.0007, 0), (0.0007, 0.0034, 0), (0, 0, 0.04)),
            velocity=(0.8 * np.cos(at / 23 + tag), 0.6 * np.cos(at / 17 + 2 * tag), z),
            probability=0.99 if is_ok else 0.7,
            paths=_PATHS,
            reason=None if is_ok else "another place fits nearly as well",
        )


def write_seed(folder: Path) -> float:
    """Prints what a fix takes, and returns the baseline's CPU seconds a fix."""
    vectors, spent, count = [DelayVector(delays_ns=(0.0,))], 0.0, SEED_SECONDS * RATE_HZ * TAGS
    with Log(folder, 10**9) as log:
        for fix in walk(SEED_SECONDS):
            began = time.process_time()
            log.append(vectors, fix, [])
            spent += time.process_time() - began
    with Log(folder, 10**9):  # which stores whatever the first had no time for
        files = [journal.pair(folder, number)[1] for number in journal.numbers(folder)]
    began = time.process_time()
    parsed = sum(bool(json.loads(line)) for line in files[0].read_bytes().splitlines())
    baseline = (time.process_time() - began) / parsed
    stored, lines = (
        journal.size_of(each) / count for each in (journal.database_files(folder), files)
    )
    print(f"A fix takes {stored:.0f} bytes in the database, against {lines:.0f} as a line")
    print(
        f"Logging it takes {1e6 * spent / count:.0f} µs; parsing its line {1e6 * baseline:.0f} µs"
    )
    return baseline


def grow(folder: Path, days: float) -> int:
    """Lengthen a log to so many days whole and thirty times as many thinned. Returns its fixes."""
    path = folder / journal.DATABASE
    rest = tables.KEPT.removeprefix("time,")
    seed = f"FROM packed_fixes WHERE time < {START + SEED_SECONDS - 0.005}"
    with closing(sqlite3.connect(path)) as database:
        database.executescript(
            "PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; "
            f"CREATE TEMP TABLE whole AS SELECT * {seed}; "
            f"CREATE TEMP TABLE thin AS SELECT min(time) AS time, {rest}, count(*) AS fixes {seed} "
            f"GROUP BY CAST(time / {tables.THIN_SECONDS} AS INT), tag, status = 0 ORDER BY 1; "
            "DELETE FROM packed_thinned; DELETE FROM packed_fixes; VACUUM;"
        )
        for copy in range(round(days * DAY / SEED_SECONDS)):
            insert = f"INSERT INTO packed_fixes SELECT time + ?, {rest}, {tables.LOST} FROM whole"
            database.execute(insert, (copy * SEED_SECONDS,))
        database.commit()
        before, added = path.stat().st_size, 0
        for copy in range(-round(30 * days * DAY / SEED_SECONDS), 0):
            insert = f"INSERT INTO packed_thinned SELECT time + ?, {rest}, fixes FROM thin"
            added += database.execute(insert, (copy * SEED_SECONDS,)).rowcount
        database.commit()
    print(f"A thinned fix takes {(path.stat().st_size - before) / added:.0f} bytes")
    return round(days * DAY * RATE_HZ * TAGS) + added


def cost(*args: object, routes: tuple[str, ...] = ()) -> tuple[float, float]:
    """A command's CPU seconds and peak MB. A server is asked for `routes`, and then stopped."""
    command = [sys.executable, "-m", "mirrorfix_app", *map(str, args)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout
        if routes:
            url = process.stdout.readline().strip()
            for route in routes:
                with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
                    url + route
                ) as answer:
                    json.load(answer)
            process.terminate()
        process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"mirrorfix {args[0]} failed")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1000


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=float, nargs="+", default=[1, 10], help="times the usual")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        site, folder = Path(scratch, "site.yaml"), Path(scratch, "log")
        site.write_text(yaml.safe_dump(SITE))
        baseline = write_seed(folder)
        for size in args.sizes:
            fixes = grow(folder, size)
            megabytes = (folder / journal.DATABASE).stat().st_size / 1e6
            print(f"{size:g} times the usual size: {fixes:,} fixes in {megabytes:,.0f} MB")
            print(f"  baseline: {baseline * fixes:.0f} s of CPU")
            view = ("view", site, "--log", folder, "--port", 0)
            opening = ("timeline", f"moment?since={START + 88}&until={START + 100}")
            hour = ("--since", START, "--until", START + 3600)
            for name, (seconds, peak) in {
                "report, of it all": cost("report", site, folder),
                "report, of an hour": cost("report", site, folder, *hour),
                "opening the replay": cost(*view, routes=opening),
                "the same with a heat map of it all": cost(*view, routes=(*opening, "heat")),
            }.items():
                ratio = baseline * fixes / seconds
                print(
                    f"  {name}: {seconds:.1f} s, {peak:.0f} MB; {ratio:.1f} times as fast",
                    flush=True,
                )


if __name__ == "__main__":
    main()
