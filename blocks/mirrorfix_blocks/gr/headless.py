"""The flowgraph of `mirrorfix receive`: source -> detector -> estimator -> publisher."""

import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import gr

from mirrorfix_blocks.gr.block import close_blocks, total_counts
from mirrorfix_blocks.gr.detectors import HrpDetector, PulseDetector
from mirrorfix_blocks.gr.failure import run
from mirrorfix_blocks.gr.radio import RadioSource
from mirrorfix_blocks.gr.scanner import RecordingScanner
from mirrorfix_blocks.gr.sockets import DelayPublisher
from mirrorfix_blocks.gr.sources import Player, SimulatedRoom
from mirrorfix_blocks.gr.stages import DelayEstimator
from mirrorfix_blocks.receiver import Signal, vectors
from mirrorfix_blocks.stream import Burst, Chunk, Recording, SampleType
from mirrorfix_radios import Tuning

# A stream's detector waits this long for the GIL, several times a buffer. Python's own 5 ms is a
# whole buffer, but suits a file, which can wait and is slowed by each switch.
_SWITCH_INTERVAL_S = 2e-4


class Receiver:
    """Use it in a `with`: give it one source, then `run` it."""

    def __init__(self, signal: Signal, endpoint: str, keys: Path | None, lossless: bool) -> None:
        self._signal = signal
        # An exception in gr-uhd must end its thread only, for the radio to be opened again.
        self._flowgraph = gr.top_block("mirrorfix receive", catch_exceptions=True)
        self._estimator = DelayEstimator(
            signal.bandwidth_hz, signal.template, signal.rate_hz, signal.station, signal.tag
        )
        node = "receiver" if signal.station is None else f"receiver-{signal.station}"
        self._publisher = DelayPublisher(endpoint, lossless, keys, node)
        self._flowgraph.msg_connect(self._estimator, "vectors", self._publisher, "vectors")

    def __enter__(self) -> "Receiver":
        self._switch_interval = sys.getswitchinterval()
        return self

    def __exit__(self, *_: object) -> None:
        sys.setswitchinterval(self._switch_interval)
        close_blocks()

    def play(self, recording: Recording | Iterator[Burst]) -> None:
        if isinstance(recording, Recording):
            scanner = RecordingScanner(recording, self._signal)
            self._flowgraph.msg_connect(scanner, "bursts", self._estimator, "bursts")
            return
        source = Player(recording)
        self._detect(source.sample_type, source.rate_hz)
        self._flowgraph.connect(source, self._detector)
        self._flowgraph.msg_connect(source, "bursts", self._estimator, "bursts")

    def simulate(self, site: Path, **scene: Any) -> None:
        signal = self._signal
        source = SimulatedRoom(
            site,
            signal.kind,
            signal.station,
            signal.bandwidth_hz,
            signal.rate_hz,
            signal.codes,
            **scene,
        )
        self._detect(source.sample_type, source.rate_hz)
        self._flowgraph.connect(source, self._detector)

    def listen(self, tuning: Tuning) -> None:
        self._detect("sc16", tuning.rate_hz)
        _rehearse(self._signal, tuning.rate_hz)
        self._flowgraph.connect(RadioSource(self._flowgraph, tuning), self._detector)

    def run(self) -> bool:
        """Whether it ran to the end of its source, rather than being interrupted."""
        return run(self._flowgraph)

    def counts(self) -> Counter[str]:
        counts = total_counts()
        counts["published"] = self._publisher.publisher.published
        return counts

    def _detect(self, sample_type: SampleType, rate_hz: float | None) -> None:
        sys.setswitchinterval(_SWITCH_INTERVAL_S)
        self._detector = (
            HrpDetector(sample_type, rate_hz, self._signal.codes)
            if self._signal.kind == "hrp"
            else PulseDetector(sample_type, rate_hz)
        )
        self._flowgraph.msg_connect(self._detector, "bursts", self._estimator, "bursts")


def _rehearse(signal: Signal, rate_hz: float) -> None:
    """Load the kernels on a made-up burst. A radio would overflow while they loaded."""
    sent = np.hanning(7)
    if signal.kind == "hrp":
        from mirrorfix_blocks.hrp import Packet, blink_frame, waveform

        sent = waveform(Packet(blink_frame(1, 0), code=(*signal.codes, 9)[0]).chips(), rate_hz).real
    samples = np.random.default_rng(0).normal(0, 30, (len(sent) + (1 << 18), 2))
    samples[1 << 17 :][: len(sent), 0] += 3000 * sent
    chunks = iter([Chunk(samples.astype(np.int16), 0.0)])
    list(vectors(Recording("sc16", rate_hz, chunks), signal))
