"""The block that finds a recording's bursts where its samples lie, with no copy into a stream."""

import queue
from collections import deque
from collections.abc import Generator
from dataclasses import replace
from itertools import chain
from typing import Any

import pmt

from mirrorfix_blocks.gr.block import QUEUE_LENGTH, Block
from mirrorfix_blocks.gr.failure import guarded
from mirrorfix_blocks.gr.pdu import burst_to_pdu
from mirrorfix_blocks.prefetch import page_in
from mirrorfix_blocks.receiver import Signal, make_detector
from mirrorfix_blocks.stream import Burst, Chunk, Recording, transmissions

# The reading thread keeps this many chunks ready.
_CHUNKS_AHEAD = 2
# Passing on many bursts at once wakes the later blocks less often, and keeps their code in the
# cache. So while the next chunk is ready, bursts wait for others, during at most this many chunks.
_CHUNKS_HELD = 8


class RecordingScanner(Block):
    """A recording source and a detector in one. Filling a stream's buffer costs more than gating.

    Its own thread reads ahead. The detector runs in the scheduler's, on a message for each chunk.
    """

    def __init__(self, recording: Recording, signal: Signal) -> None:
        self._channels = channels = recording.channels
        self._detector = make_detector(signal, recording.sample_type, recording.rate_hz, channels)
        super().__init__()
        self.add_input("ready", self._on_ready)
        self.add_output("bursts")
        self.counts.update(samples=0, bursts=0, overflows=0, samples_lost=0)
        self._source = recording.chunks
        self._chunks: queue.Queue[Chunk | None] = queue.Queue(_CHUNKS_AHEAD)
        self._is_over = False
        self._found: list[list[Burst]] = []  # in each chunk since the last were sent

    def background(self) -> None:
        guarded(self._read)()  # A failure must be heard of before the block ends.
        if isinstance(self._source, Generator):
            self._source.close()
        self._hand_over(None)

    def _read(self) -> None:
        # Holding a chunk until the detector is past it leaves the unmapping to this thread too.
        held: deque[Chunk] = deque(maxlen=_CHUNKS_AHEAD + 1)
        for chunk in self._source:
            if not self._hand_over(chunk):
                return
            held.append(chunk)
            # Only the chunk that is next in line is given memory. All channels share its frames.
            page_in(held[-min(_CHUNKS_AHEAD, len(held))].by_channel(self._channels)[0])

    def _hand_over(self, chunk: Chunk | None) -> bool:
        if is_taken := self.put(self._chunks, chunk):
            self._post(pmt.intern("ready"), pmt.PMT_T)
        return is_taken

    def _on_ready(self, _: Any) -> None:
        if not (self._is_over or guarded(self._detect, False)(self._chunks.get_nowait())):
            self._is_over = True
            self.end()

    def _detect(self, chunk: Chunk | None) -> bool:
        """Whether more is to come."""
        if chunk is not None and not self._chunks.empty():
            chunk = replace(chunk, has_next=True)
        bursts = self._detector.flush() if chunk is None else self._detector.feed(chunk)
        count = 0 if chunk is None else len(chunk.by_channel(self._channels)[0])
        self.counts.update(samples=count, bursts=len(bursts))
        if hasattr(self._detector, "collisions"):
            self.counts["collisions"] = self._detector.collisions
        self._found.append(bursts)
        is_due = len(self._found) >= _CHUNKS_HELD or sum(map(len, self._found)) >= QUEUE_LENGTH
        if is_due or chunk is None or not chunk.has_next:
            self.send_together("bursts", transmissions(chain(*self._found)), burst_to_pdu)
            self._found.clear()
        return chunk is not None
