import json
import shutil
import time

import pytest
import zmq
from zmq.auth import load_certificate

from mirrorfix.errors import MirrorfixError
from mirrorfix.messages import DelayVector
from mirrorfix.net import DelayPublisher, Subscriber
from mirrorfix.net.endpoints import Endpoint
from mirrorfix.net.server import Binding

VECTOR = DelayVector(delays_ns=(0, 4.1, 7.4))


def curve_options(folder, name):
    public, secret = load_certificate(folder / f"{name}.key_secret")
    server, _ = load_certificate(folder / "solver.key")
    return {"curve_publickey": public, "curve_secretkey": secret, "curve_serverkey": server}


def turned_away():
    return pytest.raises(MirrorfixError, match="does not admit this key")


def test_secrets_are_private_and_never_overwritten(cli, tmp_path):
    assert cli("keys", tmp_path).status == 0
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    outcome = cli("keys", tmp_path, "--client", "client", "--client", "robot")
    assert [line.split()[0] for line in outcome.out.splitlines()] == ["kept", "made", "kept"]
    assert all(file.read_bytes() == content for file, content in before.items())
    assert {file.stat().st_mode & 0o777 for file in tmp_path.glob("*_secret")} == {0o600}


@pytest.mark.parametrize("name", ["../up", "solver", ""])
def test_a_client_name_must_be_a_plain_file_name(cli, tmp_path, name):
    assert cli("keys", tmp_path / "keys", "--client", name).status == 2
    assert not list(tmp_path.iterdir())


def test_a_public_key_given_for_a_secret_one_is_refused(cli, rig, tmp_path):
    cli("keys", tmp_path)
    outcome = cli("listen", "--positions", rig.positions, "--keys", tmp_path / "client.key")
    assert outcome.status == 2
    assert "holds no secret key" in outcome.err


@pytest.mark.parametrize(
    ("text", "is_local"),
    [
        ("tcp://127.0.0.1:1", True),
        ("tcp://localhost:1", True),
        ("tcp://[::1]:1", True),
        ("ipc://path", True),
        ("tcp://[::]:1", False),
        ("tcp://0:1", False),
        ("tcp://eth0:1", False),
        ("tcp://127.0.0.1.example.org:1", False),
    ],
)
def test_only_loopback_is_local(text, is_local):
    assert Endpoint.parse(text).is_local == is_local


def test_keys_or_the_flag_allow_other_addresses(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(Endpoint, "check_free", lambda self: None)
    cli("keys", tmp_path)
    ends = Endpoint.parse("tcp://*:1"), Endpoint.parse("tcp://*:2")
    Binding(*ends, keys=tmp_path).check()
    Binding(*ends, insecure=True).check()
    with pytest.raises(MirrorfixError, match="open to the network"):
        Binding(*ends).check()


def test_both_sockets_admit_listed_clients_only(rig, cli):
    keys, elsewhere = rig.folder / "keys", rig.folder / "elsewhere"
    cli("keys", keys, "--client", "listed", "--client", "unlisted")
    shutil.copytree(keys, elsewhere)
    for file in keys.glob("unlisted.*"):
        file.unlink()
    unlisted = elsewhere / "unlisted.key_secret"
    rig.solve("--keys", keys, client=False)
    rig.fixes = rig.subscriber(b"position/", **curve_options(keys, "listed"))
    rig.statuses = rig.subscriber(b"status/", **curve_options(keys, "listed"))

    strangers = []
    for options in ({}, curve_options(elsewhere, "unlisted")):
        listener, sender = rig.socket(zmq.SUB, **options), rig.socket(zmq.PUB, **options)
        listener.subscribe(b"")
        listener.connect(rig.positions)
        sender.connect(rig.delays)
        time.sleep(0.3)
        sender.send_multipart([b"delays/", json.dumps({"delays_ns": [0]}).encode()])
        strangers.append(listener)

    with Subscriber(rig.positions, keys=unlisted) as refused, turned_away():
        refused.receive(30)
    with DelayPublisher(rig.delays, keys=unlisted, lossless=True) as refused, turned_away():
        refused.publish(VECTOR)
    with DelayPublisher(rig.delays, keys=keys, lossless=True) as publisher:
        publisher.publish(VECTOR)

    assert len(rig.fix()["paths"]) == 3
    status = rig.status(lambda status: status["published"])
    assert status["received"] == 1
    assert status["counts"]["clients_refused"] >= 4
    assert not any(listener.poll(0) for listener in strangers)

    # A key that is listed while the solver runs is admitted at once.
    shutil.copy(elsewhere / "unlisted.key", keys)
    flags = ("--topic", "status", "--count", 1, "--timeout", 30, "--json", "--keys", unlisted)
    assert json.loads(cli("listen", "--positions", rig.positions, *flags).out)["node"] == "solver"
