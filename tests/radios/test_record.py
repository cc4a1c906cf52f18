"""`record` against a stand-in for pyuhd. Its samples count up, so a gap or a repeat would show."""

import enum
import sys
import time
from types import SimpleNamespace
from unittest.mock import MagicMock

import numpy as np
import pytest
import sigmf

from mirrorfix_radios import device

Error = enum.Enum("Error", "none timeout overflow")
RATE_HZ = 500e6
COUNT = 5008  # 10 microseconds, in whole words


class Radio:
    """One object in every role. Its link drops what passes its buffer, unless that is replayed."""

    def __init__(self):
        self.settings, self.starts, self.packets = {}, [], []
        self.buffer, self.is_locked, self.blocks = 1 << 30, True, ["Radio", "Replay"]
        self._stored = self._playing = 0

    def __getattr__(self, name):
        verb, _, setting = name.partition("_")
        if verb == "set":
            return lambda value, *_: self.settings.update({setting: value})
        return (lambda *_: self.settings[setting]) if setting in self.settings else lambda *_: self

    def get_time_now(self):
        return SimpleNamespace(get_real_secs=time.time)

    def get_rx_sensor_names(self, channel):
        return ["lo_locked"]

    def to_bool(self):
        return self.is_locked

    def find_blocks(self, name):
        return [name] * (name in self.blocks)

    def get_record_fullness(self, port):
        return 4 * self._stored

    def config_play(self, offset, size, port):
        self._playing = size // 4

    def issue_stream_cmd(self, command, *port):
        if command.mode == "stop":
            return
        if not command.stream_now:
            assert command.time_spec > time.time() - 1
            self.starts.append(command.time_spec)
        if port:
            self._stored = command.num_samps
            return
        words = np.arange(self._playing or command.num_samps, dtype=np.uint32)
        whole = len(words) if self._playing else min(len(words), self.buffer)
        self.packets += [words[:whole][at : at + 2000] for at in range(0, whole, 2000)]
        if whole < len(words):
            self.packets += [Error.overflow, words[-100:]]

    def recv(self, buffer, metadata, timeout):
        packet = self.packets.pop(0) if self.packets else Error.timeout
        metadata.error_code = packet if isinstance(packet, Error) else Error.none
        if isinstance(packet, Error):
            return 0
        buffer[0, : len(packet)] = packet
        return len(packet)


@pytest.fixture
def radio(monkeypatch):
    made, uhd = Radio(), MagicMock()
    uhd.types = SimpleNamespace(
        TimeSpec=float,
        TuneRequest=float,
        RXMetadata=SimpleNamespace,
        RXMetadataErrorCode=Error,
        StreamCMD=lambda mode: SimpleNamespace(mode=mode),
        StreamMode=SimpleNamespace(num_done="count", stop_cont="stop"),
    )
    uhd.usrp.MultiUSRP.return_value = uhd.rfnoc.RfnocGraph.return_value = made
    uhd.rfnoc.RadioControl = uhd.rfnoc.ReplayBlockControl = lambda block: block
    monkeypatch.setitem(sys.modules, "uhd", uhd)
    monkeypatch.delitem(sys.modules, "gnuradio.uhd", raising=False)
    return made


@pytest.fixture
def record(cli, radio, tmp_path):
    def run(*flags):
        timing = ("--length", 1e-5, "--every", 0.01, "--count", 3)
        return cli("record", "--radio", "x410", "-o", tmp_path / "take", *timing, *flags)

    return run


def words(tmp_path):
    return np.fromfile(tmp_path / "take.sigmf-data", "<u4").tolist()


def test_each_capture_is_a_dated_segment_of_valid_sigmf(record, radio, tmp_path):
    assert record("--channel", 6, "--lo", 5e9).status == 0
    recording = sigmf.sigmffile.fromfile(str(tmp_path / "take.sigmf-meta"))
    recording.validate()
    captures = recording.get_captures()
    assert [capture["core:sample_start"] for capture in captures] == [0, COUNT, 2 * COUNT]
    dates = [np.datetime64(c["core:datetime"][:-1], "us").astype(float) / 1e6 for c in captures]
    assert dates == pytest.approx(radio.starts, abs=2e-6, rel=0)
    assert np.array(dates) * 100 == pytest.approx(np.round(np.array(dates) * 100), abs=1e-3, rel=0)
    assert (captures[0]["core:frequency"], radio.settings["rx_freq"]) == (6988.8e6, 1988.8e6)
    assert words(tmp_path) == 3 * list(range(COUNT))


def test_a_slow_link_keeps_what_came_before_the_gap_and_says_so(record, radio, tmp_path):
    radio.buffer = 3000
    outcome = record()
    assert outcome.status == 0
    assert "after 3000 of 5008 samples (overflow); give --replay" in outcome.err
    assert words(tmp_path) == 3 * list(range(3000))


def test_through_the_radios_memory_a_slow_link_loses_nothing(record, radio, tmp_path):
    radio.buffer = 3000
    assert record("--replay").status == 0
    assert words(tmp_path) == 3 * list(range(COUNT))
    assert len(radio.starts) == 3


@pytest.mark.parametrize(
    ("fault", "flags", "said"),
    [
        ({"buffer": 0}, [], "sends no samples"),
        ({"is_locked": False}, [], "does not lock"),
        ({"get_rx_antenna": lambda _: "TX/RX0"}, [], "antenna RX1, and reads back TX/RX0"),
        ({"blocks": ["Radio"]}, ["--replay"], "no Replay block"),
        ({}, ["--length", 5], "give a --length"),
    ],
)
def test_a_failure_leaves_no_file(record, radio, tmp_path, monkeypatch, fault, flags, said):
    monkeypatch.setattr(device, "LOCK_S", 0.05)
    vars(radio).update(fault)
    outcome = record(*flags)
    assert outcome.status == 2
    assert said in outcome.err
    assert not list(tmp_path.iterdir())


def test_a_clipped_gain_and_a_narrow_filter_get_warnings(record, radio):
    radio.get_rx_gain, radio.get_rx_bandwidth = lambda _: 31.5, lambda _: 100e6
    outcome = record()
    assert "the gain is 31.5 dB" in outcome.err
    assert "100 MHz is too small to position by" in outcome.err


def test_a_recording_is_replaced_only_by_force(record, tmp_path):
    record()
    assert record("--count", 1).status == 2
    assert len(words(tmp_path)) == 3 * COUNT
    assert record("--count", 1, "--force").status == 0
    assert len(words(tmp_path)) == COUNT
