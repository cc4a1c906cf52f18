"""The log's database: what it keeps, what gives way, and what it lives through."""

import sqlite3
from collections import Counter
from contextlib import closing

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mirrorfix.errors import MirrorfixError
from mirrorfix.history.reader import History
from mirrorfix.history.span import Span
from mirrorfix.messages import Fix
from mirrorfix.net import ZoneEvent
from mirrorfix.net.topics import StationStatus
from mirrorfix.node.log import Log
from tests.node.logs import NIGHT, VECTORS, fix, status, write, write_as_released


def read(folder):
    with closing(History(folder)) as history, history.snapshot() as past:
        return list(past.fixes(Span()))


def table(folder, name):
    with closing(sqlite3.connect(folder / "history.sqlite")) as database:
        return pd.read_sql(f"SELECT * FROM {name}", database)


def size_of(folder):
    return sum(file.stat().st_size for file in folder.iterdir())


def test_pandas_reads_the_fixes_in_metres_and_by_name(tmp_path):
    covariance = ((0.04, 0.01, 0), (0.01, 0.01, 0), (0, 0, 0.09))
    moving = fix(
        0, "007", (1.2344, -2.0, 1.5), covariance=covariance, velocity=(1, 0, 0), heading=3
    )
    none = Fix(tag="é", seq=1, time=NIGHT + 1, status="no_fix", reason="too few pulses")
    frame = table(write(tmp_path, [moving, none]), "fixes")
    columns = ["time", "tag", "status", "x", "z", "sigma_x", "correlation", "vx", "heading"]
    assert frame.loc[0, columns].tolist() == [NIGHT, "007", "ok", 1.234, 1.5, 0.2, 0.5, 1, 3]
    assert frame.loc[1, ["tag", "status", "reason"]].tolist() == ["é", "no_fix", "too few pulses"]
    assert read(tmp_path) == [
        fix(0, "007", (1.234, -2, 1.5), covariance=covariance, velocity=(1, 0, 0), heading=3),
        none,
    ]


numbers = st.floats(allow_nan=False, allow_infinity=False)


@given(st.lists(st.tuples(numbers, st.text(min_size=1), st.floats(), st.floats()), max_size=8))
def test_any_fix_comes_back_with_its_time_and_name(tmp_path_factory, cases):
    fixes = [
        Fix(tag=tag, seq=seq, time=time, status="ok", position=(x, x), covariance=((v, v), (v, v)))
        for seq, (time, tag, x, v) in enumerate(cases)
    ]
    found = read(write_as_released(tmp_path_factory.mktemp("any") / "log", fixes))
    assert [each.time for each in found] == sorted(each.time for each in fixes)
    assert {(each.seq, each.tag) for each in found} == {(each.seq, each.tag) for each in fixes}


def test_a_full_log_thins_its_oldest_fixes_and_still_counts_them_all(tmp_path):
    doubt = {"status": "ambiguous", "reason": "two places fit"}
    fixes = [
        fix(n / 100, f"t{n % 10}", seq=n, **doubt if n % 7 == 0 else {}) for n in range(30_000)
    ]
    write(tmp_path, fixes, size=10**6)
    assert 0.85e6 < size_of(tmp_path) < 1.02e6
    whole, thinned = table(tmp_path, "fixes"), table(tmp_path, "thinned")
    assert len(whole) > 8640  # A thousandth of the usual size holds a thousandth of a day.
    assert whole.seq.tolist() == list(range(30_000 - len(whole), 30_000))
    assert len(thinned) == 2 * 10 * (30_000 - len(whole)) / 1000
    counted = Counter(whole.status) + Counter(thinned.groupby("status").fixes.sum().to_dict())
    assert counted == Counter(each.status for each in fixes)
    assert all(fixes[row.seq].time == row.time for row in thinned.itertuples())


def test_thinned_fixes_and_their_names_give_way_too_and_a_lowered_size_is_met(tmp_path):
    fixes = [fix(10 * n, f"a tag with a new name {n}", seq=n) for n in range(8000)]
    write(tmp_path, [fix(1e9, "from a wrong clock"), *fixes], size=2 * 10**6)
    write(tmp_path, [fix(80_000, seq=8000)], size=300_000)
    assert size_of(tmp_path) < 310_000
    kept = [each.seq for each in read(tmp_path)]
    assert len(kept) > 1000
    assert kept == list(range(kept[0], 8001))


