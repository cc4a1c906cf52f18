"""How well pulses are timed: against the Cramér-Rao bound, and against their own sigmas."""

import argparse
import math
from itertools import islice

import numpy as np

from mirrorfix.geometry import PathFinder
from mirrorfix.site import Site
from mirrorfix_app.resources import EXAMPLES
from mirrorfix_blocks.pulse.shapes import GAUSSIAN, gaussian_spectrum, spread
from mirrorfix_blocks.receiver import Signal, measurements, vectors
from mirrorfix_blocks.simulation import Channel, places
from mirrorfix_blocks.simulation.channel import FIRST_SAMPLE, white_noise
from mirrorfix_blocks.stream import Chunk, Recording

LIGHT_SPEED = 299_792_458.0
SAMPLES = 8192
# Bandwidth, sample rate, and whether the converter has an anti-alias filter.
RECEIVERS = [(3e9, 4e9, True), (3e9, 4e9, False), (3e9, 20e9, True), (500e6, 1e9, True)]


def pulse(width: float, at: float, filtered: bool) -> np.ndarray:
    """A Gaussian pulse of energy 1."""
    if filtered:
        frequencies = np.fft.fftfreq(SAMPLES, 1)
        turns = np.exp(-2j * np.pi * frequencies * at)
        samples = np.fft.ifft(gaussian_spectrum(frequencies, width) * turns)
        return samples / np.linalg.norm(samples)
    sigma = math.sqrt(math.log(10)) / (math.pi * width)
    return np.exp(-0.5 * ((np.arange(SAMPLES) - at) / sigma) ** 2) / (math.pi * sigma**2) ** 0.25


def isolated(trials: int) -> None:
    print("An isolated pulse, through the detector, with no flags. Errors are root-mean-square.")
    print("bandwidth   rate  filter  E/N0  found  bound, mm  error/bound  error/sigma")
    rng = np.random.default_rng(0)
    for bandwidth_hz, rate_hz, filtered in RECEIVERS:
        for snr_db in (20, 30, 40):
            peaks = SAMPLES / 2 + rng.random(trials)
            gains = 10 ** (snr_db / 20) * np.exp(2j * np.pi * rng.random(trials))
            chunks = (
                Chunk(
                    gain * pulse(bandwidth_hz / rate_hz, at, filtered) + white_noise(SAMPLES, rng),
                    n,
                )
                for n, (gain, at) in enumerate(zip(gains, peaks, strict=True))
            )
            found = list(vectors(Recording("fc32", rate_hz, chunks), Signal()))
            error_s = _rms([v.time % 1 - peaks[int(v.time)] / rate_hz for v in found])
            sigma_s = _rms([v.sigmas_ns[0] * 1e-9 for v in found if v.sigmas_ns])
            rms_hz = spread(GAUSSIAN) * bandwidth_hz
            bound_s = 1 / (2 * math.pi * rms_hz * math.sqrt(2 * 10 ** (snr_db / 10)))
            print(
                f"{bandwidth_hz / 1e9:5g} GHz {rate_hz / 1e9:3g} GS/s "
                f"{'yes' if filtered else 'no':>4} {snr_db:3} dB {len(found) / trials:6.1%} "
                f"{bound_s * LIGHT_SPEED * 1e3:9.2f} {error_s / bound_s:12.2f} "
                f"{error_s / sigma_s:12.2f}"
            )


def in_a_room(trials: int) -> None:
    print("\nThe demo room's direct and first-order paths, among later echoes and a diffuse tail.")
    print("bandwidth  median error, cm  within 1 sigma  within 2 sigma  within 3 sigma")
    site, rng = Site.load(EXAMPLES / "demo.yaml"), np.random.default_rng(1)
    channel, finder = Channel(site), PathFinder(site, max_order=1)
    for bandwidth_hz in (3e9, 500e6):
        rate_hz = 2 * bandwidth_hz
        spots = [pose.place for pose in islice(places(site, rng), trials)]
        bursts = [channel.burst(spot, bandwidth_hz, rate_hz, rng) for spot in spots]
        errors, sigmas = [], []
        for spot, found in zip(spots, measurements(bursts, Signal()), strict=True):
            # A burst starts a whole number of samples before its first path.
            start = math.floor(channel.echoes(spot).delays_s.min() * rate_hz) - FIRST_SAMPLE
            heard_s = (start + found.first_sample) / rate_hz + np.array(
                found.vector.delays_ns
            ) / 1e9
            for path in finder.paths(spot):
                misses_s = np.abs(heard_s - path.length / site.speed)
                errors.append(misses_s.min())
                sigmas.append(np.array(found.vector.sigmas_ns)[misses_s.argmin()] / 1e9)
        shares = "".join(f"{np.mean(np.divide(errors, sigmas) < n):16.0%}" for n in (1, 2, 3))
        print(f"{bandwidth_hz / 1e9:5g} GHz {np.median(errors) * site.speed * 100:17.2f}{shares}")


def _rms(values: list[float]) -> float:
    return math.sqrt(np.mean(np.square(values)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=500)
    trials = parser.parse_args().trials
    isolated(trials)
    in_a_room(trials)


if __name__ == "__main__":
    main()
