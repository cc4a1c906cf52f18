"""The bridge between a plain pyzmq publisher and a real Mosquitto."""

import json
import os
import re
import signal
import socket
import subprocess
from urllib.parse import unquote

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mirrorfix.errors import MirrorfixError
from mirrorfix.messages import Fix
from mirrorfix_app.bridge.address import PASSWORD, USERNAME, Address
from mirrorfix_app.bridge.broker import Broker
from mirrorfix_app.bridge.formats import Format, Letter, level, omlox_location
from tests.map.conftest import ROOM
from tests.map.support import until


@pytest.fixture
def bridge(start, feed):
    def run(url, *flags, **env):
        ends = ("--mqtt", url, "--positions", feed.endpoint)
        program = start("mirrorfix", "bridge", *ends, *flags, env=os.environ | env)
        feed.await_subscriptions(2 if "--zones" in flags else 1)
        return program

    return run


def connected(program, times=1):
    program.until(lambda: program.err.count("connected to") >= times)
    return program


def received(client, count):
    until(lambda: len(client.lines) >= count)
    return [(topic, json.loads(text)) for topic, text in (x.split("\t") for x in client.lines)]


def test_fixes_and_zone_events_go_as_they_are_one_topic_a_tag(mosquitto, bridge, feed):
    mosquitto.start()
    client = mosquitto.subscribe()
    program = connected(bridge(mosquitto.url, "--zones", "--prefix", "site/a/"))
    event = {"tag": "a", "seq": 1, "time": 0, "zone": "dock", "event": "enter", "position": [1, 2]}
    sent = [
        ("site/a/position/a%2Fb%2B%23%00", feed.fix("a/b+#\0", later_field=1)),
        ("site/a/position/台車", feed.fix("台車", None, status="no_fix")),
        ("site/a/zone/a", feed.send("zone", event)),
        *(("site/a/position/a", feed.fix("a")) for _ in range(300)),
    ]
    assert received(client, len(sent)) == sent
    program.terminate()
    assert program.wait(60) == 0


def test_only_ok_fixes_become_omlox_locations(mosquitto, bridge, feed):
    mosquitto.start()
    client = mosquitto.subscribe()
    omlox = ("--format", "omlox", "--source", "hall", "--provider-id", "eui64")
    connected(bridge(mosquitto.url, *omlox, "--client-id", "hall-2"))
    feed.fix(status="ambiguous")
    covariance = [[0.01, 0, 0], [0, 0.04, 0], [0, 0, 9]]
    feed.fix(
        "deca0000000000a1", (1, 2, 3), time=1700000000.25, velocity=[3, 4, 1], covariance=covariance
    )
    ((topic, location),) = received(client, 1)
    assert topic == "/omlox/json/location_updates/pub/DE:CA:00:00:00:00:00:A1"
    until(lambda: " as hall-2 " in mosquitto.process.err)
    assert location == {
        "position": {"type": "Point", "coordinates": [1, 2, 3]},
        "source": "hall",
        "provider_type": "uwb",
        "provider_id": "DE:CA:00:00:00:00:00:A1",
        "timestamp_generated": "2023-11-14T22:13:20.250Z",
        "crs": "local",
        "accuracy": pytest.approx(0.49, abs=0.001),
        "speed": 5,
        "properties": {"probability": 0.99, "covariance": covariance},
    }


@pytest.mark.parametrize(
    ("tag", "eui64", "provider"),
    [
        ("deca000000000001", False, "deca000000000001"),
        ("00-0a-00-00-00-00-00-01", True, "00:0A:00:00:00:00:00:01"),
        ("00a1", True, "00a1"),
        ("code9", True, "code9"),
    ],
)
def test_only_a_64_bit_address_becomes_an_eui_64_and_only_if_asked(tag, eui64, provider):
    fix = Fix(tag=tag, time=0, status="ok", position=(1, 2))
    letter = Format("mirrorfix", "hall", eui64).letter(fix, b"")
    assert json.loads(letter.payload)["provider_id"] == letter.topic.split("/")[-1] == provider


@pytest.mark.usefixtures("no_leaks")
def test_two_bridges_get_into_a_broker_that_refuses_an_empty_client_id(mosquitto):
    mosquitto.start("allow_anonymous true", "allow_zero_length_clientid false")
    with Broker(Address.parse(mosquitto.url)) as a, Broker(Address.parse(mosquitto.url)) as b:
        until(lambda: a.pump() or b.pump() or mosquitto.process.err.count("Sending CONNACK") == 2)
    assert len(set(re.findall(r" as (mirrorfix[0-9a-f]{14}) ", mosquitto.process.err))) == 2


def test_a_refused_client_id_gets_its_remedy():
    with socket.create_server(("127.0.0.1", 0)) as server:
        url = f"mqtt://127.0.0.1:{server.getsockname()[1]}"
        with Broker(Address.parse(url), client_id="a") as broker:
            broker.pump()
            with server.accept()[0] as link:
                link.sendall(bytes([0x20, 2, 0, 2]))  # CONNACK: identifier rejected
                with pytest.raises(MirrorfixError, match="allows with --client-id"):
                    until(broker.pump)


@pytest.mark.parametrize("time", [0, -5, 1e300])
def test_a_fix_with_no_real_clock_is_dated_by_the_bridge(time):
    fix = Fix(tag="a", time=time, status="ok", position=(1, 2))
    assert "2024" < omlox_location(fix, "hall")["timestamp_generated"] < "2200"


