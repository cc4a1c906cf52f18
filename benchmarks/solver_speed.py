"""The solver's speed on one core, against a dense search: `python -m benchmarks.solver_speed`."""

import math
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
from benchmarks.rooms import FALSE_PULSES, L_ROOM, ROOMS, SIGMA, Case, Score, drawn_cases, hall
from mirrorfix import Fix, Site
from mirrorfix.geometry import PathFinder
from mirrorfix.geometry.scene import cast_many
from mirrorfix.messages import decode, encode

DENSE_STEP = 0.03
_HEARD = 0.8  # the chance of each path


@numba.njit(fastmath=True)
def _dense(starts: np.ndarray, lengths: np.ndarray, delays: np.ndarray) -> int:
    """The best place, by every path against every pulse, for a few guesses of the offset."""
    best, place = -math.inf, 0
    peak = (
        _HEARD / (1 - _HEARD) * (delays[-1] + 1) / (math.sqrt(4 * math.pi) * SIGMA * FALSE_PULSES)
    )
    for i in range(len(starts) - 1):
        own = lengths[starts[i] : starts[i + 1]]
        for guess in range(min(3, len(own)) * 2):
            offset, total = own[guess // 2] - delays[guess % 2], math.log(1 - _HEARD) * len(own)
            for delay in delays:
                nearest = 0.0
                for length in own:
                    nearest = max(
                        nearest, math.exp(-(((delay + offset - length) / SIGMA) ** 2) / 4)
                    )
                total += math.log1p(peak * nearest)
            if total > best:
                best, place = total, i
    return place


def dense_search(site: Site, cases: list[Case]) -> tuple[float, float]:
    """Fixes a second, with every place's paths tabulated beforehand; and the share within 15 cm."""
    west, south, east, north = site.floor_area.bounds
    x, y = np.meshgrid(np.arange(west, east, DENSE_STEP), np.arange(south, north, DENSE_STEP))
    places = np.column_stack([x.ravel(), y.ravel(), 0 * x.ravel()])
    places = places[site.contains(places)]
    starts, rays = cast_many(PathFinder(site).scene, 0, places)
    lengths = rays["length"].copy()
    vectors = [np.array(burst[0].delays_ns) * site.speed * 1e-9 for burst, _ in cases]
    _dense(starts[:2], lengths, vectors[0])
    started = time.process_time()
    found = [places[_dense(starts, lengths, delays), :2] for delays in vectors]
    rate = len(cases) / (time.process_time() - started)
    errors = np.linalg.norm(np.subtract(found, [place for _, place in cases]), axis=1)
    return rate, float(np.mean(errors < 0.15))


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
    near = Score.of(fixes, [place for _, place in cases]).within(0.15)
    return (len(cases) - 1) / (seconds - first), first, peak_mb, near


def main() -> None:
    dirty = drawn_cases(L_ROOM, 5000, dirty=True)
    walks = [case for seed in range(10) for case in pulses(L_ROOM, 650e6, 150, seed, True)]
    baseline, near = dense_search(L_ROOM, dirty[:100])
    print("| Case | Fixes a second | Times the dense search | First fix, s | MB | Within 15 cm |")
    print("|---" * 6 + "|")
    print(f"| Dense 3 cm grid, L-shaped room | {baseline:.1f} | 1 | | | {near:.0%} |")
    studio, small, large = ROOMS["studio, 3-D"], hall(50, 30, 200), hall(158, 95, 2000)
    rows = {
        "Delay lists, L-shaped room": (L_ROOM, dirty),
        "The same in 3-D, height unknown": (studio, drawn_cases(studio, 600, dirty=True)),
        "Responses, single": (L_ROOM, walks[::3]),
        "Responses, tracked": (L_ROOM, walks),
        "50 x 30 m, 200 walls": (small, drawn_cases(small, 600, dirty=True)),
        "158 x 95 m, 2,000 walls": (large, drawn_cases(large, 600, dirty=True)),
    }
    for name, (site, cases) in rows.items():
        rate, first, peak_mb, near = locate(site, cases, *["--track"] * ("tracked" in name))
        print(
            f"| {name} | {rate:,.0f} | {rate / baseline:.0f} | {first:.1f} | {peak_mb:.0f} "
            f"| {near:.0%} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
