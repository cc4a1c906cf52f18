"""The pulse that `--template` names: a recording of one pulse, in any format that can be read."""

from pathlib import Path

import numpy as np

from mirrorfix.errors import RecordingError
from mirrorfix_blocks.pulse.shapes import Shape, Template
from mirrorfix_blocks.recordings.formats import open_recording
from mirrorfix_blocks.stream import Recording

# A template's file may have this many samples, which bounds the memory.
MAX_TEMPLATE_SAMPLES = 1 << 20

# This stands for the rate of the bursts, where the file states none.
_NO_RATE = 1.0
# The pulse ends where it falls to this share of its peak, or where it sinks into the noise.
_SKIRT = 0.003
# Noise is taken to reach this many times the median size of a sample.
_NOISE_PEAKS = 6.0
# A real pulse has no carrier if its spectrum has this share of its peak at 0 Hz.
_LOW_PASS = 0.5


class TemplateFile:
    """Reads the file at once, so that a fault in it is told before any burst is heard."""

    def __init__(self, path: Path, rate_hz: float | None) -> None:
        self._path = path
        try:
            samples, self._rate_hz = _read(path, None)
        except RecordingError:
            samples, self._rate_hz = _read(path, rate_hz or _NO_RATE)
        if len(samples) < 3 or not np.isfinite(samples).all() or (samples == samples[0]).all():
            raise RecordingError(f"{path}: it holds no pulse; give a recording of one clean pulse")
        self._samples = _trim(samples if samples.imag.any() else samples.real)
        self._shapes: dict[tuple[float, bool], Shape] = {}

    def shape(self, rate_hz: float, real: bool) -> Shape:
        """The pulse as it appears in real or complex bursts at this rate."""
        if (rate_hz, real) not in self._shapes:
            spacing = 1.0 if self._rate_hz == _NO_RATE else rate_hz / self._rate_hz
            if real and np.iscomplexobj(self._samples):
                raise RecordingError(
                    f"{self._path}: the template is complex and the recording is real, so its "
                    "carrier is unknown; record the template as the bursts were recorded"
                )
            if not 1e-4 < spacing < 1e4:
                raise RecordingError(
                    f"{self._path}: its sample rate, {self._rate_hz:g}, is far from the "
                    f"recording's, {rate_hz:g}; give a template of the same signal"
                )
            samples = self._samples if real else _at_baseband(self._samples)
            self._shapes[rate_hz, real] = Shape(template=Template(samples, spacing))
        return self._shapes[rate_hz, real]


def _read(path: Path, rate_hz: float | None) -> tuple[np.ndarray, float]:
    source = open_recording(path, rate_hz)
    if not isinstance(source, Recording):
        burst = next(iter(source), None)
        return (burst.samples, burst.rate_hz) if burst else (np.zeros(0), _NO_RATE)
    samples = np.zeros(0)
    for chunk in source.chunks:
        if len(samples) + len(chunk.samples) > MAX_TEMPLATE_SAMPLES:
            raise RecordingError(
                f"{path}: a template may have {MAX_TEMPLATE_SAMPLES} samples; cut it to one pulse"
            )
        part = chunk.samples @ [1, 1j] if source.sample_type == "sc16" else chunk.samples
        samples = np.concatenate([samples, part])
    return samples, source.rate_hz


def _trim(samples: np.ndarray) -> np.ndarray:
    """Cut away the silence or noise around the pulse, and the DC offset that it shows."""
    dc = np.median(samples.real) + (1j * np.median(samples.imag) if np.iscomplexobj(samples) else 0)
    sizes = np.abs(samples - dc)
    floor = _NOISE_PEAKS * np.median(sizes)
    if floor > 0.2 * sizes.max():
        return samples  # the pulse fills the file
    loud = np.flatnonzero(sizes > max(_SKIRT * sizes.max(), floor))
    margin = 4 + (loud[-1] - loud[0]) // 2
    return (samples - dc)[max(0, loud[0] - margin) : loud[-1] + margin + 1]


def _at_baseband(samples: np.ndarray) -> np.ndarray:
    """A real pulse on a carrier, as a radio tuned to the middle of its band would record it."""
    if np.iscomplexobj(samples):
        return samples
    spectrum = np.fft.rfft(samples, 2 * len(samples))
    power = np.abs(spectrum) ** 2
    if power[0] > _LOW_PASS**2 * power.max():
        return samples
    centre = power @ np.fft.rfftfreq(2 * len(samples), 1) / power.sum()
    analytic = np.fft.ifft(spectrum, 2 * len(samples))[: len(samples)]
    return analytic * np.exp(-2j * np.pi * centre * np.arange(len(samples)))
