"""An X4xx as UHD's manual and sources describe it, with their refusals. It reads no profile.

`pyuhd.py` and `gr_uhd.py` put UHD's two Python interfaces in front of it.
"""

import math
import time
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np


class Build(NamedTuple):
    clocks_mhz: tuple  # the default first
    channels: int
    has_ddc: bool
    memories: int


# From usrp_x4xx.dox, "FPGA Image Flavors" and "Master Clock Rates". The factory's comes first.
BUILDS = {
    "x410": {
        "X4_200": Build((245.76, 250), 4, True, 1),
        "UC_200": Build((245.76, 250), 4, True, 1),
        "CG_400": Build((491.52, 500), 4, False, 0),
        "X4_400": Build((491.52, 500), 4, False, 1),  # shipped as source only
    },
    "x420": {
        "X4_1000": Build((1250, 491.52, 250, 245.76), 2, False, 2),
        "CG_1000": Build((1250, 491.52, 250, 245.76), 2, False, 2),
        "X4_200": Build((250, 245.76), 2, True, 2),
        "X4_400": Build((491.52, 250, 245.76), 2, False, 2),
        "CG_400": Build((491.52, 250, 245.76), 2, False, 2),
    },
    "x440": {
        "X4_400": Build((368.64, 250, 400, 500), 8, False, 2),
        "CG_400": Build((368.64, 250, 400, 500), 8, False, 0),
        "X4_1600": Build((368.64, 250, 400, 500, 1000, 2000, 2048), 2, False, 2),
        "CG_1600": Build((368.64, 250, 400, 500, 1000, 2000, 2048), 2, False, 0),
        "X4_200": Build((250, 125), 8, True, 0),
    },
}
GRPC_MPM = 7  # that of UHD 4.11
SUBNETS = {"X4": (10, 11, 12, 13), "CG": (10, 20), "UC": (20,)}
LINK_KEYS = ("addr", "second_addr", "third_addr", "fourth_addr")


class QuickTime:
    """The `time` module, except that a sleep is over at once."""

    def __init__(self):
        self._slept = 0.0

    def time(self):
        return time.time() + self._slept

    monotonic = time

    def sleep(self, seconds):
        self._slept += seconds


def pairs(args):
    return dict(item.split("=") for item in args.split(",") if item)


def seconds(value):
    return SimpleNamespace(get_real_secs=lambda: value)


class Timekeeper:
    PPS_PHASE_S = 0.37  # The radio's own PPS has nothing to do with the host's second.

    def __init__(self, host):
        self._host, self.zero = host, host.time() - 0.123
        self._latched = (self.last_edge(), 0.0)

    def last_edge(self):
        return math.floor(self._host.time() - self.PPS_PHASE_S) + self.PPS_PHASE_S

    def get_time_now(self):
        return seconds(self._host.time() - self.zero)

    def get_time_last_pps(self):
        edge, value = self._latched
        return seconds(value if edge == self.last_edge() else self.last_edge() - self.zero)

    def set_time_now(self, moment):
        self._host.sleep(1e-4)  # a round trip, which parts one timekeeper from the next
        self.zero = self._host.time() - moment.get_real_secs()


