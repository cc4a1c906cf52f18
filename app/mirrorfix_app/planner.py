"""The work of `mirrorfix plan`: a site in; a forecast out, as words, JSON lines or a picture."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from mirrorfix import site_file
from mirrorfix.errors import MirrorfixError, SiteError
from mirrorfix.planning import grid
from mirrorfix.planning.forecast import CONFUSABLE, Forecast
from mirrorfix.site import Site

PLACES = 5000  # at most, when no step is given
MAX_PLACES = 1_000_000
_ROUND_STEPS = (1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10)


def load_for_suggestion(path: Path) -> Site:
    """A site that may have no station yet. It then gets one, which sets only the height."""
    document = site_file.read(path)
    if not isinstance(document, dict) or document.get("stations"):
        return Site.load(path)
    try:
        position = list(document["room"]["corners"][0])
        if document.get("height"):
            position.append(round(0.75 * float(document["height"]), 2))
        return Site.from_dict(document | {"stations": [{"name": "s", "position": position}]})
    except (LookupError, TypeError, ValueError):
        return Site.load(path)  # which says what is wrong
    except SiteError as error:
        raise SiteError(f"{path}: {error}") from None


def map_places(site: Site, step: float | None) -> tuple[np.ndarray, float]:
    """The places to forecast, and their step."""
    if step is None:
        effort = (1 if site.height is None else 3) * (len(site.stations) + 1) / 2  # for each place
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


def place_records(site: Site, forecast: Forecast) -> Iterator[dict[str, Any]]:
    def point(place: np.ndarray) -> list[float]:
        return np.round(place[: site.dimensions], 4).tolist()

    for place, error, confusion, rival in zip(*forecast, strict=True):
        seen = math.isfinite(error)
        yield {
            "position": point(place),
            "error": float(f"{error:.4g}") if seen else None,
            "confusion": round(float(confusion), 3) if seen else None,
            "rival": point(rival) if seen and confusion > CONFUSABLE else None,
        }


def summary(forecast: Forecast, step: float) -> list[str]:
    half, most = map(_length, np.quantile(forecast.errors, [0.5, 0.9], method="higher"))
    seen = forecast.confusions[~forecast.blind]
    return [
        f"places      {len(forecast.places)}, {_length(step)} apart",
        f"error       median {half}, 90th percentile {most}",
        f"blind       {forecast.blind.mean():.1%} of the floor",
        f"confusable  {forecast.confusable.mean():.1%} of the floor; "
        f"{seen.mean() if len(seen) else 0:.1%} of single bursts would land on a rival",
    ]


def stations_yaml(site: Site) -> str:
    """The `stations` key of a site file."""
    return site_file.to_yaml({"stations": site.to_dict()["stations"]})


def hertz(value: float) -> str:
    units = [(1e9, "GHz"), (1e6, "MHz"), (1e3, "kHz")]
    size, unit = next((each for each in units if value >= each[0]), (1, "Hz"))
    return f"{value / size:g} {unit}"


def _length(metres: float) -> str:
    if math.isinf(metres):
        return "blind"
    return f"{100 * metres:.3g} cm" if metres < 1 else f"{metres:.2f} m"
