"""The block definitions and flowgraphs, as gnuradio-companion compiles and runs them."""

import ast
import inspect
import json
import os
import re
import signal
import subprocess
from pathlib import Path

import numpy as np
import pytest
import yaml

from mirrorfix_app.host.gnuradio_setup import DEFINITIONS, tool_command, tool_environment
from mirrorfix_app.resources import FLOWGRAPHS
from mirrorfix_blocks import gr as ours
from mirrorfix_blocks.gr import display
from mirrorfix_blocks.stream import Burst
from mirrorfix_radios import plan_tuning

BLOCKS = {
    path.name.removesuffix(".block.yml"): yaml.safe_load(path.read_text())
    for path in sorted(DEFINITIONS.glob("mirrorfix_*.block.yml"))
}
# Runs a generated script as Python would, after a few lines that look into it or break it.
LAUNCHER = (
    "import runpy, sys\n{}\ndel sys.argv[0]\nrunpy.run_path(sys.argv[0], run_name='__main__')"
)
PRINT_CAPTIONS = """
from mirrorfix_blocks.gr.display import PlanPlot, ResponsePlot
for plot in (PlanPlot, ResponsePlot):
    def draw(self, draw=plot.draw):
        draw(self)
        print(self._caption.text(), flush=True)
    plot.draw = draw
"""
PLUG_IN_A_TAG = """
import numpy as np
from gnuradio import uhd
from mirrorfix_blocks.hrp import Packet, blink_frame, waveform
from tests.flowgraphs.support import StandInUsrp, stream
packet = waveform(Packet(blink_frame(0xABC, 0)).chips(), 500e6, (0, 2e-8), (2000, 1000))
samples = stream(1 << 21, [])
samples[9000:][: len(packet)] += np.stack([packet.real, packet.imag], 1).astype(np.int16)
uhd.usrp_source = lambda *_: StandInUsrp([((1_700_000_000, 0.0), samples)])
"""
PLUG_IN_A_FACTORY_X410 = """
import numpy as np
from gnuradio import uhd
from mirrorfix_blocks.hrp import Packet, blink_frame, waveform
from tests.flowgraphs.support import stream
from tests.radios.gr_uhd import UsrpSource
from tests.radios.x4xx import X4xx
packet = waveform(Packet(blink_frame(0xABC, 0)).chips(), 250e6, (0, 2e-8), (2000, 1000))
samples, radio = np.stack([stream(1 << 21, [], seed) for seed in range(4)]), X4xx()
samples[:, 9000:][:, : len(packet)] += np.stack([packet.real, packet.imag], 1).astype(np.int16)
uhd.find = lambda address: radio.find(address.to_string())
uhd.usrp_source = lambda *args: UsrpSource(radio, *args, [((1_700_000_000, 0.0), samples)])
"""


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("generated")
    command = [*tool_command("grcc"), "-o", folder, *FLOWGRAPHS.glob("*.grc")]
    subprocess.run(command, env=tool_environment(), check=True, capture_output=True)
    return folder


@pytest.fixture
def start(compiled, rig, tmp_path):
    def launch(name, *args, first=""):
        env = os.environ | {"QT_QPA_PLATFORM": "offscreen", "XDG_CONFIG_HOME": str(tmp_path)}
        script, root = compiled / f"{name}.py", Path(__file__).parents[2]
        launcher = LAUNCHER.format(first)
        return rig.python("-c", launcher, script, "--delays", rig.delays, *args, env=env, cwd=root)

    return launch


def test_every_block_has_a_definition_and_stands_in_a_flowgraph():
    made = {re.search(r"(\w+)\(", block["templates"]["make"])[1] for block in BLOCKS.values()}
    assert made == {*ours.__all__, "PlanPlot", "ResponsePlot"}
    flowgraphs = [yaml.safe_load(path.read_text()) for path in FLOWGRAPHS.glob("*.grc")]
    assert {block["id"] for graph in flowgraphs for block in graph["blocks"]} >= set(BLOCKS)


@pytest.mark.parametrize("name", BLOCKS)
def test_a_definition_has_the_parameters_and_defaults_of_its_python(name):
    make = BLOCKS[name]["templates"]["make"]
    called = re.search(r"(\w+)\(", make)[1]
    python = getattr(ours, called, None) or getattr(display, called)
    parameters = inspect.signature(plan_tuning if python is ours.RadioSource else python).parameters
    defined = {p["id"]: p for p in BLOCKS[name]["parameters"] if p["id"] != "gui_hint"}
    assert list(defined) == list(parameters)
    for key, parameter in defined.items():
        assert re.search(rf'\b{key}="?\${{{key}}}', make)
        default = parameter.get("default", inspect.Parameter.empty)
        if parameter["dtype"] not in ("string", "file_open", "enum") and isinstance(default, str):
            default = ast.literal_eval(default)
        assert (None if default == "" else default) == parameters[key].default, key


