"""Learns a site from bursts at known places."""

from mirrorfix.calibration.procedure import Calibrated, calibrate

__all__ = ["Calibrated", "calibrate"]
