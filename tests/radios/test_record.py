"""`record` against a stand-in, whose samples count up, so that a gap or a repeat would show."""

import itertools
import json

import numpy as np
import pytest
import sigmf
from hypothesis import given
from hypothesis import strategies as st

from mirrorfix_radios import plan_tuning
from mirrorfix_radios.capture import captures, fitted
from tests.radios.pyuhd import FIFO, PACKET

COUNT = 5008  # 20 microseconds at 250 MS/s, in whole words
FOUR = ("--stations", "a,b,c,d")


@pytest.fixture
def record(cli, uhd, tmp_path):
    def run(*flags):
        timing = ("--length", 2e-5, "--every", 0.01, "--count", 3)
        return cli("record", "--radio", uhd.radio.product, "-o", tmp_path / "take", *timing, *flags)

    return run


def words(tmp_path):
    return np.fromfile(tmp_path / "take.sigmf-data", "<u4").tolist()


def counted(length, channels=1):
    """One capture whose channels are aligned, interleaved as SigMF has them."""
    return (8 * np.arange(length)[:, None] + np.arange(channels)).ravel().tolist()


def rate_hz(tmp_path):
    return json.loads((tmp_path / "take.sigmf-meta").read_text())["global"]["core:sample_rate"]


def test_each_capture_is_a_dated_segment_of_valid_sigmf(record, x4xx, tmp_path):
    assert record("--channel", 6, "--lo", 5e9, *FOUR).status == 0
    recording = sigmf.sigmffile.fromfile(str(tmp_path / "take.sigmf-meta"))
    recording.validate()
    assert (recording.get_global_field("core:num_channels"), rate_hz(tmp_path)) == (4, 250e6)
    segments = recording.get_captures()
    assert [segment["core:sample_start"] for segment in segments] == [0, COUNT, 2 * COUNT]
    dates = [np.datetime64(s["core:datetime"][:-1], "us").astype(float) / 1e6 for s in segments]
    assert dates == pytest.approx(x4xx.starts, abs=2e-6, rel=0)
    assert np.array(dates) * 100 == pytest.approx(np.round(np.array(dates) * 100), abs=1e-3, rel=0)
    assert segments[0]["core:frequency"] == 6988.8e6
    assert [channel["frequency"] for channel in x4xx.settings] == [1988.8e6] * 4
    assert words(tmp_path) == 3 * counted(COUNT, 4)


def test_a_slow_link_keeps_what_came_before_the_gap_and_counts_the_rest(record, x4xx, tmp_path):
    x4xx.cables = 1
    outcome = record(*FOUR)
    assert outcome.status == 0
    assert f"after {FIFO} of {COUNT} samples (overflow); give --replay" in outcome.err
    assert f"3 captures were cut short, which lost {3 * (COUNT - FIFO)} samples" in outcome.err
    assert words(tmp_path) == 3 * counted(FIFO, 4)


def test_what_follows_a_lost_packet_is_not_taken_for_the_next_capture(record, uhd, tmp_path):
    uhd.loses = lambda number: number == 1
    assert record(*FOUR).status == 0
    assert words(tmp_path) == 3 * counted(PACKET, 4)


@pytest.mark.parametrize(
    ("product", "image", "flags", "channels", "rate", "count"),
    [
        ("x410", "X4_200", [], 1, 250e6, COUNT),
        ("x410", "X4_200", [], 4, 250e6, COUNT),
        ("x410", "X4_200", ["--rate", 125e6], 4, 125e6, 2512),
        ("x410", "X4_400", [], 4, 500e6, 10_000),
        ("x420", "X4_1000", [], 2, 1250e6, 25_008),
        ("x440", "X4_400", ["--channel", 1], 8, 500e6, 10_000),
        ("x440", "X4_1600", ["--channel", 1], 2, 1000e6, 20_000),
    ],
)
def test_through_the_radios_memory_one_slow_link_loses_nothing(
    record, uhd, x4xx, tmp_path, product, image, flags, channels, rate, count
):
    x4xx.product, x4xx.image, x4xx.cables = product, image, 1
    outcome = record("--replay", "--stations", ",".join("abcdefgh"[:channels]), *flags)
    assert outcome.status == 0, outcome.err
    assert (rate_hz(tmp_path), words(tmp_path)) == (rate, 3 * counted(count, channels))
    assert uhd.throttles == [0.25] * channels


