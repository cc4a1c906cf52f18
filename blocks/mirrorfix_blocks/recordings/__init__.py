"""Recordings in the formats that radios, instruments and evaluation boards save."""

from mirrorfix_blocks.recordings.formats import open_recording
from mirrorfix_blocks.recordings.sigmf_writer import SigmfWriter

__all__ = ["SigmfWriter", "open_recording"]
