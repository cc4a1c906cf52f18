"""The measurement model: delay vectors as the likelihoods take them, each of its own kind."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from itertools import groupby
from typing import NamedTuple

import numpy as np

from mirrorfix.channel.echo_map import EchoMap
from mirrorfix.channel.parameters import Parameters
from mirrorfix.measurements import delay_list
from mirrorfix.measurements.pulses import FARTHEST, pulses_of
from mirrorfix.measurements.rebuild import rebuild
from mirrorfix.measurements.records import (
    BACKGROUND,
    DELAY_LIST,
    FIRST_ARRIVAL,
    LINK,
    PULSE,
    RANGE,
    RESPONSE,
    TAP,
    Measurements,
)
from mirrorfix.measurements.survey_map import NO_RASTER, binned
from mirrorfix.messages import DelayVector
from mirrorfix.numerics.algebra import distances
from mirrorfix.site import Site
from mirrorfix.timing import Correction, Noise, Timing

MAX_TAPS = 1000
# DW1000 boards' first paths err so: in plain sight as on the measured INRoL set, and out of sight
# as on the Ghent set.
BOARDS = Noise(scatter=0.11, late=0.15, detour=0.35)
_SCATTER_SHARE = 0.05  # A real antenna's delay turns by this share of the resolution (fitted).
_ARRAY = 0.25  # Antennas within this many metres of one another hear the same echoes.
_FEW = 32  # An estimator lists more pulses than this only where there is a diffuse tail.
_SIGMA_SHARE = 0.1  # A pulse with no sigma is timed to this share of the resolution at best.
_SAME_BANDWIDTH = 1.35  # An estimator's figure for one radio's bandwidth varies by a smaller ratio.
_ABSOLUTE = object()  # This stands for the clock of bare ranges, whose offset is known.
_MOST_LAYOUTS = 1024  # The layouts of this many kinds of burst are remembered.

# The fields of a link that are set before its pulses are looked at.
_OF_LAYOUT = ["station", "clock", "weight", "early"]
_OF_VECTOR = ["kind", "count", "resolution"]
_OF_TIMING = ["lag", "lag_variance", "range", "range_variance", "late", "detour", "shift", "walls"]
_GIVEN = LINK[_OF_LAYOUT + _OF_VECTOR + _OF_TIMING]


class _Role(NamedTuple):
    """A link's part in its burst."""

    station: str | None
    clock: int
    has_range: bool
    is_bare: bool  # whether that range is all it has


class _Layout(NamedTuple):
    """What follows from the roles alone."""

    rows: list[tuple[int, int, float, float]]  # the fields `_OF_LAYOUT`
    checks: float
    null_volume: float


