"""Noticing that a file has been edited, replaced or removed."""

from pathlib import Path


class FileWatch:
    """Make one before reading the file, so that no edit falls between the two."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._reported = self._seen = self._stamp()

    def has_changed(self) -> bool:
        """True once for each edit, when two calls in a row find the editor done with the file."""
        before, self._seen = self._seen, self._stamp()
        if self._seen != before or self._seen == self._reported:
            return False
        self._reported = self._seen
        return True

    def _stamp(self) -> tuple[int, ...] | None:
        try:
            stat = self._path.stat()
        except OSError:
            return None
        return stat.st_ino, stat.st_size, stat.st_mtime_ns
