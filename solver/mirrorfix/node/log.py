"""The solver's log as a whole: the journal, and the history that is filled from it."""

import logging
import math
import sqlite3
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from mirrorfix.errors import MirrorfixError
from mirrorfix.history import journal
from mirrorfix.history.archive import Archive, Condition
from mirrorfix.history.retention import Capacity
from mirrorfix.history.tables import RUNNING
from mirrorfix.messages import DelayVector, Fix
from mirrorfix.messages.odometry import Odometry
from mirrorfix.net.topics import Status, ZoneEvent
from mirrorfix.node.log_files import PAIRS, LogFiles

log = logging.getLogger(__name__)

# The history may take this long of each second. That stores far more fixes than can be solved.
_STORING_SECONDS = 0.1
# So many zone events wait in memory while the database cannot be written.
_MOST_UNSTORED_EVENTS = 10_000
# A station that is silent, or a solver that is behind, by more seconds than these is noted.
_SILENT_SECONDS, _BEHIND_SECONDS = 5.0, 2.0
# The load for which the capacity is told, and the journal's bytes for each station's part in a fix.
_TAGS, _RATE_HZ, _STATION_BYTES = 10, 10, 1400


class Log(ExitStack):
    """No trouble with the log raises once it is open. Each goes to `complain`, with a subject."""

    def __init__(self, folder: Path, max_bytes: int) -> None:
        super().__init__()
        self.complain: Callable[[str, str], None] = lambda _, text: log.warning("%s", text)
        self._folder, self._max_bytes = folder, max_bytes
        self._archive: Archive | None = None
        self._events: deque[ZoneEvent] = deque(maxlen=_MOST_UNSTORED_EVENTS)
        self._lost = 0
        with ExitStack() as opening:
            self._files = opening.enter_context(LogFiles(folder, max_bytes))
            self._open()  # A database of a later release is refused here.
            self.push(opening.pop_all())
        self.callback(self._close_archive)
        self.callback(self._store, _STORING_SECONDS)
        self._store(math.inf)  # All of an older log, before any of its files is deleted.

    def append(
        self,
        vectors: Sequence[DelayVector],
        fix: Fix,
        events: list[ZoneEvent],
        poses: Sequence[Odometry] = (),
    ) -> bool:
        """Put a fix where a kill cannot lose it, with its zone events. Returns whether it is."""
        if events:
            self._events += events
            self._store(0.0)
        if not self._files.is_in_place:
            self._files.close_pair()
            self._tell_of_removal()
        if self._files.is_full:
            self._store(_STORING_SECONDS)
        try:
            self._files.append(vectors, fix, poses)
        except OSError as error:
            self.complain("log", f"fixes are not being logged: {error}")
            return False
        return True

    def note(self, status: Status) -> None:
        """Store the fixes since the last status, and this one's problems."""
        conditions = {key: Condition(text) for key, text in status.problems.items()}
        conditions[RUNNING] = Condition("")
        for station in status.stations:
            silent_s = status.uptime_s if station.age_s is None else station.age_s
            if silent_s > _SILENT_SECONDS:
                text = f"station {station.name!r} was silent"
                conditions[f"station {station.name}"] = Condition(text, silent_s)
        if status.behind_s > _BEHIND_SECONDS:
            conditions["behind"] = Condition("the solver was behind")
        if status.lost > self._lost:
            conditions["lost"] = Condition("vectors were lost on their way to the solver")
        self._lost = status.lost
        self._store(_STORING_SECONDS)
        if self._archive:
            with self._guarded():
                self._archive.note(status.time, conditions)

    def _store(self, seconds: float) -> None:
        """Store the zone events, and then for so long the fixes."""
        if self._archive and not self._archive.is_in_place:
            self._close_archive()
            self._tell_of_removal()
        try:
            if self._archive is None:
                self._open()
        except MirrorfixError as error:
            self.complain("history", f"the history is not being kept: {error}")
        if self._archive:
            with self._guarded():
                self._archive.add_events(self._events)
                self._events.clear()
                if seconds:
                    self._archive.catch_up(seconds)

    def _open(self) -> None:
        with self._guarded():
            self._files.claim_folder()
            self._archive = Archive(self._folder, self._max_bytes)
            if self._files.number < self._archive.last_file:  # The journal has been deleted.
                self._files.close_pair()
                self._files.number = self._archive.last_file

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError) as error:
            # Only damage raises the base class itself. A full disk or a lock raises a subclass.
            if type(error) is sqlite3.DatabaseError:
                self._set_aside(error)
            else:
                self.complain("history", f"the history is not being kept: {error}")

    def _set_aside(self, error: Exception) -> None:
        self._close_archive()
        name = time.strftime("damaged-%Y%m%d-%H%M%S-")
        try:
            for path in filter(Path.exists, journal.database_files(self._folder)):
                path.rename(path.with_name(name + path.name))
            outcome = f"it is kept as {name}{journal.DATABASE}, and a new one is begun"
        except OSError as failure:
            outcome = f"it cannot be moved away: {failure}"
        self.complain("history", f"the history is damaged ({error}); {outcome}")

    def _tell_of_removal(self) -> None:
        text = f"files in {self._folder} were deleted or moved while in use; new ones are begun"
        self.complain("log", text)

    def _close_archive(self) -> None:
        if self._archive:
            self._archive.close()
            self._archive = None


def capacity_in_words(max_bytes: int, stations: int) -> str:
    capacity, fixes_hz = Capacity.of(max_bytes), _TAGS * _RATE_HZ
    minutes = (
        (capacity.journal_bytes - max_bytes / PAIRS) / (stations * _STATION_BYTES) / fixes_hz / 60
    )
    return (
        f"the log has room for about {_rounded(capacity.fixes / fixes_hz / 3600)} hours of every "
        f"fix, {_rounded(capacity.thinned_tag_seconds / _TAGS / 86_400)} days of thinned fixes "
        f"and at least {_rounded(minutes)} minutes of vectors, from {_TAGS} tags at {_RATE_HZ} Hz"
    )


def _rounded(value: float) -> str:
    return f"{value:.2g}" if value < 10 else f"{value:,.0f}"
