"""A robot in a process of its own. Run it only in a network namespace, since DDS multicasts.

Its types are built from the definitions that rosbags ships, and rosbags makes every byte that it
sends. It sends odometry, and prints each pose that it gets in hexadecimal.
"""

import json
import sys
import time
from pathlib import Path

import numpy as np
import zmq
from cyclonedds.domain import DomainParticipant
from cyclonedds.idl import make_idl_struct, types
from cyclonedds.pub import DataWriter
from cyclonedds.qos import Policy, Qos
from cyclonedds.sub import DataReader
from cyclonedds.topic import Topic
from rosbags.interfaces import Nodetype

from tests.robots.ros import Messages


def idl_type(store, name):
    def member(node, detail):
        if node == Nodetype.NAME:
            return idl_type(store, detail)
        if node == Nodetype.ARRAY:
            return types.array[member(*detail[0]), detail[1]]
        return str if detail[0] == "string" else getattr(types, detail[0])

    package, _, kind = name.split("/")
    fields = {field: member(*description) for field, description in store.fielddefs[name][1]}
    return make_idl_struct(kind, f"{package}::msg::dds_::{kind}_", fields)


def raw_topic(participant, name, kind):
    """Its samples hold their bytes, which Cyclone DDS neither makes nor reads."""

    def deserialize(data, **_):
        sample = object.__new__(kind)
        sample.data = bytes(data)
        return sample

    kind.serialize, kind.deserialize = lambda sample, **_: sample.data, deserialize
    return Topic(participant, name, kind)


def connect(ros, pose_topic, odom_topic):
    """A function that sends one pose as odometry, and prints the poses that have come."""
    participant = DomainParticipant(17)
    xcdr1 = Policy.DataRepresentation(use_cdrv0_representation=True)
    kind = idl_type(ros.store, "geometry_msgs/msg/PoseWithCovarianceStamped")
    poses = raw_topic(participant, pose_topic, kind)
    reliable = Policy.Reliability.Reliable(10**9)
    reader = DataReader(participant, poses, Qos(xcdr1, reliable, Policy.History.KeepAll))
    odom = raw_topic(participant, odom_topic, idl_type(ros.store, "nav_msgs/msg/Odometry"))
    writer = DataWriter(participant, odom, Qos(xcdr1, Policy.Reliability.BestEffort))

    def exchange(*pose):
        message = ros.odometry(*pose)
        data = ros.store.serialize_cdr(message, message.__msgtype__)
        writer.write(odom.data_type.deserialize(data))
        for sample in reader.take(100):
            print(getattr(sample, "data", b"").hex(), flush=True)

    return exchange


def stand():
    exchange = connect(Messages(), "rt/mirrorfix/id_0a11/pose", "rt/robot/odom")
    while True:
        for x in (float("nan"), 4.0):
            exchange(1.7e9 + 0.5, x, 5.0, 2.0)
        time.sleep(0.05)


def drive(vectors, poses):
    """Once told to on its input, it drives in real time, and is the board too. Prints when."""
    exchange = connect(Messages(), "rt/mirrorfix/cart/pose", "rt/odom")
    board, rows = zmq.Context().socket(zmq.PUB), np.loadtxt(poses)
    board.connect("tcp://127.0.0.1:5556")
    input()
    print(shift := time.time() - rows[0, 0], flush=True)
    for line, (when, *pose) in zip(Path(vectors).read_text().splitlines(), rows, strict=True):
        time.sleep(max(when + shift - time.time(), 0))
        exchange(when + shift, *pose)
        vector = json.loads(line) | {"time": when + shift}
        board.send_multipart([b"delays/a/cart/", json.dumps(vector).encode()])


if __name__ == "__main__":
    drive(*sys.argv[1:]) if sys.argv[1:] else stand()
