"""From a preamble that has been found to its packet's bursts.

This is most of a packet's cost. It depends on no other packet, so several run at once.
"""

from typing import NamedTuple

import numpy as np

from mirrorfix_blocks.clock import SampleClock
from mirrorfix_blocks.hrp import frames
from mirrorfix_blocks.hrp.acquisition import Lock
from mirrorfix_blocks.hrp.channels import Reception, fold_all
from mirrorfix_blocks.hrp.consistency import frame_pulses, preamble_pulses
from mirrorfix_blocks.hrp.folding import RESPONSE_RATE_HZ, Family
from mirrorfix_blocks.hrp.payload import decode
from mirrorfix_blocks.hrp.preamble import Preamble
from mirrorfix_blocks.hrp.response import LEAD_CHIPS, cut_response
from mirrorfix_blocks.hrp.samples import NO_TONES, Reader, StarvedError
from mirrorfix_blocks.hrp.standard import preamble_code
from mirrorfix_blocks.hrp.tapes import Tapes
from mirrorfix_blocks.stream import Burst


class Detection(NamedTuple):
    """A preamble on the lead channel."""

    reader: Reader
    family: Family
    lock: Lock
    preamble: Preamble
    clock: SampleClock  # of the tapes' sample 0
    template: np.ndarray
    look_samples: int  # in which each channel's tones are sought


class Outcome(NamedTuple):
    bursts: list[Burst]
    is_collision: bool = False  # whether it was dropped for holding another tag's paths
    awaited: int | None = None  # the sample that the stream must reach before another try


def measure(detection: Detection, tapes: Tapes) -> Outcome:
    """The packet on each channel that hears it, as far as these tapes hold it."""
    try:
        return _measure(detection, detection.reader._replace(tapes=tapes))
    except StarvedError as starved:
        return Outcome([], awaited=starved.until)


def _measure(detection: Detection, lead: Reader) -> Outcome:
    _, family, lock, preamble, clock, template, _ = detection
    readers = [
        lead if channel == lead.channel else _reader_of(channel, lead, detection)
        for channel in range(lead.tapes.channels)
    ]
    folded = fold_all(readers, preamble, family, lock.code_lines)
    if not folded or (response := cut_response(folded[lead.channel], family, 0)) is None:
        return Outcome([])
    payload = decode(lead, family, lock.code, preamble, response) if preamble.sfd.size else None
    frame = payload.frame if payload else None
    is_valid = frame is not None and frames.checksum_holds(frame)
    if payload and is_valid:
        known = frame_pulses(family, payload)
    else:
        known = preamble_pulses(family, preamble_code(lock.code), preamble)
    reception = Reception(family, lock.code_lines, preamble, known, is_valid)
    if (checked := reception.check_lead(lead, response)) is None:
        return Outcome([], is_collision=True)

    bursts, tag = [], (frame and frames.source_address(frame)) or f"code{lock.code}"
    for reader, own in zip(readers, folded, strict=True):
        if heard := (0.0, checked) if reader is lead else reception.align(reader, own):
            lag, response = heard
            first = preamble.clock.start + lag - LEAD_CHIPS * family.samples_per_chip
            start = clock.at(lead.origin, first)
            burst = Burst(
                samples=response.taps,
                rate_hz=RESPONSE_RATE_HZ,
                time=start.time,
                noise_power=response.noise_power,
                bandwidth_hz=family.bandwidth_hz,
                template=template,
                tag=tag,
                frame=frame,
                frame_ok=None if frame is None else is_valid,
                channel=reader.channel,
                clock_ns=start.clock_ns,
            )
            bursts.append(burst)
    return Outcome(bursts)


def _reader_of(channel: int, lead: Reader, detection: Detection) -> Reader:
    plain = Reader(lead.tapes, channel, lead.origin, lead.earliest, NO_TONES)
    tones = plain.without_tones(detection.family, detection.look_samples)[0].tones
    return Reader(lead.tapes, channel, lead.origin, lead.earliest, tones, lead.cfo)
