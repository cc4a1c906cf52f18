"""A receiver from end to end: source -> detector -> bursts -> estimator -> delay vectors.

The command line and the GNU Radio blocks both build their stages here, so they agree. The stages
are imported late, since the command line needs `Signal` before it knows whether it needs them.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from mirrorfix.errors import MirrorfixError
from mirrorfix.messages import MAX_NAME_LENGTH, DelayVector

if TYPE_CHECKING:
    from mirrorfix_blocks.pulse.estimator import DelayEstimator, Measurement
    from mirrorfix_blocks.stream import Burst, Detector, Recording, SampleType


@dataclass(frozen=True, kw_only=True)
class Signal:
    """What to listen for, and what to call it: the command line's SIGNAL flags."""

    kind: Literal["pulse", "hrp"] = "pulse"
    bandwidth_hz: float | None = None  # at -10 dB; None estimates it from the bursts
    template: Path | None = None  # a recording of one pulse
    codes: tuple[int, ...] = ()  # HRP preamble codes; none takes the HRP detector's default
    rate_hz: float | None = None  # for a file that does not state its own
    channel: str | None = None  # which trace of a file that has several
    station: str | None = None
    tag: str | None = None  # for bursts that do not name their own

    def __post_init__(self) -> None:
        if self.kind not in ("pulse", "hrp"):
            raise MirrorfixError(f"--signal is {self.kind!r}; give pulse or hrp")
        for flag, hertz in (("--bandwidth", self.bandwidth_hz), ("--rate", self.rate_hz)):
            if hertz is not None and not 0 < hertz < math.inf:
                raise MirrorfixError(f"{flag} is {hertz:g}; give hertz above 0, such as 500e6")
        for flag, name in (("--station", self.station), ("--tag", self.tag)):
            if name is not None and not 0 < len(name) <= MAX_NAME_LENGTH:
                raise MirrorfixError(f"{flag} must have 1 to {MAX_NAME_LENGTH} characters")
        if self.bandwidth_hz is not None and self.template is not None:
            raise MirrorfixError("--bandwidth and --template both describe the pulse; give one")
        if self.codes and self.kind != "hrp":
            raise MirrorfixError("--code picks an HRP preamble code; add --signal hrp")


def make_detector(signal: Signal, sample_type: "SampleType", rate_hz: float) -> "Detector":
    """The stage that finds this signal's bursts in a stream of samples."""
    if signal.kind == "hrp":
        from mirrorfix_blocks.hrp import HrpDetector

        return HrpDetector(sample_type, rate_hz, signal.codes)
    from mirrorfix_blocks.pulse.detector import PulseDetector

    return PulseDetector(sample_type, rate_hz)


def make_estimator(signal: Signal) -> "DelayEstimator":
    """The stage whose `estimate(burst)` gives a delay vector, or None if there is no pulse."""
    from mirrorfix_blocks.pulse.estimator import DelayEstimator

    return DelayEstimator(signal)


def bursts(source: "Recording | Iterable[Burst]", signal: Signal) -> "Iterator[Burst]":
    """The bursts of a recording, as they are found. A source of ready bursts passes through."""
    if isinstance(source, Iterable):
        yield from source
        return
    detector = make_detector(signal, source.sample_type, source.rate_hz)
    for chunk in source.chunks:
        yield from detector.feed(chunk)
    yield from detector.flush()


def measurements(source: "Recording | Iterable[Burst]", signal: Signal) -> "Iterator[Measurement]":
    """Each burst that holds a pulse, with its delay vector."""
    return filter(None, map(make_estimator(signal).measure, bursts(source, signal)))


def vectors(source: "Recording | Iterable[Burst]", signal: Signal) -> Iterator[DelayVector]:
    """A delay vector for each burst that holds a pulse, numbered from 0 in `seq`."""
    return (measurement.vector for measurement in measurements(source, signal))
