"""The database's tables, and a fix as a row of them.

Rows are stored in the order of their times, so a span needs no index. SQLite stores a small
integer in a byte or two and any other number in eight, so quantities are kept in thousandths, and
tags and reasons by number. The views undo both, for people and for pandas.
"""

import math
import sqlite3
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

from mirrorfix.errors import MirrorfixError
from mirrorfix.history.journal import Bookmark, Line
from mirrorfix.messages import Fix

VERSION = 1
STATUSES: tuple[Literal["ok", "ambiguous", "no_fix"], ...] = ("ok", "ambiguous", "no_fix")
# Thinning leaves each tag one `ok` fix and one other fix in every so many seconds.
THIN_SECONDS = 10
# The row of `episodes` with this subject is a spell in which the solver ran, and is no problem.
RUNNING = "running"

# The columns that a fix keeps when it is thinned, and those that it loses.
KEPT = "time, tag, file, seq, status, reason, x, y, z, probability"
LOST = "sigma_x, sigma_y, sigma_z, correlation, vx, vy, vz, heading"
_LARGEST = 1e15  # A quantity beyond this would not fit in an integer as thousandths.


def _view(name: str, table: str, quantities: str, *others: str) -> str:
    scaled = (f"{column} / 1e3 AS {column}" for column in quantities.split(", "))
    statuses = " ".join(f"WHEN {code} THEN '{status}'" for code, status in enumerate(STATUSES))
    return f"""CREATE VIEW {name} AS SELECT time,
        (SELECT text FROM names WHERE id = tag) AS tag, seq, CASE status {statuses} END AS status,
        {", ".join([*scaled, *others])}, (SELECT text FROM names WHERE id = reason) AS reason
        FROM {table};"""


SCHEMA = f"""
BEGIN;
CREATE TABLE names (id INTEGER PRIMARY KEY, text TEXT UNIQUE, last_used);
CREATE TABLE packed_fixes ({KEPT}, {LOST}, PRIMARY KEY (time, tag, file, seq)) WITHOUT ROWID;
CREATE TABLE packed_thinned ({KEPT}, fixes, PRIMARY KEY (time, tag, file, seq)) WITHOUT ROWID;
CREATE TABLE zone_events (time, tag TEXT, seq, zone TEXT, event TEXT);
CREATE TABLE episodes (began, ended, subject TEXT, text TEXT);
CREATE TABLE state (file, bytes, thinned_rows);
INSERT INTO state VALUES (0, 0, 0);
{_view("fixes", "packed_fixes", f"x, y, z, probability, {LOST}")}
{_view("thinned", "packed_thinned", "x, y, z, probability", "fixes")}
CREATE VIEW problems AS SELECT * FROM episodes WHERE subject != '{RUNNING}';
PRAGMA user_version = {VERSION};
COMMIT;
"""


def has_tables(database: sqlite3.Connection, path: Path, schema: str = "main") -> bool:
    """False for a database that is still empty. Raises for one that this release cannot read."""
    (version,) = database.execute(f"PRAGMA {schema}.user_version").fetchone()
    if version not in (0, VERSION):
        raise MirrorfixError(
            f"{path} is of version {version}, and this release reads version {VERSION}; "
            "upgrade mirrorfix"
        )
    return bool(version)


def bookmark(database: sqlite3.Connection, schema: str = "main") -> Bookmark:
    """How far the journal has been stored."""
    return Bookmark(*database.execute(f"SELECT file, bytes FROM {schema}.state").fetchone())


def store(database: sqlite3.Connection, lines: Sequence[Line], after: Bookmark) -> None:
    """Add a batch of the journal. The caller commits, so the bookmark moves with the rows."""
    texts = {line.tag for line in lines} | {line.reason for line in lines if line.reason}
    latest = max((line.time for line in lines), default=0.0)
    ids: dict[str | None, int] = {}
    for text in sorted(texts):
        database.execute(
            "INSERT INTO names (text, last_used) VALUES (?, ?) ON CONFLICT (text) "
            "DO UPDATE SET last_used = max(last_used, excluded.last_used)",
            (text, latest),
        )
        (ids[text],) = database.execute("SELECT id FROM names WHERE text = ?", (text,)).fetchone()
    database.executemany(
        f"INSERT OR IGNORE INTO packed_fixes VALUES ({', '.join('?' * 18)})",
        (_packed(line, after.file, ids) for line in lines),
    )
    database.execute("UPDATE state SET file = ?, bytes = ?", after)


def _packed(line: Line, file: int, ids: Mapping[str | None, int]) -> tuple[Any, ...]:
    rows = line.covariance or ()
    sigmas = [math.sqrt(max(row[i] or 0, 0)) for i, row in enumerate(rows) if i < len(row)]
    spread = sigmas[0] * sigmas[1] if len(sigmas) > 1 and len(rows[0]) > 1 else 0
    quantities = (
        *_three(line.position or ()),
        line.probability,
        *_three(sigmas),
        (rows[0][1] or 0) / spread if spread else None,
        *_three(line.velocity or ()),
        line.heading,
    )
    return (
        *(line.time, ids[line.tag], file, line.seq % 2**63, STATUSES.index(line.status)),
        ids.get(line.reason),
        *[None if q is None or not abs(q) < _LARGEST else round(q * 1000) for q in quantities],
    )


def _three(values: Sequence[float | None]) -> tuple[float | None, ...]:
    return (*values, None, None, None)[:3]


def unpacked(row: Sequence[Any], names: Mapping[int, str]) -> Fix:
    """The fix in a row of the columns KEPT and LOST."""
    time, tag, _, seq, status, reason = row[:6]
    values = [None if value is None else value / 1000 for value in row[6:]]
    position, sigmas, velocity = (
        tuple(value for value in values[first : first + 3] if value is not None)
        for first in (0, 4, 8)
    )
    xy = values[7] or 0.0
    correlations = ((1, xy, 0), (xy, 1, 0), (0, 0, 1))
    covariance = tuple(
        tuple(round(a * b * correlations[i][j], 9) for j, b in enumerate(sigmas))
        for i, a in enumerate(sigmas)
    )
    return Fix(
        tag=names[tag],
        seq=seq,
        time=time,
        status=STATUSES[status],
        position=position or None,
        covariance=covariance or None,
        velocity=velocity or None,
        heading=values[11],
        probability=values[3] or 0.0,
        reason=names.get(reason),
    )
