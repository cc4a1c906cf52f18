import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mirrorfix.errors import MirrorfixError
from mirrorfix.files import documents
from mirrorfix.files.text import MAX_LINE_LENGTH, decode_text, read_lines, read_text


class Trickle(io.BytesIO):
    """A pipe that gives a few bytes at a time."""

    def __init__(self, data, step):
        super().__init__(data)
        self.step = step

    def read1(self, size):
        return self.read(self.step)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("name: Küchenwände 5 µs, 20 °C", "cp1252"),
        ("name: Bob\u2019s café \u2013 \u201cnorth\u201d", "cp1252"),
        ("name: entrée", "cp1252"),
        ("Time (µs),CH1", "cp1252"),
        ("Zeit [µs];Spannung", "cp1252"),
        ("name: Βόρειος τοίχος του δωματίου", "cp1253"),
        ("name: 회의실", "cp949"),
        ("name: 北の壁", "cp932"),
        ("name: 壁", "cp932"),
        ("name: wall北側", "cp932"),
        ("name: Северная стена большой комнаты", "cp1251"),
        ("name: 北の壁", "utf-16-le"),
        ("name: 北の壁", "utf-32"),
    ],
)
def test_names_survive_their_encoding(text, encoding):
    assert decode_text(f"version: 1\r\n{text}".encode(encoding), "a") == f"version: 1\n{text}"


@given(
    st.lists(st.text("ab, é壁", min_size=1), min_size=1),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.integers(1, 9),
)
def test_lines_do_not_depend_on_how_they_arrive(lines, end, encoding, step):
    assert list(read_lines(Trickle(end.join(lines).encode(encoding), step), "a")) == lines


def test_too_much_is_refused(tmp_path):
    (tmp_path / "a").write_bytes(b"x" * 2 * MAX_LINE_LENGTH)
    with pytest.raises(MirrorfixError, match="limit"):
        read_text(tmp_path / "a", 1000)
    with (tmp_path / "a").open("rb") as stream, pytest.raises(MirrorfixError, match="limit"):
        list(read_lines(stream, "a"))


@pytest.mark.parametrize("indented", ["\tb: 2", "  \tb: 2", "\t- b", "-\t{b: 2}", "  b: 2\n\tc: 3"])
def test_yaml_that_is_indented_with_a_tab_is_told_so(indented, tmp_path):
    (tmp_path / "a").write_text(f"a:\n{indented}\n")
    line = 2 + indented.count("\n")
    with pytest.raises(MirrorfixError, match=f"line {line}: .*indented with a tab"):
        documents.read(tmp_path / "a")


def test_a_tab_that_indents_nothing_is_neither_refused_nor_blamed(tmp_path):
    (tmp_path / "a").write_text("a: [1]\n\t\n\t# a remark\nb: 2\n")
    assert documents.read(tmp_path / "a") == {"a": ["1"], "b": "2"}
    (tmp_path / "a").write_text("a: [1\n\t\nb: 2\n")
    with pytest.raises(MirrorfixError, match="check its brackets"):
        documents.read(tmp_path / "a")
