import json
import os
import threading
import time
from pathlib import Path

import numpy as np
import pmt
import pytest
import zmq
from gnuradio import gr

from mirrorfix_blocks import gr as ours
from mirrorfix_blocks.gr import radio
from mirrorfix_blocks.gr.block import total_counts
from mirrorfix_radios import plan_tuning
from tests.flowgraphs.support import ECHO_NS, RATE_HZ, Collector, echo_ns, stream, until
from tests.radios import conftest as stand_ins

x4xx, sessions = stand_ins.x4xx, stand_ins.sessions

SECOND = 1_700_000_000
RUN = 300_000


class Taps(gr.sync_block):
    """Keeps what comes on each port, and the place among it of each `rx_time` tag."""

    def __init__(self, ports):
        super().__init__("taps", [np.dtype(("i2", 2))] * ports, None)
        self.parts, self.count, self.times = [], 0, [[] for _ in range(ports)]

    def work(self, inputs, outputs):
        for port, times in enumerate(self.times):
            for tag in self.get_tags_in_window(port, 0, len(inputs[0]), pmt.intern("rx_time")):
                place = self.count + tag.offset - self.nitems_read(port)
                times.append((place, pmt.to_python(tag.value)))
        self.parts.append(np.stack(inputs))
        self.count += len(inputs[0])
        return len(inputs[0])


@pytest.fixture
def plugged_in(x4xx, sessions):
    """The sessions of an X410 with its 400 MHz image."""
    x4xx.image = "CG_400"
    return sessions


def listen(flowgraph):
    detector, estimator, collector = ours.PulseDetector("sc16"), ours.DelayEstimator(), Collector()
    flowgraph.connect(ours.RadioSource(flowgraph, plan_tuning("x410")), detector)
    flowgraph.msg_connect(detector, "bursts", estimator, "bursts")
    flowgraph.msg_connect(estimator, "vectors", collector, "in")
    return estimator, collector.messages


def test_every_channel_is_set_from_the_profile_and_the_clock_to_unix_time(
    flowgraph, plugged_in, x4xx
):
    ours.RadioSource(flowgraph, plan_tuning("x410", channel=6, gain_db=12, channels=4))
    assert x4xx.timekeepers[0].zero == pytest.approx(0, abs=0.1)
    wanted = {"rate": 500e6, "frequency": 6988.8e6, "antenna": "RX1", "gain": 12}
    assert x4xx.settings == [wanted] * 4


def test_two_timekeepers_are_set_together_and_a_fixed_filter_is_left(flowgraph, sessions, x4xx):
    x4xx.product, x4xx.image = "x420", "CG_1000"
    ours.RadioSource(flowgraph, plan_tuning("x420", channels=2))
    first, second = (timekeeper.zero for timekeeper in x4xx.timekeepers)
    assert first == second == pytest.approx(0, abs=0.01)
    assert "bandwidth" not in x4xx.settings[0]


@pytest.mark.parametrize(
    ("product", "image", "rate_hz", "channels"),
    [("x410", "X4_200", None, 4), ("x410", "X4_200", 250e6, 4), ("x420", "X4_1000", None, 1)],
)
def test_a_flowgraph_takes_the_factory_images_rate_and_links(
    flowgraph, sessions, x4xx, product, image, rate_hz, channels
):
    x4xx.product, x4xx.image = product, image
    source = ours.RadioSource(flowgraph, plan_tuning(product, rate_hz=rate_hz, channels=channels))
    assert (source.tuning.rate_hz, len(x4xx.links)) == (250e6, channels)


@pytest.mark.parametrize(
    ("fault", "profile", "said"),
    [
        ({}, "base: x410\ntuning_hz: [1e6, 9e9]\noverrange_hz: 9e9", "reads back 8000 MHz"),
        ({"cables": 0}, "base: x420", "USRP X420 was not found"),
        ({"product": "x420", "image": "X4_200", "mpm": (6, 1)}, "base: x420", "conda create"),
        (
            {"product": "x440", "image": "CG_400"},
            "base: x440\nlo_hz: 7.5e9\nimages: []",
            "1000 MHz, and reads back 500 MHz",
        ),
    ],
)
def test_receive_refuses_a_radio_that_is_not_as_asked(
    cli, rig, sessions, x4xx, tmp_path, fault, profile, said
):
    vars(x4xx).update(fault)
    (path := tmp_path / "radio.yaml").write_text(profile)
    outcome = cli("receive", "--radio", path, "--channel", 10, "--delays", rig.delays)
    assert outcome.status == 2
    assert said in outcome.err
    assert "usrp_update_fs" not in outcome.err  # This host's UHD is older than any X420.


