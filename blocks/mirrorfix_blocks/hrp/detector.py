"""The HRP receiver: from a stream of samples to a burst for each packet."""

from collections.abc import Sequence

import numpy as np

from mirrorfix.errors import RecordingError
from mirrorfix_blocks.clock import SampleClock
from mirrorfix_blocks.hrp import frames
from mirrorfix_blocks.hrp.acquisition import Lock, acquire
from mirrorfix_blocks.hrp.channels import Reception
from mirrorfix_blocks.hrp.folding import RESPONSE_RATE_HZ, Family, make_family
from mirrorfix_blocks.hrp.gate import LOOK_SCORE, LOOK_SYMBOLS, make_gate, scan
from mirrorfix_blocks.hrp.payload import decode
from mirrorfix_blocks.hrp.preamble import LOOK_BACK_SYMBOLS, Preamble, follow
from mirrorfix_blocks.hrp.response import LEAD_CHIPS, Response, fold_response, template
from mirrorfix_blocks.hrp.samples import BLOCK, NO_TONES, Reader, StarvedError, find_tones
from mirrorfix_blocks.hrp.standard import CODES, preamble_code
from mirrorfix_blocks.hrp.tapes import Tapes
from mirrorfix_blocks.hrp.witness import frame_signature, preamble_signature
from mirrorfix_blocks.stream import Burst, Chunk, SampleType

MIN_RATE_HZ, MAX_RATE_HZ = 200e6, 1e12


