"""The equations of docs/method.md in plain NumPy, for a metal box. It imports only parameters."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import linalg, stats

from mirrorfix.channel.parameters import Parameters

P = Parameters()
WIDTH, DEPTH, TOLERANCE = 7.0, 4.6, 0.02
STATIONS = np.array([[1.2, 1.1], [5.1, 3.9], [6.0, 0.8]])
PULSE = P.pulse_width / P.tap_spacing  # The pulse's deviation, in taps.


@dataclass
class Paths:
    lengths: np.ndarray
    orders: np.ndarray
    slopes: np.ndarray

    @property
    def powers(self):
        return 1 / (self.lengths**2 + P.near_field**2)

    @property
    def variances(self):
        return TOLERANCE**2 * (P.station_error**2 + 2 * self.orders)

    @property
    def energy(self):
        weights = np.where(self.orders > 0, 1 / P.specular_share, 1.0)
        return self.powers @ weights + P.blocked_loss / (self.lengths[0] ** 2 + 1)


def paths(station, place):
    """The direct path and the four single echoes, shortest first."""
    x, y = STATIONS[station]
    images = np.array([(x, y), (-x, y), (x, -y), (2 * WIDTH - x, y), (x, 2 * DEPTH - y)])
    away = np.asarray(place)[:2] - images
    lengths = np.linalg.norm(away, axis=1)
    order = lengths.argsort()
    return Paths(lengths[order], np.minimum(order, 1), (away / lengths[:, None])[order])


def first_arrival(own, at, variance, lengths=None, dominance=None, resolution=0.0, noise=None):
    """The density of a first arrival whose path is `at` long: as each early path, and as none."""
    lengths, shares = own.lengths if lengths is None else lengths, (own.powers / own.energy)[:4]
    clear = (1 - P.blocked) * shares / (shares + P.first_threshold)
    faint = P.blocked / 2 * shares / (shares + P.first_threshold / P.blocked_loss)
    weights, stray = clear + faint, 1.0
    if dominance is not None:
        due, loss, law = np.log(shares / (1 - shares)), math.log(P.blocked_loss), stats.logistic
        usual = law.pdf(dominance, -0.5, 1.5)
        weights = clear * law.pdf(dominance, due, P.share_scale) / usual
        weights += faint * law.pdf(dominance, due + loss, 2 * P.share_scale) / usual
        stray = law.pdf(dominance, loss, 2 * P.share_scale) / usual
    unheard, at = np.cumprod([1, *(1 - clear - faint)[:-1]]), np.asarray(at)
    sigmas = np.sqrt(variance + own.variances[:4])
    planned = stats.t.pdf(at[..., None], 4, lengths[:4], sigmas) @ (unheard * weights)
    late, law = at - own.lengths[0], stats.lomax(1, scale=P.late_scale + resolution)
    share, detour = noise[1:] if noise else (P.late, P.late_scale)
    hidden = share + (1 - share) * P.blocked_loss / (P.blocked_loss + shares[0]) / 2
    return (
        planned
        + P.stray * law.pdf(abs(late)) / 2
        + hidden * stray * stats.lomax.pdf(late, 1, scale=detour + resolution)
    )


def waveform(times, delays, pulses, width=PULSE):
    return np.exp(-0.5 * ((np.asarray(times)[:, None] - delays) / width) ** 2) @ pulses


def diffuse_profile(power, noise, start, window):
    """A straight line through the logarithms near each sample, with a ridge on its slope."""
    logs, levels = np.log(math.exp(np.euler_gamma) * power + noise)[start:], []
    for i in range(len(logs)):
        away = np.arange(len(logs)) - i
        design, weights = np.c_[np.ones(len(logs)), away], np.exp(-abs(away) / window)
        normal = design.T * weights @ design + np.diag([0, window**3 / 4])
        levels.append(
            max(math.exp(np.linalg.solve(normal, design.T * weights @ logs)[0]) - noise, 0)
        )
    return np.r_[[levels[0]] * start, levels]


def local_profile(power, diffuse, noise, start, window):
    ratios = np.sqrt((power + noise / 2) / (diffuse + noise / 2))[start:]
    weights = np.exp(-abs(np.subtract.outer(*[np.arange(len(ratios))] * 2)) / window)
    means = weights @ ratios / weights.sum(axis=1) / (math.sqrt(math.pi) / 2)
    return np.maximum((diffuse + noise / 2) * np.r_[[means[0]] * start, means] - noise / 2, 0)


def innovations(taps, profile, misshape, noise):
    """Their variances, and their powers over those, from a dense Cholesky factor."""
    n, m = np.indices((len(taps), len(taps)))
    overlap = np.exp(-(((n - m) / PULSE) ** 2) / 4) * (abs(n - m) <= 2)
    root = linalg.cholesky(
        overlap * profile[n + m] + np.diag(misshape * profile[::2] + noise), True
    )
    variances = root.diagonal() ** 2
    white = linalg.solve_triangular(root, taps, lower=True)
    return variances, abs(white) ** 2 + noise / variances


def path_profile(count, delays, variances, powers):
    """At half taps. Delays are in taps."""
    bells = stats.norm.pdf(np.arange(count)[:, None] / 2, delays, np.sqrt(PULSE**2 / 2 + variances))
    return bells @ np.atleast_1d(powers) * PULSE * math.sqrt(math.pi)
