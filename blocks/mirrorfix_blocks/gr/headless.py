"""The flowgraph of `mirrorfix receive`: source -> detector -> estimator -> publisher."""

import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import gr

from mirrorfix.errors import MirrorfixError
from mirrorfix_blocks.gr.block import close_blocks, total_counts
from mirrorfix_blocks.gr.detectors import HrpDetector, PulseDetector
from mirrorfix_blocks.gr.failure import run
from mirrorfix_blocks.gr.radio import RadioSource
from mirrorfix_blocks.gr.scanner import RecordingScanner
from mirrorfix_blocks.gr.sockets import DelayPublisher
from mirrorfix_blocks.gr.sources import Player, SimulatedRoom
from mirrorfix_blocks.gr.stages import DelayEstimator
from mirrorfix_blocks.receiver import Signal, bursts, check_stations, vectors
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
            signal.bandwidth_hz,
            signal.template,
            signal.rate_hz,
            signal.station,
            signal.tag,
            signal.stations,
        )
        station = (*signal.stations, signal.station)[0]
        node = "receiver" if station is None else f"receiver-{station}"
        self._publisher = DelayPublisher(endpoint, lossless, keys, node)
        self._flowgraph.msg_connect(self._estimator, "vectors", self._publisher, "vectors")

    def __enter__(self) -> "Receiver":
        self._switch_interval = sys.getswitchinterval()
        return self

    def __exit__(self, *_: object) -> None:
        sys.setswitchinterval(self._switch_interval)
        close_blocks()

    def play(self, recording: Recording | Iterator[Burst]) -> None:
        signal = self._signal
        if isinstance(recording, Recording) and signal.kind != "response":
            check_stations(signal, recording.channels)
            scanner = RecordingScanner(recording, signal)
            self._flowgraph.msg_connect(scanner, "bursts", self._estimator, "bursts")
            return
        source = Player(bursts(recording, signal), channels=max(len(signal.stations), 1))
        # Its stream stays empty, but must lead somewhere.
        self._detect(source, source.sample_type, source.rate_hz, source.channels)
        self._flowgraph.msg_connect(source, "bursts", self._estimator, "bursts")

    def simulate(self, site: Path, **scene: Any) -> None:
        signal = self._signal
        if signal.kind == "response":
            raise MirrorfixError("--signal response goes with --file; here give pulse or hrp")
        source = SimulatedRoom(
            site,
            signal.kind,
            signal.station,
            signal.bandwidth_hz,
            signal.rate_hz,
            signal.codes,
            stations=signal.stations,
            **scene,
        )
        assert source.rate_hz is not None
        _warm_up(signal, source.rate_hz, source.channels, "fc32")
        self._detect(source, source.sample_type, source.rate_hz, source.channels)

    def listen(self, tuning: Tuning) -> None:
        _warm_up(self._signal, tuning.rate_hz, tuning.channels)
        self._detect(RadioSource(self._flowgraph, tuning), "sc16", tuning.rate_hz, tuning.channels)

    def run(self) -> bool:
        """Whether it ran to the end of its source, rather than being interrupted."""
        return run(self._flowgraph)

    def counts(self) -> Counter[str]:
        counts = total_counts()
        counts["published"] = self._publisher.publisher.published
        return counts

    def _detect(
        self, source: Any, sample_type: SampleType, rate_hz: float | None, channels: int
    ) -> None:
        self.detect([(source, port) for port in range(channels)], sample_type, rate_hz)

    def detect(
        self, ports: Sequence[tuple[Any, int]], sample_type: SampleType, rate_hz: float | None
    ) -> None:
        """Take the stream from any blocks: a block and its port for each channel."""
        sys.setswitchinterval(_SWITCH_INTERVAL_S)
        channels = len(ports)
        self._detector = (
            HrpDetector(sample_type, rate_hz, self._signal.codes, channels)
            if self._signal.kind == "hrp"
            else PulseDetector(sample_type, rate_hz, channels=channels)
        )
        for channel, port in enumerate(ports):
            self._flowgraph.connect(port, (self._detector, channel))
        self._sources = ports
        self._flowgraph.msg_connect(self._detector, "bursts", self._estimator, "bursts")


def _warm_up(signal: Signal, rate_hz: float, channels: int, kind: SampleType = "sc16") -> None:
    """Load the kernels on a made-up burst. A live source would run on while they loaded."""
    sent = np.hanning(7)
    if signal.kind == "hrp":
        from mirrorfix_blocks.hrp import Packet, blink_frame, waveform

        sent = waveform(Packet(blink_frame(1, 0), code=(*signal.codes, 9)[0]).chips(), rate_hz).real
    samples = np.random.default_rng(0).normal(0, 30, (len(sent) + (1 << 18), 2))
    samples[1 << 17 :][: len(sent), 0] += 3000 * sent
    rows: np.ndarray = np.array([samples] * channels if channels > 1 else samples, np.int16)
    if kind == "fc32":
        rows = (rows * np.float32(2**-15)).view(np.complex64)[..., 0]
    list(vectors(Recording(kind, rate_hz, iter([Chunk(rows, 0.0)]), channels=channels), signal))
