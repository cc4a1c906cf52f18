"""The real gr-uhd and pyuhd, against UHD's device simulator. Set MIRRORFIX_UHD_SIMULATOR=1.

Opening a USRP broadcasts on the network, so all of it runs in a network namespace of its own.
"""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from tests.node.conftest import Process

pytestmark = pytest.mark.skipif(
    not os.environ.get("MIRRORFIX_UHD_SIMULATOR"),
    reason="optional: set MIRRORFIX_UHD_SIMULATOR=1; it needs root and msgpack",
)

PROFILE = """
description: the simulated E320
args: type=e3xx,addr=127.0.0.1
tuning_hz: [70e6, 6e9]
rates_hz: [2e6, 1e6]
bandwidth_hz: 2e6
antenna: RX2
gain_db: 30
images:
  - {name: XG, rates_hz: [2e6], channels: 2, link_gbps: 10}
  - {name: 1G, rates_hz: [1e6], channels: 2, link_gbps: 1}
"""
# The resolver that UHD uses wants an address other than 127.0.0.1 to exist.
NETWORK = "ip link set lo up && ip addr add 127.0.0.2/8 dev lo && echo up && exec cat"
ENTER = "import os, sys; os.execvp('nsenter', ['nsenter', *sys.argv[1:]])"


@pytest.fixture
def isolated(tmp_path):
    """Starts Python processes in one namespace, in a folder that has `e320.yaml`."""
    (tmp_path / "e320.yaml").write_text(PROFILE)
    pipes, started = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}, []
    with subprocess.Popen(["unshare", "-n", "sh", "-c", NETWORK], **pipes) as holder:
        assert holder.stdout.readline() == b"up\n"

        def start(*args):
            command = ["-c", ENTER, "-n", "-t", holder.pid, sys.executable, *args]
            started.append(Process(tmp_path / f"process{len(started)}", command, cwd=tmp_path))
            return started[-1]

        yield start
        for process in started:
            process.crash()


def simulator(isolated, *mpm):
    process = isolated(Path(__file__).with_name("uhd_simulator.py"), *mpm)
    process.until(lambda: "ready" in process.out)
    return process


def mirrorfix(isolated, command, *flags):
    return isolated("-m", "mirrorfix_app", command, "--radio", "e320.yaml", *flags)


def test_record_takes_timed_captures_through_pyuhd(isolated, tmp_path):
    simulator(isolated)
    record = mirrorfix(
        isolated, "record", "--channel", 2, "-o", "take", "--count", 3, "--every", 0.2
    )
    assert record.wait(120) == 0, record.err
    captures = json.loads((tmp_path / "take.sigmf-meta").read_text())["captures"]
    assert [capture["core:sample_start"] for capture in captures] == [0, 10_000, 20_000]
    assert len({capture["core:datetime"] for capture in captures}) == 3


def test_a_frequency_that_uhd_clips_in_silence_is_refused(isolated, tmp_path):
    (tmp_path / "e320.yaml").write_text(PROFILE.replace("6e9", "7e9"))
    simulator(isolated)
    receiver = mirrorfix(isolated, "receive", "--channel", 5)
    assert receiver.wait(120) == 2
    assert "6489.6 MHz, and reads back 6000 MHz" in receiver.err


def test_doctor_finds_the_radio_and_its_image_and_opens_it(isolated):
    simulator(isolated)
    doctor = mirrorfix(isolated, "doctor")
    assert doctor.wait(120) == 0, doctor.out
    assert "serial=FA4EDE7" in doctor.out
    assert "1G: 1 of its 2 channels at 1 MS/s" in doctor.out
    assert "ok    session" in doctor.out


@pytest.mark.parametrize("command", [["receive"], ["record", "-o", "take"]])
def test_uhds_refusal_of_another_mpm_gets_its_remedy(isolated, command):
    simulator(isolated, "5.3")
    refused = mirrorfix(isolated, *command, "--channel", 2)
    assert refused.wait(120) == 2
    assert "runs MPM 5.3, and this host's UHD needs 4.2; find the radio's RELEASE" in refused.err
    assert "`ssh root@127.0.0.1 usrp_update_fs -t v4.3.0.0`" in refused.err


def test_receive_streams_and_outlives_a_radio_that_loses_power(isolated):
    device = simulator(isolated)
    receiver = mirrorfix(isolated, "receive", "--channel", 2)
    receiver.until(lambda: "tuned to 3993.6 MHz" in receiver.err)
    time.sleep(2)
    device.crash()
    receiver.until(lambda: "still trying" in receiver.err)
    simulator(isolated)
    # Only samples from both sides of the outage can show it as a gap.
    receiver.until(lambda: "dropped samples" in receiver.err)
    receiver.send_signal(signal.SIGINT)
    assert receiver.wait(60) == 0
    assert "stalls 1" in receiver.err
