"""GNU Radio blocks over the receiver's stages. The Qt display is in `display`."""

from mirrorfix_blocks.gr.detectors import HrpDetector, PulseDetector
from mirrorfix_blocks.gr.fields import FixFields
from mirrorfix_blocks.gr.radio import RadioSource
from mirrorfix_blocks.gr.sockets import DelayPublisher, PositionSubscriber
from mirrorfix_blocks.gr.sources import RecordingSource, SimulatedRoom
from mirrorfix_blocks.gr.stages import DelayEstimator, Locator

__all__ = [
    "DelayEstimator",
    "DelayPublisher",
    "FixFields",
    "HrpDetector",
    "Locator",
    "PositionSubscriber",
    "PulseDetector",
    "RadioSource",
    "RecordingSource",
    "SimulatedRoom",
]
