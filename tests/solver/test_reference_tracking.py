"""The kernels that turn cells into places and tracks, against the textbook's formulae."""

import math

import numpy as np
import pytest
from scipy import stats

from benchmarks.rooms import ROOMS
from mirrorfix.channel.parameters import Parameters
from mirrorfix.geometry.space import space_of
from mirrorfix.inference.cells import CELL
from mirrorfix.inference.gather import gather
from mirrorfix.inference.peaks import find_peaks, site_evidence
from mirrorfix.numerics.algebra import ranking
from mirrorfix.tracking import motion
from mirrorfix.tracking.hypotheses import Step, advance

SPACE, CENTRE = space_of(ROOMS["studio, 3-D"]), np.array([3.0, 2.0, 1.5])


def cells_of(mean, covariance, log_mass, size=0.03):
    """A Gaussian likelihood, on a grid that reaches four deviations or more."""
    places = mean + size * np.mgrid[-9:10, -9:10, -9:10].reshape(3, -1).T
    cells = np.zeros(len(places), CELL)
    cells["place"], cells["size"] = places, size
    cells["fit"] = log_mass + stats.multivariate_normal(mean, covariance).logpdf(places)
    return cells


def test_two_peaks_keep_their_masses_and_moments():
    spread = np.diag([0.03, 0.035, 0.04]) ** 2
    cells = np.r_[cells_of(CENTRE, spread, 5.0), cells_of(CENTRE + 1, spread, 4.0)]
    one, other = find_peaks(cells, SPACE, 0.5)[:2]
    volume = math.log(SPACE.volume)
    assert (one["mass"], other["mass"]) == pytest.approx((5 - volume, 4 - volume), abs=0.01)
    assert one["mean"] == pytest.approx(CENTRE, abs=1e-3)
    assert one["covariance"] == pytest.approx(spread + 0.03**2 / 12 * np.eye(3), abs=3e-5)
    assert site_evidence(cells, SPACE) == pytest.approx(np.logaddexp(5, 4) - volume, abs=0.01)


def test_a_places_probability_is_the_mixtures_mass_within_the_radius():
    rng, weights = np.random.default_rng(0), np.array([0.6, 0.15, 0.25])
    means = CENTRE + np.array([[0, 0, 0], [0.2, 0.1, 0], [2, 0, 0]])
    spreads = np.array([np.diag(each) ** 2 for each in ([0.3, 0.1, 0.2], [0.1] * 3, [0.05] * 3)])
    places = gather(means, spreads, weights, 0.5)
    drawn = rng.choice(3, 200_000, p=weights)
    samples = (
        means[drawn]
        + rng.normal(size=(len(drawn), 3)) * np.sqrt(np.einsum("kaa->ka", spreads))[drawn]
    )
    for place in places[:2]:
        share = np.mean(np.linalg.norm(samples - place["mean"], axis=1) < 0.5)
        assert place["probability"] == pytest.approx(share, abs=0.02)


def test_ranking_is_a_falling_sort():
    values = np.random.default_rng(0).normal(size=700)
    assert list(ranking(values)) == list(np.argsort(-values))


def test_a_tracks_step_is_kalmans():
    rng, dt, walker = np.random.default_rng(0), 0.1, motion.Walker(is_height_free=True)
    root, before = rng.normal(0, 0.03, (6, 6)), np.zeros(1, motion.HYPOTHESIS)
    before["state"][0, :6] = np.r_[CENTRE, 0.5, -0.3, 0.1]
    before["covariance"][0, :6, :6] = root @ root.T
    step = np.kron([[1, dt], [0, 1]], np.eye(3))
    noise = np.kron([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]], np.diag([1, 1, motion.VERTICAL**2]))
    state = step @ before["state"][0, :6]
    spread = step @ root @ root.T @ step.T + motion.ACCELERATION * noise
    forecasts = motion.predict(before, walker.transition(dt), dt)
    assert forecasts["state"][1, :6] == pytest.approx(state)
    assert forecasts["covariance"][1, :6, :6] == pytest.approx(spread)

    (gate,) = motion.gates_of(before, forecasts[[1, 1]], 0.0, SPACE)
    assert gate["precision"] == pytest.approx(np.linalg.inv(spread[:3, :3]))
    assert gate["log_peak"] == pytest.approx(
        stats.multivariate_normal(cov=spread[:3, :3]).logpdf([0] * 3)
    )

    measured, error = state[:3] + 0.04, np.diag([0.03, 0.035, 0.04]) ** 2
    forecasts["weight"] = -99, 0  # It goes straight on.
    cells = cells_of(measured, error, 9.0, size=0.015)
    taken = Step(before, forecasts, -20.0, cells, False, 9, 1.0, walker.newcomer, 1.0)
    outcome = advance(taken, SPACE, Parameters().as_array())
    innovation = spread[:3, :3] + error
    gain = spread[:, :3] @ np.linalg.inv(innovation)
    weights = np.exp(outcome.hypotheses["weight"] - outcome.hypotheses["weight"][0])
    after = np.average(outcome.hypotheses["state"][:, :6], 0, weights)
    assert after == pytest.approx(state + gain @ (measured - state[:3]), abs=2e-3)
    assert outcome.hypotheses["covariance"][0, 3:6, 3:6] == pytest.approx(
        (spread - gain @ spread[:3])[3:, 3:], abs=1e-3
    )
    assert outcome.fit == pytest.approx(
        9 + stats.multivariate_normal(state[:3], innovation).logpdf(measured), abs=0.05
    )
