"""The tables, the codes and the frames, against what others have published of them."""

import json
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mirrorfix.errors import MirrorfixError
from mirrorfix_blocks.hrp import Packet, blink_frame, coding, data_frame, frames, reed_solomon
from mirrorfix_blocks.hrp.standard import CODES, SFDS, preamble_code


def text(signs):
    return "".join("-0+"[sign + 1] for sign in signs)


def test_the_codes_and_delimiters_are_the_published_ones(data):
    published = json.loads((data.parent / "hrp_codes.json").read_text())
    for number, code in published["codes"].items():
        spread = published["spreading"][str(len(code))][0]
        assert text(preamble_code(int(number)).symbol[::spread]) == code
    assert set(published["sfd"].values()) <= set(map(text, SFDS.values()))


@pytest.mark.parametrize("number", CODES)
def test_a_code_has_perfect_periodic_autocorrelation(number):
    symbol = preamble_code(number).symbol
    assert np.abs(np.fft.fft(symbol)) ** 2 == pytest.approx(np.count_nonzero(symbol))


def test_the_scrambler_gives_the_standards_example_for_code_6():
    signs = coding.data_layout(preamble_code(6), 850, coding.Header(850, 0)).signs
    assert "".join(str(int(sign < 0)) for sign in signs[:16]) == "0010011101101110"


def test_our_packet_is_another_generators_chip_for_chip(data):
    theirs = np.fromfile(data / "hrp" / "code10-sync16-payload8.cfile", np.complex64).real
    ours = Packet(bytes(range(1, 9)), code=10, sync_symbols=16).chips()
    # Their pulse rings. One filter explains every sample only if every chip agrees.
    train = np.zeros(len(theirs))
    train[: 2 * len(ours) : 2] = ours
    shifted = np.stack([np.roll(train, shift) for shift in range(32)], axis=1)
    pulse = np.linalg.lstsq(shifted, theirs, rcond=None)[0]
    assert np.abs(shifted @ pulse - theirs).max() < 0.02 * np.abs(pulse).max()


@given(st.sampled_from([110, 850, 6810]), st.integers(0, 127), st.integers(0, 18))
def test_one_wrong_bit_in_a_header_is_mended(rate_kbps, length, wrong):
    bits = coding.header_bits(header := coding.Header(rate_kbps, length), 64)
    assert coding.read_header(bits) == header
    bits[wrong] ^= 1
    assert coding.read_header(bits) == header


def test_two_wrong_bits_in_a_header_are_noticed():
    for pair in combinations(range(19), 2):
        bits = coding.header_bits(coding.Header(6810, 12), 64)
        bits[list(pair)] ^= 1
        assert coding.read_header(bits) is None


@given(st.binary(min_size=1, max_size=127), st.data())
def test_any_four_wrong_bits_in_a_frame_are_mended(frame, draws):
    bits = np.unpackbits(np.frombuffer(frame, np.uint8))
    coded = reed_solomon.encode(bits)
    assert len(coded) == reed_solomon.coded_length(len(bits))
    coded[list(draws.draw(st.sets(st.integers(0, len(coded) - 1), max_size=4)))] ^= 1
    assert reed_solomon.decode(coded).tolist() == bits.tolist()


def test_a_block_that_is_beyond_mending_stays_as_it_came():
    coded = reed_solomon.encode(np.zeros(330, np.uint8))
    coded[:330:40] = 1
    assert reed_solomon.decode(coded).tolist() == coded[:330].tolist()


def test_the_checksum_is_the_catalogued_crc():
    assert frames.with_checksum(b"123456789")[-2:] == (0x2189).to_bytes(2, "little")  # KERMIT


LONG = "0807060504030201"


@pytest.mark.parametrize(
    ("body", "source"),
    [
        ("c5 00 4445434157415645", "4556415741434544"),  # Qorvo's simple_tx
        ("4188 00 cade 5741 5645 e0", "4556"),  # and the poll of its ranging examples
        (f"41c8 00 cade ffff {LONG}", "0102030405060708"),
        (f"41cc 00 cade {'ff' * 8} {LONG}", "0102030405060708"),
        (f"418c 00 cade {'ff' * 8} 3412", "1234"),
        ("0188 00 cade ffff cade 3412", "1234"),  # two PAN IDs
        ("0180 00 cade 3412", "1234"),  # no destination
        ("0080 00 cade 3412 ff", "1234"),  # a beacon
        (f"41ec 00 {'ff' * 8} {LONG}", "0102030405060708"),  # of 2015, with no PAN ID
        (f"01ec 00 cade {'ff' * 8} {LONG}", "0102030405060708"),
        ("41a9 cade ffff 3412", "1234"),  # of 2015, with no sequence number
        ("85 00 3412", "1234"),  # a blink with a short address
        ("0200 6a", None),  # an acknowledgement
        ("0108 00 cade ffff 3412", None),  # no source
        ("c5 00 444543", None),  # cut short
    ],
)
def test_a_frame_is_named_by_its_source_address(body, source):
    assert frames.source_address(frames.with_checksum(bytes.fromhex(body))) == source


@given(st.integers(0, 2**64 - 1), st.integers(0, 95))
def test_a_damaged_frame_names_nobody(source, wrong):
    frame = bytearray(blink_frame(source))
    assert int(frames.source_address(bytes(frame)), 16) == source
    assert int(frames.source_address(data_frame(source, b"data")), 16) == source
    frame[wrong // 8] ^= 1 << wrong % 8
    assert frames.source_address(bytes(frame)) is None


@given(st.binary(max_size=30))
def test_any_sound_frame_gives_a_whole_address_or_none(body):
    source = frames.source_address(frames.with_checksum(body))
    assert source is None or (len(source) in (4, 16) and bytes.fromhex(source)[::-1] in body)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"code": 33}, "1 to 32"),
        ({"sfd": "mine"}, "decawave-8"),
        ({"sync_symbols": 0}, "sync_symbols"),
        ({"frame": bytes(128)}, "127 bytes"),
        ({"frame": b"x", "rate_kbps": 110}, "64 symbols"),
        ({"frame": b"x", "rate_kbps": 850, "fast_header": True}, "6810"),
    ],
)
def test_a_packet_that_no_tag_sends_is_refused(options, words):
    with pytest.raises(MirrorfixError, match=words):
        Packet(**options)
