"""The HRP receiver: from a stream of samples to a burst for each packet."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mirrorfix.errors import RecordingError
from mirrorfix_blocks.hrp import frames, witness
from mirrorfix_blocks.hrp.acquisition import Lock, acquire
from mirrorfix_blocks.hrp.folding import RESPONSE_RATE_HZ, Family
from mirrorfix_blocks.hrp.gate import LOOK_SCORE, LOOK_SYMBOLS, make_gate, scan
from mirrorfix_blocks.hrp.payload import decode
from mirrorfix_blocks.hrp.preamble import LOOK_BACK_SYMBOLS, Preamble, follow
from mirrorfix_blocks.hrp.response import LEAD_CHIPS, Response, fold_response, template
from mirrorfix_blocks.hrp.samples import (
    BLOCK,
    NO_TONES,
    Reader,
    StarvedError,
    find_tones,
    interleaved,
    phasors,
)
from mirrorfix_blocks.hrp.standard import CODES, preamble_code
from mirrorfix_blocks.pulse.tape import Tape
from mirrorfix_blocks.stream import Burst, Chunk, SampleType

MIN_RATE_HZ, MAX_RATE_HZ = 200e6, 1e12


class HrpDetector:
    """Finds IEEE 802.15.4 HRP packets with any of `codes`, or with any code if none is given.

    A burst holds the packet's channel response at 998.4 MS/s, whatever `rate_hz` is. Its tag is the
    frame's source address, or `code<N>` if there is none to read. `collisions` counts the packets
    that were dropped because their response held another tag's paths.
    """

    def __init__(self, sample_type: SampleType, rate_hz: float, codes: Sequence[int] = ()) -> None:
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
        self._rate_hz = rate_hz
        self._codes = set(codes or CODES)
        lengths = sorted({len(preamble_code(number).symbol) for number in self._codes})
        self._families = [Family(chips, rate_hz) for chips in lengths]
        self._templates = {family: template(family) for family in self._families}
        self._gate = make_gate([family.period for family in self._families])
        self._look_back = int((LOOK_BACK_SYMBOLS + 2) * self._families[-1].period) + BLOCK
        self._tones = NO_TONES
        self._restart(0.0)

    def feed(self, chunk: Chunk) -> list[Burst]:
        """Take the next samples, which are valid only during the call; give the finished bursts."""
        bursts = []
        if chunk.time is not None:
            bursts = self.flush()
            self._time = chunk.time
        if len(chunk.samples):
            self._tape.borrow(chunk.samples)
            bursts += self._work(ended=False)
            self._tape.keep_from(self._next_look - self._look_back)
        return bursts

    def flush(self) -> list[Burst]:
        """Give the bursts in progress, at the end of the stream."""
        bursts = self._work(ended=True)
        self._restart(self._time + self._tape.end / self._rate_hz)
        return bursts

    def _restart(self, time: float) -> None:
        self._tape = Tape()
        self._time = time  # of the tape's sample 0
        self._next_look = 0
        self._awaited = 0  # nothing can be done until the tape reaches this sample
        self._spent: dict[int, int] = {}  # for each code, the end of its last preamble

    def _work(self, ended: bool) -> list[Burst]:
        bursts: list[Burst] = []
        while (ended or self._tape.end >= self._awaited) and (families := self._scan()):
            try:
                bursts += self._examine(families, ended)
            except StarvedError as starved:
                self._awaited = starved.until
                break
        return bursts

    def _scan(self) -> list[Family]:
        """Move on to a look that opens the gate. Gives the families that it suits, best first."""
        gate, tape, scores = self._gate, self._tape, np.zeros(len(self._families))
        while self._next_look + gate.stride <= tape.end:
            # Only the looks that straddle two chunks are copied.
            seam = self._next_look < tape.newest_start
            stop = min(tape.newest_start + gate.stride, tape.end) if seam else tape.end
            looks = (stop - self._next_look) // gate.stride
            raw = interleaved(tape.read(self._next_look, stop))
            passed = scan(raw, looks, gate, self._tones, scores)
            self._next_look += passed * gate.stride
            if passed < looks:
                return [self._families[i] for i in np.argsort(-scores) if scores[i] > LOOK_SCORE]
        return []

    def _examine(self, families: list[Family], ended: bool) -> list[Burst]:
        """Receive the packet at the next look, if there is one. Starving changes no state."""
        origin, reach = self._next_look, self._gate.stride
        reader = Reader(self._tape, ended, origin, -min(origin, self._look_back), NO_TONES)
        look = reader.read(0, reach)
        spins = find_tones(look, families[0].period, 1 / families[0].samples_per_chip)
        if spins:
            length = max(reach, BLOCK)
            reader = replace(reader, tones=np.array([phasors(spin, length) for spin in spins]))
            look = reader.read(0, reach)
        bursts, onward = [], self._gate.stride
        for family in families:
            lock = acquire(look[: int(LOOK_SYMBOLS * family.period)], family)
            if lock is None:
                continue
            if (spent := self._spent.get(lock.code.number, 0) - origin) > 0:
                onward = min(onward, spent)
                continue
            earliest = max(reader.earliest, spent)
            tuned = replace(reader, spin=lock.spin, earliest=earliest)
            preamble = follow(tuned, family, lock)
            response = preamble and fold_response(preamble, family, lock.code_lines)
            if preamble and response:
                # Another code's preamble is followed too, as the quickest way past it.
                if lock.code.number in self._codes:
                    bursts = self._receive(tuned, family, lock, preamble, response)
                self._spent[lock.code.number] = origin + int(preamble.clock.at(preamble.symbols))
                onward = max(onward, int(preamble.clock.at(preamble.drowned)))
                break
        self._tones = reader.tones
        self._next_look += onward
        return bursts

    def _receive(
        self, reader: Reader, family: Family, lock: Lock, preamble: Preamble, response: Response
    ) -> list[Burst]:
        payload = (
            decode(reader, family, lock.code, preamble, response) if preamble.sfd.size else None
        )
        frame = payload.frame if payload else None
        sound = frame is not None and frames.checksum_holds(frame)
        if payload and sound:
            signature = witness.frame_witness(reader, family, payload)
            vetted = witness.vet(response, signature, family)
            vetted = vetted or witness.refit(response, signature, family)
        else:
            delimiter = witness.preamble_witness(reader, family, lock.code, preamble)
            vetted = witness.vet(response, delimiter, family)
        if vetted is None:
            self.collisions += 1
            return []
        first = reader.origin + preamble.clock.start - LEAD_CHIPS * family.samples_per_chip
        burst = Burst(
            samples=vetted.taps,
            rate_hz=RESPONSE_RATE_HZ,
            time=self._time + first / self._rate_hz,
            noise_power=vetted.noise_power,
            bandwidth_hz=family.bandwidth_hz,
            template=self._templates[family],
            tag=(frame and frames.source_address(frame)) or f"code{lock.code.number}",
            frame=frame,
            frame_ok=None if frame is None else sound,
        )
        return [burst]
