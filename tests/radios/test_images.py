"""The profiles' images against the stand-in's, which are written apart from them."""

import re
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mirrorfix_radios import RadioError, plan_tuning
from mirrorfix_radios.arguments import link_addresses
from mirrorfix_radios.discovery import fit
from mirrorfix_radios.streaming import device_args
from tests.radios.x4xx import BUILDS, X4xx, pairs

SHIPPED = [(product, image) for product in BUILDS for image in BUILDS[product]]


def fitted(radio, use="stream", profile=None, **settings):
    return fit(plan_tuning(profile or radio.product, 1, **settings), radio.find, use)


@pytest.mark.parametrize(
    ("product", "image", "channels", "rate_hz", "links"),
    [
        ("x410", "X4_200", 1, 250e6, 1),
        ("x410", "X4_200", 4, 250e6, 4),
        ("x410", "UC_200", 4, 250e6, 1),
        ("x410", "CG_400", 3, 500e6, 1),
        ("x410", "CG_400", 4, 500e6, 2),
        ("x420", "X4_1000", 2, 250e6, 2),
        ("x420", "CG_1000", 2, 1250e6, 2),
        ("x420", "CG_400", 2, 491.52e6, 1),
        ("x440", "CG_400", 8, 500e6, 2),
        ("x440", "CG_1600", 1, 1000e6, 1),
    ],
)
def test_a_stream_takes_the_best_rate_and_the_links_that_it_needs(
    product, image, channels, rate_hz, links
):
    tuning = fitted(X4xx(product, image), channels=channels)
    assert (tuning.rate_hz, len(link_addresses(tuning.args))) == (rate_hz, links)


@given(
    st.sampled_from(SHIPPED),
    st.sampled_from([None, 125e6, 245.76e6, 250e6, 500e6, 625e6, 1000e6, 1250e6]),
    st.integers(1, 8),
    st.sampled_from([(6, 1), (7, 0)]),
)
def test_a_stream_either_runs_or_is_refused_with_a_way_out_that_works(
    built, rate_hz, channels, mpm
):
    radio = X4xx(*built)
    radio.mpm = radio.hosts_mpm = mpm

    def streams(**changed):
        tuning = fitted(radio, **{"rate_hz": rate_hz, "channels": channels} | changed)
        radio.open(tuning.args)
        radio.set("rate", tuning.rate_hz, 0)
        return radio.settings[0]["rate"] == tuning.rate_hz and radio.can_stream(channels)

    try:
        is_streaming, said = streams(), ""
    except RadioError as error:
        is_streaming, said = False, str(error)
    assert is_streaming or said
    if other_rate := re.search(r"give --rate (\d[\d.e]+)", said):
        assert streams(rate_hz=float(other_rate[1]))
    if other_image := re.search(r"fpga=(\w+)`", said):
        radio.image = other_image[1]
        assert streams()


@pytest.mark.parametrize(
    ("product", "image", "settings", "said"),
    [
        (
            *("x410", "X4_200", {"rate_hz": 500e6}),
            "samples at 250e6, 245.76e6, and not at 500e6; give --rate 250e6, or load CG_400.*"
            "`ssh root@192.168.10.2 uhd_image_loader --args type=x4xx,mgmt_addr=127.0.0.1,fpga=CG",
        ),
        ("x410", "CG_400", {"rate_hz": 250e6}, "give --rate 500e6, or load X4_200"),
        ("x410", "X4_400", {}, "cannot stream 1 x 500 MS/s over its 10 GbE; .*record --replay"),
        ("x420", "X4_1000", {"rate_hz": 1250e6}, "record --replay, or load CG_1000"),
        ("x440", "X4_400", {}, "record --replay, or load CG_1600"),
        ("x440", "CG_1600", {"channels": 4}, "has 2 channels, not 4; .*load CG_400"),
    ],
)
def test_what_the_image_cannot_do_is_refused_with_the_remedy(product, image, settings, said):
    with pytest.raises(RadioError, match=said):
        fitted(X4xx(product, image), **settings)


