"""A burst's response, with the pulses that were found in it."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from mirrorfix_app.plots.figures import ACCENT, FAINT, INK, WARNING, literal, new_figure
from mirrorfix_blocks.pulse.estimator import Measurement
from mirrorfix_blocks.pulse.matched import fast_size, transform

_POINTS_PER_PULSE = 8  # of the drawn envelope
_CLOSE_UP_PULSES = 60  # the width of the upper panel, in pulse widths
_MARGIN_PULSES = 5
_UNITS = (("ms", 1e6), ("µs", 1e4), ("ns", 0))  # each with the least span, in ns, that uses it
_NANOSECONDS = {"ms": 1e6, "µs": 1e3, "ns": 1.0}


def draw_response(measurement: Measurement, name: str) -> Figure:
    """The first echoes on a linear scale, and below them the whole response in decibels."""
    burst, vector, _ = measurement
    assert vector.amplitudes
    assert vector.bandwidth_hz
    pulse_ns = 1e9 / vector.bandwidth_hz
    close_ns = _CLOSE_UP_PULSES * pulse_ns
    whole_ns = max(1.1 * vector.delays_ns[-1], close_ns)
    unit = next(unit for unit, least in _UNITS if whole_ns >= least)
    scale = _NANOSECONDS[unit]
    times_ns, envelope = _envelope(measurement, pulse_ns, -0.1 * whole_ns, whole_ns)
    times, delays = times_ns / scale, np.array(vector.delays_ns) / scale
    peak = max(envelope.max(), *vector.amplitudes)
    envelope, sizes = envelope / peak, np.array(vector.amplitudes) / peak
    noise_db = _decibels((vector.noise or 0) / peak)

    figure = new_figure(9, 6)
    close, whole = figure.subplots(2)
    close.fill_between(times, envelope, color=FAINT, alpha=0.25, linewidth=0)
    close.plot(times, envelope, color=INK, linewidth=0.9, label="envelope")
    close.vlines(delays, 0, sizes, color=ACCENT, linewidth=1)
    errors = np.array(vector.sigmas_ns) / scale
    close.errorbar(delays, sizes, xerr=errors, fmt="o", color=ACCENT, ms=4, label="pulse ± σ")
    close.set(xlim=(-_MARGIN_PULSES * pulse_ns / scale, close_ns / scale), ylim=(0, 1.08))
    close.set_ylabel("amplitude over the peak")
    close.legend(loc="upper right", frameon=False)

    whole.axvspan(*close.get_xlim(), color=ACCENT, alpha=0.07, linewidth=0)
    whole.plot(times, _decibels(envelope), color=INK, linewidth=0.6)
    whole.plot(delays, _decibels(sizes), "o", color=ACCENT, ms=3)
    whole.axhline(noise_db, color=WARNING, linewidth=1, linestyle="--", label="noise")
    whole.set(xlim=(-0.1 * whole_ns / scale, whole_ns / scale), ylim=(min(noise_db - 8, -20), 3))
    whole.set(xlabel=f"delay after the first pulse, {unit}", ylabel="dB")
    whole.legend(loc="upper right", frameon=False)
    for axes in (close, whole):
        axes.spines[["top", "right"]].set_visible(False)
    hertz, samples = EngFormatter("Hz"), EngFormatter("S/s")
    ranged = "" if vector.range_m is None else f"; range {vector.range_m:.2f} m"
    close.set_title(
        f"{literal(name)}, burst {vector.seq}: {len(delays)} pulse{'s' * (len(delays) > 1)}, "
        f"{hertz(float(f'{vector.bandwidth_hz:.3g}'))} wide, at {samples(burst.rate_hz)}{ranged}",
        loc="left",
    )
    return figure


def _envelope(
    measurement: Measurement, pulse_ns: float, start_ns: float, stop_ns: float
) -> tuple[np.ndarray, np.ndarray]:
    """Times after the first pulse, and the size of the interpolated response at them."""
    samples, sample_ns = measurement.burst.samples, 1e9 / measurement.burst.rate_hz
    samples = np.nan_to_num(samples, posinf=0, neginf=0)
    if not np.iscomplexobj(samples):
        samples = samples - np.median(samples)
    spectrum = transform(samples, size := fast_size(len(samples)))
    if np.iscomplexobj(samples):
        spectrum = np.fft.fftshift(spectrum)
    factor = int(np.clip(np.ceil(_POINTS_PER_PULSE * sample_ns / pulse_ns), 1, 16))
    envelope = factor * np.abs(np.fft.ifft(spectrum, factor * size))
    times_ns = (np.arange(len(envelope)) / factor - measurement.first_sample) * sample_ns
    shown = (times_ns >= start_ns - sample_ns) & (times_ns <= stop_ns + sample_ns)
    return times_ns[shown], envelope[shown]


def _decibels(amplitudes: np.ndarray | float) -> np.ndarray:
    return 20 * np.log10(np.maximum(amplitudes, 1e-6))
