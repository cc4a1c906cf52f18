"""Pulse shapes, as spectra. Frequencies are in cycles a sample."""

import cmath
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from mirrorfix.numerics.kernels import brief

# A Gaussian pulse's band has this order.
GAUSSIAN = 2.0

# A template is padded by this factor, so that straight lines between the points of its spectrum err
# by under -55 dB.
_TEMPLATE_PADDING = 32


@register_jitable
def gaussian_spectrum(
    frequencies: np.ndarray, bandwidth: float, order: float = GAUSSIAN
) -> np.ndarray:
    """An amplitude spectrum of peak 1 that is `bandwidth` wide at -10 dB.

    Its skirts steepen with the order: 5 is close to a root raised cosine, 30 to a brick wall.
    """
    reach = np.minimum(np.abs(frequencies) * (2 / bandwidth), 100 ** (1 / order))
    return np.exp(-math.log(10) / 2 * reach**order)


def spread(order: float) -> float:
    """The root-mean-square bandwidth of a band of this order that is 1 wide at -10 dB."""
    return (
        math.sqrt(math.gamma(3 / order) / math.gamma(1 / order)) / 2 / math.log(10) ** (1 / order)
    )


class Template:
    """A pulse that is known by its samples, which lie `spacing` of the burst's samples apart."""

    def __init__(self, samples: np.ndarray, spacing: float = 1.0) -> None:
        size = 1 << math.ceil(
            math.log2(min(_TEMPLATE_PADDING * len(samples), len(samples) + 2**20))
        )
        padded = np.pad(samples.astype(complex), (0, size - len(samples)))
        spectrum = np.fft.fftshift(np.fft.fft(np.roll(padded, -np.argmax(np.abs(samples)))))
        self.spacing = float(spacing)
        # From half its own rate below the centre to as far above, both ends included.
        self.lines = np.append(spectrum, spectrum[0]) / np.abs(spectrum).max()
        frequencies = np.linspace(-0.5, 0.5, size + 1) / spacing
        self.edge = float(np.abs(frequencies[np.abs(self.lines) ** 2 >= 0.5]).max())  # at -3 dB


class Form(NamedTuple):
    """A `Shape` and its `Template`, as kernels take them."""

    bandwidth: float
    centre: float
    order: float
    skew: float
    lines: np.ndarray = np.zeros(0, complex)
    spacing: float = 1.0
    edge: float = 1.0


@dataclass(frozen=True)
class Shape:
    """A pulse: a band, or a template, or a template that a band has cut."""

    bandwidth: float = math.inf
    centre: float = 0.0
    order: float = GAUSSIAN
    template: Template | None = None
    skew: float = 0.0  # how far a filter has made the template lean forward and ring

    @property
    def form(self) -> Form:
        band = float(self.bandwidth), float(self.centre), float(self.order), float(self.skew)
        own = self.template
        return Form(*band) if own is None else Form(*band, own.lines, own.spacing, own.edge)


@brief
def spectrum_of(form: Form, frequencies: np.ndarray) -> np.ndarray:
    """A causal filter delays the edges of a template's band: by `skew` radians, at -3 dB."""
    out, lines = np.empty(len(frequencies), np.complex128), form.lines
    for n, frequency in enumerate(frequencies):
        out[n] = gaussian_spectrum(frequency - form.centre, form.bandwidth, form.order)
        at = (frequency * form.spacing + 0.5) * (len(lines) - 1)
        if 0 <= at <= len(lines) - 1:
            below = min(int(at), len(lines) - 2)
            line = lines[below] + (at - below) * (lines[below + 1] - lines[below])
            out[n] *= line * cmath.rect(1.0, -form.skew * (frequency / form.edge) ** 3)
        elif len(lines):
            out[n] = 0
    return out
