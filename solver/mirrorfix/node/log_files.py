"""The log's journal: numbered pairs of files, one of vectors and one of fixes, of whole lines.

While robots send odometry, a pair has a third file for that.
"""

import contextlib
import fcntl
import os
from collections.abc import Sequence
from pathlib import Path

import msgspec

from mirrorfix.errors import MirrorfixError
from mirrorfix.history import journal, odometry
from mirrorfix.messages import MAX_MESSAGE_BYTES, DelayVector, Fix, encode
from mirrorfix.messages.odometry import Odometry

# The journal rotates when a pair reaches this part of the log's size, so that is what is deleted.
PAIRS = 64


class LogFiles:
    """Appends each fix and its vectors, unbuffered, and keeps the folder within `max_bytes`.

    The newest pairs take whatever the database leaves. `number` is that of the newest pair.
    """

    def __init__(self, folder: Path, max_bytes: int) -> None:
        self._folder = folder
        self._max_bytes = max_bytes
        self._files: dict[Path, int] = {}
        self._sizes = [0, 0]
        if folder.exists() and not folder.is_dir():
            raise MirrorfixError(f"{folder} is a file; give --log a folder")
        self._lock = _locked(folder)
        self.number = max(journal.numbers(folder), default=0)
        for path in journal.pair(folder, self.number):
            _cut_torn_line(path)

    def __enter__(self) -> "LogFiles":
        return self

    def __exit__(self, *_: object) -> None:
        self.close_pair()
        os.close(self._lock)

    @property
    def is_full(self) -> bool:
        """Whether the next fix begins a new pair, for which the oldest may be deleted."""
        return not self._files or sum(self._sizes) >= self._max_bytes // PAIRS

    @property
    def is_in_place(self) -> bool:
        """False if another program has deleted, moved or emptied a file that is being written."""
        files = zip(self._files.items(), self._sizes, strict=False)
        return all(_is_at(file, path, size) for (path, file), size in files)

    def append(
        self, vectors: Sequence[DelayVector], fix: Fix, poses: Sequence[Odometry] = ()
    ) -> None:
        """Write all of it, or raise OSError and leave none of it."""
        if self.is_full:
            self._rotate()
        marked = (msgspec.structs.replace(vector, fix=fix.seq) for vector in vectors)
        texts = [b"".join(encode(vector) + b"\n" for vector in marked), encode(fix) + b"\n"]
        if poses and len(self._files) == 2:
            self._open(journal.odometry_file(self._folder, self.number))
        texts += [odometry.line_of(fix, poses)] * (len(self._files) - 2)
        try:
            for file, text in zip(self._files.values(), texts, strict=True):
                while text:  # After a short write, the next one raises and says why.
                    text = text[os.write(file, text) :]
        except OSError:
            for file, size in zip(self._files.values(), self._sizes, strict=True):
                os.ftruncate(file, size)
            raise
        self._sizes = [size + len(text) for size, text in zip(self._sizes, texts, strict=True)]

    def claim_folder(self) -> None:
        """Make the folder again if it has gone, and keep other solvers out of the new one."""
        if not _is_at(self._lock, self._folder):
            try:
                stale, self._lock = self._lock, _locked(self._folder)
            except MirrorfixError as error:
                raise OSError(str(error)) from None
            os.close(stale)

    def close_pair(self) -> None:
        while self._files:
            os.close(self._files.popitem()[1])

    def _rotate(self) -> None:
        self.close_pair()
        self.claim_folder()
        self._delete_oldest()
        try:
            for path in journal.pair(self._folder, self.number + 1):
                self._open(path)
        except OSError:
            self.close_pair()
            raise
        self.number += 1

    def _open(self, path: Path) -> None:
        self._files[path] = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o666)
        self._sizes = [os.fstat(file).st_size for file in self._files.values()]

    def _delete_oldest(self) -> None:
        room = self._max_bytes - self._max_bytes // PAIRS
        # While a database is shrunk to a lowered size, the journal must still keep what is unread.
        room = max(room - journal.size_of(journal.database_files(self._folder)), room // PAIRS)
        for number in reversed(journal.numbers(self._folder)):
            paths = [
                *journal.pair(self._folder, number),
                journal.odometry_file(self._folder, number),
            ]
            room -= journal.size_of(paths)
            if room < 0:
                for path in paths:
                    path.unlink(missing_ok=True)


def _locked(folder: Path) -> int:
    """A descriptor of the folder, which no other solver can lock while it is open."""
    folder.mkdir(parents=True, exist_ok=True)
    if not os.access(folder, os.W_OK):
        raise MirrorfixError(f"{folder} cannot be written to; give --log another folder")
    lock = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(lock)
        raise MirrorfixError(f"another solver logs to {folder}; give each its own") from None
    return lock


def _is_at(descriptor: int, path: Path, size: int | None = None) -> bool:
    try:
        found = path.stat()
    except OSError:
        return False
    return os.path.samestat(found, os.fstat(descriptor)) and size in (None, found.st_size)


def _cut_torn_line(path: Path) -> None:
    """Remove what follows the last newline: a write that a power cut or a kill interrupted."""
    with contextlib.suppress(FileNotFoundError), path.open("rb+") as file:
        start = file.seek(max(0, path.stat().st_size - 2 * MAX_MESSAGE_BYTES))
        tail = file.read()
        if tail and not tail.endswith(b"\n"):
            file.truncate(start + tail.rfind(b"\n") + 1)