def test_an_older_log_is_read_as_it_is_and_taken_in_whole_by_a_solver(tmp_path):
    fixes = [fix(n / 10, seq=n) for n in range(9000)]
    folder = write_as_released(tmp_path / "log", fixes)
    with (folder / "fixes-000007.jsonl").open("a") as file:
        file.write('not a fix\n{"tag": "torn", "ti')
    assert read(folder) == fixes
    assert len(list(folder.iterdir())) == 2
    write(folder, [fix(900)], size=10**6)
    assert not (folder / "fixes-000007.jsonl").exists()
    assert read(folder) == [*fixes, fix(900)]


def test_a_reader_sees_each_fix_once_while_the_solver_writes_and_events_are_stored_first(tmp_path):
    event = ZoneEvent(tag="cart", seq=0, time=NIGHT, zone="dock", event="enter", position=(1, 1))
    with Log(tmp_path, 10**8) as log, closing(History(tmp_path)) as history:
        for n in range(6):
            log.append(VECTORS, fix(n, f"t{n}", seq=n), [event] * (n == 5))
            with history.snapshot() as past:
                if n % 2:
                    log.note(status(n))
                assert [each.tag for each in past.fixes(Span())] == [f"t{i}" for i in range(n + 1)]
        log.append(VECTORS, fix(6), [event])
        assert table(tmp_path, "zone_events").zone.tolist() == ["dock"] * 2


def test_problems_silent_stations_and_stops_are_kept_with_their_times(tmp_path):
    def at(n):
        late = {"late": f"it is {40 + n} ms late"} if 2 <= n <= 4 else {}
        return status(n, problems=late, stations=(StationStatus(name="a", age_s=max(n - 20, 0)),))

    write(tmp_path, map(at, [*range(30), 100]))
    with closing(History(tmp_path)) as history, history.snapshot() as past:
        found = [(e.began - NIGHT, e.ended - NIGHT, e.text) for e in past.episodes(Span())]
        assert len(past.episodes(Span(NIGHT + 3, NIGHT + 10))) == 1
    assert found[:2] == [(2, 4, "it is 42 ms late"), (20, 29, "station 'a' was silent")]
    assert found[-1] == (29, 100, "the solver was not running")


@pytest.mark.parametrize("pattern", ["*", "*.jsonl", "fixes-*", "history.sqlite", "history*"])
def test_whichever_files_are_deleted_what_follows_is_kept(tmp_path, caplog, pattern):
    with Log(tmp_path, 10**8) as log:
        log.append(VECTORS, fix(0), [])
        log.note(status(0))
        for file in tmp_path.glob(pattern):
            file.unlink()
        assert log.append(VECTORS, fix(1, seq=1), [])
        log.note(status(1))
    assert "deleted or moved" in caplog.text
    assert table(tmp_path, "fixes").seq.tolist() == ([1] if pattern == "*" else [0, 1])


def test_a_journal_that_is_deleted_between_runs_does_not_hide_the_next(tmp_path):
    for run in range(3):
        write(tmp_path, [fix(run)])
        for file in tmp_path.glob("*.jsonl"):
            file.unlink()
    assert len(read(tmp_path)) == 3


def test_a_database_that_another_program_has_locked_catches_up_afterwards(tmp_path, caplog):
    with (
        Log(tmp_path, 10**8) as log,
        closing(sqlite3.connect(tmp_path / "history.sqlite")) as other,
    ):
        other.execute("BEGIN IMMEDIATE")
        assert log.append(VECTORS, fix(0), [])
        log.note(status(0))
        assert "the history is not being kept: database is locked" in caplog.text
        other.rollback()
    assert len(table(tmp_path, "fixes")) == 1


def test_a_damaged_database_is_named_by_a_reader_and_set_aside_by_a_solver(tmp_path):
    write(tmp_path, [fix(0)])
    (tmp_path / "history.sqlite").write_bytes(b"junk" * 5000)
    with pytest.raises(MirrorfixError, match=r"history\.sqlite cannot be read"):
        read(tmp_path)
    write(tmp_path, [fix(1)])
    assert read(tmp_path) == [fix(0), fix(1)]
    assert [file.read_bytes()[:4] for file in tmp_path.glob("damaged-*")] == [b"junk"]


def test_a_later_releases_database_is_refused_and_left_alone(tmp_path):
    with closing(sqlite3.connect(write(tmp_path, [fix(0)]) / "history.sqlite")) as database:
        database.execute("PRAGMA user_version = 2")
    for use in (read, lambda folder: write(folder, [])):
        with pytest.raises(MirrorfixError, match="version 2"):
            use(tmp_path)
