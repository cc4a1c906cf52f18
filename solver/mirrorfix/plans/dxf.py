"""Reads the walls of a DXF drawing as polylines in metres."""

import io
import logging
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any, NamedTuple

import ezdxf
import ezdxf.path
import ezdxf.recover
import numpy as np
import shapely

from mirrorfix.errors import MirrorfixError, SiteError
from mirrorfix.files.text import decode_text

log = logging.getLogger(__name__)

MAX_BYTES = 50 << 20
MAX_ENTITIES = 200_000  # A drawing may have this many entities once its blocks are expanded.
MAX_BLOCK_DEPTH = 16
MAX_SEGMENTS = 100_000
METRES = {"mm": 0.001, "cm": 0.01, "dm": 0.1, "m": 1.0, "in": 0.0254, "ft": 0.3048, "yd": 0.9144}
_HEADER_UNITS = {1: "in", 2: "ft", 4: "mm", 5: "cm", 6: "m", 10: "yd", 14: "dm", 21: "ft"}
_PLAUSIBLE = (2.0, 300.0)  # A floor plan is between so many metres across.
_SAG = 0.005  # A chord lies within this many metres of the arc that it stands for.
_CURVES = {"LINE", "LWPOLYLINE", "POLYLINE", "ARC", "CIRCLE", "ELLIPSE", "SPLINE"}
_WALL_LAYER = re.compile(r"wall|column|\bcols\b|pillar|partition|obstacle|wand|wände|\bmur|壁|柱")
_NOT_WALL_LAYER = re.compile(r"stem|found|foot|hatch|patt|text|dim|anno|iden")
_DOOR = re.compile(r"(?<!in)(?<!out)door|tür|tuer|\bportes?\b|puerta|扉|ドア|门")
_CONTENTS_LAYER = re.compile(r"furn|möbel|hatch|text|\bdim|anno")


class _Curve(NamedTuple):
    layer: str
    entity: Any
    is_door: bool  # by the name of a block that it is in


def read_lines(path: Path, layers: list[str], units: str | None) -> tuple[np.ndarray, np.ndarray]:
    """The lines on the chosen layers, and which of them are in the block of a door."""
    logging.getLogger("ezdxf").setLevel(logging.CRITICAL)
    try:
        document = _load(path)
        by_layer = defaultdict(list)
        top = _Curve("0", None, False)
        for curve in _curves(path, document.modelspace(), top, [MAX_ENTITIES], 0):
            by_layer[curve.layer].append(curve)
        hidden = {
            layer.dxf.name for layer in document.layers if layer.is_off() or layer.is_frozen()
        }
        chosen = _choose_layers(path, sorted(by_layer), hidden, layers)
        curves = [(c, ezdxf.path.make_path(c.entity)) for name in chosen for c in by_layer[name]]
        points = np.array([p.xyz[:2] for _, curve in curves for p in curve.control_vertices()])
        if not len(points) or not (np.abs(points) < 1e12).all():
            raise SiteError(f"{path}: its lines have no finite size; save it again")
        size = float(np.ptp(points, axis=0).max())
        scale = _scale(path, units, _HEADER_UNITS.get(document.units), size)
        lines, is_door = _flatten(path, curves, max(_SAG / scale, size / 1e6))
        return shapely.transform(lines, lambda points: points * scale), is_door
    except (MirrorfixError, OSError):
        raise
    except Exception as error:  # on a damaged file ezdxf raises all kinds
        raise SiteError(
            f"{path}: it is not a whole DXF file ({str(error)[:80]!r}); save it again as DXF"
        ) from None


def _load(path: Path) -> Any:
    with path.open("rb") as stream:
        data = stream.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise SiteError(
            f"{path}: it is larger than the limit of {MAX_BYTES >> 20} MiB; export only the walls"
        )
    if data.startswith(b"AutoCAD Binary DXF"):
        return ezdxf.filemanagement.readfile(path)
    if b"\0" in data[:64] or data.startswith(b"\xef\xbb\xbf") or b"\n" not in data[:256]:
        data = decode_text(data, str(path)).encode()  # otherwise ezdxf goes by the header
    if b"EOF" not in data[-256:].upper():
        raise SiteError(f"{path}: it is cut off, or is no DXF file; save it again as DXF")
    trimmed = b"".join(line.rstrip() + b"\n" for line in io.BytesIO(data.lstrip(b"\r\n")))
    return ezdxf.recover.read(io.BytesIO(trimmed))[0]


