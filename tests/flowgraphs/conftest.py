import pytest
import zmq
from gnuradio import gr

from mirrorfix_blocks.gr.block import close_blocks
from mirrorfix_blocks.recordings import SigmfWriter
from mirrorfix_blocks.stream import Chunk
from tests.flowgraphs.support import RATE_HZ, stream
from tests.node.conftest import rig  # noqa: F401


@pytest.fixture
def flowgraph():
    top = gr.top_block()
    yield top
    top.stop()
    top.wait()
    close_blocks()


@pytest.fixture
def inbox(rig):  # noqa: F811
    """A plain ZeroMQ subscriber in the solver's place."""
    socket = rig.socket(zmq.SUB, rcvtimeo=240_000)
    socket.subscribe(b"delays/")
    socket.bind(rig.delays)
    return socket


@pytest.fixture
def recording(tmp_path):
    """Three dated segments of a burst each. The last burst is still open at the end of the file."""
    with SigmfWriter(tmp_path / "three", "sc16", RATE_HZ) as writer:
        for second, start in enumerate((5000, 9000, 19_900)):
            writer.write(Chunk(stream(20_000, [start], seed=second), 1.7e9 + second))
    return writer.meta_path
