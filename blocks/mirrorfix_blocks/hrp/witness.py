"""Whether a response is one tag's alone.

Two tags on one code fold into one response, and nothing in SYNC tells their paths apart. So each
path must show again in a witness: a stretch of the packet that the other tag did not send alike.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from mirrorfix_blocks.hrp import coding
from mirrorfix_blocks.hrp.filters import match_each
from mirrorfix_blocks.hrp.folding import TAPS_PER_CHIP, Family
from mirrorfix_blocks.hrp.payload import Payload
from mirrorfix_blocks.hrp.preamble import Preamble
from mirrorfix_blocks.hrp.reed_solomon import PARITY_BITS
from mirrorfix_blocks.hrp.response import LEAD_CHIPS, PATH_POWER, Response
from mirrorfix_blocks.hrp.samples import FAST, Reader
from mirrorfix_blocks.hrp.standard import Code

_SIGNATURE_SYMBOLS = 16 + PARITY_BITS  # the checksum and the parity differ if any other bit does
_MAX_CHIPS = 16384  # of a witness, which bounds its cost at the slow rates
_MIN_SYMBOLS = 8
# A path is foreign if it changes by this share of its own power, and of the strongest path's.
# Clipping, and the radio's and the tag's amplifiers, change paths by less.
_OWN_SHARE, _PEAK_SHARE = 0.2, 0.003
_REFIT_STEPS = 8
_MARGIN = 2.0  # on the noise of a refit, since another packet is more peaked than noise
_TINY = 1e-30


class Witness(NamedTuple):
    """A stretch of the packet on the response's grid, and the pulses that were sent in it."""

    taps: np.ndarray
    places: np.ndarray  # the tap at which each pulse's response starts; some lie before the first
    signs: np.ndarray

    @property
    def pulses(self) -> int:
        return int(np.count_nonzero(self.places >= 0))


def frame_witness(reader: Reader, family: Family, payload: Payload) -> Witness:
    """The end of a sound frame, which is as good as its sender's signature."""
    layout = payload.layout
    chips, signs = coding.pulses(coding.packet_bits(payload.header_bits, payload.frame), layout)
    start = max(layout.starts[-_SIGNATURE_SYMBOLS], layout.chips - _MAX_CHIPS)
    grid = _grid(start, layout.chips)
    positions = np.interp(
        grid, layout.starts, payload.positions - layout.starts * family.samples_per_chip
    )
    positions += grid * family.samples_per_chip
    phases = np.interp(grid, layout.starts, payload.phases)
    return _witness(reader, family, positions, phases, chips - start, signs)


