"""A simulated scene on disk: samples or ranges, a table of the truth, and perhaps odometry."""

import math
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import islice
from pathlib import Path

from mirrorfix.errors import MirrorfixError, RecordingError
from mirrorfix.messages import encode
from mirrorfix_blocks.recordings import SigmfWriter
from mirrorfix_blocks.simulation.ranging import ranges
from mirrorfix_blocks.simulation.scene import Moment, Scene
from mirrorfix_blocks.simulation.wheels import odometry
from mirrorfix_blocks.stream import Chunk

_SUFFIXES = (".sigmf", ".sigmf-meta", ".sigmf-data", ".jsonl")


class SceneWriter(ExitStack):
    """Use it in a `with`. Every file covers the bursts that were written, whatever ends it."""

    def __init__(
        self, scene: Scene, path: Path, overwrite: bool = False, odometry_path: Path | None = None
    ) -> None:
        super().__init__()
        name = path.stem if path.suffix in _SUFFIXES else path.name
        if not name or path.is_dir():
            raise RecordingError(
                f"{path}: it is a folder; name a recording, such as {path / 'walk'}"
            )
        if odometry_path and scene.speed is None:
            raise MirrorfixError("odometry needs a walk; leave --scatter out")
        self._scene, self._path, self._name = scene, path, name
        self._overwrite, self._odometry_path = overwrite, odometry_path
        # Scripts read the table of a plain scene by position, so it has no more columns.
        self._is_timed = bool(scene.stations or scene.references or scene.propagation.furnished)
        self.paths: list[Path] = []
        self.bursts = 0
        self._truth_path = self._claim(path.with_name(f"{name}.truth.csv"))
        if odometry_path:
            self._claim(odometry_path)
        self.callback(self._write_truth)

    def write_samples(self) -> Iterator[int]:
        """Writes a SigMF recording, and yields the count of bursts as it goes."""
        scene, names = self._scene, self._scene.station_names
        recording = SigmfWriter(
            self._path,
            "fc32",
            scene.transmitter().rate_hz,
            channels=len(names),
            description=f"Simulated {scene.kind} at station {','.join(names)}, seed {scene.seed}",
            overwrite=self._overwrite,
        )
        self.enter_context(recording)
        self._claim(recording.data_path)
        self._claim(recording.meta_path)
        for segment in scene.segments():
            recording.write(Chunk(segment.samples, segment.time))
            self.bursts += len(segment.truths)
            yield self.bursts

    def write_ranges(self, responses: bool) -> Iterator[int]:
        """Writes JSON lines of vectors, and yields the count of bursts as it goes."""
        self._is_timed, bursts = True, ranges(self._scene, responses)
        path = self._claim(self._path.with_name(f"{self._name}.jsonl"))
        file = self.enter_context(path.open("wb"))
        for _, vectors in bursts:
            file.write(b"".join(encode(vector) + b"\n" for vector in vectors))
            self.bursts += 1
            yield self.bursts

    def _claim(self, path: Path) -> Path:
        if not path.parent.is_dir():
            raise RecordingError(f"{path.parent}: there is no such folder; make it first")
        if path.is_dir():
            raise RecordingError(f"{path}: it is a folder; name a file")
        if path.resolve() in map(Path.resolve, self.paths):
            raise RecordingError(f"{path}: two outputs have this name; give --odometry another")
        if path.exists() and not self._overwrite:
            raise RecordingError(f"{path}: it exists; choose another name, or give --force")
        self.paths.insert(0, path)
        return path

    def _write_truth(self) -> None:
        if not self.bursts:
            return
        moments = list(islice(self._scene.moments(), self.bursts))
        columns = ["burst", *"xyz"[: self._scene.site.dimensions]]
        if self._odometry_path:
            columns += ["time", "tag", "heading"]
            driven = [moment for moment in moments if moment.tag == moments[0].tag]
            self._odometry_path.write_text("".join(_tum_lines(driven, self._scene.seed)))
        elif self._is_timed:
            columns += ["time", "tag"]
        rows = [columns]
        for burst, moment in enumerate(moments):
            place, heading = moment.pose
            cells = [str(burst), *(f"{v:.4f}" for v in place), f"{moment.time:.6f}", moment.tag]
            rows.append([*cells, f"{heading:.4f}"][: len(columns)])
        self._truth_path.write_text("".join(",".join(row) + "\n" for row in rows), encoding="utf-8")


def _tum_lines(moments: list[Moment], seed: int) -> Iterator[str]:
    """Each is a time, a place, and a quaternion with its real part last."""
    poses = odometry((moment.pose for moment in moments), seed)
    for moment, (x, y, yaw) in zip(moments, poses, strict=True):
        turn = f"0 0 {math.sin(yaw / 2):.6f} {math.cos(yaw / 2):.6f}"
        yield f"{moment.time:.6f} {x:.4f} {y:.4f} 0 {turn}\n"
