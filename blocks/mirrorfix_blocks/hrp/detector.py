"""The HRP receiver: from a stream of samples to a burst for each packet."""

from collections.abc import Sequence

import numpy as np

from mirrorfix.errors import RecordingError
from mirrorfix_blocks.clock import SampleClock
from mirrorfix_blocks.hrp.acquisition import Lock, acquire
from mirrorfix_blocks.hrp.backlog import Backlog
from mirrorfix_blocks.hrp.folding import Family, make_family
from mirrorfix_blocks.hrp.gate import LOOK_SCORE, LOOK_SYMBOLS, make_gate, scan
from mirrorfix_blocks.hrp.measurement import Detection
from mirrorfix_blocks.hrp.preamble import LOOK_BACK_SYMBOLS, follow
from mirrorfix_blocks.hrp.response import Sync, cut_response, fold_sync, template
from mirrorfix_blocks.hrp.samples import BLOCK, NO_TONES, Reader, StarvedError, stacked_tones
from mirrorfix_blocks.hrp.standard import CODES, preamble_code
from mirrorfix_blocks.hrp.tapes import Tapes
from mirrorfix_blocks.stream import Burst, Chunk, SampleType

# A slower rate leaves too little of a packet's 500 MHz, and a faster one is a mistake of units.
MIN_RATE_HZ, MAX_RATE_HZ = 200e6, 1e12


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
        # The last packet's code and length are tried first, since a site's tags are set up alike.
        self._last_code = self._last_symbols = 0
        self._codes = set(codes or CODES)
        lengths = sorted({len(preamble_code(number).symbol) for number in self._codes})
        self._families = [make_family(chips, rate_hz) for chips in lengths]
        self._templates = {family.chips: template(family) for family in self._families}
        self._gate = make_gate([family.period for family in self._families])
        self._look_back = int((LOOK_BACK_SYMBOLS + 2) * self._families[-1].period) + BLOCK
        self._tones = [NO_TONES] * channels
        self._restart(SampleClock(rate_hz))

    @property
    def collisions(self) -> int:
        return self._backlog.collisions

    def feed(self, chunk: Chunk) -> list[Burst]:
        """Take the next samples, which are valid only during the call; give the finished bursts."""
        if chunk.time is not None:
            self._end_segment()
            self._clock = self._clock.set_by(chunk)
        rows = chunk.by_channel(len(self._tones))
        if len(rows[0]):
            self._tapes.borrow(rows)
            self._work()
        bursts = self._backlog.collect(wait=not chunk.has_next)
        if len(rows[0]):
            origin = self._backlog.first_origin(self._tapes)
            needed = (self._next_look if origin is None else origin) - self._look_back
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
        self._tapes = Tapes(len(self._tones))
        self._clock = clock  # of the tapes' sample 0
        self._next_look: int = 0
        self._awaited = 0  # nothing can be done until the tapes reach this sample
        self._spent: dict[int, int] = {}  # for each code, the end of its last preamble

    def _work(self) -> None:
        while (self._tapes.ended or self._tapes.end >= self._awaited) and (leads := self._scan()):
            try:
                self._examine(leads)
            except StarvedError as starved:
                self._awaited = starved.until
                break

    def _scan(self) -> list[tuple[int, Family]]:
        """Move on to a look that opens the gate. Gives on which channels, for what, best first."""
        gate, newest, end = self._gate, self._tapes.newest_start, self._tapes.end
        while self._next_look + gate.stride <= end:
            # Only the looks that straddle two chunks are copied.
            stop = min(newest + gate.stride, end) if self._next_look < newest else end
            looks = first = (stop - self._next_look) // gate.stride
            opened, channel = [], 0
            for raw, count in self._tapes.frames(self._next_look, stop):
                tried, scores = min(first + 1, looks), np.zeros((count, len(gate.lags)))
                tones = stacked_tones(self._tones[channel : channel + count])
                if (look := scan(raw, tried, gate, tones, scores)) < tried:
                    first = look
                    for row, own in enumerate(scores.tolist(), channel):
                        opened += [(look, -score, row, i) for i, score in enumerate(own)]
                channel += count
            self._next_look += first * gate.stride
            if opened:
                return [
                    (channel, self._families[i])
                    for look, score, channel, i in sorted(opened)
                    if look == first and -score > LOOK_SCORE
                ]
        return []

    def _reader(self, channel: int, family: Family) -> tuple[Reader, np.ndarray]:
        """A reader that takes out the tones of the next look, and that look."""
        earliest = -min(self._next_look, self._look_back)
        reader = Reader(self._tapes, channel, self._next_look, earliest, NO_TONES)
        return reader.without_tones(family, self._gate.stride)

    def _examine(self, leads: list[tuple[int, Family]]) -> None:
        """Start on the packet at the next look, if there is one. Starving changes no state."""
        origin, onward, readers = self._next_look, self._gate.stride, {}
        for channel, family in leads:
            if channel not in readers:
                readers[channel] = self._reader(channel, family)
            reader, look = readers[channel]
            lock = acquire(look[: int(LOOK_SYMBOLS * family.period)], family, self._last_code)
            if lock is None:
                continue
            if (spent := self._spent.get(lock.code, 0) - origin) > 0:
                onward = min(onward, spent)
                continue
            tuned = reader._replace(cfo=lock.cfo, earliest=max(reader.earliest, spent))
            preamble = follow(tuned, family, lock, self._last_symbols)
            sync = preamble and Sync(family, lock.code_lines, preamble, self._gate.stride)
            if preamble and sync and _is_packet(tuned, sync, lock):
                for other, tones in enumerate(self._tones):  # The gate forgets those that ended.
                    if len(tones) and other not in readers:
                        readers[other] = self._reader(other, family)
                # Another code's preamble is followed too, as the quickest way past it.
                if lock.code in self._codes:
                    pulse = self._templates[family.chips]
                    self._backlog.add(Detection(tuned, lock.code, sync, self._clock, pulse))
                self._last_code, self._last_symbols = lock.code, preamble.symbols
                self._spent[lock.code] = origin + int(preamble.clock.at(preamble.symbols))
                onward = max(onward, int(preamble.clock.at(preamble.overpowered)))
                break
        for channel, (reader, _) in readers.items():
            self._tones[channel] = reader.tones
        self._next_look += onward


def _is_packet(reader: Reader, sync: Sync, lock: Lock) -> bool:
    """Where the look left a doubt, a path must stand clear in the whole of SYNC."""
    preamble = sync.preamble
    if lock.is_clear and 2 * np.count_nonzero(preamble.usable) > preamble.sync_symbols + 2:
        return True
    folded = fold_sync(reader, range(reader.channel, reader.channel + 1), sync)
    return folded is not None and cut_response(folded, 0, sync.family, 0) is not None
