"""Delay vectors, as the likelihoods take them. Here each station's likelihood is chosen."""

import cmath
import math
from collections.abc import Mapping, Sequence

import numpy as np

from mirrorfix.channel.echo_map import EchoMap
from mirrorfix.channel.parameters import Parameters
from mirrorfix.channel.ringing import remove_ringing
from mirrorfix.errors import MessageError
from mirrorfix.likelihood import delay_list
from mirrorfix.likelihood.rebuild import rebuild
from mirrorfix.likelihood.records import (
    BACKGROUND,
    DELAY_LIST,
    FIRST_ARRIVAL,
    LINK,
    PULSE,
    RESPONSE,
    TAP,
    Heard,
)
from mirrorfix.likelihood.surveyed import NO_RASTER, binned
from mirrorfix.messages import DelayVector
from mirrorfix.numerics.kernels import brief
from mirrorfix.numerics.selection import highest
from mirrorfix.site import Site
from mirrorfix.timing import Timing

MAX_TAPS = 1000
_FEW = 32  # pulses; an estimator lists more where there is a diffuse tail
_SIGMA_SHARE = 0.1  # of the resolution: the error of a pulse whose vector gives none, at least
_SAME_BANDWIDTH = 1.35  # a ratio; an estimator's own figure varies by less
_FARTHEST = 1e6  # metres; keeps absurd delays and sigmas from overflowing


class Ear:
    """Turns the vectors of one burst into links. `longest` is the site's longest excess delay."""

    def __init__(
        self,
        site: Site,
        parameters: Parameters,
        longest: float,
        maps: Mapping[int, EchoMap] | None = None,
    ) -> None:
        self._site, self._p, self._longest, self._maps = site, parameters, longest, maps or {}
        self._features = max((each.tiles.means.shape[2] for each in self._maps.values()), default=0)
        self._diagonal = site.diagonal
        self._free_axes = 3 if site.height and site.tag_height is None else 2
        self._parameters = parameters.as_array()
        self._numbers: dict[str | None, int] = {s.name: i for i, s in enumerate(site.stations)}
        self._numbers[None] = 0

    def hear(self, vectors: Sequence[DelayVector], timings: Sequence[Timing]) -> Heard:
        scale = self._site.speed * 1e-9
        clocks: dict[object, list[int]] = {}
        for i, timing in enumerate(timings):
            clocks.setdefault(i if timing.clock is None else timing.clock, []).append(i)
        rows, spread = [], 0.0
        for clock, members in enumerate(clocks.values()):
            members.sort(key=lambda i: timings[i].arrival_ns)
            first = timings[members[0]].arrival_ns
            for i in members:
                lag = min((timings[i].arrival_ns - first) * scale, _FARTHEST)
                sigma = min(timings[i].sigma_ns * scale, _FARTHEST) * (len(members) > 1)
                rows.append((vectors[i], clock, lag, sigma))
            spread += self._spread([vectors[i] for i in members])

        steps = [self.tap_step(vector) for vector, *_ in rows]
        taps = max(self._taps(row[0], step) for row, step in zip(rows, steps, strict=True))
        heard = Heard(
            np.zeros(len(rows), LINK),
            np.zeros((len(rows), max(len(vector.delays_ns) for vector in vectors)), PULSE),
            np.empty((len(rows), taps), TAP),
            np.empty((len(rows), 2 * taps), BACKGROUND),
            np.zeros((len(rows), self._features), np.float32),
            NO_RASTER,
            len(clocks),
            len(rows) - len(clocks) - self._free_axes,
            math.log(self._p.bare_prior / (1 - self._p.bare_prior)),
            spread,
        )
        for number, (vector, clock, lag, sigma) in enumerate(rows):
            count, step = len(vector.delays_ns), steps[number]
            kind = RESPONSE if step else DELAY_LIST if count > 1 else FIRST_ARRIVAL
            link, station = heard.links[number], self._numbers[vector.station]
            link["station"], link["kind"], link["count"] = station, kind, count
            link["clock"], link["lag"], link["lag_variance"] = clock, lag, sigma * sigma
            if step:
                link["resolution"], link["trust"] = step, 1.0
                link["early"] = self._diagonal
                delays, pulses, noise = self._pulses(vector, heard.pulses[number])
                rebuild(heard, number, delays, pulses, noise, self._parameters)
                if learnt := self._maps.get(station):
                    self._check_bandwidth(vector)
                    found = self._binned(delays - link["first"], pulses, learnt.bin, learnt.bins)
                    heard.features[number], link["is_learnt"] = learnt.features(found), True
                    link["trust"] = self._p.survey_plan if heard.spare < 0 else 1.0
            else:
                delays, sigmas = in_metres(self._site, vector, self._p.default_sigma)
                heard.pulses["delay"][number, :count] = delays
                heard.pulses["variance"][number, :count] = sigmas * sigmas
                delay_list.describe(heard, number, self._parameters)
        return heard

    def response(self, vector: DelayVector, step: float, bins: int) -> tuple[np.ndarray, float]:
        """As a survey keeps it: amplitudes `step` apart from the first arrival, and the noise."""
        heard = self.hear([vector], [Timing()])
        first, noise = heard.links[["first", "noise"]].item(0)
        delays, pulses, _ = self._pulses(vector, heard.pulses[0])
        return self._binned(delays - first, pulses, step, bins), noise or 1e-6

    def _binned(self, delays: np.ndarray, pulses: np.ndarray, step: float, bins: int) -> np.ndarray:
        return binned(delays / step, pulses, 2 * self._p.pulse_width / self._p.tap_spacing, bins)

    def _check_bandwidth(self, vector: DelayVector) -> None:
        assert self._site.learnt
        now, then = vector.bandwidth_hz or 0.0, self._site.learnt.bandwidth_hz
        if not same_bandwidth(now, then):
            raise MessageError(
                f"the site's echoes were learnt at a bandwidth of {then / 1e6:.4g} MHz, and this "
                f"vector has {now / 1e6:.4g} MHz; receive as the survey did, or survey again"
            )

    def tap_step(self, vector: DelayVector) -> float:
        """In metres; 0 if the vector is to be scored as a list."""
        if not (carries_response(vector) and len(vector.delays_ns) > 1):
            return 0.0
        step = self._p.tap_spacing * self._site.speed / (vector.bandwidth_hz or 1.0)
        # A path's power is spread over the plan's error, which lone sharp pulses would contradict.
        if step < 2 * self._site.tolerance and len(vector.delays_ns) <= _FEW and not self._maps:
            return 0.0
        return min(max(step, self._longest / MAX_TAPS), self._longest)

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

    def _spread(self, vectors: Sequence[DelayVector]) -> float:
        """From any place, an antenna's lag lies within its distance from the nearest other one."""
        places = [self._site.stations[self._numbers[vector.station]].position for vector in vectors]
        return sum(
            math.log(self._p.late_scale + min(math.dist(place, other) for other in places[:i]))
            for i, place in enumerate(places)
            if i
        )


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
