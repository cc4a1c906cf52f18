"""`receive --serial`, over a pseudo-terminal."""

import os
import re
import select
import subprocess
import sys
import termios
import threading
import time
from contextlib import ExitStack, contextmanager
from itertools import islice

import pytest
import zmq

from mirrorfix import Site
from mirrorfix.errors import RecordingError
from mirrorfix.messages import DelayVector, decode
from mirrorfix_blocks.boards import port as ports
from mirrorfix_blocks.boards import shell
from tests.files import stock
from tests.files.firmware import DELAYS_NS, LAYOUTS, compact, each, responses

WITHOUT_GNU_RADIO = (
    "import sys; sys.modules['gnuradio'] = sys.modules['pmt'] = None;"
    "from mirrorfix_app.cli import main; main()"
)


@contextmanager
def plugged(link):
    """A board's end of a port, which has this name as long as it is plugged in."""
    board, port = os.openpty()
    link.symlink_to(os.ttyname(port))
    os.close(port)
    with os.fdopen(board, "r+b", buffering=0) as wire:
        yield wire
        link.unlink()


@pytest.fixture
def receive(tmp_path):
    """Starts the command, and gives it with a function that waits for its next vector."""
    endpoint = f"ipc://{tmp_path}/delays"
    with ExitStack() as stack:
        socket = stack.enter_context(stack.enter_context(zmq.Context()).socket(zmq.SUB))
        socket.bind(endpoint)
        socket.subscribe(b"delays")

        def start(*arguments):
            command = [sys.executable, "-c", WITHOUT_GNU_RADIO, "receive", "--delays", endpoint]
            process = subprocess.Popen([*command, *arguments], stderr=subprocess.PIPE, text=True)
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        def next_vector(meanwhile=lambda: None):
            while not socket.poll(200):
                meanwhile()
            return decode(socket.recv_multipart()[1], DelayVector)

        yield start, next_vector


def wait_for(process, words):
    assert any(words in line for line in process.stderr)


def test_a_board_is_published_without_gnu_radio_and_again_after_it_was_unplugged(receive, tmp_path):
    start, next_vector = receive
    link, [taps] = tmp_path / "ttyACM0", responses(1, 128)
    with plugged(link) as wire:
        process = start("--serial", link, "--baud", "921600", "--station", "bs")
        wait_for(process, "reading")
        _, _, _, local_modes, speed, *_ = termios.tcgetattr(wire)
        assert (speed, local_modes & termios.ECHO) == (termios.B921600, 0)
        began = time.time()
        wire.write(b"\xff\x00\xfe" + compact(taps)[500:].encode())
        vector = next_vector(lambda: wire.write(compact(taps).encode()))
        assert (vector.station, vector.tag) == ("bs", "00a1")
        assert began <= vector.time <= time.time()
        assert vector.delays_ns == pytest.approx(DELAYS_NS, abs=0.1)
        assert all((vector.arrival_ns, vector.amplitudes, vector.phases, vector.noise))
    wait_for(process, "gone")
    with plugged(link) as wire:
        wait_for(process, "is back")
        wire.write(compact(taps, sender="00b2").encode())
        while next_vector().tag != "00b2":
            pass
        process.terminate()
        assert "reopened 1" in process.communicate()[1]
    assert process.returncode == 0


def test_a_file_of_a_boards_text_needs_no_gnu_radio_either(receive, tmp_path):
    start, next_vector = receive
    (tmp_path / "log").write_text("".join(map(LAYOUTS["qorvo"], responses(3, 1016))))
    process = start("--file", tmp_path / "log")
    assert [next_vector().seq for _ in range(3)] == [0, 1, 2]
    assert "done: bursts 3, published 3" in process.communicate()[1]


@pytest.mark.parametrize(
    ("sent", "cause"),
    [
        (b"\xf8\x80\x00" * 20, "--baud 9600"),
        (each("{size},", responses(1, 128)[0]).encode() + b"\n", "one part only"),
    ],
    ids=["junk", "magnitudes"],
)
def test_bytes_with_no_response_in_them_get_their_cause(sent, cause, tmp_path, monkeypatch):
    def warn(text, *values):
        warnings.append(text % values)
        wire.write(b"\n" + compact(responses(1, 64)[0]).encode())  # which ends the wait

    warnings = []
    monkeypatch.setattr(ports, "_PATIENCE_S", 0.5)
    monkeypatch.setattr(ports.log, "warning", warn)
    with plugged(tmp_path / "tty") as wire, ports.Port(str(tmp_path / "tty"), 9600) as port:
        wire.write(sent)
        next(port.bursts())
    assert cause in warnings[0]


