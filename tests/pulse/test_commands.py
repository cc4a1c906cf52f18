import json
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image
from sigmf import sigmffile

from mirrorfix_app.resources import EXAMPLES
from tests.pulse.signals import noise, pulses

DEMO = EXAMPLES / "demo.yaml"


@pytest.fixture
def walk(cli, tmp_path):
    assert cli("simulate", DEMO, "-o", tmp_path / "walk", "--bursts", 3).status == 0
    return tmp_path / "walk.sigmf-meta"


def test_simulate_writes_valid_sigmf_and_the_truth(walk):
    recording = sigmffile.fromfile(str(walk))
    recording.validate()
    assert len({capture["core:datetime"] for capture in recording.get_captures()}) == 3
    rows = walk.with_suffix(".truth.csv").read_text().splitlines()
    assert [row.split(",")[0] for row in rows] == ["burst", "0", "1", "2"]
    assert rows[0] == "burst,x,y"


def test_simulate_replaces_files_only_when_told_to(cli, walk):
    before = walk.read_bytes()
    refused = cli("simulate", DEMO, "-o", walk, "--bursts", 1)
    assert (refused.status, walk.read_bytes()) == (2, before)
    assert "--force" in refused.err
    assert cli("simulate", DEMO, "-o", walk, "--bursts", 1, "--force").status == 0
    assert walk.read_bytes() != before


@pytest.mark.parametrize("flags", [("--tags", 2), ("--rate", 0), ("--shadow", 400), ("--code", 9)])
def test_a_refused_simulation_leaves_no_file(cli, tmp_path, flags):
    assert cli("simulate", DEMO, "-o", tmp_path / "walk", *flags).status == 2
    assert not list(tmp_path.iterdir())


def test_delays_prints_a_vector_for_each_burst_and_draws_one(cli, walk):
    plain = cli("delays", walk, "--station", "bs", "--tag", "cart")
    lines = [json.loads(line) for line in plain.out.splitlines()]
    assert [(v["seq"], v["station"], v["tag"]) for v in lines] == [
        (n, "bs", "cart") for n in range(3)
    ]
    assert [v["time"] for v in lines] == pytest.approx([0, 0.1, 0.2], abs=1e-5)
    picture = walk.with_suffix(".png")
    drawn = cli("delays", walk, "--station", "bs", "--tag", "cart", "--plot", picture, "--burst", 2)
    assert (drawn.status, drawn.out) == (0, plain.out)
    assert np.asarray(Image.open(picture).convert("L")).std() > 10
    assert "0 to 2" in cli("delays", walk, "--plot", picture, "--burst", 3).err


def test_delays_says_so_when_there_is_no_burst(cli, tmp_path):
    np.save(tmp_path / "noise.npy", noise(5000))
    for flags in ([], ["--plot", tmp_path / "a.png"]):
        outcome = cli("delays", tmp_path / "noise.npy", "--rate", 1e9, *flags)
        assert outcome.out == ""
        assert "no burst" in outcome.err


def test_a_template_with_no_pulse_is_refused(cli, walk):
    np.save(walk.parent / "flat.npy", np.ones(50))
    outcome = cli("delays", walk, "--template", walk.parent / "flat.npy")
    assert outcome.status == 2
    assert "flat.npy" in outcome.err


@pytest.mark.timeout(120)
def test_delays_answers_standard_input_as_it_arrives():
    taps = np.rint(100 * (noise(1016) + pulses(1016, [745, 760], [1, 0.5], 0.6)))
    response = "Accum Len 1016\n" + "".join(f"{z.real:.0f}, {z.imag:.0f}\n" for z in taps)
    command = [sys.executable, "-m", "mirrorfix_app", "delays", "-"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as run:
        for _ in range(2):
            run.stdin.write(response)
            run.stdin.flush()
            assert json.loads(run.stdout.readline())["delays_ns"] == pytest.approx([0, 15], abs=0.2)
    assert run.returncode == 0
