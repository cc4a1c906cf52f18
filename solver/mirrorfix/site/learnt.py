"""What a survey heard, and its file beside the site file.

The file is a NumPy archive of plain arrays. It holds the responses and not the map that is made of
them, so that a later walk can add to it. Its name ends in a digest of its content: a site file
always names the very one that it was written with, whenever its writing is interrupted.
"""

import hashlib
import io
import math
import tokenize
import zipfile
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, NamedTuple

import msgspec
import numpy as np

from mirrorfix.errors import SiteError
from mirrorfix.site.description import Station

VERSION = 1
MOST_BINS = 256
# A file is refused if it would take more memory than this. Its arrays are held twice while they are
# read. A map is then built for one station at a time, with some five doubles for each amplitude.
_MOST_BYTES, _BYTES_TO_MAP_A_VALUE = 2 * 10**9, 40
# A station that has moved by fewer metres than this still hears what was learnt.
_SAME_PLACE = 0.02
_AGAIN = "calibrate again from the drawn site"

Positive = Annotated[float, msgspec.Meta(gt=0, lt=1e15)]


class Samples(NamedTuple):
    """One station's responses. Each has an energy of 1, and starts at its first arrival."""

    position: tuple[float, ...]  # of the station
    noise: float  # their usual noise power
    places: np.ndarray  # a row of [x, y, z] for each
    amplitudes: np.ndarray  # by response and bin


class Confidence(NamedTuple):
    """What bursts that were left out have shown of the map."""

    trust: Positive = 1.0  # the exponent of its likelihood
    agreement: Positive = 1.0  # their log likelihood ratios, over what the map expects of them
    error: Annotated[float, msgspec.Meta(ge=0, lt=1e15)] = 0.0  # of its places, in metres


@dataclass(frozen=True, eq=False)
class Learnt:
    bandwidth_hz: float
    bin: float  # metres of path
    stations: dict[str, Samples]
    confidence: Confidence

    def check(self, stations: Sequence[Station]) -> None:
        """Any of the stations may be left out, and others added. None may have moved."""
        shared = [station for station in stations if station.name in self.stations]
        if not shared:
            known = ", ".join(map(repr, self.stations))
            raise SiteError(f"calibration.echoes: they are of other stations, {known}; {_AGAIN}")
        for station in shared:
            then = self.stations[station.name].position
            if len(then) != len(station.position) or (
                math.dist(then, station.position) > _SAME_PLACE
            ):
                raise SiteError(
                    f"calibration.echoes: they were learnt with station {station.name!r} at "
                    f"{list(then)}; put it back there, or survey and {_AGAIN}"
                )


class _Version(msgspec.Struct):
    version: int


class _Header(_Version):
    bandwidth_hz: Positive
    bin: Positive
    confidence: Confidence
    stations: list[tuple[str, tuple[float, ...], Positive]]  # name, position, noise


def pack(learnt: Learnt, stem: str) -> tuple[str, bytes]:
    """The file's name, for a site file of this stem, and its content."""
    listed = [(name, each.position, each.noise) for name, each in learnt.stations.items()]
    header = _Header(VERSION, learnt.bandwidth_hz, learnt.bin, learnt.confidence, listed)
    arrays = {"header": np.frombuffer(msgspec.json.encode(header, enc_hook=float), np.uint8)}
    for number, each in enumerate(learnt.stations.values()):
        arrays |= {f"places{number}": each.places, f"amplitudes{number}": each.amplitudes}
    digest = hashlib.sha256(b"".join(array.tobytes() for array in arrays.values()))
    np.savez_compressed(content := io.BytesIO(), **arrays)
    return f"{stem}.echoes-{digest.hexdigest()[:8]}.npz", content.getvalue()


def read(path: Path) -> Learnt:
    try:
        with path.open("rb") as file:
            with zipfile.ZipFile(file) as archive:
                if (cost := _cost_in_bytes(archive)) > _MOST_BYTES:
                    raise SiteError(
                        f"calibration.echoes: {path} is too large: its map would take "
                        f"{cost // 10**6:,} MB to build, and the limit is "
                        f"{_MOST_BYTES // 10**6:,} MB; {_AGAIN}, with a shorter survey"
                    )
            file.seek(0)
            with np.load(file, allow_pickle=False) as arrays:
                return _unpack(arrays, path)
    except FileNotFoundError:
        raise SiteError(
            f"calibration.echoes: {path} is missing; it goes wherever the site file goes"
        ) from None
    except (PermissionError, IsADirectoryError) as error:
        raise SiteError(f"calibration.echoes: {path}: {error.strerror}") from None
    except SiteError:
        raise
    except (
        OSError,
        ValueError,
        KeyError,
        EOFError,
        MemoryError,
        RuntimeError,
        zipfile.BadZipFile,
        zlib.error,
        tokenize.TokenError,  # NumPy lets it out of a garbled header.
        msgspec.DecodeError,
    ):
        raise SiteError(
            f"calibration.echoes: {path} is damaged; copy it again, or {_AGAIN}"
        ) from None


def _cost_in_bytes(archive: zipfile.ZipFile) -> int:
    """By the arrays' headers alone, so that nothing is unpacked."""
    unpacked = most_values = 0
    for entry in archive.infolist():
        if not entry.filename.endswith(".npy"):
            unpacked += entry.file_size
            continue
        with archive.open(entry) as array:
            if np.lib.format.read_magic(array) != (1, 0):
                raise ValueError("not an array that we write")
            shape, _, kind = np.lib.format.read_array_header_1_0(array)
        values = abs(math.prod(shape))
        unpacked, most_values = unpacked + values * kind.itemsize, max(most_values, values)
    return 2 * unpacked + _BYTES_TO_MAP_A_VALUE * most_values


def _unpack(arrays: np.lib.npyio.NpzFile, path: Path) -> Learnt:
    text = arrays["header"].tobytes()
    if (version := msgspec.json.decode(text, type=_Version).version) != VERSION:
        raise SiteError(
            f"calibration.echoes: {path} is of version {version}, and this release reads "
            f"version {VERSION}; upgrade mirrorfix"
        )
    header, stations = msgspec.json.decode(text, type=_Header), {}
    for number, (name, position, noise) in enumerate(header.stations):
        places = arrays[f"places{number}"].astype(np.float32)
        amplitudes = arrays[f"amplitudes{number}"].astype(np.float16)
        count, bins = amplitudes.shape
        is_whole = count > 0 and places.shape == (count, 3) and 16 <= bins <= MOST_BINS
        if not (is_whole and np.isfinite(places).all() and np.isfinite(amplitudes).all()):
            raise ValueError("not responses at places")
        stations[name] = Samples(position, noise, places, amplitudes)
    if len({each.amplitudes.shape[1] for each in stations.values()}) != 1:
        raise ValueError("not of one length")
    return Learnt(header.bandwidth_hz, header.bin, stations, header.confidence)