def test_a_port_that_cannot_be_used_gets_its_cause(tmp_path):
    with pytest.raises(RecordingError, match=r"No such file.*plug the board in"):
        ports.Port(str(tmp_path / "tty"), 9600)
    (tmp_path / "log").touch()
    with pytest.raises(RecordingError, match="goes with --file"):
        ports.Port(str(tmp_path / "log"), 9600)
    is_taken = pytest.raises(RecordingError, match="another program")
    with plugged(tmp_path / "tty"), ports.Port(str(tmp_path / "tty"), 9600), is_taken:
        ports.Port(str(tmp_path / "tty"), 9600)


@pytest.mark.parametrize("name", stock.PRINTERS)
def test_stock_firmware_is_known_on_a_port_and_a_garbled_line_is_counted(name, tmp_path):
    first, second, third = (stock.PRINTERS[name](n, {1: 300 + n}).encode() for n in range(3))
    with plugged(tmp_path / "tty") as wire, ports.Port(str(tmp_path / "tty"), 9600) as port:
        began = time.time()
        wire.write(b"\xff\x00\r\n" + first + re.sub(rb"3\.?01", b"3\xfe1", second) + third)
        bursts = list(islice(port.bursts(), 2))
        assert [burst.range_m for burst in bursts] == [3.0, 3.02]
        assert began <= bursts[0].time <= time.time()
        assert port.counts()["left_out"] == 1


def test_responses_among_a_stock_firmwares_reports_are_read(tmp_path):
    with plugged(tmp_path / "tty") as wire, ports.Port(str(tmp_path / "tty"), 9600) as port:
        for taps in responses(3, 64):
            wire.write((stock.cli_json(0, {1: 300}) + compact(taps)).encode())
        assert [len(burst.samples) for burst in islice(port.bursts(), 4)] == [0, 64, 64, 64]


def test_a_shell_is_started_and_its_anchors_are_saved(receive, tmp_path):
    start, next_vector = receive
    with plugged(tmp_path / "tty") as wire:
        site = tmp_path / "site.yaml"
        process = start("--serial", tmp_path / "tty", "--send", "lec", "--write-site", site)
        wait_for(process, "sending lec")
        typed = b""
        while not typed.endswith(b"c\r"):
            typed += wire.read(100)
        assert typed == b"\r\rlec\r"
        line = stock.lec(0, {1: 300, 2: 400, 3: 500}).encode()
        while (first := next_vector(lambda: wire.write(line))).station != "0001":
            pass
        assert [next_vector().time for _ in range(2)] == [first.time] * 2
        process.terminate()
        process.communicate()
    assert [station.name for station in Site.load(site).stations] == ["0001", "0002", "0003"]


def test_a_shell_that_reports_already_is_not_toggled_off(tmp_path, monkeypatch):
    monkeypatch.setattr(shell, "LISTEN_S", 0.3)
    line = stock.les(0, {1: 300}).encode()
    with (
        plugged(tmp_path / "tty") as wire,
        ports.Port(str(tmp_path / "tty"), 9600, ["les"]) as port,
    ):
        wire.write(line)
        while not port._bytes_in:
            time.sleep(0.01)
        (later := threading.Timer(0.8, wire.write, [line])).start()
        assert len(list(islice(port.bursts(), 2))) == 2
        later.join()
        assert not select.select([wire], [], [], 0)[0]


def test_a_port_that_comes_back_half_ready_is_tried_again(tmp_path, monkeypatch):
    def open_port(port, real=ports.Port._open):
        if failures:
            raise failures.pop()
        device = real(port)
        wire.write(stock.lps(0, {1: 300}).encode())
        return device

    failures = [termios.error(5, "Input/output error")] * 2
    with ExitStack() as stack:
        with plugged(tmp_path / "tty"):
            port = stack.enter_context(ports.Port(str(tmp_path / "tty"), 9600))
            monkeypatch.setattr(ports.Port, "_open", open_port)
            board, end = os.openpty()
            wire = stack.enter_context(os.fdopen(board, "wb", buffering=0))
            stack.callback(os.close, end)
        (tmp_path / "tty").symlink_to(os.ttyname(end))
        assert next(port.bursts()).range_m == 3
    assert not failures


def test_a_reader_that_fails_ends_the_bursts_with_its_cause(tmp_path, monkeypatch):
    monkeypatch.setattr(ports.Port, "_copy", lambda *_: 1 / 0)
    fails = pytest.raises(RecordingError, match=r"reading it failed.*ZeroDivision")
    with plugged(tmp_path / "tty"), ports.Port(str(tmp_path / "tty"), 9600) as port, fails:
        next(port.bursts())