@pytest.mark.parametrize("qos", [0, 1])
def test_it_rides_out_a_late_broker_and_a_restart(mosquitto, bridge, feed, qos):
    program = bridge(mosquitto.url, "--retain", "--qos", qos)
    for life in (1, 2):
        program.until(lambda: program.err.count("refused") == life)  # noqa: B023
        newest = [feed.fix(position=(x, life)) for x in range(50)][-1]
        mosquitto.start()
        connected(program, life)
        client = mosquitto.subscribe()
        assert until(lambda: received(client, 1)[-1][1] == newest)  # noqa: B023
        client.kill()
        mosquitto.stop()


@pytest.mark.usefixtures("no_leaks")
def test_a_stalled_broker_gets_the_newest_fixes_and_not_a_backlog(mosquitto):
    mosquitto.start()
    client = mosquitto.subscribe()
    count, padding = 2000, " " * 50_000
    with Broker(Address.parse(mosquitto.url)) as broker:
        broker.send(Letter("a", b"-1", ("a",)))
        until(lambda: broker.pump() or client.lines)
        mosquitto.process.send_signal(signal.SIGSTOP)
        for number in range(count):
            broker.send(Letter("a", f"{padding}{number}".encode(), ("a",)))
            broker.pump()
        mosquitto.process.send_signal(signal.SIGCONT)
        until(lambda: broker.pump() or received(client, 1)[-1][1] == count - 1)
    assert len(client.lines) < count / 4


@pytest.mark.usefixtures("no_leaks")
def test_tls_with_a_client_certificate_and_a_password(mosquitto, bridge, feed, tmp_path, cli):
    cert, key, passwords = tmp_path / "cert.pem", tmp_path / "key.pem", tmp_path / "passwords"
    request = "openssl req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256"
    name = "-subj /CN=127.0.0.1 -addext subjectAltName=IP:127.0.0.1"
    subprocess.run([*request.split(), *name.split(), "-out", cert, "-keyout", key], check=True)
    subprocess.run(["mosquitto_passwd", "-c", "-b", passwords, "robot", "pa ss"], check=True)
    files = (f"cafile {cert}", f"certfile {cert}", f"keyfile {key}", f"password_file {passwords}")
    mosquitto.start(*files, "require_certificate true")
    url = mosquitto.url.replace("mqtt", "mqtts")
    tls = ("--ca-file", cert, "--cert-file", cert, "--key-file", key)
    client = mosquitto.subscribe(
        *("--cafile", cert, "--cert", cert, "--key", key, "-u", "robot", "-P", "pa ss")
    )
    connected(bridge(url, *tls, **{USERNAME: "robot", PASSWORD: "pa ss"}))
    sent = feed.fix()
    assert received(client, 1) == [("mirrorfix/position/tag", sent)]

    for flags, complaint in [
        (("--mqtt", url), "certificate is not trusted"),
        (("--mqtt", url.replace("127.0.0.1", "localhost"), *tls), "Hostname mismatch"),
        (("--mqtt", url, *tls), f"check {USERNAME}"),
    ]:
        outcome = cli("bridge", "--positions", feed.endpoint, *flags)
        assert outcome.status == 2
        assert complaint in outcome.err


@pytest.mark.parametrize(
    ("flags", "remedy"),
    [
        (["--mqtt", "localhost:1"], "mqtt://HOST"),
        (["--mqtt", "mqtt://localhost:port"], "mqtt://HOST"),
        (["--mqtt", "mqtt://localhost:1/topic"], "--prefix"),
        (["--mqtt", "mqtt://me:secret@localhost:1"], PASSWORD),
        (["--mqtt", "mqtt://localhost:1", "--ca-file", "ca.pem"], "mqtts://"),
        (["--mqtt", "mqtts://localhost:1", "--ca-file", "absent.pem"], "absent.pem"),
        (["--mqtt", "mqtt://localhost:1", "--prefix", "a/#"], "no + or #"),
        (["--mqtt", "mqtt://localhost:1", "--client-id", ""], "1 to 256"),
        (["--mqtt", "mqtt://localhost:1", "--provider-id", "eui64"], "--format omlox"),
    ],
)
def test_bad_flags_get_a_remedy(cli, feed, flags, remedy):
    outcome = cli("bridge", "--positions", feed.endpoint, *flags)
    assert outcome.status == 2
    assert remedy in outcome.err
    assert "secret" not in outcome.err


@given(st.text(min_size=1))
def test_any_name_is_one_printable_topic_level(name):
    assert level(name).isprintable()
    assert not set(level(name)) & set("/+#")
    assert unquote(level(name)) == name


def test_fixes_and_zone_events_may_go_in_another_frame(mosquitto, bridge, feed, tmp_path):
    site = ROOM | {"frames": {"hall": {"origin": [10, 20], "yaw_deg": 90}}}
    (tmp_path / "site.json").write_text(json.dumps(site))
    mosquitto.start()
    client = mosquitto.subscribe()
    connected(bridge(mosquitto.url, tmp_path / "site.json", "--frame", "hall", "--zones"))
    feed.fix(position=(1, 2))
    event = {"tag": "a", "seq": 1, "time": 0, "zone": "dock", "event": "enter", "position": [1, 2]}
    feed.send("zone", event)
    assert [each["position"] for _, each in received(client, 2)] == [pytest.approx([8, 21])] * 2
