import dataclasses
import json

import numpy as np
import pmt
import pytest
import zmq
from gnuradio import blocks
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from mirrorfix.errors import MessageError, MirrorfixError, RecordingError
from mirrorfix.messages import DelayVector, Fix, encode
from mirrorfix_blocks import gr as ours
from mirrorfix_blocks.gr.block import QUEUE_LENGTH, Block
from mirrorfix_blocks.gr.failure import run
from mirrorfix_blocks.gr.pdu import burst_to_pdu, message_to_pdu, pdu_to_burst, pdu_to_message
from mirrorfix_blocks.gr.sources import Player
from mirrorfix_blocks.receiver import Signal, vectors
from mirrorfix_blocks.recordings import open_recording
from mirrorfix_blocks.stream import Burst, Chunk, Recording
from tests.flowgraphs.support import ECHO_NS, RATE_HZ, Collector, echo_ns, stream, until

samples = arrays(st.sampled_from(["f4", "f8", "c8", "c16"]), st.integers(0, 50))


def receive(flowgraph, source, detector, sink=None):
    estimator, collector = ours.DelayEstimator(), sink or Collector()
    flowgraph.connect(source, detector)
    flowgraph.msg_connect(detector, "bursts", estimator, "bursts")
    flowgraph.msg_connect(estimator, "vectors", collector, "store" if sink else "in")
    run(flowgraph)
    return None if sink else collector.messages


def stock_source(samples):
    return blocks.vector_source_s(samples.ravel().tolist(), vlen=2)


@given(
    st.builds(
        Burst,
        samples=samples,
        rate_hz=st.floats(1, 1e12),
        time=st.floats(0, 2e9),
        noise_power=st.none() | st.floats(0, 1, width=32).map(np.float32),
        template=st.none() | samples,
        tag=st.none() | st.text(),
        frame=st.none() | st.binary(),
        frame_ok=st.none() | st.booleans(),
    )
)
def test_a_burst_is_the_same_after_a_pdu(burst):
    back = pdu_to_burst(burst_to_pdu(burst))
    np.testing.assert_equal(dataclasses.asdict(back), dataclasses.asdict(burst))
    assert back.samples.dtype == burst.samples.dtype


def test_a_vector_is_a_pdu_of_json_to_gnu_radio_itself():
    pdu = message_to_pdu(DelayVector(delays_ns=(0, 4.1)))
    assert pmt.is_pdu(pdu)
    assert json.loads(bytes(pmt.u8vector_elements(pmt.cdr(pdu))))["delays_ns"] == [0, 4.1]


@pytest.mark.parametrize(
    "wrong", [pmt.intern("hello"), message_to_pdu(DelayVector(delays_ns=(0,)))]
)
def test_what_is_not_a_burst_is_refused(wrong):
    with pytest.raises(MessageError):
        pdu_to_burst(wrong)


@pytest.mark.parametrize("port_type", ["sc16", "fc32"])
def test_dated_segments_give_what_the_code_without_gnu_radio_gives(flowgraph, recording, port_type):
    found = receive(
        flowgraph, ours.RecordingSource(recording, port_type), ours.PulseDetector(port_type)
    )
    expected = list(vectors(open_recording(recording), Signal()))
    assert [round(vector.time - 1.7e9) for vector in found] == [0, 1, 2]
    assert [echo_ns(v) for v in found] == pytest.approx([echo_ns(v) for v in expected], abs=1e-3)
    assert port_type == "fc32" or found == expected


def test_a_real_recording_on_a_complex_port_is_still_real(flowgraph, data):
    path = data / "where1" / "p1-rx2.sigmf-meta"
    found = receive(flowgraph, ours.RecordingSource(path), ours.PulseDetector())
    assert found == list(vectors(open_recording(path), Signal()))


