"""The legs of a survey: which tag walked each, and where that tag was along it.

The taps give a leg's ends. The bursts say when the tag stood, and for the rest it went evenly.
"""

import logging
import math
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy  # Its parts take long to import, and so are loaded as they are used.
from msgspec.structs import replace

from mirrorfix.errors import MirrorfixError
from mirrorfix.inputs import survey_folder
from mirrorfix.inputs.motion import Motion
from mirrorfix.inputs.survey_folder import FASTEST_M_PER_S, Fault, Step
from mirrorfix.inputs.trajectory import Trajectory
from mirrorfix.messages import DelayVector
from mirrorfix.site import Site

log = logging.getLogger(__name__)

# A leg is examined in steps of this many seconds, and for so many before and after it.
_STEP_S, _MARGIN_S = 0.05, 1.5
# If the tag stands within this many seconds of a tap, the tap was early or late for that stand.
_TAP_ERROR_S = 0.5
# On a leg of fewer metres than this, a tag may move too briefly to be seen to.
_TELLING_M = 1.0
# People reach their pace within this many seconds, which is about two steps.
_LONGEST_RAMP_S = 1.0
# One walker's pace is assumed to differ from leg to leg by about this share.
_PACE_SPREAD = 0.15


class Leg(NamedTuple):
    start: Step
    end: Step
    tag: str | None = None  # that walked it
    fault: Fault | None = None  # why it does not count

    @property
    def places(self) -> np.ndarray:
        """Its two ends as rows, with a height if both have one."""
        return np.array(
            list(zip(self.start.position or (), self.end.position or (), strict=False))
        ).T

    @property
    def length(self) -> float:
        return math.dist(*self.places[:, :2])

    def holds(self, times: np.ndarray) -> np.ndarray:
        return (times >= self.start.time) & (times <= self.end.time)


def find_legs(
    site: Site, steps: Iterable[Step], motions: Mapping[str, Motion], only: str | None = None
) -> list[Leg]:
    """A leg belongs to the tag that was chosen when it ended, or to the `only` one.

    If that tag was silent or lay still, the choice was a mistake, and a later one corrects it.
    """
    kept = survey_folder.standing(steps)
    moves = [step for step in kept if step.kind in ("tap", "pause")]
    legs = [Leg(a, b) for a, b in pairwise(moves) if a.kind == b.kind == "tap"]
    telling = [leg for leg in legs if leg.length >= _TELLING_M]
    choices = [] if only else [step for step in kept if step.kind == "carry"]
    heard = motions.keys() - {reference.tag for reference in site.references}
    unchosen = [only] if only else list(heard) * (len(heard) == 1)

    @cache
    def lay_still(leg: Leg, tag: str) -> bool:
        return leg.length > FASTEST_M_PER_S * _STEP_S * _course(leg, motions[tag]).moving.sum()

    def fault_of(leg: Leg, tag: str | None) -> Fault | None:
        if tag is None or tag not in motions or not leg.holds(np.array(motions[tag].dates)).any():
            return "unheard"
        # A short leg or a stand is judged by the next long leg, or else by the last.
        judge = next((each for each in telling if each.end.time >= leg.end.time), None)
        judges = [judge] if judge else telling[-1:]
        return "still" if any(lay_still(each, tag) for each in judges) else None

    def judged(leg: Leg) -> Leg:
        made = sum(choice.time <= leg.end.time for choice in choices)
        tags = [choice.tag for choice in choices[max(made - 1, 0) :]] or unchosen or [None]
        if fault := survey_folder.leg_fault(site, leg.start, leg.end):
            return leg._replace(tag=tags[0], fault=fault)
        tried = [leg._replace(tag=tag, fault=fault_of(leg, tag)) for tag in dict.fromkeys(tags)]
        return next((each for each in tried if not each.fault), tried[0])

    return [judged(leg) for leg in legs]


def trajectory(legs: Sequence[Leg], motions: Mapping[str, Motion]) -> Trajectory:
    """The way along some legs that count, under the tag of the last."""
    courses = [_course(leg, motions[leg.tag or ""]) for leg in legs]
    ramp_s = _ramp_s(legs, courses)
    axes = min((leg.places.shape[1] for leg in legs), default=2)
    times, places, joined = [np.empty(0)], [np.empty((0, axes))], [np.empty(0, bool)]
    for leg, course in zip(legs, courses, strict=True):
        inner = course.times[leg.holds(course.times)]
        times.append(np.unique([leg.start.time, *inner, leg.end.time]))
        start, end = leg.places[:, :axes]
        places.append(start + np.outer(course.shares(times[-1], ramp_s), end - start))
        joined.append(times[-1] < leg.end.time)
    tag = legs[-1].tag if legs else None
    return Trajectory(np.concatenate(times), np.vstack(places), np.concatenate(joined)[:-1], tag)


