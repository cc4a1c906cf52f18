"""How well each surface echoes, and which way each station hears best."""

import math
from itertools import product

import numpy as np
from scipy.special import logit, logsumexp

from mirrorfix.calibration.walls import priors
from mirrorfix.calibration.walls.model import Model
from mirrorfix.site import Site
from mirrorfix.site.materials import ORDINARY_GAIN

_STRONGEST = 1.5  # A gain may be this high, since an antenna may favour the surface's direction.


def stated_gains(site: Site) -> dict[str, float]:
    """By name. Surfaces of one name share a gain."""
    levels = {"floor": site.floor, "ceiling": site.ceiling} if site.height else {}
    gains = {surface.name: surface.gain for surface in site.surfaces}
    return gains | {name: site.gain(name, material) for name, material in levels.items()}


def initial_gains(stated: dict[str, float]) -> dict[str, float]:
    """With an echo from every surface, so that none goes untested."""
    return {name: gain or ORDINARY_GAIN for name, gain in stated.items()}


def fit_gains(model: Model, stated: dict[str, float]) -> dict[str, float]:
    """Gives the gain of each surface that a known place could have heard."""
    names = np.array([*(s.name for s in model.plan.site.surfaces), "floor", "ceiling"])
    learned = {}
    for name, initial in initial_gains(stated).items():
        own = names == name
        chosen = np.unique(model.paths.links[model.paths.bounces[:, own].any(axis=1)])
        if not len(chosen):
            continue
        sigmas = np.arange(-3, 2.1, 0.25)
        trials = np.minimum(np.exp(priors.GAIN * sigmas), max(_STRONGEST / initial, 1.0))
        silent, *fits = (
            _fit(model, np.where(own, trial, model.gains), model.aims, chosen)
            for trial in (0.0, *trials)
        )
        posterior = fits + _log_prior(sigmas[:, None])
        odds = logsumexp(posterior) - silent + logit(priors.DEAD) * (-1 if stated[name] else 1)
        model.gains[own] = gain = trials[posterior.argmax()] * (odds > 0)
        learned[name] = round(float(initial * gain), 2)
    model.factors = model.factors_of(model.gains, model.aims)
    return learned


def fit_antennas(model: Model) -> None:
    """A station hears evenly unless its echoes clearly say otherwise."""
    sigmas = np.array(
        [s for s in product(np.arange(-2, 2.1, 0.5), repeat=2) if math.hypot(*s) <= 2]
    )
    for station in np.unique(model.links.stations):
        chosen, aims = np.flatnonzero(model.links.stations == station), model.aims.copy()
        fits = []
        for aims[station] in (0.0, *(priors.AIM * sigmas)):
            fits.append(_fit(model, model.gains, aims, chosen))
        posterior = fits[1:] + _log_prior(sigmas)
        odds = logsumexp(posterior) - fits[0] + logit(priors.AIMED)
        model.aims[station] = (priors.AIM * np.exp(posterior - logsumexp(posterior)) @ sigmas) * (
            odds > 0
        )
    model.factors = model.factors_of(model.gains, model.aims)


def _fit(model: Model, gains: np.ndarray, aims: np.ndarray, chosen: np.ndarray) -> float:
    return float(model.scores(factors=model.factors_of(gains, aims), chosen=chosen).sum())


def _log_prior(sigmas: np.ndarray) -> np.ndarray:
    """Of points on a grid, each so many standard deviations off along each axis."""
    logs = -0.5 * (sigmas**2).sum(axis=1)
    return logs - logsumexp(logs)
