"""The bridge between a plain pyzmq publisher and pymavlink, as the autopilot, on loopback."""

import math
import os
import socket
import sys
from contextlib import suppress

import numpy as np
import pytest
import yaml

from tests.map.support import free_port, until
from tests.robots.support import ROOM

common = pytest.importorskip("pymavlink.dialects.v20.ardupilotmega")
VISION = "VISION_POSITION_ESTIMATE"


class Autopilot:
    """pymavlink's codec for ArduPilot, on anything that can be read without waiting."""

    def __init__(self, read):
        self._read, self._codec, self.heard = read, common.MAVLink(None, 7, 1), []

    def heartbeat(self):
        return self._codec.heartbeat_encode(2, 3, 0, 0, 3).pack(self._codec)

    def wait(self, kind, count=1):
        def found():
            with suppress(BlockingIOError):
                self.heard += self._codec.parse_buffer(self._read()) or []
            messages = [each for each in self.heard if each.get_type() == kind]
            return len(messages) >= count and messages

        return until(found, 120)


@pytest.fixture
def bridge(start, feed):
    def run(url, *flags):
        program = start(
            "mirrorfix", "bridge", "--positions", feed.endpoint, "--mavlink", url, *flags
        )
        feed.await_subscriptions(1)
        return program

    return run


def test_ok_fixes_arrive_in_north_east_down_with_usable_variances(bridge, feed, tmp_path):
    frames = {"frames": {"ned": {"origin": [10, 20, 1], "yaw_deg": 90}}}
    (tmp_path / "site.yaml").write_text(ROOM.read_text() + yaml.dump(frames))
    with socket.socket(type=socket.SOCK_DGRAM) as port:
        port.bind(("127.0.0.1", 0))
        port.setblocking(False)
        autopilot = Autopilot(lambda: port.recv(4096))
        program = bridge(f"udpout:127.0.0.1:{port.getsockname()[1]}", tmp_path / "site.yaml")
        spread = [[0.01, 0.002, 0], [0.002, 0.04, 0], [0, 0, 0]]
        feed.fix(status="ambiguous")
        feed.fix(position=(1, 2, 3, 4))
        feed.fix(position=(1, 2, 3), covariance=spread, time=1.7e9 + 0.25, heading=0.5)
        feed.fix(position=(1, 2.1), covariance=[[0, 0], [0, 0]], time=1.7e9 + 0.35)
        feed.fix(position=(4, 2.1), time=1.7e9 + 0.45)
        feed.fix(position=(1, 2.1), time=1.7e9 + 9)
        first, flat, *_ = poses = autopilot.wait(VISION, 4)
        feed.fix("other")
        assert program.wait(60) == 2
    assert "choose with --tag" in program.err

    # The plan's x points north, and so its y points west.
    assert (first.get_msgbuf()[0], first.usec) == (0xFD, 1_700_000_000_250_000)
    assert [first.x, first.y, first.z, first.yaw] == pytest.approx([21, 8, -4, -0.5])
    assert [first.covariance[i] for i in (0, 1, 6)] == pytest.approx([0.01, -0.002, 0.04])
    assert math.isnan(flat.yaw)
    for each in poses:
        variances = np.take(each.covariance, [0, 6, 11, 15, 18, 20])
        assert np.isfinite(each.covariance).all()
        assert variances.min() > 0
        assert variances[:3].sum() < 0.1
    assert [each.reset_counter for each in poses] == [0, 1, 2, 2]
    assert (autopilot.heard[0].get_type(), first.get_srcComponent()) == ("HEARTBEAT", 197)


def test_it_waits_for_a_tcp_autopilot_rides_out_its_restart_and_joins_its_system(bridge, feed):
    number = free_port()
    program = bridge(f"tcp:127.0.0.1:{number}")
    for life in (1, 2):
        program.until(lambda: program.err.count("trying again") >= life)  # noqa: B023
        with socket.create_server(("127.0.0.1", number)) as server:
            server.settimeout(120)
            link, _ = server.accept()
        with link:
            link.setblocking(False)
            autopilot = Autopilot(lambda: link.recv(4096))  # noqa: B023
            link.send(b"noise" + autopilot.heartbeat())
            program.until(lambda: program.err.count("autopilot of system 7") == life)  # noqa: B023
            feed.fix(position=(life, 2))
            (pose,) = autopilot.wait(VISION)
        assert (pose.x, pose.y, pose.get_srcSystem()) == (2, life, 7)
    program.terminate()
    assert (program.wait(60), program.lines) == (0, [])
    assert "x goes as east" in program.err


def test_a_serial_port_gets_them_too_and_a_slow_tag_is_reported(bridge, feed):
    ours, theirs = os.openpty()
    os.set_blocking(ours, False)
    autopilot = Autopilot(lambda: os.read(ours, 4096))
    program = bridge(f"{os.ttyname(theirs)},921600")
    for step in range(12):
        feed.fix(time=1.7e9 + step / 2)
    assert len(autopilot.wait(VISION, 12)) == 12
    assert program.err.count("500 ms apart") == 1
    for end in (ours, theirs):
        os.close(end)


@pytest.mark.parametrize(
    "url", ["127.0.0.1:14550", "udp://127.0.0.1:1", "tcp:127.0.0.1:0", __file__]
)
def test_what_is_no_link_is_refused(url, cli, feed):
    outcome = cli("bridge", "--positions", feed.endpoint, "--mavlink", url)
    assert outcome.status == 2
    assert "udpout:HOST:PORT" in outcome.err


def test_the_missing_extra_is_named(cli, feed, monkeypatch):
    monkeypatch.setitem(sys.modules, "pymavlink", None)
    monkeypatch.delitem(sys.modules, "mirrorfix_app.bridge.mavlink", raising=False)
    outcome = cli("bridge", "--positions", feed.endpoint, "--mavlink", "no link")
    assert outcome.status == 2
    assert "pip install pymavlink" in outcome.err