def test_the_replay_flowgraph_publishes_every_burst_and_ends(start, recording, inbox):
    replay = start("replay", "--file", recording, "--station", "bs")
    heard = [inbox.recv_multipart() for _ in range(3)]
    assert replay.wait(60) == 0
    assert [topic for topic, _ in heard] == [b"delays/bs/tag/"] * 3
    assert [round(json.loads(vector)["time"] - 1.7e9) for _, vector in heard] == [0, 1, 2]


def test_ctrl_c_ends_a_replay_that_waits_for_its_solver(start, recording):
    replay = start("replay", "--file", recording)
    replay.until(lambda: "waiting for mirrorfix solve" in replay.err)
    replay.send_signal(signal.SIGINT)
    assert replay.wait(20) == 0
    assert "Traceback" not in replay.err


def test_the_simulated_room_shows_positions_with_no_other_program(start):
    room = start("simulated_room", first=PRINT_CAPTIONS)
    room.until(lambda: "tag: ok at (" in room.out and " pulses" in room.out)
    room.terminate()
    assert room.wait(20) == 0
    assert "Traceback" not in room.err


def test_four_antennas_give_a_lane_each_and_one_fix(start, inbox):
    room = start("four_antennas", first=PRINT_CAPTIONS)
    topics = [inbox.recv_multipart()[0].split(b"/")[1] for _ in range(8)]
    assert b"abcd" in b"".join(topics)
    room.until(lambda: " at (" in room.out and " pulses at d" in room.out)
    room.terminate()
    assert room.wait(20) == 0
    assert "Traceback" not in room.err


@pytest.mark.parametrize(
    ("name", "radio", "stations"),
    [("usrp", PLUG_IN_A_TAG, [""]), ("usrp_four_antennas", PLUG_IN_A_FACTORY_X410, "abcd")],
    ids=["one", "four"],
)
def test_a_usrp_flowgraph_names_a_tag_by_its_address(start, rig, inbox, name, radio, stations):
    usrp = start(name, "--positions", rig.positions, first=radio + PRINT_CAPTIONS)
    topics = [inbox.recv_multipart()[0].decode() for _ in stations]
    assert topics == [f"delays/{station}/0000000000000abc/" for station in stations]
    usrp.until(lambda: "0000000000000abc: " in usrp.out)
    usrp.terminate()
    assert usrp.wait(20) == 0


@pytest.mark.parametrize(
    "victim",
    [
        "detectors.PulseDetector.general_work",
        "detectors.PulseDetector.flush",
        "stages.DelayEstimator._on_bursts",
        "sources.Player._paced",
    ],
)
def test_an_exception_anywhere_ends_a_generated_flowgraph(start, recording, inbox, victim):
    sabotage = f"import mirrorfix_blocks.gr as ours\nours.{victim} = lambda *_: 1 / 0"
    replay = start("replay", "--file", recording, first=sabotage)
    assert replay.wait(240) == 1
    assert "ZeroDivisionError" in replay.err


@pytest.mark.parametrize("carrier", [1j, np.cos(np.arange(400) * 1.3)])
def test_the_plotted_envelope_peaks_at_each_pulse(carrier):
    pulses = [a * np.exp(-(((np.arange(400) - at) / 5) ** 2)) for a, at in ((1, 150), (3, 190.5))]
    times, envelope = display._envelope(Burst(sum(pulses) * carrier, 1e9, 0.0), 150)
    assert times[np.argmax(envelope)] == pytest.approx(40.5, abs=0.1)
    assert np.interp(0, times, envelope) == pytest.approx(envelope.max() / 3, rel=0.02)


def test_grc_opens_a_copy_that_it_never_overwrites(cli, monkeypatch, tmp_path):
    started = []
    monkeypatch.setattr(os, "execve", lambda *call: started.append(call))
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path))
    monkeypatch.setenv("DISPLAY", ":999")
    assert cli("grc").status == 0
    _, (_, program, copy), environment = started[0]
    assert Path(program).name == "gnuradio-companion"
    assert str(DEFINITIONS) in environment["GRC_BLOCKS_PATH"]
    assert Path(copy).read_text() == (FLOWGRAPHS / "simulated_room.grc").read_text()
    Path(copy).write_text("edited")
    assert "delete it to start again" in cli("grc", "simulated_room.grc").err
    assert Path(copy).read_text() == "edited"
    assert "one of four_antennas, positions, replay, simulated" in cli("grc", "absent").err


def test_the_manuals_flowgraph_runs(rig, inbox, recording):
    manual = (Path(__file__).parents[2] / "docs" / "blocks.md").read_text()
    example = re.search(r"```python\n(.*?)```", manual, re.DOTALL)[1]
    example = example.replace('"walk.sigmf-meta"', repr(str(recording)))
    script = rig.python("-c", example.replace("lossless=", f"{rig.delays!r}, lossless="))
    assert [json.loads(inbox.recv_multipart()[1])["seq"] for _ in range(3)] == [0, 1, 2]
    assert script.wait(60) == 0
