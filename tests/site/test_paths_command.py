import json
import math

import pytest

from mirrorfix_app.resources import EXAMPLES

PAPER = EXAMPLES / "paper-experiment.yaml"


def test_json_gives_a_line_a_path_shortest_first(cli):
    lines = cli("paths", PAPER, "--at", "2.1,1.3", "--json").out.splitlines()
    expected = [(["C"], [4.8, 0]), (["C", "F"], [-1.8, 0]), (["D"], [0, 6])]
    assert list(map(json.loads, lines)) == [
        {"station": "bs", "walls": w, "image": i, "length": pytest.approx(math.dist(i, (2.1, 1.3)))}
        for w, i in expected
    ]


def test_the_table_keeps_names_as_text(cli, tmp_path):
    site = tmp_path / "site.yaml"
    site.write_text(PAPER.read_text().replace("[B, C,", '[B, "\\e[2JC",'))
    out = cli("paths", site, "--at", "0.5,0.4").out
    assert out.splitlines()[1].split() == ["bs", "0.640", "0.000,", "0.000", "(direct)"]
    assert "\\x1b[2JC" in out


def test_a_place_that_no_path_reaches_says_so(cli, tmp_path):
    site = tmp_path / "site.yaml"
    site.write_text(PAPER.read_text() + "max_order: 0\n")
    outcome = cli("paths", site, "--at", "2.1,1.3", "--json")
    assert (outcome.status, outcome.out) == (0, "")
    assert "max_order" in outcome.err


@pytest.mark.parametrize(
    ("place", "remedy"),
    [
        ("here", "give metres as X,Y"),
        ("1,1,1", "the site is 2-D"),
        ("-1,1", "outside the room"),
        ("1.2,1.5", "in an obstacle"),
        ("nan,1", "outside the room"),
    ],
)
def test_a_wrong_place_is_refused(place, remedy, cli):
    outcome = cli("paths", PAPER, "--at", place)
    assert (outcome.status, outcome.out) == (2, "")
    assert remedy in outcome.err
