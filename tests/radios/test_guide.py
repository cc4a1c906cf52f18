"""The commands of docs/hardware.md, typed at a fresh host beside an X410 from the factory."""

import _thread
import json
import re
import shlex
import shutil
import subprocess
import threading
from pathlib import Path

import numpy as np
import pytest
import typer

from mirrorfix import Site
from mirrorfix_app.cli import _build_app
from mirrorfix_blocks.simulation import Scene
from tests.flowgraphs import conftest as flowgraphs
from tests.radios.conftest import PAUSE, RINGS
from tests.radios.x4xx import BUILDS, pairs

rig, inbox = flowgraphs.rig, flowgraphs.inbox

GUIDE = (Path(__file__).parents[2] / "docs/hardware.md").read_text()
STATIONS, CABLES_NS = ("a", "b", "c", "d"), (0, 13.7, 41.2, 8.9)
CARDS = ("sfp10", "sfp11", "sfp12", "sfp13")
# With no PATH, these are the only programs that the shell has, and they only print their words.
PROGRAMS = "".join(f'{name}() {{ echo {name} "$@"; }}\n' for name in ("sudo", "mirrorfix", "ssh"))


def block(heading, language):
    return re.search(rf"^## {heading}.*?^```{language}\n(.*?)^```", GUIDE, re.S | re.M)[1]


def commands(heading):
    shell = [shutil.which("sh"), "-ec", PROGRAMS + block(heading, "sh")]
    printed = subprocess.run(shell, env={"PATH": "/nowhere"}, capture_output=True, check=True)
    return [line.split() for line in printed.stdout.decode().splitlines()]


class Desk:
    """Does to the stand-ins what each command would do to a host and its radio."""

    def __init__(self, host, radio):
        self._host, self._radio, self._subnets = host, radio, []
        host.route()
        host.rings, host.pause = RINGS.format(8192, 512), PAUSE.format("off")
        for card in CARDS:
            host.write(f"sys/class/net/{card}/mtu", 1500)
        for name in ("rmem_max", "wmem_max"):
            host.write(f"proc/sys/net/core/{name}", 212992)
        radio.cables = 0

    def type(self, words):
        match words:
            case ["sudo", "nmcli", "connection", "add", *rest]:
                settings = dict(zip(rest[::2], rest[1::2], strict=True))
                card = settings["ifname"]
                self._subnets.append(int(card.removeprefix("sfp")))
                assert settings["ipv4.addresses"] == f"192.168.{self._subnets[-1]}.1/24"
                assert settings["ipv4.method"] == "manual"
                self._host.route(*self._subnets)
                self._host.write(f"sys/class/net/{card}/mtu", settings["ethernet.mtu"])
                self._radio.cables += 1
            case ["sudo", "sysctl", "-w", *settings]:
                for name, value in pairs(",".join(settings)).items():
                    self._host.write(f"proc/sys/{name.replace('.', '/')}", value)
            case ["sudo", "ethtool", "-G", _, "rx", size]:
                self._host.rings = RINGS.format(8192, size)
            case ["sudo", "ethtool", "-A", _, "rx", "on", "tx", "on"]:
                self._host.pause = PAUSE.format("on")
            # MPM refuses an image of another release, as the host's may be, so only its own do.
            case ["ssh", "root@ADDRESS", "uhd_image_loader", "--args", args]:
                assert pairs(args)["mgmt_addr"] == "127.0.0.1"
                assert pairs(args)["fpga"] in BUILDS["x410"]
                self._radio.image = pairs(args)["fpga"]
            case _:
                pytest.fail(f"the stand-ins do not know {shlex.join(words)}")


