"""Our publisher and subscriber, against plain pyzmq in the solver's place."""

import json
import signal
import threading
import time

import pytest
import zmq
from hypothesis import given
from hypothesis import strategies as st

from mirrorfix.errors import MirrorfixError
from mirrorfix.messages import DelayVector
from mirrorfix.net import DelayPublisher, Subscriber
from mirrorfix.net.topics import topic
from mirrorfix_app.resources import EXAMPLES

VECTOR = DelayVector(station="bs", tag="cart/7", delays_ns=(0.0, 4.1))


def bound(rig, kind, endpoint, prefix=None):
    socket = rig.socket(kind)
    socket.bind(endpoint)
    if prefix is not None:
        socket.subscribe(prefix)
    return socket


def fix_frames(seq, tag="t"):
    fix = {"tag": tag, "seq": seq, "time": 0, "status": "ok", "position": [1, 2], "later": 1}
    return [f"position/{tag}/".encode(), json.dumps(fix).encode()]


@given(st.text("a/%2F5", min_size=1, max_size=4), st.text("a/%2F5", min_size=1, max_size=4))
def test_one_tags_topic_never_matches_another(first, second):
    assert topic("position", first).startswith(topic("position", second)) == (first == second)


def test_a_lossless_publisher_waits_for_a_late_and_slow_subscriber(rig):
    def replay():
        with DelayPublisher(rig.delays, lossless=True) as publisher:
            for _ in range(12_000):
                publisher.publish(VECTOR)

    thread = threading.Thread(target=replay)
    thread.start()
    time.sleep(0.3)
    socket = bound(rig, zmq.SUB, rig.delays, b"")
    messages = [socket.recv_multipart()]
    time.sleep(1.1)
    messages += [socket.recv_multipart() for _ in range(11_999)]
    thread.join()
    assert {name for name, _ in messages} == {b"delays/bs/cart%2F7/"}
    assert [json.loads(payload)["seq"] for _, payload in messages] == list(range(12_000))


def test_closing_ends_the_wait_of_a_lossless_publisher(rig):
    publisher = DelayPublisher(rig.delays, lossless=True)
    threading.Timer(0.2, publisher.close, [False]).start()
    assert publisher.publish(VECTOR) is False


def test_a_live_publisher_never_waits_and_tells_what_it_lost(rig):
    with DelayPublisher(rig.delays, node="hall", counts=lambda: {"overflows": 2}) as publisher:
        assert not any(publisher.publish(VECTOR) for _ in range(5))
        name, payload = bound(rig, zmq.SUB, rig.delays, b"status/").recv_multipart()
    status = json.loads(payload)
    assert (name, status["lost"], status["counts"]) == (b"status/hall/", 5, {"overflows": 2})


def test_a_live_publisher_says_once_that_it_has_no_solver(rig, caplog):
    with DelayPublisher(rig.delays) as publisher:
        for _ in range(25):
            publisher.publish(VECTOR)
            time.sleep(0.1)
    assert caplog.text.count(f"no solver at {rig.delays}") == 1


def test_a_subscriber_skips_malformed_messages_and_counts_missed_fixes(rig):
    socket = bound(rig, zmq.XPUB, rig.positions)
    with Subscriber(rig.positions) as subscriber:
        assert subscriber.receive(0.01) is None
        socket.recv()
        for frames in (fix_frames(4), [b"position/t/", b"{"], [b"position/"], fix_frames(7)):
            socket.send_multipart(frames)
        socket.send_multipart(fix_frames(1))
        assert [subscriber.receive(10).seq for _ in range(3)] == [4, 7, 1]
        assert (subscriber.refused, subscriber.lost) == (2, 3)


def test_a_subscriber_to_one_tag_gets_no_other(rig):
    socket = bound(rig, zmq.XPUB, rig.positions)
    with Subscriber(rig.positions, tags="a") as subscriber:
        socket.recv()
        for seq, tag in enumerate(("ab", "a")):
            socket.send_multipart(fix_frames(seq, tag))
        assert next(iter(subscriber)).tag == "a"


def test_an_unknown_topic_is_refused(rig):
    with pytest.raises(MirrorfixError, match="choose from position"):
        Subscriber(rig.positions, topics=["positions"])


def test_the_ten_line_example_prints_positions(rig):
    socket = bound(rig, zmq.XPUB, rig.positions)
    example = rig.python(EXAMPLES / "subscriber.py", rig.positions)
    socket.recv()
    socket.send_multipart(fix_frames(0))
    example.until(lambda: example.out == "t ok [1, 2]\n")
    assert len((EXAMPLES / "subscriber.py").read_text().splitlines()) <= 10


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM])
def test_listen_prints_names_as_text_and_ends_cleanly(rig, ending):
    socket = bound(rig, zmq.XPUB, rig.positions)
    listener = rig.start("listen", "--positions", rig.positions)
    while socket.recv() != b"\x01position/":
        pass
    socket.send_multipart(fix_frames(0, "[red]\x1b[2J\n"))
    listener.until(lambda: listener.out)
    listener.send_signal(ending)
    assert listener.wait(30) == 0
    assert listener.out == "[red]\\x1b[2J\\n  ok         (1.000, 2.000) m  p 0.00\n"
    assert "Traceback" not in listener.err


def test_listen_fails_when_nothing_comes_in_time(rig, cli):
    outcome = cli("listen", "--positions", rig.positions, "--timeout", 0.1)
    assert outcome.status == 2
    assert rig.positions in outcome.err
