"""The names of a log's files, and reading the journal's fixes from a bookmark on."""

import codecs
import contextlib
import logging
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Literal, NamedTuple

import msgspec

log = logging.getLogger(__name__)

DATABASE = "history.sqlite"
_FILE_NAME = re.compile(r"(?:vectors|fixes)-([0-9]{6,})\.jsonl")
# One batch is read and stored in a few tens of milliseconds, for which a solver can pause.
_BATCH_BYTES = 1 << 20

_Numbers = tuple[float | None, ...]  # JSON has null for a number that is not finite.


class Bookmark(NamedTuple):
    """The number of a file of fixes, and how many of its bytes have been read."""

    file: int = 0
    bytes: int = 0


class Line(msgspec.Struct):
    """The fields of a fix that the history keeps."""

    tag: str
    time: float
    status: Literal["ok", "ambiguous", "no_fix"]
    seq: int = 0
    position: _Numbers | None = None
    covariance: tuple[_Numbers, ...] | None = None
    velocity: _Numbers | None = None
    heading: float | None = None
    probability: float | None = None
    reason: str | None = None


_LINES = msgspec.json.Decoder(Line)


def numbers(folder: Path) -> list[int]:
    """Those of the journal's pairs of files, the oldest first."""
    matches = (_FILE_NAME.fullmatch(path.name) for path in folder.iterdir())
    return sorted({int(match[1]) for match in matches if match})


def pair(folder: Path, number: int) -> list[Path]:
    """The file of vectors, and the file of fixes."""
    return [folder / f"{kind}-{number:06d}.jsonl" for kind in ("vectors", "fixes")]


def odometry_file(folder: Path, number: int) -> Path:
    """It goes with the pair of that number, and exists only if a robot sent odometry meanwhile."""
    return folder / f"odometry-{number:06d}.jsonl"


def database_files(folder: Path) -> list[Path]:
    """The database, and the two files that SQLite keeps beside it while it is open."""
    return [folder / f"{DATABASE}{suffix}" for suffix in ("", "-wal", "-shm")]


def size_of(paths: list[Path]) -> int:
    """The bytes in those of the files that exist."""
    total = 0
    for path in paths:
        with contextlib.suppress(FileNotFoundError):
            total += path.stat().st_size
    return total


def batches(folder: Path, start: Bookmark) -> Iterator[tuple[list[Line], Bookmark]]:
    """The fixes after `start`, each batch with the bookmark that follows it."""
    for number in (number for number in numbers(folder) if number >= start.file):
        path, read = pair(folder, number)[1], start.bytes if number == start.file else 0
        with contextlib.suppress(FileNotFoundError), path.open("rb") as file:
            file.seek(read)
            while texts := file.readlines(_BATCH_BYTES):
                lines = [_decoded(text) for text in texts]
                if is_torn := lines[-1] is None and not texts[-1].endswith(b"\n"):
                    del lines[-1], texts[-1]  # It may still be being written.
                if damaged := sum(line is None for line in lines):
                    log.warning("%s: skipped %d lines that are not fixes", path, damaged)
                read += sum(map(len, texts))
                if texts:
                    yield [line for line in lines if line], Bookmark(number, read)
                if is_torn:
                    break


def _decoded(text: bytes) -> Line | None:
    try:
        return _LINES.decode(text.removeprefix(codecs.BOM_UTF8))
    except (msgspec.DecodeError, UnicodeError, RecursionError):
        return None
