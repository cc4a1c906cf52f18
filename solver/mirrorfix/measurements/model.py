"""The measurement model: delay vectors as the likelihoods take them, each of its own kind."""

import cmath
import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from mirrorfix.channel.echo_map import EchoMap
from mirrorfix.channel.parameters import Parameters
from mirrorfix.channel.ringing import remove_ringing
from mirrorfix.measurements import delay_list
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
from mirrorfix.numerics.kernels import brief
from mirrorfix.numerics.selection import highest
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
_FARTHEST = 1e6  # Delays and sigmas are cut to this many metres, so that none overflows.
_ABSOLUTE = object()  # This stands for the clock of bare ranges, whose offset is known.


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
        self._numbers: dict[str | None, int] = {s.name: i for i, s in enumerate(site.stations)}
        self._numbers[None] = 0
        places = [station.position for station in site.stations]
        self._spacings = distances(places, places).tolist()

    def measure(self, vectors: Sequence[DelayVector], timings: Sequence[Timing]) -> Measurements:
        clocks = self._by_clock(vectors, timings)
        rows = [(number, i) for number, members in enumerate(clocks.values()) for i in members]
        stations = [self._numbers[vector.station] for vector in vectors]
        weights = [1 / sum(self._spacings[a][b] < _ARRAY for b in stations) for a in stations]
        diagonal = self._extent(stations)
        checks, null_volume = self._checks(clocks, vectors, stations, weights, diagonal)
        steps = [self.tap_step(vector) for vector in vectors]
        taps = max(map(self._taps, vectors, steps))
        burst = Measurements(
            np.zeros(len(rows), LINK),
            np.zeros((len(rows), max(len(vector.delays_ns) for vector in vectors)), PULSE),
            np.empty((len(rows), taps), TAP),
            np.empty((len(rows), 2 * taps), BACKGROUND),
            np.zeros((len(rows), self._features), np.float32),
            NO_RASTER,
            len(clocks),
            checks,
            checks - self._free_axes,
            min(steps),
            math.log(self._p.bare_prior / (1 - self._p.bare_prior)),
            null_volume,
        )
        members = list(clocks.values())
        for number, (clock, i) in enumerate(rows):
            link, own = burst.links[number], members[clock]
            link["station"], link["clock"], link["weight"] = stations[i], clock, weights[i]
            if steps[i]:
                link["resolution"], link["early"] = steps[i], diagonal
                self._add_response(burst, number, vectors[i])
            else:
                self._add_list(burst, number, vectors[i])
            earliest = timings[own[0]] if len(own) > 1 and timings[i].clock else None
            self._add_timing(link, vectors[i], timings[i], earliest, own is clocks.get(_ABSOLUTE))
        return burst

    def response(self, vector: DelayVector, step: float, bins: int) -> tuple[np.ndarray, float]:
        """As a survey keeps it: amplitudes `step` apart from the first arrival, and the noise."""
        burst = self.measure([vector], [Timing()])
        first, noise = burst.links[["first", "noise"]].item(0)
        delays, pulses, _ = self._pulses(vector, burst.pulses[0])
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
        resolution = min(self._site.speed / (vector.bandwidth_hz or math.inf), _FARTHEST)
        scatter = _SCATTER_SHARE * resolution or self._p.default_sigma
        return Noise(scatter, self._p.late, self._p.late_scale)

    def _by_clock(
        self, vectors: Sequence[DelayVector], timings: Sequence[Timing]
    ) -> dict[object, list[int]]:
        """The numbers of the vectors that share each offset, in the order of arrival."""
        clocks: dict[object, list[int]] = {}
        for i in range(len(vectors)):
            is_bare = vectors[i].range_m is not None and len(vectors[i].delays_ns) == 1
            own = _ABSOLUTE if is_bare else i
            clocks.setdefault(own if timings[i].clock is None else timings[i].clock, []).append(i)
        for members in clocks.values():
            members.sort(key=lambda i: timings[i].arrival_ns)
        return clocks

    def _checks(
        self,
        clocks: dict[object, list[int]],
        vectors: Sequence[DelayVector],
        stations: list[int],
        weights: list[float],
        diagonal: float,
    ) -> tuple[float, float]:
        """How many lengths the first arrivals give; and the log of their volume if no place fits.

        From any place, an antenna's lag lies within its distance from the nearest other one.
        """
        checks = volume = 0.0
        for clock, members in clocks.items():
            ranges = sum(vectors[i].range_m is not None for i in members)
            checks += max(sum(weights[i] for i in members) - (not ranges), 0.0)
            volume += ranges * math.log(diagonal)
            for n, i in enumerate(() if clock is _ABSOLUTE else members[1:], start=1):
                nearest = min(self._spacings[stations[i]][stations[j]] for j in members[:n])
                volume += math.log(self._p.late_scale + nearest)
        return round(checks, 6), volume

    def _add_list(self, burst: Measurements, number: int, vector: DelayVector) -> None:
        link, count = burst.links[number], len(vector.delays_ns)
        link["kind"], link["count"] = DELAY_LIST if count > 1 else FIRST_ARRIVAL, count
        delays, sigmas = in_metres(self._site, vector, self._p.default_sigma)
        burst.pulses["delay"][number, :count] = delays
        burst.pulses["variance"][number, :count] = sigmas * sigmas
        delay_list.describe(burst, number, self._parameters)

    def _add_response(self, burst: Measurements, number: int, vector: DelayVector) -> None:
        link, learnt = burst.links[number], self._site.learnt
        link["kind"], link["count"], link["exponent"] = RESPONSE, len(vector.delays_ns), 1.0
        delays, pulses, noise = self._pulses(vector, burst.pulses[number])
        rebuild(burst, number, delays, pulses, noise, self._parameters)
        echo_map = self._maps.get(self._numbers[vector.station])
        if echo_map and learnt and same_bandwidth(vector.bandwidth_hz or 0, learnt.bandwidth_hz):
            found = self._binned(delays - link["first"], pulses, echo_map.bin, echo_map.bins)
            burst.features[number], link["is_learnt"] = echo_map.features(found), True

    def _add_timing(
        self,
        link: np.void,
        vector: DelayVector,
        timing: Timing,
        earliest: Timing | None,
        is_absolute: bool,
    ) -> None:
        """`earliest` is that of the first link on its clock, unless it is alone there."""
        link["range"], link["late"], link["detour"] = math.nan, self._p.late, self._p.late_scale
        known, scale = None, self._site.speed * 1e-9
        if earliest:
            known = timing.of_arrival or Correction(self.usual_noise(vector))
            link["lag"] = min((timing.arrival_ns - earliest.arrival_ns) * scale, _FARTHEST)
            sigma = min(timing.sigma_ns * scale, _FARTHEST)
            link["lag_variance"] = sigma**2 + known.noise.scatter**2
        if vector.range_m is not None:
            ranged = timing.of_range or Correction(BOARDS)
            length, variance = range_of(self._site, vector) - ranged.bias, ranged.noise.scatter**2
            if is_absolute:
                link["kind"], link["lag"], link["lag_variance"] = RANGE, length, variance
            else:
                link["range"], link["range_variance"] = length, variance
            known = known or ranged
        if known:
            link["late"], link["detour"] = known.noise[1:]
            link["shift"], link["walls"] = known.shift, known.walls

    def _binned(self, delays: np.ndarray, pulses: np.ndarray, step: float, bins: int) -> np.ndarray:
        return binned(delays / step, pulses, 2 * self._p.pulse_width / self._p.tap_spacing, bins)

    def _taps(self, vector: DelayVector, step: float) -> int:
        span = (vector.delays_ns[-1] - vector.delays_ns[0]) * self._site.speed * 1e-9
        return int(min(span, self._longest) / step) + 8 if step else 0

    def _pulses(
        self, vector: DelayVector, listed: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, float]:
        """Delays, complex amplitudes of which the strongest is 1, and the noise power.

        The delays also go into the link's `listed` pulses, as they were before any ringing left.
        """
        to_ns, columns = 1e9 / self._site.speed, (vector.amplitudes, vector.phases)
        table = np.array([vector.delays_ns, *columns], float)
        delays, pulses, scale = _unpack(table, 1 / to_ns, listed)
        if ringing := self._site.calibration.ringing:
            delays, pulses = remove_ringing(
                delays * to_ns, pulses, ringing, vector.bandwidth_hz or 1
            )
            delays = delays / to_ns
        return delays, pulses, min((vector.noise or 0.0) / scale, 1e3) ** 2


@brief
def _unpack(
    table: np.ndarray, metres_per_ns: float, listed: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """From rows of delays, sizes and phases. Also gives the greatest size."""
    delays, pulses = np.empty(table.shape[1]), np.empty(table.shape[1], np.complex128)
    scale = highest(table[1])
    for i in range(len(delays)):
        delays[i] = min((table[0, i] - table[0, 0]) * metres_per_ns, 2 * _FARTHEST)
        listed[i].delay = delays[i]
        pulses[i] = cmath.rect(table[1, i] / scale, table[2, i])
    return delays, pulses, scale


def same_bandwidth(one: float, other: float) -> bool:
    return max(one, other) <= _SAME_BANDWIDTH * min(one, other)


def range_of(site: Site, vector: DelayVector) -> float:
    """Its two-way range, less the offset that the site states for its station."""
    stated = site.station(vector.station).range_offset_m or 0.0
    return min(max((vector.range_m or 0.0) - stated, -_FARTHEST), _FARTHEST)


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
    table = 2 * np.minimum(table, _FARTHEST)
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