def read_walk(
    site: Site,
    folder: Path,
    tag: str | None = None,
    named: Callable[[DelayVector], DelayVector] = lambda vector: vector,
) -> tuple[Trajectory, list[list[DelayVector]]]:
    """A survey's way, and its bursts, dated by the clock of the taps. `tag` is given every leg.

    `named` may correct the names in each vector.
    Where several tags took turns, the bursts that were carried all bear the trajectory's tag.
    """
    clock, bursts = survey_folder.HostClock(), []
    motions: dict[str, Motion] = defaultdict(Motion)
    for heard, burst in survey_folder.read_bursts(folder):
        shift = clock.date(heard, burst[0]) - burst[0].time
        bursts.append([named(replace(vector, time=vector.time + shift)) for vector in burst])
        motions[bursts[-1][0].tag].add(bursts[-1][0].time, bursts[-1])
    tag = tag and next((name for name in motions if _composed(name) == _composed(tag)), tag)
    found = find_legs(site, survey_folder.read_steps(folder), motions, tag)
    legs = _counting(found, motions, folder)
    path = trajectory(legs, motions)
    starts, kept = [leg.start.time for leg in legs], []
    for burst in bursts:
        owner = legs[max(int(np.searchsorted(starts, burst[0].time)) - 1, 0)].tag
        if burst[0].tag == owner != path.tag:
            kept.append([replace(vector, tag=path.tag) for vector in burst])
        elif burst[0].tag != path.tag or owner == path.tag:
            kept.append(burst)
    return path, kept


def _counting(found: Sequence[Leg], heard: Iterable[str], folder: Path) -> list[Leg]:
    """The legs that count. It says what the user may not expect, and raises if none counts."""
    legs = [leg for leg in found if not leg.fault]
    lost = Counter(leg.fault for leg in found)
    if not legs and (lost["unheard"] or lost["still"]):
        if not (names := ", ".join(map(repr, sorted(heard)[:8]))):
            raise MirrorfixError(f"{folder}: no burst of a tag was heard; check the receiver")
        tag, verb = found[-1].tag, "did not move" if lost["still"] else "was not heard"
        cause = f"the tag {tag!r} {verb} on any leg" if tag else "no tag was chosen"
        raise MirrorfixError(f"{folder}: {cause}; say with --tag which of {names} made this walk")
    if not legs:
        raise MirrorfixError(f"{folder}: no leg has been walked yet; go on with `mirrorfix survey`")
    if lost["still"]:
        log.warning("%s: left out %d legs on which the tag did not move", folder, lost["still"])
    if len(counts := Counter(leg.tag for leg in legs)) > 1:
        shares = ", ".join(f"{tag!r} {count}" for tag, count in counts.items())
        log.info("%s: its legs are of several tags (%s); --tag gives one them all", folder, shares)
    return legs


def _composed(name: str) -> str:
    return unicodedata.normalize("NFC", name)


class _Course(NamedTuple):
    """What the bursts say of one leg."""

    times: np.ndarray  # evenly rising, from when the tag left one end until it reached the other
    moving: np.ndarray  # for each step between them
    stand_s: np.ndarray  # for each step, how long before or after it the tag stood

    def shares(self, times: np.ndarray, ramp_s: float) -> np.ndarray:
        """How much of the leg lies behind at some times, if it takes `ramp_s` to reach the pace."""
        speeds = np.minimum(self.stand_s / max(ramp_s, _STEP_S), 1.0)
        gone = np.cumsum([0, *(speeds if self.moving.any() else np.ones(len(speeds)))])
        return np.interp(times, self.times, gone / gone[-1])


def _course(leg: Leg, motion: Motion) -> _Course:
    taps = np.array([leg.start.time, leg.end.time])
    steps = max(round((taps[1] - taps[0]) / _STEP_S), 1)
    step, margin = (taps[1] - taps[0]) / steps or _STEP_S, round(_MARGIN_S / _STEP_S)
    times = taps[0] + step * np.arange(-margin, steps + margin + 1)
    moving = motion.is_moving(times[1:] - step / 2, taps)
    stand_s = np.full(len(moving), np.inf)
    first, last = margin, margin + steps
    if len(stands := np.flatnonzero(~moving)):
        stand_s = step * scipy.ndimage.distance_transform_edt(moving)
        slip = min(round(_TAP_ERROR_S / _STEP_S), steps // 3)
        before, after = (stands[np.abs(stands - tap).argmin()] for tap in (first, last - 1))
        first = before if abs(before - first) <= slip else first
        last = after + 1 if abs(after + 1 - last) <= slip else last
    return _Course(times[first : last + 1], moving[first:last], stand_s[first:last])


def _ramp_s(legs: Sequence[Leg], courses: Sequence[_Course]) -> float:
    """How long this walker takes to reach their pace.

    A start and a stop together lose that long, on a short leg as on a long one. So it is the
    intercept of the time in motion against the length, over the legs from one stand to the next.
    The pace differs from leg to leg by some share of itself, so the fit is of logarithms.
    """
    whole = [
        (leg.length, course.moving @ np.diff(course.times))
        for leg, course in zip(legs, courses, strict=True)
        if leg.length and not course.moving[[0, -1]].any() and np.diff(course.moving).sum() == 2
    ]
    if len({length for length, _ in whole}) < 3:
        return 0.0
    lengths, seconds = np.transpose(whole)
    fit = scipy.optimize.least_squares(
        lambda x: np.log((x[0] + x[1] * lengths) / seconds),
        x0=[_LONGEST_RAMP_S / 2, 1.0],  # and the seconds that a metre takes
        bounds=([0, 1 / FASTEST_M_PER_S], [_LONGEST_RAMP_S, np.inf]),
        loss="soft_l1",
        f_scale=_PACE_SPREAD,
    )
    return float(fit.x[0])