@pytest.mark.parametrize("suffix", ["sc16", "fc32"])
def test_a_large_file_is_played_byte_for_byte(flowgraph, tmp_path, suffix):
    parts = np.random.default_rng(0).integers(-999, 999, 9_000_002)
    path = tmp_path / f"large.{suffix}"
    parts.astype({"sc16": np.int16, "fc32": np.float32}[suffix]).tofile(path)
    sink = blocks.file_sink(path.stat().st_size * 2 // len(parts), str(tmp_path / "played"))
    flowgraph.connect(ours.RecordingSource(path, suffix, RATE_HZ), sink)
    flowgraph.run()
    sink.close()
    assert (tmp_path / "played").read_bytes() == path.read_bytes()


def test_a_port_type_that_would_misread_the_file_is_refused(recording):
    with pytest.raises(RecordingError, match="its samples are sc16"):
        ours.RecordingSource(recording, "f32")


@pytest.mark.parametrize("attempt", range(10))
def test_the_last_burst_from_a_stock_source_reaches_a_stock_sink(flowgraph, attempt):
    sink = blocks.message_debug()
    source = stock_source(stream(9000, [8900], seed=attempt))
    receive(flowgraph, source, ours.PulseDetector("sc16", RATE_HZ), sink)
    assert sink.num_messages() == 1
    vector = pdu_to_message(sink.get_message(0), DelayVector)
    assert vector.time == pytest.approx(8900 / RATE_HZ, abs=1e-6)
    assert echo_ns(vector) == pytest.approx(ECHO_NS, abs=0.2)


def test_a_stream_with_no_rate_is_refused(flowgraph):
    with pytest.raises(MirrorfixError, match="no rx_rate tag"):
        receive(flowgraph, stock_source(stream(9000, [])), ours.PulseDetector("sc16"))


def test_a_stream_at_another_rate_is_refused(flowgraph, recording):
    with pytest.raises(MirrorfixError, match="every delay would be wrong"):
        receive(flowgraph, ours.RecordingSource(recording), ours.PulseDetector(rate_hz=491.52e6))


def test_a_slow_block_holds_its_sender_back_and_loses_nothing(flowgraph):
    class Flood(Block):
        def background(self):
            for seq in range(5 * QUEUE_LENGTH):
                self.send("out", message_to_pdu(DelayVector(delays_ns=(0,), seq=seq)))
            self.end()

    flood, slow = Flood(), Collector(pause_s=0.002)
    flood.add_output("out")
    flowgraph.msg_connect(flood, "out", slow, "in")
    run(flowgraph)
    assert [vector.seq for vector in slow.messages] == list(range(5 * QUEUE_LENGTH))
    assert QUEUE_LENGTH / 2 < slow.longest_queue <= QUEUE_LENGTH


def test_a_block_with_two_senders_outlasts_both(flowgraph):
    estimator, collector = ours.DelayEstimator(), Collector()
    for length, starts in ((9000, [4000]), (400_000, [100_000, 399_900])):
        detector = ours.PulseDetector("sc16", RATE_HZ)
        flowgraph.connect(stock_source(stream(length, starts)), detector)
        flowgraph.msg_connect(detector, "bursts", estimator, "bursts")
    flowgraph.msg_connect(estimator, "vectors", collector, "in")
    run(flowgraph)
    assert len(collector.messages) == 3


def test_a_reader_that_fails_halfway_fails_the_run(flowgraph):
    def chunks():
        yield Chunk(stream(9000, []), 0.0)
        raise RecordingError("it is damaged")

    source = Player(Recording("sc16", RATE_HZ, chunks()), "sc16")
    with pytest.raises(RecordingError, match="damaged"):
        receive(flowgraph, source, ours.PulseDetector("sc16"))


def test_the_subscriber_gives_the_fixes_of_its_tags(flowgraph, rig):
    solver = rig.socket(zmq.XPUB)
    solver.bind(rig.positions)
    collector = Collector(Fix)
    flowgraph.msg_connect(ours.PositionSubscriber(rig.positions, ["a"]), "fixes", collector, "in")
    flowgraph.start()
    solver.recv()
    for tag in ("ab", "a"):
        fix = Fix(tag=tag, time=1, status="ok", position=(1, 2))
        solver.send_multipart([f"position/{tag}/".encode(), encode(fix)])
    until(lambda: collector.messages)
    assert collector.messages == [fix]
