"""The solver's end of the database."""

import contextlib
import re
import sqlite3
import time
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

from mirrorfix.history import journal, tables
from mirrorfix.history.retention import make_room
from mirrorfix.net.topics import ZoneEvent

# The solver waits no longer than this for a lock that another program holds, and tries again later.
_LOCK_SECONDS = 0.02
# An episode is noted every second. If it is not for this long, the solver was not running.
_LAPSE_SECONDS = 3.0
# The write-ahead log is copied into the database at this share of the log's size, or sooner.
_WAL_SHARE, _MOST_WAL_PAGES, _PAGE_BYTES = 0.01, 1000, 4096


class Condition(NamedTuple):
    """Something that holds now, and for how many seconds it has held before it was noticed."""

    text: str
    unnoticed_s: float = 0.0


class _Episode(NamedTuple):
    row: int | None
    wording: str  # its text without the figures, which may change while it lasts
    noted: float


class Archive:
    """Any method may raise `sqlite3.Error`, and then has stored all of a step or none of it."""

    def __init__(self, folder: Path, log_bytes: int) -> None:
        self._folder, self._log_bytes = folder, log_bytes
        self._episodes: dict[str, _Episode] = {}
        path = folder / journal.DATABASE
        self._database = database = sqlite3.connect(path, _LOCK_SECONDS, check_same_thread=False)
        pages = min(int(_WAL_SHARE * log_bytes / _PAGE_BYTES) + 1, _MOST_WAL_PAGES)
        try:
            if not tables.has_tables(database, path):
                database.executescript(f"PRAGMA auto_vacuum = INCREMENTAL; {tables.SCHEMA}")
            # With these, a commit does not wait for the disk, and a power cut damages nothing.
            database.executescript(
                "PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; "
                "PRAGMA temp_store = MEMORY; PRAGMA secure_delete = OFF; "
                f"PRAGMA wal_autocheckpoint = {pages}; "
                f"PRAGMA journal_size_limit = {pages * _PAGE_BYTES};"
            )
            self.last_file = tables.bookmark(database).file
        except BaseException:
            database.close()
            raise
        self._inodes = self._inodes_now()

    @property
    def is_in_place(self) -> bool:
        """False once one of its files has been deleted, moved or replaced."""
        return self._inodes == self._inodes_now()

    def catch_up(self, seconds: float) -> None:
        """Store the journal's new fixes, and make room, for about so long at most."""
        end = time.monotonic() + seconds
        for lines, after in journal.batches(self._folder, tables.bookmark(self._database)):
            with self._database:
                tables.store(self._database, lines, after)
            if time.monotonic() >= end:
                break
        while make_room(self._database, self._log_bytes) and time.monotonic() < end:
            pass

    def add_events(self, events: Iterable[ZoneEvent]) -> None:
        rows = ((each.time, each.tag, each.seq, each.zone, each.event) for each in events)
        with self._database:
            self._database.executemany("INSERT INTO zone_events VALUES (?, ?, ?, ?, ?)", rows)

    def note(self, now: float, conditions: Mapping[str, Condition]) -> None:
        """Begin or prolong an episode for each subject. Those that are left out have ended."""
        with self._database:
            episodes = {key: self._episode(now, key, each) for key, each in conditions.items()}
        self._episodes = episodes

    def close(self) -> None:
        # At rest it is one file, which can be copied, and read from a folder that is read-only.
        with contextlib.suppress(sqlite3.Error):
            self._database.execute("PRAGMA journal_mode = DELETE")
        self._database.close()

    def _episode(self, now: float, subject: str, condition: Condition) -> _Episode:
        wording, last = re.sub(r"\b[0-9.,]+\b", "", condition.text), self._episodes.get(subject)
        if last and last.wording == wording and 0 <= now - last.noted <= _LAPSE_SECONDS:
            update = "UPDATE episodes SET ended = ? WHERE rowid = ?"
            if self._database.execute(update, (now, last.row)).rowcount:
                return last._replace(noted=now)
        text = condition.text.encode(errors="replace").decode()  # A path need not be Unicode.
        row = (now - condition.unnoticed_s, now, subject, text)
        added = self._database.execute("INSERT INTO episodes VALUES (?, ?, ?, ?)", row)
        return _Episode(added.lastrowid, wording, now)

    def _inodes_now(self) -> list[int]:
        inodes = []
        for path in journal.database_files(self._folder):
            with contextlib.suppress(FileNotFoundError):
                inodes.append(path.stat().st_ino)
        return inodes
