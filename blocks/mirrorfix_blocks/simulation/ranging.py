"""What ranging boards report: a two-way range for each station, with or without its response."""

import math
import zlib
from collections.abc import Iterator

import numpy as np
from msgspec.structs import replace

from mirrorfix.errors import MirrorfixError
from mirrorfix.messages import DelayVector
from mirrorfix_blocks.pulse.shapes import gaussian_spectrum
from mirrorfix_blocks.receiver import Signal, make_estimator
from mirrorfix_blocks.simulation.channel import FIRST_SAMPLE
from mirrorfix_blocks.simulation.scene import Moment, Scene

# A board's response is that of an HRP channel, sampled at twice the chip rate.
_BANDWIDTH_HZ, _RATE_HZ = 499.2e6, 998.4e6
# A packet from 1 m has this energy over the noise density, as the simulator's HRP packets have.
_SNR_DB = 60.0
# The leading edge is the first rise above both of these: a multiple of the noise's amplitude, which
# noise alone passes once in 10¹⁰ samples, and a share of the strongest peak, which is -16 dB.
_OVER_NOISE, _OF_STRONGEST = 5.0, 0.15
# The response is interpolated by this factor, to steps of 4 cm, before its edge is looked for.
_FINER = 8
# Ranges measured in plain sight scatter by 11 cm. Close echoes give the rest of that here.
_NOISE_M = 0.10
# The lasting errors of measured anchors lay between these limits. A tag adds a smaller one.
_STATION_BIAS_M, _TAG_BIAS_M = (-0.21, 0.06), (-0.03, 0.03)


def ranges(scene: Scene, responses: bool = False) -> Iterator[tuple[Moment, list[DelayVector]]]:
    """Each transmission, with a vector from each of the scene's stations that hears it."""
    if not scene.site.is_radio:
        raise MirrorfixError("ranging boards are simulated for radio only; leave --ranges out")
    return _ranges(scene, responses)


def _ranges(scene: Scene, responses: bool) -> Iterator[tuple[Moment, list[DelayVector]]]:
    names, channels = scene.station_names, scene.channels()
    rngs = [np.random.default_rng([scene.seed, zlib.crc32(name.encode()), 9]) for name in names]
    estimators = [make_estimator(Signal(bandwidth_hz=_BANDWIDTH_HZ)) for _ in names if responses]
    snr_db = _SNR_DB if scene.snr_db is None else scene.snr_db
    pulse = gaussian_spectrum(np.fft.fftfreq(FIRST_SAMPLE, 1), _BANDWIDTH_HZ / _RATE_HZ)
    centred = np.fft.fftshift(np.fft.ifft(pulse)) * FIRST_SAMPLE
    rise = FIRST_SAMPLE / 2 - leading_edge(centred)  # from a lone pulse's edge to its peak
    for seq, moment in enumerate(scene.moments()):
        heard = []
        for number, (name, channel, rng) in enumerate(zip(names, channels, rngs, strict=True)):
            echoes = channel.echoes(*moment.pose, moment.people, moment.is_carried)
            flight, burst = echoes.burst(_BANDWIDTH_HZ, _RATE_HZ, rng, snr_db)
            samples = flight + leading_edge(burst.samples) + rise - FIRST_SAMPLE
            error = range_bias(scene, name, moment.tag) + rng.normal(0, _NOISE_M)
            if math.isnan(samples):
                continue
            range_m = round(samples / _RATE_HZ * scene.site.speed + error, 3)
            response = estimators[number].estimate(burst) if responses else None
            about = {"station": name, "tag": moment.tag, "seq": seq, "time": round(moment.time, 6)}
            vector = response or DelayVector(range_m=range_m)
            heard.append(replace(vector, range_m=range_m, arrival_ns=None, **about))
        yield moment, heard


def range_bias(scene: Scene, station: str, tag: str) -> float:
    """What the two boards' antenna delays add to each range between them, in metres.

    It goes by their names and `room_seed` alone, so that a survey holds for a later walk.
    """
    return sum(
        np.random.default_rng([scene.room_seed or 0, zlib.crc32(name.encode()), 8]).uniform(*limits)
        for name, limits in ((station, _STATION_BIAS_M), (tag, _TAG_BIAS_M))
    )


def leading_edge(response: np.ndarray) -> float:
    """The sample at which the first clear pulse reaches half of its peak, or NaN if there is none.

    The noise has a power of 1. A direct path that is too faint is missed, as a chip misses it.
    """
    spectrum, half = np.fft.fft(response), len(response) // 2
    padded = np.insert(spectrum, half, np.zeros((_FINER - 1) * len(spectrum)))
    level = np.abs(np.fft.ifft(padded)) * _FINER
    is_clear = level[:-1] > max(_OVER_NOISE, _OF_STRONGEST * level.max())
    peaks = np.flatnonzero(is_clear & (level[1:] < level[:-1]))
    if not len(peaks):
        return math.nan
    half_peak = level[peaks[0]] / 2
    below = np.flatnonzero(level[: peaks[0]] < half_peak).max(initial=0)
    return float(np.interp(half_peak, level[below : below + 2], [below, below + 1])) / _FINER
