"""Finds walls that may be far from where they are drawn.

Every path's delay is blurred, and then sharpened by stages. In each stage every link's offset and
every surface are tried over their whole range, so a wall need not start near its echoes.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import logsumexp

from mirrorfix.calibration.curves import Curves, centred_grid, gaussian_shares
from mirrorfix.calibration.model import Model
from mirrorfix.calibration.survey import FARTHEST, Link
from mirrorfix.calibration.tracing import Paths

BLURS = (0.12, 0.08, 0.05, 0.035, 0.025)  # the stages, as tolerances in metres
LAST_BLUR = 0.012
_LEADING_PATHS = 4  # one of these should be among a link's anchors
_NOT_DIRECT = 3.0  # the log odds against any one pairing but the first path with the first anchor
_MOST_EVIDENCE = 8.0  # for one path, or a few strong strays would outvote a wall
_SCANNED = 3.3  # standard deviations of a correction's prior


def search(model: Model, blurs: tuple[float, ...] = BLURS) -> None:
    for blur in blurs:
        grid = centred_grid(min(model.width / 1.5, blur / 2), 2 * FARTHEST + 4 * blur)
        rows = []
        for link, paths in model.traced:
            link.offset, _ = align(model, link, paths, blur)
            rows.append(link.heard.rough(paths, model.gains.of(paths), blur, grid)(link.offset))
        curves = Curves(np.vstack(rows), grid, model.weights).blurred(model.paths.sigmas(blur))

        # Until the stations have moved, a wall would make up for them.
        start = model.amounts if blur == BLURS[0] else _scan(model, curves, blur)
        model.ascend(curves, start, max(blur, model.width))


def search_again(model: Model, jitter: float) -> None:
    """Once the clear paths are in place and their pulses taken, a faint wall is easier to find."""
    blur = max(jitter, LAST_BLUR)
    grid = centred_grid(min(model.width / 1.5, blur), 2 * FARTHEST + 4 * blur)
    rows = []
    for link, paths in model.traced:
        odds = link.heard.exact(paths, link.offset, model.gains.of(paths), jitter, grid)
        ratios = np.log(odds(model.gains.hoped(paths), slice(None)))
        rows.append(np.minimum(ratios, _MOST_EVIDENCE))
    curves = Curves(np.vstack(rows), grid, model.weights).blurred(model.paths.sigmas(blur))
    model.ascend(curves, _scan(model, curves, blur), max(blur, model.width))


def align(model: Model, link: Link, paths: Paths, blur: float) -> tuple[float, float]:
    """A link's best offset, and its log likelihood ratio there."""
    sigmas = paths.sigmas(blur)
    grid = centred_grid(min(link.heard.width, blur), 2.5 * sigmas.max())
    ratios = link.heard.rough(paths, model.gains.of(paths), blur, grid)
    shares = gaussian_shares(grid, sigmas)
    return best_offset(
        link, paths, lambda o: np.log((np.exp(ratios(o)) * shares).sum(axis=1)).sum()
    )


def best_offset(link: Link, paths: Paths, score: Callable[[float], float]) -> tuple[float, float]:
    """Tries each early path as each early pulse. Gives the best offset, and its score."""
    offsets = np.subtract.outer(paths.lengths[:_LEADING_PATHS], link.heard.anchors).ravel()
    scores = np.array([score(offset) for offset in offsets])
    scores[1:] -= _NOT_DIRECT
    return offsets[scores.argmax()], scores.max()


def _scan(model: Model, curves: Curves, blur: float) -> np.ndarray:
    amounts = model.amounts.copy()
    for columns in (*([level] for level in model.plan.levels), *model.plan.faces.values()):
        amounts[columns] = _best(model, curves, amounts, columns, max(blur, model.width / 2))
    return amounts


def _best(
    model: Model, curves: Curves, amounts: np.ndarray, columns: list[int], step: float
) -> np.ndarray:
    """The corrections at which one surface fits best; none if it is heard nowhere."""
    rows = np.flatnonzero(np.abs(model.paths.slopes[:, columns[0]]) > 1e-6)
    slopes, spreads = model.paths.slopes[rows], model.spreads[columns]
    axes = [centred_grid(step, min(_SCANNED * spread, FARTHEST)) for spread in spreads]
    trials = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(columns))
    at = slopes @ (amounts - model.amounts) + (trials - amounts[columns]) @ slopes[:, columns].T
    prior = -0.5 * ((trials / spreads) ** 2).sum(axis=1)
    prior -= logsumexp(prior)
    ratios = curves.only(rows).read(at)[0]
    # Its single echoes may be clear though the double ones are lost.
    for heard in (ratios, ratios[:, model.paths.orders[rows] == 1]):
        posterior = heard.sum(axis=1) + prior
        if heard.size and logsumexp(posterior) > 0:
            return trials[(ratios.sum(axis=1) + prior).argmax()]
    return np.zeros(len(columns))
