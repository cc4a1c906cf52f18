"""What the firmware of DW1000 and DW3000 boards prints."""

import math
import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from mirrorfix.clocks import Synchroniser
from mirrorfix.errors import RecordingError
from mirrorfix_blocks.boards.lines import Line
from mirrorfix_blocks.boards.reader import BoardReader
from mirrorfix_blocks.receiver import Signal, vectors
from mirrorfix_blocks.recordings import open_recording
from tests.clocks.air import NS_PER_METRE, REFERENCE, START, STATIONS, site, walk
from tests.files.firmware import LAYOUTS, TICKS_PER_SECOND, compact, each, responses

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture
def read(tmp_path):
    def bursts(text):
        (tmp_path / "board.txt").write_bytes(text.encode("latin-1"))
        return list(open_recording(tmp_path / "board.txt"))

    return bursts


def from_port(text, arrivals=None):
    lines = text.replace("\r\n", "\n").split("\n")
    dated = (
        Line(n, *each)
        for n, each in enumerate(zip(lines, arrivals or [5.0] * len(lines), strict=False))
    )
    return list(BoardReader("port", is_port=True).bursts(dated))


def numbers_of(bursts, sent):
    """Which of the responses each burst is; None for one that was never sent."""
    known = {taps.astype(np.complex64).tobytes(): number for number, taps in enumerate(sent)}
    return [known.get((burst.samples + 0).tobytes()) for burst in bursts]


@pytest.mark.parametrize("taps", [1016, 64])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_back_its_taps_without_a_warning(layout, taps, read, caplog):
    sent = responses(2, taps) + 0
    assert numbers_of(read("".join(map(LAYOUTS[layout], sent))), sent) == [0, 1]
    assert "WARNING" not in caplog.text


