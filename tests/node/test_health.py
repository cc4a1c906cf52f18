import pytest

from mirrorfix.messages import DelayVector
from mirrorfix.node.health import Health


@pytest.mark.parametrize(
    ("heard", "lost"),
    [
        pytest.param("a1:7 a1:8 a1:12", 3, id="a gap"),
        pytest.param("a1:7 a2:12", 4, id="a gap while reconnecting"),
        pytest.param("a1:500 a1:501 a2:0 a2:1 a2:3", 1, id="a restarted publisher"),
        pytest.param("a1:0 b1:1 b1:2 a1:3 b1:5", 1, id="one publisher for two stations"),
        pytest.param("a1:900 a2:5 a1:901 a2:6 a1:902", 0, id="two publishers for one station"),
        pytest.param("a1:0 a1:0 a1:1 a1:1", 0, id="a count for each tag"),
    ],
)
def test_losses_are_read_from_seq(heard, lost):
    health = Health("ab")
    for item in heard.split():
        vector = DelayVector(delays_ns=(0.0,), seq=int(item[3:]))
        health.heard(item[0], vector, connection=int(item[1]), now=0.0)
    assert health.status(0, {}, {}).lost == lost


def test_latency_is_of_the_fixes_since_the_last_status():
    health = Health("a")
    for milliseconds in range(200):
        health.sent(milliseconds / 1000)
    latency = health.status(0, {}, {}).latency_ms
    assert (latency.p50, latency.p99, latency.max) == (100, 198, 199)
    assert health.status(0, {}, {}).latency_ms is None


def test_a_repeated_complaint_is_printed_once_and_cannot_drive_the_terminal(caplog):
    health = Health("a")
    for _ in range(3):
        health.complain("message", "bad \x1b[2J")
    assert caplog.messages == ["bad ?[2J"]
