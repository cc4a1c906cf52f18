"""Walks through ray-traced, furnished rooms, and the measured hall, as the receiver hears them.

A room is NAME.npz beside NAME.room.json, in the data folder or in the one that MIRRORFIX_ROOMS
names. Receiving a walk takes a while, so vectors are kept in MIRRORFIX_CACHE if that is set. Empty
it when the receiver changes. `benchmarks.tracing` makes the rooms that the data folder lacks.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from msgspec.structs import replace as amend

from benchmarks.rooms import DATA, Case, read_truth
from mirrorfix import DelayVector, Site
from mirrorfix.clocks.fusion import group
from mirrorfix.messages import decode, encode
from mirrorfix_blocks.receiver import Signal, vectors
from mirrorfix_blocks.recordings import open_recording

FITTED = ("office", "flat", "workshop")
FRESH = ("studio", "clinic", "depot")  # see fresh/; no parameter was chosen on these
FULL_RATE = 998.4e6
_STEP_S = 0.1


def room_file(name: str) -> Path | None:
    folders = DATA / "furnished", Path(os.environ.get("MIRRORFIX_ROOMS", DATA / "furnished"))
    return next((p for folder in folders if (p := Path(folder, f"{name}.npz")).exists()), None)


def traced(
    room: str,
    walk: str = "walk",
    rate: float = FULL_RATE,
    options: Sequence[str] = (),
    stations: Sequence[str] = "abcd",
) -> tuple[Site, list[Case]]:
    """Antennas on one clock. `options` go to the data's renderer, such as --cables-ns."""
    with tempfile.TemporaryDirectory() as scratch:
        name = "_".join([room, walk, f"{rate / 1e6:.0f}", *options]).replace(".", "p")
        stem = Path(os.environ.get("MIRRORFIX_CACHE", scratch), name)
        if not stem.with_suffix(".jsonl").exists():
            _receive(room, [f"--walk={walk}", f"--rate={rate}", *options], stations, stem)
        lines = stem.with_suffix(".jsonl").read_text().splitlines()
        site, truth = Site.load(stem.with_suffix(".yaml")), read_truth(stem.with_suffix(".csv"))
    start, places = float(next(iter(truth))), list(truth.values())
    bursts = group((decode(line, DelayVector) for line in lines), 0.02)
    steps = ((burst, max(round((burst[0].time - start) / _STEP_S), 0)) for burst in bursts)
    return site, [(burst, places[step]) for burst, step in steps]


def _receive(room: str, options: Sequence[str], stations: Sequence[str], stem: Path) -> None:
    stem.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=stem.parent) as folder:
        out, renderer = f"{folder}/out", DATA.parent / "tools" / "render.py"
        command = [sys.executable, "-B", str(renderer), str(room_file(room)), out]
        subprocess.run([*command, f"--stations={','.join(stations)}", *options], check=True)
        codes = (9, 10) if any("--reference" in each for each in options) else (10,)
        signal = Signal(kind="hrp", codes=codes, stations=tuple(stations))
        found = _heard(Path(f"{out}.sigmf-meta"), signal)
        Path(f"{out}.jsonl").write_bytes(b"".join(encode(each) + b"\n" for each in found))
        for made, kept in ((".yaml", ".yaml"), (".truth.csv", ".csv"), (".jsonl", ".jsonl")):
            shutil.move(out + made, stem.with_suffix(kept))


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
