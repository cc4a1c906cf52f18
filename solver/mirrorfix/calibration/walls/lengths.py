"""Where walls and stations are: a scan of each surface, Newton's method, and Bayes factors."""

import math
from itertools import product

import numpy as np
from scipy.special import betaln, logit, logsumexp

from mirrorfix.calibration.survey import FARTHEST
from mirrorfix.calibration.walls import priors
from mirrorfix.calibration.walls.model import Model

_STEPS = 2  # Newton's method takes this many steps at a time, since every stage calls it again.
_TOLERANCES = 0.001 * 1.5 ** np.arange(13)  # These tolerances are tried, from 1 mm to 13 cm.


def scan(model: Model) -> None:
    """Try each surface over its whole range, so that it need not start near its echoes."""
    step = float(np.median(_widths(model))) / 1.5
    for columns in (*([level] for level in model.plan.levels), *model.plan.faces.values()):
        slopes, spreads = model.slopes[:, columns], model.spreads[columns]
        chosen = np.unique(model.paths.links[slopes.any(axis=1)])
        reaches = np.minimum(3 * spreads, FARTHEST) // step
        grid = product(*(step * np.arange(-reach, reach + 1) for reach in reaches))
        trials = np.array([model.amounts[columns], *grid])
        fits = [model.scores(slopes @ (t - trials[0]), chosen=chosen).sum() for t in trials]
        move = np.zeros(len(model.amounts))
        move[columns] = trials[np.argmax(fits - ((trials / spreads) ** 2).sum(1) / 2)] - trials[0]
        model.move(move)


def climb(model: Model, free: np.ndarray | slice = slice(None)) -> np.ndarray:
    """Move the corrections that are free, and the offsets, to the nearest peak.

    Gives the Fisher information on each path's length.
    """
    for _ in range(_STEPS):
        width = float(np.median(_widths(model)))
        model.choose_offsets(model.offsets + width * np.c_[[0, 0.1, -0.1, 0.3, -0.3]])
        gradient, information = _derivatives(model)
        model.follow(information)
        gradient = gradient @ model.slopes - model.amounts / model.spreads**2
        step = np.zeros(len(gradient))
        step[free] = np.linalg.solve(_precision(model, information)[free][:, free], gradient[free])
        model.move(
            max((share * step for share in (0, 0.3, 1, 2, 4)), key=lambda s: posterior(model, s))
        )
    return information


def fit_tolerance(model: Model) -> None:
    fits = []
    for model.tolerance in _TOLERANCES:
        fits.append(model.scores().sum())
    model.tolerance = float(np.exp(fits - logsumexp(fits)) @ _TOLERANCES)


def keep_needed(model: Model) -> float:
    """Undo corrections one by one, and keep the set with the most evidence, which may be none.

    Gives what the corrections' own errors add to the paths' lengths, as a tolerance.
    """
    information = climb(model)
    precision = _precision(model, information)
    covariance = np.linalg.inv(precision)
    errors = ((model.slopes @ covariance) * model.slopes).sum(axis=1)
    plan_error = math.sqrt(information @ errors / (information @ model.paths.arrivals["variance"]))
    narrowing = precision * np.outer(model.spreads, model.spreads)

    def evidence(free: np.ndarray) -> float:
        """By Laplace's method. Any number of corrections is as likely to be needed as another."""
        prior = logit(priors.MISDRAWN) + betaln(free.sum() + 1, (~free).sum() + 1)
        occam = -np.linalg.slogdet(narrowing[free][:, free])[1] / 2
        return posterior(model) + occam + prior

    free = np.ones(len(covariance), bool)
    choices = [(evidence(free), model.amounts)]
    for column in np.argsort(model.amounts**2 / covariance.diagonal()):
        lever = covariance[column] / covariance[column, column] * free
        step = -lever * model.amounts[column]  # the others make up for it as well as they can
        occam = math.log(math.sqrt(covariance[column, column]) / model.spreads[column])
        if posterior(model) + occam < posterior(model, step):
            model.move(step)
            covariance, free[column] = covariance - np.outer(lever, covariance[column]), False
            choices.append((evidence(free), model.amounts))
    choices.append((posterior(model, -model.amounts), 0 * model.amounts))
    model.move(max(choices, key=lambda choice: choice[0])[1] - model.amounts)
    climb(model, np.abs(model.amounts) > 1e-9)
    return plan_error


def posterior(model: Model, step: np.ndarray | None = None) -> float:
    """The log density of the corrections, after a step if one is given."""
    step = 0 * model.amounts if step is None else step
    prior = -0.5 * (((model.amounts + step) / model.spreads) ** 2).sum()
    return float(model.scores(model.slopes @ step).sum() + prior)


def _precision(model: Model, information: np.ndarray) -> np.ndarray:
    return (model.slopes.T * information) @ model.slopes + np.diag(model.spreads**-2)


def _widths(model: Model) -> np.ndarray:
    """Of the likelihood's peak in each path's length, roughly."""
    own = model.links.burst.links["resolution"][model.paths.links] / 4
    return np.sqrt(own**2 + model.tolerance**2 * model.paths.arrivals["variance"])


def _derivatives(model: Model) -> tuple[np.ndarray, np.ndarray]:
    """The gradient and the information by each path's length, from differences.

    Links are scored apart, so their first paths are moved at once, then their second, and so on.
    """
    paths, steps, here = model.paths, _widths(model) / 2, model.scores()
    ranks = np.arange(len(steps)) - paths.starts[paths.links]
    gradient, information = np.zeros((2, len(steps)))
    for rank in range(ranks.max() + 1):
        own = ranks == rank
        chosen = paths.links[own]
        later, earlier = (model.scores(way * steps * own, chosen=chosen) for way in (1, -1))
        gradient[own] = (later - earlier) / (2 * steps[own])
        information[own] = (2 * here[chosen] - later - earlier) / steps[own] ** 2
    return gradient, np.maximum(information, 1e-6)
