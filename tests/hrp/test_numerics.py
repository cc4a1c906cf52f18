"""The receiver's own transform and vectors, against NumPy's."""

import numba
import numpy as np
import pytest

from mirrorfix_blocks.numerics.fourier import fft, fft_of_lanes, ifft
from mirrorfix_blocks.numerics.lanes import correlate

inverse = numba.njit(lambda values: ifft(values))
four_at_once = numba.njit(lambda values: fft_of_lanes(values))
correlation = numba.njit(lambda a, b, count: correlate(a, 1, b, 2, count))


def noise(count, seed=0):
    return np.random.default_rng(seed).standard_normal(2 * count, np.float32).view(np.complex64)


@pytest.mark.parametrize("size", [8, 16, 24, 80, 448, 728, 992, 1016, 4096, 7 << 14])
def test_the_transform_is_numpys(size):
    values, error = noise(size), 3e-6 * size**0.5
    assert np.abs(fft(values[:-3], size) - np.fft.fft(values[:-3], size)).max() < error
    assert np.abs(inverse(values) - np.fft.ifft(values)).max() < error / size
    columns = noise(4 * size).reshape(size, 4)
    found = four_at_once(columns.flatten()).reshape(size, 4)
    assert np.abs(found - np.fft.fft(columns, axis=0)).max() < error


@pytest.mark.parametrize("size", [12, 8])
def test_a_size_that_would_leave_its_arrays_is_refused(size):
    with pytest.raises(ValueError, match="multiple of 8"):
        fft(noise(10), size)


@pytest.mark.parametrize("count", range(19))
def test_a_correlation_takes_in_what_is_left_over_from_whole_lanes(count):
    a, b = noise(20), noise(20, 1)
    assert correlation(a, b, count) == pytest.approx(np.vdot(b[2:][:count], a[1:][:count]), 1e-5)
