"""From a preamble that has been found to its packet's bursts.

This is most of a packet's cost. It depends on no other packet, so several run at once.
"""

from typing import NamedTuple

import numpy as np

from mirrorfix.numerics.algebra import zero
from mirrorfix.numerics.kernels import kernel
from mirrorfix_blocks.clock import SampleClock
from mirrorfix_blocks.hrp.channels import Reception, response_of
from mirrorfix_blocks.hrp.consistency import frame_pulses, preamble_pulses
from mirrorfix_blocks.hrp.folding import RESPONSE_RATE_HZ, Family
from mirrorfix_blocks.hrp.frames import checksum_holds, source_address
from mirrorfix_blocks.hrp.payload import decode
from mirrorfix_blocks.hrp.pieces import Stream
from mirrorfix_blocks.hrp.response import LEAD_CHIPS, Sync, cut_response, fold_sync
from mirrorfix_blocks.hrp.samples import Reader
from mirrorfix_blocks.hrp.search import Detection
from mirrorfix_blocks.hrp.standard import Code
from mirrorfix_blocks.hrp.tapes import Snapshot
from mirrorfix_blocks.numerics.intrinsics import present
from mirrorfix_blocks.numerics.lanes import PAIRS
from mirrorfix_blocks.stream import Burst


class Job(NamedTuple):
    """A packet that is to be measured."""

    detection: Detection
    family: Family
    template: np.ndarray
    clock: SampleClock  # of the tapes' sample 0


class Outcome(NamedTuple):
    bursts: list[Burst]
    is_collision: bool = False  # whether it was dropped for holding another tag's paths
    awaited: int = 0  # the sample that the stream must reach before another try, if any


def measure(job: Job, tapes: Snapshot) -> Outcome:
    """The packet on each channel that hears it, as far as these tapes hold it."""
    detection, family, template, clock = job
    measured = _measure(tapes.stream, detection, family)
    if (awaited := tapes.stream.awaited.item()) or measured is None:
        return Outcome([], awaited=awaited)
    frame, is_valid, taps, rows = measured[0].tobytes(), *measured[1:3], measured[3].tolist()
    if not rows[detection.channel][0]:
        return Outcome([], is_collision=True)

    bursts, tag = [], source_address(frame) or f"code{detection.code}"
    first = detection.preamble.clock.start - LEAD_CHIPS * family.samples_per_chip
    for channel, (length, lag, noise_power) in enumerate(rows):
        if length:
            start = clock.at(detection.origin, first + lag)
            burst = Burst(
                samples=taps[channel, : int(length)],
                rate_hz=RESPONSE_RATE_HZ,
                time=start.time,
                noise_power=noise_power,
                bandwidth_hz=family.bandwidth_hz,
                template=template,
                tag=tag,
                frame=frame or None,
                frame_ok=is_valid if frame else None,
                channel=channel,
                clock_ns=start.clock_ns,
            )
            bursts.append(burst)
    return Outcome(bursts)


@kernel
def _measure(
    stream: Stream, found: Detection, family: Family
) -> tuple[np.ndarray, bool, np.ndarray, np.ndarray] | None:
    """The frame's bytes, whether its checksum holds, and two rows for each channel.

    One has its taps. The other has their number or 0, their lag, and their noise power.
    """
    lead = Reader(stream, found.channel, found.origin, found.earliest, found.tones, found.cfo)
    code, preamble = Code(found.code, family.symbols[found.row], family.slots), found.preamble
    sync = Sync(family, family.code_lines[found.row], preamble, found.look_samples)
    lead_group = lead.channel - lead.channel % PAIRS
    folded = fold_sync(lead, (lead_group, min(lead_group + PAIRS, stream.channels)), sync, 0.0)
    if folded is None:
        return None
    response = cut_response(present(folded), lead.channel % PAIRS, family, zero())
    if response is None:
        return None
    payload = decode(lead, family, code, preamble, present(response)) if len(preamble.sfd) else None
    if stream.awaited[0]:
        return None
    frame = np.empty(0, np.uint8) if payload is None else payload.frame
    is_valid = checksum_holds(frame)
    if is_valid:
        known = frame_pulses(present(payload), family.chips)
    else:
        known = preamble_pulses(code.symbol, preamble)

    reception, rows = Reception(lead, sync, known, is_valid), np.zeros((stream.channels, 3))
    taps = np.empty((stream.channels, family.taps), np.complex64)
    for group in range(0, stream.channels, PAIRS):
        end = min(group + PAIRS, stream.channels)
        own = present(folded if group == lead_group else fold_sync(lead, (group, end), sync, 0.0))
        for channel in range(group, end):
            heard = response_of(reception, channel, own, channel - group)
            if heard is not None:
                (lag, (values, noise_power, _)), row = present(heard), rows[channel]
                row[0], row[1], row[2] = len(values), lag, noise_power
                for i in range(len(values)):
                    taps[channel, i] = values[i]
    return frame, is_valid, taps, rows