class HrpDetector:
    """Finds IEEE 802.15.4 HRP packets with any of `codes`, or with any code if none is given.

    A burst holds the packet's channel response at 998.4 MS/s, whatever `rate_hz` is. Its tag is the
    frame's source address, or `code<N>` if there is none to read. `collisions` counts the packets
    that were dropped because their response held another tag's paths. Of several `channels`,
    each that hears a packet gives a burst.
    """

    _clock: SampleClock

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
        self.collisions = 0
        self._codes = set(codes or CODES)
        lengths = sorted({len(preamble_code(number).symbol) for number in self._codes})
        self._families = [make_family(chips, rate_hz) for chips in lengths]
        self._templates = {family.chips: template(family) for family in self._families}
        self._gate = make_gate([family.period for family in self._families])
        self._look_back = int((LOOK_BACK_SYMBOLS + 2) * self._families[-1].period) + BLOCK
        self._tones = [NO_TONES] * channels
        self._restart(SampleClock(rate_hz))

    def feed(self, chunk: Chunk) -> list[Burst]:
        """Take the next samples, which are valid only during the call; give the finished bursts."""
        bursts = []
        if chunk.time is not None:
            bursts = self.flush()
            self._clock = self._clock.set_by(chunk)
        rows = chunk.by_channel(len(self._tones))
        if len(rows[0]):
            self._tapes.borrow(rows)
            bursts += self._work(ended=False)
            self._tapes.keep_from(self._next_look - self._look_back)
        return bursts

    def flush(self) -> list[Burst]:
        """Give the bursts in progress, at the end of the stream."""
        bursts = self._work(ended=True)
        self._restart(self._clock.at(self._tapes.end))
        return bursts

    def _restart(self, clock: SampleClock) -> None:
        self._tapes = Tapes(len(self._tones))
        self._clock = clock  # of the tapes' sample 0
        self._next_look: int = 0
        self._awaited = 0  # nothing can be done until the tapes reach this sample
        self._spent: dict[int, int] = {}  # for each code, the end of its last preamble

    def _work(self, ended: bool) -> list[Burst]:
        bursts: list[Burst] = []
        while (ended or self._tapes.end >= self._awaited) and (leads := self._scan()):
            try:
                bursts += self._examine(leads, ended)
            except StarvedError as starved:
                self._awaited = starved.until
                break
        return bursts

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
                tones = _stacked(self._tones[channel : channel + count])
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

    def _reader(self, channel: int, family: Family, ended: bool) -> tuple[Reader, np.ndarray]:
        """A reader that takes out the tones of the next look, and that look."""
        origin, reach = self._next_look, self._gate.stride
        earliest = -min(origin, self._look_back)
        reader = Reader(self._tapes, channel, ended, origin, earliest, NO_TONES)
        look = reader.read(0, reach)
        if len(tones := find_tones(look, family.period, 1 / family.samples_per_chip)):
            reader = reader._replace(tones=tones)
            look = reader.read(0, reach)
        return reader, look

    def _examine(self, leads: list[tuple[int, Family]], ended: bool) -> list[Burst]:
        """Receive the packet at the next look, if there is one. Starving changes no state."""
        origin, readers = self._next_look, {}
        bursts, onward = [], self._gate.stride
        for channel, family in leads:
            if channel not in readers:
                readers[channel] = self._reader(channel, family, ended)
            reader, look = readers[channel]
            lock = acquire(look[: int(LOOK_SYMBOLS * family.period)], family)
            if lock is None:
                continue
            if (spent := self._spent.get(lock.code, 0) - origin) > 0:
                onward = min(onward, spent)
                continue
            tuned = reader._replace(spin=lock.spin, earliest=max(reader.earliest, spent))
            preamble = follow(tuned, family, lock)
            response = preamble and fold_response(preamble, family, lock.code_lines)
            if preamble and response:
                # Another code's preamble is followed too, as the quickest way past it.
                if lock.code in self._codes:
                    for other in set(range(len(self._tones))) - set(readers):
                        readers[other] = self._reader(other, family, ended)
                    all_tuned = [
                        tuned._replace(channel=other, tones=reader.tones)
                        for other, (reader, _) in sorted(readers.items())
                    ]
                    bursts = self._receive(all_tuned, channel, family, lock, preamble, response)
                self._spent[lock.code] = origin + int(preamble.clock.at(preamble.symbols))
                onward = max(onward, int(preamble.clock.at(preamble.drowned)))
                break
        for channel, (reader, _) in readers.items():
            self._tones[channel] = reader.tones
        self._next_look += onward
        return bursts

    def _receive(
        self,
        readers: list[Reader],
        best: int,
        family: Family,
        lock: Lock,
        preamble: Preamble,
        response: Response,
    ) -> list[Burst]:
        reader = readers[best]
        payload = (
            decode(reader, family, lock.code, preamble, response) if preamble.sfd.size else None
        )
        frame = payload.frame if payload else None
        sound = frame is not None and frames.checksum_holds(frame)
        if payload and sound:
            signature = frame_signature(family, payload)
        else:
            signature = preamble_signature(family, preamble_code(lock.code), preamble)
        lead = Reception(family, lock.code_lines, preamble, signature, sound)
        vetted = lead.vet(reader, response)
        if vetted is None:
            self.collisions += 1
            return []
        bursts, tag = [], (frame and frames.source_address(frame)) or f"code{lock.code}"
        for channel, other in enumerate(readers):
            if heard := (0.0, vetted) if channel == best else lead.hear_also(other):
                lag, own = heard
                first = preamble.clock.start + lag - LEAD_CHIPS * family.samples_per_chip
                start = self._clock.at(reader.origin, first)
                burst = Burst(
                    samples=own.taps,
                    rate_hz=RESPONSE_RATE_HZ,
                    time=start.time,
                    noise_power=own.noise_power,
                    bandwidth_hz=family.bandwidth_hz,
                    template=self._templates[family.chips],
                    tag=tag,
                    frame=frame,
                    frame_ok=None if frame is None else sound,
                    channel=channel,
                    clock_ns=start.clock_ns,
                )
                bursts.append(burst)
        return bursts


def _stacked(tones: list[np.ndarray]) -> np.ndarray:
    """A channel that has fewer tones than another is given silent ones."""
    if len(tones) == 1:
        return tones[0][None]
    out = np.zeros((len(tones), *max(own.shape for own in tones)), np.complex64)
    for rows, own in zip(out, tones, strict=True):
        rows[: len(own), : own.shape[1]] = own
    return out
