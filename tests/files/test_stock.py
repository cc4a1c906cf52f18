"""The text of the firmware that boards come with."""

import json
import math
import os
import random
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mirrorfix import Site
from mirrorfix.errors import MirrorfixError, RecordingError
from mirrorfix_app.inputs import recording_vectors
from mirrorfix_app.inputs.sources import Reader
from mirrorfix_blocks.boards.faults import Faults
from mirrorfix_blocks.boards.lines import Line
from mirrorfix_blocks.boards.stock.reader import FIRMWARES, StockReader, firmware_of
from mirrorfix_blocks.receiver import Signal
from mirrorfix_blocks.recordings import open_recording
from tests.files import stock
from tests.files.firmware import LAYOUTS, responses
from tests.files.stock import PLACES, PRINTERS

ROUND = {1: 371, 2: 1205, 3: 88, 4: 642}
ROUNDS = st.lists(
    st.dictionaries(st.sampled_from(list(PLACES)), st.integers(1, 9999), min_size=1),
    min_size=1,
    max_size=5,
).map(lambda rounds: [dict(sorted(each.items())) for each in rounds])


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "board.log").write_bytes(text.encode())
        return tmp_path / "board.log"

    return save


def printed(name, rounds):
    return "".join(PRINTERS[name](*each) for each in enumerate(rounds))


def read(text, firmware=None):
    """The bursts, and how many things were left out."""
    faults, lines = Faults("log"), [Line(*each) for each in enumerate(re.split("\r?\n", text))]
    firmware = firmware or next(filter(None, (firmware_of(line.text) for line in lines)))
    return list(StockReader(firmware, faults).bursts(lines)), faults.counts.total()


def links(bursts):
    return [(int(burst.station or burst.peer, 16), round(100 * burst.range_m)) for burst in bursts]


@pytest.mark.parametrize("name", PRINTERS)
@given(ROUNDS)
def test_every_range_comes_back_and_a_round_shares_one_time(name, rounds):
    bursts, left_out = read(printed(name, rounds))
    assert (links(bursts), left_out) == ([link for each in rounds for link in each.items()], 0)
    if name != "lps":  # whose lines do not say where a round ends
        times = sorted({burst.time for burst in bursts})
        assert [times.index(b.time) for b in bursts] == [n for n, r in enumerate(rounds) for _ in r]


@pytest.mark.parametrize("name", PRINTERS)
def test_junk_or_a_cut_anywhere_never_makes_a_range_and_any_loss_is_counted(name):
    before, middle, after = (PRINTERS[name](number, ROUND) for number in range(3))
    for at in range(len(middle.rstrip())):
        line_end = re.compile("\r?\n").search(middle, at).start()
        for junk, resumes in (
            ("\ufffd", at),
            ("\x03\ufffd", min(at + 9, line_end)),
            ("", line_end),
        ):
            bursts, left_out = read(before + middle[:at] + junk + middle[resumes:] + after)
            found = links(bursts)
            assert set(found) <= set(ROUND.items())
            assert len(found) >= 2 * len(ROUND)
            assert len(found) == 3 * len(ROUND) or left_out or not junk, middle[:at]


@pytest.mark.parametrize("name", PRINTERS)
def test_lost_bytes_make_a_range_up_only_where_they_leave_a_well_formed_line(name):
    """No stock firmware prints a checksum, so nothing can show those."""

    def form(line):
        return re.sub(r"\d+", "0", re.sub(r" le_us=.*\]$|,POS(,[\d.]+){4}$", "", line.strip()))

    some = [dict(list(ROUND.items())[:count]) for count in range(1, 5)]
    forms = {form(line) for line in printed(name, some).splitlines()}
    rng, whole = random.Random(name), PRINTERS[name](1, ROUND)
    for _ in range(300):
        start, stop = sorted(rng.sample(range(len(whole)), 2))
        text = whole + whole[:start] + whole[stop:] + whole
        if not set(links(read(text)[0])) <= set(ROUND.items()):
            assert set(map(form, text.splitlines())) <= forms


