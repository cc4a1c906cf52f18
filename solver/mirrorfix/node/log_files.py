"""The solver's log: numbered pairs of files, one of vectors and one of fixes, of whole lines."""

import contextlib
import fcntl
import os
import re
from collections.abc import Sequence
from pathlib import Path

import msgspec

from mirrorfix.errors import MirrorfixError
from mirrorfix.messages import MAX_MESSAGE_BYTES, DelayVector, Fix, encode

KINDS = ("vectors", "fixes")
# The log rotates when a pair reaches this part of its size, so that is what rotation deletes.
PAIRS = 16

_FILE_NAME = re.compile(r"(?:vectors|fixes)-([0-9]{6,})\.jsonl")


class LogFiles:
    """Appends each fix and its vectors, unbuffered, and keeps about `max_bytes` of the newest."""

    def __init__(self, folder: Path, max_bytes: int) -> None:
        self._folder = folder
        self._max_bytes = max_bytes
        self._files: list[int] = []
        self._sizes = [0, 0]
        if folder.exists() and not folder.is_dir():
            raise MirrorfixError(f"{folder} is a file; give --log a folder")
        folder.mkdir(parents=True, exist_ok=True)
        if not os.access(folder, os.W_OK):
            raise MirrorfixError(f"{folder} cannot be written to; give --log another folder")
        self._lock = os.open(folder, os.O_RDONLY)
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(self._lock)
            raise MirrorfixError(f"another solver logs to {folder}; give each its own") from None
        self._number = max(self._numbers(), default=0)
        for path in self._pair(self._number):
            _cut_torn_line(path)

    def __enter__(self) -> "LogFiles":
        return self

    def __exit__(self, *_: object) -> None:
        self._close_pair()
        os.close(self._lock)

    def append(self, vectors: Sequence[DelayVector], fix: Fix) -> None:
        """Write all of it, or raise OSError and leave none of it."""
        if not self._files or sum(self._sizes) >= self._max_bytes // PAIRS:
            self._rotate()
        marked = (msgspec.structs.replace(vector, fix=fix.seq) for vector in vectors)
        texts = [b"".join(encode(vector) + b"\n" for vector in marked), encode(fix) + b"\n"]
        try:
            for file, text in zip(self._files, texts, strict=True):
                while text:  # After a short write, the next one raises and says why.
                    text = text[os.write(file, text) :]
        except OSError:
            for file, size in zip(self._files, self._sizes, strict=True):
                os.ftruncate(file, size)
            raise
        self._sizes = [size + len(text) for size, text in zip(self._sizes, texts, strict=True)]

    def _rotate(self) -> None:
        self._close_pair()
        self._folder.mkdir(parents=True, exist_ok=True)
        self._delete_oldest()
        try:
            for path in self._pair(self._number + 1):
                self._files.append(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o666))
        except OSError:
            self._close_pair()
            raise
        self._number += 1
        self._sizes = [0, 0]

    def _delete_oldest(self) -> None:
        room = self._max_bytes - self._max_bytes // PAIRS
        for number in sorted(self._numbers(), reverse=True):
            paths = [path for path in self._pair(number) if path.exists()]
            room -= sum(path.stat().st_size for path in paths)
            if room < 0:
                for path in paths:
                    path.unlink()

    def _close_pair(self) -> None:
        while self._files:
            os.close(self._files.pop())

    def _numbers(self) -> set[int]:
        matches = (_FILE_NAME.fullmatch(path.name) for path in self._folder.iterdir())
        return {int(match[1]) for match in matches if match}

    def _pair(self, number: int) -> list[Path]:
        return [self._folder / f"{kind}-{number:06d}.jsonl" for kind in KINDS]


def _cut_torn_line(path: Path) -> None:
    """Remove what follows the last newline: a write that a power cut or a kill interrupted."""
    with contextlib.suppress(FileNotFoundError), path.open("rb+") as file:
        start = file.seek(max(0, path.stat().st_size - 2 * MAX_MESSAGE_BYTES))
        tail = file.read()
        if tail and not tail.endswith(b"\n"):
            file.truncate(start + tail.rfind(b"\n") + 1)
