"""The frames of one round in Qorvo's UCI diagnostics, and which response belongs to which peer."""

import msgspec
import numpy as np

from mirrorfix_blocks.boards import chip

TOO_SHORT = (
    f"a response has under {chip.MIN_TAPS} taps, too few to hold the echoes "
    "(raise rx_diag_config.cir_n_taps)"
)
NOT_WHOLE = "a response is not whole"

# The tool prints names, and dumps their numbers. An initiator hears each peer's response frame, and
# a responder hears the initiation and the final frame.
_RANGING_FRAMES = (("RangingResponse", "1"), ("RangingInitiation", "0"), ("RangingFinal", "2"))
_RECEIVED, _PREAMBLE = ("Rx", "0"), ("Ipatov", "0")


class Window(msgspec.Struct):
    """One response, under the tool's own names. Its segment is the preamble, or one of the STS."""

    segment_type: int | str = 0
    n_samples: int = -1
    samples: list[tuple[int, int]] = []


class Field(msgspec.Struct):
    cir: list[Window] = []


class Frame(msgspec.Struct):
    msg_id: int | str = ""
    action: int | str = ""
    fields: list[Field] = []


def peers_frames(frames: list[Frame]) -> list[Frame]:
    """A ranging frame from each peer, in the order of their slots, which is that of the ranges."""
    received = [frame for frame in frames if _is(frame.action, _RECEIVED)]
    by_kind = ([frame for frame in received if _is(frame.msg_id, kind)] for kind in _RANGING_FRAMES)
    return next(filter(None, by_kind), [])


def response(frame: Frame) -> tuple[np.ndarray | None, str | None]:
    """The taps of the frame's preamble; or None, with a fault if it had any."""
    windows = (window for field in frame.fields for window in field.cir)
    window = next((each for each in windows if _is(each.segment_type, _PREAMBLE)), None)
    if window is None:
        return None, None
    if len(window.samples) != window.n_samples:
        return None, NOT_WHOLE
    if window.n_samples < chip.MIN_TAPS:
        return None, TOO_SHORT
    if max(abs(part) for tap in window.samples for part in tap) >= 2**31:
        return None, NOT_WHOLE
    taps = np.array(window.samples, float) @ [1, 1j]
    return (taps, None) if taps.any() else (None, chip.ALL_ZERO)


def _is(value: int | str, names: tuple[str, str]) -> bool:
    """Some releases of Python print a name as `SegmentType.Ipatov`."""
    return str(value).rpartition(".")[2] in names
