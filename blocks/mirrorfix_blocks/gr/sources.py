"""The blocks that play a recording or a simulated room into a flowgraph."""

import math
import queue
import time
from collections.abc import Generator, Iterator, Sequence
from os import PathLike
from typing import Literal

import numpy as np
import pmt

from mirrorfix.errors import RecordingError
from mirrorfix_blocks.gr.block import WORK_DONE, Block
from mirrorfix_blocks.gr.failure import guarded
from mirrorfix_blocks.gr.pdu import burst_to_pdu
from mirrorfix_blocks.receiver import Signal
from mirrorfix_blocks.recordings import mapped, open_recording
from mirrorfix_blocks.stream import Burst, Chunk, Recording, SampleType

# gr-uhd's stream tags.
RX_TIME = pmt.intern("rx_time")
RX_RATE = pmt.intern("rx_rate")
# On a complex stream whose imaginary part is only padding.
RX_REAL = pmt.intern("rx_real")
# The source of an `rx_time` that starts a segment on purpose, so that the gap is no loss.
SEGMENT = pmt.intern("segment")

_PATIENCE_S = 0.1


class Player(Block):
    """Reads in a thread of its own, since a pipe or a paced source may keep it waiting."""

    def __init__(
        self, source: Recording | Iterator[Burst], sample_type: SampleType | None = None
    ) -> None:
        sample_type = sample_type or (
            source.sample_type if isinstance(source, Recording) else "fc32"
        )
        super().__init__(out_type=sample_type)
        self.add_output("bursts")
        self.sample_type = sample_type
        self.rate_hz = source.rate_hz if isinstance(source, Recording) else None
        self._source = source
        self._chunks: queue.Queue[Chunk | None] = queue.Queue(maxsize=1)
        self._rest = np.empty(0)

    def background(self) -> None:
        guarded(self._read)()  # A failure must be heard of before the stream ends.
        items = self._source.chunks if isinstance(self._source, Recording) else self._source
        if isinstance(items, Generator):
            items.close()
        self.put(self._chunks, None)

    def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        if not len(self._rest):
            try:
                chunk = self._chunks.get(timeout=_PATIENCE_S)
            except queue.Empty:
                return 0
            if chunk is None:
                return WORK_DONE
            self._rest = chunk.samples
            if chunk.time is not None:
                self._mark_segment(chunk.time)
        count = min(len(self._rest), len(outputs[0]))
        samples, self._rest = self._rest[:count], self._rest[count:]
        if samples.ndim > outputs[0].ndim:
            np.multiply(samples, np.float32(2**-15), out=outputs[0][:count, None].view(np.float32))
        else:
            mapped.copy(samples, outputs[0][:count])
        return count

    def _read(self) -> None:
        if isinstance(self._source, Recording):
            for chunk in self._paced(self._source.chunks):
                if len(chunk.samples) and not self.put(self._chunks, chunk):
                    return
            return
        if pmt.is_null(self.message_subscribers(pmt.intern("bursts"))):
            raise RecordingError(
                "the file holds ready-made responses; connect its bursts port to the estimator"
            )
        for burst in self._source:
            if not self.is_wanted():
                return
            self.counts["bursts"] += 1
            self.send("bursts", burst_to_pdu(burst))

    def _paced(self, chunks: Iterator[Chunk]) -> Iterator[Chunk]:
        return chunks

    def _mark_segment(self, moment: float) -> None:
        whole = max(math.floor(moment), 0)
        tags = [
            (RX_TIME, pmt.make_tuple(pmt.from_uint64(whole), pmt.from_double(moment - whole))),
            (RX_RATE, pmt.from_double(self.rate_hz)),
        ]
        if self.sample_type == "fc32" and self._rest.dtype.kind == "f":
            tags.append((RX_REAL, pmt.PMT_T))
        for key, value in tags:
            self.add_item_tag(0, self.nitems_written(0), key, value, SEGMENT)


class RecordingSource(Player):
    """Plays a recording as fast as it is taken, with an `rx_time` tag on each dated segment.

    A file of ready-made responses has no stream, and comes out of the `bursts` port. `fc32` suits
    every file, and the file's own sample type is faster.
    """

    def __init__(
        self,
        path: str | PathLike[str],
        sample_type: SampleType = "fc32",
        rate_hz: float | None = None,
        channel: str | None = None,
    ) -> None:
        if not path:
            raise RecordingError("no recording is named; give the path of one")
        source = open_recording(path, rate_hz, channel)
        own = source.sample_type if isinstance(source, Recording) else sample_type
        if sample_type not in ("fc32", own):
            raise RecordingError(f"{path}: its samples are {own}; set the type to that, or to fc32")
        super().__init__(source, sample_type)


class SimulatedRoom(Player):
    """What a station hears of tags that walk about a site, in real time and by this host's clock.

    The silence between transmissions is left out, and each has an `rx_time` tag.
    """

    def __init__(
        self,
        site: str | PathLike[str],
        signal: Literal["pulse", "hrp"] = "pulse",
        station: str | None = None,
        bandwidth_hz: float | None = None,
        rate_hz: float | None = None,
        codes: Sequence[int] = (),
        tags: int = 1,
        interval_s: float = 0.1,
        bursts: int | None = None,
        seed: int = 0,
    ) -> None:
        from mirrorfix.site import Site
        from mirrorfix_blocks.simulation import Scene

        Signal(kind=signal, bandwidth_hz=bandwidth_hz, rate_hz=rate_hz, codes=tuple(codes))
        scene = Scene(
            Site.load(str(site)),
            kind=signal,
            station=station,
            bandwidth_hz=bandwidth_hz,
            rate_hz=rate_hz,
            codes=tuple(codes),
            tags=tags,
            interval_s=interval_s,
            bursts=bursts,
            seed=seed,
        )
        super().__init__(scene.recording(), "fc32")

    def _paced(self, chunks: Iterator[Chunk]) -> Iterator[Chunk]:
        started = None
        for chunk in chunks:
            # The clocks are read after the first chunk, which waits for numba.
            unix_start, steady_start = started = started or (time.time(), time.monotonic())
            elapsed = chunk.time or 0.0
            self.closing.wait(steady_start + elapsed - time.monotonic())
            yield Chunk(chunk.samples, unix_start + elapsed)
