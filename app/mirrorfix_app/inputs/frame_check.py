"""Before `calibrate` fits a site to the truth, the site's own fixes check the truth's frame."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
from msgspec.structs import replace as amend

from mirrorfix import Fix, Site, Solver, Synchroniser, Tracker, frames
from mirrorfix.errors import CalibrationError
from mirrorfix.scoring import WRONG_M
from mirrorfix_app.inputs.labelled import Labelled
from mirrorfix_app.inputs.truth_frame import Finding, Pairs
from mirrorfix_app.inputs.truth_source import Truth

# This many runs of this many bursts are located, spread over the recording. A run is long enough
# for a track to settle, and together they take a few seconds.
_RUNS, _RUN = 8, 30
_FEWEST_RIGHT = 5  # Fewer fixes than this from the echoes alone do not overrule the delays.


def find_frame(site: Site, labelled: Labelled, offset_s: float) -> Finding | None:
    return Pairs(site, labelled, _fixes(site, labelled)).find(offset_s, labelled.same_clock)


def refuse_another_frame(site: Site, labelled: Labelled, offset_s: float, truth: Truth) -> None:
    """Raise if a turn, a shift or swapped axes explain the errors, and wrong delays do not."""
    found = find_frame(site, labelled, offset_s)
    if found and found.explains_errors and not _blames_delays(site, labelled, offset_s, found):
        raise CalibrationError(
            f"{found.advice(truth)}. Nothing was written, since fitting to it would bend the site. "
            "If the truth is right and the site is off, as with crossed cables, "
            f"give --frame {frames.PLAN}"
        )


def _blames_delays(site: Site, labelled: Labelled, offset_s: float, found: Finding) -> bool:
    """A wrong delay shifts the fixes much as a frame does. The echoes alone owe it nothing."""
    if found.fit.is_mirrored or all(each.delay_ns is None for each in site.stations):
        return False
    stations = tuple(amend(each, clock=None, delay_ns=None) for each in site.stations)
    apart = replace(site, stations=stations, references=())
    pairs = Pairs(site, labelled, _fixes(apart, labelled))
    as_given, in_frame = pairs.misses(offset_s), pairs.misses(found.offset_s, found.fit.frame)
    is_right = np.fmin(as_given, in_frame) < WRONG_M
    return bool(is_right.sum() >= _FEWEST_RIGHT and np.mean((as_given < in_frame)[is_right]) > 0.5)


def _fixes(site: Site, labelled: Labelled) -> dict[int, Fix]:
    """By the number of the group. Bursts are tracked unless the truth has them far apart."""
    count = len(labelled.groups)
    starts = np.linspace(0, max(count - _RUN, 0), _RUNS).astype(int).tolist()
    numbers = sorted({n for start in starts for n in range(start, min(start + _RUN, count))})
    steps = [math.dist(*pair) for pair in pairwise(filter(None, labelled.places))]
    is_walk = labelled.trajectory is not None or (steps and np.median(steps) < WRONG_M)
    solver, synchroniser = Solver(site), Synchroniser(site)
    locate = Tracker(solver).update if is_walk else solver.locate
    groups = ((number, labelled.groups[number]) for number in numbers)
    return {number: locate(group, synchroniser.timings(group)) for number, group in groups}
