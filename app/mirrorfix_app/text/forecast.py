"""A forecast as words and JSON lines, and suggested stations as YAML."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from mirrorfix.files import documents
from mirrorfix.planning.forecast import CONFUSABLE, Forecast
from mirrorfix.planning.rooms import Room, find_rooms, room_numbers
from mirrorfix.planning.signature import Setup
from mirrorfix.site import Site
from mirrorfix_app.options.setups import CHOICES, Comparison
from mirrorfix_app.text.fixes import printable
from mirrorfix_app.text.table import table


def place_records(site: Site, forecast: Forecast) -> Iterator[dict[str, Any]]:
    def point(place: np.ndarray) -> list[float]:
        return np.round(place[: site.dimensions], 4).tolist()

    columns = forecast.places, forecast.errors, forecast.confusions, forecast.rivals
    for place, error, confusion, rival in zip(*columns, strict=True):
        seen = math.isfinite(error)
        yield {
            "position": point(place),
            "error": float(f"{error:.4g}") if seen else None,
            "confusion": round(float(confusion), 3) if seen else None,
            "rival": point(rival) if seen and confusion > CONFUSABLE else None,
        }


def conditions(site: Site, setup: Setup) -> str:
    count, clocks = len(site.stations), len({s.clock or i for i, s in enumerate(site.stations)})
    stations = (
        f"{count} stations on {clocks} clock{'s' * (clocks > 1)}" if count > 1 else "1 station"
    )
    survey = "after a survey" if setup.surveyed else "no survey"
    parts = [stations, hertz(setup.bandwidth_hz), _room(setup), survey]
    parts += ["a carried tag" if setup.carried else "people about"] * (
        setup.carried or setup.people
    )
    parts += ["with ranges" if setup.responses else "ranges alone"] * setup.ranges
    return ", ".join(parts)


def summary(site: Site, setup: Setup, forecast: Forecast, step: float) -> list[str]:
    half, most = (_length(forecast.quantile(share)) for share in (0.5, 0.9))
    seen = forecast.confusions[~forecast.blind]
    return [
        f"set-up      {conditions(site, setup)}",
        f"places      {len(forecast.places)}, {_length(step)} apart",
        f"error       median {half}, 90th percentile {most}",
        f"blind       {forecast.blind.mean():.1%} of the floor",
        f"confusable  {forecast.confusable.mean():.1%} of the floor; "
        f"{seen.mean() if len(seen) else 0:.1%} of single bursts would land on a rival",
    ]


def by_room(site: Site, forecast: Forecast) -> list[str]:
    """A table of what each room of a floor gets. There is none for a single room."""
    if len(rooms := find_rooms(site)) < 2:
        return []
    homes = room_numbers(rooms, np.array([station.position for station in site.stations]))
    rows = [["Room", "Around", "Stations", "Median", "90%", f"Within {_length(site.radius)}"]]
    for number, own in _parts(rooms, forecast):
        names = [s.name for s, home in zip(site.stations, homes, strict=True) if home == number]
        where = "({:.1f}, {:.1f})".format(*rooms[number].middle)
        errors = _length(own.quantile(0.5)), _length(own.quantile(0.9))
        within = f"{np.mean(own.misses <= site.radius):.0%}"
        rows.append([rooms[number].name, where, ", ".join(names) or "-", *errors, within])
    return ["", *table(rows)]


def shortfall(site: Site, setup: Setup, forecast: Forecast, target: float) -> list[str]:
    """The rooms whose median error is over the target, if any, and what might help."""
    rooms = find_rooms(site)
    short = [rooms[n].name for n, own in _parts(rooms, forecast) if own.quantile(0.5) > target]
    if not short:
        return []
    where = f" in {printable(', '.join(short))}" * (len(rooms) > 1)
    remedy = "more bandwidth" if setup.surveyed else "--survey"
    return ["", f"The target of {_length(target)} is missed{where}; try {remedy}, or --cable."]


def _parts(rooms: Sequence[Room], forecast: Forecast) -> Iterator[tuple[int, Forecast]]:
    """The number of each room that holds any of the places, and the forecast there."""
    numbers = room_numbers(rooms, forecast.places)
    return ((number, forecast.at(numbers == number)) for number in np.unique(numbers).tolist())


def cables(site: Site, radio: tuple[float, float]) -> list[str]:
    longest = max(math.dist(radio, station.position[:2]) for station in site.stations)
    return [
        f"radio       at ({radio[0]:.1f}, {radio[1]:.1f}), within {longest:.1f} m of each antenna",
        "cables      give each station its delay_ns, or have a reference tag find them",
    ]


def comparison(site: Site, setup: Setup, compared: Comparison) -> Iterator[str]:
    def cell(forecast: Forecast | None) -> str:
        if forecast is None:
            return "-"
        return f"{_length(forecast.quantile(0.5))}, {np.mean(forecast.misses <= site.radius):.0%}"

    rows = [["Radio", "Bandwidth", *CHOICES]]
    rows += [[names, hertz(width), *map(cell, row)] for (names, width), row in compared.items()]
    yield f"By the number of antennas on one radio, in a {_room(setup)} room:"
    yield f"the median error of single bursts, and the share within {_length(site.radius)}.\n"
    yield from table(rows)


def stations_yaml(site: Site) -> str:
    """The `stations` key of a site file."""
    return documents.to_yaml({"stations": site.to_dict()["stations"]})


def hertz(value: float) -> str:
    units = [(1e9, "GHz"), (1e6, "MHz"), (1e3, "kHz")]
    size, unit = next((each for each in units if value >= each[0]), (1, "Hz"))
    return f"{value / size:g} {unit}"


def _room(setup: Setup) -> str:
    return "furnished" if setup.furnished else "bare"


def _length(metres: float) -> str:
    if math.isinf(metres):
        return "blind"
    return f"{100 * metres:.2g} cm" if metres < 0.995 else f"{metres:.1f} m"