@pytest.mark.parametrize(("channels", "is_narrow"), [(1, True), (2, True), (4, False)])
def test_the_factory_image_is_wide_enough_for_four_antennas_only(caplog, channels, is_narrow):
    fitted(X4xx(), channels=channels)
    assert caplog.text.count("too small to position by") == is_narrow
    assert ("fpga=CG_400" in caplog.text) == is_narrow


def test_the_given_address_stays_first_and_the_other_links_are_added():
    tuning = fitted(X4xx(), channels=3, args="addr=192.168.11.2")
    assert link_addresses(tuning.args) == ["192.168.11.2", "192.168.10.2", "192.168.12.2"]


def test_missing_links_get_a_warning_with_the_arguments_to_give(caplog):
    (radio := X4xx()).cables = 2
    fitted(radio, channels=4)
    assert "takes 4 links of 10 GbE, and has 2, so it will overflow" in caplog.text
    assert "third_addr=192.168.12.2,fourth_addr=192.168.13.2" in caplog.text


def test_of_several_radios_the_one_that_was_asked_is_opened(caplog):
    def find(args):
        replies = ("serial=A,fpga=CG_400", "serial=B,fpga=X4_200")
        return [SimpleNamespace(to_string=reply.format) for reply in replies]

    tuning = fit(plan_tuning("x410"), find, "stream")
    assert ("serial=A" in tuning.args, tuning.rate_hz) == (True, 500e6)
    assert "several radios answer" in caplog.text


def test_bindings_with_no_discovery_assume_the_factorys_image(caplog):
    assert fit(plan_tuning("x410"), None, "stream").rate_hz == 250e6
    assert fit(plan_tuning("x410", rate_hz=500e6), None, "stream").rate_hz == 500e6
    assert "give --rate if it is not the factory's" in caplog.text


@pytest.mark.parametrize(
    ("built", "text", "rate_hz"),
    [
        (("x410", "X4_200"), "base: x410\nrates_hz: [245.76e6]\nbandwidth_hz: 196e6", 245.76e6),
        (("x410", "X4_200"), "base: x410\nargs: master_clock_rate=245.76e6", 245.76e6),
        (("x440", "CG_400"), "base: x440\nrates_hz: [400e6]\nadc_rates_hz: [3.2e9]", 400e6),
        (("x410", "CG_400"), "tuning_hz: [1e6, 7e9]\nrates_hz: [500e6]\nbandwidth_hz: 4e8", 500e6),
    ],
)
def test_a_profile_that_knows_nothing_of_images_keeps_its_own_rate(tmp_path, built, text, rate_hz):
    (path := tmp_path / "mine.yaml").write_text(f"version: 1\n{text}")
    tuning = fitted(radio := X4xx(*built), profile=str(path), lo_hz=4.2e9)
    radio.open(tuning.args)
    assert tuning.rate_hz == radio.clock_hz == rate_hz


def test_uhd_4_11s_wide_image_decimates():
    radio = X4xx("x410", "CG_400")
    radio.mpm = radio.hosts_mpm = (7, 0)
    tuning = fitted(radio, rate_hz=250e6, channels=4)
    assert (tuning.rate_hz, "master_clock_rate=500000000" in tuning.args) == (250e6, True)


@pytest.mark.parametrize(
    ("image", "channels", "cores", "args", "wanted"),
    [
        ("X4_200", 1, 16, None, {}),
        ("X4_200", 4, 16, None, {"recv_offload": "1"}),
        ("UC_200", 4, 4, None, {"recv_offload": "1"}),
        (
            *("UC_200", 4, 8, None),
            {
                "recv_offload": "1",
                "recv_offload_wait_mode": "poll",
                "num_poll_offload_threads": "4",
            },
        ),
        ("X4_200", 4, 16, "recv_offload=0", {"recv_offload": "0"}),
        ("X4_200", 4, 16, "use_dpdk=1", {}),
    ],
)
def test_each_channel_gets_a_thread_where_the_links_or_the_cores_allow(
    monkeypatch, image, channels, cores, args, wanted
):
    monkeypatch.setattr("os.cpu_count", lambda: cores)
    given = pairs(device_args(fitted(X4xx("x410", image), channels=channels, args=args)))
    assert {key: value for key, value in given.items() if "offload" in key} == wanted
