"""Reads a log, of this release or an earlier one, whether or not a solver is writing to it."""

import sqlite3
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import chain, islice, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mirrorfix.errors import MirrorfixError
from mirrorfix.history import journal, tables
from mirrorfix.history.span import Span
from mirrorfix.messages import Fix

# A fix in brief. `tag` and `reason` are keys of `Snapshot.names`, with 0 for no reason. `status`
# indexes STATUSES. `x` and `y` are metres, or NaN. `fixes` is how many fixes it stands for.
POINT = np.dtype(
    [
        *[("time", float), ("tag", int), ("status", int), ("reason", int)],
        *[("x", float), ("y", float), ("fixes", float), ("is_thinned", bool)],
    ],
    align=True,
)
_POINT_COLUMNS = "time, tag, status, ifnull(reason, 0), x / 1e3, y / 1e3"
_TABLE_NAMES = "SELECT name FROM main.sqlite_master WHERE type = 'table'"
_CHUNK_ROWS = 100_000


class Episode(NamedTuple):
    """Something that lasted for a while, in Unix seconds."""

    began: float
    ended: float
    subject: str
    text: str


def by_tag(points: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Each tag's key, and its points in their order."""
    order = points["tag"].argsort(kind="stable")
    keys, starts = np.unique(points["tag"][order], return_index=True)
    return zip(keys.tolist(), np.split(points.take(order), starts[1:]), strict=False)


class History:
    """A log's folder, which is never written to. Any thread may use it.

    What the journal has beyond the database is stored in a temporary database of the same tables.
    """

    def __init__(self, folder: Path) -> None:
        self._folder, self._path = folder, folder / journal.DATABASE
        if not folder.is_dir() or not (self._path.exists() or journal.numbers(folder)):
            raise MirrorfixError(
                f"{folder} is not a solver's log; give the folder of `mirrorfix solve --log`"
            )
        self._lock = threading.Lock()
        self._database = sqlite3.connect("", uri=True, check_same_thread=False)
        self._database.executescript(tables.SCHEMA)
        self._base: journal.Bookmark | None = None

    def close(self) -> None:
        with self._lock:
            self._database.close()

    @contextmanager
    def snapshot(self) -> Iterator["Snapshot"]:
        """The log as it is now. It does not change within the block, and holds up no solver."""
        try:
            with self._lock, self._attached(), self._database:
                self._database.execute("BEGIN")
                self._catch_up()
                yield Snapshot(self._database)
        except sqlite3.Error as error:
            raise MirrorfixError(
                f"{self._path} cannot be read: {error}; copy the whole folder again, or move that "
                "file away to read the newest fixes alone"
            ) from None

    @contextmanager
    def _attached(self) -> Iterator[None]:
        """The log's own database goes by the name `kept`. An empty one stands in if it has none."""
        database, address = self._database, f"{self._path.resolve().as_uri()}?mode=ro"
        is_there = journal.size_of([self._path]) > 0
        database.execute("ATTACH ? AS kept", (address if is_there else ":memory:",))
        try:
            if not (is_there and tables.has_tables(database, self._path, "kept")):
                for (name,) in database.execute(_TABLE_NAMES).fetchall():
                    database.execute(f"CREATE TABLE kept.{name} AS SELECT * FROM {name} WHERE 0")
                with database:
                    database.execute("INSERT INTO kept.state VALUES (0, 0, 0)")
            yield
        except BaseException:
            self._base = None  # What was caught up has been rolled back.
            raise
        finally:
            with suppress(sqlite3.OperationalError):  # as when an error left a query unfinished
                database.execute("DETACH kept")

    def _catch_up(self) -> None:
        database = self._database
        if (base := tables.bookmark(database, "kept")) != self._base:
            database.execute("DELETE FROM main.packed_fixes")
            database.execute("DELETE FROM main.names")
            database.execute("INSERT INTO main.names SELECT * FROM kept.names")
            database.execute("UPDATE main.state SET file = ?, bytes = ?", base)
            self._base = base
        for lines, after in journal.batches(self._folder, tables.bookmark(database)):
            tables.store(database, lines, after)


class Snapshot:
    """Fixes come in the order of their times. Where `tags` is empty, every tag is meant."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database
        self.names: dict[int, str] = dict(database.execute("SELECT id, text FROM main.names"))

    def extent(self) -> tuple[float, float] | None:
        """The times of the first fix and of the last."""
        first, last = (self.nearest(Span(), backwards) for backwards in (False, True))
        return None if first is None or last is None else (first, last)

    def nearest(self, span: Span, backwards: bool = False) -> float | None:
        """The time of the span's first fix, or of its last."""
        row = self._select("time", "time", span, (), 1, backwards).fetchone()
        return row[0] if row else None

    def has_more_than(self, span: Span, rows: int) -> bool:
        return any(islice(self._select("time", "time", span, (), rows + 1), rows, None))

    def thinned_until(self, span: Span) -> float | None:
        """The time of the span's last thinned fix."""
        query = "SELECT max(time) FROM kept.packed_thinned WHERE time >= ? AND time < ?"
        latest: float | None = self._database.execute(query, span).fetchone()[0]
        return latest

    def fixes(self, span: Span, tags: Sequence[str] = ()) -> Iterator[Fix]:
        blanks = ", NULL" * len(tables.LOST.split(","))
        rows = self._select(f"{tables.KEPT}, {tables.LOST}", tables.KEPT + blanks, span, tags)
        return (tables.unpacked(row, self.names) for row in rows)

    def points(self, span: Span, tags: Sequence[str] = ()) -> Iterator[np.ndarray]:
        """Every fix, in arrays of POINT."""
        rows = self._points(span, tags)
        while len(chunk := np.fromiter(islice(rows, _CHUNK_ROWS), POINT)):
            yield chunk

    def latest_points(self, span: Span, most: int) -> np.ndarray:
        return np.fromiter(self._points(span, (), most, backwards=True), POINT)[::-1]

    def sample(self, span: Span, parts: int, most: int) -> np.ndarray:
        """The first `most` points of each equal part of a span, standing for all of that part."""
        samples = []
        for since, until in pairwise(np.linspace(*span, parts + 1).tolist()):
            points = np.fromiter(self._points(Span(since, until), (), most), POINT)
            if len(points) == most and (read_s := np.ptp(points["time"])):
                last = self.nearest(Span(since, until), backwards=True)
                points["fixes"] = points["fixes"] * (last - points["time"][0]) / read_s
            samples.append(points)
        return np.concatenate(samples)

    def episodes(self, span: Span) -> list[Episode]:
        """The problems that reach into the span, and the gaps between the solver's runs."""
        query = "SELECT * FROM kept.episodes WHERE subject = ? ORDER BY began"
        runs = self._database.execute(query, (tables.RUNNING,)).fetchall()
        stops = [
            Episode(before[1], after[0], "solver", "the solver was not running")
            for before, after in pairwise(runs)
        ]
        query = "SELECT * FROM kept.episodes WHERE subject != ? AND ended >= ? AND began < ?"
        problems = map(Episode._make, self._database.execute(query, (tables.RUNNING, *span)))
        inside = (stop for stop in stops if stop.ended >= span.since and stop.began < span.until)
        return sorted(chain(problems, inside))

    def _points(
        self, span: Span, tags: Sequence[str], most: int = -1, backwards: bool = False
    ) -> sqlite3.Cursor:
        whole, thinned = f"{_POINT_COLUMNS}, 1, 0", f"{_POINT_COLUMNS}, fixes, 1"
        return self._select(whole, thinned, span, tags, most, backwards)

    def _select(
        self,
        whole: str,
        thinned: str,
        span: Span,
        tags: Sequence[str],
        most: int = -1,
        backwards: bool = False,
    ) -> sqlite3.Cursor:
        """These columns of the whole fixes, merged with those of the thinned ones."""
        where = "WHERE time >= ?1 AND time < ?2"
        if tags:
            ids = (str(key) for key, text in self.names.items() if text in tags)
            where += f" AND tag IN ({', '.join(ids)})"
        return self._database.execute(
            f"SELECT {thinned} FROM kept.packed_thinned {where} "
            f"UNION ALL SELECT {whole} FROM main.packed_fixes {where} "
            f"UNION ALL SELECT {whole} FROM kept.packed_fixes {where} "
            f"ORDER BY 1 {'DESC' * backwards} LIMIT ?3",
            (*span, most),
        )
