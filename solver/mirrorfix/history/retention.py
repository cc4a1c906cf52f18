"""How a log's size is shared out, and what gives way when the database has used its share."""

import math
import sqlite3
import time
from typing import NamedTuple

from mirrorfix.history.tables import KEPT, THIN_SECONDS

# Shares of the log's size. They are chosen so that 1,000 MB hold a day of every fix and a month of
# thinned ones, from ten tags at 10 Hz in a 3-D site. Fixes take whatever of the database's share
# the other tables leave, and the journal takes whatever the database leaves.
DATABASE_SHARE = 0.89
_THINNED_SHARE, _ZONE_EVENT_SHARE, _EPISODE_SHARE = 0.23, 0.04, 0.01
# The bytes that a row takes on disk. `benchmarks.history` measures the first two in a 3-D site.
_FIX_BYTES, _THINNED_BYTES, _ZONE_EVENT_BYTES, _EPISODE_BYTES = 64, 44, 50, 200
# One step frees this share of the log, but no more rows than take a few milliseconds.
_STEP_SHARE, _MOST_STEP_ROWS = 0.01, 2000
# A fix dated later than this many seconds from now had a wrong clock, and would never be oldest.
_FUTURE_SECONDS = 86_400


class Capacity(NamedTuple):
    """The least that a full log holds."""

    fixes: float
    thinned_tag_seconds: float
    journal_bytes: float

    @classmethod
    def of(cls, log_bytes: int) -> "Capacity":
        others = _THINNED_SHARE + _ZONE_EVENT_SHARE + _EPISODE_SHARE
        return cls(
            (DATABASE_SHARE - others) * log_bytes / _FIX_BYTES,
            _THINNED_SHARE * log_bytes / _THINNED_BYTES / 2 * THIN_SECONDS,
            (1 - DATABASE_SHARE) * log_bytes,
        )


def make_room(database: sqlite3.Connection, log_bytes: int) -> bool:
    """Take one short step towards the database's share. Returns False if none is needed."""
    page, pages, free = (
        _value(database, f"PRAGMA {name}") for name in ("page_size", "page_count", "freelist_count")
    )
    allowed = DATABASE_SHARE * log_bytes / page
    rows = min(math.ceil(_STEP_SHARE * log_bytes / _FIX_BYTES), _MOST_STEP_ROWS)
    if pages - free > allowed:
        with database:
            return _free(database, log_bytes, rows)
    if pages > allowed * (1 + _STEP_SHARE) and free:  # The log's size has been lowered.
        database.executescript(f"PRAGMA incremental_vacuum({rows})")
        return bool(_value(database, "PRAGMA page_count") < pages)
    return False


def _free(database: sqlite3.Connection, log_bytes: int, rows: int) -> bool:
    events = {
        "zone_events": _ZONE_EVENT_SHARE * log_bytes / _ZONE_EVENT_BYTES,
        "episodes": _EPISODE_SHARE * log_bytes / _EPISODE_BYTES,
    }
    if any(_forget_events(database, table, int(most), rows) for table, most in events.items()):
        return True
    thinned_bytes = _value(database, "SELECT thinned_rows FROM state") * _THINNED_BYTES
    return (
        (thinned_bytes <= _THINNED_SHARE * log_bytes and _thin(database, rows))
        or _forget_thinned(database, rows)
        or any(_forget_events(database, table, 0, rows) for table in events)
    )


def _thin(database: sqlite3.Connection, rows: int) -> bool:
    """Replace the oldest fixes by the first of each kind, with the number that it stands for."""
    oldest = _oldest(database, "packed_fixes", rows)
    added = database.execute(
        f"INSERT OR IGNORE INTO packed_thinned SELECT min(time), {KEPT.removeprefix('time,')}, "
        "count(*) FROM packed_fixes WHERE time BETWEEN ? AND ? "
        f"GROUP BY CAST(time / {THIN_SECONDS} AS INTEGER), tag, status = 0 ORDER BY 1",
        oldest,
    ).rowcount
    database.execute("UPDATE state SET thinned_rows = thinned_rows + ?", (added,))
    return _delete(database, "packed_fixes", oldest) > 0


def _forget_thinned(database: sqlite3.Connection, rows: int) -> bool:
    gone = _delete(database, "packed_thinned", _oldest(database, "packed_thinned", rows))
    database.execute("UPDATE state SET thinned_rows = thinned_rows - ?", (gone,))
    database.execute(
        "DELETE FROM names WHERE last_used < min("
        "ifnull((SELECT min(time) FROM packed_thinned), :never), "
        "ifnull((SELECT min(time) FROM packed_fixes), :never))",
        {"never": math.inf},
    )
    return gone > 0


def _forget_events(database: sqlite3.Connection, table: str, keep: int, rows: int) -> bool:
    deletion = (
        f"DELETE FROM {table} WHERE rowid <= "
        f"min((SELECT max(rowid) FROM {table}) - ?, (SELECT min(rowid) FROM {table}) + ?)"
    )
    return database.execute(deletion, (keep, rows)).rowcount > 0


def _oldest(database: sqlite3.Connection, table: str, rows: int) -> tuple[float, float]:
    """The first and last time of about so many rows, up to the end of a period of thinning."""
    future = time.time() + _FUTURE_SECONDS
    has_future = _value(database, f"SELECT EXISTS (SELECT * FROM {table} WHERE time >= ?)", future)
    first = future if has_future else -math.inf
    times = f"SELECT time FROM {table} WHERE time >= ? ORDER BY time LIMIT ?"
    last = _value(database, f"SELECT ifnull(max(time), 0) FROM ({times})", first, rows)
    return first, max(last, math.nextafter(last - last % THIN_SECONDS + THIN_SECONDS, -math.inf))


def _delete(database: sqlite3.Connection, table: str, times: tuple[float, float]) -> int:
    return database.execute(f"DELETE FROM {table} WHERE time BETWEEN ? AND ?", times).rowcount


def _value(database: sqlite3.Connection, query: str, *arguments: float) -> float:
    value: float = database.execute(query, arguments).fetchone()[0]
    return value
