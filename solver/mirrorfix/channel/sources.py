"""The echoes that a survey has learnt at a place, and where each seems to come from."""

from typing import NamedTuple

import numpy as np

from mirrorfix.channel.echo_map import LEAD_BINS, EchoMap

_CLEAR = 0.8  # An echo stands at least this many deviations over the usual level at its delay.
# An echo is looked for again in these directions from the place.
_AROUND = np.exp(2j * np.pi * np.arange(8) / 8)
_BEARINGS = np.exp(2j * np.pi * np.arange(120) / 120)
_FOLLOWED = 0.6  # A wavefront must keep this share of its echo's height all around.


class LearntEcho(NamedTuple):
    length: float  # of its path, in metres
    amplitude: float  # over that of the strongest pulse there
    source: tuple[float, float] | None  # the image that it comes from, if its wavefront shows one


def learnt_echoes(echo_map: EchoMap, x: float, y: float) -> list[LearntEcho]:
    """Earliest first. The direct path is taken to be the first to arrive."""
    from scipy.signal import find_peaks  # It takes long to import, and few runs need it.

    step, here = echo_map.bin, complex(x, y)
    shifts = np.concatenate([[0], 1.2 * step * _AROUND, 2.4 * step * _AROUND])
    places = np.column_stack([(here + shifts).real, (here + shifts).imag])
    lengths = echo_map.ranges(places)[:, None] + step * (np.arange(echo_map.bins) - LEAD_BINS)
    heights, amplitudes = map(np.array, zip(*(echo_map.profile(*p) for p in places), strict=True))
    echoes = []
    for peak in find_peaks(heights[0], _CLEAR)[0]:
        if peak > LEAD_BINS + 2:
            length = float(lengths[0, peak])
            due = np.abs(shifts[:, None] - length * _BEARINGS)
            kept = np.mean([np.interp(*row) for row in zip(due, lengths, heights, strict=True)], 0)
            source = here + length * _BEARINGS[kept.argmax()]
            is_clear = kept.max() > _FOLLOWED * heights[0, peak]
            amplitude = float(amplitudes[0, peak] / amplitudes[0].max())
            seen = (float(source.real), float(source.imag)) if is_clear else None
            echoes.append(LearntEcho(length, amplitude, seen))
    return echoes
