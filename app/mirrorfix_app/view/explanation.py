"""Why a tag is where it is: the plan's paths to that place, beside the pulses that were heard."""

import statistics
from collections.abc import Sequence
from typing import Any

from mirrorfix.errors import MirrorfixError
from mirrorfix.geometry import Path, PathFinder
from mirrorfix.messages import DelayVector, Fix, Match
from mirrorfix.site import Site

MAX_PATHS = 60  # a station; more cannot be told apart on a screen
NEAREST = 0.3  # metres; a path is drawn no stronger than one of this length
_SLOWEST_RADIO = 1e6  # m/s; slower waves are sound, whose delays read better in milliseconds


class Explainer:
    def __init__(self, site: Site) -> None:
        self._site = site
        self._finder = PathFinder(site)
        self._unit, self._unit_ns = ("ns", 1.0) if site.speed > _SLOWEST_RADIO else ("ms", 1e6)

    def explain(self, fix: Fix, vectors: Sequence[DelayVector]) -> dict[str, Any]:
        """For each station that heard the tag, its pulses and its paths on one time axis."""
        heard = {vector.station or self._site.stations[0].name: vector for vector in vectors}
        names = dict.fromkeys([*heard, *(match.station for match in fix.paths)])
        stations = [self._station(name, fix, heard.get(name)) for name in names]
        return {"tag": fix.tag, "unit": self._unit, "stations": stations}

    def _station(self, name: str, fix: Fix, vector: DelayVector | None) -> dict[str, Any]:
        delays = vector.delays_ns if vector else ()
        amplitudes = _relative(vector.amplitudes if vector else None) or [1.0] * len(delays)
        pulses = [
            {"delay": (delay - delays[0]) / self._unit_ns, "amplitude": amplitude}
            for delay, amplitude in zip(delays, amplitudes, strict=True)
        ]
        matches = {match.walls: match for match in fix.paths if match.station == name}
        paths = self._paths(fix, name)
        paths = sorted(paths, key=lambda path: path.walls not in matches)[:MAX_PATHS]
        paths.sort(key=lambda path: path.length)
        return {"name": name, "pulses": pulses, "paths": self._rows(paths, matches, delays)}

    def _paths(self, fix: Fix, station: str) -> list[Path]:
        if fix.position is None:
            return []
        try:
            return self._finder.paths(fix.position, station)
        except MirrorfixError:  # The solver has another plan, in which there is such a place.
            return []

    def _rows(
        self, paths: list[Path], matches: dict[tuple[str, ...], Match], delays: Sequence[float]
    ) -> list[dict[str, Any]]:
        flights = [1e9 * path.length / self._site.speed for path in paths]
        matched = [matches.get(path.walls) for path in paths]
        # When the burst left the tag is not known. Each matched pulse implies it.
        departures = [
            delays[match.pulse] - delays[0] - match.residual_ns - flight
            for match, flight in zip(matched, flights, strict=True)
            if match and 0 <= match.pulse < len(delays)
        ]
        departure = statistics.median(departures) if departures else -min(flights, default=0)
        amplitudes = _relative([abs(path.gain) / max(path.length, NEAREST) for path in paths])
        return [
            {
                "id": repr((path.station, *path.walls)),
                "walls": path.walls,
                "points": path.points,
                "length": path.length,
                "delay": (departure + flight) / self._unit_ns,
                "amplitude": amplitude,
                "pulse": match.pulse if match else None,
                "residual": match.residual_ns / self._unit_ns if match else None,
            }
            for path, flight, amplitude, match in zip(
                paths, flights, amplitudes, matched, strict=True
            )
        ]


def _relative(amplitudes: Sequence[float] | None) -> list[float]:
    strongest = max(amplitudes or (), default=0) or 1
    return [amplitude / strongest for amplitude in amplitudes or ()]
