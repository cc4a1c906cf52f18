"""IEEE 802.15.4 HRP UWB packets: a receiver, and a modulator to simulate tags with."""

from mirrorfix_blocks.hrp.detector import HrpDetector
from mirrorfix_blocks.hrp.frames import blink_frame, data_frame
from mirrorfix_blocks.hrp.modulator import Packet, waveform

__all__ = ["HrpDetector", "Packet", "blink_frame", "data_frame", "waveform"]
