"""A simulated robot with one ranging board in a furnished room."""

import csv
import json

import numpy as np
import pytest
import yaml

from benchmarks.corpus import mapped
from benchmarks.robots import Run, poses_of
from mirrorfix import DelayVector, Site
from mirrorfix.messages import decode
from mirrorfix_app.cli import main

CORNERS = [[0, 0], [7, 0], [7, 3.5], [4.5, 3.5], [4.5, 5.5], [0, 5.5]]
STATION = [1.2, 0.8]


@pytest.fixture(scope="session")
def recorded(tmp_path_factory):
    """A folder with room.yaml, drive.jsonl, drive.truth.csv and wheels.tum."""
    folder = tmp_path_factory.mktemp("drive")
    site = {"room": {"corners": CORNERS}, "stations": [{"name": "a", "position": STATION}]}
    (folder / "room.yaml").write_text(yaml.dump(site))
    words = ["simulate", folder / "room.yaml", "-o", folder / "drive", "--bursts", 300]
    words += [
        "--ranges",
        "--signal",
        "response",
        "--furnished",
        "--odometry",
        folder / "wheels.tum",
    ]
    with pytest.raises(SystemExit) as ending:
        main(list(map(str, words)))
    assert not ending.value.code
    return folder


@pytest.fixture(scope="session")
def run(recorded):
    lines = (recorded / "drive.jsonl").read_text().splitlines()
    with (recorded / "drive.truth.csv").open() as file:
        places = [(float(row["x"]), float(row["y"])) for row in csv.DictReader(file)]
    cases = [([decode(line, DelayVector)], at) for line, at in zip(lines, places, strict=True)]
    poses = poses_of((recorded / "wheels.tum").read_text().splitlines())
    return Run(Site.load(recorded / "room.yaml"), cases, poses)


@pytest.fixture(scope="session")
def surveyed(run):
    """Every other burst, in a site that has learnt from those between them."""
    return run._replace(site=mapped(run.site, run.cases[1::2]), cases=run.cases[::2])


def printed(outcome):
    assert outcome.status == 0, outcome.err
    return [json.loads(line) for line in outcome.out.splitlines()]


def base_of(poses, ahead):
    """The poses of a robot's base, if its tag is so far ahead of that."""
    yaws = poses[:, 3]
    return poses - ahead * np.column_stack([0 * yaws, np.cos(yaws), np.sin(yaws), 0 * yaws])
