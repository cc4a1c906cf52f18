"""The blocks that play a recording or a simulated room into a flowgraph."""

import math
import queue
import time
from collections.abc import Generator, Iterator, Sequence
from itertools import product
from os import PathLike
from typing import Literal

import numpy as np
import pmt

from mirrorfix.errors import RecordingError
from mirrorfix_blocks.clock import date_of
from mirrorfix_blocks.gr.block import WORK_DONE, Block, check_channels, station_names
from mirrorfix_blocks.gr.failure import guarded
from mirrorfix_blocks.gr.pdu import burst_to_pdu
from mirrorfix_blocks.gr.timeline import CLOCK_NS, RX_RATE, RX_REAL, RX_TIME, SEGMENT
from mirrorfix_blocks.pulse.tape import packed
from mirrorfix_blocks.receiver import Signal
from mirrorfix_blocks.recordings import mapped, open_recording
from mirrorfix_blocks.stream import Burst, Chunk, Recording, SampleType, transmissions

# The scheduler's thread waits this long for a chunk, and then returns so that it can be stopped.
_PATIENCE_S = 0.1
# A simulated walk that falls this far behind waits for the host, and so leaves no backlog.
_MOST_LATE_S = 0.3


class Player(Block):
    """Reads in a thread of its own, since a pipe or a paced source may keep it waiting."""

    def __init__(
        self,
        source: Recording | Iterator[Burst],
        sample_type: SampleType | None = None,
        channels: int = 1,
    ) -> None:
        sample_type = sample_type or (
            source.sample_type if isinstance(source, Recording) else "fc32"
        )
        self.channels = source.channels if isinstance(source, Recording) else channels
        super().__init__(out_type=sample_type, channels=self.channels)
        self.add_output("bursts")
        self.sample_type = sample_type
        self.rate_hz = source.rate_hz if isinstance(source, Recording) else None
        self._source = source
        self._chunks: queue.Queue[Chunk | None] = queue.Queue(maxsize=1)
        self._rest: Sequence[np.ndarray] = [np.empty(0)]

    def background(self) -> None:
        guarded(self._read)()  # A failure must be heard of before the stream ends.
        items = self._source.chunks if isinstance(self._source, Recording) else self._source
        if isinstance(items, Generator):
            items.close()
        self.put(self._chunks, None)

    def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        if not len(self._rest[0]):
            try:
                chunk = self._chunks.get(timeout=_PATIENCE_S)
            except queue.Empty:
                return 0
            if chunk is None:
                return WORK_DONE
            self._rest = chunk.by_channel(self.channels)
            if chunk.time is not None:
                self._mark_segment(chunk)
        count = min(len(self._rest[0]), *map(len, outputs))
        for rest, out in zip(self._rest, outputs, strict=True):
            if rest.ndim > out.ndim:
                np.multiply(
                    rest[:count], np.float32(2**-15), out=out[:count, None].view(np.float32)
                )
            else:
                mapped.copy(packed(rest[:count]), out[:count])
        self._rest = [rest[count:] for rest in self._rest]
        return count

    def _read(self) -> None:
        if isinstance(self._source, Recording):
            for chunk in self._paced(self._source.chunks):
                if len(chunk.by_channel(self.channels)[0]) and not self.put(self._chunks, chunk):
                    return
            return
        if pmt.is_null(self.message_subscribers(pmt.intern("bursts"))):
            raise RecordingError(
                "the file holds ready-made responses; connect its bursts port to the estimator"
            )
        for together in transmissions(self._source, self.channels):
            if not self.is_wanted():
                return
            self.counts["bursts"] += len(together)
            self.send_together("bursts", [together], burst_to_pdu)

    def _paced(self, chunks: Iterator[Chunk]) -> Iterator[Chunk]:
        return chunks

    def _mark_segment(self, chunk: Chunk) -> None:
        moment, clock_ns = date_of(chunk)
        whole = max(math.floor(moment), 0)
        tags = [
            (RX_TIME, pmt.make_tuple(pmt.from_uint64(whole), pmt.from_double(moment - whole))),
            (RX_RATE, pmt.from_double(self.rate_hz)),
            (CLOCK_NS, pmt.from_double(clock_ns)),
        ]
        if self.sample_type == "fc32" and self._rest[0].dtype.kind == "f":
            tags.append((RX_REAL, pmt.PMT_T))
        for port, (key, value) in product(range(self.channels), tags):
            self.add_item_tag(port, self.nitems_written(port), key, value, SEGMENT)


class RecordingSource(Player):
    """Plays a recording as fast as it is taken, with an `rx_time` tag on each dated segment.

    A file of ready-made responses has no stream, and comes out of the `bursts` port. `fc32` suits
    every file, and the file's own sample type is faster. With `responses`, each segment is one.
    """

    def __init__(
        self,
        path: str | PathLike[str],
        sample_type: SampleType = "fc32",
        rate_hz: float | None = None,
        channel: str | None = None,
        channels: int = 1,
        responses: bool = False,
    ) -> None:
        if not path:
            raise RecordingError("no recording is named; give the path of one")
        check_channels(channels)
        stations = [str(port) for port in range(channels)] if channels > 1 else []
        source = open_recording(path, rate_hz, channel, stations=stations, responses=responses)
        own = source.sample_type if isinstance(source, Recording) else sample_type
        if sample_type not in ("fc32", own):
            raise RecordingError(f"{path}: its samples are {own}; set the type to that, or to fc32")
        super().__init__(source, sample_type, channels)


class SimulatedRoom(Player):
    """What a station hears of tags that walk about a site, in real time and by this host's clock.

    The silence between transmissions is left out, and each has an `rx_time` tag. There is a port
    for each of `stations`. A `furnished` room has furniture that the site file lacks.
    `people` walk about it, a `carried` tag has a body behind it, and a `real_antenna` is uneven.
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
        stations: str | Sequence[str] | None = None,
        furnished: bool = False,
        people: int = 0,
        carried: bool = False,
        real_antenna: bool = False,
        flying: bool = False,
    ) -> None:
        from mirrorfix.site import Site
        from mirrorfix_blocks.simulation import Propagation, Scene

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
            stations=station_names(stations),
            propagation=Propagation(furnished=furnished, real_antenna=real_antenna),
            people=people,
            carried=carried,
            flying=flying,
        )
        super().__init__(scene.recording(), "fc32")

    def _paced(self, chunks: Iterator[Chunk]) -> Iterator[Chunk]:
        started, slip = None, 0.0
        for chunk in chunks:
            # The clocks are read after the first chunk, which waits for numba.
            unix_start, steady_start = started = started or (time.time(), time.monotonic())
            elapsed, clock_ns = date_of(chunk)
            slip = max(slip, time.monotonic() - steady_start - elapsed - _MOST_LATE_S)
            self.closing.wait(steady_start + elapsed + slip - time.monotonic())
            yield Chunk(chunk.samples, unix_start + elapsed + slip, (clock_ns + slip * 1e9) % 1e9)
