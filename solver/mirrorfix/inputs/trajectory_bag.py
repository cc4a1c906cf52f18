"""Times and poses from a ROS 1 or ROS 2 bag, through the rosbags library."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from mirrorfix.errors import MirrorfixError
from mirrorfix.extras import needing
from mirrorfix.inputs.reading import Reading
from mirrorfix.inputs.trajectory_table import Points

_METADATA = "metadata.yaml"
_TRANSFORMS = ("tf2_msgs/msg/TFMessage", "tf/msg/tfMessage")
_POSES = (
    "nav_msgs/msg/Odometry",
    "geometry_msgs/msg/PoseStamped",
    "geometry_msgs/msg/PoseWithCovarianceStamped",
    "geometry_msgs/msg/TransformStamped",
    "geometry_msgs/msg/PointStamped",
)


def is_bag(path: Path) -> bool:
    """A ROS 1 bag is a file. A ROS 2 bag is a folder, and any file in it may be named instead."""
    is_file = path.suffix in (".bag", ".mcap", ".db3") or path.name == _METADATA
    return is_file or (path / _METADATA).is_file()


def read_bag(path: Path, reading: Reading) -> Points:
    with needing("bags", f"{path}: reading a ROS bag"):
        from rosbags.highlevel import AnyReader
        from rosbags.typesys import Stores, get_typestore

    if not path.exists():
        raise MirrorfixError(f"{path}: there is no such bag; check the path")
    source = path.parent if path.name == _METADATA else path
    try:
        # Bags from before ROS 2 Iron do not define their types. Those of poses have never changed.
        with AnyReader([source], default_typestore=get_typestore(Stores.ROS2_HUMBLE)) as bag:
            rows = _chosen(bag, reading, str(path))
    except MirrorfixError:
        raise
    except Exception as error:  # A damaged bag raises the errors of whatever stores or packs it.
        raise MirrorfixError(
            f"{path}: it cannot be read as a ROS bag ({error}); if its recording was cut short, "
            "mend it with `rosbag reindex` or `ros2 bag reindex`"
        ) from None
    return rows[:, 0].tolist(), rows[:, 1:].tolist(), None


def _chosen(bag: Any, reading: Reading, name: str) -> np.ndarray:
    """Rows as in a TUM file, of the topic that was asked for, or of the only one with poses."""
    used = [each for each in bag.connections if each.msgcount]
    poses = sorted({each.topic for each in used if each.msgtype in _POSES})
    trees = [each for each in used if each.msgtype in _TRANSFORMS]
    topic, *frames = (reading.topic or "").split(":")
    wanted = [each for each in poses if each.strip("/") == topic.strip("/") or not topic]
    if trees and len(frames) == 2:
        return _through_tree(bag, trees, frames[0].strip("/"), frames[1].strip("/"), name)
    if len(wanted) == 1 and not frames:
        connections = [each for each in used if each.topic == wanted[0]]
        return np.array([_row(*each) for each in _messages(bag, connections)]).reshape(-1, 8)
    offered = poses + ["/tf:FRAME:CHILD (such as /tf:map:base_link)"] * bool(trees)
    if not offered:
        kinds = ", ".join(kind.rpartition("/")[2] for kind in _POSES)
        raise MirrorfixError(f"{name}: it holds no poses; record /tf, or a topic of {kinds}")
    cause = f"it has no poses on {reading.topic!r}" if topic else "say which poses to read"
    raise MirrorfixError(f"{name}: {cause}; give {reading.flag}-topic one of {', '.join(offered)}")


def _messages(bag: Any, connections: list[Any]) -> Iterator[tuple[Any, int]]:
    for connection, recorded_ns, data in bag.messages(connections):
        yield bag.deserialize(data, connection.msgtype), recorded_ns


def _row(message: Any, recorded_ns: int) -> list[float]:
    """A message that was never stamped takes the time at which it was recorded."""
    stamp, body = message.header.stamp, message
    while hasattr(body, "pose"):
        body = body.pose
    if hasattr(body, "transform"):
        place, turn = body.transform.translation, body.transform.rotation
    else:
        place, turn = (
            (body.point, None) if hasattr(body, "point") else (body.position, body.orientation)
        )
    quaternion = [turn.x, turn.y, turn.z, turn.w] if turn else [0.0] * 4
    time = stamp.sec + 1e-9 * stamp.nanosec or 1e-9 * recorded_ns
    return [time, place.x, place.y, place.z, *quaternion]


def _through_tree(bag: Any, trees: list[Any], frame: str, child: str, name: str) -> np.ndarray:
    """The child's pose in a frame above it, at the times of the link that is sent most often.

    Each other link holds its latest value, as a localiser's correction of the odometry does.
    """
    from scipy.spatial.transform import Rotation  # It is slow to import, and seldom needed.

    links: dict[str, dict[str, list[list[float]]]] = {}
    for message, recorded_ns in _messages(bag, trees):
        for each in message.transforms:
            parents = links.setdefault(each.child_frame_id.strip("/"), {})
            parents.setdefault(each.header.frame_id.strip("/"), []).append(_row(each, recorded_ns))
    chain: list[np.ndarray] = []
    at = child
    while at != frame or not chain:
        if len(links.get(at, ())) != 1 or len(chain) > len(links):
            known = ", ".join(sorted(f"{up}:{down}" for down in links for up in links[down])[:20])
            raise MirrorfixError(
                f"{name}: no one chain of transforms leads from {frame!r} down to {child!r}; "
                f"its links are {known}"
            )
        ((at, rows),) = links[at].items()
        chain.append(np.array(sorted(rows)))
    times = max(chain, key=len)[:, 0]
    times = times[times >= max(link[0, 0] if len(link) > 1 else -np.inf for link in chain)]
    places, turns = np.zeros((len(times), 3)), Rotation.identity(len(times))
    for link in chain:
        held = link[(np.searchsorted(link[:, 0], times, side="right") - 1).clip(0)]
        turn = Rotation.from_quat(held[:, 4:])
        places, turns = turn.apply(places) + held[:, 1:4], turn * turns
    return np.column_stack([times, places, turns.as_quat()])
