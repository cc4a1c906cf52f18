"""The bridge and a separate DDS process, in a network namespace that has only a loopback."""

import json
import math
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
import zmq
from hypothesis import given
from hypothesis import strategies as st

from mirrorfix import Fix, MessageError
from mirrorfix.messages import decode
from mirrorfix.messages.odometry import Odometry
from mirrorfix.site import Frame
from mirrorfix_app.bridge import ros_names
from mirrorfix_app.bridge.poses import pose_of
from mirrorfix_app.resources import EXAMPLES
from tests.robots.support import ROOM

POSE = "geometry_msgs/msg/PoseWithCovarianceStamped"
# The robot's process owns the namespace, and the bridge joins it.
ISOLATED = ["unshare", "-r", "-n", "sh", "-c", 'ip link set lo up && echo up && exec "$@"', "-"]


def start_robot(start, *arguments, **options):
    pytest.importorskip("cyclonedds")
    pytest.importorskip("rosbags")
    try:
        subprocess.run([*ISOLATED, "true"], check=True, capture_output=True)
    except (OSError, subprocess.CalledProcessError):
        pytest.skip("DDS multicasts, and no network namespace can be made here")
    script = sys.executable, "-m", "tests.robots.dds_robot"
    program = start(*ISOLATED, *script, *arguments, cwd=Path(__file__).parents[2], **options)
    program.until(lambda: program.lines)
    assert Path(f"/proc/{program.pid}/ns/net").readlink() != Path("/proc/self/ns/net").readlink()
    return program


@pytest.fixture
def robot(start):
    return start_robot(start)


@pytest.fixture
def solver(tmp_path):
    """Its two sockets, by paths, which reach into the namespace."""
    context = zmq.Context()
    delays, positions = context.socket(zmq.SUB), context.socket(zmq.PUB)
    delays.subscribe(b"")
    delays.bind(f"ipc://{tmp_path}/d")
    positions.bind(f"ipc://{tmp_path}/p")
    yield delays, positions
    context.destroy(linger=0)


def test_poses_go_out_and_odometry_comes_in_as_ros_2_lays_them_out(robot, solver, start, tmp_path):
    from tests.robots.ros import Messages

    delays, positions = solver
    frames = {"frames": {"map": {"origin": [10, 20], "yaw_deg": 90}}}
    (tmp_path / "site.yaml").write_text(ROOM.read_text() + yaml.dump(frames))
    bridge = start(
        *("nsenter", "-t", robot.pid, "-U", "-n", "--preserve-credentials"),
        *(sys.executable, "-m", "mirrorfix_app", "bridge", tmp_path / "site.yaml", "--ros2"),
        *("--delays", f"ipc://{tmp_path}/d", "--positions", f"ipc://{tmp_path}/p"),
        *("--tag", "0a11", "--odom-topic", "robot/odom", "--tag-offset", "0.5,0"),
        env=os.environ | {"ROS_DOMAIN_ID": "17"},
    )
    robot.until(lambda: bridge.poll() is not None or delays.poll(0))
    assert bridge.poll() is None, bridge.err
    topic, payload = delays.recv_multipart()
    assert topic == b"odometry/0a11/"
    tag = pytest.approx([4 + 0.5 * math.cos(2), 5 + 0.5 * math.sin(2), 2])
    assert json.loads(payload) == {"v": 1, "tag": "0a11", "time": 1.7e9 + 0.5, "pose": tag}

    fix = {"tag": "0a11", "time": 1.7e9 + 0.25, "status": "ok", "position": [1, 2], "heading": 0}
    fix["covariance"] = [[0.04, 0], [0, 0]]

    def has_enough():
        for each in (fix | {"status": "ambiguous", "position": [9, 9]}, fix):
            positions.send_multipart([b"position/0a11/", json.dumps(each).encode()])
        return len(robot.lines) > 5

    bridge.until(has_enough)
    (data,) = map(bytes.fromhex, set(robot.lines[1:]))
    store = Messages().store
    message = store.deserialize_cdr(data, POSE)
    assert bytes(store.serialize_cdr(message, POSE)) == data
    header, place, turn = message.header, message.pose.pose.position, message.pose.pose.orientation
    assert (header.frame_id, header.stamp.sec, header.stamp.nanosec) == ("map", 1.7e9, 2.5e8)
    assert [place.x, place.y, place.z] == pytest.approx([8, 20.5, 0])
    assert [turn.x, turn.y, turn.z, turn.w] == pytest.approx([0, 0, 0.5**0.5, 0.5**0.5])
    x, y, z, roll, pitch, yaw = message.pose.covariance[::7]
    assert 0 < x < 0.01
    assert (y, z, roll, pitch) == pytest.approx((0.04, 1e6, 1e6, 1e6))
    assert 0 < yaw < 0.1
    bridge.terminate()
    assert bridge.wait(60) == 0
    assert bridge.err.count("skipping odometry") == 1


