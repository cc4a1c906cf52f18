"""The site and the places that `mirrorfix plan` forecasts."""

import math
from pathlib import Path

import numpy as np

from mirrorfix.errors import MirrorfixError, SiteError
from mirrorfix.files import documents
from mirrorfix.planning import grid
from mirrorfix.planning.suggest import Cabling
from mirrorfix.site import Site

PLACES = 4000  # With no step given, a map has at most this many places, which take some seconds.
MAX_PLACES = 1_000_000  # A step that gives more places than this would take hours.
_ROUND_STEPS = (1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10)


def load_site(path: Path, needs_stations: bool) -> Site:
    """A site that has no station yet, and needs none, gets one that sets only the height."""
    document = documents.read(path)
    if not isinstance(document, dict) or document.get("stations"):
        return Site.load(path)
    if needs_stations and "room" in document:
        raise SiteError(
            f"{path}: it has no stations; add them, or have some proposed with --suggest N or "
            "--target METRES"
        )
    try:
        position = list(document["room"]["corners"][0])
        if document.get("height"):
            position.append(round(0.75 * float(document["height"]), 2))
        return Site.from_dict(document | {"stations": [{"name": "s", "position": position}]})
    except (LookupError, TypeError, ValueError):
        return Site.load(path)  # which says what is wrong
    except SiteError as error:
        raise SiteError(f"{path}: {error}") from None


def cabling_of(site: Site, length: float | None, radio_at: str | None) -> Cabling | None:
    """Suggested stations share a clock if a flag says so, or if the site's first one names one."""
    clock, radio = site.stations[0].clock, None
    if radio_at:
        try:
            x, y = map(float, radio_at.split(","))
        except ValueError:
            x = y = math.nan
        if not (length and math.isfinite(x + y)):
            raise MirrorfixError(
                f"--radio-at {radio_at!r}: give metres as X,Y, and the cables' length with --cable"
            )
        radio = x, y
    return Cabling(clock or "radio", length or math.inf, radio) if clock or length else None


def map_places(site: Site, step: float | None) -> tuple[np.ndarray, float]:
    """The places to forecast, and their step."""
    if step is None:
        effort = (len(site.stations) + 1) / 2  # for each place
        _, least = grid.sample_floor(site, max(int(PLACES / effort), PLACES // 5))
        power = 10.0 ** math.floor(math.log10(least))
        step = next(power * factor for factor in _ROUND_STEPS if power * factor >= least)
    elif step < (least := grid.spacing(site, MAX_PLACES)):
        raise MirrorfixError(
            f"--step {step:g} gives over {MAX_PLACES:,} places; give more than {least:.3f} m"
        )
    places = grid.floor_grid(site, step)
    if not len(places):
        raise MirrorfixError(f"--step {step:g} leaves no place on the floor; give a smaller one")
    return places, step
