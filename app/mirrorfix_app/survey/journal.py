"""Writes a survey's folder, so that whatever has been acknowledged outlasts a kill."""

import fcntl
import mmap
import os
import re
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from pathlib import Path

import msgspec

from mirrorfix.errors import MirrorfixError
from mirrorfix.inputs import survey_folder
from mirrorfix.inputs.survey_folder import Step, SurveyVector
from mirrorfix.messages import DelayVector, encode


class Journal(ExitStack):
    """Holds the folder against any other survey until it is closed."""

    def __init__(self, folder: Path) -> None:
        super().__init__()
        self.folder = folder
        if folder.exists() and not folder.is_dir():
            raise MirrorfixError(f"{folder}: it is a file; give -o a folder")
        if folder.exists() and not survey_folder.is_survey(folder) and _has_files(folder):
            raise MirrorfixError(f"{folder}: it holds other files, and no survey; name a new one")
        folder.mkdir(parents=True, exist_ok=True)
        self._vectors: int | None = None
        try:
            self._steps = self._open(folder / survey_folder.STEPS_FILE)
            try:
                fcntl.flock(self._steps, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise MirrorfixError(f"{folder}: another survey is writing to it") from None
            _cut_torn_line(self._steps)
            for path in survey_folder.vector_files(folder)[-1:]:
                _cut_torn_line(self._open(path))
        except BaseException:
            self.close()
            raise

    def add_steps(self, steps: Iterable[Step]) -> None:
        """They are on the disk when this returns, with the bursts so far."""
        if self._vectors is not None:
            os.fsync(self._vectors)
        _append(self._steps, b"".join(msgspec.json.encode(step) + b"\n" for step in steps))
        os.fsync(self._steps)

    def add_burst(self, vectors: Sequence[DelayVector], number: int, heard: float) -> None:
        if self._vectors is None:
            names = (path.stem for path in survey_folder.vector_files(self.folder))
            last = max((int(re.sub(r"\D", "", name) or 0) for name in names), default=0)
            self._vectors = self._open(self.folder / f"vectors-{last + 1:06d}.jsonl")
        fields = (msgspec.structs.asdict(msgspec.structs.replace(v, fix=number)) for v in vectors)
        _append(
            self._vectors, b"".join(encode(SurveyVector(**f, heard=heard)) + b"\n" for f in fields)
        )

    def _open(self, path: Path) -> int:
        if path.is_symlink():
            raise MirrorfixError(f"{path}: it is a link, and a survey writes only in its folder")
        file = os.open(path, os.O_RDWR | os.O_CREAT | os.O_APPEND | os.O_NOFOLLOW, 0o666)
        self.callback(os.close, file)
        return file


def _has_files(folder: Path) -> bool:
    return any(not path.name.startswith(".") for path in folder.iterdir())


def _append(file: int, text: bytes) -> None:
    """Write all of it, or raise OSError and leave none of it."""
    size = os.fstat(file).st_size
    try:
        while text:  # After a short write, the next one raises and says why.
            text = text[os.write(file, text) :]
    except OSError:
        os.ftruncate(file, size)
        raise


def _cut_torn_line(file: int) -> None:
    if os.fstat(file).st_size:
        with mmap.mmap(file, 0, access=mmap.ACCESS_READ) as content:
            whole = content.rfind(b"\n") + 1
        os.ftruncate(file, whole)
