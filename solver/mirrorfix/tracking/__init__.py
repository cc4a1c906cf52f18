"""Tracking: a few rival hypotheses for each tag, each with a Kalman filter of its own."""

from mirrorfix.tracking.tracker import Tracker

__all__ = ["Tracker"]
