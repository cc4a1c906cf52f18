import re

import pytest

from mirrorfix_app.host import checks
from tests.radios.conftest import RINGS

FOUR = ("--radio", "x410", "--stations", "a,b,c,d")


def verdicts(outcome):
    return {
        subject: verdict for verdict, subject in re.findall(r"(?m)^(\w+) +(.+?)  ", outcome.out)
    }


def test_this_host_can_run_a_receiver(cli, monkeypatch):
    monkeypatch.setattr(checks, "_MEASURE_S", 0.1)
    outcome = cli("doctor")
    assert outcome.status == 0
    assert {verdicts(outcome)[subject] for subject in ("GNU Radio", "numpy", "blocks")} == {"ok"}
    assert len(re.findall(r"rate, \w+ +[1-9]\d* MS/s", outcome.out)) == 2


def test_it_looks_for_a_radio_only_when_asked(cli, host):
    assert set(verdicts(cli("doctor")).values()) == {"ok"}
    assert not {"radio", "radios"} & set(host.asked)
    assert verdicts(cli("doctor", "--args", "addr=192.168.10.2"))["radio"] == "ok"


def test_a_factory_x410_is_fit_for_four_antennas_and_too_narrow_for_one(cli, host):
    outcome = cli("doctor", *FOUR)
    assert outcome.status == 0
    assert not re.search(r"(?m)^(warn|FAIL)", outcome.out)
    assert "X4_200: 4 of its 4 channels at 250 MS/s" in outcome.out
    assert re.findall(r"MTU +(\w+)", outcome.out) == ["sfp10", "sfp11", "sfp12", "sfp13"]
    alone = cli("doctor", "--radio", "x410")
    assert (alone.status, verdicts(alone)["FPGA image"]) == (0, "warn")
    assert re.search("remedy: .*--stations a,b,c,d, or load CG_400.*fpga=CG_400`", alone.out)


@pytest.mark.parametrize(
    ("fault", "flags", "status", "remedy"),
    [
        (
            {"gnuradio": ImportError("No module named 'gnuradio'")},
            [],
            1,
            "apt-get install gnuradio",
        ),
        ({"gnuradio": ImportError("numpy.core.multiarray failed")}, [], 1, "'numpy<2'"),
        ({"gnuradio": "3.8.2.0"}, [], 1, "install 3.10"),
        ({"pyuhd": ImportError("No module named 'uhd'")}, [], 0, "install python3-uhd"),
        ({"sample_rate": "12e8"}, FOUR, 0, "mirrorfix record"),
        ({"gr_uhd": "4.9.0.0"}, ["--radio", "x420"], 1, "conda-forge gnuradio uhd=4.10`"),
        ({}, ["--radio", "b210"], 1, "--args addr="),
    ],
)
def test_each_fault_has_its_remedy(cli, host, fault, flags, status, remedy):
    host.answers.update(fault)
    outcome = cli("doctor", *flags)
    assert outcome.status == status
    assert re.search(f"remedy: .*{remedy}", outcome.out)


@pytest.mark.parametrize(
    ("fault", "flags", "status", "remedy"),
    [
        ({"mpm": (5, 3)}, [], 1, "root@192.168.10.2 usrp_update_fs -t v4.3.0.0`"),
        # Not every UHD of the radio's major version would do: 4.4 refuses MPM 4.2.
        ({"hosts_mpm": (6, 1)}, [], 1, "root@192.168.10.2 uhd_config_info --version`.*conda"),
        ({"mpm": (4, 0)}, [], 1, "give the radio this host's release.*mender commit"),
        ({"mpm": (7, 0)}, [], 1, "root@192.168.10.2 uhd_config_info --version`.*conda"),
        ({"hosts_mpm": (7, 0)}, [], 1, "root@192.168.10.2 uhd_config_info --version`.*conda"),
        ({"mpm": (7, 0)}, ["--args", "addr=192.168.10.2"], 1, "uhd_config_info.*usrp_update_fs"),
        ({}, ["--rate", 500e6], 1, "fpga=CG_400"),
        ({"cables": 1}, [], 1, "--args addr=192.168.10.2,second_addr=192.168.11.2,third"),
        ({"is_locked": False}, [], 1, "reference clock"),
        ({"is_claimed": True}, [], 0, "stop that program"),
    ],
)
def test_each_fault_of_the_radio_has_its_remedy(cli, host, x4xx, fault, flags, status, remedy):
    vars(x4xx).update(fault)
    outcome = cli("doctor", *FOUR, *flags)
    assert outcome.status == status
    assert re.search(f"remedy: .*{remedy}", outcome.out)


