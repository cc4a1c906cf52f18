import csv
import io
import json
import time
from contextlib import closing

import pytest
import yaml

from mirrorfix.history import reader
from mirrorfix.history.span import Span
from mirrorfix.history.summary import summarise
from mirrorfix.messages import DelayVector, Fix
from tests.node.logs import DOCK, NIGHT, fix, night, write, write_as_released


@pytest.fixture(autouse=True)
def in_paris(monkeypatch):
    monkeypatch.setenv("TZ", "CET-1")
    time.tzset()
    yield
    monkeypatch.undo()
    time.tzset()


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    return write(tmp_path_factory.mktemp("log"), night())


@pytest.fixture
def report(cli, tmp_path):
    room = {"corners": [[0, 0], [8, 0], [8, 6], [0, 6]]}
    keys = {"room": room, "stations": [{"name": "bs", "position": [1, 2]}], "zones": [DOCK]}
    (site := tmp_path / "room.yaml").write_text(yaml.safe_dump(keys))
    return lambda *args: cli("report", site, *args)


def summary_of(folder, span=None):
    with closing(reader.History(folder)) as history, history.snapshot() as past:
        return summarise(past, span or Span(), {"dock": DOCK["corners"]})


@pytest.mark.parametrize("chunk", [100_000, 333])
def test_a_night_is_summed_up(report, log, monkeypatch, chunk):
    monkeypatch.setattr(reader, "_CHUNK_ROWS", chunk)
    assert [" ".join(line.split()) for line in report(log).out.splitlines() if line] == [
        "Fixes: 1,400, from 2026-01-10 00:06:40 to 2026-01-10 00:08:39, in local time (CET)",
        "Tag cart: 1,000 fixes, 100.0% ok, heard for 1 min 40 s",
        "1 min 10 s in dock",
        "Tag lost: 400 fixes, 50.0% ok, heard for 39.9 s",
        "20.0 s with no ok fix to place it",
        "50.0% not ok: two places fit",
        "Outages and problems: 4",
        "2026-01-10 00:06:50 to 2026-01-10 00:06:55 5.0 s a <b>cable</b>",
        "2026-01-10 00:07:19 to 2026-01-10 00:08:39 1 min 20 s tag 'lost' was not heard",
        "2026-01-10 00:07:39 to 2026-01-10 00:08:00 21.0 s the solver was not running",
        "2026-01-10 00:07:39 to 2026-01-10 00:08:00 20.1 s no tag was heard",
    ]


@pytest.mark.parametrize(
    ("since", "until", "silence"), [(65, 90, (65, 80)), (50, 70, (59.9, 70)), (62, 72, (62, 72))]
)
def test_an_outage_at_the_edge_of_a_span_is_told(log, since, until, silence):
    episodes = summary_of(log, Span(NIGHT + since, NIGHT + until)).episodes
    (found,) = [each for each in episodes if each.subject == "fixes"]
    assert (found.began - NIGHT, found.ended - NIGHT) == pytest.approx(silence)


def test_a_tag_that_sends_once_a_minute_has_no_outage_and_its_whole_time_in_a_zone(tmp_path):
    summary = summary_of(write(tmp_path, [fix(60 * n, position=(7, 5)) for n in range(11)]))
    assert (summary.episodes, summary.tags["cart"].zones_s) == ([], {"dock": 600})


def test_thinned_fixes_give_the_same_counts_and_nearly_the_same_times(tmp_path, report):
    places = [(7, 5) if n % 2000 < 700 else (1, 1) for n in range(12_000)]
    fixes = [fix(n / 10, position=place, seq=n) for n, place in enumerate(places)]
    summary = summary_of(write(tmp_path / "log", fixes, size=300_000))
    assert summary.thinned_until > NIGHT + 600
    assert (summary.tags["cart"].ok, summary.episodes) == (12_000, [])
    assert summary.tags["cart"].zones_s["dock"] == pytest.approx(420, abs=10)
    assert "only thinned fixes" in report(tmp_path / "log", "--csv").err


@pytest.mark.parametrize(
    "since", ["2026-01-10 00:07", "2026-01-09T23:07:00Z", "2026-01-10T01:07+02:00", NIGHT + 20]
)
def test_fixes_are_exported_by_time_and_tag(report, log, since):
    outcome = report(log, "--json", "--tag", "lost", "--since", since, "--until", NIGHT + 21)
    fixes = [json.loads(line) for line in outcome.out.splitlines()]
    assert [each["time"] for each in fixes] == [NIGHT + step / 10 for step in range(200, 210)]
    assert {(each["tag"], each["reason"]) for each in fixes} == {("lost", "two places fit")}


def test_a_span_may_be_given_as_so_long_ago_and_selects_bursts():
    span = Span.parse("8h", "90 min ago")
    assert span == pytest.approx((time.time() - 8 * 3600, time.time() - 5400), abs=60, rel=0)
    bursts = [[DelayVector(time=at, delays_ns=(0,))] for at in (0, span.since, span.until)]
    assert list(span.select(bursts)) == [bursts[1]]


def test_names_stay_text_and_an_older_log_of_other_dimensions_is_exported(report, tmp_path):
    names = ["=1+1", 'a,"b"', "\x1b[2J", "007"]
    fixes = [fix(n, name, (1, 2, 3)) for n, name in enumerate(names)]
    fixes.append(Fix(tag="x", time=NIGHT + 9, status="no_fix", reason="@why"))
    folder = write_as_released(tmp_path / "log", fixes)
    rows = list(csv.DictReader(io.StringIO(report(folder, "--csv").out)))
    assert [row["tag"] for row in rows] == ["'=1+1", 'a,"b"', r"\x1b[2J", "007", "x"]
    assert (rows[0]["y"], rows[-1]["reason"]) == ("2.0", "'@why")
    assert "\x1b" not in report(folder).out


@pytest.mark.parametrize(
    ("flags", "status", "words"),
    [
        (["--since", "01/02/2026"], 2, "--since '01/02/2026' is not understood"),
        (["--since", "1h", "--until", "2h"], 2, "is not before"),
        (["--tag", "cat"], 2, "has no tag 'cat'"),
        (["--csv", "--json"], 2, "give one"),
        (["--until", "2020-01-01"], 0, "the log has fixes from 2026-01-10 00:06:40 to"),
    ],
)
def test_a_question_that_has_no_answer_says_why(report, log, flags, status, words):
    outcome = report(log, *flags)
    assert (outcome.status, words in outcome.err) == (status, True), outcome.err


def test_a_folder_that_is_no_log_is_refused(report, tmp_path):
    assert "is not a solver's log" in report(tmp_path).err
