"""Pulse shapes."""

import math

import numpy as np


def gaussian_spectrum(frequencies: np.ndarray, bandwidth: float) -> np.ndarray:
    """The amplitude spectrum, of peak 1, of a Gaussian pulse that is `bandwidth` wide at -10 dB."""
    return np.exp(-2 * math.log(10) * (frequencies / bandwidth) ** 2)