@pytest.mark.parametrize(
    ("path", "text", "remedy"),
    [
        ("sys/class/net/sfp12/mtu", 1500, "`sudo ip link set dev sfp12 mtu 9000`"),
        ("sys/class/net/sfp10/speed", 1000, "one of the radio's 10 GbE ports"),
        ("proc/sys/net/core/wmem_max", 212992, "`sudo sysctl -w net.core.wmem_max=25000000`"),
        (
            "sys/devices/system/cpu/cpu1/cpufreq/scaling_governor",
            "powersave",
            "`echo performance | sudo tee /sys/devices/system/cpu/cpu*/cpufreq/scaling_governor`",
        ),
    ],
)
def test_each_fault_of_the_link_has_its_command(cli, host, path, text, remedy):
    host.write(path, text)
    outcome = cli("doctor", *FOUR)
    assert (outcome.status, outcome.out.count("remedy:")) == (0, 1)
    assert remedy in outcome.out


@pytest.mark.parametrize(
    ("image", "rings", "remedy"),
    [
        ("X4_200", RINGS.format(8192, 512), "`sudo ethtool -G sfp10 rx 4096`"),
        ("CG_400", RINGS.format(8192, 4096), "`sudo ethtool -G sfp10 rx 8192`"),
        ("CG_400", RINGS.format(2048, 512), "`sudo ethtool -G sfp10 rx 2048`"),
        ("CG_400", None, "apt-get install ethtool"),
    ],
)
def test_rings_are_judged_by_the_link_and_the_card(cli, host, x4xx, image, rings, remedy):
    x4xx.image, host.rings = image, rings
    assert remedy in cli("doctor", *FOUR).out


def test_socket_buffers_are_judged_by_the_link_of_the_loaded_image(cli, host, x4xx):
    host.write("proc/sys/net/core/rmem_max", 33554432)
    assert verdicts(cli("doctor", *FOUR))["socket buffers"] == "ok"
    x4xx.image = "CG_400"
    assert "sysctl -w net.core.rmem_max=250000000`" in cli("doctor", *FOUR).out


@pytest.mark.parametrize(("cables", "missing"), [(0, ["10"]), (2, ["12", "13"])])
def test_a_host_that_is_off_the_radios_subnets_is_told_which(cli, host, x4xx, cables, missing):
    x4xx.cables = cables
    host.route(*range(10, 10 + cables))
    assert re.findall(r"ip addr add 192.168.(\d+).1/24", cli("doctor", *FOUR).out) == missing


def test_where_networkmanager_runs_it_is_asked_for_the_address(cli, host, x4xx):
    x4xx.cables = 0
    host.route()
    host.write("run/NetworkManager/resolv.conf", "")
    said = cli("doctor", *FOUR).out
    assert re.search("nmcli connection add .* 192.168.10.1/24 ethernet.mtu 9000`", said)
    assert "ip addr add" not in said


@pytest.mark.parametrize(
    ("product", "image", "stations", "args", "is_proven"),
    [
        ("x410", "CG_400", "a,b,c", "", True),
        ("x410", "CG_400", "a,b,c,d", "", False),
        ("x410", "CG_400", "a,b,c,d", "use_dpdk=1", True),
        ("x420", "CG_1000", "a", "", True),
        ("x420", "CG_1000", "a,b", "", False),
        ("x440", "CG_400", "a,b,c,d,e,f", "use_dpdk=1", True),
        ("x440", "CG_400", "a,b,c,d,e,f,g,h", "use_dpdk=1", False),
    ],
)
def test_a_load_that_ettus_does_not_reach_gets_a_warning(
    cli, host, x4xx, product, image, stations, args, is_proven
):
    x4xx.product, x4xx.image, host.answers["gr_uhd"] = product, image, "4.10.0.0"
    found = verdicts(cli("doctor", "--radio", product, "--stations", stations, "--args", args))
    assert (found["session"], found.get("load")) == ("ok", None if is_proven else "warn")


def test_a_user_without_real_time_priority_is_told_how_to_get_it(cli, host):
    host.rtprio = 0
    assert "`USER - rtprio 99`" in cli("doctor", *FOUR).out
