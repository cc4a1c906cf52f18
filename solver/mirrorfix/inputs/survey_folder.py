"""The folder that `mirrorfix survey` writes: what the walker tapped, and what the stations heard.

Its files are JSON lines that only grow. Those of vectors are named and numbered as in a solver's
log, so whatever reads a log reads them too.
"""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Literal, TypeVar

import msgspec
import numpy as np
import shapely

from mirrorfix.clocks import fusion
from mirrorfix.errors import MessageError, MirrorfixError
from mirrorfix.messages import DelayVector, Point
from mirrorfix.site import Site
from mirrorfix.site.description import Corner

STEPS_FILE = "steps.jsonl"
VERSION = 1
# Whoever takes longer over a leg than this allows has stopped on the way, and not said where.
_SLOWEST_M_PER_S, _TURNING_S = 0.2, 4.0
FASTEST_M_PER_S = 4.0  # Faster than this, the second tap corrects the first.
LONGEST_STAND_S = 60.0
_WALL_SLACK_M = 0.15  # A leg may cut a corner by this much, since taps are not exact.

Name = Annotated[str, msgspec.Meta(min_length=1, max_length=256)]
Fault = Literal["slow", "fast", "wall", "unheard", "still"]
Line = TypeVar("Line")


class Step(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    """One thing that the walker did. `time` is by the host's clock."""

    v: int
    id: Name
    kind: Literal["begin", "carry", "tap", "pause", "block", "undo"]
    time: float
    position: Point | None = None  # of a tap
    corners: tuple[Corner, Corner] | None = None  # opposite ones, of a block of furniture
    undoes: Name | None = None  # the id of another step. To undo an undo is to redo.
    tag: Name | None = None  # that the walker carries

    def __post_init__(self) -> None:
        needed = {
            "tap": self.position,
            "block": self.corners,
            "undo": self.undoes,
            "carry": self.tag,
        }
        if needed.get(self.kind, True) is None:
            raise ValueError(f"the {self.kind} is incomplete")
        if self.position is not None and len(self.position) not in (2, 3):
            raise ValueError("a position has two or three coordinates")


class SurveyVector(DelayVector, frozen=True, kw_only=True):
    """A vector, and when it reached the survey, by the host's clock."""

    heard: float


def is_survey(path: Path) -> bool:
    return (path / STEPS_FILE).is_file()


def vector_files(folder: Path) -> list[Path]:
    return sorted(folder.glob("vectors-*.jsonl"), key=lambda file: (len(file.name), file.name))


def read_steps(folder: Path) -> list[Step]:
    return list(_lines(folder / STEPS_FILE, Step))


def read_bursts(folder: Path) -> Iterator[tuple[float, list[DelayVector]]]:
    """When each burst reached the survey, and its vectors."""
    for file in vector_files(folder):
        for burst in fusion.group(_lines(file, SurveyVector)):
            fields = [msgspec.structs.asdict(vector) for vector in burst]
            heard = min([each.pop("heard") for each in fields])
            yield heard, [DelayVector(**each) for each in fields]


def _lines(path: Path, kind: type[Line]) -> Iterator[Line]:
    """A last line with no end is a write that was interrupted, and was never acknowledged."""
    decoder = msgspec.json.Decoder(kind)
    with path.open("rb") as file:
        for number, line in enumerate(file, 1):
            if not line.endswith(b"\n") or not line.strip():
                continue
            try:
                version = msgspec.json.decode(line, type=_Versioned).v
                if version != VERSION:
                    raise MirrorfixError(
                        f"{path}: it is of version {version}, and this release reads "
                        f"version {VERSION}; upgrade mirrorfix"
                    )
                yield decoder.decode(line)
            except (msgspec.DecodeError, UnicodeError, MessageError) as error:
                raise MirrorfixError(
                    f"{path}: line {number} is damaged ({error}); delete that line"
                ) from None


class _Versioned(msgspec.Struct):
    v: int


def standing(steps: Iterable[Step]) -> list[Step]:
    """The taps, pauses, blocks and choices of a tag that have not been undone, in order of time.

    An undone tap stands as a pause: the walker may well have turned or stopped there.
    """
    steps, undone = list({step.id: step for step in steps}.values()), set()
    for step in reversed(steps):
        if step.kind == "undo" and step.id not in undone:
            undone.add(step.undoes)
    kept = (
        Step(v=step.v, id=step.id, kind="pause", time=step.time) if step.id in undone else step
        for step in steps
        if step.kind == "tap" or (step.kind not in ("begin", "undo") and step.id not in undone)
    )
    return sorted(kept, key=lambda step: step.time)


def carried(steps: Iterable[Step]) -> str | None:
    """The tag that the walker last said they carry."""
    return next((step.tag for step in reversed(standing(steps)) if step.kind == "carry"), None)


def leg_fault(site: Site, start: Step, end: Step) -> Fault | None:
    """Why the tag's places between two taps are not known, if they are not."""
    ends = np.array([(tap.position or ())[:2] for tap in (start, end)])
    length, seconds = math.dist(*ends), end.time - start.time
    if seconds > (_TURNING_S + length / _SLOWEST_M_PER_S if length else LONGEST_STAND_S):
        return "slow"
    if length > FASTEST_M_PER_S * seconds:
        return "fast"
    leg = shapely.LineString(ends)
    floor = site.floor_area
    if length and not floor.covers(leg) and not floor.buffer(_WALL_SLACK_M).covers(leg):
        return "wall"
    walls = shapely.MultiLineString([(wall.start, wall.end) for wall in site.walls])
    if length and leg.crosses(walls):
        # Only a free end can be rounded, and not one where two walls meet.
        free_ends = shapely.line_merge(walls).boundary
        if leg.crosses(walls.difference(free_ends.buffer(_WALL_SLACK_M))):
            return "wall"
    return None


@dataclass
class HostClock:
    """Dates bursts by the host's clock, whatever their receiver's says. Give it each, in order.

    A burst arrives late and never early, so the least lag of late is the clocks' difference.
    """

    memory_s: float = 10.0
    agreeing_s: float = 0.25  # A lag below this is taken for the time in transit.
    _lags: dict[str | None, deque[tuple[float, float]]] = field(default_factory=dict)

    def date(self, heard: float, vector: DelayVector) -> float:
        lags, lag = self._lags.setdefault(vector.station, deque()), heard - vector.time
        if lags and vector.time < lags[-1][0] - self.agreeing_s:
            lags.clear()  # The receiver has started again, and so may its clock have.
        # The monotonic queue of a sliding minimum. A receiver that dates nothing is never older.
        while lags and (lags[-1][1] >= lag or lags[-1][0] == vector.time):
            lags.pop()
        while lags and lags[0][0] < vector.time - self.memory_s:
            lags.popleft()
        lags.append((vector.time, lag))
        least = lags[0][1]
        return vector.time if 0 <= least < self.agreeing_s else vector.time + least
