"""A factory X410 and its host, in place of UHD and of Linux's files. Nothing reaches a network."""

import os
import sys
import threading
from types import SimpleNamespace

import pytest

from mirrorfix_app.host import checks, link, probes
from mirrorfix_radios import capture, device, replay
from tests.radios.pyuhd import pyuhd
from tests.radios.x4xx import X4xx

RINGS = "Pre-set maximums:\nRX:\t\t{}\nRX Mini:\tn/a\nCurrent hardware settings:\nRX:\t\t{}\n"
PAUSE = "Pause parameters:\nAutonegotiate:\toff\nRX:\t\t{0}\nTX:\t\t{0}\n"


@pytest.fixture
def x4xx(monkeypatch):
    radio = X4xx()
    for module in (capture, device, replay):
        monkeypatch.setattr(module, "time", radio.host)
    return radio


@pytest.fixture
def uhd(x4xx, monkeypatch):
    monkeypatch.setitem(sys.modules, "uhd", module := pyuhd(x4xx))
    monkeypatch.delitem(sys.modules, "gnuradio.uhd", raising=False)
    return module


@pytest.fixture
def sessions(x4xx, monkeypatch):
    """The runs that gr-uhd gets each time it opens the radio, in turn. None finds no radio."""
    from gnuradio import uhd

    from mirrorfix_blocks.gr.block import close_blocks
    from tests.radios.gr_uhd import UsrpSource

    waiting = []

    def usrp_source(args, stream_args):
        if waiting and waiting[0] is None:
            waiting.pop(0)
            args = "serial=0"
        source = UsrpSource(x4xx, args, stream_args, waiting[0] if waiting else ())
        del waiting[:1]
        return source

    monkeypatch.setattr(uhd, "usrp_source", usrp_source)
    monkeypatch.setattr(uhd, "find", lambda address: x4xx.find(address.to_string()))
    monkeypatch.setattr(uhd, "get_version_string", lambda: "4.3.0.0+ds1-5")
    x4xx.priorities = {}
    monkeypatch.setattr(
        os, "sched_setscheduler", lambda thread, *how: x4xx.priorities.update({thread: how})
    )
    yield waiting
    close_blocks()
    # `close_blocks` gives a thread only a moment. A watchdog that is busy opening the radio again
    # would go on to log into the next test, whose captured streams are closed by then.
    for thread in threading.enumerate():
        if thread.name == "_Watchdog":
            thread.join(30)
            assert not thread.is_alive(), "a radio's watchdog has outlived its test"


@pytest.fixture
def host(sessions, monkeypatch, tmp_path):
    """A host that is tuned for 100 GbE, with the card sfpN on each subnet 192.168.N.0.

    `answers` has what each probe says, or raises, and `asked` lists those that ran.
    """

    def write(path, text):
        (file := tmp_path / "root" / path).parent.mkdir(parents=True, exist_ok=True)
        file.write_text(f"{text}\n")

    def route(*subnets):
        rows = [f"sfp{n}\t00{n:02X}A8C0\t00000000\t0001\t0\t0\t0\t00FFFFFF" for n in subnets]
        default = "wifi\t00000000\t0100000A\t0003\t0\t0\t0\t00000000"
        write("proc/net/route", "\n".join(["Iface\tDestination", default, *rows]))

    def probe(name, *arguments):
        made.asked.append(name)
        if name in ("radio", "radios"):
            return getattr(probes, name)(*arguments)
        if isinstance(answer := made.answers.get(name, "loads"), Exception):
            raise checks._ProbeError(str(answer))
        return answer

    answers = {"gnuradio": "3.10.5.1", "gr_uhd": "4.3.0.0", "sample_rate": "4e9"}
    made = SimpleNamespace(answers=answers, asked=[], write=write, route=route)
    made.rings, made.pause = RINGS.format(8192, 8192), PAUSE.format("on")
    route(*(subnets := (10, 11, 12, 13, 20)))
    for subnet in subnets:
        write(f"sys/class/net/sfp{subnet}/mtu", 9000)
        write(f"sys/class/net/sfp{subnet}/speed", 100_000)
    for name in ("rmem_max", "wmem_max"):
        write(f"proc/sys/net/core/{name}", 250_000_000)
    write("sys/devices/system/cpu/cpu0/cpufreq/scaling_governor", "performance")
    made.rtprio = 99
    monkeypatch.setattr(os, "geteuid", lambda: 1000)
    monkeypatch.setattr(link.resource, "getrlimit", lambda _: (made.rtprio, made.rtprio))
    monkeypatch.setattr(checks, "_probe", probe)
    monkeypatch.setattr(checks, "_run", lambda command: "")
    monkeypatch.setattr(link, "ROOT", tmp_path / "root")
    monkeypatch.setattr(
        link, "_ethtool", lambda flag, _: made.rings if flag == "-g" else made.pause
    )
    return made
