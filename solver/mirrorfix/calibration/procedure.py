"""Calibration from end to end: cables, then walls, then echoes. Each is kept only if it helps."""

import logging
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from msgspec.structs import replace as amend

from mirrorfix.calibration.map_fit import MapFit
from mirrorfix.calibration.survey import Known, TooFewError, find_spots
from mirrorfix.calibration.trial import Outcome, Trial, share_found
from mirrorfix.calibration.wall_trial import Moved, move_walls
from mirrorfix.clocks.synchroniser import Synchroniser
from mirrorfix.errors import CalibrationError
from mirrorfix.learning.batch import Burst, contradicted_delays, find_delays, find_range_offsets
from mirrorfix.messages import Point
from mirrorfix.scoring import length
from mirrorfix.site import Site
from mirrorfix.solver import Solver
from mirrorfix.timing import Timing, stated_timings
from mirrorfix.tracking import Tracker

log = logging.getLogger(__name__)

Progress = Callable[[float], None]

_WALKED_SPOTS = 30  # A recording with this many spots is a walk, from which a map is expected.
_WORSE = 1.1  # Medians of left-out bursts differ by about this ratio from chance alone.
_DOUBTFUL_RANK = 0.2  # A known place is doubtful if this share of places fits its echoes as well.
_LEAST_SURE = 0.3  # A site may teach itself if this share of its fixes is `ok`.


@dataclass(frozen=True)
class Calibrated:
    """The new site, and how it did on bursts that were left out of its making."""

    site: Site
    floor: float = 0.0  # where the floor echoes from, in the drawn heights; new ones count from it
    trials: list[Trial] = field(default_factory=list)
    alone: dict[str, list[Outcome]] = field(default_factory=dict)  # by station, from it alone
    is_self_taught: bool = False
    fits_plan: bool = True  # whether the plan explains the echoes better than chance
    replaced: dict[str, int] = field(default_factory=dict)  # by station: its earlier responses

    @property
    def found(self) -> float:
        """The share of left-out bursts that were placed within the site's radius."""
        outcomes = [outcome for trial in self.trials for outcome in trial.after]
        return share_found(outcomes, self.site.radius) if outcomes else 1.0

    @property
    def doubtful(self) -> list[Point]:
        """Known places whose echoes fit other places as well: mistyped, or out of sight."""
        return [trial.place for trial in self.trials if trial.rank > _DOUBTFUL_RANK]


def calibrate(site: Site, bursts: Iterable[Burst], progress: Progress | None = None) -> Calibrated:
    """Fit a site to bursts, each a true place or None, and a vector for each station that heard it.

    A site that has learnt before keeps what it knew of the ground that the bursts did not cover.
    With no place at all, the site's own `ok` fixes teach it. `progress` is told the share that is
    done. Raises CalibrationError where the bursts support nothing.
    """
    bursts = [(place, vectors) for place, vectors in bursts if vectors]
    cabled = _with_delays(site, bursts)
    try:
        return _learn(site, cabled, bursts, progress or (lambda share: None))
    except TooFewError:
        if cabled == site:
            raise
        return Calibrated(cabled)


def _with_delays(site: Site, bursts: Sequence[Burst]) -> Site:
    """A stated delay stays, unless the bursts contradict it."""
    found = find_delays(site, bursts)
    wrong = contradicted_delays(site, found)
    offsets, stations = find_range_offsets(site, bursts), []
    for each in site.stations:
        is_open = each.delay_ns is None or each.name in wrong
        delay_ns = found.get(each.name) if is_open else each.delay_ns
        offset = offsets.get(each.name, each.range_offset_m)
        stations.append(amend(each, delay_ns=delay_ns, range_offset_m=offset))
    return replace(site, stations=tuple(stations))


def _learn(drawn: Site, site: Site, bursts: Sequence[Burst], progress: Progress) -> Calibrated:
    is_self_taught = all(place is None for place, _ in bursts)
    known, timings = _placed(site, bursts, is_self_taught)
    spots = find_spots(site, known)
    map_fit = MapFit(site, known, timings)
    progress(0.25)
    # Its own fixes say nothing new of the walls, and what was learnt holds for these stations only.
    moved, floor = Moved(None, [], True), 0.0
    if not (is_self_taught or site.learnt):
        has_map = bool(map_fit.confidence)
        moved = move_walls(site, spots, has_map, lambda share: progress(0.25 + 0.25 * share))
    if moved.walls:
        site, floor = moved.walls
        known = [Known((*at[:2], *(z - floor for z in at[2:])), heard) for at, heard in known]
        map_fit = MapFit(site, known, timings) if map_fit.confidence else map_fit

    validated = map_fit.validate(drawn, lambda share: progress(0.5 + share / 2))
    if validated:
        site, trials, alone = validated
        _warn_if_worse(trials)
        replaced = map_fit.responses.replaced
        return Calibrated(site, floor, trials, alone, is_self_taught, moved.is_related, replaced)
    if not moved.trials:
        raise TooFewError(
            "the responses at one place say nothing of those nearby, so there is no map to learn; "
            "it takes a walk of a minute or more, heard with amplitudes and phases"
        )
    if not moved.is_related:
        raise CalibrationError(
            "the echoes fit the known places little better than places picked at random. Check "
            "that each position belongs to its burst, in metres along the plan's axes, and that "
            "the plan, the stations and `speed` are those of the recordings"
            + "; or record at more places"
            * (len(spots) < 10)
        )
    if map_fit.responses.stations and len(spots) >= _WALKED_SPOTS:
        log.warning(
            "The echoes were not kept: those of one stretch of the walk say nothing of the others. "
            "Check the true places, or walk for longer and cross your own track"
        )
    unchanged = [trial._replace(after=trial.before) for trial in moved.trials]
    return Calibrated(site, floor, moved.trials if moved.walls else unchanged)


def _warn_if_worse(trials: Sequence[Trial]) -> None:
    before, after = (
        float(np.median([outcome.error for outcomes in side for outcome in outcomes]))
        for side in ([trial.before for trial in trials], [trial.after for trial in trials])
    )
    if after > _WORSE * before:
        log.warning(
            "The new site places left-out bursts worse than the old one did (%s against %s); "
            "check the true places before you use it",
            length(after),
            length(before),
        )


def _placed(
    site: Site, bursts: Sequence[Burst], by_fixes: bool
) -> tuple[list[Known], list[list[Timing]]]:
    """The bursts of moving tags that have a place, and their timings.

    A synchroniser searches for places as it learns. Known ones have settled the delays already, so
    they need it only to follow reference tags.
    """
    tracker = Tracker(Solver(site)) if by_fixes else None
    references = {reference.tag for reference in site.references}
    time = Synchroniser(site).timings if by_fixes or references else partial(stated_timings, site)
    known, timings, count = [], [], 0
    for place, vectors in bursts:
        timed = time(vectors)
        if tracker is not None and vectors[0].tag not in references:
            fix, count = tracker.update(vectors, timed), count + 1
            place = fix.position if fix.status == "ok" else None
        if place is not None:
            known.append(Known(tuple(place), vectors))
            timings.append(timed)
    if by_fixes and len(known) <= _LEAST_SURE * count:
        raise TooFewError(
            f"no place is known, and the site is sure of only {len(known)} of its {count} fixes, "
            "too few to teach itself; give the true places, or walk `mirrorfix survey`"
        )
    return known, timings
