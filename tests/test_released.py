"""What was written against a release, or stored by one, still works.

`released/` holds what the first release offered, and `released/c316354/` what the second added.
`test_docs.py` runs the examples of their manuals. Never make a stored file again with newer code.
"""

import http.client
import inspect
import json
import math
import pkgutil
import shutil
from contextlib import closing
from dataclasses import astuple
from pathlib import Path
from urllib.parse import urlsplit

import msgspec
import numpy as np
import pytest
import typer
import yaml

from mirrorfix import DelayVector, Fix, Site, ZoneEvent
from mirrorfix.inputs import survey_folder
from mirrorfix_app.bridge.formats import Format
from mirrorfix_app.cli import _build_app
from mirrorfix_app.host.gnuradio_setup import DEFINITIONS
from mirrorfix_app.inputs import Reader, read_labelled
from mirrorfix_blocks.receiver import Signal
from mirrorfix_radios import plan_tuning
from tests.node.conftest import Rig

RELEASED = Path(__file__).with_name("released")
SECOND = RELEASED / "c316354"
SCHEMAS = Path(__file__).parents[1] / "docs/schemas"
SURFACES = {
    release: yaml.safe_load((folder / "surface.yaml").read_text())
    for release, folder in {"647cd34": RELEASED, "c316354": SECOND}.items()
}


def each_released(section):
    """Run a test on every entry of that section, in every release."""
    entries = [
        pytest.param(name, released, id=f"{release}-{name}")
        for release, surface in SURFACES.items()
        for name, released in surface.get(section, {}).items()
    ]
    return pytest.mark.parametrize(("name", "released"), entries)


def names(words):
    return [word.rstrip("=") for word in words]


@each_released("python")
def test_a_name_imports_and_takes_its_arguments(name, released):
    found = pkgutil.resolve_name(name)
    if released is None:
        return
    signature = inspect.signature(found)
    positional, _, keywords = (part.split() for part in released.partition("*"))
    bound = signature.bind(*names(positional), **dict.fromkeys(names(keywords)))
    assert list(bound.arguments)[: len(positional)] == names(positional)
    signature.bind(**{word: None for word in positional + keywords if not word.endswith("=")})


@pytest.fixture(scope="module")
def commands():
    return typer.main.get_command(_build_app()).commands


@each_released("commands")
def test_a_command_takes_its_flags_and_demands_no_more(commands, name, released):
    words, parameters = released.split(), commands[name].params
    released = {word.rstrip("!"): word.endswith("!") for word in words}
    options = [each for each in parameters if each.param_type_name == "option"]
    flags = {flag: each.required for each in options for flag in each.opts + each.secondary_opts}
    assert {word for word in released if word.startswith("-")} <= set(flags)
    assert all(released.get(flag) for flag, is_required in flags.items() if is_required)
    arguments = [each.required for each in parameters if each not in options]
    were_required = [is_required for word, is_required in released.items() if word.isupper()]
    assert len(arguments) >= len(were_required)
    assert sum(arguments) <= sum(were_required)


@each_released("blocks")
def test_a_block_has_its_parameters_and_ports(name, released):
    block = yaml.safe_load((DEFINITIONS / f"{name}.block.yml").read_text())
    parameters = {p["id"]: p for p in block["parameters"]}
    for key, _, choices in (word.partition("=") for word in released["parameters"].split()):
        offered = map(str, parameters.pop(key).get("options", [""]))
        assert set(choices.split("|")) <= set(offered)
    assert all("default" in added for added in parameters.values())
    for side in ("inputs", "outputs"):
        assert set(released.get(side, ())) <= {port.get("id", 0) for port in block.get(side, ())}


@each_released("schemas")
def test_a_message_or_a_site_has_its_fields_and_demands_no_more(name, released):
    schema = json.loads((SCHEMAS / f"{name}.schema.json").read_text())
    objects = {schema["title"]: schema, **schema.get("$defs", {})}
    for title, fields in released.items():
        words = fields.split()
        assert {word.rstrip("!") for word in words} <= set(objects[title]["properties"])
        assert {f"{key}!" for key in objects[title].get("required", ())} <= set(words)


@pytest.fixture
def rig(tmp_path):
    with closing(Rig(tmp_path)) as rig:
        rig.site = SECOND / "learnt.yaml"
        yield rig


def test_a_solver_publishes_under_its_topics(rig):
    rig.solve()
    everything, awaited = rig.subscriber(b""), set(SURFACES["c316354"]["topics"])
    for vector in lines(SECOND / "log/vectors-000001.jsonl"):
        message = json.dumps(vector | {"tag": "a/b", "fix": None}).encode()
        rig.sender.send_multipart([b"delays/bs/a%2Fb/", message])
    for _ in range(200):  # Statuses never stop, so the socket alone would not time out.
        awaited.discard(everything.recv_multipart()[0].decode())
        if not awaited:
            break
    assert not awaited


def test_the_bridge_publishes_under_its_topics(commands):
    (prefix,) = (each.default for each in commands["bridge"].params if "--prefix" in each.opts)
    about = {"tag": "a/b", "seq": 0, "time": 0, "position": (1, 2)}
    messages = Fix(status="ok", **about), ZoneEvent(zone="dock", event="enter", **about)
    topics = [Format(prefix).letter(message, b"{}").topic for message in messages]
    assert topics == SURFACES["c316354"]["mqtt_topics"]


