"""The receiver's fast kernels, against plain NumPy."""

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.hrp_air import noise
from mirrorfix_blocks.hrp.filters import Bank, match_group
from mirrorfix_blocks.hrp.gate import LOOK_SYMBOLS, Tones, make_gate, scan
from mirrorfix_blocks.hrp.standard import CHIP_RATE_HZ
from mirrorfix_blocks.hrp.tapes import Tapes
from mirrorfix_blocks.pulse.shapes import Shape, Template, gaussian_spectrum, spectrum_of
from tests.hrp.support import as_file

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


@pytest.mark.parametrize("layout", ["frames", "rows", "float frames", "cut within the look"])
@pytest.mark.parametrize("channels", [1, 2, 3, 4, 5, 9])
def test_the_gate_opens_at_the_look_and_on_the_channel_that_repeats(layout, channels):
    rng, gate = np.random.default_rng(0), make_gate([254.4])
    rows = 100 * noise(rng, channels * 5 * gate.stride).reshape(channels, -1) + (900 - 400j)
    look, lag = rows[-1, 3 * gate.stride : 4 * gate.stride], gate.lags[0]
    look += 70 * np.resize(noise(rng, lag), gate.stride) * np.exp(3e-3j * np.arange(gate.stride))
    samples = rows.T.copy().T if layout == "float frames" else as_file(rows)
    cuts = [3 * gate.stride + 600] if layout == "cut within the look" else []
    tapes, scores = Tapes(channels), np.zeros((channels, 1))
    for piece in np.split(samples.copy() if layout == "rows" else samples, cuts, axis=1):
        tapes.borrow(list(piece))
    tones = Tones(np.zeros((channels, 0, 0), np.complex64), np.zeros(channels, np.int64))
    assert scan(tapes.snapshot().stream, 0, gate, tones, scores) == 3 * gate.stride

    steady = look - look.mean()
    power = np.mean(abs(steady) ** 2) + 1e-4 * abs(look.mean()) ** 2
    products = steady[lag:] * steady[:-lag].conj()
    parts = products[: len(products) // 28 * 28].reshape(28, -1).sum(axis=1)
    plain = abs(products.sum()) ** 2 / len(products) / power**2
    robust = 1.5 * abs(parts.sum()) ** 2 / (28 * parts.var())
    assert scores[-1, 0] == pytest.approx(min(plain, robust), rel=0.01)
    assert scores[:-1].max(initial=0) < 20


def test_channels_of_unequal_length_are_refused_before_a_kernel_reads_past_one():
    with pytest.raises(ValueError, match="equally many"):
        Tapes(2).borrow([np.zeros(9, np.complex64), np.zeros(8, np.complex64)])


@pytest.mark.parametrize("spacing", [1.0, 1.7])
def test_a_shapes_spectrum_is_its_templates_within_its_band(spacing):
    pulse, frequencies = np.sinc(np.arange(-20, 21) / 2.5), np.fft.fftfreq(200)
    template = Template(pulse, spacing)
    own = np.exp(-2j * np.pi * np.outer(frequencies * spacing, np.arange(-20, 21))) @ pulse
    own *= (abs(frequencies * spacing) <= 0.5) / abs(np.fft.fft(pulse, 4096)).max()
    own *= np.exp(-0.5j * (frequencies / template.edge) ** 3)
    found = spectrum_of(Shape(0.3, 0.02, 4, template, 0.5).form, frequencies)
    assert found == pytest.approx(own * gaussian_spectrum(frequencies - 0.02, 0.3, 4), abs=2e-3)
