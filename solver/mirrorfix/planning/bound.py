"""The position error bound: the least root-mean-square error of an unbiased fix.

See Shen and Win, "Fundamental limits of wideband localization, part I", IEEE Trans. Information
Theory 56(10), 2010. Amplitudes are random here, so overlapping echoes share their information
smoothly, where with fixed unknown amplitudes they would lose all of it.
"""

import numpy as np

from mirrorfix.planning.channel import Echoes
from mirrorfix.site import Site


def unknowns(site: Site) -> int:
    """How many coordinates a fix solves for."""
    return 3 if site.height is not None and site.tag_height is None else 2


def length_information(echoes: Echoes, width: float) -> np.ndarray:
    """Each place's Fisher information on its paths' lengths.

    The response is Gaussian with covariance R = I + S S', where the columns of S are the whitened
    pulses and those of D their derivatives. The Slepian-Bangs formula, tr(R^-1 dR_k R^-1 dR_l),
    then needs only the paths' small matrices S'S, S'D and D'D.
    """
    lags = (echoes.lengths[:, :, None] - echoes.lengths[:, None, :]) / width
    roots = np.sqrt(echoes.strengths)
    ss = roots[:, :, None] * roots[:, None, :] * np.exp(-0.5 * lags**2)
    sd, dd = ss * lags, ss * (1 - lags**2)
    identity = np.eye(ss.shape[1])
    inverse = np.linalg.inv(identity + ss)
    s_d = inverse @ sd
    d_d = dd - sd.transpose(0, 2, 1) @ s_d
    return 2 * (s_d * s_d.transpose(0, 2, 1) + (identity - inverse) * d_d) / width**2


def position_information(site: Site, echoes: Echoes, width: float) -> np.ndarray:
    """One station's information on each place, whose time offset and plan errors are unknown."""
    on_lengths = length_information(echoes, width)
    if site.tolerance:
        variances = site.tolerance**2 * (1 + 2 * echoes.orders)  # as the solver takes them
        identity = np.eye(on_lengths.shape[1])
        on_lengths = np.linalg.solve(identity + on_lengths * variances[:, None, :], on_lengths)
    slopes = echoes.slopes[:, :, : unknowns(site)]
    return normal_equations(on_lengths, slopes)


def normal_equations(weights: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """C'WC for each place, less what a common offset of the rows could explain."""
    weighted = weights @ columns
    sums, total = weighted.sum(axis=1), weights.sum(axis=(1, 2))
    explained = sums[:, :, None] * sums[:, None, :] / np.maximum(total, 1e-300)[:, None, None]
    return columns.transpose(0, 2, 1) @ weighted - explained


def error_bound(site: Site, information: np.ndarray) -> np.ndarray:
    """In metres. Infinite where the bound exceeds the room, so that the echoes tell nothing."""
    eigenvalues = np.maximum(np.linalg.eigvalsh(information), 1e-30)
    errors = np.sqrt(np.sum(1 / eigenvalues, axis=1))
    return np.where(errors < np.hypot(*np.ptp(site.room.corners, axis=0)), errors, np.inf)
