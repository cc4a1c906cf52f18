"""Two-way ranges in files of vectors."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mirrorfix import Site
from mirrorfix.errors import MirrorfixError
from mirrorfix.files.table import Lines
from mirrorfix.inputs.vector_csv import is_vector_table, read_table
from mirrorfix_app.inputs import recording_vectors
from mirrorfix_app.inputs.sources import Reader
from mirrorfix_blocks.receiver import Signal
from tests.files.test_cases import CASES

SITE = Site.from_dict(
    {
        "room": {"corners": [[0, 0], [6, 0], [6, 4], [0, 4]]},
        "stations": [{"name": "0001", "position": [1, 1]}],
    }
)


def read(text):
    lines = Lines("a.csv", text.split("\n"))
    assert is_vector_table(lines)
    return [vector for _, vector in read_table(lines, None)]


@pytest.mark.parametrize(
    "text",
    [
        "time,tag,station,range_m\n2.5,cart,a,3.71",
        "Ranges of the cart\n\nTime (s);Tag;Anchor ID;Distance [cm];RSSI\n2,5;cart;a;371;-80",
        "time\ttag\tstation\trange\ns\t\t\tmm\n2.5\tcart\ta\t3710",
        "time tag station range\n2.5 cart a 3.71m",
        "time_ns,tag,station,range_m,true_range_m\n2500000000,cart,a,3.71,3.5",
        "range_m,station,tag,time,delays_ns\n3.71,a,cart,2.5,",
    ],
    ids=range(6),
)
def test_a_range_alone_is_a_vector_however_it_was_typed(text):
    [vector] = read(text)
    assert (vector.time, vector.tag, vector.station) == (pytest.approx(2.5), "cart", "a")
    assert (vector.range_m, vector.delays_ns) == (3.71, (0,))


@given(
    st.lists(st.integers(1, 99_999), min_size=1, max_size=5),
    st.sampled_from([("m", 1000), ("cm", 10), ("mm", 1)]),
    st.permutations(range(3)),
)
def test_neither_the_unit_nor_the_columns_order_changes_a_range(millimetres, unit, order):
    rows = [["station", "time", f"range_{unit[0]}"]]
    rows += [["a", str(n), f"{mm / unit[1]:g}"] for n, mm in enumerate(millimetres)]
    found = read("\n".join(",".join(row[n] for n in order) for row in rows))
    assert [1000 * vector.range_m for vector in found] == pytest.approx(millimetres)


def test_a_failed_range_costs_its_row_only_if_that_has_no_delays(caplog):
    rows = "a,0\na,-1\na,nan\na,\na,3.7\nMean,3.7"
    assert [vector.range_m for vector in read(f"station,range_m\n{rows}")] == [3.7]
    assert len(caplog.records) == 5
    found = read("tag,range_m,delays_ns\na,3.7,0,4\na,-1,0,5")
    assert [(v.range_m, v.delays_ns) for v in found] == [(3.7, (0, 4)), (None, (0, 5))]


@pytest.mark.parametrize("heading", ["distance_m", "true_range_m", "range"])
def test_other_lengths_beside_delays_are_not_taken_for_ranges(heading, caplog):
    [vector] = read(f"tag,{heading},delays_ns\na,3.7,0,4")
    assert (vector.range_m, vector.delays_ns) == (None, (0, 4))
    assert ("has no unit" in caplog.text) == (heading == "range")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("station,range\na,371", "line 2: the range has no unit"),
        ("station,range_m\na,3.7x1", "line 2: .*is not a range"),
        ("station;range_mm\na;3.710", "thousands mark"),
        ("time,range_a_m,range_b_m\n0,3.7,4.1", "line 1: several columns"),
        ("station,range_m\na,3.7\nstation,range_cm\na,370", "line 3: .*units change"),
    ],
)
def test_a_doubtful_range_gets_its_cause(text, cause):
    with pytest.raises(MirrorfixError, match=cause):
        read(text)


@pytest.mark.parametrize("name", ["uci-tool.log", "qorvo-cli-ntf.log"])
@pytest.mark.parametrize("flags", [[], ["--csv"]])
def test_what_delays_prints_is_read_back(name, flags, cli, tmp_path):
    def kept(vectors):
        return [(v.time, v.tag, v.station, v.range_m, v.delays_ns) for v in vectors]

    (tmp_path / "out").write_text(cli("delays", CASES / "boards" / name, *flags).out)
    found = Reader(SITE, Signal()).vectors([tmp_path / "out"])
    assert kept(found) == kept(recording_vectors(CASES / "boards" / name, Signal()))


def test_a_json_vector_needs_only_its_range(tmp_path):
    (tmp_path / "a").write_text('{"range_m": 3.7, "status": "ok"}\n')
    assert [v.range_m for v in Reader(SITE, Signal()).vectors([tmp_path / "a"])] == [3.7]
