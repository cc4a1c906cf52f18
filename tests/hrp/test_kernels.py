"""The receiver's fast kernels, against plain NumPy."""

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.hrp_air import noise
from mirrorfix_blocks.hrp.filters import Bank, match_group
from mirrorfix_blocks.hrp.gate import LOOK_SYMBOLS, make_gate
from mirrorfix_blocks.hrp.standard import CHIP_RATE_HZ
from mirrorfix_blocks.pulse.shapes import Shape, Template, gaussian_spectrum, spectrum_of

group = numba.njit(
    lambda samples, bank, signs, at, step: match_group(samples, bank, signs, at, step)
)


@pytest.mark.parametrize("length", [32, 30])
@pytest.mark.parametrize("position", [-3.3, 7.01, 40.49, 62.99])
def test_a_group_of_pulses_is_matched_one_by_one_and_those_off_the_ends_count_nothing(
    length, position
):
    rng, rows, first, step = np.random.default_rng(0), 8, -2, 1.0016
    samples, taps = noise(rng, 100), noise(rng, rows * length).reshape(rows, length)
    signs, expected = rng.choice(np.int8([-1, 1]), 8), 0j
    for n, sign in enumerate(signs):
        whole, row = divmod(round((position + n * step) * rows), rows)
        if 0 <= whole + first <= len(samples) - length:
            expected += sign * np.vdot(taps[row], samples[whole + first :][:length])
    assert group(samples, Bank(taps, first), signs, position, step) == pytest.approx(expected, 1e-4)


@given(st.floats(200e6, 20e9), st.sets(st.sampled_from([364, 496, 508]), min_size=1))
@settings(max_examples=200)
def test_no_glance_reads_beyond_its_look_at_any_rate(rate_hz, symbol_chips):
    periods = np.array(sorted(symbol_chips)) * rate_hz / CHIP_RATE_HZ
    gate = make_gate(periods.tolist())
    assert gate.lead + 3 * gate.glance + gate.glance_lags.max() < gate.stride
    assert gate.stride <= LOOK_SYMBOLS * periods[-1]
    for lags in (gate.lags, gate.glance_lags):
        assert np.abs(lags - np.rint(lags / periods) * periods).max() < 1 / 3


@pytest.mark.parametrize("spacing", [1.0, 1.7])
def test_a_shapes_spectrum_is_its_templates_within_its_band(spacing):
    pulse, frequencies = np.sinc(np.arange(-20, 21) / 2.5), np.fft.fftfreq(200)
    template = Template(pulse, spacing)
    own = np.exp(-2j * np.pi * np.outer(frequencies * spacing, np.arange(-20, 21))) @ pulse
    own *= (abs(frequencies * spacing) <= 0.5) / abs(np.fft.fft(pulse, 4096)).max()
    own *= np.exp(-0.5j * (frequencies / template.edge) ** 3)
    found = spectrum_of(Shape(0.3, 0.02, 4, template, 0.5).form, frequencies)
    assert found == pytest.approx(own * gaussian_spectrum(frequencies - 0.02, 0.3, 4), abs=2e-3)
