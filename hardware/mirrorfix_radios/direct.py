"""A capture that crosses the link as it is sampled."""

from typing import Any

import numpy as np

from mirrorfix_radios.device import MULTI_USRP, configure, needs_pps, set_clock
from mirrorfix_radios.streaming import device_args
from mirrorfix_radios.tuning import Tuning

# A radio that sends nothing for this long has stopped.
TIMEOUT_S = 1.0
# After this long without a packet, no more of a stopped stream is on its way.
_QUIET_S = 0.1


class Direct:
    """One streamer has all the channels, and UHD aligns them by their timestamps."""

    def __init__(self, uhd: Any, tuning: Tuning) -> None:
        self._types = uhd.types
        self.clock = usrp = uhd.usrp.MultiUSRP(device_args(tuning))
        configure(usrp, MULTI_USRP, tuning, uhd.types.TuneRequest(tuning.tune_hz))
        set_clock(
            usrp, uhd.types.TimeSpec, usrp.set_time_unknown_pps if needs_pps(tuning) else None
        )
        stream_args = uhd.usrp.StreamArgs("sc16", "sc16")
        stream_args.channels = list(range(tuning.channels))
        self._stream = usrp.get_rx_stream(stream_args)

    def take(self, start: float, words: np.ndarray) -> tuple[int, str | None]:
        """Fill a row for each channel. Gives how far they are whole, and why no further."""
        self._stream.issue_stream_cmd(stream_command(self._types, words.shape[1], start))
        return receive(self._types, self._stream, words, TIMEOUT_S)


def stream_command(types: Any, count: int, start: float | None) -> Any:
    command = types.StreamCMD(types.StreamMode.num_done)
    command.num_samps, command.stream_now = count, start is None
    command.time_spec = types.TimeSpec(start or 0.0)
    return command


def receive(types: Any, stream: Any, words: np.ndarray, timeout_s: float) -> tuple[int, str | None]:
    """Fill `words` up to the first gap. Gives how far that is, and what UHD calls the gap."""
    metadata, errors, have = types.RXMetadata(), types.RXMetadataErrorCode, 0
    while have < words.shape[1]:
        rest = words[:, have:]
        # pyuhd would fill a copy of an array that is not contiguous, and say nothing.
        buffer = rest if rest.flags.c_contiguous else np.empty(rest.shape, rest.dtype)
        count = stream.recv(buffer, metadata, timeout_s)
        if buffer is not rest:
            rest[:, :count] = buffer[:, :count]
        have += count
        if metadata.error_code != errors.none:
            trouble = metadata.error_code.name
            _discard(types, stream, len(words))
            return have, trouble
    return have, None


def _discard(types: Any, stream: Any, channels: int) -> None:
    """What is still on its way must not be taken for the next samples."""
    stream.issue_stream_cmd(types.StreamCMD(types.StreamMode.stop_cont))
    metadata, spare = types.RXMetadata(), np.empty((channels, 1 << 16), np.uint32)
    while True:
        stream.recv(spare, metadata, _QUIET_S)
        if metadata.error_code == types.RXMetadataErrorCode.timeout:
            return
