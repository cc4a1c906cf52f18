"""The pulse fit's kernels, against plain NumPy."""

import numba
import numpy as np
import pytest

from mirrorfix_blocks.pulse import pursuit, refine
from mirrorfix_blocks.pulse.matched import make_band, make_filter
from mirrorfix_blocks.pulse.shapes import Shape
from tests.pulse.signals import noise

BANDWIDTH = 0.2
strongest = numba.njit(
    lambda values, thresholds, priority: pursuit._strongest(values, thresholds, priority)
)


@numba.njit
def solved(residual, matched, delays):
    state = refine.make_state(residual, matched, 0.5, 1.0, refine.RIDGE)
    fit = state.solutions[0]
    fit.count = len(delays)
    for i in range(len(delays)):
        fit.delays[i] = delays[i]
    refine.solve(state, fit)
    refine.divide(fit, fit.gradient, 0.1, 0.3)
    return state.solutions


@pytest.mark.parametrize("count", range(1, refine.MOST_TOGETHER + 1))
def test_a_group_of_pulses_gets_the_least_squares_fit_and_the_gauss_newton_step(count):
    matched = make_filter(Shape(BANDWIDTH).form, make_band(512, False, BANDWIDTH))
    frequencies = np.linspace(-0.5, 0.5, 401)  # in cycles a point
    size = 10 ** (-2 * (frequencies / matched.step / BANDWIDTH) ** 2)
    size /= np.linalg.norm(size)

    def pulses(delays):
        return size[:, None] * np.exp(-2j * np.pi * np.outer(frequencies, delays))

    delays = 40.3 + 0.9 * matched.cell * np.arange(count)
    heard = pulses([39.8, 44.0, 49.1, 55.5]) @ noise(4)
    output = (pulses(np.arange(100)).conj().T @ heard).astype(np.complex64)
    fit = solved(output, matched, delays)[0]

    basis = pulses(delays)
    inverse = np.linalg.solve(basis.conj().T @ basis + refine.RIDGE * np.eye(count), basis.conj().T)
    amplitudes = inverse @ heard
    jacobian = -2j * np.pi * frequencies[:, None] * basis * amplitudes
    gradient = (jacobian.conj().T @ (heard - basis @ amplitudes)).real
    curvature = (jacobian.conj().T @ (jacobian - basis @ inverse @ jacobian)).real
    step = np.linalg.solve(curvature + np.diag(0.1 * curvature.diagonal() + 0.3), gradient)
    assert fit["amplitudes"][:count] == pytest.approx(amplitudes, abs=3e-3)
    assert fit["energy"] == pytest.approx(np.vdot(heard, basis @ amplitudes).real, rel=1e-3)
    assert fit["gradient"][:count] == pytest.approx(gradient, abs=1e-3)
    assert np.triu(fit["curvature"][:count, :count] - curvature) == pytest.approx(0, abs=1e-3)
    assert fit["quotient"][:count] == pytest.approx(step, abs=3e-3)


@pytest.mark.parametrize("level", [0.0, 2.0, 100.0])
def test_the_strongest_point_is_the_best_by_priority_of_those_over_their_thresholds(level):
    rng, values = np.random.default_rng(0), noise(203).astype(np.complex64)
    thresholds, priority = level * rng.uniform(0.5, 2, 203), rng.random(203)
    scores = np.abs(values) ** 2 * priority * (np.abs(values) ** 2 > thresholds)
    assert strongest(values, thresholds, priority) == (scores.argmax() if scores.any() else -1)
