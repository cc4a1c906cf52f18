"""What is wrong with the clocks, in words for the person who can mend it."""

import logging
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from time import monotonic

import numpy as np

from mirrorfix.clocks.reference import SILENCE_S, ReferenceClock
from mirrorfix.learning.estimator import Estimator
from mirrorfix.learning.order import OrderTest, crossed
from mirrorfix.site import Site

log = logging.getLogger(__name__)

_QUIET_S = 60.0  # A trouble is logged again only if it has been gone for this long.
_SHOWN_S = 10.0  # A restart is soon made good, but is told for this long.
_IMPOSSIBLE = 10  # Delays are told to be wrong once they have failed so many bursts in a row.
_OWN = "so the stations that it set are on their own clocks"


class Troubles:
    """Iterate over it for the present ones. Its clock is the time of the latest burst."""

    def __init__(
        self,
        site: Site,
        stated: Mapping[str, Sequence[Estimator]],
        references: Mapping[str, ReferenceClock],
        orders: Sequence[OrderTest],
    ) -> None:
        self._site, self._stated, self._references = site, stated, references
        self._orders = orders
        self._began: float | None = None
        self._now = 0.0
        self._unset_since: dict[int, float] = {}
        self._untimed: set[int] = set()
        self._impossible: dict[str, int] = {}  # by clock: how many bursts in a row
        self._restarts: dict[int, float] = {}
        self._logged: dict[str, float] = {}
        self._looked = 0.0
        # By station: the reference tag that contradicts its stated delay, and by how many metres.
        self.contradicted: dict[int, tuple[str, float]] = {}

    def note(self, time: float, heard: Set[int], timed: Set[int]) -> None:
        self._began, self._now = time if self._began is None else self._began, time
        self._untimed = (self._untimed | set(heard)) - set(timed)

    def synchronised(self, timed: Set[int], synchronised: Set[int]) -> None:
        """Note which stations of a burst, not a reference tag's, were put on a common clock."""
        for i in synchronised:
            self._unset_since.pop(i, None)
        for i in timed - synchronised if len(timed) > 1 else ():
            self._unset_since.setdefault(i, self._now)

    def judged(self, clock: str, is_impossible: bool) -> None:
        """Note whether a clock's stated delays put a burst's arrivals where no tag could."""
        self._impossible[clock] = self._impossible.get(clock, 0) + 1 if is_impossible else 0

    def restarted(self, stations: Set[int]) -> None:
        self._restarts |= dict.fromkeys(stations, self._now)

    def log_new(self) -> None:
        """Warn of each trouble as it begins."""
        now = monotonic()  # Stations whose clocks disagree would make all seem new.
        self._logged = {k: at for k, at in self._logged.items() if self._looked - at < _QUIET_S}
        self._looked = now
        for text in self:
            key = re.sub(r"\d+\.\d+", "", text)  # An estimate in it changes as it lasts.
            if key not in self._logged:
                log.warning("%s", text)
            self._logged[key] = now

    def __iter__(self) -> Iterator[str]:
        if self._began is None:
            return
        if found := [each for each in self._orders if each.is_crossed]:
            for each in found:
                yield f"{crossed(self._site, each.members, each.likely)}, then restart the solver"
            return  # It would explain any of the others.
        for clock, estimators in self._stated.items():
            yield from dict.fromkeys(
                t for each in estimators for t in self._of_statement(clock, each)
            )
        for i, (tag, error) in sorted(self.contradicted.items()):
            yield self._contradiction(i, f"reference tag {tag!r}", error)
        failures = [t for b in self._references.values() if (t := self._failure(b, self._began))]
        yield from failures
        if (unset := self._unset) and len(failures) < len(self._references):
            yield (
                f"no reference tag sets the clock of {self._names(unset)}: it is hidden from "
                "there, has been moved, or sends too seldom; put one in plain view"
            )
        for tag, reference in self._references.items():
            if not reference.placement.elsewhere and (wrong := _wrong(reference.estimator)):
                yield (
                    f"moving tags contradict reference tag {tag!r} at {self._names(wrong)}: "
                    "check its `position`, and that nothing stands in the way"
                )
        if self._references and self._untimed:
            yield f"no arrival_ns comes from {self._names(self._untimed)}: update the receiver"
        if recent := [i for i, at in self._restarts.items() if abs(self._now - at) < _SHOWN_S]:
            yield (
                f"the clock of {self._names(recent)} jumped, as in a restart: "
                "own clocks were used until a reference tag had set it again"
            )

    @property
    def _unset(self) -> list[int]:
        """The stations that have been on their own clocks for a while."""
        return [i for i, since in self._unset_since.items() if abs(self._now - since) > SILENCE_S]

    def _of_statement(self, clock: str, estimator: Estimator) -> Iterator[str]:
        wrong, state = _wrong(estimator), estimator.freed
        column = estimator.columns[wrong[0]] if len(wrong) == 1 else None
        if state and column is not None and np.isfinite(state.sigmas[column]):
            yield self._contradiction(wrong[0], "the moving tags", state.biases[column])
        elif estimator.support.is_convincing or self._impossible.get(clock, 0) >= _IMPOSSIBLE:
            whose = self._names(wrong) if wrong else "the stations"
            yield (
                f"the tags contradict the delay_ns of {whose} on clock {clock!r}, so it is not "
                "used: check the antennas' order and positions, then run `mirrorfix calibrate`"
            )

    def _contradiction(self, i: int, source: str, error: float) -> str:
        station = self._site.stations[i]
        stated = station.delay_ns or 0.0
        return (
            f"station {station.name!r} states delay_ns {stated:g}, but by {source} it is about "
            f"{stated + error * 1e9 / self._site.speed:.1f}, so the stated one is not used: "
            "correct it, or run `mirrorfix calibrate`"
        )

    def _failure(self, reference: ReferenceClock, began: float) -> str | None:
        name = f"reference tag {reference.tag!r}"
        last = began if reference.heard_at is None else reference.heard_at
        if abs(self._now - last) > reference.silence_s:
            state = "has not been heard" if reference.heard_at is None else "has fallen silent"
            return f"{name} {state}, {_OWN}: check its battery, and its `tag` in the site file"
        if reference.has_moved:
            return f"{name} has been moved, {_OWN}: put it back, or give its new `position`"
        if (place := reference.placement.elsewhere) and (self._unset or reference.is_contradicted):
            return (
                f"{name} does not stand at its `position`: its echoes come from about "
                f"({place[0]:.1f}, {place[1]:.1f}); correct that, or put it there"
            )
        if reference.estimator.support.is_convincing and not reference.estimator.freed:
            return f"moving tags contradict {name}, {_OWN}: check its `position`"
        return None

    def _names(self, stations: Iterable[int]) -> str:
        names = [repr(self._site.stations[i].name) for i in sorted(stations)]
        return f"station{'s' if len(names) > 1 else ''} {', '.join(names)}"


def _wrong(estimator: Estimator) -> list[int]:
    """The stations whose biases the tags have shown to be plainly wrong."""
    state = estimator.freed if estimator.support.is_convincing else None
    return [i for i, column in estimator.columns.items() if state and state.wrong[column]]