def test_four_ports_stay_aligned_and_tagged_through_an_overflow_and_a_reopening(
    flowgraph, sessions, monkeypatch
):
    monkeypatch.setattr(radio, "STALL_S", 0.3)
    monkeypatch.setattr(radio, "RETRY_S", 0.05)
    sent = np.random.default_rng(0).integers(-999, 999, (4, 3 * RUN, 2), np.int16)
    ends = [0, RUN + 7, 2 * RUN - 3, 3 * RUN]
    times = [(SECOND, 0.0), (SECOND, 0.5), (SECOND + 9, 0.25)]
    runs = [(moment, sent[:, ends[n] : ends[n + 1]]) for n, moment in enumerate(times)]
    sessions += [runs[:2], None, runs[2:]]
    source, taps = ours.RadioSource(flowgraph, plan_tuning("x410", channels=4)), Taps(4)
    flowgraph.taps = taps  # GNU Radio does not keep a Python block alive.
    for port in range(4):
        flowgraph.connect((source, port), (taps, port))
    flowgraph.start()
    until(lambda: taps.count == 3 * RUN)
    assert np.array_equal(np.concatenate(taps.parts, axis=1), sent)
    assert taps.times == [list(zip(ends, times, strict=False))] * 4


def test_an_overflow_is_counted_and_no_burst_spans_it(flowgraph, plugged_in, caplog):
    lost = 1_234_567
    # The gap falls between a pulse and its echo, so a burst across it would look whole.
    both = stream(2 * RUN, [100_000, RUN - 10, RUN + 100_000])
    after = (RUN + lost) / RATE_HZ
    plugged_in.append([((SECOND, 0.25), [both[:RUN]]), ((SECOND, 0.25 + after), [both[RUN:]])])
    _, found = listen(flowgraph)
    flowgraph.start()
    until(lambda: found and found[-1].time > SECOND + 0.25 + after + 1e-4)
    first, *cut, last = found
    assert first.time - SECOND == pytest.approx(0.25 + 100_000 / RATE_HZ, abs=1e-6)
    assert last.time - SECOND == pytest.approx(0.25 + after + 100_000 / RATE_HZ, abs=1e-6)
    assert [echo_ns(first), echo_ns(last)] == pytest.approx([ECHO_NS] * 2, abs=0.2)
    assert all(vector.delays_ns[-1] < ECHO_NS - 5 for vector in cut)
    assert (total_counts()["overflows"], total_counts()["samples_lost"]) == (1, lost)
    assert "dropped samples" in caplog.text


def test_a_tag_that_continues_the_stream_is_no_loss(flowgraph, plugged_in):
    runs = [((SECOND, n * RUN / RATE_HZ), [stream(RUN, [])]) for n in range(2)]
    plugged_in.append(runs)
    listen(flowgraph)
    flowgraph.start()
    until(lambda: total_counts()["samples"] == 2 * RUN)
    assert total_counts()["overflows"] == 0


def test_a_stalled_radio_is_opened_again_and_the_status_says_so(
    flowgraph, plugged_in, monkeypatch, rig, inbox, caplog
):
    monkeypatch.setattr(radio, "STALL_S", 0.3)
    monkeypatch.setattr(radio, "RETRY_S", 0.05)
    before, after = ([((SECOND + n, 0.0), [stream(RUN, [9000])])] for n in (0, 5))
    plugged_in += [before, None, None, after]
    estimator, _ = listen(flowgraph)
    flowgraph.msg_connect(estimator, "vectors", ours.DelayPublisher(rig.delays), "vectors")
    inbox.poll(0)
    flowgraph.start()
    heard = [json.loads(inbox.recv_multipart()[1]) for _ in range(2)]
    assert [(vector["seq"], round(vector["time"] - SECOND)) for vector in heard] == [(0, 0), (1, 5)]
    assert "opening it again" in caplog.text
    assert "still trying: USRP X410 was not found" in caplog.text
    inbox.set(zmq.SUBSCRIBE, b"status/")
    topic, status = inbox.recv_multipart()
    counts = json.loads(status)["counts"]
    assert topic == b"status/receiver/"
    assert counts["stalls"] >= 1
    assert counts["samples_lost"] == 5 * RATE_HZ - RUN


def test_a_slow_detector_is_not_taken_for_a_stalled_radio(flowgraph, plugged_in, monkeypatch):
    monkeypatch.setattr(radio, "STALL_S", 0.05)
    released = threading.Event()
    monkeypatch.setattr(ours.PulseDetector, "general_work", lambda *_: released.wait() - 1)
    plugged_in.append([((SECOND, 0.0), [stream(RUN, [])])])
    listen(flowgraph)
    flowgraph.start()
    time.sleep(0.5)
    stalls = total_counts()["stalls"]
    monkeypatch.setattr(radio, "STALL_S", 60)
    released.set()
    assert stalls == 0


def test_the_sources_thread_alone_gets_real_time_priority(flowgraph, plugged_in, x4xx, monkeypatch):
    monkeypatch.setattr(radio, "STALL_S", 60)
    plugged_in.append([((SECOND, 0.0), [stream(RUN, [])])])
    listen(flowgraph)
    flowgraph.start()
    until(lambda: x4xx.priorities)
    ((thread, how),) = x4xx.priorities.items()
    assert Path(f"/proc/self/task/{thread}/comm").read_text().startswith("usrp_source")
    assert how == (os.SCHED_RR, os.sched_param(50))