@pytest.mark.parametrize(
    ("flags", "remedy"),
    [
        (["--ros2"], "pip install cyclonedds"),
        ([], "nowhere to send"),
        (["--ros2", "--frame", "map"], "give that file"),
        (["--ros2", "--frame", "map", ROOM], "no frame 'map'"),
        (["--ros2", "--prefix", "hall-2"], "no ROS name"),
        (["--ros2", "--odom-topic", "/odom"], "one --tag"),
        (["--ros2", "--tag", "a", "--tag-offset", "200,0"], "give the metres"),
        (["--mavlink", "no link", "--odom-topic", "/odom"], "add --ros2"),
    ],
)
def test_bad_flags_and_a_missing_extra_get_a_remedy(flags, remedy, cli, feed, monkeypatch):
    monkeypatch.setitem(sys.modules, "cyclonedds.core", None)  # So DDS cannot start out here.
    monkeypatch.delitem(sys.modules, "mirrorfix_app.bridge.ros2", raising=False)
    outcome = cli("bridge", "--positions", feed.endpoint, "--delays", feed.endpoint, *flags)
    assert outcome.status == 2
    assert remedy in outcome.err


@given(st.sets(st.text(min_size=1) | st.from_regex(r"(id_|hash_)?[0-1a_]{1,2}", fullmatch=True)))
def test_every_tag_gets_a_lawful_name_of_its_own(tags):
    tags |= {"1", "id_1"}
    names = set(map(ros_names.level, tags))
    assert len(names) == len(tags)
    assert all(re.fullmatch("[A-Za-z_][A-Za-z0-9_]*", name) and "__" not in name for name in names)


def test_with_no_heading_the_variance_covers_wherever_the_base_may_be():
    fix = Fix(tag="a", time=0, status="ok", position=(1, 2), covariance=((0.01, 0), (0, 0.01)))
    pose = pose_of(fix, Frame(), (0.3, 0.4))
    angles = np.linspace(0, math.tau, 100, endpoint=False)
    assert pose.position.tolist() == [1, 2, 0]
    assert pose.covariance[0, 0] == pytest.approx(0.01 + np.var(0.5 * np.cos(angles)))


def test_the_filters_configuration_names_the_topic_and_fuses_what_it_carries():
    text = (EXAMPLES / "robot_localization.yaml").read_text()
    settings = yaml.safe_load(text)["ekf_filter_node"]["ros__parameters"]
    assert settings["pose0"] == f"/mirrorfix/{ros_names.level('cart')}/pose"
    assert len(settings["pose0_config"]) == len(settings["odom0_config"]) == 15
    assert np.flatnonzero(settings["pose0_config"]).tolist() == [0, 1, 5]


@pytest.mark.parametrize("wrong", [{"pose": [1, 2]}, {"tag": ""}, {"v": 2}, {"time": None}])
def test_malformed_odometry_is_refused(wrong):
    good = {"tag": "a", "time": 1, "pose": [1, 2, 3]}
    assert decode(json.dumps(good), Odometry).pose == (1, 2, 3)
    with pytest.raises(MessageError):
        decode(json.dumps(good | wrong), Odometry)
