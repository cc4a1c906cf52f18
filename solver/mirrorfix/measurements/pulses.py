"""The complex pulses that delay vectors list, as the kernels take them."""

import cmath
import struct
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mirrorfix.channel.ringing import remove_ringing
from mirrorfix.messages import DelayVector
from mirrorfix.numerics.kernels import brief
from mirrorfix.numerics.selection import highest
from mirrorfix.site import Site

FARTHEST = 1e6  # Delays and sigmas are cut to this many metres, so that none overflows.


class Pulses(NamedTuple):
    """Those of several vectors, end to end. Delays are metres after their vector's first."""

    listed: np.ndarray  # the delays as they were before any ringing left
    starts: np.ndarray  # by vector, and one more: where its own start in the next two
    delays: np.ndarray
    amplitudes: np.ndarray  # complex; each vector's strongest was 1
    noises: np.ndarray  # by vector: the power on that scale

    def of(self, number: int) -> tuple[np.ndarray, np.ndarray]:
        """One vector's delays and amplitudes."""
        own = slice(self.starts[number], self.starts[number + 1])
        return self.delays[own], self.amplitudes[own]


def pulses_of(site: Site, vectors: Sequence[DelayVector]) -> Pulses:
    """Of vectors that carry responses, less the ringing that the site's calibration has found."""
    values: list[float] = []
    for each in vectors:
        values += len(each.delays_ns), each.noise or 0.0
        for column in (each.delays_ns, each.amplitudes, each.phases):
            values.extend(() if column is None else column)
    # This takes a quarter of the time of NumPy's own conversion.
    packed, scale = np.frombuffer(struct.pack(f"{len(values)}d", *values)), site.speed * 1e-9
    starts, delays, amplitudes, noises = _unpack(packed, len(vectors), scale)
    pulses = Pulses(delays, starts, delays, amplitudes, noises)
    if not (ringing := site.calibration.ringing):
        return pulses
    parts = []
    for number, each in enumerate(vectors):
        delays, amplitudes = pulses.of(number)
        parts.append(remove_ringing(delays / scale, amplitudes, ringing, each.bandwidth_hz or 1))
    starts = np.cumsum([0, *(len(own) for own, _ in parts)])
    delays_ns, amplitudes = map(np.concatenate, zip(*parts, strict=True))
    return Pulses(pulses.listed, starts, delays_ns * scale, amplitudes, noises)


@brief
def _unpack(values: np.ndarray, vectors: int, metres_per_ns: float) -> tuple[np.ndarray, ...]:
    """Each vector's values are its count of pulses, its noise, and its delays, sizes and phases."""
    starts, noises = np.zeros(vectors + 1, np.int64), np.empty(vectors)
    delays = np.empty((len(values) - 2 * vectors) // 3)
    amplitudes = np.empty(len(delays), np.complex128)
    for number in range(vectors):
        start = starts[number]
        own = values[2 * number + 3 * start :]
        count = int(own[0])
        times, sizes, phases = own[2:], own[2 + count : 2 + 2 * count], own[2 + 2 * count :]
        scale = highest(sizes)
        for i in range(count):
            delays[start + i] = min((times[i] - times[0]) * metres_per_ns, 2 * FARTHEST)
            amplitudes[start + i] = cmath.rect(sizes[i] / scale, phases[i])
        starts[number + 1], noises[number] = start + count, min(own[1] / scale, 1e3) ** 2
    return starts, delays, amplitudes, noises
