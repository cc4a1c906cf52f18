"""Walks through ray-traced, furnished rooms, and the measured hall, as the receiver hears them.

A room is NAME.npz beside NAME.room.json, in the data folder or in the one that MIRRORFIX_ROOMS
names. Receiving a walk takes a while, so vectors are kept in MIRRORFIX_CACHE if that is set. Empty
it when the receiver changes. `benchmarks.tracing` makes the rooms that the data folder lacks.
"""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from msgspec.structs import replace as amend

from benchmarks.rooms import DATA, Case, read_truth
from mirrorfix import DelayVector, Site
from mirrorfix.clocks.fusion import group
from mirrorfix.messages import decode, encode
from mirrorfix_blocks.receiver import Signal, vectors
from mirrorfix_blocks.recordings import open_recording

EMPTY = ("office", "flat", "workshop")  # with furniture, and no people
LIVED_IN = ("office", "workshop")
FRESH = ("library", "garage")  # These are lived in too, and are kept out of every fit; see fresh/.
FULL_RATE, NARROW = 998.4e6, 250e6
START = 1_767_225_600.0  # The Unix time at which every traced walk begins.
_STEP_S = 0.1
_STILL_STEPS = 50  # The walk `still` stands at each of its places for so many steps.
# This runs beside the data's own tools, which render a walk and mismeasure its plan.
_RENDER = """
import json, sys, render, rooms
path, out, options = sys.argv[1], sys.argv[2], json.loads(sys.argv[3])
site = render.render(path, out, **options)[1]
open(out + ".tape", "w").write(json.dumps(rooms.by_tape(site)))
"""
_RANGES = """
import json, sys, extras
print(json.dumps({k: v.tolist() for k, v in extras.ranges(*sys.argv[1:]).items()}))
"""


def room_file(name: str, lived_in: bool = False) -> Path | None:
    folders = [DATA / ("livedin" if lived_in else "furnished")]
    folders += [Path(extra)] if (extra := os.environ.get("MIRRORFIX_ROOMS")) else []
    return next((p for folder in folders if (p := folder / f"{name}.npz").exists()), None)


def traced(
    room: str, walk: str = "walk", rate: float = FULL_RATE, **options: Any
) -> tuple[Site, list[Case]]:
    """A room with no people, its exact plan, and antennas on one clock.

    `options` go to the data's renderer, such as `cables_ns`.
    """
    return _walk(room_file(room), f"empty-{room}", ".yaml", walk, rate, options)


def lived_in(room: str, walk: str, rate: float = FULL_RATE) -> tuple[Site, list[Case]]:
    """A room with people and a real tag, and its plan as measured by tape.

    Each place of the walk `still` has a tag of its own.
    """
    site, cases = _walk(room_file(room, lived_in=True), room, ".tape", walk, rate, {})
    for burst, _ in cases if walk == "still" else ():
        burst[:] = [amend(v, tag=f"still{step_of(v) // _STILL_STEPS}") for v in burst]
    return site, cases


def with_ranges(room: str, walk: str, cases: Iterable[Case], bare: bool = False) -> list[Case]:
    """A lived-in walk as ranging boards hear it: with their responses, or `bare`."""
    command = [sys.executable, "-B", "-c", _RANGES, str(room_file(room, lived_in=True)), walk]
    ranges = json.loads(subprocess.check_output(command, cwd=DATA.parent / "tools"))

    def ranged(v: DelayVector) -> DelayVector:
        kept = DelayVector(station=v.station, tag=v.tag, time=v.time, range_m=0) if bare else v
        return amend(kept, range_m=ranges[v.station][step_of(v)], arrival_ns=None)

    return [([ranged(vector) for vector in burst], place) for burst, place in cases]


def step_of(vector: DelayVector) -> int:
    """How many steps into its walk a vector was heard."""
    return max(round((vector.time - START) / _STEP_S), 0)


def _walk(
    path: Path | None, name: str, plan: str, walk: str, rate: float, options: dict[str, Any]
) -> tuple[Site, list[Case]]:
    if path is None:
        raise SystemExit(f"{name} is not traced; see benchmarks/tracing.py")
    with tempfile.TemporaryDirectory() as scratch:
        words = [name, walk, f"{rate / 1e6:.0f}", *re.findall(r"\w+", str(options))]
        stem = Path(os.environ.get("MIRRORFIX_CACHE", scratch), "_".join(words))
        if not stem.with_suffix(".jsonl").exists():
            _receive(path, options | {"walk": walk, "rate": rate}, stem)
        lines = stem.with_suffix(".jsonl").read_text().splitlines()
        site, truth = Site.load(stem.with_suffix(plan)), read_truth(stem.with_suffix(".csv"))
    places, bursts = list(truth.values()), group(decode(line, DelayVector) for line in lines)
    return site, [(burst, places[step_of(burst[0])]) for burst in bursts]


