"""One walk among four antennas, with its true places, and ways to write it down."""

import re
from pathlib import Path

import numpy as np

CASES = Path(__file__).parents[1] / "cases" / "trajectories"
ROOM, WALK, DATED_WALK = (CASES / name for name in ("room.yaml", "walk.jsonl", "walk-dated.jsonl"))
START = 1790000000  # of the dated walk
_ROWS = np.loadtxt(CASES / "plain.csv", delimiter=",", skiprows=1)
TIMES, PLACES = _ROWS[:, 0], _ROWS[:, 1:]


def turned(places, yaw_deg, origin=(0, 0)):
    """In the frame of that `frames` entry."""
    there = (places[:, 0] + 1j * places[:, 1]) * np.exp(1j * np.radians(yaw_deg)) + complex(*origin)
    return np.column_stack([there.real, there.imag])


def write(path, header, *columns):
    np.savetxt(path, np.column_stack(columns), "%.15g", ",", header=header, comments="")
    return path


def median_cm(outcome):
    assert outcome.status == 0, outcome.err
    number, unit = re.search(r"  median +([\d.]+) (c?m)", outcome.err).groups()
    return float(number) * (1 if unit == "cm" else 100)
