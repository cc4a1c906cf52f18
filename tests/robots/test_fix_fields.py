"""The block between our fixes and GNU Radio's stock sinks."""

import os
import subprocess
import sys

import pmt
import pytest
from gnuradio import blocks

from mirrorfix import Fix
from mirrorfix_app.host.gnuradio_setup import tool_command, tool_environment
from mirrorfix_app.resources import FLOWGRAPHS
from mirrorfix_blocks.gr import FixFields
from mirrorfix_blocks.gr.block import Block
from mirrorfix_blocks.gr.pdu import message_to_pdu
from tests.flowgraphs.conftest import flowgraph  # noqa: F401
from tests.flowgraphs.support import until

SURE = {"status": "ok", "covariance": ((0.04, 0), (0, 0.09)), "velocity": (1, 0), "heading": 0.5}
FIXES = [
    Fix(tag="a", time=0, status="no_fix"),
    Fix(tag="a", time=1, status="ambiguous", position=(9, 9)),
    Fix(tag="b", time=2, position=(8, 8), **SURE),
    *(Fix(tag="a", seq=n, time=3.5, position=(n, -n), probability=1, **SURE) for n in range(100)),
]


class Fixes(Block):
    def __init__(self):
        super().__init__()
        self.add_output("fixes")

    def background(self):
        for fix in FIXES:
            self.send("fixes", message_to_pdu(fix))
        self.end()


def test_the_streams_hold_one_tags_ok_places_and_end_with_the_fixes(flowgraph):  # noqa: F811
    fields, sinks = FixFields("a"), [blocks.vector_sink_f(), blocks.vector_sink_f()]
    flowgraph.msg_connect(Fixes(), "fixes", fields, "fixes")
    for port, sink in enumerate(sinks):
        flowgraph.connect((fields, port), sink)
    flowgraph.run()
    assert [list(sink.data()) for sink in sinks] == [list(range(100)), list(range(0, -100, -1))]


def test_every_fix_becomes_a_pdu_with_named_fields(flowgraph):  # noqa: F811
    fields, kept = FixFields(streams=False), blocks.message_debug()
    flowgraph.msg_connect(Fixes(), "fixes", fields, "fixes")
    flowgraph.msg_connect(fields, "pdus", kept, "store")
    flowgraph.start()
    until(lambda: kept.num_messages() >= 5)
    assert all(pmt.is_pdu(kept.get_message(n)) for n in range(5))
    (none, nowhere), (named, place) = (pmt.to_python(kept.get_message(n)) for n in (0, 4))
    assert (none["status"], "x" in none, len(nowhere)) == ("no_fix", False, 0)
    assert (bytes(named.pop("tag")), named.pop("status"), list(place)) == (b"a", "ok", [1, -1])
    numbers = {"seq": 1, "time": 3.5, "x": 1, "y": -1, "vx": 1, "vy": 0, "heading": 0.5}
    assert named == pytest.approx(numbers | {"sigma_x": 0.2, "sigma_y": 0.3, "probability": 1})


def test_the_flowgraph_shows_a_solvers_fixes_in_stock_blocks(start, feed, tmp_path):
    command = [*tool_command("grcc"), "-o", tmp_path, FLOWGRAPHS / "positions.grc"]
    subprocess.run(command, env=tool_environment(), check=True, capture_output=True)
    env = os.environ | {"QT_QPA_PLATFORM": "offscreen", "XDG_CONFIG_HOME": str(tmp_path)}
    program = start(sys.executable, tmp_path / "positions.py", "--endpoint", feed.endpoint, env=env)
    program.until(
        lambda: feed.fix(position=(3.25, 2)) and any("x . 3.25" in s for s in program.lines)
    )
