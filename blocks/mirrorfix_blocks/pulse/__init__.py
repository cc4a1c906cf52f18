"""Bare pulses: finding their bursts in a stream, and timing the pulses of any burst."""