class MeasurementModel:
    """Turns the vectors of one burst into links.

    `longest` is the site's longest excess delay. `extent` gives the diagonal of the ground from
    which some stations hear a tag; without it, that is the whole site.
    """

    def __init__(
        self,
        site: Site,
        parameters: Parameters,
        longest: float,
        maps: Mapping[int, EchoMap] | None = None,
        extent: Callable[[Sequence[int]], float] | None = None,
    ) -> None:
        self._extent = extent or (lambda _: site.diagonal)
        self._site, self._p, self._longest, self._maps = site, parameters, longest, maps or {}
        self._features = max((each.tiles.means.shape[2] for each in self._maps.values()), default=0)
        self._parameters, self._free_axes = parameters.as_array(), site.free_axes
        self._bare_odds = math.log(parameters.bare_prior / (1 - parameters.bare_prior))
        self._unknown = Correction(Noise(0.0, parameters.late, parameters.late_scale))
        self._layout = lru_cache(_MOST_LAYOUTS)(self._lay_out)
        places = [station.position for station in site.stations]
        self._spacings = distances(places, places).tolist()

    def measure(self, vectors: Sequence[DelayVector], timings: Sequence[Timing]) -> Measurements:
        heard, roles, timed = [], [], []
        for number, (clock, members) in enumerate(_by_clock(vectors, timings).items()):
            is_bare = clock is _ABSOLUTE
            earliest = timings[members[0]] if len(members) > 1 else None
            for i in members:
                vector, timing = vectors[i], timings[i]
                roles.append(_Role(vector.station, number, vector.range_m is not None, is_bare))
                heard.append(vector)
                timed.append(
                    self._timed(vector, timing, earliest if timing.clock else None, is_bare)
                )
        layout, steps = self._layout(tuple(roles)), list(map(self.tap_step, heard))
        counts = [len(vector.delays_ns) for vector in heard]
        links, taps = np.zeros(len(heard), LINK), max(map(self._taps, heard, steps))
        columns = layout.rows, roles, counts, steps, timed
        links.view(_GIVEN)[:] = [
            (*row, _kind(count, step, role.is_bare), count, step, *own)
            for row, role, count, step, own in zip(*columns, strict=True)
        ]
        burst = Measurements(
            links,
            np.zeros((len(links), max(counts)), PULSE),
            np.empty((len(links), taps), TAP),
            np.empty((len(links), 2 * taps), BACKGROUND),
            np.zeros((len(links), self._features), np.float32),
            NO_RASTER,
            roles[-1].clock + 1,
            layout.checks,
            layout.checks - self._free_axes,
            min(steps),
            self._bare_odds,
            layout.null_volume,
        )
        for number, step in enumerate(steps):
            if not step:
                self._add_list(burst, number, heard[number])
        if taps:
            self._add_responses(burst, {i: heard[i] for i, step in enumerate(steps) if step})
        return burst

    def response(self, vector: DelayVector, step: float, bins: int) -> tuple[np.ndarray, float]:
        """As a survey keeps it: amplitudes `step` apart from the first arrival, and the noise."""
        first, noise = self.measure([vector], [Timing()]).links[["first", "noise"]].item(0)
        delays, pulses = pulses_of(self._site, [vector]).of(0)
        return self._binned(delays - first, pulses, step, bins), noise or 1e-6

    def tap_step(self, vector: DelayVector) -> float:
        """In metres; 0 if the vector is to be scored as a list."""
        if not (carries_response(vector) and len(vector.delays_ns) > 1):
            return 0.0
        step = self._p.tap_spacing * self._site.speed / (vector.bandwidth_hz or 1.0)
        # A path's power is spread over the plan's error, which lone sharp pulses would contradict.
        if step < 2 * self._site.tolerance and len(vector.delays_ns) <= _FEW and not self._maps:
            return 0.0
        return min(max(step, self._longest / MAX_TAPS), self._longest)

    def usual_noise(self, vector: DelayVector) -> Noise:
        """That of real radios' first paths or ranges, before a site has shown its own."""
        if vector.range_m is not None or not (vector.bandwidth_hz or len(vector.delays_ns) > 1):
            return BOARDS
        resolution = min(self._site.speed / (vector.bandwidth_hz or math.inf), FARTHEST)
        scatter = _SCATTER_SHARE * resolution or self._p.default_sigma
        return Noise(scatter, self._p.late, self._p.late_scale)

    def _lay_out(self, roles: tuple[_Role, ...]) -> _Layout:
        """From any place, an antenna's lag lies within its distance from the nearest other one."""
        stations = [self._site.number(role.station) for role in roles]
        weights = [1 / sum(self._spacings[a][b] < _ARRAY for b in stations) for a in stations]
        diagonal, checks, volume = self._extent(stations), 0.0, 0.0
        for _, group in groupby(range(len(roles)), lambda i: roles[i].clock):
            members = list(group)
            ranges = sum(roles[i].has_range for i in members)
            checks += max(sum(weights[i] for i in members) - (not ranges), 0.0)
            volume += ranges * math.log(diagonal)
            for n, i in enumerate(() if roles[members[0]].is_bare else members[1:], start=1):
                nearest = min(self._spacings[stations[i]][stations[j]] for j in members[:n])
                volume += math.log(self._p.late_scale + nearest)
        rows = [(stations[i], role.clock, weights[i], diagonal) for i, role in enumerate(roles)]
        return _Layout(rows, round(checks, 6), volume)

    def _timed(
        self, vector: DelayVector, timing: Timing, earliest: Timing | None, is_bare: bool
    ) -> tuple[object, ...]:
        """The fields `_OF_TIMING`. `earliest` is the first of several on its clock."""
        known, lag, ranging = None, (0.0, 0.0), (math.nan, 0.0)
        if earliest:
            known = timing.of_arrival or Correction(self.usual_noise(vector))
            scale = self._site.speed * 1e-9
            variance = min(timing.sigma_ns * scale, FARTHEST) ** 2 + known.noise.scatter**2
            lag = min((timing.arrival_ns - earliest.arrival_ns) * scale, FARTHEST), variance
        if vector.range_m is not None:
            ranged = timing.of_range or Correction(BOARDS)
            length = range_of(self._site, vector) - ranged.bias, ranged.noise.scatter**2
            lag, ranging = (length, ranging) if is_bare else (lag, length)
            known = known or ranged
        noise, _, shift, walls = known or self._unknown
        return *lag, *ranging, noise.late, noise.detour, shift, walls

    def _add_list(self, burst: Measurements, number: int, vector: DelayVector) -> None:
        delays, sigmas = in_metres(self._site, vector, self._p.default_sigma)
        burst.pulses["delay"][number, : len(delays)] = delays
        burst.pulses["variance"][number, : len(delays)] = sigmas * sigmas
        delay_list.describe(burst, number, self._parameters)

    def _add_responses(self, burst: Measurements, vectors: Mapping[int, DelayVector]) -> None:
        """The vectors are by their links' numbers."""
        pulses, learnt = pulses_of(self._site, list(vectors.values())), self._site.learnt
        rebuild(burst, pulses, self._parameters)
        for i, (number, vector) in enumerate(vectors.items()) if learnt else ():
            link, echo_map = burst.links[number], self._maps.get(self._site.number(vector.station))
            if (
                echo_map
                and learnt
                and same_bandwidth(vector.bandwidth_hz or 0, learnt.bandwidth_hz)
            ):
                delays, own = pulses.of(i)
                found = self._binned(delays - link["first"], own, echo_map.bin, echo_map.bins)
                burst.features[number], link["is_learnt"] = echo_map.features(found), True

    def _binned(self, delays: np.ndarray, pulses: np.ndarray, step: float, bins: int) -> np.ndarray:
        return binned(delays / step, pulses, 2 * self._p.pulse_width / self._p.tap_spacing, bins)

    def _taps(self, vector: DelayVector, step: float) -> int:
        span = (vector.delays_ns[-1] - vector.delays_ns[0]) * self._site.speed * 1e-9
        return int(min(span, self._longest) / step) + 8 if step else 0


