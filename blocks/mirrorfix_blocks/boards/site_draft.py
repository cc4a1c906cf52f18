"""A first site file, from the anchors' positions that a board prints."""

import logging
from collections.abc import Iterable, Iterator
from pathlib import Path

import msgspec
import numpy as np

from mirrorfix.errors import MirrorfixError
from mirrorfix.files.whole import write_whole
from mirrorfix_blocks.stream import Burst

log = logging.getLogger(__name__)

_MARGIN_M = 1.0  # The drafted room reaches this far beyond the anchors, on every side and above.
_TAG_HEIGHT_M = 1.0  # A tag is taken to be carried at this height, until the user says otherwise.


class SiteDraft:
    """Notes the anchors of the bursts that pass. With no `path`, it only says that it could."""

    def __init__(self, path: Path | None) -> None:
        if path is not None and path.exists():
            raise MirrorfixError(f"{path}: it exists already; give --write-site a new name")
        if path is not None and not path.parent.is_dir():
            raise MirrorfixError(f"{path}: there is no such folder; check the path")
        self._path = path
        self._positions: dict[str, tuple[float, ...]] = {}

    def watch(self, bursts: Iterable[Burst]) -> Iterator[Burst]:
        for burst in bursts:
            if burst.station and burst.station_position:
                if self._path is None and not self._positions:
                    log.info("the anchors' positions are printed; --write-site SITE saves them")
                elif self._path is not None and burst.station not in self._positions:
                    log.info("anchor %s is at %s", burst.station, list(burst.station_position))
                self._positions[burst.station] = burst.station_position
            yield burst

    def write(self) -> None:
        if self._path is None:
            return
        if not self._positions:
            raise MirrorfixError(
                f"{self._path}: not written, since no anchor's position came; only PANS prints them"
            )
        if len(set(self._positions.values())) < len(self._positions):
            log.warning("%s: some anchors share a position; measure them, and mend it", self._path)
        try:
            write_whole(self._path, self._text().encode())
        except OSError as error:
            raise MirrorfixError(f"{self._path}: {error.strerror}; give another path") from None
        log.info("wrote %s, with %d stations; put in your walls", self._path, len(self._positions))

    def _text(self) -> str:
        places = np.array(list(self._positions.values()))
        west, south, _ = (places.min(axis=0) - _MARGIN_M).round(2).tolist()
        east, north, top = (places.max(axis=0) + _MARGIN_M).round(2).tolist()
        lines = [
            "# The stations are where the anchors say that they are.",
            "room:  # This is only a box about them. Put in the real walls.",
            f"  corners: {[[west, south], [east, south], [east, north], [west, north]]}",
        ]
        # Anchors that were never given heights are at z = 0, and then the site is flat.
        axes = 3 if places[:, 2].any() and places[:, 2].min() >= 0 else 2
        if axes == 3:
            lines += [
                f"height: {top}  # This is a guess. Put in the ceiling's height.",
                f"tag_height: {_TAG_HEIGHT_M}  # This is a guess too.",
            ]
        elif places[:, 2].any():
            log.warning("%s: an anchor is below z = 0, so the heights are left out", self._path)
        lines.append("stations:")
        for name, place in sorted(self._positions.items()):
            quoted = msgspec.json.encode(name).decode()
            lines.append(f"  - {{name: {quoted}, position: {list(place[:axes])}}}")
        return "\n".join(lines) + "\n"
