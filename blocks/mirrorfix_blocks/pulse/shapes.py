"""Pulse shapes, as spectra. Frequencies are in cycles a sample."""

import math
from dataclasses import dataclass

import numpy as np

GAUSSIAN = 2.0  # the order of a Gaussian pulse

_TEMPLATE_PADDING = 32  # so that straight lines between its spectrum's points err by under -55 dB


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
        self._frequencies = np.linspace(-0.5, 0.5, size + 1) / spacing
        self._spectrum = np.append(spectrum, spectrum[0]) / np.abs(spectrum).max()
        self._edge = np.abs(self._frequencies[np.abs(self._spectrum) ** 2 >= 0.5]).max()

    def spectrum(self, frequencies: np.ndarray, skew: float = 0.0) -> np.ndarray:
        """A causal filter delays the edges of its band: by `skew` radians, at -3 dB."""
        spectrum = np.interp(frequencies, self._frequencies, self._spectrum, left=0, right=0)
        return spectrum * np.exp(-1j * skew * (frequencies / self._edge) ** 3) if skew else spectrum


@dataclass(frozen=True)
class Shape:
    """A pulse: a band, or a template, or a template that a band has cut."""

    bandwidth: float = math.inf
    centre: float = 0.0
    order: float = GAUSSIAN
    template: Template | None = None
    skew: float = 0.0  # how far a filter has made the template lean forward and ring

    def spectrum(self, frequencies: np.ndarray) -> np.ndarray:
        band = gaussian_spectrum(frequencies - self.centre, self.bandwidth, self.order)
        return (
            band if self.template is None else band * self.template.spectrum(frequencies, self.skew)
        )
