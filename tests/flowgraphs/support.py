"""Signals with known answers, and stand-ins for the blocks around ours."""

import time

import numpy as np
import pmt
from gnuradio import gr

from mirrorfix.messages import DelayVector
from mirrorfix_blocks.gr.block import Block
from mirrorfix_blocks.gr.pdu import pdu_to_message

RATE_HZ = 500e6
ECHO_NS = 40.0


def stream(length, starts, seed=0):
    """16-bit noise, with a pulse and its echo at each start."""
    samples = np.random.default_rng(seed).normal(0, 20, (length, 2))
    offsets = np.arange(-16, 48)
    for delay, amplitude in ((0, 4000), (ECHO_NS * 1e-9 * RATE_HZ, 2000)):
        for start in starts:
            samples[start + offsets, 0] += amplitude * np.exp(-(((offsets - delay) / 1.5) ** 2))
    return np.rint(samples).astype(np.int16)


def echo_ns(vector):
    """How far apart the two strongest pulses are."""
    first, second = sorted(np.array(vector.delays_ns)[np.argsort(vector.amplitudes)[-2:]])
    return second - first


def until(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)


class Collector(Block):
    def __init__(self, kind=DelayVector, pause_s=0.0):
        super().__init__()
        self.messages, self.longest_queue = [], 0
        self._kind, self._pause_s = kind, pause_s
        self.add_input("in", self._on_message)

    def _on_message(self, pdu):
        time.sleep(self._pause_s)
        self.longest_queue = max(self.longest_queue, self.nmsgs(pmt.intern("in")))
        self.messages.append(pdu_to_message(pdu, self._kind))


class StandInUsrp(gr.sync_block):
    """Behaves as gr-uhd's `usrp_source` does.

    It clips its settings in silence. Each run of `runs` is a time and samples: it is tagged, the
    gap before it is not filled, and after the last one the radio sends nothing and says nothing.
    """

    PACKET = 1996

    def __init__(self, runs=(), highest_hz=8e9, rate_hz=None):
        super().__init__("usrp_source", None, [np.dtype(("i2", 2))])
        self._runs, self._rest = list(runs), []
        self._highest_hz, self._only_rate_hz = highest_hz, rate_hz
        self._one_packet = True
        self.settings = {}

    def __getattr__(self, name):
        verb, _, setting = name.partition("_")
        if setting not in ("samp_rate", "center_freq", "gain", "antenna", "bandwidth", "time_now"):
            return super().__getattr__(name)
        if verb == "set":
            return lambda value, *_: self.settings.update({setting: self._clip(setting, value)})
        return lambda *_: self.settings[setting]

    def _clip(self, setting, value):
        if setting == "center_freq":
            return min(value.target_freq, self._highest_hz)
        return self._only_rate_hz or value if setting == "samp_rate" else value

    def get_sensor_names(self, channel):
        return []

    def set_recv_timeout(self, timeout, one_packet):
        self._one_packet = one_packet

    def work(self, inputs, outputs):
        if not len(self._rest):
            if not self._runs:
                time.sleep(0.01)
                return 0
            (whole, fraction), self._rest = self._runs.pop(0)
            tags = {
                "rx_time": pmt.make_tuple(pmt.from_uint64(whole), pmt.from_double(fraction)),
                "rx_rate": pmt.from_double(self.settings["samp_rate"]),
                "rx_freq": pmt.from_double(self.settings["center_freq"]),
            }
            for key, value in tags.items():
                self.add_item_tag(0, self.nitems_written(0), pmt.intern(key), value)
        count = min(len(self._rest), len(outputs[0]), self.PACKET if self._one_packet else 1 << 30)
        outputs[0][:count], self._rest = self._rest[:count], self._rest[count:]
        return count
