"""The blocks that turn one message into the next: burst to delay vector, and vector to fix."""

from collections.abc import Sequence
from itertools import chain
from os import PathLike
from pathlib import Path

import pmt
from msgspec.structs import replace

from mirrorfix.messages import DelayVector
from mirrorfix_blocks.gr.block import Block, station_names
from mirrorfix_blocks.gr.pdu import burst_to_pdu, message_to_pdu, pdu_to_burst, pdu_to_vector
from mirrorfix_blocks.receiver import Signal, make_estimator
from mirrorfix_blocks.stream import Burst


class DelayEstimator(Block):
    """Times the pulses of each burst. `responses` adds the burst itself, for a plot.

    `stations` names the channels of a source that has several.
    """

    def __init__(
        self,
        bandwidth_hz: float | None = None,
        template: str | PathLike[str] | None = None,
        template_rate_hz: float | None = None,
        station: str | None = None,
        tag: str | None = None,
        stations: str | Sequence[str] | None = None,
    ) -> None:
        signal = Signal(
            bandwidth_hz=bandwidth_hz,
            template=None if template is None else Path(template),
            rate_hz=template_rate_hz,
            station=station,
            stations=station_names(stations),
            tag=tag,
        )
        self._estimator = make_estimator(signal)
        super().__init__()
        self.add_gathering_input("bursts", pdu_to_burst, self._on_bursts)
        self.add_output("vectors")
        self.add_output("responses")
        self.counts.update(vectors=0)

    def _on_bursts(self, transmissions: list[Sequence[Burst]]) -> None:
        measured = list(self._estimator.measure_all(transmissions))
        vectors = [[each.vector for each in measurements] for measurements in measured]
        self.counts["vectors"] += sum(map(len, vectors))
        self.send_together("vectors", vectors, message_to_pdu)
        for burst, vector, first in chain(*measured) if self.is_heard("responses") else ():
            parts = burst_to_pdu(burst), message_to_pdu(vector), pmt.from_double(first)
            self.send("responses", pmt.make_tuple(*parts))


class Locator(Block):
    """Solves each burst's vectors in the flowgraph itself, where one radio needs no solver node."""

    def __init__(self, site: str | PathLike[str], track: bool = True) -> None:
        from mirrorfix import Site, Solver, Synchroniser, Tracker

        solver = Solver(Site.load(str(site)))
        solver.warm_up()  # Now, since a flowgraph could not be stopped while numba compiled.
        self._locate = Tracker(solver).update if track else solver.locate
        self._synchroniser = Synchroniser(solver.site)
        super().__init__()
        self.add_gathering_input("vectors", pdu_to_vector, self._on_vectors)
        self.add_output("fixes")

    def _on_vectors(self, transmissions: list[Sequence[DelayVector]]) -> None:
        for burst in map(list, transmissions):
            fix = self._locate(burst, self._synchroniser.timings(burst))
            self.send("fixes", message_to_pdu(replace(fix, seq=self.counts["fixes"])))
            self.counts["fixes"] += 1
