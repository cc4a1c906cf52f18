"""Whether to move the walls: the fit is tried on spots that it has not seen."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.stats import chi2

from mirrorfix.calibration.survey import Known, Spot, evenly
from mirrorfix.calibration.trial import FOLDS, Outcome, Trial, share_found, t_statistic
from mirrorfix.calibration.walls import Walls, fit_walls
from mirrorfix.calibration.walls.model import Model
from mirrorfix.channel.parameters import parameters_of
from mirrorfix.messages import Point
from mirrorfix.site import Site
from mirrorfix.site.materials import reflection_gain
from mirrorfix.solver import Solver

_MOST_FIXES = 100  # This many bursts are located in all, which gives their median to about 12%.
_DECOYS = 39  # A spot's true place is ranked among this many wrong ones, so in steps of 2.5%.
_MOST_CHANCE = 1e-3  # Places that are unrelated to the bursts pass for related this often.
_CLEAR = 1.5  # A gain is clear at this many standard errors, which chance gives once in 15 times.
_FAINT = 0.5  # Clutter alone gives a missing wall up to this share of its material's gain.
_MANY_SPOTS = 20  # Half of this many spots are the ten that `benchmarks.calibration` fits to.


class Moved(NamedTuple):
    walls: Walls | None  # None if the plan is better left as drawn
    trials: list[Trial]
    is_related: bool  # whether the plan explains the echoes from these places better than chance


def move_walls(
    site: Site, every: Sequence[Spot], has_map: bool, progress: Callable[[float], None]
) -> Moved:
    """A map of the echoes mends the plan too. Then fewer spots are tried, and must clearly gain."""
    spots = evenly(list(every), _MANY_SPOTS if has_map else len(every))
    rng, drawn, trials = np.random.default_rng(0), Solver(site), {}
    folds = 2 if len(spots) >= _MANY_SPOTS else min(FOLDS, len(spots))
    for fold in range(folds):
        fit = fit_walls(site, [spot for number, spot in enumerate(spots) if number % folds != fold])
        solver = Solver(fit.site)
        numbers = range(fold, len(spots), folds)
        ranks = _ranks(fit.site, [spots[number][0] for number in numbers], rng)
        for number, rank in zip(numbers, ranks, strict=True):
            bursts = evenly(spots[number], max(_MOST_FIXES // len(spots), 1))
            before, after = (
                [Outcome(place, each.locate(vectors)) for place, vectors in bursts]
                for each in (drawn, solver)
            )
            trials[number] = Trial(bursts[0].place, before, after, rank)
        progress((fold + 1) / (folds + 1))
        tried = [trials[number] for number in sorted(trials)]
        # Fisher's method.
        chance = chi2.sf(-2 * sum(math.log(trial.rank) for trial in tried), 2 * len(tried))
        losses = [(_loss(t.before, site.radius), _loss(t.after, site.radius)) for t in tried]
        gain = t_statistic([before - after for before, after in losses])
        if has_map and chance <= _MOST_CHANCE and gain <= 0:
            break  # The plan is of this room, and the other spots will hardly show a clear gain.
    found = share_found((outcome for trial in tried for outcome in trial.after), site.radius)
    if chance > _MOST_CHANCE or gain < (_CLEAR if has_map or found < 0.5 else -_CLEAR):
        return Moved(None, tried, chance <= _MOST_CHANCE)
    walls = fit_walls(site, every)
    if found < 0.5 and _is_another_room(site, walls.site):
        return Moved(None, tried, False)
    is_still = replace(walls.site, calibration=site.calibration, tolerance=site.tolerance) == site
    return Moved(walls if gain > _CLEAR or is_still else None, tried, True)


def _loss(outcomes: Sequence[Outcome], radius: float) -> float:
    """The mean log error, which no one fix dominates. A confident wrong one counts for more."""
    errors = np.clip([outcome.error for outcome in outcomes], radius / 200, 2 * radius)
    is_ok = np.array([outcome.ok for outcome in outcomes])
    return float(np.mean(np.log(errors) + 2 * (is_ok & (errors > radius))))


def _is_another_room(drawn: Site, fitted: Site) -> bool:
    """One that shares a corner with this one beats chance, with half its walls silent."""
    gains = fitted.calibration.gains
    stated = {s.name: reflection_gain(s.material) for s in drawn.surfaces if s.name in gains}
    faint = [gains[name] < _FAINT * gain for name, gain in stated.items() if gain > 0]
    return any(faint) and 2 * sum(faint) >= len(faint)


def _ranks(site: Site, bursts: Sequence[Known], rng: np.random.Generator) -> list[float]:
    """For each burst, the share of places that explain it at least as well as its own.

    Decoys are at the bursts' heights, since floor and ceiling match in any room.
    """
    west, south, east, north = site.floor_area.bounds
    tried: list[Spot] = []
    for place, vectors in bursts:
        decoys: list[Point] = []
        while len(decoys) < _DECOYS:
            points = rng.uniform((west, south), (east, north), (256, 2))
            decoys += points[site.contains(points)].tolist()
        places = [place, *((x, y, *place[2:]) for x, y in decoys[:_DECOYS])]
        tried += [[Known(each, vectors)] for each in places]
    model = Model(site, tried, parameters_of(site), may_move=False)
    model.align()
    scores = np.bincount(model.links.spots, model.scores()).reshape(len(bursts), -1)
    return (scores >= scores[:, :1]).mean(axis=1).tolist()