@pytest.fixture
def air(tmp_path, monkeypatch):
    """Gives what the antennas hear of a walking tag, the reference and the first again."""
    monkeypatch.chdir(tmp_path)
    Path("room.yaml").write_text(block("Four antennas", "yaml"))

    def heard(rate_hz):
        site = Site.load("room.yaml")
        scene = Scene(
            site, "hrp", rate_hz=rate_hz, bursts=3, stations=STATIONS, cables_ns=CABLES_NS
        )
        for samples, _, (truth,) in scene.segments():
            flights_ns = [np.hypot(*np.subtract(s.position, truth.place)) for s in site.stations]
            lags_ns = np.array(flights_ns) / site.speed * 1e9 + CABLES_NS
            pairs = np.stack([samples.real, samples.imag], axis=-1)
            yield np.rint(pairs * (8000 / np.abs(pairs).max())).astype(np.int16), truth.tag, lags_ns

    return heard


def until_heard(count, inbox, run):
    """Press Ctrl-C once so many vectors have come. Gives them, and the command's outcome."""
    vectors, has_ended = [], threading.Event()

    def listen():
        while len(vectors) < count and not has_ended.is_set():
            if inbox.poll(50):
                vectors.append(json.loads(inbox.recv_multipart()[1]))
        if not has_ended.is_set():
            _thread.interrupt_main()

    (listener := threading.Thread(target=listen)).start()
    try:
        return vectors, run()
    finally:
        has_ended.set()
        listener.join()


@pytest.mark.parametrize(
    ("heading", "channels", "rate_hz"), [("Four antennas", 4, 250e6), ("One or two", 1, 500e6)]
)
def test_a_set_up_leads_to_delay_vectors(
    cli, host, x4xx, sessions, air, rig, inbox, heading, channels, rate_hz
):
    desk, ours = Desk(host, x4xx), {}
    for words in commands(heading):
        if words[0] == "mirrorfix":
            ours[words[1]] = words[1:]
        else:
            desk.type(words)
    for remedy in re.findall(r"remedy: run `(.*?)`", cli(*ours["doctor"]).out):
        desk.type(remedy.split())
    checked = cli(*ours["doctor"])
    assert (checked.status, re.findall(r"(?m)^(?:warn|FAIL).*", checked.out)) == (0, [])

    # An overflow parts each packet from the next. Silence after it lets the detector finish.
    packets = list(air(rate_hz))
    quiet = [(0, 0), (0, 1 << 20), (0, 0)]
    sessions.append([((17, n / 10), np.pad(packet[0], quiet)) for n, packet in enumerate(packets)])
    flags = ("--delays", rig.delays)
    vectors, outcome = until_heard(3 * channels, inbox, lambda: cli(*ours["receive"], *flags))
    assert (outcome.status, x4xx.clock_hz) == (0, rate_hz), outcome.err
    assert "overflows 2" in outcome.err
    for number, (_, tag, lags_ns) in enumerate(packets):
        burst = vectors[number * channels :][:channels]
        assert [vector["tag"] for vector in burst] == [tag] * channels
        if channels > 1:
            assert tuple(vector["station"] for vector in burst) == STATIONS
            # A sample is 4 ns, so channels that had slipped would show.
            assert np.ptp([vector["arrival_ns"] for vector in burst] - lags_ns) < 2


def test_captures_through_one_link_are_located(cli, uhd, x4xx, air):
    x4xx.cables = 1
    samples, tag, _ = next(air(250e6))
    words = samples.view("<u4")[..., 0]
    x4xx.sample = lambda channel, _, count: np.pad(words[channel], (0, count - words.shape[1]))
    record, locate = (words[1:] for words in commands("A link too slow"))
    assert cli(*record, "--count", 1).status == 0
    located = cli(*locate, "--json")
    assert [json.loads(line)["tag"] for line in located.out.splitlines()] == [tag], located.err


@pytest.mark.parametrize("heading", ["Try it", "Four antennas"])
def test_the_other_commands_have_those_arguments(heading):
    known = typer.main.get_command(_build_app()).commands
    for program, name, *args in commands(heading):
        if program == "mirrorfix":
            known[name].make_context(name, args).close()