@given(
    st.sampled_from(list(LAYOUTS)),
    st.one_of(st.integers(40, 200), st.just(992)),
    st.floats(0.05, 2),
    st.integers(0, 999),
)
def test_neither_a_windows_length_nor_its_level_changes_a_tap(layout, taps, gain, seed):
    sent = np.round(gain * responses(3, taps, seed)) + 0
    found = from_port("".join(map(LAYOUTS[layout], sent)) + "end")
    assert numbers_of(found, sent) == [0, 1, 2]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_joining_anywhere_or_a_garbled_line_costs_one_response_and_makes_none_up(layout):
    sent, rng = responses(5, 96, seed=1) + 0, random.Random(layout)
    texts = [LAYOUTS[layout](taps) for taps in sent]
    for _ in range(3):
        at = rng.randrange(len(texts[2]) - 30)
        junk = rng.choice(["\ufffd\x03\ufffd", "Guru Meditation\n", ""])
        garbled = texts[2][:at] + junk + texts[2][at + 25 :]
        joined = texts[0][rng.randrange(len(texts[0]) // 4, len(texts[0])) :]
        found = numbers_of(from_port("".join([joined, texts[1], garbled, *texts[3:], "end"])), sent)
        assert [number for number in found if number not in (0, 2)] == [1, 3, 4]


def test_bare_taps_that_are_joined_midway_are_cut_before_their_peak(read):
    found = read(each("{i},{q}\n", responses(4, 1016).ravel()[400:]))
    assert [np.abs(burst.samples).argmax() for burst in found] == pytest.approx([750] * 3, abs=1)


def test_named_columns_go_by_their_numbers_in_any_order(read):
    sent = responses(2, 64) + 0
    names = np.array(["time_s", *(f"{part}{n}" for n in range(64) for part in "IQ")])
    rows = [names, *(np.append(f"{n}e-1", z.view(float).astype(int)) for n, z in enumerate(sent))]
    order = np.random.default_rng(0).permutation(len(names))
    found = read("".join(",".join(row[order]) + "\n" for row in rows))
    assert (numbers_of(found, sent), [burst.time for burst in found]) == ([0, 1], [0, 0.1])


def test_a_row_that_has_lost_its_first_number_is_not_read_with_i_and_q_swapped(read):
    sent = responses(3, 64) + 0
    text = "".join(each("{i},{q},", taps) + "\n" for taps in sent)
    assert numbers_of(read("NaN," + text.partition(",")[2]), sent) == [1, 2]


def test_all_the_i_and_then_all_the_q_is_not_read_as_pairs(read):
    [sent] = responses(1, 1016) + 0
    assert numbers_of(read(each("{i},", sent) + each("{q},", sent)), [sent]) == [0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("START_CIR\n" + each("{size}\n", responses(1, 128)[0]) + "END_CIR\n", "one part only"),
        ("CIR:\n" + each("{n},{size}\n", responses(1, 1016)[0]), "one part only"),
        (each("{size},", responses(1, 128)[0]), "one part only"),
        (each("{i},{q},", responses(1, 1016)[0]) + "123456\n", "numbers follow"),
        ("RX E  WInd(0)\nAccum Len 64\n" + each("{i},{q}\n", responses(1, 64)[0]), "every recep"),
        ((each('"{i:,}","{q:,}",', responses(1, 64)[0]) + "\n") * 2, "thousands marks"),
        ("File:x.log, created by DecaRanging\nMode: 1, Chan 2\n", "no taps"),
    ],
    ids=range(7),
)
def test_text_that_holds_no_response_gets_its_cause(text, cause, read):
    with pytest.raises(RecordingError, match=cause):
        read(text)


@pytest.mark.parametrize(
    ("said", "tag"),
    [
        ("Src Address: 1\nDest Address: FFFF\n", "0001"),
        ("dest addr=0xFFFF\n", None),
        ("Packet from a friend\n", None),
        ("from DE:CA:00:00:00:00:00:A1\n", "deca0000000000a1"),
        ('{"addr": "BEEF"}\n', "beef"),
        ("RX DATA: 618873f2f002000100004044\n", "0001"),
    ],
)
def test_the_sender_is_named_as_a_radio_would_name_it(said, tag, read):
    first, second = (LAYOUTS["markers"](taps) for taps in responses(2, 64))
    assert [burst.tag for burst in read(said + first + second)] == [tag, None]


@pytest.mark.parametrize("form", ["RX timestamp: {}\n", "rx_ts=0x{:010X}\n"])
def test_the_timestamp_is_the_arrival_and_goes_on_across_the_counters_wrap(form, read):
    ticks = [2**40 - 5_000_000_123 + n * 3_000_000_007 for n in range(3)]
    lines = zip(ticks, map(LAYOUTS["complex"], responses(3, 64)), strict=True)
    text = "".join(form.format(tick % 2**40) + line for tick, line in lines)
    found = list(vectors(read(text), Signal()))
    seconds = np.array(ticks) / TICKS_PER_SECOND
    assert [vector.arrival_ns for vector in found] == pytest.approx(seconds % 1 * 1e9, abs=1e-3)
    assert [vector.time for vector in found] == pytest.approx(seconds - seconds[0], abs=1e-6)


def test_the_chips_first_path_ties_its_timestamp_to_the_taps(read):
    [burst] = read(compact(responses(1, 64)[0], 3 * TICKS_PER_SECOND + 6400, first_path=745.25))
    assert burst.clock_ns == pytest.approx((100 - 15.25) / 0.9984)


def test_a_clocks_offset_is_not_taken_for_the_start_of_a_window(read):
    [taps] = responses(1, 64, first=16.0)
    said = f"rx_ts=0x{3 * TICKS_PER_SECOND:010x} fp=746.5 clock offset: 712\n"
    [burst] = read(said + LAYOUTS["markers"](taps))
    assert burst.clock_ns == pytest.approx(1e9 - 16 / 0.9984, abs=0.05)


def test_a_reference_tag_puts_boards_on_one_clock():
    rng, synchroniser = np.random.default_rng(0), Synchroniser(site("abc", None, None, REFERENCE))
    sent = [("00a1", REFERENCE) if n % 2 == 0 else ("00b2", walk(n / 20)) for n in range(40)]
    heard, seconds = [], np.arange(len(sent)) / 20
    flights_ns = [[math.dist(at, STATIONS[n]) * NS_PER_METRE for _, at in sent] for n in "abc"]
    for name, ppm, flight_ns in zip("abc", (-20, 3, 20), flights_ns, strict=True):
        counted_s = rng.uniform(1, 17) + (seconds + 1e-9 * np.array(flight_ns)) * (1 + ppm / 1e6)
        text = ""
        for (sender, _), ticks in zip(sent, counted_s * TICKS_PER_SECOND, strict=True):
            first, astray = 16 + rng.random(), rng.integers(-100, 100)  # the chip's own estimate
            [taps] = responses(1, 64, first=first)
            text += compact(taps, round(ticks + astray), sender, 730 + first + astray / 64)
        bursts = from_port(text, list(START + seconds + rng.uniform(0, 0.01, len(sent))))
        heard.append(list(vectors(bursts, Signal(station=name))))
    for burst in zip(*heard, strict=True):
        named = [replace(each, tag="ref") if each.tag == "00a1" else each for each in burst]
        # These echoes are the same from every place, so only the first pulses are of this room.
        firsts = {"delays_ns": (0.0,), "sigmas_ns": None, "amplitudes": None, "phases": None}
        timings = synchroniser.timings([replace(each, **firsts) for each in named])
    assert not synchroniser.problems
    assert np.ptp([t.arrival_ns for t in timings] - np.array(flights_ns)[:, -1]) < 0.2


def test_milliseconds_are_not_taken_for_the_chips_timestamp(read):
    text = "".join(f"timestamp: {n}00\n{LAYOUTS['hex'](z)}" for n, z in enumerate(responses(2, 64)))
    assert [burst.clock_ns for burst in read(text)] == [None, None]


def test_a_ports_responses_are_dated_without_its_jitter_and_through_long_silences():
    sent_s = np.array([0, 0.1, 0.2, 40.3, 40.4])
    ticks = 2**39 + (sent_s * TICKS_PER_SECOND).round().astype(int)
    lags = [0.03, 0.001, 0.05, 0.02, 0.001]
    text = "".join(map(compact, responses(5, 64), ticks))
    found = from_port(text, list(1e9 + sent_s + lags))
    assert [b.time - 1e9 for b in found[1:]] == pytest.approx(sent_s[1:] + 0.001, abs=0.005)
    steps_ns = np.diff([burst.clock_ns for burst in found]) % 1e9
    assert steps_ns == pytest.approx([1e8] * 4, abs=0.02)


def test_a_board_that_restarts_is_still_dated_on_arrival():
    ticks = [2**39, 2**38, 2**38 + 1000]
    found = from_port("".join(map(compact, responses(3, 64), ticks)), [100.0, 103.0, 108.0])
    assert [burst.time for burst in found] == [100, 103, 108]
