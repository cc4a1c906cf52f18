"""Refines a plan that is nearly right, with overlapping paths weighed jointly."""

import math

import numpy as np

from mirrorfix.calibration import gains
from mirrorfix.calibration.curves import Curves, centred_grid, gaussian_shares
from mirrorfix.calibration.model import Model
from mirrorfix.calibration.response_link import ResponseLink

_DAMPING = 0.8  # overlapping paths each move as if the others stood still, and may overshoot
_JITTER_STEPS = np.array([0.5, 0.7, 1.0, 1.4])  # tried in each round, times the last
_LEAST_JITTER, _MOST_JITTER = 5e-4, 0.08
# The chance that a path is far from where the plan and the jitter put it: behind furniture, or at
# a mistyped place. It keeps one such path from dragging a wall along.
_STRAY = 0.03
# The same, while the jitter is judged, which otherwise grows until it reaches every loud stray.
_UNTYPICAL = 0.3
_HALF_GRID = 20  # steps, at least


def refine(model: Model, jitter: float, rounds: int) -> float:
    """`jitter` is how far paths stray from the corrected plan, as a tolerance. Gives a new one."""
    for _ in range(rounds):
        step = max(model.grain, jitter / 3)
        grid = centred_grid(step, max(_HALF_GRID * step, 4 * model.paths.sigmas(jitter).max()))
        by_delay, by_gain = _tabulate(model, jitter, grid)
        _learn_gains(model, by_gain)
        jitters = np.clip(jitter * _JITTER_STEPS, _LEAST_JITTER, _MOST_JITTER)
        fits = [
            by_delay.blurred(model.paths.sigmas(each), _UNTYPICAL).total(0 * model.weights)
            for each in jitters
        ]
        jitter = float(jitters[np.argmax(fits)])
        curves = by_delay.blurred(model.paths.sigmas(jitter), _STRAY)
        model.ascend(curves, model.amounts, 4 * step, _DAMPING)
    return jitter


def _tabulate(model: Model, jitter: float, grid: np.ndarray) -> tuple[Curves, Curves]:
    """Each path's log likelihood ratio against its length, and against its gain."""
    by_delay, by_gain = [], []
    for link, paths in model.traced:
        sigmas, now = paths.sigmas(jitter), model.gains.of(paths)
        odds = link.heard.exact(paths, link.offset, now, jitter, grid)
        by_delay.append(np.log(odds(now, slice(None))))
        shares = gaussian_shares(grid, np.hypot(sigmas, (grid[1] - grid[0]) / 2))
        near = shares.max(axis=0) > 1e-4
        trials = np.outer(np.exp(gains.GRID), model.gains.if_alive(paths))
        by_gain.append(np.log((odds(trials, near) * shares[:, near]).sum(axis=-1)).T)
    return (
        Curves(np.vstack(by_delay), grid, model.weights),
        Curves(np.vstack(by_gain), gains.GRID, model.weights),
    )


def _learn_gains(model: Model, curves: Curves) -> None:
    heard = [link.heard for link, _ in model.traced]
    scaled = [isinstance(each, ResponseLink) for each in heard]
    changes = model.gains.learn(curves, model.paths, model.members * scaled)
    for each, change in zip(heard, changes, strict=True):
        if isinstance(each, ResponseLink):
            each.level *= math.exp(2 * change)
