"""The odometry in a log: a line for each fix that new poses came before."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import msgspec

from mirrorfix.errors import MessageError
from mirrorfix.history import journal
from mirrorfix.messages import Fix, decode, encode
from mirrorfix.messages.odometry import Odometry

log = logging.getLogger(__name__)

Key = tuple[str, int | None, float]  # a fix's tag, seq and time; seq alone recurs with each run


class _Line(msgspec.Struct):
    tag: str
    fix: int
    time: float
    poses: list[tuple[float, float, float, float]]  # time, x, y and yaw


def line_of(fix: Fix, poses: Sequence[Odometry]) -> bytes:
    rows = [(each.time, *each.pose) for each in poses]
    return encode(_Line(fix.tag, fix.seq, fix.time, rows)) + b"\n" if rows else b""


def files_in(path: Path) -> list[Path]:
    """Those of a log's folder, or the one beside a file of its vectors."""
    if not path.is_dir():
        beside = (
            path.with_name(path.name.replace("vectors-", "odometry-", 1)) if path.name else path
        )
        return [beside] if path.name.startswith("vectors-") and beside.is_file() else []
    files = (journal.odometry_file(path, number) for number in journal.numbers(path))
    return [file for file in files if file.is_file()]


def read_poses(paths: Iterable[Path]) -> Iterator[tuple[Key, list[Odometry]]]:
    """From whichever of the paths are logs."""
    for file in (file for path in paths for file in files_in(path)):
        damaged = 0
        with file.open("rb") as stream:
            for text in stream:
                try:
                    line = decode(text, _Line)
                    poses = [
                        Odometry(tag=line.tag, time=row[0], pose=row[1:]) for row in line.poses
                    ]
                except MessageError:
                    damaged += text.endswith(b"\n")  # The last may still be being written.
                else:
                    yield (line.tag, line.fix, line.time), poses
        if damaged:
            log.warning("%s: skipped %d lines that are not odometry", file, damaged)
