import json

import pytest

from mirrorfix.errors import MirrorfixError
from mirrorfix.messages import DelayVector, Fix
from mirrorfix.node.log_files import LogFiles


def write(log, seqs):
    for seq in seqs:
        log.append([DelayVector(delays_ns=(0, 1))], Fix(tag="t", seq=seq, time=0, status="no_fix"))


def read(folder, kind, field):
    files = sorted(folder.glob(f"{kind}-*.jsonl"))
    return [json.loads(line)[field] for file in files for line in file.read_text().splitlines()]


def test_rotation_keeps_the_newest_within_the_size_and_leaves_other_files(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    with LogFiles(tmp_path, 100_000) as log:
        write(log, range(2000))
    assert 90_000 < sum(file.stat().st_size for file in tmp_path.iterdir()) < 101_000
    seqs = read(tmp_path, "fixes", "seq")
    assert seqs == list(range(seqs[0], 2000)) == read(tmp_path, "vectors", "fix")
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_a_restart_cuts_a_torn_line_and_overwrites_nothing(tmp_path):
    with LogFiles(tmp_path, 10**6) as log:
        write(log, range(3))
    with (tmp_path / "vectors-000001.jsonl").open("a") as file:
        file.write('{"delays_ns": [0, 4.')
    with LogFiles(tmp_path, 10**6) as log:
        write(log, range(2))
    assert read(tmp_path, "vectors", "fix") == [0, 1, 2, 0, 1]


def test_two_solvers_cannot_share_a_folder(tmp_path):
    with LogFiles(tmp_path, 10**6), pytest.raises(MirrorfixError, match="another solver"):
        LogFiles(tmp_path, 10**6)