def _by_clock(vectors: Sequence[DelayVector], timings: Sequence[Timing]) -> dict[object, list[int]]:
    """The numbers of the vectors that share each offset, in the order of arrival."""
    clocks: dict[object, list[int]] = {}
    for i, vector in enumerate(vectors):
        own = _ABSOLUTE if vector.range_m is not None and len(vector.delays_ns) == 1 else i
        clocks.setdefault(own if timings[i].clock is None else timings[i].clock, []).append(i)
    for members in clocks.values():
        members.sort(key=lambda i: timings[i].arrival_ns)
    return clocks


def _kind(count: int, step: float, is_bare: bool) -> int:
    return RANGE if is_bare else RESPONSE if step else DELAY_LIST if count > 1 else FIRST_ARRIVAL


def same_bandwidth(one: float, other: float) -> bool:
    return max(one, other) <= _SAME_BANDWIDTH * min(one, other)


def range_of(site: Site, vector: DelayVector) -> float:
    """Its two-way range, less the offset that the site states for its station."""
    stated = site.station(vector.station).range_offset_m or 0.0
    return min(max((vector.range_m or 0.0) - stated, -FARTHEST), FARTHEST)


def carries_response(vector: DelayVector) -> bool:
    return bool(vector.phases and vector.bandwidth_hz and any(vector.amplitudes or ()))


def in_metres(
    site: Site, vector: DelayVector, default_sigma: float = Parameters().default_sigma
) -> tuple[np.ndarray, np.ndarray]:
    """A vector's delays after its first pulse, and their standard errors, as lengths of path."""
    scale = site.speed * 1e-9
    resolution = site.speed / vector.bandwidth_hz if vector.bandwidth_hz else 0.0
    default = max(default_sigma, _SIGMA_SHARE * resolution) / scale
    table = np.array([vector.delays_ns, vector.sigmas_ns or [default] * len(vector.delays_ns)])
    table *= scale / 2  # halved, so that no difference overflows
    table[0] -= table[0, 0]
    table = 2 * np.minimum(table, FARTHEST)
    return table[0], table[1]


def new_pulses(before: Measurements | None, now: Measurements) -> float:
    """The share of the first station's listed pulses that its last list did not hold."""
    if before is None or now.taps.size:
        return 0.0
    if before.links["station"][0] != now.links["station"][0]:
        return 0.0
    old, new = (each.pulses[0, : each.links["count"][0]] for each in (before, now))
    gaps = np.abs(new["delay"][:, None] - old["delay"]).min(axis=1)
    return float(np.mean(gaps**2 > 4 * new["variance"]))
