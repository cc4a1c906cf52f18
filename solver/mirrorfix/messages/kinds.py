"""The messages that travel between nodes."""

import math
from typing import Literal

import msgspec

from mirrorfix.errors import MessageError

MAX_PULSES = 256
MAX_NAME_LENGTH = 256
ARRIVAL_PERIOD_NS = 1e9  # `arrival_ns` starts again from 0 after this long.

Point = tuple[float, ...]


class DelayVector(msgspec.Struct, frozen=True, kw_only=True):
    """The pulses of one burst, as one station heard them.

    With `amplitudes`, `phases` and `bandwidth_hz`, the response at complex baseband is the sum of
    amplitude * exp(j phase) * p(t - delay), where p is the pulse with a peak of 1. `noise` is the
    root-mean-square error of an isolated pulse's complex amplitude, so (amplitude / noise)² is that
    pulse's energy over the noise density.

    A vector with `range_m` needs no `delays_ns`, which then defaults to one pulse.
    """

    v: int = 1
    station: str | None = None
    tag: str = "tag"
    seq: int | None = None
    time: float = 0.0
    arrival_ns: float | None = None  # of the first pulse, by the station's own sample clock
    range_m: float | None = None  # of the first pulse, by two-way ranging
    delays_ns: tuple[float, ...] = ()
    sigmas_ns: tuple[float, ...] | None = None
    amplitudes: tuple[float, ...] | None = None
    phases: tuple[float, ...] | None = None
    bandwidth_hz: float | None = None
    noise: float | None = None
    frame: str | None = None
    frame_ok: bool | None = None
    fix: int | None = None  # in a solver's log only: the seq of the fix that the vector went into

    def __post_init__(self) -> None:
        if self.v != 1:
            raise MessageError(f"v is {self.v}, and this release reads version 1; upgrade it")
        for key in ("tag", "station"):
            name = getattr(self, key)
            if name is not None and not 0 < len(name) <= MAX_NAME_LENGTH:
                raise MessageError(f"{key} must have 1 to {MAX_NAME_LENGTH} characters")
        if self.range_m is not None and not math.isfinite(self.range_m):
            raise MessageError("range_m must be a finite number of metres")
        if self.range_m is not None and not len(self.delays_ns):
            msgspec.structs.force_setattr(self, "delays_ns", (0.0,))
        self._check_pulses()
        if not math.isfinite(self.time):
            raise MessageError("time must be a finite number of Unix seconds")
        if self.arrival_ns is not None and not math.isfinite(self.arrival_ns):
            raise MessageError("arrival_ns must be a finite number of nanoseconds")
        if self.bandwidth_hz is not None and not 0 < self.bandwidth_hz < math.inf:
            raise MessageError("bandwidth_hz must be a positive number")
        if self.noise is not None and not 0 <= self.noise < math.inf:
            raise MessageError("noise must be a finite number, 0 or more")

    def _check_pulses(self) -> None:
        count = len(self.delays_ns)
        if not 0 < count <= MAX_PULSES:
            raise MessageError(f"delays_ns has {count} pulses; give 1 to {MAX_PULSES}")
        for key in ("delays_ns", "sigmas_ns", "amplitudes", "phases"):
            values = getattr(self, key)
            if values is None:
                continue
            if len(values) != count:
                raise MessageError(f"{key} has {len(values)} values for {count} pulses")
            # The sum is much the quicker test, but may overflow.
            if not (math.isfinite(sum(values)) or all(map(math.isfinite, values))):
                raise MessageError(f"{key} holds a value that is not a finite number")
            if key in ("sigmas_ns", "amplitudes") and min(values) < 0:
                raise MessageError(f"{key} holds a negative value")
        if sorted(self.delays_ns) != list(self.delays_ns):
            raise MessageError("delays_ns must rise; sort the pulses by their time of arrival")


class Alternative(msgspec.Struct, frozen=True):
    """A rival place that explains the same pulses."""

    position: Point
    probability: float


class Match(msgspec.Struct, frozen=True, gc=False):
    """A pulse, and the path that explains it. The residual is measured less predicted."""

    station: str
    pulse: int
    walls: tuple[str, ...]
    residual_ns: float


class Fix(msgspec.Struct, frozen=True, kw_only=True):
    """Where a tag is, how sure that is, and why."""

    v: int = 1
    tag: str
    seq: int = 0
    time: float
    status: Literal["ok", "ambiguous", "no_fix"]
    position: Point | None = None
    covariance: tuple[Point, ...] | None = None
    velocity: Point | None = None
    heading: float | None = None  # a robot's yaw in the plan, in radians, once odometry shows it
    probability: float = 0.0
    alternatives: tuple[Alternative, ...] = ()
    paths: tuple[Match, ...] = ()
    reason: str | None = None
