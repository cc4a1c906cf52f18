"""From a preamble that has been found to its packet's bursts.

This is most of a packet's cost. It depends on no other packet, so several run at once.
"""

from typing import NamedTuple

import numpy as np

from mirrorfix_blocks.clock import SampleClock
from mirrorfix_blocks.hrp import frames
from mirrorfix_blocks.hrp.channels import Reception
from mirrorfix_blocks.hrp.consistency import frame_pulses, preamble_pulses
from mirrorfix_blocks.hrp.folding import RESPONSE_RATE_HZ
from mirrorfix_blocks.hrp.payload import decode
from mirrorfix_blocks.hrp.response import LEAD_CHIPS, Sync, cut_response, fold_sync
from mirrorfix_blocks.hrp.samples import Reader, StarvedError
from mirrorfix_blocks.hrp.standard import preamble_code
from mirrorfix_blocks.hrp.tapes import Tapes
from mirrorfix_blocks.numerics.lanes import PAIRS
from mirrorfix_blocks.stream import Burst


class Detection(NamedTuple):
    """A preamble on the lead channel."""

    reader: Reader
    code: int
    sync: Sync
    clock: SampleClock  # of the tapes' sample 0
    template: np.ndarray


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
    _, code, sync, clock, template = detection
    family, preamble, count = sync.family, sync.preamble, lead.tapes.channels
    groups = [range(first, min(first + PAIRS, count)) for first in range(0, count, PAIRS)]
    folds = [folded for channels in groups if (folded := fold_sync(lead, channels, sync))]
    group, lane = divmod(lead.channel, PAIRS)
    if not folds or (response := cut_response(folds[group], lane, family, 0)) is None:
        return Outcome([])
    payload = decode(lead, family, code, preamble, response) if preamble.sfd.size else None
    frame = payload.frame if payload else None
    is_valid = frame is not None and frames.checksum_holds(frame)
    if payload and is_valid:
        known = frame_pulses(family, payload)
    else:
        known = preamble_pulses(family, preamble_code(code), preamble)
    reception, heard = Reception(lead, sync, known, is_valid), {}
    for channels, folded in zip(groups, folds, strict=True):
        heard.update(reception.responses(channels, folded))
    if lead.channel not in heard:
        return Outcome([], is_collision=True)

    bursts, tag = [], (frame and frames.source_address(frame)) or f"code{code}"
    for channel, (lag, response) in heard.items():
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
            channel=channel,
            clock_ns=start.clock_ns,
        )
        bursts.append(burst)
    return Outcome(bursts)
