"""The solver's speed on one core, each case against a dense search of the same likelihood."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

import numba
import numpy as np

from benchmarks.recorded import pulses
from benchmarks.rooms import L_ROOM, ROOMS, Case, drawn_cases, hall
from benchmarks.tables import share_within
from benchmarks.traced import traced
from mirrorfix import Fix, Site
from mirrorfix.channel.paths import predict
from mirrorfix.inference.search import search_for
from mirrorfix.measurements.joint import EARLIEST, OFFSET, Problem, evaluate
from mirrorfix.measurements.records import make_work
from mirrorfix.messages import decode, encode
from mirrorfix.scoring import score
from mirrorfix.timing import stated_timings

DENSE_STEP = 0.03
_DENSE_BURSTS, _DENSE_PLACES = 20, 1000  # that are timed


@numba.njit
def _score(problem: Problem, places: np.ndarray, offsets: np.ndarray) -> float:
    """Each clock's first pulse is taken for its first path, which flatters the dense search."""
    best, work, none = -np.inf, problem.work, np.empty(0, EARLIEST)
    for place in places:
        for link in problem.burst.links[::-1]:
            if link.lag == 0:
                predict(problem.channel, link.station, place, work.rays, work.arrivals)
                offsets[link.clock].value = work.arrivals[0].length - link.first
        best = max(best, sum(evaluate(problem, place, offsets, DENSE_STEP / 12**0.5, none, True)))
    return best


def dense_search(site: Site, cases: list[Case]) -> float:
    """Fixes a second if every place of a fine grid were scored, from the time for a sample."""
    search, rng = search_for(site), np.random.default_rng(0)
    count = search.space.volume / DENSE_STEP ** (2 + (search.space.highest > search.space.lowest))
    seconds = []
    for burst, _ in cases[:: len(cases) // _DENSE_BURSTS]:
        measured = search.model.measure(burst, stated_timings(site, burst))
        problem = Problem(search.channel, measured, make_work(measured))
        places, started = rng.choice(search.grid.places, _DENSE_PLACES), time.process_time()
        _score(problem, places, np.zeros(measured.clocks, OFFSET))
        seconds.append((time.process_time() - started) * count / _DENSE_PLACES)
    return 1 / float(np.mean(seconds[1:]))  # The first compiles it.


def _run(site: Site, cases: list[Case], flags: Sequence[str]) -> tuple[float, float, list[Fix]]:
    """CPU seconds and peak megabytes of one `locate --json`, and its fixes."""
    with tempfile.TemporaryDirectory() as folder:
        plan, vectors, out = (Path(folder, name) for name in ("site.yaml", "in.jsonl", "out"))
        plan.write_text(site.to_yaml())
        vectors.write_bytes(b"".join(encode(v) + b"\n" for burst, _ in cases for v in burst))
        command = [sys.executable, "-m", "mirrorfix_app", "locate", str(plan), str(vectors)]
        with out.open("w") as file:
            process = subprocess.Popen([*command, "--json", *flags], stdout=file)
            peak_mb = 0.0
            while (ending := os.wait4(process.pid, os.WNOHANG))[0] == 0:
                status = Path(f"/proc/{process.pid}/status").read_text().partition("VmHWM:")[2]
                peak_mb = max(peak_mb, int((status.split() or ["0"])[0]) / 1000)
                time.sleep(0.02)
        if ending[1]:
            raise SystemExit("mirrorfix locate failed")
        fixes = [decode(line, Fix) for line in out.read_text().splitlines()]
    return ending[2].ru_utime + ending[2].ru_stime, peak_mb, fixes


def locate(site: Site, cases: list[Case], *flags: str) -> tuple[float, float, float, float]:
    """Fixes a second after the first; seconds to the first; megabytes; the share within 15 cm."""
    first = min(_run(site, cases[:1], flags)[0] for _ in range(2))
    seconds, peak_mb, fixes = _run(site, cases, flags)
    near = share_within(score(fixes, [place for _, place in cases]), 0.15)
    return (len(cases) - 1) / (seconds - first), first, peak_mb, near


def main() -> None:
    dirty = drawn_cases(L_ROOM, 5000, dirty=True)
    walks = [case for seed in range(10) for case in pulses(L_ROOM, 650e6, 150, seed, True)]
    office, furnished = traced("office")
    print("| Case | Fixes a second | Times its dense search | First fix, s | MB | Within 15 cm |")
    print("|---" * 6 + "|")
    studio, small, large = ROOMS["studio, 3-D"], hall(50, 30, 200), hall(158, 95, 2000)
    rows = {
        "Delay lists, L-shaped room": (L_ROOM, dirty),
        "The same in 3-D, height unknown": (studio, drawn_cases(studio, 600, dirty=True)),
        "Responses, single": (L_ROOM, walks[::3]),
        "Responses, tracked": (L_ROOM, walks),
        "Four antennas' responses, single": (office, furnished),
        "Four antennas' responses, tracked": (office, furnished),
        "50 x 30 m, 200 walls": (small, drawn_cases(small, 600, dirty=True)),
        "158 x 95 m, 2,000 walls": (large, drawn_cases(large, 600, dirty=True)),
    }
    for name, (site, cases) in rows.items():
        rate, first, peak_mb, near = locate(site, cases, *["--track"] * ("tracked" in name))
        gain = rate / dense_search(site, cases)
        print(
            f"| {name} | {rate:,.0f} | {gain:,.0f} | {first:.1f} | {peak_mb:.0f} | {near:.0%} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
