"""Odometry through a real solver's sockets, its workers and its log."""

import json
import shutil
import time

import jsonschema
import pytest
from msgspec.structs import replace

from mirrorfix.messages import encode
from mirrorfix.schemas import schemas
from tests.robots.drives import printed


def send(rig, tag, when, *pose):
    message = {"tag": tag, "time": when, "pose": pose}
    jsonschema.validate(json.loads(text := json.dumps(message)), schemas()["odometry.schema.json"])
    rig.sender.send_multipart([f"odometry/{tag}/".encode(), text.encode()])


@pytest.mark.parametrize("workers", [1, 2])
def test_live_odometry_gives_a_heading_and_the_log_replays_it(workers, rig, run, recorded, cli):
    shutil.copy(recorded / "room.yaml", rig.site)
    solver = rig.solve("--log", rig.folder / "log", "--workers", workers, "--max-age", 1000)
    shift, live = time.time() - run.poses[0, 0], []
    for i, ([vector], _) in enumerate(run.cases[:80]):
        for when, *pose in run.poses[i - 1 : i + 1].tolist() if i % 2 else ():  # Half are late.
            send(rig, run.tag, when + shift, *pose)
        rig.sender.send_multipart([b"delays/a/", encode(replace(vector, time=vector.time + shift))])
        live.append(rig.fix())
    assert live[-1]["heading"] is not None

    send(rig, run.tag, 5.0, 0, 0, 0)
    rig.sender.send_multipart([b"odometry/cart/", b'{"tag": "cart", "pose": [0, 0]}'])
    later = replace(run.cases[80][0][0], time=live[-1]["time"] + 0.1)
    rig.sender.send_multipart([b"delays/a/", encode(later)])
    live.append(rig.fix())
    solver.until(lambda: "keep the robot's clock" in solver.err)
    rig.status(lambda status: status["refused"] == 1)

    words = "locate", rig.site, rig.folder / "log", "--track", "--json"
    assert printed(cli(*words)) == live
    assert printed(cli(*words, "--smooth"))[0]["heading"] is not None
    assert printed(cli(*words, "--odometry", rig.folder / "log"))[-3]["heading"] is not None
