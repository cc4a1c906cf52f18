"""Tells what each input is, reads its delay vectors, and gathers those of each fix."""

import logging
import math
import os
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from msgspec.structs import replace

from mirrorfix.clocks import fusion
from mirrorfix.errors import MessageError, MirrorfixError
from mirrorfix.files.table import Lines
from mirrorfix.inputs import truth, vector_csv, vector_json
from mirrorfix.messages import DelayVector
from mirrorfix_app.inputs.progress import open_with_progress
from mirrorfix_blocks import receiver
from mirrorfix_blocks.boards.recognition import starts_with_response
from mirrorfix_blocks.boards.site_draft import SiteDraft
from mirrorfix_blocks.receiver import Signal
from mirrorfix_blocks.recordings.formats import InputFile

if TYPE_CHECKING:
    from mirrorfix.site import Site
    from mirrorfix_blocks.stream import Burst, Recording

log = logging.getLogger(__name__)

UNNAMED_TAG = DelayVector(delays_ns=(0,)).tag
# An 802.15.4 preamble repeats every microsecond. Taken for bare pulses, it falls into such bursts.
_TRAIN_GAP_S, _TRAIN_BURSTS = 2e-6, 4


def open_source(
    file: InputFile, signal: Signal, draft: SiteDraft | None
) -> "Recording | Iterator[Burst]":
    """`draft` is shown the anchors that a board names."""
    source = open_with_progress(file, signal)
    return draft.watch(source) if draft and isinstance(source, Iterator) else source


def recording_vectors(
    file: InputFile | str | os.PathLike[str], signal: Signal, draft: SiteDraft | None = None
) -> Iterator[DelayVector]:
    """The delay vectors of one recording, as they are found. If it has none, a warning says so."""
    opened = file if isinstance(file, InputFile) else InputFile(file, signal.sample_type)
    found = receiver.vectors(open_source(opened, signal, draft), signal)
    vector = None
    for vector in _warning_of_packets(found, opened.name) if signal.kind == "pulse" else found:
        yield vector
    if vector is None:
        other = "--code" if signal.kind == "hrp" else "for 802.15.4 packets give --signal hrp"
        flag = "--sample-type" if opened.is_raw else "--channel"
        log.warning("%s: no burst found in it; check --rate, %s, and %s", opened.name, flag, other)


def _warning_of_packets(vectors: Iterator[DelayVector], name: str) -> Iterator[DelayVector]:
    """Only a warning, since a tag may send bare pulses at such a rate."""
    last, in_train = -math.inf, 0
    for vector in vectors:
        in_train = in_train + 1 if 0 < vector.time - last < _TRAIN_GAP_S else 1
        last = vector.time
        yield vector
        if in_train == _TRAIN_BURSTS:
            log.warning(
                "%s: its bursts come within microseconds, as the symbols of a packet do; "
                "if it holds 802.15.4 packets, these results are wrong: give --signal hrp",
                name,
            )
            break
    yield from vectors


