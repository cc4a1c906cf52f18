"""A USRP through gr-uhd: set up from a profile, checked, watched, and opened again if it stalls."""

import logging
import time
from collections.abc import Iterable
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from mirrorfix.errors import MirrorfixError
from mirrorfix_blocks.gr.block import BUFFER_ITEMS, Block, is_consuming, item_type
from mirrorfix_radios import RadioError, Tuning, discovery, images, streaming
from mirrorfix_radios.device import GR_UHD, configure, needs_pps, set_clock
from mirrorfix_radios.refusals import RateError, uhd_errors

log = logging.getLogger(__name__)

# A radio that sends nothing for this long is opened again.
STALL_S = 2.0
# The tries to open it are this far apart.
RETRY_S = 1.0
# The buffer rides out a pause of this long in the detector.
_BUFFER_S = 0.1
# All the channels' buffers together hold at most this many samples, which is 128 MB.
_MOST_BUFFER_ITEMS = 1 << 25
# A source hands its samples on after this many at most, which is 4 ms at 250 MS/s.
_ITEMS_A_CALL = 1 << 20
# The watchdog looks this often for a new source's first samples.
_START_POLL_S = 0.05


def fitted(tuning: Tuning) -> Tuning:
    """The tuning at the best rate that the radio's FPGA image can stream, and over its links."""
    return discovery.fit(tuning, finder(), "stream")


def finder() -> discovery.Find | None:
    """gr-uhd has had one since GNU Radio 3.10.4."""
    uhd = _import_gr_uhd()
    return (lambda args: uhd.find(uhd.device_addr(args))) if hasattr(uhd, "find") else None


def open_usrp(tuning: Tuning) -> Any:
    """gr-uhd's source of 16-bit samples, tuned, read back, and with its clock at Unix time.

    Its channels share one streamer. UHD starts them at one time, drops from all what one of them
    loses, and gr-uhd then tags them all. Threads of UHD's own read their packets.
    """
    uhd = _import_gr_uhd()
    channels = list(range(tuning.channels))
    with uhd_errors(tuning, uhd.get_version_string()):
        stream = uhd.stream_args(cpu_format="sc16", otw_format="sc16", channels=channels)
        usrp = uhd.usrp_source(streaming.device_args(tuning), stream)
        configure(usrp, GR_UHD, tuning, uhd.tune_request(tuning.tune_hz))
        set_clock(usrp, uhd.time_spec, usrp.set_time_unknown_pps if needs_pps(tuning) else None)
    # By default it hands over a packet a call, and the detector could not keep up.
    usrp.set_recv_timeout(0.1, False)
    size_buffers(usrp, tuning.rate_hz, tuning.channels, channels)
    return usrp


def size_buffers(source: Any, rate_hz: float, channels: int, ports: Iterable[int]) -> None:
    """For these ports of a stock source, which feeds a detector of so many channels."""
    source.set_max_noutput_items(_ITEMS_A_CALL)
    items = min(round(rate_hz * _BUFFER_S), _MOST_BUFFER_ITEMS // channels)
    for port in ports:
        source.set_min_output_buffer(port, items)


def _import_gr_uhd() -> Any:
    try:
        from gnuradio import uhd
    except ImportError as error:
        raise RadioError(f"gr-uhd does not load ({error}); run mirrorfix doctor") from None
    return uhd


def _open_or_fit(tuning: Tuning) -> tuple[Tuning, Any]:
    """A flowgraph's tuning was planned without the radio, whose image may not have its rate."""
    # UHD refuses a rate that the image lacks, but not one that its links cannot carry.
    if tuning.image is None and images.may_outrun_a_link(tuning):
        tuning = fitted(tuning)
    try:
        return tuning, open_usrp(tuning)
    except RateError as error:
        # Only the text is kept. The error's frames would hold the refused radio open.
        said = str(error)
    if tuning.image is not None or (other := fitted(tuning)).args == tuning.args:
        raise RadioError(said)
    return other, open_usrp(other)


class RadioSource(gr.hier_block2):
    """16-bit samples from the radio that a profile describes, tagged as gr-uhd tags them.

    It has a port for each of `tuning.channels`, and they are aligned sample for sample. Its own
    `tuning` is the one in use, which may be at another rate if none was asked for.

    It needs the `flowgraph` that it is in, which it pauses to change a stalled radio for a new one.
    """

    def __init__(self, flowgraph: gr.top_block, tuning: Tuning) -> None:
        self._flowgraph = flowgraph
        self.tuning, self._source = _open_or_fit(tuning)
        output = gr.io_signature(tuning.channels, tuning.channels, item_type("sc16").itemsize)
        super().__init__("RadioSource", gr.io_signature(0, 0, 0), output)
        for port in range(tuning.channels):
            self.connect((self._source, port), (self, port))
        watchdog = _Watchdog(self)
        self.msg_connect(watchdog, "out", watchdog, "in")  # Only a connected block is started.

    def samples_given(self) -> int:
        return int(self._source.nitems_written(0))

    def raise_priority(self) -> None:
        """GNU Radio's own setting leaves a thread under the ordinary policy, where it has none."""
        streaming.raise_priority(f"{self._source.name()}{self._source.unique_id()}", self.tuning)

    def change_source(self, source: Any) -> None:
        self._flowgraph.lock()
        for port in range(self.tuning.channels):
            self.disconnect((self._source, port), (self, port))
            self.connect((source, port), (self, port))
        # The old one lives until the flowgraph has let go of it. It then frees its device.
        old, self._source = self._source, source
        self._flowgraph.unlock()
        del old


class _Silence(gr.basic_block):
    """Stands in for a radio that is away, so that the rest runs on and reports its status."""

    def __init__(self, channels: int) -> None:
        super().__init__("Silence", None, [item_type("sc16")] * channels)
        for port in range(channels):  # A detector may wait for more than the usual buffer holds.
            self.set_min_output_buffer(port, BUFFER_ITEMS)

    def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        time.sleep(0.05)
        return 0


class _Watchdog(Block):
    """gr-uhd says nothing when samples stop coming, so this counts them."""

    def __init__(self, radio: RadioSource) -> None:
        super().__init__()
        self.add_output("out")
        self.message_port_register_in(pmt.intern("in"))
        self.counts.update(stalls=0)
        self._radio = radio
        self._silence = _Silence(radio.tuning.channels)

    def background(self) -> None:
        seen = None
        self._await_samples()
        while not self.closing.wait(STALL_S) and self.is_wanted():
            given = self._radio.samples_given()
            # A detector that is loading its kernels holds the stream up too.
            if given == seen and not is_consuming():
                self.counts["stalls"] += 1
                log.warning("the radio has sent nothing for %g s; opening it again", STALL_S)
                self._radio.change_source(self._silence)
                self._reopen()
                self._await_samples()
            seen = None if given == seen else given

    def _await_samples(self) -> None:
        """The source's threads exist only once it streams, and can then be given their priority."""
        for _ in range(round(STALL_S / _START_POLL_S)):
            if self.closing.wait(_START_POLL_S) or not self.is_wanted():
                return
            if self._radio.samples_given():
                self._radio.raise_priority()
                return

    def _reopen(self) -> None:
        complaint = None
        while not self.closing.wait(RETRY_S) and self.is_wanted():
            try:
                self._radio.change_source(open_usrp(self._radio.tuning))
            except MirrorfixError as error:
                if str(error) != complaint:
                    log.warning("still trying: %s", complaint := str(error))
            else:
                return
