"""Bags that the rosbags library wrote, in each of its formats."""

import sys

import numpy as np
import pytest

from mirrorfix import MirrorfixError
from mirrorfix.inputs.trajectory import Reading, read_odometry
from tests.robots.support import DATED_WALK, PLACES, ROOM, START, TIMES, median_cm, turned

pytest.importorskip("rosbags")
from rosbags import rosbag1, rosbag2

from tests.robots.ros import Messages

YAWS = np.linspace(-2, 5, len(TIMES))
POSES = np.column_stack([PLACES, YAWS])


def record(path, topics, storage="SQLITE3"):
    """`topics` makes, of the builder of messages, rows of a topic, a time and a message."""
    is_ros1 = path.suffix == ".bag"
    ros, opened = Messages(is_ros1), {}
    plugin = rosbag2.StoragePlugin[storage]
    bag = (
        rosbag1.Writer(path) if is_ros1 else rosbag2.Writer(path, version=8, storage_plugin=plugin)
    )
    serialize = ros.store.serialize_ros1 if is_ros1 else ros.store.serialize_cdr
    with bag:
        for topic, time, message in topics(ros):
            kind = message.__msgtype__
            if topic not in opened:
                opened[topic] = bag.add_connection(topic, kind, typestore=ros.store)
            bag.write(opened[topic], round(time * 1e9), serialize(message, kind))
    return path


def drive(ros, kind="odometry", topic="/odom", stamped=True):
    """Recorded 0.15 s after its stamps, if it has any."""
    for time, pose in zip(START + TIMES, POSES, strict=True):
        yield topic, time + 0.15 * stamped, getattr(ros, kind)(time * stamped, *pose)


@pytest.mark.parametrize(
    ("name", "storage", "kind", "inner"),
    [
        ("a.bag", "SQLITE3", "odometry", ""),
        ("a.bag", "SQLITE3", "pose_with_covariance", ""),
        ("a", "SQLITE3", "odometry", ""),
        ("a", "SQLITE3", "pose", "a.db3"),
        ("a", "MCAP", "transform", "metadata.yaml"),
        ("a", "MCAP", "odometry", "a.mcap"),
    ],
)
def test_a_bag_gives_its_poses_at_their_own_stamps(name, storage, kind, inner, tmp_path):
    bag = record(tmp_path / name, lambda ros: drive(ros, kind), storage)
    times, poses = read_odometry(bag / inner)
    assert times - START == pytest.approx(TIMES, abs=1e-6)
    assert poses == pytest.approx(POSES)


def test_unstamped_poses_take_the_time_of_their_recording(tmp_path):
    times, _ = read_odometry(record(tmp_path / "a", lambda ros: drive(ros, stamped=False)))
    assert times - START == pytest.approx(TIMES, abs=1e-6)


def test_a_bag_is_a_truth_and_of_several_topics_one_is_asked_for(cli, tmp_path):
    bag = record(tmp_path / "a", lambda ros: [*drive(ros), *drive(ros, "point", "/mocap")])
    command = "locate", ROOM, DATED_WALK, "--truth", bag
    assert "--truth-topic one of /mocap, /odom" in cli(*command).err
    assert "no poses on '/amcl'" in cli(*command, "--truth-topic", "/amcl").err
    assert median_cm(cli(*command, "--truth-topic", "mocap")) < 2


def test_a_chain_of_transforms_is_composed(tmp_path):
    def tree(ros):
        yield "/tf_static", START, ros.tree(ros.transform(0, 0.3, 0, 0, "base_link", "uwb"))
        in_odom = np.column_stack([turned(PLACES - [5, 1], -np.degrees(0.4)), YAWS - 0.4])
        for number, (time, pose) in enumerate(zip(START + TIMES, in_odom, strict=True)):
            links = [ros.transform(time, *pose, "odom", "base_link")]
            links += [ros.transform(time, 5, 1, 0.4, "map", "odom")] * (number % 10 == 0)
            yield "/tf", time, ros.tree(*links)

    bag = record(tmp_path / "a", tree)
    _, poses = read_odometry(bag, reading=Reading(topic="/tf:map:uwb"))
    assert poses == pytest.approx(POSES + 0.3 * np.c_[np.cos(YAWS), np.sin(YAWS), 0 * YAWS])
    with pytest.raises(MirrorfixError, match="/tf:FRAME:CHILD"):
        read_odometry(bag)
    with pytest.raises(MirrorfixError, match="its links are base_link:uwb, map:odom, odom:base"):
        read_odometry(bag, reading=Reading(topic="/tf:world:uwb"))


@pytest.mark.parametrize(("name", "inner"), [("a.bag", ""), ("a", "a.db3"), ("a", "metadata.yaml")])
def test_a_damaged_bag_gets_one_clear_error(name, inner, tmp_path):
    damaged = record(tmp_path / name, drive) / inner
    damaged.write_bytes(damaged.read_bytes()[: damaged.stat().st_size // 3])
    with pytest.raises(MirrorfixError, match="cannot be read as a ROS bag"):
        read_odometry(tmp_path / name)


def test_the_missing_extra_is_named(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "rosbags.highlevel", None)
    outcome = cli("locate", ROOM, DATED_WALK, "--truth", "a.bag")
    assert outcome.status == 2
    assert "the extra `bags`" in outcome.err
    assert "pip install rosbags" in outcome.err
