import json
import threading
import time

import pytest
import zmq
from gnuradio import uhd

from mirrorfix_blocks import gr as ours
from mirrorfix_blocks.gr import radio
from mirrorfix_blocks.gr.block import total_counts
from mirrorfix_radios import plan_tuning
from tests.flowgraphs.support import (
    ECHO_NS,
    RATE_HZ,
    Collector,
    StandInUsrp,
    echo_ns,
    stream,
    until,
)

SECOND = 1_700_000_000
RUN = 300_000


@pytest.fixture
def plugged_in(monkeypatch):
    """What each attempt to open a radio finds, in turn."""
    devices = []

    def usrp_source(args, stream_args):
        assert stream_args.cpu_format == "sc16"
        device = devices.pop(0) if devices else None
        if device is None:
            raise RuntimeError("LookupError: KeyError: No devices found for ----->")
        return device

    monkeypatch.setattr(uhd, "usrp_source", usrp_source)
    return devices


def listen(flowgraph):
    detector, estimator, collector = ours.PulseDetector("sc16"), ours.DelayEstimator(), Collector()
    flowgraph.connect(ours.RadioSource(flowgraph, plan_tuning("x410")), detector)
    flowgraph.msg_connect(detector, "bursts", estimator, "bursts")
    flowgraph.msg_connect(estimator, "vectors", collector, "in")
    return estimator, collector.messages


def test_the_radio_is_set_from_its_profile_and_its_clock_to_unix_time(flowgraph, plugged_in):
    plugged_in.append(usrp := StandInUsrp())
    ours.RadioSource(flowgraph, plan_tuning("x410", channel=6, gain_db=12))
    assert usrp.settings.pop("time_now").get_real_secs() == pytest.approx(time.time(), abs=60)
    assert usrp.settings == {
        "samp_rate": 500e6,
        "center_freq": 6988.8e6,
        "antenna": "RX1",
        "gain": 12,
        "bandwidth": 400e6,
    }


@pytest.mark.parametrize(
    ("device", "said"),
    [
        (lambda: StandInUsrp(highest_hz=6e9), "6489.6 MHz, and reads back 6000 MHz"),
        (lambda: StandInUsrp(rate_hz=498e6), "500 MHz, and reads back 498 MHz"),
        (lambda: None, "USRP X410 was not found"),
    ],
)
def test_receive_refuses_a_radio_that_is_not_as_asked(cli, rig, plugged_in, device, said):
    plugged_in.append(device())
    outcome = cli("receive", "--radio", "x410", "--delays", rig.delays)
    assert outcome.status == 2
    assert said in outcome.err


def test_an_overflow_is_counted_and_no_burst_spans_it(flowgraph, plugged_in, caplog):
    lost = 1_234_567
    # The gap falls between a pulse and its echo, so a burst across it would look whole.
    both = stream(2 * RUN, [100_000, RUN - 10, RUN + 100_000])
    after = (RUN + lost) / RATE_HZ
    plugged_in.append(
        StandInUsrp([((SECOND, 0.25), both[:RUN]), ((SECOND, 0.25 + after), both[RUN:])])
    )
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
    runs = [((SECOND, n * RUN / RATE_HZ), stream(RUN, [])) for n in range(2)]
    plugged_in.append(StandInUsrp(runs))
    listen(flowgraph)
    flowgraph.start()
    until(lambda: total_counts()["samples"] == 2 * RUN)
    assert total_counts()["overflows"] == 0


def test_a_stalled_radio_is_opened_again_and_the_status_says_so(
    flowgraph, plugged_in, monkeypatch, rig, inbox, caplog
):
    monkeypatch.setattr(radio, "STALL_S", 0.3)
    monkeypatch.setattr(radio, "RETRY_S", 0.05)
    before, after = (StandInUsrp([((SECOND + n, 0.0), stream(RUN, [9000]))]) for n in (0, 5))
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
    plugged_in.append(StandInUsrp([((SECOND, 0.0), stream(RUN, []))]))
    listen(flowgraph)
    flowgraph.start()
    time.sleep(0.5)
    stalls = total_counts()["stalls"]
    monkeypatch.setattr(radio, "STALL_S", 60)
    released.set()
    assert stalls == 0