def _curves(
    path: Path, entities: Iterable[Any], outer: _Curve, left: list[int], depth: int
) -> Iterator[_Curve]:
    """Each curve. In a block, layer 0 stands for the layer of the insert."""
    for entity in entities:
        left[0] -= 1
        if left[0] < 0 or depth > MAX_BLOCK_DEPTH:
            raise SiteError(
                f"{path}: its blocks pass the limit of {MAX_ENTITIES:,} entities, or of "
                f"{MAX_BLOCK_DEPTH} levels; export only the walls"
            )
        kind = entity.dxftype()
        if kind not in (*_CURVES, "INSERT", "MLINE") or entity.dxf.invisible:
            continue
        layer = outer.layer if entity.dxf.layer == "0" else entity.dxf.layer
        is_door = outer.is_door or (kind == "INSERT" and _names_a_door(entity.dxf.name))
        curve = _Curve(layer, entity, is_door)
        if kind == "INSERT" and entity.mcount > 1:
            left[0] -= entity.mcount * (entity.mcount > left[0])  # refuse before making them
            parts = entity.multi_insert() if left[0] > 0 else [entity]
            yield from _curves(path, parts, curve, left, depth + 1)
        elif kind in ("INSERT", "MLINE"):
            yield from _curves(path, entity.virtual_entities(), curve, left, depth + 1)
        elif kind != "POLYLINE" or entity.is_2d_polyline or entity.is_3d_polyline:
            yield curve


def _names_a_door(name: str) -> bool:
    """Not `Walls and doors`, nor `Plan with doors`."""
    short = name.rpartition("$")[2].casefold()
    return bool(_DOOR.search(short)) and not _WALL_LAYER.search(short) and "plan" not in short


def _choose_layers(path: Path, names: list[str], hidden: set[str], wanted: list[str]) -> list[str]:
    """Those asked for; or else the visible ones, and of these the walls' if their names tell."""
    short = {name: name.rpartition("$")[2].casefold() for name in names}  # less an xref's prefix
    if not names:
        raise SiteError(f"{path}: it has no lines in model space; is it the right file?")
    chosen = []
    for pattern in (p for text in wanted for p in text.split(",")):
        key = pattern.strip().casefold()
        found = [n for n in names if key == n.casefold() or fnmatchcase(short[n], key)]
        if not found:
            raise SiteError(
                f"{path}: nothing is on a layer {pattern!r}; give --layer one of {_list(names)}"
            )
        chosen += found
    if wanted:
        return sorted(set(chosen))
    visible = [name for name in names if name not in hidden] or names
    walls = [n for n in visible if _WALL_LAYER.search(short[n])]
    rest = [n for n in visible if not _names_a_door(n) and not _CONTENTS_LAYER.search(short[n])]
    chosen = [n for n in walls if not _NOT_WALL_LAYER.search(short[n])] or rest or visible
    if len(names) > 1:
        others = [name for name in names if name not in chosen]
        left_out = f", and not {_list(others)}" if others else ""
        log.info("%s: taking the layers %s%s; --layer chooses", path, _list(chosen), left_out)
    return chosen


def _list(names: list[str]) -> str:
    return ", ".join(repr(n.rpartition("$")[2]) for n in names[:40]) + ", ..." * (len(names) > 40)


def _scale(path: Path, flag: str | None, header: str | None, size: float) -> float:
    """Metres for each unit of the drawing, which is `size` units across."""
    low, high = _PLAUSIBLE
    likely = [u for u in ("mm", "cm", "m", "in", "ft") if low <= size * METRES[u] <= high]
    advice = " or ".join(f"--units {u} ({size * METRES[u]:.3g} m across)" for u in likely)
    unit = flag or header
    if unit is None:
        raise SiteError(f"{path}: it does not state its units; give {advice or '--units'}")
    if not low <= size * METRES[unit] <= high:
        log.warning(
            "%s: in %s the plan is %.4g m across, which is implausible; try %s",
            *(path, unit, size * METRES[unit], advice or "--units"),
        )
    return METRES[unit]


def _flatten(
    path: Path, curves: list[tuple[_Curve, Any]], sag: float
) -> tuple[np.ndarray, np.ndarray]:
    pieces, doors, count = [], [], 0
    for (_, entity, is_door), curve in curves:
        points = [point.xyz[:2] for point in curve.flattening(sag)]
        if (count := count + len(points) - 1) > MAX_SEGMENTS:
            raise SiteError(
                f"{path}: its layers pass the limit of {MAX_SEGMENTS:,} segments; "
                "choose the walls with --layer"
            )
        if len(points) > 1:
            line = shapely.LineString(points)
            width = entity.dxf.const_width if entity.dxftype() == "LWPOLYLINE" else 0
            if sag < width < line.length:  # a wall drawn as one wide line echoes at its faces
                line = line.buffer(width / 2, cap_style="flat", join_style="mitre").boundary
            pieces.append(line)
            doors.append(is_door)
    lines, index = shapely.get_parts(np.array(pieces, dtype=object), return_index=True)
    return lines, np.array(doors, bool)[index]
