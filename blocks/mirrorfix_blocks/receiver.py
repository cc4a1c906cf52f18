"""A receiver from end to end: source -> detector -> bursts -> estimator -> delay vectors.

The command line and the GNU Radio blocks both build their stages here, so they agree. The stages
are imported late, since the command line needs `Signal` before it knows whether it needs them.
"""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from mirrorfix.errors import MirrorfixError, RecordingError
from mirrorfix.messages import DelayVector
from mirrorfix_blocks.settings import Signal

if TYPE_CHECKING:
    from mirrorfix_blocks.pulse.estimator import DelayEstimator, Measurement
    from mirrorfix_blocks.stream import Burst, Detector, Recording, SampleType


def make_detector(
    signal: Signal, sample_type: "SampleType", rate_hz: float, channels: int = 1
) -> "Detector":
    """The stage that finds this signal's bursts in a stream of samples."""
    if signal.kind == "response":
        raise MirrorfixError(
            "--signal response is for a file of ready responses; for a stream give pulse or hrp"
        )
    if signal.kind == "hrp":
        from mirrorfix_blocks.hrp import HrpDetector

        return HrpDetector(sample_type, rate_hz, signal.codes, channels)
    from mirrorfix_blocks.pulse.detector import PulseDetector

    return PulseDetector(sample_type, rate_hz, channels=channels)


def check_stations(signal: Signal, channels: int) -> None:
    """Refuse names that are not one for each channel. A lone channel needs none."""
    if channels != max(len(signal.stations), 1):
        raise RecordingError(
            f"the source has {channels} channel{'s' * (channels != 1)}, and --stations names "
            f"{len(signal.stations)}; give one name for each channel, in order"
        )


def make_estimator(signal: Signal) -> "DelayEstimator":
    """The stage whose `estimate(burst)` gives a delay vector, or None if there is no pulse."""
    from mirrorfix_blocks.pulse.estimator import DelayEstimator

    if signal.template is None:
        return DelayEstimator(signal)
    from mirrorfix_blocks.recordings.template import TemplateFile

    return DelayEstimator(signal, TemplateFile(signal.template, signal.rate_hz).shape)


def bursts(source: "Recording | Iterable[Burst]", signal: Signal) -> "Iterator[Burst]":
    """The bursts of a recording, as they are found. A source of ready bursts passes through."""
    if isinstance(source, Iterable):
        yield from source
        return
    check_stations(signal, source.channels)
    if signal.kind == "response":
        from mirrorfix_blocks.recordings.responses import segment_bursts

        yield from segment_bursts("the recording", source)
        return
    detector = make_detector(signal, source.sample_type, source.rate_hz, source.channels)
    for chunk in source.chunks:
        yield from detector.feed(chunk)
    yield from detector.flush()


def measurements(source: "Recording | Iterable[Burst]", signal: Signal) -> "Iterator[Measurement]":
    """Each burst that holds a pulse or a range, with its delay vector."""
    return filter(None, map(make_estimator(signal).measure, bursts(source, signal)))


def vectors(source: "Recording | Iterable[Burst]", signal: Signal) -> Iterator[DelayVector]:
    """For each transmission, a vector from each station that hears it. `seq` counts a station's."""
    return (measurement.vector for measurement in measurements(source, signal))