@pytest.mark.parametrize("flags", [[], ["--replay"]])
def test_two_timekeepers_agree_to_a_sample_and_keep_unix_time(record, x4xx, tmp_path, flags):
    x4xx.product, x4xx.image = "x420", "CG_1000"
    assert record("--stations", "a,b", *flags).status == 0
    assert words(tmp_path) == 3 * counted(25_008, 2)
    assert x4xx.timekeepers[1].zero == pytest.approx(0, abs=0.01)


@given(st.sets(st.integers(0, 60), max_size=9))
def test_a_fetch_asks_again_for_whichever_packets_it_loses(uhd, lost):
    sent = itertools.count()
    uhd.loses = lambda _: next(sent) in lost
    tuning = fitted(plan_tuning("x410", channels=2), replay=True)
    for capture in itertools.islice(captures(tuning, 1e-4, 0.01, replay=True), 2):
        assert capture.samples.view("<u4")[..., 0].T.ravel().tolist() == counted(25_008, 2)


def test_a_fetch_slows_to_what_the_network_card_can_take(record, uhd, tmp_path):
    losses = []
    uhd.loses = lambda number: number >= 16 and not losses.append(number)
    assert record("--replay", "--length", 4e-3, "--count", 1).status == 0
    assert words(tmp_path) == counted(1_000_000)
    # Asking each time for all that is left would lose thousands of packets.
    assert 0 < len(losses) < 700


@pytest.mark.parametrize(
    ("fault", "flags", "said"),
    [
        ({"is_locked": False}, FOUR, "does not lock"),
        ({"cables": 0}, [], "was not found"),
        ({"image": "CG_400"}, ["--replay"], "no Replay block; leave out --replay, or load X4_200"),
        ({"mpm": (5, 3)}, [], "usrp_update_fs -t v4.3.0.0"),
        ({"product": "x420", "image": "X4_1000", "has_pps": False}, [], "gets no PPS"),
        ({}, ["--rate", 500e6], "fpga=CG_400"),
        ({}, ["--length", 0.2, "--every", 1, *FOUR], "up to 0.134 seconds"),
        ({}, ["--stations", "a,b,c,d,e"], "takes 1 to 4 antennas, not 5"),
        ({}, ["--stations", "a,a"], "names 'a' twice"),
    ],
)
def test_a_failure_leaves_no_file(record, x4xx, tmp_path, fault, flags, said):
    vars(x4xx).update(fault)
    outcome = record(*flags)
    assert outcome.status == 2
    assert said in outcome.err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("flags", [[], ["--replay"]])
def test_a_link_that_loses_everything_ends_in_an_error(record, uhd, flags):
    uhd.loses = lambda _: True
    assert "sends no samples (timeout)" in record(*flags).err


def test_an_image_that_discovery_does_not_name_is_judged_once_it_is_open(record, uhd, x4xx):
    uhd.find, x4xx.image = lambda _: [], "CG_400"
    assert "no Replay block for channel 0" in record("--replay").err


def test_a_setting_that_one_channel_does_not_take_is_found(record, x4xx, monkeypatch):
    obey = x4xx.set

    def set_but_for_the_last(setting, value, channel):
        obey(setting, "TX/RX0" if (setting, channel) == ("antenna", 3) else value, channel)

    monkeypatch.setattr(x4xx, "set", set_but_for_the_last)
    assert "antenna RX1, and reads back TX/RX0" in record(*FOUR).err


def test_a_clipped_gain_and_a_narrow_filter_get_one_warning_each(record, tmp_path):
    (tmp_path / "wide.yaml").write_text("base: x410\nbandwidth_hz: 1e9\nfixed_filter: false")
    outcome = record("--radio", tmp_path / "wide.yaml", "--gain", 70, *FOUR)
    assert outcome.err.count("the gain is 60 dB") == 1
    assert outcome.err.count("its filter is 400 MHz wide, not 500 MHz") == 1


def test_a_recording_is_replaced_only_by_force(record, tmp_path):
    record()
    assert record("--count", 1).status == 2
    assert len(words(tmp_path)) == 3 * COUNT
    assert record("--count", 1, "--force").status == 0
    assert len(words(tmp_path)) == COUNT