def _receive(path: Path, options: dict[str, Any], stem: Path) -> None:
    stations = tuple(json.loads(path.with_suffix(".room.json").read_text())["stations"])
    stem.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=stem.parent) as folder:
        out, keys = f"{folder}/out", json.dumps(options | {"stations": stations})
        command = [sys.executable, "-B", "-c", _RENDER, str(path.resolve()), out, keys]
        subprocess.run(command, check=True, cwd=DATA.parent / "tools")
        signal = Signal(kind="hrp", codes=(9, 10)["reference" not in options :], stations=stations)
        found = _heard(Path(f"{out}.sigmf-meta"), signal)
        Path(f"{out}.jsonl").write_bytes(b"".join(encode(each) + b"\n" for each in found))
        for made in (".yaml", ".tape", ".truth.csv", ".jsonl"):
            shutil.move(out + made, stem.with_suffix(made.removeprefix(".truth")))


def _heard(path: Path, signal: Signal) -> list[DelayVector]:
    source = open_recording(path, stations=signal.stations, responses=signal.kind == "response")
    return list(vectors(source, signal))


def hall(walk: str = "walk") -> tuple[Site, list[Case]]:
    """Measured, by three antennas on one oscilloscope."""
    folder = DATA / "hall"
    found = _heard(
        folder / f"{walk}.sigmf-meta", Signal(kind="response", stations=("rx1", "rx2", "rx3"))
    )
    places = read_truth(folder / f"{walk}.truth.csv").values()
    return Site.load(folder / "site.yaml"), list(zip(group(found, 0.02), places, strict=True))


def measured(name: str) -> tuple[Site, list[Case]]:
    """Real radios' first paths: `inrol` or `ghent`, and then `-tdoa` or `-ranges`."""
    folder, lab = DATA / "ranges", name.partition("-")[0]
    site, truth = Site.load(folder / f"{name}.yaml"), read_truth(folder / f"{lab}.truth.csv")
    lines = (folder / f"{name}.jsonl").read_text().splitlines()
    bursts = list(group((decode(line, DelayVector) for line in lines), site=site))
    if lab == "ghent":
        return site, [(burst, truth[burst[0].tag]) for burst in bursts]
    times, known = [burst[0].time for burst in bursts], np.array(list(truth), float)
    axes = [np.interp(times, known, axis).tolist() for axis in np.transpose(list(truth.values()))]
    return site, list(zip(bursts, zip(*axes, strict=True), strict=True))


def only(site: Site, cases: Iterable[Case], names: Iterable[str]) -> tuple[Site, list[Case]]:
    return with_stations(site, names), heard_by(cases, names)


def heard_by(cases: Iterable[Case], names: Iterable[str]) -> list[Case]:
    """What these stations alone heard."""
    kept = set(names)
    return [([v for v in burst if v.station in kept], place) for burst, place in cases]


def with_stations(site: Site, names: Iterable[str]) -> Site:
    kept = set(names)
    return replace(site, stations=tuple(each for each in site.stations if each.name in kept))


def on_own_clocks(site: Site) -> Site:
    return replace(site, stations=tuple(amend(s, clock=None, delay_ns=None) for s in site.stations))


def misdrawn(site: Site, metres: float, seed: int = 0) -> Site:
    """With each of the room's walls that far in or out."""
    corners = np.array(site.room.corners)
    along = np.roll(corners, -1, axis=0) - corners
    normals = along[:, ::-1] * (1, -1) / np.linalg.norm(along, axis=1, keepdims=True)
    signs = np.random.default_rng(seed).choice((-1, 1), len(corners))
    offsets = (normals * corners).sum(axis=1) + metres * signs
    moved = (np.linalg.solve(normals[[i - 1, i]], offsets[[i - 1, i]]) for i in range(len(corners)))
    return replace(
        site,
        room=amend(site.room, corners=tuple((x, y) for x, y in np.array(list(moved)).tolist())),
    )
