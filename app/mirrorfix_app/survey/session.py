"""A survey under way: it takes the solver's bursts and the phone's steps, and tells its state."""

import logging
import math
import secrets
import threading
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from msgspec.structs import replace

from mirrorfix.errors import MirrorfixError
from mirrorfix.inputs import survey_folder
from mirrorfix.inputs.motion import Motion
from mirrorfix.inputs.survey_folder import VERSION, HostClock, Step
from mirrorfix.messages import DelayVector
from mirrorfix.net import Evidence, Status
from mirrorfix.site import Site
from mirrorfix_app.survey.hearing import RECENT_S, Hearing
from mirrorfix_app.survey.journal import Journal
from mirrorfix_app.survey.progress import Guide, Progress
from mirrorfix_app.survey.tracks import block_outline

log = logging.getLogger(__name__)

_OUTSIDE_M = 0.3  # A tap may miss the floor by this much.
_LEAST_BLOCK_M = 0.1  # Furniture is at least this wide. The page asks for more.
_AHEAD_S = 5.0  # A step may be dated this far into the future, by a poor reading of our clock.
_TRANSIT_S = 1.5  # A burst may take this long to get here.
_SILENT = "No word from the solver. Start mirrorfix solve, or check --positions."


@dataclass(frozen=True)
class State:
    """`progress` changes only when `revision` does."""

    tag: str | None
    tags: list[str]
    rate_hz: float
    trouble: str | None
    halted_since: float | None  # while the trouble is that no burst can be recorded
    revision: str
    progress: Progress


class Session:
    """Any thread may call it. Every `now` is by the host's clock."""

    def __init__(
        self,
        site: Site,
        journal: Journal,
        now: float,
        tag: str | None = None,
        tag_height: float | None = None,
    ) -> None:
        self.site = site
        self._journal, self._tag_height = journal, tag_height
        self._guide, self._hearing, self._clock = Guide(site), Hearing(site), HostClock()
        self._lock = threading.Lock()
        self._motions: dict[str, Motion] = defaultdict(Motion)
        self._halted_since: float | None = None
        self._problem: str | None = None
        self._known: tuple[Any, str, Progress] | None = None
        self._steps = survey_folder.read_steps(journal.folder)
        for heard, burst in survey_folder.read_bursts(journal.folder):
            if stranger := self._stranger(burst):
                raise MirrorfixError(
                    f"{journal.folder}: it was heard by {stranger!r}, a station that this site "
                    "lacks; give the site that it was begun with, or a new folder"
                )
            self._motions[burst[0].tag].add(self._clock.date(heard, burst[0]), burst)
        if not self._steps:
            self._write([_own_step("begin", now)])
        self.id = self._steps[0].id  # so that a phone sends no step of another survey
        if tag is not None and tag != survey_folder.carried(self._steps):
            self._write([_own_step("carry", now, tag)])

    def hear(self, message: object, now: float) -> None:
        with self._lock:
            if isinstance(message, Status):
                self._hearing.add_status(message, now)
            elif isinstance(message, Evidence) and message.vectors:
                self._hearing.add_burst(message.vectors, now)
                problem = self._record(message, now)
                if problem and problem != self._problem:
                    log.warning("%s", problem)
                self._problem = problem

    def take(self, steps: Sequence[Step], now: float) -> str | None:
        """Writes the steps that are new and sound, and says why any other was not."""
        with self._lock:
            known = {step.id for step in self._steps}
            new = list({step.id: step for step in steps if step.id not in known}.values())
            refusals = [self._refusal(step, now) for step in new]
            new = [self._raised(step) for step, no in zip(new, refusals, strict=True) if not no]
            tag = self._tag(now)
            if tag and new and not survey_folder.carried([*self._steps, *new]):
                new.append(_own_step("carry", now, tag))
            if new:
                self._write(new)
            return next(filter(None, refusals), None)

    def state(self, now: float) -> State:
        with self._lock:
            tag = self._tag(now)
            halt = _SILENT if self._hearing.is_solver_silent(now) else self._problem
            self._halted_since = (self._halted_since or now) if halt else None
            return State(
                tag,
                self._hearing.tags(now),
                self._hearing.rate_hz(tag, now),
                halt or self._hearing.trouble(tag, now),
                self._halted_since,
                *self._progress(tag, now),
            )

    def _progress(self, tag: str | None, now: float) -> tuple[str, Progress]:
        dates = np.array(self._motions[tag].dates if tag in self._motions else ())
        tapped = max((step.time for step in self._steps if step.kind == "tap"), default=-math.inf)
        newest = dates.max(initial=-np.inf)
        is_awaited = now - tapped < _TRANSIT_S and now - RECENT_S < newest < tapped
        key = (len(self._steps), np.count_nonzero(dates <= tapped), is_awaited)
        if self._known is None or self._known[0] != key:
            progress = self._guide.progress(self._steps, self._motions, is_awaited)
            if progress.is_enough and not (self._known and self._known[2].is_enough):
                log.info("That is enough: %.0f%% of the floor is covered", 100 * progress.share)
            self._known = key, secrets.token_hex(8), progress
        return self._known[1:]

    def _tag(self, now: float) -> str | None:
        """The one that was chosen, or the only one on the air, or else the only one so far."""
        recorded = self._motions.keys() - {reference.tag for reference in self.site.references}
        heard = self._hearing.tags(now) or list(recorded)
        return survey_folder.carried(self._steps) or (heard[0] if len(heard) == 1 else None)

    def _record(self, evidence: Evidence, now: float) -> str | None:
        burst = evidence.vectors
        if stranger := self._stranger(burst):
            return (
                f"The solver has another site, with the station {stranger!r}. Give both the same."
            )
        try:
            self._journal.add_burst(burst, evidence.seq, now)
        except OSError as error:
            return f"Bursts are not being saved: {error.strerror}."
        self._motions[burst[0].tag].add(self._clock.date(now, burst[0]), burst)
        return None

    def _stranger(self, burst: Sequence[DelayVector]) -> str | None:
        names = {station.name for station in self.site.stations}
        if len(names) > 1 and burst[0].station is None:
            return "unnamed"
        return next((v.station for v in burst if v.station and v.station not in names), None)

    def _refusal(self, step: Step, now: float) -> str | None:
        if step.v != VERSION or step.kind == "begin":
            return "This page is out of date. Reload it."
        if not self._steps[0].time - _AHEAD_S <= step.time <= now + _AHEAD_S:
            return "A step was dated outside the survey, and is left out."
        floor = self.site.floor_area
        if step.position and not floor.distance(shapely.Point(step.position[:2])) <= _OUTSIDE_M:
            return "That place is off the floor."
        size = np.ptp(self.site.room.corners, axis=0).sum()
        if step.corners and not floor.distance(shapely.points(step.corners)).max() <= size:
            return "That block is far from the floor."
        if (
            step.corners
            and block_outline(self.site, step.corners).buffer(-_LEAST_BLOCK_M / 2).is_empty
        ):
            return "That block has no size."
        return None

    def _raised(self, step: Step) -> Step:
        height = () if self._tag_height is None else (self._tag_height,)
        return replace(step, position=(*step.position[:2], *height)) if step.position else step

    def _write(self, steps: list[Step]) -> None:
        self._journal.add_steps(steps)
        self._steps += steps


def _own_step(kind: Any, now: float, tag: str | None = None) -> Step:
    return Step(v=VERSION, id=secrets.token_hex(8), kind=kind, time=now, tag=tag)
