"""The HRP receiver: from a stream of samples to a burst for each packet."""

from collections.abc import Sequence

import numpy as np

from mirrorfix.errors import RecordingError
from mirrorfix_blocks.clock import SampleClock
from mirrorfix_blocks.hrp.backlog import Backlog
from mirrorfix_blocks.hrp.folding import make_family
from mirrorfix_blocks.hrp.gate import Tones, make_gate
from mirrorfix_blocks.hrp.measurement import Job
from mirrorfix_blocks.hrp.preamble import LOOK_BACK_SYMBOLS
from mirrorfix_blocks.hrp.response import template
from mirrorfix_blocks.hrp.samples import BLOCK, MAX_TONES
from mirrorfix_blocks.hrp.search import Search, next_preamble
from mirrorfix_blocks.hrp.standard import CODES, preamble_code
from mirrorfix_blocks.hrp.tapes import Tapes
from mirrorfix_blocks.stream import Burst, Chunk, SampleType

# A slower rate leaves too little of a packet's 500 MHz, and a faster one is a mistake of units.
MIN_RATE_HZ, MAX_RATE_HZ = 200e6, 1e12
# The standard's symbols have this many lengths.
_FAMILIES = 3


class HrpDetector:
    """Finds IEEE 802.15.4 HRP packets with any of `codes`, or with any code if none is given.

    A burst holds the packet's channel response at 998.4 MS/s, whatever `rate_hz` is. Its tag is the
    frame's source address, or `code<N>` if there is none to read. `collisions` counts the packets
    that were dropped because their response held another tag's paths. Of several `channels`,
    each that hears a packet gives a burst.

    Preambles are found in the caller's thread, and their packets are measured on all the cores.
    """

    _clock: SampleClock
    _tapes: Tapes

    def __init__(
        self, sample_type: SampleType, rate_hz: float, codes: Sequence[int] = (), channels: int = 1
    ) -> None:
        if sample_type == "f32":
            raise RecordingError(
                "HRP packets are read from complex baseband samples, and these are real; "
                "mix them down from the channel's centre first, or use --signal pulse"
            )
        if not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
            raise RecordingError(
                f"HRP packets are 500 MHz wide, and cannot be read at {rate_hz / 1e6:g} MS/s; "
                f"sample at {MIN_RATE_HZ / 1e6:g} MS/s to {MAX_RATE_HZ / 1e9:g} GS/s, "
                "or correct --rate"
            )
        self._backlog = Backlog()
        self._codes = set(codes or CODES)
        lengths = sorted({len(preamble_code(number).symbol) for number in self._codes})
        families = [make_family(chips, rate_hz) for chips in lengths]
        self._templates = list(map(template, families))
        gate = make_gate([family.period for family in families])
        waves = np.empty((channels, MAX_TONES, max(gate.stride, BLOCK)), np.complex64)
        self._search = Search(
            gate,
            # A tuple of another length would be compiled anew, so the last one fills it up.
            tuple(families + families[-1:] * (_FAMILIES - len(families))),
            look_back=int((LOOK_BACK_SYMBOLS + 2) * families[-1].period) + BLOCK,
            tones=Tones(waves, np.zeros(channels, np.int64)),
            spent=np.zeros(CODES.stop, np.int64),
            last=np.zeros(2, np.int64),
        )
        self._channels = channels
        self._restart(SampleClock(rate_hz))

    @property
    def collisions(self) -> int:
        return self._backlog.collisions

    def feed(self, chunk: Chunk) -> list[Burst]:
        """Take the next samples, which are valid only during the call; give the finished bursts."""
        if chunk.time is not None:
            self._end_segment()
            self._clock = self._clock.set_by(chunk)
        rows = chunk.by_channel(self._channels)
        if len(rows[0]):
            self._tapes.borrow(rows)
            self._work()
        bursts = self._backlog.collect(wait=not chunk.has_next)
        if len(rows[0]):
            origin = self._backlog.first_origin(self._tapes)
            needed = (self._next_look if origin is None else origin) - self._search.look_back
            self._tapes.keep_from(needed, chunk.has_next)
        return bursts

    def flush(self) -> list[Burst]:
        """Give the bursts in progress, at the end of the stream."""
        self._end_segment()
        return self._backlog.collect(wait=True)

    def _end_segment(self) -> None:
        self._tapes.ended = True
        self._work()
        self._restart(self._clock.at(self._tapes.end))

    def _restart(self, clock: SampleClock) -> None:
        self._tapes = Tapes(self._channels)
        self._clock = clock  # of the tapes' sample 0
        self._next_look: int = 0
        self._awaited = 0  # nothing can be done until the tapes reach this sample
        self._search.spent[:] = 0

    def _work(self) -> None:
        tapes, search = self._tapes, self._search
        while (tapes.ended or tapes.end >= self._awaited) and (
            self._next_look + search.gate.stride <= tapes.end
        ):
            snapshot = tapes.snapshot()
            self._next_look, found = next_preamble(snapshot.stream, self._next_look, search)
            self._awaited = snapshot.stream.awaited.item()
            # Another code's preamble is followed too, as the quickest way past it.
            if found and found.code in self._codes:
                family, pulse = search.families[found.family], self._templates[found.family]
                self._backlog.add(Job(found, family, pulse, self._clock), tapes)
