"""What is known of each vector's station: its clock, and the lasting errors of its measurements."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from mirrorfix.errors import MessageError
from mirrorfix.messages import ARRIVAL_PERIOD_NS, DelayVector
from mirrorfix.site import Site

# By station number: the time of arrival in ns, on one clock, and its variance.
Arrivals = dict[int, tuple[float, float]]


class Noise(NamedTuple):
    """How first arrivals, or ranges, err from burst to burst. Lengths are metres."""

    scatter: float  # They scatter by this much more than the channel model allows.
    late: float  # This share of them is late, by some way that the plan lacks.
    detour: float  # The median of such ways is this much longer.


class Correction(NamedTuple):
    """What a site has shown of one station's first arrivals, or of its ranges. It is in metres."""

    noise: Noise
    bias: float = 0.0  # They are this much too long.
    shift: tuple[float, float, float] = (0.0, 0.0, 0.0)  # The antenna is this far from its place.
    walls: float = 0.0  # Walls of no stated thickness delay them by this share more than is usual.


class Timing(NamedTuple):
    """One vector's place in time. Vectors with the same `clock` share one unknown offset."""

    clock: str | None = None  # None is a clock of the station's own
    arrival_ns: float = 0.0  # at the antenna, after any instant near the burst that they all use
    sigma_ns: float = 0.0  # of the station's synchronisation, and not of the pulse
    is_crossed: bool = False  # whether the vector may be of another of its radio's antennas
    of_arrival: Correction | None = None  # Its `bias` is out of `arrival_ns` already.
    of_range: Correction | None = None


def wrapped(difference_ns: float) -> float:
    """The difference of two `arrival_ns`, of which one may have wrapped round."""
    return math.remainder(difference_ns, ARRIVAL_PERIOD_NS)


def shared_clocks(site: Site) -> list[list[int]]:
    """For each clock that several stations name, their numbers."""
    clocks: dict[str | None, list[int]] = {}
    for number, station in enumerate(site.stations):
        clocks.setdefault(station.clock, []).append(number)
    return [members for clock, members in clocks.items() if clock is not None and len(members) > 1]


def stated_timings(site: Site, vectors: Sequence[DelayVector]) -> list[Timing]:
    """By the clocks and the delays that the site file states."""
    stations = [site.station(vector.station) for vector in vectors]
    clocks = [None if station.delay_ns is None else station.clock for station in stations]
    origins: dict[str, float] = {}
    timings = []
    for vector, station, clock in zip(vectors, stations, clocks, strict=True):
        if clock is None or clocks.count(clock) < 2:
            timings.append(Timing())
            continue
        if vector.arrival_ns is None:
            raise MessageError(
                f"station {station.name!r} shares the clock {clock!r}, and its vector has no "
                "arrival_ns; receive the clock's channels together with --stations, "
                "or remove `clock` and `delay_ns` from the site file"
            )
        at_antenna = wrapped(vector.arrival_ns) - (station.delay_ns or 0.0)
        timings.append(Timing(clock, wrapped(at_antenna - origins.setdefault(clock, at_antenna))))
    return timings


def raw_arrivals(members: Sequence[int], heard: Mapping[int, DelayVector]) -> Arrivals:
    """Of these stations on their one clock, with the cables' delays still in them."""
    timed = {i: v.arrival_ns for i, v in heard.items() if i in members and v.arrival_ns is not None}
    origin = wrapped(min(timed.values(), default=0.0))
    return {i: (wrapped(wrapped(at) - origin), 0.0) for i, at in timed.items()}
