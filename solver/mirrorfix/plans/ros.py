"""Reads a ROS occupancy map: a YAML file, and the image that it names."""

import logging
import math
import warnings
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np
from PIL import Image

from mirrorfix.errors import SiteError
from mirrorfix.files import documents, table
from mirrorfix.plans.grid import Grid

log = logging.getLogger(__name__)

MAX_CELLS = 36_000_000  # A map may have this many cells, which is 300 m square at 5 cm.
# map_saver writes 205, which editors and JPEG shift. A free_thresh of 0.25 would make it free.
_UNKNOWN_GREYS = np.arange(200, 211)
_FORMATS = ("PPM", "PNG", "BMP", "JPEG", "TIFF")


def read_map(path: Path, furniture: float) -> Grid:
    document = documents.read(path)
    if not isinstance(document, dict):
        raise SiteError(f"{path}: it is not a ROS map; give it image, resolution and origin")
    keys = {key.lower(): value for key, value in document.items()}
    cell = _number(path, "resolution", keys.get("resolution"), 0.001, 1)
    origin = keys.get("origin")
    if not isinstance(origin, list) or len(origin) not in (2, 3):
        raise SiteError(f"{path}: origin: give [x, y, yaw] of the image's lower left corner")
    if len(origin) == 3 and _is_nan(origin[2]):  # as map_saver writes for a map with no rotation
        log.warning("%s: origin: its yaw is not a number, so it is taken to be 0", path)
        origin = origin[:2]
    x, y, yaw, *_ = [_number(path, "origin", value, -1e8, 1e8) for value in [*origin, "0"]]
    occupied_above = _number(path, "occupied_thresh", keys.get("occupied_thresh", "0.65"), 0, 1)
    free_below = _number(path, "free_thresh", keys.get("free_thresh", "0.196"), 0, occupied_above)
    image = _find_image(path, keys.get("image"))
    grey, opaque = _read_image(image)

    levels = np.arange(256)
    if str(keys.get("mode")).lower() == "raw":
        occupancy = np.where(levels <= 100, levels / 100, np.nan)
    else:
        negate = str(keys.get("negate")).lower() in ("1", "true")
        occupancy = levels / 255 if negate else 1 - levels / 255
        occupancy[255 - _UNKNOWN_GREYS if negate else _UNKNOWN_GREYS] = np.nan
    free, occupied = (occupancy < free_below)[grey], (occupancy > occupied_above)[grey]
    free, occupied = free & opaque, occupied & opaque
    if not free.any() and not opaque.all():  # walls drawn on a clear background
        log.warning("%s: it has no free cells, so its transparent ones are taken for free", image)
        free = ~opaque
    return Grid([path, image], free[::-1], occupied[::-1], cell, (x, y), yaw, furniture)


def _is_nan(text: Any) -> bool:
    """C writes `nan` or `-nan`, and YAML `.nan`."""
    return math.isnan(table.number(str(text).removeprefix(".")) or 0.0)


def _number(path: Path, key: str, text: Any, low: float, high: float) -> float:
    value = table.number(text) if isinstance(text, str) else None
    if value is None or not low <= value <= high:
        raise SiteError(f"{path}: {key}: give a number from {low:g} to {high:g}")
    return value


def _find_image(path: Path, name: Any) -> Path:
    """Where the file says, or beside it: map_saver writes the path on the robot."""
    if not isinstance(name, str) or "\0" in name or len(name) > 250:
        raise SiteError(f"{path}: image: give the name of the map's picture")
    for image in (path.parent / name, path.parent / PureWindowsPath(name).name):
        if image.is_file():
            return image
    raise SiteError(f"{path}: image: there is no file {name!r}; keep it beside this one")


def _read_image(path: Path) -> tuple[np.ndarray, np.ndarray]:
    """Its grey levels, of 8 bits, and where it is not transparent."""
    too_large = SiteError(f"{path}: it passes the limit of {MAX_CELLS:,} cells; crop it")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            with Image.open(path, formats=_FORMATS) as image:
                if image.width * image.height > MAX_CELLS:
                    raise too_large
                if image.mode.startswith("I"):
                    return (np.asarray(image) >> 8).astype(np.uint8), np.array(True)
                planes = np.asarray(image.convert("LA"))
                return planes[..., 0], planes[..., 1] == 255
    except Image.DecompressionBombError:
        raise too_large from None
    except (OSError, ValueError, SyntaxError, EOFError):
        raise SiteError(f"{path}: it is not a whole PGM or PNG image; save the map again") from None
