"""The stages of the fit, and the site that results."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import msgspec

from mirrorfix.calibration.survey import Spot, evenly
from mirrorfix.calibration.walls import lengths, powers
from mirrorfix.calibration.walls.links import MOST_LINKS, links_per_burst
from mirrorfix.calibration.walls.model import Model
from mirrorfix.calibration.walls.priors import INDEPENDENT_SPOTS
from mirrorfix.calibration.walls.ringing import find_ringing
from mirrorfix.channel.parameters import parameters_of
from mirrorfix.measurements.model import carries_response
from mirrorfix.site import Antenna, Calibration, Site

# Walls are sought at these tolerances in turn, in metres: from a drawn plan's error to a tape's.
STAGES = (0.12, 0.07, 0.04, 0.025)


class Walls(NamedTuple):
    site: Site
    floor: float  # where the floor echoes from, in the drawn heights; the new ones count from it


def fit_walls(drawn: Site, spots: Sequence[Spot]) -> Walls:
    """The site under which the solver finds the bursts likeliest at their known places.

    It has no learnt echoes, since those were heard through the ringing that is now replaced.
    """
    p, stated = parameters_of(drawn), powers.stated_gains(drawn)
    responses = any(carries_response(v) for spot in spots for b in spot for v in b.vectors)
    # A response holds double echoes whatever the site says. A list may have been cut to fit it.
    site = replace(
        drawn,
        max_order=max(drawn.max_order, 2 * responses),
        learnt=None,
        calibration=Calibration(powers.initial_gains(stated), ringing=find_ringing(spots, p)),
    )
    most = max(MOST_LINKS // links_per_burst(spots), INDEPENDENT_SPOTS)
    model = Model(site, evenly(list(spots), most), p)
    _fit_round(model, STAGES, stated)
    # A dead wall or an aimed antenna misleads the first round, perhaps to another peak. So once
    # those are known, one more round goes on from it, and one starts again from the drawn plan.
    afresh = model.as_drawn()
    _fit_round(model, STAGES[1:], stated)
    _fit_round(afresh, STAGES, stated)
    model = max(model, afresh, key=lengths.posterior)
    lengths.fit_tolerance(model)
    plan_error = lengths.keep_needed(model)
    model.retrace()
    gains = powers.fit_gains(model, stated)
    lengths.fit_tolerance(model)

    fewer = model.factors * (model.paths.arrivals["order"] <= drawn.max_order)
    more = model.scores().sum() > model.scores(factors=fewer).sum()
    aims = zip(drawn.stations, model.aims.tolist(), strict=True)
    learned = msgspec.structs.replace(
        site.calibration,
        gains=drawn.calibration.gains | gains,
        antennas={station.name: Antenna.aimed(*aim) for station, aim in aims if any(aim)},
    )
    site = replace(
        model.plan.moved(model.amounts),
        max_order=site.max_order if more else drawn.max_order,
        tolerance=round(math.hypot(model.tolerance, plan_error), 4),
        calibration=learned,
    )
    return Walls(site, model.plan.floor(model.amounts))


def _fit_round(model: Model, stages: Sequence[float], stated: dict[str, float]) -> None:
    for model.tolerance in stages:
        model.align()
        lengths.climb(model)
        lengths.scan(model)
        lengths.climb(model)
        model.retrace()
    lengths.fit_tolerance(model)
    model.align()
    lengths.climb(model)
    powers.fit_antennas(model)
    powers.fit_gains(model, stated)