def preamble_witness(reader: Reader, family: Family, code: Code, preamble: Preamble) -> Witness:
    """The delimiter, whose signs another tag's SYNC lacks. With none, the last symbols of SYNC."""
    count = min(len(preamble.sfd) or _MIN_SYMBOLS // 2, _MIN_SYMBOLS)
    first = preamble.sync_symbols - (0 if len(preamble.sfd) else count)
    sent = np.append(np.ones(preamble.sync_symbols), preamble.sfd)[first - 1 : first + count]
    pulses = np.outer(sent, code.symbol).ravel()
    chips = np.flatnonzero(pulses)
    symbols = first + _grid(0, count * family.chips) / family.chips
    positions = preamble.clock.start + symbols * preamble.clock.period
    phases = np.interp(symbols, np.arange(len(preamble.phases)), preamble.phases)
    return _witness(reader, family, positions, phases, chips - family.chips, pulses[chips])


def _grid(start: int, stop: int) -> np.ndarray:
    return np.arange(start * TAPS_PER_CHIP, stop * TAPS_PER_CHIP) / TAPS_PER_CHIP - LEAD_CHIPS


def _witness(
    reader: Reader,
    family: Family,
    positions: np.ndarray,
    phases: np.ndarray,
    chips: np.ndarray,
    signs: np.ndarray,
) -> Witness:
    margin = family.interpolator.taps.shape[1]
    start = int(positions[0]) - margin
    samples = reader.read(start, int(positions[-1]) + margin)
    taps = match_each(samples, family.interpolator, positions - start)
    phases = phases.astype(np.float32)
    taps *= np.cos(phases) - 1j * np.sin(phases)
    near = chips > -family.chips
    return Witness(taps, chips[near] * TAPS_PER_CHIP, signs[near].astype(np.float32))


def vet(response: Response, witness: Witness, family: Family) -> Response | None:
    """The response, with a noise level that masks what the witness denies.

    None if that is more than a trace.
    """
    taps = response.taps
    expected = _send(taps, witness)
    gain = np.complex64(np.vdot(expected, witness.taps) / np.vdot(expected, expected))
    if not abs(gain) > 0:
        return response
    rest = witness.taps / gain - expected
    change = np.abs(_gather(rest, witness, len(taps)) / witness.pulses) ** 2
    doubt = float(np.vdot(rest, rest).real) / len(rest) / witness.pulses
    power, noise = np.abs(taps) ** 2, response.noise_power
    denied = (change > PATH_POWER * (doubt + noise)) & (change > _OWN_SHARE * power)
    foreign = float(power[denied & (power > PATH_POWER / 2 * noise)].max(initial=0))
    if foreign > max(_PEAK_SHARE * power.max(), PATH_POWER * noise):
        return None
    return response._replace(noise_power=max(noise, family.masking_noise(foreign)))


def refit(response: Response, witness: Witness, family: Family) -> Response:
    """The response by the witness alone (least squares, by conjugate gradients). It is noisier."""
    taps, rest = np.zeros_like(response.taps), witness.taps.copy()
    direction = slope = _gather(rest, witness, len(taps))
    for _ in range(_REFIT_STEPS):
        sent, steepness = _send(direction, witness), np.vdot(slope, slope).real
        if not steepness > 0:
            break
        step = steepness / np.vdot(sent, sent).real
        taps += step * direction
        rest -= step * sent
        slope = _gather(rest, witness, len(taps))
        direction = slope + np.vdot(slope, slope).real / steepness * direction
    # What is left is mostly the other packet, which has all its power in the pulse's band.
    doubt = float(np.vdot(rest, rest).real) / len(rest) / witness.pulses
    # Packets that start together share their scrambling, so a part of the other's paths remains.
    # It stands where the two responses are far apart.
    peak = np.abs(taps).argmax()
    folded = np.abs(response.taps * taps[peak]) / max(abs(response.taps[peak]), _TINY)
    high, low = np.maximum(folded, np.abs(taps)), np.minimum(folded, np.abs(taps))
    disputed = (high > 2 * low) & ((high - low) ** 2 > PATH_POWER * doubt)
    remnant = float(np.abs(taps[disputed]).max(initial=0)) ** 2
    noise = max(_MARGIN * doubt / family.pulse_power, family.masking_noise(remnant))
    return Response(taps, max(noise, response.noise_power), witness.pulses)


@njit(cache=True, nogil=True, fastmath=FAST)
def _send(response: np.ndarray, witness: Witness) -> np.ndarray:
    """What the witness would be through this response."""
    out = np.zeros_like(witness.taps)
    for place, sign in zip(witness.places, witness.signs):  # noqa: B905
        source = response[max(-place, 0) :].view(np.float32)
        target = out[max(place, 0) :].view(np.float32)
        for i in range(min(len(source), len(target))):
            target[i] += sign * source[i]
    return out


@njit(cache=True, nogil=True, fastmath=FAST)
def _gather(taps: np.ndarray, witness: Witness, length: int) -> np.ndarray:
    """The sum of what follows each pulse: the transpose of `_send`."""
    out = np.zeros(length, np.complex64)
    for place, sign in zip(witness.places, witness.signs):  # noqa: B905
        source = taps[max(place, 0) :].view(np.float32)
        target = out[max(-place, 0) :].view(np.float32)
        for i in range(min(len(source), len(target))):
            target[i] += sign * source[i]
    return out
