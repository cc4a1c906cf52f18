"""Why a tag is where it is: the paths to expect there, beside the pulses that were heard."""

import contextlib
import math
import statistics
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mirrorfix.channel.paths import build_channel, predict_many
from mirrorfix.errors import MirrorfixError
from mirrorfix.geometry import Path, PathFinder
from mirrorfix.messages import DelayVector, Fix, Match, Point
from mirrorfix.site import Site
from mirrorfix.site.description import Station
from mirrorfix.solver import Solver
from mirrorfix_app.view.board import is_range_only

MAX_PATHS = 60  # a station; more cannot be told apart on a screen
FAINTEST = 0.03  # of the strongest amplitude; a fainter path is shown only if a pulse matches it


class _Expected(NamedTuple):
    """A path of the plan, with what the solver's channel model makes of it."""

    path: Path
    length: float  # with the delay in the walls that it passes through
    amplitude: float  # over the strongest's
    is_bent: bool
    match: Match | None


class Explainer:
    def __init__(self, site: Site) -> None:
        self._site = site
        self._finder = PathFinder(site, hidden=True)
        self._channel = build_channel(self._finder)
        self._solver = Solver(site) if site.learnt else None
        self._unit, self._unit_ns = ("ns", 1.0) if site.is_radio else ("ms", 1e6)

    def explain(self, fix: Fix, vectors: Sequence[DelayVector]) -> dict[str, Any]:
        """For each station that heard the tag, its pulses and its paths on one time axis."""
        heard = {vector.station or self._site.stations[0].name: vector for vector in vectors}
        names = dict.fromkeys([*heard, *(match.station for match in fix.paths)])
        only_ranging = {name for name, vector in heard.items() if is_range_only(vector)}
        stations = [
            self._station(name, fix, heard.get(name)) for name in names if name not in only_ranging
        ]
        ranges = [
            self._range(station, vector.range_m, fix)
            for station in self._site.stations
            if (vector := heard.get(station.name)) and vector.range_m is not None
        ]
        return {"tag": fix.tag, "unit": self._unit, "stations": stations, "ranges": ranges}

    def _range(self, station: Station, range_m: float, fix: Fix) -> dict[str, Any]:
        """Its circle is where the sphere round the station cuts the plane of the tag."""
        rise, residual = 0.0, None
        with contextlib.suppress(MirrorfixError):  # as for `_expected`
            tag = self._finder.in_space(fix.position or station.position[: self._site.dimensions])
            rise = station.position[2] - tag[2] if len(station.position) > 2 else 0.0
            if fix.position:
                residual = range_m - math.hypot(math.dist(station.position[:2], tag[:2]), rise)
        return {
            "id": repr((station.name,)) + " range",
            "station": station.name,
            "centre": station.position[:2],
            "radius": math.sqrt(max(range_m - abs(rise), 0.0) * (abs(range_m) + abs(rise))),
            "length": range_m,
            "residual": residual,
        }

    def _station(self, name: str, fix: Fix, vector: DelayVector | None) -> dict[str, Any]:
        delays = vector.delays_ns if vector else ()
        amplitudes = _relative(vector.amplitudes if vector else None) or [1.0] * len(delays)
        pulses = [
            {"delay": (delay - delays[0]) / self._unit_ns, "amplitude": amplitude}
            for delay, amplitude in zip(delays, amplitudes, strict=True)
        ]
        matches = {match.walls: match for match in fix.paths if match.station == name}
        expected = self._expected(fix.position, name, matches) if fix.position else []
        departure = self._departure(expected, delays)
        paths = [self._row(each, departure) for each in expected]
        taken = {match.pulse for match in matches.values()}
        free = {i: delay - delays[0] for i, delay in enumerate(delays) if i not in taken}
        learnt = self._learnt(fix.position, name, free) if fix.position and expected else []
        return {"name": name, "pulses": pulses, "paths": paths, "learnt": learnt}

    def _expected(
        self, place: Point, station: str, matches: dict[tuple[str, ...], Match]
    ) -> list[_Expected]:
        try:
            paths, tag = self._finder.paths(place, station), self._finder.in_space(place)
        except MirrorfixError:  # The solver has another plan, in which there is such a place.
            return []
        number = self._site.number(station)
        arrivals = predict_many(self._channel, number, np.array([tag]))[1]
        by_walls = {path.walls: path for path in paths}
        found = []
        for arrival in arrivals:
            path = by_walls[self._finder.walls(number, arrival["beam"], arrival["level"], tag)]
            amplitude = math.sqrt(arrival["power"] / arrivals["power"].max())
            if (match := matches.get(path.walls)) or amplitude >= FAINTEST:
                length, is_bent = (
                    float(arrival["length"]),
                    any(self._finder.beams[arrival["beam"]].lead),
                )
                found.append(_Expected(path, length, amplitude, is_bent, match))
        found.sort(key=lambda each: (each.match is None, -each.amplitude))
        return sorted(found[:MAX_PATHS], key=lambda each: each.length)

    def _departure(self, expected: list[_Expected], delays: Sequence[float]) -> float:
        """When the burst left the tag, in ns after the first pulse. Each match implies it."""
        implied = [
            delays[match.pulse] - delays[0] - match.residual_ns - self._flight_ns(length)
            for _, length, _, _, match in expected
            if match and 0 <= match.pulse < len(delays)
        ]
        if implied:
            return statistics.median(implied)
        return -self._flight_ns(expected[0].length) if expected else 0.0

    def _row(self, expected: _Expected, departure_ns: float) -> dict[str, Any]:
        path, length, amplitude, is_bent, match = expected
        return {
            "id": repr((path.station, *path.walls)),
            "walls": path.walls,
            "bent": is_bent,
            "points": path.points,
            "length": length,
            "delay": (departure_ns + self._flight_ns(length)) / self._unit_ns,
            "amplitude": amplitude,
            "pulse": match.pulse if match else None,
            "residual": match.residual_ns / self._unit_ns if match else None,
        }

    def _learnt(self, place: Point, station: str, free: dict[int, float]) -> list[dict[str, Any]]:
        """A survey's echoes. Each takes the nearest of the `free` pulses that it overlaps."""
        if not (self._solver and self._site.learnt):
            return []
        # A survey counts lengths as if the first pulse had come straight.
        straight = math.dist(self._site.station(station).position, place)
        reach_ns, rows = 0.5e9 / self._site.learnt.bandwidth_hz, []
        for number, echo in enumerate(self._solver.learnt_echoes(place, station)):
            delay_ns = self._flight_ns(echo.length - straight)
            near = [(abs(at - delay_ns), i) for i, at in free.items()]
            pulse = min(near)[1] if near and min(near)[0] <= reach_ns else None
            residual = None if pulse is None else (free.pop(pulse) - delay_ns) / self._unit_ns
            rows.append(
                {
                    "id": repr((station, number)),
                    "source": echo.source,
                    "length": echo.length,
                    "delay": delay_ns / self._unit_ns,
                    "amplitude": echo.amplitude,
                    "pulse": pulse,
                    "residual": residual,
                }
            )
        return rows

    def _flight_ns(self, length: float) -> float:
        return 1e9 * length / self._site.speed


def _relative(amplitudes: Sequence[float] | None) -> list[float]:
    strongest = max(amplitudes or (), default=0) or 1
    return [amplitude / strongest for amplitude in amplitudes or ()]
