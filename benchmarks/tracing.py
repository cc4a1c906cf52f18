"""Traces the rooms that the data folder lacks, into MIRRORFIX_ROOMS. Each takes a few minutes.

    python -m benchmarks.tracing PYTHON [ROOM...]

PYTHON is that of an environment with Sionna RT, in which the data folder's tracer runs. The rooms
are those in fresh/, and two changes to the office's walk: in `office-moved` every third cabinet has
gone a metre along its wall, and in `office-shifted` antenna `a` has moved by (0.4, 0.3) m.
"""

import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

from benchmarks.rooms import DATA
from benchmarks.traced import FRESH

CHANGED = ("office-moved", "office-shifted")
# It runs beside the tracer, and takes the file to write and then NAME=WALK:STEP for each walk.
_TRACE = """
import sys, numpy as np, raytrace, rooms
room, saved, usual = rooms.load(sys.argv[1]), {}, rooms.furniture
walks = rooms.walks(room)

def rearranged(room, moved):
    boxes = usual(room, moved)
    for i in [i for i, box in enumerate(boxes) if box[3][0] < 0.1 and box[2][0] >= 0.7][::3]:
        kind, centre, size, heights, turn = boxes[i]
        boxes[i] = kind, centre + (np.cos(turn), np.sin(turn)), size, heights, turn
    return boxes

rooms.furniture = rearranged if room.get("rearranged") else usual
for name, walk, step in (each.replace("=", ":").split(":") for each in sys.argv[2:]):
    places, scene = walks[walk][0][:: int(step)], raytrace.scene_of(room, walks[walk][1])
    parts = [places[i : i + 100] for i in range(0, len(places), 100)]
    stations = room["stations"].values()
    heard = [[raytrace.trace(scene, at, part) for part in parts] for at in stations]
    saved[name + "_places"] = places
    saved[name + "_spectra"] = np.concatenate([np.concatenate(each) for each in heard], 1)
np.savez(sys.argv[1], **saved)
"""


def description(name: str) -> dict[str, Any]:
    folder = Path(__file__).parent / "fresh" if name in FRESH else DATA / "furnished"
    return dict(json.loads((folder / f"{name}.room.json").read_text()))


def trace(python: str, name: str, room: dict[str, Any], *walks: str) -> None:
    """Each of `walks` is NAME=WALK:STEP: so many steps apart along the room's survey or walk."""
    target = Path(os.environ["MIRRORFIX_ROOMS"], f"{name}.npz").resolve()
    target.parent.mkdir(parents=True, exist_ok=True)
    target.with_suffix(".room.json").write_text(json.dumps(room))
    command = [python, "-B", "-c", _TRACE, str(target), *walks]
    subprocess.run(command, cwd=DATA.parent / "tools", check=True)


def main(python: str, *names: str) -> None:
    for name in names or (*FRESH, *CHANGED):
        if name in FRESH:
            trace(python, name, description(name), "survey=survey:1", "walk=walk:1")
            continue
        room = description("office")
        room["rearranged"] = name == "office-moved"
        if name == "office-shifted":
            x, y, z = room["stations"]["a"]
            room["stations"]["a"] = [x + 0.4, y + 0.3, z]
        trace(python, name, room, "walk=walk:1")


if __name__ == "__main__":
    main(*sys.argv[1:])
