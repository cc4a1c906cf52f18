"""Timed captures through pyuhd, which cannot share a process with gr-uhd."""

import logging
import math
import sys
import time
from collections.abc import Generator
from typing import Any, NamedTuple

import numpy as np

from mirrorfix_radios.device import MULTI_USRP, RFNOC_RADIO, configure, uhd_errors
from mirrorfix_radios.profile import RadioError
from mirrorfix_radios.tuning import Tuning

log = logging.getLogger(__name__)

MAX_SAMPLES = 1 << 27  # of one capture: 512 MB
# A command must reach the radio before its time: many round trips of a network.
_LEAD_S = 0.05
_TIMEOUT_S = 1.0
_FAILURES_IN_A_ROW = 3
_SAMPLE_BYTES = 4
_FULL_SCALE = 32700
# The Replay block moves whole words, of up to 64 bytes.
_WORD_SAMPLES = 16


class Capture(NamedTuple):
    """Consecutive samples as int16 of shape (n, 2), and the Unix time of the first."""

    samples: np.ndarray
    time: float

    def is_clipped(self) -> bool:
        return bool(self.samples.max() >= _FULL_SCALE or self.samples.min() <= -_FULL_SCALE)


def captures(
    tuning: Tuning, length_s: float, every_s: float, replay: bool
) -> Generator[Capture, None, None]:
    """Captures without end, at whole multiples of `every_s` so that stations take theirs together.

    A capture that the link cuts short is given as far as it is whole. With `replay`, each goes into
    the radio's own memory first, and no link is too slow.
    """
    if not (0 < length_s * tuning.rate_hz <= MAX_SAMPLES and length_s <= every_s < math.inf):
        raise RadioError(
            f"give a --length above 0 and up to {MAX_SAMPLES / tuning.rate_hz:.3g} seconds, "
            "and an --every that is no shorter"
        )
    count = _WORD_SAMPLES * math.ceil(round(length_s * tuning.rate_hz, 3) / _WORD_SAMPLES)
    uhd = _import_pyuhd()
    with uhd_errors(tuning):
        radio = (_ThroughMemory if replay else _Direct)(uhd, tuning)
        radio.clock.set_time_now(uhd.types.TimeSpec(time.time()))
        failures, has_warned, slot = 0, False, 0
        while failures < _FAILURES_IN_A_ROW:
            slot = max(slot + 1, math.ceil((radio.now() + _LEAD_S) / every_s))
            start = slot * every_s
            time.sleep(max(start - radio.now() - 2 * _LEAD_S, 0))
            samples, trouble = radio.take(start, count)
            failures = 0 if len(samples) else failures + 1
            if trouble and not has_warned:
                log.warning(
                    "a capture ended after %d of %d samples (%s)%s",
                    *(len(samples), count, trouble),
                    "" if replay else "; give --replay, or a shorter --length",
                )
                has_warned = True
            if len(samples):
                yield Capture(samples, start)
    raise RadioError(f"{tuning.description} sends no samples ({trouble}); check its link")


def _import_pyuhd() -> Any:
    if "gnuradio.uhd" in sys.modules:
        raise RadioError("pyuhd cannot load beside gr-uhd; run mirrorfix record as its own process")
    try:
        import uhd
    except ImportError as error:
        raise RadioError(
            f"pyuhd does not load ({error}); install python3-uhd, and run mirrorfix doctor"
        ) from None
    return uhd


class _Radio:
    """What both ways of capturing share. A subclass sets `clock` and `_stream`."""

    clock: Any
    _stream: Any

    def __init__(self, uhd: Any, tuning: Tuning) -> None:
        self._types = uhd.types
        self._rate_hz = tuning.rate_hz

    def now(self) -> float:
        return float(self.clock.get_time_now().get_real_secs())

    def _command(self, count: int, start: float | None) -> Any:
        command = self._types.StreamCMD(self._types.StreamMode.num_done)
        command.num_samps, command.stream_now = count, start is None
        command.time_spec = self._types.TimeSpec(start or 0.0)
        return command

    def _receive(self, count: int) -> tuple[np.ndarray, str | None]:
        """The samples up to the first gap, and what UHD calls the gap."""
        words, have, trouble = np.empty((1, count), np.uint32), 0, None
        metadata = self._types.RXMetadata()
        while have < count and trouble is None:
            have += self._stream.recv(words[:, have:], metadata, _TIMEOUT_S)
            if metadata.error_code != self._types.RXMetadataErrorCode.none:
                trouble = metadata.error_code.name
        if trouble:  # What is still on its way must not be taken for the next capture.
            self._stream.issue_stream_cmd(self._types.StreamCMD(self._types.StreamMode.stop_cont))
            spare = np.empty((1, 1 << 16), np.uint32)
            while metadata.error_code != self._types.RXMetadataErrorCode.timeout:
                self._stream.recv(spare, metadata, 0.1)
        return words[0, :have].view(np.int16).reshape(-1, 2), trouble


class _Direct(_Radio):
    def __init__(self, uhd: Any, tuning: Tuning) -> None:
        super().__init__(uhd, tuning)
        self.clock = usrp = uhd.usrp.MultiUSRP(tuning.args)
        configure(usrp, MULTI_USRP, tuning, uhd.types.TuneRequest(tuning.tune_hz))
        self._stream = usrp.get_rx_stream(uhd.usrp.StreamArgs("sc16", "sc16"))

    def take(self, start: float, count: int) -> tuple[np.ndarray, str | None]:
        self._stream.issue_stream_cmd(self._command(count, start))
        return self._receive(count)


class _ThroughMemory(_Radio):
    def __init__(self, uhd: Any, tuning: Tuning) -> None:
        super().__init__(uhd, tuning)
        self._graph = graph = uhd.rfnoc.RfnocGraph(tuning.args)
        if not (memories := graph.find_blocks("Replay")):
            raise RadioError(
                f"{tuning.description} has no Replay block; load an FPGA image that has one, "
                "or leave out --replay"
            )
        radio, memory = graph.find_blocks("Radio")[0], memories[0]
        self._radio = uhd.rfnoc.RadioControl(graph.get_block(radio))
        self._memory = uhd.rfnoc.ReplayBlockControl(graph.get_block(memory))
        self._stream = graph.create_rx_streamer(1, uhd.usrp.StreamArgs("sc16", "sc16"))
        uhd.rfnoc.connect_through_blocks(graph, radio, 0, memory, 0)
        graph.connect(memory, 0, self._stream, 0)
        graph.commit()
        configure(self._radio, RFNOC_RADIO, tuning, tuning.tune_hz)
        self._memory.set_record_type("sc16", 0)
        self._memory.set_play_type("sc16", 0)
        self.clock = graph.get_mb_controller().get_timekeeper(0)

    def take(self, start: float, count: int) -> tuple[np.ndarray, str | None]:
        size = count * _SAMPLE_BYTES
        self._memory.record(0, size, 0)
        self._radio.issue_stream_cmd(self._command(count, start), 0)
        deadline = time.monotonic() + count / self._rate_hz + _TIMEOUT_S
        while self._memory.get_record_fullness(0) < size:
            if time.monotonic() > deadline:
                return np.empty((0, 2), np.int16), "its memory did not fill"
            time.sleep(0.002)
        self._memory.config_play(0, size, 0)
        self._stream.issue_stream_cmd(self._command(count, None))
        return self._receive(count)