class X4xx:
    def __init__(self, product="x410", image=None):
        self.product, self.image = product, image or next(iter(BUILDS[product]))
        self.host = QuickTime()
        self.cables = 4
        self.mpm, self.hosts_mpm = (4, 2), (4, 2)
        self.is_claimed, self.is_locked, self.has_pps = False, True, True
        self.args, self.starts = None, []

    @property
    def build(self):
        build = BUILDS[self.product][self.image]
        gains_ddc = self.mpm[0] >= GRPC_MPM and (self.product, self.image[3:]) != ("x440", "400")
        return build._replace(has_ddc=build.has_ddc or gains_ddc)

    @property
    def speaks_hosts_rpc(self):
        return (self.mpm[0] >= GRPC_MPM) == (self.hosts_mpm[0] >= GRPC_MPM)

    @property
    def addresses(self):
        return [f"192.168.{subnet}.2" for subnet in SUBNETS[self.image[:2]][: self.cables]]

    def find(self, args):
        """As mpmd_find.cpp: one answer to an address, or one on each port to a broadcast."""
        hint = pairs(args)
        own = {"type": "x4xx", "product": self.product, "serial": "31415F"}
        if any(hint.get(key, value) != value for key, value in own.items()):
            return []
        own |= {"fpga": self.image, "claimed": self.is_claimed}
        asked = hint.get("mgmt_addr", hint.get("addr"))
        if self.mpm[0] >= GRPC_MPM:
            own["rpc_version"] = 2
        if asked is None and not self.speaks_hosts_rpc:
            if "find_all" not in hint:
                return []
            own["reachable"] = "No"
        text = "".join(f",{key}={value}" for key, value in own.items())
        return [
            SimpleNamespace(to_string=f"mgmt_addr={address}{text}".format)
            for address in self.addresses
            if asked in (None, address)
        ]

    def open(self, args):
        """As mpmd_impl.cpp, and MPM's `init`."""
        if not self.find(args):
            raise RuntimeError(f"LookupError: KeyError: No devices found for ----->\n{args}")
        if not self.speaks_hosts_rpc:
            raise RuntimeError("RuntimeError: RPC version mismatch")
        if self.is_claimed:
            raise RuntimeError("RuntimeError: Error during RPC call to `claim'.")
        if self.mpm[0] != self.hosts_mpm[0] or self.mpm[1] < self.hosts_mpm[1]:
            part = "minor" if self.mpm[0] == self.hosts_mpm[0] else "major"
            raise RuntimeError(
                "RuntimeError: MPM {} compat number mismatch. Expected: {}.{} Actual: {}.{}. "
                "Please update the version of MPM on your USRP device.".format(
                    part, *self.hosts_mpm, *self.mpm
                )
            )
        self.args = pairs(args)
        self.links = [self.args[key] for key in LINK_KEYS if key in self.args] or self.addresses[:1]
        if not set(self.links) <= set(self.addresses):
            raise RuntimeError("RuntimeError: Failure to create rfnoc_graph.")
        clocks_hz = [round(1e6 * clock) for clock in self.build.clocks_mhz]
        asked = float(self.args.get("master_clock_rate", clocks_hz[0]))
        if asked not in clocks_hz and self.product != "x440":  # which takes the nearest
            raise RuntimeError(
                "RuntimeError: Error during RPC call to `init'. Error message: master_clock_rate "
                f"{asked} is not compatible with FPGA which expected decimation 4"
            )
        self.clock_hz = float(min(clocks_hz, key=lambda clock: abs(clock - asked)))
        self.settings = [{"rate": self.clock_hz} for _ in range(self.build.channels)]
        self.timekeepers = [Timekeeper(self.host) for _ in range(1 + (self.product != "x410"))]
        self.timekeepers[-1].zero = self.timekeepers[0].zero

    def set(self, setting, value, channel):
        """Out of range, a number is clipped in silence."""
        if setting == "antenna" and value not in ("RX1", "TX/RX0"):
            raise ValueError(f"ValueError: Invalid RX antenna: {value}")
        limits = {
            "rate": lambda: (
                self.clock_hz / (round(self.clock_hz / value) if self.build.has_ddc else 1)
            ),
            "frequency": lambda: min(value, {"x410": 8e9, "x420": 20e9, "x440": 4e9}[self.product]),
            "gain": lambda: min(value, 60),
            "bandwidth": lambda: 400e6,
        }
        self.settings[channel][setting] = limits.get(setting, lambda: value)()

    def set_time_now(self, moment):
        for timekeeper in self.timekeepers:
            timekeeper.set_time_now(moment)

    def set_time_unknown_pps(self, moment):
        """It waits for an edge, and sets the time at the one after."""
        if not self.has_pps:
            raise RuntimeError("RuntimeError: Board 0 may not be getting a PPS signal!")
        edge = self.timekeepers[0].last_edge() + 2
        self.host.sleep(edge - self.host.time() + 0.001)
        for timekeeper in self.timekeepers:
            timekeeper.zero = edge - moment.get_real_secs()

    def can_stream(self, channels):
        """UHD deals the channels out over the links that it was given."""
        on_a_link = math.ceil(channels / len(self.links))
        return on_a_link * 32 * self.settings[0]["rate"] < (10e9 if "X" in self.image else 100e9)

    def sample(self, channel, start, count):
        """Words that tell their channel and when they were truly sampled, as 8 * tick + channel."""
        timekeeper = self.timekeepers[channel * len(self.timekeepers) // self.build.channels]
        if channel == 0:
            self.starts.append(start)
        late = round((timekeeper.zero - self.timekeepers[0].zero) * self.clock_hz)
        return (8 * (np.arange(count) + late) + channel).astype(np.uint32)


class Settings:
    """Gives the `set_` and `get_` methods of `NAMES`, for channels from `first` on."""

    NAMES = ()
    first = 0

    def __getattr__(self, name):
        verb, _, key = name.partition("_")
        if key not in self.NAMES:
            raise AttributeError(name)
        setting = self.NAMES[key]
        if verb == "get":
            return lambda port=0: self.radio.settings[self.first + port][setting]

        def write(value, port=None):
            everywhere = port is None and setting == "rate"
            for channel in range(self.radio.build.channels) if everywhere else [port or 0]:
                self.radio.set(setting, getattr(value, "target_freq", value), self.first + channel)

        return write

    def lock_sensor(self, name, port):
        return SimpleNamespace(to_bool=lambda: self.radio.is_locked)

    def sensor_names(self, port):
        return ["lo_locked"]


class Board(Settings):
    """What MultiUSRP and gr-uhd's source have in common."""

    def __getattr__(self, name):
        if name in ("set_time_now", "set_time_unknown_pps"):
            return getattr(self.radio, name)
        if name in ("get_time_now", "get_time_last_pps"):
            return getattr(self.radio.timekeepers[0], name)
        return super().__getattr__(name)