@dataclass(frozen=True)
class Reader:
    """Reads recordings, files of vectors, manifests and solver logs for one site."""

    site: "Site"
    signal: Signal
    window: float = fusion.DEFAULT_WINDOW
    unit: str | None = None  # of typed delays that name none

    def vectors(self, paths: Sequence[Path]) -> Iterator[DelayVector]:
        """The vectors of each input in turn."""
        files = [file for path in paths for file in (_log_files(path) or [path])]
        # `walk.sigmf-*` names one recording twice.
        metas = {file.with_suffix("") for file in files if file.suffix == ".sigmf-meta"}
        for file in files:
            if file.suffix != ".sigmf-data" or file.with_suffix("") not in metas:
                yield from self._read(
                    InputFile(file, self.signal.sample_type), is_alone=len(files) == 1
                )

    def listed(self, entry: truth.Entry, manifest: Path) -> Iterator[DelayVector]:
        """The vectors of one row of a manifest, under the row's station and tag."""
        names = {key: cell for key, cell in entry.cells.items() if key in ("station", "tag")}
        file = InputFile(entry.path(manifest), self.signal.sample_type)
        return self._read(file, True, names, entry.place)

    def groups(self, vectors: Iterable[DelayVector]) -> Iterator[list[DelayVector]]:
        """The vectors of each fix."""
        return fusion.group(vectors, self.window, site=self.site)

    def named(self, vector: DelayVector, place: str, **names: str) -> DelayVector:
        """With the names that the flags supply and that `names` imposes, and a known station."""
        if vector.station is None and self.signal.station:
            names.setdefault("station", self.signal.station)
        if vector.tag == UNNAMED_TAG and self.signal.tag:
            names.setdefault("tag", self.signal.tag)
        station = names.get("station", vector.station)
        known = [each.name for each in self.site.stations]
        if station is not None and station not in known:
            alike = [name for name in known if _folded(name) == _folded(station)]
            if len(alike) == 1:
                station = names["station"] = alike[0]
        try:
            self.site.station(station)
            return replace(vector, **names) if names else vector
        except MessageError as error:
            raise MessageError(f"{place}: {error}") from None

    def _read(
        self,
        file: InputFile,
        is_alone: bool,
        names: dict[str, str] | None = None,
        listed_at: str | None = None,
    ) -> Iterator[DelayVector]:
        with file.stream:
            lines, names = file.lines, names or {}
            if file.is_empty and not is_alone:
                log.warning("%s: it is empty", file.name)
            elif file.firmware:  # which may name its stations itself
                for vector in recording_vectors(file, self.signal):
                    yield self.named(replace(vector, seq=None), listed_at or file.name, **names)
            elif lines and (typed := self._typed(lines, is_alone)) is not None:
                for line, vector in typed:
                    yield self.named(_fingerprinted(vector), f"{file.name}: line {line}", **names)
            elif lines and (keys := truth.header_keys(lines)):
                if "file" not in keys or listed_at:
                    raise MirrorfixError(
                        f"{file.name}: it lists positions, and no delays; "
                        "give a recording, delay vectors, or a manifest of file,station,tag"
                    )
                for entry in truth.entries(lines):
                    yield from self.listed(entry, file.path)
            else:
                place = listed_at or file.name
                if self.signal.stations and "station" in names:
                    raise MirrorfixError(
                        f"{place}: it names a station, and so does --stations; give one"
                    )
                for station in self.signal.stations or [None]:  # before the long read
                    self.named(DelayVector(station=station, delays_ns=(0,)), place, **names)
                for vector in recording_vectors(file, self.signal):
                    yield self.named(replace(vector, seq=None), place, **names)

    def _typed(self, lines: Lines, is_alone: bool) -> Iterator[tuple[int, DelayVector]] | None:
        """The numbered vectors of a text that holds vectors."""
        if starts_with_response(lines):
            return None
        if vector_json.is_json(lines):
            if not vector_json.holds_fixes(lines):
                return vector_json.read_json(lines)
            if is_alone:
                raise MirrorfixError(f"{lines.name}: it holds fixes; give the log's folder instead")
            return iter(())
        if "file" in truth.header_keys(lines):
            return None
        if vector_csv.is_vector_table(lines) or (self.unit and not truth.header_keys(lines)):
            return vector_csv.read_table(lines, self.unit)
        return None


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).strip().casefold()


def _log_files(path: Path) -> list[Path]:
    if not path.is_dir():
        return []
    found = sorted(path.glob("vectors-*.jsonl"), key=lambda file: (len(file.name), file.name))
    if not found:
        raise MirrorfixError(f"{path}: it is a folder, and no solver's log; name the files in it")
    return found


def _fingerprinted(vector: DelayVector) -> DelayVector:
    """Every run of `delays` counts from 0, so in files a duplicate must repeat the pulses too."""
    if vector.seq is None:
        return vector
    return replace(vector, seq=hash((vector.seq, vector.delays_ns, vector.range_m)))
