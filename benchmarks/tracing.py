"""Traces the rooms that the data folder lacks, into MIRRORFIX_ROOMS. Each takes a few minutes.

    python -m benchmarks.tracing PYTHON [ROOM...]

PYTHON is that of an environment with Sionna RT, in which the data folder's tracer runs. The rooms
are the lived-in ones that fresh/ describes.
"""

import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

from benchmarks.rooms import DATA
from benchmarks.traced import FRESH

# It runs beside the tracer, and takes the file to write and then NAME=WALK:STEP for each walk.
_TRACE = """
import sys, numpy as np, raytrace, rooms
room, saved = rooms.load(sys.argv[1]), {}
walks = rooms.walks(room)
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
    for name in names or FRESH:
        described = Path(os.environ["MIRRORFIX_ROOMS"], f"{name}.room.json").resolve()
        described.parent.mkdir(parents=True, exist_ok=True)
        described.write_text(json.dumps(description(name)))
        command = [python, "-B", "livedin.py", str(described), f"{described.parent}/{name}.npz"]
        subprocess.run(command, cwd=DATA.parent / "tools", check=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
