"""Test signals, written from their formulas in time, and sharing no code with the receiver."""

import numpy as np

from mirrorfix_blocks.receiver import Signal, bursts, vectors
from mirrorfix_blocks.stream import Chunk, Recording


def gaussian(x):
    """`x` is time multiplied by the bandwidth."""
    return np.exp(-((np.pi * x) ** 2) / (2 * np.log(10)))


def root_raised_cosine(x):
    x = x + 1e-7
    return (np.sin(np.pi * x / 2) + 2 * x * np.cos(1.5 * np.pi * x)) / (np.pi * x * (1 - 4 * x * x))


def noise(count, seed=0):
    rng = np.random.default_rng(seed)
    return (rng.normal(size=count) + 1j * rng.normal(size=count)) / np.sqrt(2)


def pulses(count, places, amplitudes, width=0.5, snr_db=35.0, shape=gaussian):
    """Pulses of `width` cycles a sample. Amplitude 1 has `snr_db` over noise of power 1."""
    t = np.arange(count)
    energy = np.sum(shape(np.arange(-2000, 2000) * width) ** 2)
    total = sum(a * shape((t - at) * width) for at, a in zip(places, amplitudes, strict=True))
    return total * np.sqrt(10 ** (snr_db / 10) / energy)


def as_type(values, sample_type):
    if sample_type == "sc16":
        return np.rint(np.stack([values.real, values.imag], axis=1) * 30).astype(np.int16)
    return values.astype(np.complex64) if sample_type == "fc32" else values.real.astype(np.float32)


def recording(values, sample_type="fc32", rate_hz=1e9, cuts=()):
    parts = np.split(as_type(values, sample_type), sorted(cuts))
    chunks = [Chunk(part, None if n else 0.0) for n, part in enumerate(parts)]
    return Recording(sample_type, rate_hz, iter(chunks))


def found_bursts(values, **options):
    return list(bursts(recording(values, **options), Signal()))


def heard(values, sample_type="fc32", rate_hz=1e9, **flags):
    """The delay vectors. At the default rate a sample is a nanosecond."""
    return list(vectors(recording(values, sample_type, rate_hz), Signal(**flags)))


def first_pulses(found):
    return [round(vector.time * 1e9) for vector in found]