@each_released("routes")
def test_a_page_is_served_at_its_routes(rig, name, released):
    folder = ["-o", shutil.copytree(SECOND / "survey", rig.folder / "walk")] * (name == "survey")
    server = rig.start(name, rig.site, *folder, "--positions", rig.positions, "--port", 0)
    server.until(lambda: "\n" in server.out)
    address = urlsplit(server.out.splitlines()[0]).netloc
    for route in released:
        with closing(http.client.HTTPConnection(address, timeout=60)) as connection:
            connection.request("GET", route)
            assert connection.getresponse().status == 200


@pytest.mark.parametrize(
    ("name", "args", "rate_hz", "bandwidth_hz", "antenna", "gain_db"),
    [
        ("b210", "type=b200", 61.44e6, 56e6, "RX2", 50),
        ("n320", "type=n3xx,product=n320", 250e6, 200e6, "RX2", 45),
        ("x310", "type=x300", 200e6, 160e6, "RX2", 25),
        ("x410", "type=x4xx,product=x410", 500e6, 400e6, "RX1", 45),
        ("x420", "type=x4xx,product=x420", 1250e6, 1000e6, "RX1", 45),
        ("x440", "type=x4xx,product=x440", 1000e6, 781.25e6, "RX1", None),
        ("mixer", "type=x4xx,addr=192.168.10.2", 1000e6, 781.25e6, "RX1", None),
    ],
)
def test_a_radio_profile_gives_the_tuning_that_it_gave(
    name, args, rate_hz, bandwidth_hz, antenna, gain_db
):
    channel, centre_hz, tune_hz = (5, 6489.6e6, 1e9) if name == "mixer" else (1, *[3494.4e6] * 2)
    tuning = plan_tuning(str(RELEASED / "profiles" / f"{name}.yaml"), channel)
    assert tuning.args == f"master_clock_rate={rate_hz:.0f},{args}"
    assert astuple(tuning)[2:8] == (centre_hz, tune_hz, rate_hz, bandwidth_hz, antenna, gain_db)


def test_a_calibrated_site_opens_whole():
    stored = yaml.safe_load((RELEASED / "calibrated.yaml").read_text())
    saved = yaml.safe_load(Site.load(RELEASED / "calibrated.yaml").to_yaml())
    assert {key: saved["calibration"][key] for key in stored["calibration"]} == stored[
        "calibration"
    ]
    assert (saved["room"], saved["stations"]) == (stored["room"], stored["stations"])


def lines(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


def holds(opened, stored):
    """Whether everything that was stored is there. Newer fields may stand beside it."""
    if isinstance(stored, dict):
        return all(key in opened and holds(opened[key], value) for key, value in stored.items())
    if isinstance(stored, list):
        return len(opened) == len(stored) and all(map(holds, opened, stored))
    return opened == stored


def test_a_learnt_site_opens_whole_with_its_echoes(tmp_path):
    stored = yaml.safe_load((SECOND / "learnt.yaml").read_text())
    Site.load(SECOND / "learnt.yaml").save(tmp_path / "again.yaml")
    saved = yaml.safe_load((tmp_path / "again.yaml").read_text())
    then, now = (site["calibration"].pop("echoes") for site in (stored, saved))
    assert holds(saved, stored)
    with np.load(SECOND / then) as old, np.load(tmp_path / now) as new:
        assert all(np.array_equal(new[name], old[name]) for name in ("places0", "amplitudes0"))


def replayed(cli, site):
    """The errors of the logged walk's fixes, in metres."""
    outcome = cli("locate", site, SECOND / "log/vectors-000001.jsonl", "--track", "--json")
    assert outcome.status == 0, outcome.err
    places = [json.loads(line)["position"] or [math.inf] * 2 for line in outcome.out.splitlines()]
    truth = np.loadtxt(SECOND / "log.truth.csv", delimiter=",", skiprows=1)
    return np.array([math.dist(a[:2], b) for a, b in zip(places, truth, strict=True)])


def test_a_learnt_site_still_places_a_logged_walk(cli):
    assert replayed(cli, SECOND / "learnt.yaml")[5:].max() < 0.5  # once the track has settled


@pytest.mark.parametrize(("name", "kind"), [("vectors", DelayVector), ("fixes", Fix)])
def test_a_log_opens_whole(name, kind):
    stored = lines(SECOND / f"log/{name}-000001.jsonl")
    assert len(stored) == 25
    assert holds(msgspec.to_builtins(msgspec.convert(stored, list[kind])), stored)


def test_a_survey_opens_whole_and_places_its_bursts():
    folder = SECOND / "survey"
    steps = msgspec.to_builtins(survey_folder.read_steps(folder))
    assert holds(steps, lines(folder / "steps.jsonl"))
    found = read_labelled(Reader(Site.load(SECOND / "learnt.yaml"), Signal()), [folder], None)
    places = {burst[0].seq: place for burst, place in zip(found.groups, found.places, strict=True)}
    assert len(places) == sum(len(lines(path)) for path in folder.glob("vectors-*.jsonl"))
    for seq, *truth in np.loadtxt(SECOND / "survey.truth.csv", delimiter=",", skiprows=1):
        assert math.dist(places[seq][:2], truth) < 0.2