@pytest.mark.parametrize("firmware", FIRMWARES, ids=lambda each: each.name)
@given(st.text() | st.binary().map(lambda data: data.decode("latin-1")))
def test_other_text_gives_no_range(firmware, text):
    assert read(f"# Ranging Data:\n# Measurement 1:\n{text}", firmware)[0] == []


@pytest.mark.parametrize("name", PRINTERS)
def test_a_file_or_a_pipe_is_known_after_a_banner_and_a_torn_line(name, saved, monkeypatch):
    banner = "0.00,2.25,3.19\r\nDWM1001 TWR Real Time Location System\r\n\r\n Help : ? or help\r\n"
    text = banner + printed(name, [ROUND] * 2)
    assert links(open_recording(saved(text))) == [*ROUND.items()] * 2
    source, sink = os.pipe()
    with os.fdopen(source) as pipe:
        with os.fdopen(sink, "w") as writer:
            writer.write(text)
        monkeypatch.setattr("sys.stdin", pipe)
        assert links(open_recording("-")) == [*ROUND.items()] * 2


@pytest.mark.parametrize(
    ("text", "count"),
    [
        ("AT+RANGE=tid:1,mask:04,seq:6,range:(0,0,30,0,0,0,0,0),rssi:(0.00,0.00,-77.93,0.00)", 1),
        ("AT+RANGE=tid:1,mask:03,seq:6,range:(23,41,0,0),rssi:(-7,-8,0,0),ancid:(9,12,-1,-1)", 2),
        ("AT+RANGE=tid:1,mask:01,seq:6,range:(90,77,0,0,0,0,0,0),ancid:(0,1,-1,-1,-1,-1,-1,-1)", 1),
        (stock.cli_text(0, ROUND).replace("\r\n ", " "), 4),
        (stock.cli_text(0, ROUND).replace('"SUCCESS", distance[cm]=88', '"RX_TIMEOUT"'), 3),
        ("dwm> " + stock.les(0, ROUND).replace("2.57,1.98", "nan,nan"), 4),
        (stock.lps(0, {**ROUND, 3: 0}), 3),
        (stock.uci(0, {1: 65535, 2: 300}), 1),
        (stock.uci(0, ROUND, status="RangingRxTimeout (0x21)"), 0),
    ],
    ids=range(9),
)
def test_other_releases_are_read_and_failures_are_not(text, count):
    assert len(read(text)[0]) == count


@pytest.mark.parametrize(
    ("prefix", "start"),
    [
        ("10:41:0{}.250 -> ", 38460.25),
        ("[00:00:0{}.250,000] ", 0.25),
        ("170000000{}.250000 ", 1.7e9 + 0.25),
    ],
)
def test_a_terminals_times_date_a_log(prefix, start, saved):
    text = "".join(prefix.format(second) + stock.les(0, ROUND) for second in (0, 3))
    assert [b.time - start for b in open_recording(saved(text))] == [0] * 4 + [3] * 4


def test_a_log_without_times_is_dated_by_its_counter_and_its_interval():
    bursts, _ = read("".join(stock.uci(number, {1: 300}) for number in (7, 8, 11, 0)))
    assert [burst.time for burst in bursts] == [0, 0.05, 0.2, 0.25]
    bursts, _ = read("".join(stock.mauwb(0, {1: 300}, tag) for tag in (1, 2, 1, 2)))
    assert [burst.time for burst in bursts] == [0, 0, 0.1, 0.1]


@pytest.mark.parametrize(
    ("name", "flags", "names"),
    [
        ("cli_json", {"tag": "cart"}, ("0001", "cart")),
        ("cli_json", {"station": "bs"}, ("bs", "0001")),
        ("les", {"station": "bs", "tag": "cart"}, ("0001", "cart")),
        ("mauwb", {"tag": "cart"}, ("1", "7")),
    ],
)
def test_a_peer_is_a_station_unless_the_port_is_named_as_one(name, flags, names, saved):
    [vector] = recording_vectors(saved(printed(name, [{1: 300}])), Signal(**flags))
    assert (vector.station, vector.tag) == names


