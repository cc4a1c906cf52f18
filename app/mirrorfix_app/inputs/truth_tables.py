"""Matches bursts with a manifest, or with a table of places by burst or by tag."""

import logging
import unicodedata
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from mirrorfix import frames
from mirrorfix.errors import MirrorfixError
from mirrorfix.files.table import Lines
from mirrorfix.inputs import truth
from mirrorfix.messages import DelayVector, Point
from mirrorfix.site import Site
from mirrorfix_app.inputs.sources import UNNAMED_TAG, Reader
from mirrorfix_app.inputs.truth_source import Truth

log = logging.getLogger(__name__)

Placed = tuple[Point | None, list[DelayVector]]
_Places = list[tuple[truth.Entry, Point]]


def placed_by_table(
    reader: Reader, recordings: Sequence[Path], lines: Lines, source: Truth, needs_z: bool
) -> list[Placed]:
    """Every group, with its place if the table has one. A manifest needs no `recordings`."""
    keys = truth.header_keys(lines)
    dimensions = reader.site.dimensions if needs_z or "z" in keys else 2
    places = [(row, _place(reader.site, row, source, dimensions)) for row in truth.entries(lines)]
    if "file" in keys:
        found = list(_by_file(reader, recordings, places, source.path))
    elif not recordings:
        raise MirrorfixError(f"{lines.name}: it has no `file` column; name the recordings too")
    elif "burst" in keys:
        found = list(_by_burst(reader, recordings, places))
    else:
        found = _by_tag(reader, recordings, places)
    if not any(place for place, _ in found):
        raise MirrorfixError(
            f"{lines.name}: none of its rows matches a burst; check the tags' names"
        )
    return found


def _place(site: Site, entry: truth.Entry, source: Truth, dimensions: int) -> Point:
    """In the plan's frame. A height that the site file supplies is in that frame already."""
    needs_z = dimensions == 3 or source.reading.axis_names[2][-1] != "z"
    stated = entry.position(3 if needs_z and "z" in entry.cells else 2, None)
    upright = source.reading.in_our_axes(np.array(stated), entry.place)
    place = frames.to_plan(source.frame(site), upright).tolist()[:dimensions]
    return (*place, *entry.position(dimensions, site.usual_height)[len(place) :])


def _by_file(
    reader: Reader, recordings: Sequence[Path], places: _Places, manifest: Path
) -> Iterator[Placed]:
    """Recordings that are named beside a manifest choose among its rows."""
    chosen = {path.resolve() for path in recordings} - {manifest.resolve()}
    chosen = {path for path in chosen if not path.is_dir()}
    heard: dict[Point, list[DelayVector]] = {}
    for entry, position in places:
        if not chosen or entry.path(manifest).resolve() in chosen:
            heard.setdefault(position, []).extend(reader.listed(entry, manifest))
    for position, vectors in heard.items():
        yield from ((position, group) for group in reader.groups(vectors))


def _by_burst(reader: Reader, recordings: Sequence[Path], places: _Places) -> Iterator[Placed]:
    """Bursts count from 0, as `locate` numbers its fixes."""
    wanted = {}
    for entry, position in places:
        typed = entry.cells.get("burst", "")
        if not typed.isdecimal() or len(typed) > 18 or int(typed) in wanted:
            raise MirrorfixError(f"{entry.place}: give each row a burst of its own, counted from 0")
        wanted[int(typed)] = entry, position
    count = 0
    for count, group in enumerate(reader.groups(reader.vectors(recordings)), 1):
        yield (wanted.pop(count - 1)[1] if count - 1 in wanted else None), group
    for burst, (entry, _) in wanted.items():
        raise MirrorfixError(
            f"{entry.place}: there is no burst {burst}; there are {count}, counted from 0. "
            "If one was missed, the later rows are out of step: check with `mirrorfix delays`"
        )


def _by_tag(reader: Reader, recordings: Sequence[Path], places: _Places) -> list[Placed]:
    """A recording that names no tag may be named after one, as `p1.wav`."""
    positions: dict[str, Point] = {}
    for entry, position in places:
        if positions.setdefault(composed(entry.cells.get("tag", "")), position) != position:
            raise MirrorfixError(
                f"{entry.place}: that tag has another position above; "
                "for a tag that moves, give time,x,y or burst,x,y or a manifest"
            )
    vectors = (
        replace(vector, tag=path.stem)
        if vector.tag == UNNAMED_TAG and composed(path.stem) in positions
        else vector
        for path in recordings
        for vector in reader.vectors([path])
    )
    heard = [(composed(group[0].tag), group) for group in reader.groups(vectors)]
    silent = positions.keys() - {tag for tag, _ in heard}
    if 0 < len(silent) < len(positions):
        log.warning(
            "%d tags of the truth file were not heard, such as %r", len(silent), min(silent)
        )
    return [(positions.get(tag), group) for tag, group in heard]


def composed(name: str) -> str:
    """macOS stores an accent apart from its letter."""
    return unicodedata.normalize("NFC", name)
