"""The manual's commands, from a map to a pose topic, with a simulated robot."""

import math
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import shapely
import yaml
from msgspec.structs import replace

from mirrorfix.messages import encode
from tests.robots.drives import CORNERS, base_of
from tests.robots.test_ros2 import POSE, start_robot

pytest.importorskip("rosbags")
from tests.robots.ros import Messages
from tests.robots.test_bags import record

PAGE = Path(__file__).parents[2] / "docs" / "robots.md"


def write_map(folder):
    """As map_saver would, with cells of 5 cm."""
    y, x = -0.975 + 0.05 * np.mgrid[149:-1:-1, :180]
    floor = shapely.Polygon(CORNERS)
    cells = np.where(shapely.contains_xy(floor.buffer(0.05, join_style="mitre"), x, y), 0, 205)
    cells[shapely.contains_xy(floor, x, y)] = 254
    (folder / "map.pgm").write_bytes(b"P5\n180 150\n255\n" + cells.astype("u1").tobytes())
    keys = {"image": "map.pgm", "resolution": 0.05, "origin": [-1, -1, 0], "negate": 0}
    keys |= {"occupied_thresh": 0.65, "free_thresh": 0.196}
    (folder / "map.yaml").write_text(yaml.dump(keys))


def test_a_robot_gets_from_its_map_to_its_poses(run, cli, start, tmp_path, monkeypatch):
    # In its first 9 m this drive has rivals, and the whole of it is too short to outweigh those.
    run = run._replace(cases=run.cases[100:], poses=run.poses[100:])
    section = PAGE.read_text().partition("\n## From a SLAM map")[2].split("\n## ")[0]
    plan, teach, *lasting = map(shlex.split, re.findall(r"^ +mirrorfix (.*)", section, re.M))
    monkeypatch.chdir(tmp_path)
    write_map(tmp_path)
    vectors = (encode(replace(vector, tag="cart")) + b"\n" for [vector], _ in run.cases)
    Path("drive.jsonl").write_bytes(b"".join(vectors))
    np.savetxt("base.txt", base := base_of(run.poses, 0.2))
    record(Path("drive_bag"), lambda ros: (("/odom", row[0], ros.odometry(*row)) for row in base))
    for words in (plan, teach):
        outcome = cli(*words)
        assert outcome.status == 0, outcome.err
    assert re.search(r"settled for \d+% .* uncertain by about \d+ cm", outcome.out)

    files = tmp_path / "drive.jsonl", tmp_path / "base.txt"
    robot = start_robot(start, *files, stdin=subprocess.PIPE)
    inside = "nsenter", "-t", robot.pid, "-U", "-n", "--preserve-credentials", sys.executable
    options = {"env": os.environ | {"ROS_DOMAIN_ID": "17"}, "cwd": tmp_path}
    solver, bridge = (start(*inside, "-m", "mirrorfix_app", *each, **options) for each in lasting)
    solver.until(lambda: "ready" in solver.err)
    bridge.until(lambda: "/mirrorfix/cart/pose" in bridge.err)
    with robot.stdin as told:
        told.write(b"\n")

    def with_headings():
        found = (store.deserialize_cdr(bytes.fromhex(x), POSE) for x in robot.lines[2:] if x)
        return [message for message in found if message.pose.covariance[-1] < 1]

    store, misses, turns = Messages().store, [], []
    robot.until(lambda: len(with_headings()) >= 20)
    places = np.array([complex(*place[:2]) for _, place in run.cases])
    for message in with_headings():
        stamp, pose = message.header.stamp, message.pose.pose
        when = stamp.sec + stamp.nanosec / 1e9 - float(robot.lines[1])
        i = np.abs(run.poses[:, 0] - when).argmin()
        ahead = np.exp(2j * math.atan2(pose.orientation.z, pose.orientation.w))
        misses.append(abs(complex(pose.position.x, pose.position.y) + 0.2 * ahead - places[i]))
        turns.append(abs(np.angle((places[i] - places[i - 1]) / ahead)))
    assert np.median(misses) < 0.15
    assert np.median(turns) < math.radians(6)