@pytest.mark.parametrize("is_first", [False, True])
def test_each_uci_peer_gets_the_response_of_its_own_preamble(is_first):
    sent = responses(2, 48) + 0
    sections = [stock.uci(5, {1: 290, 2: 410}), stock.uci_diagnostics(5, sent)]
    bursts, left_out = read("".join(sections[:: -1 if is_first else 1]))
    assert (links(bursts), left_out) == ([(1, 290), (2, 410)], 0)
    assert np.array_equal([burst.samples for burst in bursts], sent)


@pytest.mark.parametrize(
    ("diagnostics", "left_out"),
    [
        (stock.uci_diagnostics(6, responses(1, 48)), 0),
        (stock.uci_diagnostics(5, responses(2, 48)), 0),
        (stock.uci_diagnostics(5, responses(1, 16, first=3)), 1),
        (stock.uci_diagnostics(5, responses(1, 48))[:-30], 1),
    ],
    ids=["of another round", "of other peers", "too short", "torn"],
)
def test_a_uci_range_stands_alone_if_its_response_is_in_doubt(diagnostics, left_out):
    [burst], faults = read(stock.uci(5, {1: 290}) + diagnostics)
    assert (burst.range_m, len(burst.samples), faults) == (2.9, 0, left_out)


@pytest.mark.parametrize("indent", [4, None])
def test_a_uci_dump_gives_its_responses_even_if_it_is_cut_off(indent, saved):
    sent = responses(3, 48) + 0
    bursts = list(open_recording(saved(stock.uci_dump(sent, indent)[:-200])))
    assert np.array_equal([burst.samples for burst in bursts], sent[:2])
    assert [burst.time for burst in bursts] == [0, 0.4]


def test_a_uci_dump_of_the_default_window_says_what_to_set(saved):
    with pytest.raises(RecordingError, match="cir_n_taps"):
        list(open_recording(saved(stock.uci_dump(responses(2, 16, first=3)))))


def test_stock_firmware_that_was_changed_to_print_responses_is_read_for_them(saved):
    text = "".join(stock.cli_json(0, ROUND) + LAYOUTS["parts"](z) for z in responses(3, 64))
    assert [len(burst.samples) for burst in open_recording(saved(text))] == [64] * 3


@pytest.mark.parametrize("name", ["les", "lec"])
def test_the_anchors_make_a_site_in_which_each_line_is_one_fix(name, cli, saved, tmp_path):
    ranges = {n: round(100 * math.dist(place, (2, 1.5, 1))) for n, place in PLACES.items()}
    log, path = saved(printed(name, [ranges] * 3)), tmp_path / "site.yaml"
    assert "--write-site" in cli("delays", log).err
    assert cli("delays", log, "--write-site", path).status == 0
    site = Site.load(path)
    assert {int(each.name): each.position for each in site.stations} == PLACES
    reader = Reader(site, Signal())
    assert [len(group) for group in reader.groups(reader.vectors([log]))] == [4] * 3
    assert "exists already" in cli("delays", log, "--write-site", path).err


def test_what_cannot_be_done_with_bare_ranges_is_refused(cli, saved, tmp_path):
    log = saved(stock.lps(0, ROUND))
    assert "only PANS" in cli("delays", log, "--write-site", tmp_path / "site.yaml").err
    assert "no response" in cli("delays", log, "--plot", tmp_path / "a.png").err
    site = Site.from_dict(
        json.loads(
            '{"room": {"corners": [[0, 0], [3, 0], [0, 3]]}, '
            '"stations": [{"name": "bs", "position": [1, 1]}]}'
        )
    )
    with pytest.raises(MirrorfixError, match="no station '1'"):
        list(Reader(site, Signal()).vectors([log]))
